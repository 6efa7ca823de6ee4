"""Each result of each test, at each setting of its options, as one method among others."""

from typing import NamedTuple

import numpy as np

from mcsim.analysis.coordinates import Row
from mcsim.core.arrays import Integers
from mcsim.study.grid import NONE, Grid, point_of
from mcsim.study.model import option_of
from mcsim.study.values import show


class Contender(NamedTuple):
    """One result of a test, and the variant that gives it in each scenario."""

    variants: Integers
    result: str


def contenders(grid: Grid, rows: list[Row]) -> dict[str, tuple[Row, Contender]]:
    """Each result at each setting of its test, by label. The setting is part of it: `mine[k=2]`."""
    found = {}
    for row in rows:
        table = grid.variant_table[row.test]
        matters = [i for i in range(len(grid.test_axes)) if _varies(table, i)]
        merged = table.max(axis=tuple(set(range(len(grid.test_axes))) - set(matters)))
        for places in np.ndindex(merged.shape[:-1]):
            point = point_of([grid.test_axes[i] for i in matters], places)
            options = ",".join(f"{option_of(key)}={show(value)}" for key, value in point.items())
            if (merged[places] != NONE).any():
                contender = Contender(grid.by_scenario(merged[places]), row.result)
                found[row.label + (f"[{options}]" if options else "")] = row, contender
    return found


def _varies(variants: Integers, axis: int) -> bool:
    highest = variants.max(axis=axis, keepdims=True)
    return bool(((variants != highest) & (variants != NONE)).any())
