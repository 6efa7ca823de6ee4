"""Whether a simulated size differs from the level by more than chance allows."""

import numpy as np
from scipy import special

from mcsim.core.arrays import Array, Floats

CONFIDENCE = 0.95


def flag_sizes(
    size: Floats, error: Floats, count: Floats, level: float, cells: int
) -> tuple[Floats, Floats, Array]:
    """Return the ends of Clopper-Pearson intervals that hold jointly over some cells, and flags.

    Where an `error` is given, the rate counts as a plain one from as many replications as would
    have that error. A warp-speed rate is worth fewer than it has.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        worth = size * (1 - size) / error**2
    count = np.where(np.isfinite(worth) & (worth > 0), worth, count)
    tail, hits = (1 - CONFIDENCE) / (2 * max(cells, 1)), np.rint(size * count)
    low = np.where(hits == 0, 0, special.betaincinv(hits, count - hits + 1, tail))
    high = np.where(hits >= count, 1, special.betaincinv(hits + 1, count - hits, 1 - tail))
    kinds = [low > level, high < level, ~np.isnan(size)]
    return low, high, np.select(kinds, ["liberal", "conservative", "holds"], "").astype(object)
