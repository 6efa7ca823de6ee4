"""Data-generating processes. They need arrays only, and work without a study.

>>> sample = Predictive(n=50, beta=0.2, errors=Cauchy()).simulate(1000, rng=1)
>>> sample.y.shape, sample.x.shape
((1000, 50), (1000, 50, 1))
"""

from mcsim.core.interfaces import DGP, ErrorLaw, Errors
from mcsim.core.samples import Sample, Truth
from mcsim.dgp.errors import (
    Break,
    Cauchy,
    Exponential,
    GarchJump,
    GarchNonstationary,
    Mixture,
    Normal,
    Student,
)
from mcsim.dgp.regressions import FixedRegressor, Predictive
from mcsim.dgp.resampling import Resampled
from mcsim.dgp.vectors import NonlinearPair, Var

__all__ = [
    "DGP",
    "Break",
    "Cauchy",
    "ErrorLaw",
    "Errors",
    "Exponential",
    "FixedRegressor",
    "GarchJump",
    "GarchNonstationary",
    "Mixture",
    "NonlinearPair",
    "Normal",
    "Predictive",
    "Resampled",
    "Sample",
    "Student",
    "Truth",
    "Var",
]
