"""A compiled DGP and test. Run as a script, it is the loop that their author would write."""

import math
import sys
from typing import Any, NamedTuple

import numba
import numpy as np

ROOTS = (1.0, 0.9)


class Series(NamedTuple):
    y: Any
    start: float


@numba.njit
def autoregression(rng: np.random.Generator, n: int = 100, root: float = 1.0) -> Series:
    y = rng.standard_normal(n)
    for t in range(1, n):
        y[t] += root * y[t - 1]
    return Series(y, 0.0)


@numba.njit
def cauchy_test(y: Any, start: float) -> float:
    """The lag's sign is its instrument, so the ratio is normal in the limit (So and Shin 1999)."""
    score = squares = 0.0
    for value in y:
        score += math.copysign(1.0, start) * (value - start)
        squares += (value - start) ** 2
        start = value
    return 0.5 * math.erfc(-score / math.sqrt(2 * squares))


@numba.njit
def rate(rng: np.random.Generator, root: float, replications: int) -> float:
    rejections = 0
    for _ in range(replications):
        sample = autoregression(rng, 100, root)
        rejections += cauchy_test(sample.y, sample.start) <= 0.05
    return rejections / replications


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    np.savetxt("rates.txt", [rate(generator, root, int(sys.argv[1])) for root in ROOTS])
