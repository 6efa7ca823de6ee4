"""A batch together with its null hypothesis, and what tests derive from the two."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Array, Floats, Seeds, frozen
from mcsim.core.checks import as_coefficients, check_number
from mcsim.core.exceptions import InputError
from mcsim.core.means import Mean, count_coefficients, evaluate_mean
from mcsim.core.streams import GOLDEN_GAMMA, mix
from mcsim.inference.batches import Batch, as_batch


@dataclass(frozen=True)
class Hypothesis:
    """The null y = μ0 + f(x, β0) + ε. Coefficient vectors have the intercept first, if any.

    If `mu0` is None the intercept is unknown, and the residuals still hold it.
    """

    batch: Batch
    beta0: Floats
    intercept: bool
    mu0: float | None
    mean: Mean

    @property
    def coefficients(self) -> Floats:
        return np.r_[self.mu0 or 0.0, self.beta0] if self.intercept else self.beta0

    @property
    def _is_zero(self) -> bool:
        return self.mean == "linear" and not self.beta0.any() and not self.mu0

    def median(self, coefficients: Floats, dates: slice) -> Floats:
        """Return μ + f(x, β) at some dates, for one coefficient vector or one a row."""
        slopes = coefficients[..., int(self.intercept) :]
        median = evaluate_mean(self.mean, self.batch.x[:, dates], slopes)
        return median + coefficients[..., :1] if self.intercept else median

    @cached_property
    def _null_median(self) -> Floats:
        return self.median(self.coefficients, slice(None))

    @cached_property
    def residuals(self) -> Floats:
        if self._is_zero:
            return self.batch.y
        with np.errstate(invalid="ignore"):
            return frozen(self.batch.y - self._null_median)

    def first_residuals(self, size: int) -> Floats:
        """Return the first residuals, less their own median if the intercept is unknown."""
        first = self.residuals[:, :size]
        with np.errstate(invalid="ignore"):
            return first - np.median(first, axis=1, keepdims=True) if self.mu0 is None else first

    def with_residuals(self, residuals: Floats) -> "Hypothesis":
        batch = Batch(frozen(residuals), self.batch.x, single=False)
        return Hypothesis(batch, np.zeros(batch.k), self.intercept, 0.0, "linear")

    def effect(self, departure: Floats, dates: slice = slice(None)) -> Floats:
        """Return the shift of the median at some dates, if the coefficients depart so."""
        if self.mean == "linear":
            return self.median(departure, dates)
        with np.errstate(invalid="ignore"):
            shift = self.median(self.coefficients + departure, dates) - self._null_median[:, dates]
        return np.clip(shift, -1e150, 1e150)  # An overflowing alternative still has a direction.


def coin_signs(residuals: Floats, seeds: Seeds) -> Array:
    """Return signs as 0 or 1 for a test that cannot skip a date: a zero gets its sign by lot."""
    signs = residuals > 0
    rows, dates = np.nonzero(residuals == 0)
    signs[rows, dates] = mix(~seeds[rows] + dates.astype(np.uint64) * GOLDEN_GAMMA) & np.uint64(1)
    return frozen(signs, np.int8)


def _warn_of_constants(batch: Batch, tested: Sequence[int]) -> None:
    """Users of other libraries add a column of ones for the intercept. Here it is tested too."""
    first = batch.x[0]
    for column in tested:
        if first[0, column] != 0 and (first[:, column] == first[0, column]).all():
            warnings.warn(
                f"column {column} of x is constant, and its coefficient is tested with the others. "
                "For a free intercept, drop that column and set intercept=True",
                stacklevel=5,
            )


def state_null(
    y: ArrayLike,
    x: ArrayLike,
    beta0: ArrayLike,
    intercept: bool = False,
    mu0: float | None = 0.0,
    mean: Mean = "linear",
    beta1: ArrayLike = 0.0,
    tested: Sequence[int] | None = None,
) -> Hypothesis:
    """Check a test's arguments. `beta1` only tells how many coefficients a user's mean has."""
    return null_for(as_batch(y, x), beta0, intercept, mu0, mean, beta1, tested)


def null_for(
    batch: Batch,
    beta0: ArrayLike,
    intercept: bool = False,
    mu0: float | None = 0.0,
    mean: Mean = "linear",
    beta1: ArrayLike = 0.0,
    tested: Sequence[int] | None = None,
) -> Hypothesis:
    """A constant among the columns that are `tested`, by default all, is warned of."""
    check_number("mu0", 0.0 if mu0 is None else mu0)
    if mu0 and not intercept:
        raise InputError("mu0 is an intercept, so it needs intercept=True")
    size = count_coefficients(mean, batch.k, beta0, beta1)
    slopes = as_coefficients("beta0", beta0, size)
    # Whoever gives a value for each coefficient, or has only the constant, means to test it.
    tested = range(batch.k) if tested is None else tested
    if len(tested) > 1 and not intercept and mean == "linear" and np.size(beta0) == 1:
        _warn_of_constants(batch, tested)
    return Hypothesis(batch, slopes, bool(intercept), mu0 if intercept else 0.0, mean)
