"""A store's counts as variables, for each result and variant."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mcsim.analysis.coordinates import Row, rows_of
from mcsim.analysis.draws.reading import Draws, is_warp_speed
from mcsim.analysis.draws.size_correction import rates_from_draws
from mcsim.analysis.draws.tails import about_wrong_tail
from mcsim.analysis.draws.tightness import tightness
from mcsim.analysis.intervals import GIVEN, builds_from_se
from mcsim.analysis.summary.decisions import (
    about_confidence,
    about_level,
    decision_rate,
    has_decisions,
    is_at,
    stated_levels,
)
from mcsim.analysis.summary.dominance import dominated
from mcsim.analysis.summary.exact_sums import Tally
from mcsim.analysis.summary.oddities import Oddity, oddities
from mcsim.analysis.summary.tallies import (
    counts_behind,
    own_counts,
    own_means,
    successes,
    summarise,
    with_one_interval,
)
from mcsim.analysis.summary.totals import Totals
from mcsim.analysis.summary.vectors import VectorSummariser
from mcsim.analysis.variable_names import (
    DOMINATED,
    USED,
    Variables,
    key_names,
    variable_for,
    with_errors,
)
from mcsim.analysis.vectors.dimensions import ResultDimensions
from mcsim.analysis.vectors.spreading import crossed
from mcsim.core.arrays import Array
from mcsim.core.likelihood_model import WORST_STATISTIC
from mcsim.store.folder import Store
from mcsim.study.fields import SEPARATOR, by_result, evidence_field, unmarked
from mcsim.study.shapes import Shape, Vector

#: What a text's variable is, among the `derived` ones.
SHARE = "share"


@dataclass
class StoreSummary:
    """The variables by row and variant, and what is known of the rows, by their labels.

    Attributes
    ----------
    corrected, warp_speed, by_statistic : list
        The rows whose critical value is the null cell's, those that bring one bootstrap draw, and
        those that reject by a statistic.
    averaged : list
        The variables that are a method's own numbers.
    intervals, oddities : dict
        A row's kinds of interval, and what is impossible or suspect among its numbers.
    vectors : dict
        Like `variables`, for those that are by element.
    shapes : dict
        By variable and row, the shapes that it has.
    derived : dict
        What each variable of a whole vector or of a text is. One may have had to take another name.
    """

    rows: list[Row]
    dimensions: ResultDimensions
    vectors: dict[tuple[int, int], dict[str, Vector]] = field(default_factory=dict)
    shapes: dict[str, dict[int, list[Shape]]] = field(default_factory=dict)
    derived: dict[str, str] = field(default_factory=dict)
    variables: dict[tuple[int, int], Variables] = field(default_factory=dict)
    corrected: list[str] = field(default_factory=list)
    warp_speed: list[str] = field(default_factory=list)
    by_statistic: list[str] = field(default_factory=list)
    averaged: list[str] = field(default_factory=list)
    intervals: dict[str, list[str]] = field(default_factory=dict)
    oddities: dict[str, list[Oddity]] = field(default_factory=dict)

    def shapes_behind(self, name: str) -> dict[int, list[Shape]]:
        """A variable's errors, marks and counts have its shapes."""
        if name in self.averaged:
            return self.shapes.get(name, {})
        base = (
            "rejection_rate" if name == "mcse" else re.sub(f"(_mcse|{DOMINATED}|{USED})$", "", name)
        )
        return self.shapes.get(base, {})

    def shapes_by_label(self) -> dict[str, dict[str, list[str]]]:
        found: dict[str, dict[str, list[str]]] = {}
        for name, by_row in self.shapes.items():
            for row, shapes in by_row.items():
                dims = self.dimensions.names_of(crossed(shapes))
                found.setdefault(self.rows[row].label, {})[name] = dims
        return found


def _add_new(names: list[str], more: Iterable[str]) -> None:
    names[:] = dict.fromkeys([*names, *more])


class _Summariser:
    def __init__(self, store: Store, totals: Totals, size_corrected: bool) -> None:
        self._store, self._totals, self._size_corrected = store, totals, size_corrected
        self._grid, self._study = totals.grid, totals.grid.study
        self._taken = key_names(self._study) | totals.facts.keys()
        results = (own for counts in totals.tallies for own in by_result(counts).values())
        numbers = {name for own in results for name in own_counts(own)}
        dimensions = ResultDimensions(self._grid, totals.shapes, numbers | totals.facts.keys())
        self.summary = StoreSummary(rows_of(self._grid, totals.layouts), dimensions)
        vectors = (
            name
            for own in totals.shapes
            for name, shape in own.items()
            if shape and not shape.is_text
        )
        fields = {unmarked(name.rpartition(SEPARATOR)[2]) for name in vectors}
        self._others = {*self._taken, *numbers, *fields, *dimensions.coordinates()}
        self.used_by_element: dict[tuple[int, int], dict[str, Vector]] = {}
        self.used: dict[tuple[int, int], Variables] = {}

    @cached_property
    def _draws(self) -> Draws:
        return Draws(self._store, self._grid, without=self._totals.damaged)

    def _renamed(self, by_field: dict[str, Any]) -> dict[str, Any]:
        return {variable_for(name, self._taken): value for name, value in by_field.items()}

    def add(self, number: int, row: Row, variant: int) -> None:
        totals, study, summary = self._totals, self._study, self.summary
        may_build = builds_from_se(totals.guesses[variant])
        counts, kinds = with_one_interval(totals.counts(variant, row.result), may_build)
        if kinds:
            _add_new(summary.intervals.setdefault(row.label, []), kinds)
        means = self._renamed(own_means(counts))
        (marks, own_marks), (used, own_used) = dominated(counts), counts_behind(counts)
        if study.tests[row.test].uses_model and means.pop(WORST_STATISTIC, None) is not None:
            means |= tightness(self._draws, variant) if study.keep == "draws" else {}
        else:
            marks, used = marks | self._renamed(own_marks), used | self._renamed(own_used)
        _add_new(summary.averaged, means)
        own = with_errors(summarise(counts, study.alpha) | means)
        own |= {name + DOMINATED: mark for name, mark in marks.items() if mark.any()}
        own["n_ok"] = ok = successes(counts)
        failed = totals.attempted[:, variant] - ok
        # A result that no call gave in some cell does not apply there, and has not failed.
        own["n_failed"] = np.where(ok > 0, failed, np.minimum(failed, totals.failures[:, variant]))
        fields = [name.removeprefix("has_") for name in counts if name.startswith("has_")]
        if decider := evidence_field(fields, study.tests[row.test].returns):
            used["rejection_rate"] = counts[f"has_{decider}"]
            self._add_rates_from_draws(own, row, variant, fields)
        elif has_decisions(counts) and not self._corrects(row):
            used["rejection_rate"] = own_used["reject"]
            own |= self._rate_of_decisions(counts, row, variant, own_used["reject"] > 0)
        summary.variables[number, variant] = own
        self.used[number, variant] = {name: used[name] for name in used if name in own}
        if shapes := summary.dimensions.of(variant, row.result):
            self._add_vectors(number, row, variant, shapes)
        if GIVEN in summary.intervals.get(row.label, ()):
            self._note(row, about_confidence(stated_levels(counts, self._grid.variants[variant])))

    def _corrects(self, row: Row) -> bool:
        return self._size_corrected or self._study.tests[row.test].size_corrected

    def _note(self, row: Row, found: Iterable[Oddity]) -> None:
        if known := [*dict.fromkeys([*self.summary.oddities.get(row.label, []), *found])]:
            self.summary.oddities[row.label] = known

    def _rate_of_decisions(self, counts: Tally, row: Row, variant: int, cells: Array) -> Variables:
        levels, alpha = stated_levels(counts, self._grid.variants[variant]), self._study.alpha
        self._note(row, about_level(levels[cells], alpha))
        return with_errors({"rejection_rate": decision_rate(counts, is_at(levels, alpha))})

    def _derived_name(self, wanted: str, kind: str) -> str:
        """A study that has that name for something of its own keeps it."""
        name = variable_for(wanted, ())
        while name in self._others:
            name += "_"
        self.summary.derived[name] = kind
        return name

    def _give_way(self, key: tuple[int, int], name: str, vector: Vector) -> None:
        """A vector of one element was counted as a number too. Where it is a vector, that goes."""
        cells = ~np.isnan(vector.values).all(axis=(0, 1))
        if name + DOMINATED in (own := self.summary.variables[key]):
            own[name + DOMINATED] = own[name + DOMINATED] & ~cells
        if name in self.used[key]:
            self.used[key][name] = np.where(cells, 0, self.used[key][name])

    def _add_vectors(self, number: int, row: Row, variant: int, shapes: dict[str, Shape]) -> None:
        summary, key = self.summary, (number, variant)
        summariser = VectorSummariser(self._totals, row, variant, shapes, self._corrects(row))
        found = summariser.summarised(lambda: self._draws)
        means = self._renamed(found.means)
        _add_new(summary.averaged, means)
        shares = {self._derived_name(f"{k}_share", SHARE): v for k, v in found.shares.items()}
        summary.vectors[key], self.used_by_element[key] = {}, {}
        for name, own in (found.main | means | shares).items():
            summary.vectors[key] |= own.parts(name)
            self._give_way(key, name, summary.vectors[key][name])
            summary.shapes.setdefault(name, {}).setdefault(number, []).append(own.shape)
            if own.used is not None:
                self.used_by_element[key][name] = own.vector(own.used)
        for kind, (joint, used) in found.joint.items():
            summary.variables[key] |= with_errors({(name := self._derived_name(kind, kind)): joint})
            self.used[key][name] = used
        if found.intervals:
            _add_new(summary.intervals.setdefault(row.label, []), found.intervals)
        self._note(row, found.oddities)
        for labels, applies in (
            (summary.by_statistic, found.by_statistic),
            (summary.corrected, found.is_corrected),
            (summary.warp_speed, found.is_warp_speed),
        ):
            _add_new(labels, [row.label] if applies else [])

    def _add_rates_from_draws(
        self, own: Variables, row: Row, variant: int, fields: list[str]
    ) -> None:
        test, summary = self._study.tests[row.test], self.summary
        is_asked = self._corrects(row)
        if by_statistic := evidence_field(fields, test.returns) == "statistic":
            _add_new(summary.by_statistic, [row.label])
            is_kept = self._study.keep == "draws"
            if is_kept and (text := about_wrong_tail(self._draws, variant, row.result)):
                self._note(row, [Oddity(text, True)])
        if not (is_asked or (by_statistic and self._study.keep == "draws")):
            return
        for name in [name for name in own if name.startswith(("accept", "inconclusive"))]:
            del own[name]  # They would no longer add up with the rejections.
        own["rejection_rate"], own["mcse"] = rates_from_draws(
            self._draws, variant, row.result, self._study.alpha, is_asked
        )
        if is_bootstrap := is_warp_speed(test, fields):
            _add_new(summary.warp_speed, [row.label])
        if is_asked or not is_bootstrap:
            _add_new(summary.corrected, [row.label])

    def add_counts_used(self) -> None:
        """A variable gets its own count if that is not `n_ok` everywhere."""
        variables = self.summary.variables
        by_element = self.used_by_element
        counts = [(key, *item) for key, used in self.used.items() for item in used.items()]
        counts += [(key, k, v.values) for key, used in by_element.items() for k, v in used.items()]
        uneven = {
            name
            for key, name, count in counts
            if ((count > 0) & (count != variables[key]["n_ok"])).any()
            and name + USED not in self.summary.averaged
        }
        for key, used in self.used.items():
            variables[key] |= {name + USED: used[name] for name in used if name in uneven}
        for key, own in by_element.items():
            self.summary.vectors[key] |= {name + USED: own[name] for name in own if name in uneven}


def summarise_store(store: Store, totals: Totals, size_corrected: bool = False) -> StoreSummary:
    """`size_corrected` corrects every test, and not only those that ask for it."""
    summariser, grid = _Summariser(store, totals, size_corrected), totals.grid
    for number, row in enumerate(summariser.summary.rows):
        variants = grid.variants_of(row.test)
        for variant in variants:
            summariser.add(number, row, variant)
        counts = [totals.counts(variant, row.result) for variant in variants]
        by_pvalue = row.label not in summariser.summary.by_statistic
        is_users = grid.study.tests[row.test].is_plug_in
        if is_users and (found := oddities(counts, grid.study.alpha, grid.is_null, by_pvalue)):
            summariser.summary.oddities.setdefault(row.label, []).extend(found)
    summariser.add_counts_used()
    return summariser.summary
