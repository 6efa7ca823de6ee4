"""What all error laws of the GARCH family share: their checks, their start and their recursion."""

import math
from typing import ClassVar

import numpy as np

from mcsim.core.arrays import Floats, frozen
from mcsim.core.checks import check_number, check_positive
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import ErrorLaw, Errors
from mcsim.kernels import volatility

#: Coefficients that add up to one may leave this much: 1 − 0.7 − 0.3 is 6e-17 in floating point.
_ROUNDING = 1e-14


def resting_variance(constant: float, decay: float) -> float:
    """Return the v that solves v = constant + (1 − decay) v, or infinity if v does not decay."""
    return constant / decay if decay > _ROUNDING else math.inf


class VarianceRecursion(ErrorLaw):
    """A subclass is a dataclass with these four fields, and `gamma` if its model has one."""

    omega: float
    arch: float
    garch: float
    start: float | None

    _MODEL: ClassVar[int] = volatility.GARCH

    def __post_init__(self) -> None:
        is_in_logs = self._MODEL == volatility.EGARCH
        for name in ("omega", "arch", "garch"):
            check_number(name, getattr(self, name), -math.inf if is_in_logs else 0)
        check_number("gamma", self._gamma)
        if self.omega == self.arch == self.garch == 0 and not is_in_logs:
            raise InputError("omega, arch and garch are all 0, which leaves no variance")
        if self.start is not None:
            check_positive("start", self.start)
        elif not 0 < self._first_variance < math.inf:
            raise InputError("start must be given: this law has no unconditional variance")

    def _draw_shocks(self, rng: np.random.Generator, size: int, n: int) -> Floats:
        """Draw the errors over their scales, which have unit variance."""
        return rng.standard_normal((size, n))

    @property
    def _gamma(self) -> float:
        return getattr(self, "gamma", 0.0)

    def _resting_variance(self) -> float:
        """Return the variance that is expected to stay as it is."""
        return resting_variance(self.omega, 1 - self.arch - self.garch)

    @property
    def _first_variance(self) -> float:
        """Caching would add it to a law's pickle, which can choose a user's random numbers."""
        return self.start or self._resting_variance()

    def _multipliers(self, n: int) -> Floats:
        return np.ones(n)

    def _scales(self, series: Floats, standardised: bool) -> Floats:
        omega, arch, garch, gamma = map(float, (self.omega, self.arch, self.garch, self._gamma))
        return volatility.conditional_scales(
            self._MODEL,
            (omega, arch, garch, gamma),
            float(self._first_variance),
            frozen(series),
            frozen(self._multipliers(series.shape[1])),
            standardised,
        )

    def scale_of(self, errors: Floats) -> Floats:
        return self._scales(errors, standardised=False)

    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        shocks = self._draw_shocks(rng, size, n)
        # An explosive variance may overflow; those replications then count as failed.
        with np.errstate(over="ignore", invalid="ignore"):
            scale = self._scales(shocks, standardised=True)
            return Errors(scale * shocks, scale)
