"""What each test of a store does in its null cells: its size, and where its level would hold."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mcsim.analysis.draws.contenders import contenders
from mcsim.analysis.draws.critical_values import nominal_levels
from mcsim.analysis.draws.reading import Draws, Evidence
from mcsim.analysis.draws.size_correction import Curve, curves
from mcsim.analysis.power.noise import TIED
from mcsim.analysis.power.sizes import flag_sizes
from mcsim.core.arrays import Array, Floats, Integers
from mcsim.store.folder import Store
from mcsim.study.grid import NONE, Grid

#: In standard errors of a size, the steps from the level at which `thresholds` are found.
_STEPS = np.array([-TIED, -1.96, 0, 1.96])
DOUBTFUL, LOWER, CENTRE, UPPER = range(len(_STEPS))


def _thresholds(evidence: Evidence, sizes: Floats) -> Floats:
    """Return the p-values or turned statistics up to which a test may reject, for some sizes."""
    read, read_bootstrap = evidence.readers(0)
    if (count := len(values := read())) * sizes[CENTRE] < 1:
        return sizes * np.nan
    if evidence.is_bootstrap:
        del values  # They are read again, and a long run has no room for two copies.
        return nominal_levels(read, read_bootstrap, sizes, count)
    first_accepted = values[np.minimum((sizes * count).astype(int), count - 1)]
    if not evidence.are_pvalues:  # A statistic rejects beyond its critical value, and not at it.
        return first_accepted
    rejected = np.searchsorted(values, first_accepted)
    return np.where(rejected > 0, values[rejected - 1], 0.0)


class Judged:
    """A store's tests by label, with arrays by test and scenario that are filled at null cells.

    Attributes
    ----------
    cells, stand_ins : arrays
        The scenarios that differ in their samples or their tests, and the one for each scenario.
    size, size_low, size_high, size_flag : arrays
        As in a verdict.
    thresholds : array
        With a last axis for a size at the level, CENTRE, and for sizes some errors away from it.
    has_level, is_bootstrap : arrays by test
        Whether it has critical values of its own, and whether those are warp-speed ones.
    """

    def __init__(self, store: Store, level: float, **declarations: Any) -> None:
        self.level, self.grid = level, Grid(replace(store.manifest().extent, **declarations))
        self.draws = Draws(store, self.grid, purpose="a verdict")
        found = contenders(self.grid, self.draws.rows)
        self.rows = {label: row for label, (row, _) in found.items()}
        self.tests = {label: contender for label, (_, contender) in found.items()}
        self.components = {k: self.grid.study.tests[row.test] for k, row in self.rows.items()}
        self.cells, self.stand_ins = self._distinct_cells(self.tests)
        self.null_cells = self.cells[self.grid.is_null[self.cells]]
        shape = len(found), self.grid.size
        self.size, self._errors, self._counts = np.full((3, *shape), np.nan)
        self.thresholds = np.full((*shape, len(_STEPS)), np.nan)
        self.has_level, self.is_bootstrap = np.zeros((2, len(found)), bool)
        for curve in curves(self.draws, self.null_cells, [*self.tests.values()], [level]):
            for test in range(len(found)):
                self._measure(curve, test)
        cells = int((self.grid.is_null & ~self.is_repeat).sum())
        self.size_low, self.size_high, self.size_flag = flag_sizes(
            self.size, self._errors, self._counts, level, cells
        )

    def _distinct_cells(self, labels: Iterable[str]) -> tuple[Integers, Integers]:
        variants = (self.tests[label].variants for label in labels)
        table = np.column_stack([self.grid.representatives, *variants])
        _, first, inverse = np.unique(table, axis=0, return_index=True, return_inverse=True)
        return np.sort(first[self.grid.is_kept[first]]), first[inverse.ravel()]

    @cached_property
    def is_repeat(self) -> Array:
        """Whether a cell repeats another, envelopes apart, as along df for Cauchy errors."""
        rivals = (label for label, test in self.components.items() if not test.bound)
        return ~np.isin(np.arange(self.grid.size), self._distinct_cells(rivals)[0])

    def _measure(self, curve: Curve, test: int) -> None:
        evidence, at, level = curve.evidence[test], (test, curve.scenarios), self.level
        self._counts[at] = count = curve.rates(test).n_ok[0]
        if not count:
            return
        error = np.sqrt(level * (1 - level) / count)
        if (rate := curve.raw(test, level)) is not None:
            self.size[at], self.has_level[test] = rate.estimate, True
            if evidence.is_bootstrap:
                self._errors[at], self.is_bootstrap[test] = rate.standard_error, True
                error *= np.sqrt(2)  # Its critical value has as much noise again.
        self.thresholds[at] = _thresholds(evidence, (level + error * _STEPS).clip(0, 1))

    def variant_key(self, label: str, scenario: int) -> int | None:
        variant = self.tests[label].variants[scenario] if label in self.tests else NONE
        return None if variant == NONE else self.grid.variant_keys[variant]
