"""Data-generating processes. They need arrays only, and work without a study.

>>> sample = Predictive(n=50, beta=0.2, errors=Cauchy()).simulate(1000, rng=1)
>>> sample.y.shape, sample.x.shape
((1000, 50), (1000, 50, 1))
"""

from mcsim.core.interfaces import DGP, ErrorLaw, Errors
from mcsim.core.samples import Sample, Truth
from mcsim.dgp.autoregression import Autoregression
from mcsim.dgp.clustered import Clustered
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
from mcsim.dgp.news import News
from mcsim.dgp.regressions import FixedRegressor, Predictive
from mcsim.dgp.resampling import Resampled
from mcsim.dgp.switching.forecasts import RiskForecasts
from mcsim.dgp.switching.model import MarkovSwitching, SwitchingErrors
from mcsim.dgp.vectors import NonlinearPair, Var
from mcsim.dgp.volatility import Agarch, Egarch, Garch, Gjr, Ngarch, NlGarch, Vgarch

__all__ = [
    "DGP",
    "Agarch",
    "Autoregression",
    "Break",
    "Cauchy",
    "Clustered",
    "Egarch",
    "ErrorLaw",
    "Errors",
    "Exponential",
    "FixedRegressor",
    "Garch",
    "GarchJump",
    "GarchNonstationary",
    "Gjr",
    "MarkovSwitching",
    "Mixture",
    "News",
    "Ngarch",
    "NlGarch",
    "NonlinearPair",
    "Normal",
    "Predictive",
    "Resampled",
    "RiskForecasts",
    "Sample",
    "Student",
    "SwitchingErrors",
    "Truth",
    "Var",
    "Vgarch",
]
