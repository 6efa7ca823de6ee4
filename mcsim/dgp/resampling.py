"""Errors like those of a user's data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import ErrorLaw, Errors


@dataclass(frozen=True)
class Resampled(ErrorLaw):
    """Given errors, drawn with replacement and given random signs, so that their median is zero.

    Parameters
    ----------
    values : list
        The errors to draw from.

    References
    ----------
    A textbook method: the bootstrap of symmetrised errors.

    Examples
    --------
    >>> errors = Resampled([0.5, -2.0]).draw(np.random.default_rng(1), size=10, n=50)
    >>> np.unique(errors.values).tolist()
    [-2.0, -0.5, 0.5, 2.0]
    """

    values: Sequence[float]

    def __post_init__(self) -> None:
        if self._sizes.ndim != 1 or not np.isfinite(self._sizes).all() or not self._sizes.any():
            raise InputError("values must be a list of finite numbers, not all zero")

    @cached_property
    def _sizes(self) -> Floats:
        return np.sort(np.abs(np.array(self.values, dtype=float, ndmin=1)))

    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        both: Floats = np.r_[-self._sizes, self._sizes]
        return Errors(both[rng.integers(len(both), size=(size, n))])

    def log_odds(self, z: Floats) -> Floats:
        """Return the log odds that z + ε is positive.

        They are interpolated between the values, so that the weights are continuous and finite.

        Parameters
        ----------
        z : array
            Shifts of the median, in the units of `values`.

        Returns
        -------
        array
            The log odds, in the shape of z.
        """
        count = len(self._sizes)
        inside = np.interp(np.abs(z), np.r_[0, self._sizes], np.arange(count + 1) / (count + 1))
        return np.copysign(2 * np.arctanh(inside), z)
