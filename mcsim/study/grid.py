"""The cells of a study.

Axes that change the samples span *scenarios*, and the others span *variants* of the tests. A result
belongs to a scenario and a variant, so a test is not rerun along an axis that it ignores. Where a
test's option moves with the DGP's, each scenario runs only the variants that go with it.
"""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from mcsim.core.arrays import Array, Integers
from mcsim.study.component import Component
from mcsim.study.design import Design, Point, as_overrides
from mcsim.study.expressions import Undefined
from mcsim.study.model import SAMPLING_GROUPS, Axis, Study, group_of, label_of, option_of
from mcsim.study.scenario import Scenario, variant_key
from mcsim.study.values import unlabelled

#: In place of a scenario's or a variant's number: there is none.
NONE = -1


def point_of(axes: Sequence[Axis], places: Sequence[int]) -> Point:
    return {k: v for a, i in zip(axes, places, strict=True) for k, v in a.point(int(i)).items()}


class Grid:
    """Scenarios are numbered as the points of the samples' axes, in C order.

    A store's grid joins several studies, so it may have points at which an expression has no value.
    They are left out, as are those that `where` drops; with `strict`, they raise InputError.
    """

    def __init__(self, study: Study, strict: bool = False) -> None:
        self.study, self.design, self._strict = study, Design(study), strict
        of_samples = [key for key in study.varied if group_of(key) in ("seed", *SAMPLING_GROUPS)]
        of_tests = [key for key in study.varied if group_of(key) in ("alternative", "tests")]
        self._derived_for_samples = [key for key in of_samples if key in study.derive]
        self._derived_for_tests = [key for key in of_tests if key in study.derive]

        changing = self.design.sources(of_samples)
        self.sample_axes = [axis for axis in study.axes if changing & {*axis.keys}]
        self.test_axes = [axis for axis in study.axes if not changing & {*axis.keys}]
        self.shape = tuple(map(len, self.sample_axes))
        self.test_shape = tuple(map(len, self.test_axes))
        self.size = math.prod(self.shape)

        conditions = self.design.sources_of_where()
        self._filters_tests = any(conditions & {*axis.keys} for axis in self.test_axes)
        linking = self.design.sources(of_tests) | (conditions if self._filters_tests else set())
        linking |= self.design.sources(k for test in study.tests for k in test.ties.get("at", ()))
        self._linked = [i for i, axis in enumerate(self.sample_axes) if linking & {*axis.keys}]

    def point(self, index: int) -> Point:
        """Return the swept values of a scenario."""
        places = []
        for length in reversed(self.shape):
            index, place = divmod(int(index), length)
            places.append(place)
        return point_of(self.sample_axes, places[::-1])

    def describe(self, index: int) -> list[str]:
        """Name a scenario as overrides would."""
        return as_overrides(self.point(index))

    def scenario(self, index: int) -> Scenario:
        return self.scenario_at(self.point(index))

    def scenario_at(self, point: Point) -> Scenario:
        """A derived key that the point has keeps that value."""
        point = point | self.design.derived(self._derived_for_samples, point)
        dgp = self._chosen("dgp", point)
        inputs = {g: self._chosen(g, point) if g in dgp.takes else None for g in self.study.inputs}
        return Scenario(dgp, inputs, point.get("seed", self.study.seed))

    def family(self, index: int) -> int:
        """A key that cells share if they differ only in the effect and in nuisance parameters."""
        return self.head_of_family(index).key

    def head_of_family(self, index: int) -> Scenario:
        lowest = {key: low for key, (low, _) in self.study.nuisance_keys.items()}
        try:
            return self.scenario_at(self.point(index) | lowest).at_null()
        except Undefined:
            return self.scenario(index).at_null()

    def is_in_ranges(self, index: int) -> bool:
        """Whether a scenario's nuisance parameters lie within `nuisance`."""
        point = self.point(index)
        for key, (low, high) in self.study.nuisance_keys.items():
            with suppress(Undefined):  # Another DGP of the study has that option.
                if not low <= unlabelled(self.design.value(key, point)) <= high:
                    return False
        return True

    def _chosen(self, group: str, point: Point) -> Component:
        chosen = next(c for c in self.study.group(group) if c.name == point.get(group, c.name))
        own = ((option_of(k), v) for k, v in point.items() if group_of(k) == group != k)
        return chosen.with_options({k: unlabelled(v) for k, v in own if chosen.has(k)})

    def _test_points(self) -> list[Point]:
        places = itertools.product(*map(range, self.test_shape))
        return [point_of(self.test_axes, each) for each in places]

    def _facts_of(self, index: int, test_points: list[Point]) -> tuple[int, int, int, bool, bool]:
        point = self.point(index) if self.study.where else {}
        try:
            if any(self.design.keeps(point | more, self._strict) for more in test_points):
                s = self.scenario(index)
                return s.key, s.stream, s.sample_size, s.is_null, True
        except Undefined:
            if self._strict:
                raise
        return 0, 0, 1, False, False

    @cached_property
    def _facts(self) -> Array:
        test_points = self._test_points() if self._filters_tests else [{}]
        rows = (self._facts_of(index, test_points) for index in range(self.size))
        return np.fromiter(rows, "u8,u8,i8,?,?", self.size)

    @property
    def keys(self) -> Array:
        """Each scenario's key. Two are equal where an axis does not apply, like df to Cauchy."""
        return self._facts["f0"]

    @property
    def streams(self) -> Array:
        return self._facts["f1"]

    @property
    def sample_sizes(self) -> Integers:
        return self._facts["f2"]

    @property
    def is_null(self) -> Array:
        return self._facts["f3"]

    @property
    def is_kept(self) -> Array:
        return self._facts["f4"]

    @cached_property
    def null_scenarios(self) -> Integers:
        """For each scenario, its counterpart under the null hypothesis, or NONE."""
        keys = np.zeros(self.size, np.uint64)
        keys[self.distinct] = [self.scenario(index).at_null().key for index in self.distinct]
        found = self.find(keys[self.representatives])
        return np.where((found != NONE) & self.is_null[found], found, NONE)

    @cached_property
    def _distinct(self) -> tuple[Array, Integers]:
        kept = np.flatnonzero(self.is_kept)
        keys, first = np.unique(self.keys[kept], return_index=True)
        return keys, kept[first]

    @property
    def distinct(self) -> Integers:
        """The scenarios that stand for all with the same key."""
        return np.sort(self._distinct[1])

    @cached_property
    def representatives(self) -> Integers:
        """For each scenario, the member of `distinct` that stands for it; itself if left out."""
        return np.where(self.is_kept, self.find(self.keys), np.arange(self.size))

    def find(self, keys: Array) -> Integers:
        """Return the member of `distinct` that has each key, or NONE."""
        known, first = self._distinct
        places = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        return np.where(known[places] == keys, first[places], NONE)

    @cached_property
    def links(self) -> Integers:
        """For each scenario, its place on the last axis of `variant_table`."""
        links = np.zeros(self.size, np.int64)
        for i in self._linked:
            places = np.arange(self.size) // math.prod(self.shape[i + 1 :]) % self.shape[i]
            links = links * self.shape[i] + places
        return links

    @cached_property
    def _variants(self) -> tuple[dict[int, Component], Integers]:
        points, count = self._test_points(), math.prod(self.shape[i] for i in self._linked)
        table = np.full((len(self.study.tests), len(points), count), NONE)
        kept = np.flatnonzero(self.is_kept) if self._linked else np.zeros(1, np.int64)
        links, first = np.unique(self.links[kept], return_index=True)
        cells = {
            (place, link): cell
            for link, index in zip(links, kept[first], strict=True)
            for place, point in enumerate(points)
            if (cell := self._test_cell(self.point(index) | point)) is not None
        }
        found: dict[int, Component] = {}
        numbers: dict[int, int] = {}
        for row, test in zip(table, self.study.tests, strict=True):
            for place, cell in cells.items():
                variant = self._vary(test, cell)
                found.setdefault(key := variant_key(variant), variant)
                row[place] = numbers.setdefault(key, len(numbers))
        return found, table.reshape(len(table), *self.test_shape, count)

    def _test_cell(self, point: Point) -> Point | None:
        try:
            if not self._filters_tests or self.design.keeps(point, self._strict):
                return point | self.design.derived(self._derived_for_tests, point)
        except Undefined:
            if self._strict:
                raise
        return None

    def _vary(self, test: Component, cell: Point) -> Component:
        options: dict[str, Any] = {
            option_of(key): unlabelled(value)
            for key, value in cell.items()
            if label_of(key) == test.name
        }
        # A user's function may return a bare statistic, whose rejection region has a side too.
        has_side = "alternative" in test.takes or test.is_plug_in
        if has_side and "alternative" not in test.options | options:
            options["alternative"] = cell.get("alternative", self.study.alternative)
        if test.ties:
            options["ties"] = test.ties | {"at": self.design.derived(test.ties["at"], cell)}
        return test.with_options(options)

    @cached_property
    def variants(self) -> list[Component]:
        """The distinct tests, each with every option set."""
        return list(self._variants[0].values())

    @cached_property
    def variant_keys(self) -> list[int]:
        return list(self._variants[0])

    @cached_property
    def variant_numbers(self) -> dict[int, int]:
        return {key: number for number, key in enumerate(self.variant_keys)}

    @property
    def variant_table(self) -> Integers:
        """The variant, or NONE, by test, place on each of the tests' axes, and link."""
        return self._variants[1]

    def variants_of(self, test: int) -> list[int]:
        return [v for v in np.unique(self.variant_table[test]).tolist() if v != NONE]

    def by_scenario(self, variants: Integers) -> Integers:
        """Spread a part of `variant_table` from links to scenarios."""
        return np.where(self.is_kept, variants[..., self.links], NONE)

    @cached_property
    def runs(self) -> Array:
        """Whether each variant is run on each scenario, for the members of `distinct`."""
        by_link = np.zeros((self.variant_table.shape[-1], len(self.variants) + 1), bool)
        by_link[np.arange(len(by_link)), self.variant_table] = True
        runs = np.zeros((self.size, len(self.variants)), bool)
        kept = np.flatnonzero(self.is_kept) if self._linked else self.distinct
        np.logical_or.at(runs, self.representatives[kept], by_link[self.links[kept], :-1])
        return runs

    def cell_of(self, scenario: int, variant: int, test: int) -> list[str]:
        """Name, as overrides would, the first cell in which a test is this variant and scenario."""
        for index in np.flatnonzero(self.representatives == scenario).tolist():
            places = np.argwhere(self.variant_table[test, ..., self.links[index]] == variant)
            if len(places):
                return [*self.describe(index), *as_overrides(point_of(self.test_axes, places[0]))]
        return []
