"""Power at a critical value that does not know the nuisance parameters.

Size correction tells a test its cell's null law, which a composite envelope is denied. So here a
test keeps its own critical value. If that is liberal in its *family*, the null cells that differ
only in nuisance parameters, it gets the one that corrects the worst of them.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from mcsim.analysis.draws.influence import Linearised
from mcsim.analysis.draws.reading import Evidence
from mcsim.analysis.draws.size_correction import Curve, whole_rates
from mcsim.analysis.power.noise import Noise, added, widening
from mcsim.analysis.power.null_cells import CENTRE, DOUBTFUL, LOWER, UPPER, Judged
from mcsim.core.arrays import Floats
from mcsim.study.sides import tail_of


class _NullCell(NamedTuple):
    """One test in one null cell, of the study's store or of that of the hard null cells."""

    judged: Judged
    label: str
    test: int
    scenario: int

    @property
    def key(self) -> int:
        return int(self.judged.grid.keys[self.scenario])

    @property
    def thresholds(self) -> Floats:
        return self.judged.thresholds[self.test, self.scenario]

    @property
    def needs_correction(self) -> bool:
        is_liberal = self.judged.size_flag[self.test, self.scenario] == "liberal"
        return is_liberal or not self.judged.has_level[self.test]

    def evidence(self, most: int | None) -> Evidence:
        test, cell = self.judged.tests[self.label], np.array([self.scenario])
        return self.judged.draws.evidence(cell, test.variants[cell], test.result, most)

    def as_written(self, threshold: float) -> float:
        """A statistic was turned so that small values reject."""
        if self.judged.has_level[self.test]:
            return threshold
        test = self.judged.tests[self.label]
        variant = test.variants[self.scenario]
        fields = self.judged.draws.fields(variant, test.result)
        is_lower_tail = tail_of(self.judged.grid.variants[variant], fields) == "less"
        return threshold if is_lower_tail else -threshold


class Correction(NamedTuple):
    """The nominal level or critical value at which a test holds its level in some null cells.

    `cell` is the strictest of them, or None if the test may keep its own level. If that was picked
    among several that look alike, its noise counts `widened` times.
    """

    value: float
    error: float
    cell: _NullCell | None = None
    widened: float = 1.0


_UNKNOWN = Correction(np.nan, np.nan)


def _correction(cells: Iterable[_NullCell], level: float) -> Correction:
    known = [cell for cell in cells if not np.isnan(cell.thresholds[CENTRE])]
    if not any(cell.needs_correction for cell in known):
        return Correction(level, 0.0) if known else _UNKNOWN
    strictest = min(known, key=lambda cell: cell.thresholds[CENTRE])
    own = strictest.thresholds
    # A hard null cell may repeat one of the study's, draw for draw.
    alike = {cell.key for cell in known if cell.thresholds[DOUBTFUL] <= own[CENTRE]}
    widened = widening(len(alike))
    error = widened * (own[UPPER] - own[LOWER]) / (2 * 1.96)
    return Correction(strictest.as_written(own[CENTRE]), error, strictest, widened)


def _padded(evidence: Evidence, before: int, after: int) -> Evidence:
    values, own_null = (
        None if each is None else np.pad(each, [(0, 0), (before, after)], constant_values=np.nan)
        for each in evidence[:2]
    )
    return evidence._replace(values=values, own_null=own_null)  # type: ignore[arg-type]


class Families:
    """The null cells of a study's store, and of any other, by family."""

    def __init__(self, stores: list[Judged]) -> None:
        self._stores, self._own = stores, stores[0]
        self._labels, self._level = list(self._own.tests), self._own.level
        self._places = {each: {k: i for i, k in enumerate(each.tests)} for each in stores}
        self._members: dict[int, list[tuple[Judged, int]]] = {}
        for judged in stores:
            for scenario in filter(judged.grid.is_in_ranges, judged.null_cells.tolist()):
                family = judged.grid.family(scenario)
                self._members.setdefault(family, []).append((judged, scenario))
        self._in_family = cache(self._find_in_family)
        self._family_of = cache(self._find_family)

    def _find_family(self, scenario: int) -> int | None:
        grid = self._own.grid
        return grid.family(scenario) if grid.is_in_ranges(scenario) else None

    @property
    def most_values(self) -> int:
        """The most values of the nuisance parameters at which one of the study's designs ran."""
        own = {self._family_of(scenario) for scenario in self._own.null_cells.tolist()}
        members = (cells for family, cells in self._members.items() if family in own)
        return max((len({j.grid.keys[s] for j, s in cells}) for cells in members), default=0)

    def _cells(self, label: str, members: Iterable[tuple[Judged, int]]) -> list[_NullCell]:
        having = (member for member in members if label in member[0].tests)
        return [_NullCell(each, label, self._places[each][label], s) for each, s in having]

    def _find_in_family(self, family: int | None, label: str, variant: int | None) -> Correction:
        if family is None or variant is None:
            return _UNKNOWN
        members = self._members.get(family, ())
        alike = ((j, s) for j, s in members if j.variant_key(label, s) == variant)
        return _correction(self._cells(label, alike), self._level)

    def correction(self, test: int, scenario: int) -> Correction:
        label = self._labels[test]
        variant = self._own.variant_key(label, scenario)
        return self._in_family(self._family_of(scenario), label, variant)

    def everywhere(self, test: int) -> Correction:
        """The one that serves every null cell of every store."""
        members = ((each, scenario) for each in self._stores for scenario in each.null_cells)
        return _correction(self._cells(self._labels[test], members), self._level)

    def valid_rate(
        self, curve: Curve, test: int, raw: Linearised, corrected: Linearised
    ) -> tuple[Floats, Noise]:
        evidence, leader = curve.evidence[test], int(curve.scenarios[0])
        if evidence.own_null is not None and not evidence.is_bootstrap:  # An envelope.
            return corrected.estimate, {curve.stream: corrected.influence}
        value, _, cell, widened = self.correction(test, leader)
        if cell is None:
            return raw.estimate + 0 * value, {curve.stream: raw.influence}
        # Side by side, so that the two cells' noise can be told apart afterwards.
        width = evidence.values.shape[1]
        null = cell.evidence(width if evidence.whole else None)
        # A long run is read before the padded copies take their room.
        is_long, levels = evidence.whole or null.whole, [self._level]
        rates = {0: whole_rates(evidence, null, np.array(levels))} if is_long else {}
        apart = [_padded(evidence, 0, null.values.shape[1])], [_padded(null, width, 0)]
        del null
        both = Curve(curve.scenarios, curve.stream, *apart, levels, rates)
        rate = both.corrected(0, self._level)
        own, of_null = np.hsplit(rate.influence, [width])
        null_stream = int(cell.judged.grid.streams[cell.scenario])
        return rate.estimate, added([{curve.stream: own}, {null_stream: widened * of_null}])
