"""Rejection rates from sorted evidence, in which small values reject. They have no errors here."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.core.arrays import Floats

#: Returns one cell's evidence, sorted and without NaN.
Reader = Callable[[], Floats]

_MOST_NOMINAL_LEVELS = 1_000_000


class Rule(NamedTuple):
    """Reject below each critical value, and at it by chance."""

    critical: Floats
    chance: Floats

    @classmethod
    def of_size(cls, null: Floats, sizes: Floats) -> "Rule":
        """The chances make the sizes exact under the `null` evidence."""
        if not len(null):
            return cls(np.zeros(len(sizes)), np.full(len(sizes), np.nan))
        wanted = np.nan_to_num(sizes) * len(null)
        critical = null[np.minimum(wanted.astype(int), len(null) - 1)]
        below, through = (np.searchsorted(null, critical, side) for side in ("left", "right"))
        return cls(critical, (wanted - below) / (through - below) + 0 * sizes)

    def rates(self, evidence: Floats) -> Floats:
        below, through = (np.searchsorted(evidence, self.critical, s) for s in ("left", "right"))
        return (below + (through - below) * self.chance) / (len(evidence) or np.nan)


def nominal_levels(evidence: Reader, bootstrap: Reader, sizes: Floats, count: int) -> Floats:
    """Return the levels at which a bootstrap test has some sizes, from `count` null draws."""
    steps = min(count, _MOST_NOMINAL_LEVELS)
    nominals = np.arange(steps + 1) / steps
    found = np.interp(sizes, Rule.of_size(bootstrap(), nominals).rates(evidence()), nominals)
    return found.clip(1.5 / count, 1 - 1.5 / count)
