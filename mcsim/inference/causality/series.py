"""Brings series of the same dates into one array, and results back."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats, Seeds, frozen
from mcsim.core.checks import check_count
from mcsim.core.exceptions import InputError
from mcsim.core.streams import RandomSource, row_seeds
from mcsim.inference.batches import as_floats, require_finite, require_same_index

_SPARE_DATES = 5
MOST_DRAWS = 100_000


class Undefined(InputError):
    """This sample has no result, though the options are sound."""


@dataclass(frozen=True)
class Series:
    """`values` has shape (rows, variables, dates), with the `effects` variables of y first."""

    values: Floats
    effects: int
    single: bool

    def warn(self, flaws: list[str], stacklevel: int = 3) -> None:
        """A study has batches, and says these once before it starts."""
        for flaw in flaws if self.single else ():
            warnings.warn(flaw, stacklevel=stacklevel)

    def each(
        self, compute: Callable[[Floats, Seeds], Any], rng: RandomSource, size: int = 1
    ) -> list[Any]:
        """Call `compute` on each usable row, with its own seed. Return its `size` results apart."""
        results = np.full((len(self.values), size), np.nan)
        seeds = row_seeds(rng, len(results))
        for r, row in enumerate(self.values):
            try:
                if not np.isfinite(row).all() or (np.ptp(row, axis=1) == 0).any():
                    raise Undefined("a series is constant")
                results[r] = compute(row, seeds[r : r + 1])
                if np.isnan(results[r]).any():
                    raise Undefined("the lags are collinear, or explain y perfectly")
            except Undefined as error:
                if self.single:
                    raise InputError(f"the result is undefined for this sample: {error}") from None
                results[r] = np.nan
        return results[0].tolist() if self.single else list(results.T)


def as_series(y: ArrayLike, x: ArrayLike, lags: int, vector_y: bool = False) -> Series:
    check_count("lags", lags)
    require_same_index(y, x)
    ys, xs = as_floats("y", y), as_floats("x", x)
    shapes, single = f"y has shape {ys.shape} and x {xs.shape}", xs.ndim < 3
    if ys.size and xs.size and ys.ndim and xs.ndim:
        if single:
            ys, xs = ys[None], xs[None]
        ys, xs = np.atleast_3d(ys), np.atleast_3d(xs)
    if ys.ndim != 3 or xs.ndim != 3 or ys.shape[:2] != xs.shape[:2]:
        raise InputError(f"{shapes}; expected (T,) and (T, k), or (rows, T) and (rows, T, k)")
    if ys.shape[2] > 1 and not vector_y:
        raise InputError(f"{shapes}; this method takes one series as y")
    if single:
        require_finite("y", ys[0])
        require_finite("x", xs[0])
    values = np.concatenate([ys, xs], axis=2).transpose(0, 2, 1)
    _, count, dates = values.shape
    if dates < (needed := lags * (count + 1) + _SPARE_DATES):
        raise InputError(
            f"lags of {lags} with {count} series need at least {needed} dates; there are {dates}"
        )
    return Series(frozen(values), ys.shape[2], single)


def without_cause(variables: int, effects: int, auxiliary: int) -> list[int]:
    """The variables that remain when the cause is left out."""
    check_count("auxiliary", auxiliary, 0, variables - effects - 1)
    return [*range(effects), *range(variables - auxiliary, variables)]


def lagged(values: Floats, lags: int) -> Floats:
    """Stack lags 1 to `lags` of (…, variables, dates), for the dates from `lags` on."""
    dates = values.shape[-1]
    return np.concatenate([values[..., lags - i : dates - i] for i in range(1, lags + 1)], axis=-2)
