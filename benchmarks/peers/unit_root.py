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
def dickey_fuller(y: Any, start: float) -> bool:
    squares = products = changes = 0.0
    for value in y:
        squares += start**2
        products += start * (value - start)
        changes += (value - start) ** 2
        start = value
    variance = (changes - products**2 / squares) / (len(y) - 1)
    return products / math.sqrt(variance * squares) < -1.95


@numba.njit
def rate(rng: np.random.Generator, root: float, replications: int) -> float:
    rejections = 0
    for _ in range(replications):
        sample = autoregression(rng, 100, root)
        rejections += dickey_fuller(sample.y, sample.start)
    return rejections / replications


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    np.savetxt("rates.txt", [rate(generator, root, int(sys.argv[1])) for root in ROOTS])
