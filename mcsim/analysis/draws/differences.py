"""What the last edit did to a method's numbers, paired on the same samples."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.intervals import Ends
from mcsim.core.arrays import Array, Floats, Integers
from mcsim.core.exceptions import InputError, unknown
from mcsim.store.damage import check_records
from mcsim.store.folder import Store
from mcsim.store.manifest import read_history
from mcsim.study.edits import Edit, edits
from mcsim.study.expressions import Undefined
from mcsim.study.fields import ESTIMATES, FOLLOWERS, LEADERS, by_result, result_label, unmarked
from mcsim.study.grid import NONE, Grid, point_of
from mcsim.study.model import Study, group_of, label_of
from mcsim.study.shapes import Vector, entries
from mcsim.study.values import show

#: The variables that are shares of the replications.
SHARES = ("rejection_rate", "coverage", "failure_rate")
_AT_ONCE, _FEW_COLUMNS = 1_000_000, 10


class Difference(NamedTuple):
    """One variable in one cell, over the `pairs` of replications in which both versions gave it."""

    test: str
    cell: dict[str, str]
    variable: str
    before: float
    after: float
    difference: float
    mcse: float
    pairs: int
    changed: int


@dataclass
class _Sums:
    pairs: int = 0
    changed: int = 0
    totals: Floats = field(default_factory=lambda: np.zeros(2))
    mean: float = 0.0
    squares: float = 0.0

    def add(self, before: Floats, after: Floats) -> None:
        """The differences' squares are pooled about their mean, as Chan, Golub and LeVeque do."""
        both = ~np.isnan(before) & ~np.isnan(after)
        if count := int(both.sum()):
            before, after = before[both], after[both]
            steps = np.where(before == after, 0, after - before)
            shift, total = steps.mean() - self.mean, self.pairs + count
            self.squares += steps.var() * count + shift**2 * self.pairs * count / total
            self.mean += shift * count / total
            self.totals += before.sum(), after.sum()
            self.pairs, self.changed = total, self.changed + int(np.count_nonzero(steps))

    def summary(self) -> tuple[float, float, float, float, int, int]:
        before, after = (self.totals / self.pairs).tolist()
        error = np.sqrt(self.squares / (self.pairs - 1) / self.pairs) if self.pairs > 1 else np.nan
        return before, after, float(self.mean), float(error), self.pairs, self.changed


def _quantities(fields: dict[str, Floats], ends: Ends | None, level: float) -> dict[str, Floats]:
    """Return what each replication adds to each mean; NaN where it adds nothing."""
    found = {}
    if "pvalue" in fields:
        pvalues = fields["pvalue"]
        found["rejection_rate"] = np.where(np.isnan(pvalues), np.nan, pvalues <= level)
    if ends and "true_value" in fields:
        truth = fields["true_value"]
        is_known = ~(np.isnan(ends[0]) | np.isnan(ends[1]) | np.isnan(truth))
        found["coverage"] = np.where(is_known, (ends[0] <= truth) & (truth <= ends[1]), np.nan)
    return found | {f"mean {k}": values for k, values in fields.items() if k != "true_value"}


def _results(
    draws: Draws, cell: Integers, variant: int, span: range, is_run: Array
) -> dict[str, dict[str, Floats]]:
    """Return the fields by result. Each element of a vector is one, such as `[horizon=3]`."""
    numbers = by_result({k: v[0, is_run] for k, v in draws.read(cell, variant, span).items()})
    results = dict(numbers)
    for result, vectors in by_result(draws.read_vectors(cell, variant, span)).items():
        followers = {k: v for k, v in numbers.get(result, {}).items() if k in FOLLOWERS[ESTIMATES]}
        for name, vector in vectors.items():
            assert vector is not None
            own = vector.at(0, is_run)
            if own.shape.is_text:
                has_text = ~np.isnan(own.values).all(axis=0)
                own = Vector(own.shape, np.where(has_text, np.nan_to_num(own.values), np.nan))
            for element, values in entries(own):
                shared = followers if unmarked(name) in LEADERS[ESTIMATES] else {}
                fields = shared | results.get(result + element, {}) | {unmarked(name): values}
                results[result + element] = fields
    return results


def _cells(grid: Grid, test: str, keys: list[str]) -> dict[tuple[str, ...], tuple[int, int]]:
    """Return a test's scenario and variant in each cell, by the values of some keys there."""
    names, cells = [each.name for each in grid.study.tests], {}

    def value(key: str, point: dict[str, object]) -> str:
        try:
            return show(grid.design.value(key, point))
        except (Undefined, IndexError):
            return ""

    for places in itertools.product(*map(range, grid.test_shape)):
        variants = grid.by_scenario(grid.variant_table[(names.index(test), *places)])
        for scenario in np.flatnonzero(variants != NONE).tolist():
            point = grid.point(scenario) | point_of(grid.test_axes, places)
            cells[tuple(value(key, point) for key in keys)] = scenario, int(variants[scenario])
    return cells


@dataclass(frozen=True)
class Edited:
    """Two versions of a study in one store, and the `edits` between them that bear on `tests`."""

    before: Draws
    after: Draws
    edits: list[Edit]
    tests: list[str]

    def _in_cell(
        self, old: tuple[int, int], new: tuple[int, int], level: float
    ) -> dict[tuple[str, str], _Sums]:
        sums: dict[tuple[str, str], _Sums] = defaultdict(_Sums)
        sides = (self.before, np.array(old[:1]), old[1]), (self.after, np.array(new[:1]), new[1])
        stop = min(self.before.replications, self.after.replications)
        width = max(len(d.read_numbers(cell, v, range(0))) for d, cell, v in sides)
        step = max(_AT_ONCE // max(width // _FEW_COLUMNS, 1), 1)
        for span in (range(low, min(low + step, stop)) for low in range(0, stop, step)):
            is_run = np.logical_and(*(d.is_run(cell, v, span)[0] for d, cell, v in sides))
            then, now = (_results(*side, span, is_run) for side in sides)
            for result in (each for each in now if each in then):
                a = _quantities(then[result], self.before.interval(old[1], then[result]), level)
                b = _quantities(now[result], self.after.interval(new[1], now[result]), level)
                for name in (each for each in b if each in a):
                    sums[result, name].add(a[name], b[name])
            nothing = np.full(int(is_run.sum()), np.nan)
            read = ([v for fields in own.values() for v in fields.values()] for own in (then, now))
            failed = np.array([np.isnan([nothing, *own]).all(0) for own in read], float)
            sums["", "failure_rate"].add(*failed)
        if not sums["", "failure_rate"].totals.any():
            del sums["", "failure_rate"]
        return {name: own for name, own in sums.items() if own.pairs}

    def differences(self, level: float) -> Iterator[Difference]:
        """A cell whose samples the edit has changed cannot be paired, and is left out."""
        old, new = self.before.grid, self.after.grid
        swept = [key for grid in (new, old) for axis in grid.study.axes for key in axis.keys]
        names = old.study.coordinates() | new.study.coordinates()
        for test in self.tests:
            keys = [
                k for k in dict.fromkeys(swept) if group_of(k) != "tests" or label_of(k) == test
            ]
            then = _cells(old, test, keys)
            for values, now in _cells(new, test, keys).items():
                if values in then and old.streams[then[values][0]] == new.streams[now[0]]:
                    cell = {names[key]: value for key, value in zip(keys, values, strict=True)}
                    with np.errstate(invalid="ignore", over="ignore"):
                        found = self._in_cell(then[values], now, level)
                    for (result, name), sums in found.items():
                        label = (
                            test + result if result.startswith("[") else result_label(test, result)
                        )
                        yield Difference(label, cell, name, *sums.summary())


def _earlier_versions(store: Store, extent: Study, name: str) -> Iterator[Edited]:
    after = Draws(store, Grid(extent), purpose="a difference")
    is_method = any(test.name == name for test in extent.tests)
    for epoch in read_history(store.path):
        found = edits(epoch.extent, extent)
        if any(edit.name == name and (edit.group == "tests") == is_method for edit in found):
            had = {test.name for test in epoch.extent.tests}
            # To show the DGP's edit alone, methods that were edited too are left out.
            others = {edit.name for edit in found if edit.group == "tests"}
            tests = [t.name for t in extent.tests if t.name in had - others]
            tests = (
                [name] if is_method else tests or [t.name for t in extent.tests if t.name in had]
            )
            bearing = [edit for edit in found if edit.group != "tests" or edit.name in tests]
            yield Edited(Draws(store, Grid(epoch.extent)), after, bearing, tests)


def last_edit(store: Store, name: str, level: float) -> tuple[list[Edit], list[Difference]]:
    """Compare a method or a DGP with the latest other version that has results on its samples."""
    extent = store.manifest().extent
    check_records(store, "a difference")
    if name not in (names := [each.name for each in extent.components()]):
        raise unknown("method", name, names)
    was_edited = False
    for edited in _earlier_versions(store, extent, name):
        was_edited = True
        if differences := list(edited.differences(level)):
            return edited.edits, differences
    if was_edited:
        raise InputError(
            f"no other version of {name} has results on the same samples as the present one. They "
            "were dropped or are not run yet, or the edit changed a value that names the samples"
        )
    raise InputError(f"{name} has not been edited in {store.path}, so there is nothing to compare")
