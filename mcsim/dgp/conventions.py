"""Variants that some authors' code computes. They serve the papers' studies, and are not advice."""

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.core.interfaces import ErrorLaw, Errors
from mcsim.dgp.errors import GarchJump, Normal


class GarchWithoutRoot(ErrorLaw):
    """The default GARCH with a jump, started at 1, with each variance used as a standard deviation.

    Such a series soon collapses to a tiny scale or, about one time in four, overflows.
    """

    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        garch, shocks, scale = GarchJump(), rng.standard_normal((size, n)), np.empty((size, n))
        level = np.ones(size)
        with np.errstate(over="ignore"):
            for t in range(n):
                scale[:, t] = level * (garch.size if t + 1 == garch.date else 1)
                error = scale[:, t] * shocks[:, t]
                level = garch.omega + garch.arch * error**2 + garch.garch * level**2
            return Errors(scale * shocks, scale)

    def log_odds(self, z: Floats) -> Floats:
        return Normal().log_odds(z)
