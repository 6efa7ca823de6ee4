"""Reduces draws to whole numbers that add up exactly, however the work was divided."""

from collections.abc import Sequence

import numpy as np

from mcsim.core.arrays import Floats, Integers

Tally = dict[str, Integers]


def rejected(level: float) -> str:
    return f"rejected@{level!r}"


def tally(fields: dict[str, Floats], alpha: Sequence[float]) -> Tally:
    """Count along the replication axis. A failed replication is NaN in every field."""
    if not fields:
        return {}
    counts = {"ok": np.count_nonzero(~np.isnan(next(iter(fields.values()))), axis=1)}
    if "pvalue" in fields:
        for level in alpha:
            counts[rejected(level)] = np.count_nonzero(fields["pvalue"] <= level, axis=1)
    return counts
