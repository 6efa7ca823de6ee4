"""Searches for the n or the effect at which each test has some power, round by round in one store.

A round sees only the replications that it asked for, whatever else the store holds. So a rerun
takes the same path, and finds the work done.
"""

import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from mcsim.analysis.coordinates import Row
from mcsim.analysis.draws.contenders import contenders
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.draws.size_correction import Curve
from mcsim.analysis.power.power_search import PowerSearch
from mcsim.analysis.power.readings import Reading, Sample
from mcsim.analysis.power.solutions import Solution, chosen_envelope, solutions_dataset
from mcsim.config.request import BLANK, Request
from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError
from mcsim.execution.backend import Backend
from mcsim.execution.driver import RoundDriver
from mcsim.execution.progress import Progress
from mcsim.study.alternatives import is_other_side, sides
from mcsim.study.component import Component
from mcsim.study.design import Point
from mcsim.study.fields import evidence_field
from mcsim.study.grid import NONE
from mcsim.study.key_path import KeyPath, Member
from mcsim.study.values import canonical

#: Ends the name of a search's study.
SUFFIX = "-solve"
#: Replications for a test's size or gap. A size gets no more, unless an efficiency rests on it.
_FEWEST_FOR_CHECK = 1000


class _Ask(NamedTuple):
    """The first replications of one test, or with no label of all, in some cells at one place."""

    label: str
    members: tuple[Member, ...]
    value: float
    replications: int
    at_null: bool = False


@dataclass
class _Case:
    """The search for one test, in one cell of the study's other axes or in one average of them."""

    label: str
    members: tuple[Member, ...]
    weights: Floats
    search: PowerSearch
    readings: dict[_Ask, Reading | None] = field(default_factory=dict)

    def ask(self, value: float, count: int, at_null: bool = False) -> _Ask:
        return _Ask(
            self.label, self.members[:1] if at_null else self.members, value, count, at_null
        )

    @property
    def asks(self) -> list[_Ask]:
        return [self.ask(*wanted) for wanted in self.search.wanted.items()]


class _Round:
    """Some asks as one study, which has each point's null cell too, run only where it is needed."""

    def __init__(
        self, solver: "Solver", asks: list[_Ask], backend: Backend, progress: Progress
    ) -> None:
        self._solver = solver
        self._numbers: dict[tuple[Member, float, bool], int] = {}
        points: dict[str, tuple[int, Point]] = {}
        for ask in asks:
            for place in ((m, ask.value, null) for m in ask.members for null in (False, True)):
                if place not in self._numbers:
                    point = solver.path.point(*place)
                    entry = points.setdefault(repr(canonical(point)), (len(points), point))
                    self._numbers[place] = entry[0]
        study = solver.path.study([point for _, point in points.values()], **solver.names)
        self.driver = RoundDriver(replace(solver.request, study=study), backend, progress, True)
        grid = self.driver.grid
        self.tests = {label: test for label, (_, test) in contenders(grid, solver.rows).items()}
        for ask in asks:
            own, null = self._scenarios(ask)
            scenarios = [*own, *null] if ask.label in solver.corrected else own
            if not ask.label:
                np.maximum.at(
                    self.driver.targets, grid.representatives[scenarios], ask.replications
                )
                continue
            variants = self.tests[ask.label].variants[[*own, *own][: len(scenarios)]]
            cells = grid.representatives[scenarios], variants
            np.maximum.at(self.driver.targets, cells, ask.replications * (variants != NONE))

    def _scenarios(self, ask: _Ask) -> tuple[list[int], list[int]]:
        own = [self._numbers[member, ask.value, ask.at_null] for member in ask.members]
        return own, [self._numbers[member, ask.value, True] for member in ask.members]

    def run(self, after: "_Round | None" = None, is_last: bool = False) -> xr.Dataset:
        if after:
            self.driver.follow(after.driver)
        surface = self.driver.run(is_last)
        self.read_store()
        return surface

    def read_store(self) -> None:
        self.draws = Draws(self.driver.store, self.driver.grid)

    def sample(self, ask: _Ask, weights: Floats) -> Sample:
        test, (own, null) = self.tests[ask.label], self._scenarios(ask)
        scenarios, variants = np.array([*own, *null]), test.variants[[*own, *own]]
        is_corrected = ask.label in self._solver.corrected
        scenarios[len(own) :] = null if is_corrected else NONE
        evidence = self.draws.evidence(scenarios, variants, test.result, ask.replications)._replace(
            whole=()
        )
        curves = [
            Curve(
                scenarios[[row]],
                int(self.driver.grid.streams[scenario]),
                [evidence.cells(slice(row, row + 1))],
                [evidence.cells(slice(len(own) + row, len(own) + row + 1))],
                [],
            )
            for row, scenario in enumerate(own)
        ]
        return Sample(curves, weights, is_corrected)


class Solver:
    """Building one checks the input.

    Attributes
    ----------
    rows : list
        The tests' results, once the first round has shown them.
    corrected : set of str
        The labels of those whose critical value comes from the null cell.
    """

    def __init__(
        self, request: Request, along: str, between: tuple[float, float], power: float, level: float
    ) -> None:
        study, self._power, self._level = request.study, power, level
        if power <= level:
            raise InputError(f"power must exceed the level, {level:g}; got {power:g}")
        self.request, self.path = request, KeyPath(study, along, between)
        self.rows, self.corrected = list[Row](), set[str]()
        self._by_statistic: list[str] = []
        self._tests: dict[str, Component] = {}
        title = study.title or (study.dgp[0].name if study.name == BLANK else study.name)
        self.names = {"name": study.name + SUFFIX, "title": title}
        self._groups = [(tuple(members), weights) for members, weights in self.path.groups()]
        if not self._groups:
            effects = " or ".join(study.effects)
            raise InputError(f"every cell is a null cell, so no power grows; set {effects}")

    def _each_of(self, members: tuple[Member, ...]) -> int:
        """The cells of an average share the replications."""
        return math.ceil(self.request.study.replications / len(members))

    def _search(self, members: tuple[Member, ...]) -> PowerSearch:
        path, each = self.path, self._each_of(members)
        return PowerSearch(
            path.between, path.is_whole, self._power, self._level, each, path.direction
        )

    def first_round(self, backend: Backend, progress: Progress) -> _Round:
        cases = (_Case("", *group, self._search(group[0])) for group in self._groups)
        return _Round(self, [ask for case in cases for ask in case.asks], backend, progress)

    def _cases(self, draws: Draws) -> Iterator[_Case]:
        """Learn from the first round which results are tests, and of which kind."""
        self.rows, cells = draws.rows, self.path.cells
        found, side = contenders(draws.grid, self.rows), sides(cells)
        for label, (row, test) in contenders(cells, self.rows).items():
            component = cells.study.tests[row.test]
            variants = set(found[label][1].variants.tolist()) - {NONE} if label in found else ()
            fields = {name for variant in variants for name in draws.fields(variant, row.result)}
            if (decider := evidence_field(fields, component.returns)) is None:
                continue
            has_own_null = decider == "statistic" and "null_statistic" in fields
            if decider == "statistic":
                self._by_statistic.append(label)
            if component.size_corrected or (decider == "statistic" and not has_own_null):
                self.corrected.add(label)
            for members, weights in self._groups:
                if (variant := test.variants[members[0].cell]) == NONE:
                    continue
                usual = cells.study.alternative if component.bound else ""
                tested = cells.variants[variant].options.get("alternative", usual)
                if members[1:] or not is_other_side(side[members[0].cell], tested):
                    self._tests[label] = component
                    yield _Case(label, members, weights, self._search(members))

    def _read(self, done: _Round, case: _Case, ask: _Ask) -> Reading | None:
        if ask not in case.readings:
            weights = np.ones(1) if ask.at_null else case.weights
            case.readings[ask] = done.sample(ask, weights).read(self._level)
        return case.readings[ask]

    def _search_all(
        self, cases: list[_Case], first: _Round, backend: Backend, progress: Progress
    ) -> None:
        for number in itertools.count(1):
            if not (going := [case for case in cases if case.search.answer is None]):
                return
            if number > 1:
                progress.begin(round=f"round {number} of about 6: nearer to the answer")
            done = _Round(self, [ask for case in going for ask in case.asks], backend, progress)
            # Of the first round, only the null cells that some tests turn out to need are left.
            if number > 1 or self.corrected:
                done.run(first)
            else:
                done.read_store()
            with threadpool_limits(1):  # BLAS may round differently with more.
                for case in going:
                    readings = {ask.value: self._read(done, case, ask) for ask in case.asks}
                    case.search.advance(readings)

    def _size_check(self, case: _Case, has_envelope: bool) -> _Ask | None:
        study, place = self.request.study, case.search.place
        has_size = not self._tests[case.label].bound and case.label not in self.corrected
        if place is None or not (has_size and study.effects):
            return None
        count = max(study.replications if has_envelope else 0, _FEWEST_FOR_CHECK)
        return case.ask(place, count, at_null=True)

    def _gap_check(self, case: _Case, place: float | None) -> _Ask | None:
        """`place` is the envelope's answer."""
        count = max(self._each_of(case.members), _FEWEST_FOR_CHECK)
        return None if place is None else case.ask(place, count)

    def run(self, backend: Backend, progress: Progress) -> tuple[xr.Dataset, xr.Dataset]:
        """Return the answers, and the surface of all that was run."""
        progress.begin(round="round 1: the whole range")
        (first := self.first_round(backend, progress)).run()
        if not (cases := list(self._cases(first.draws))):
            raise InputError("no method of this study gave a p-value or a statistic")
        self._search_all(cases, first, backend, progress)

        progress.begin(round="last round: each test's size, and its gap to the envelope")
        envelope = chosen_envelope(self._tests)
        places = {q.members: q.search.place for q in cases if q.label == envelope}
        checks = [
            (
                self._size_check(case, bool(envelope)),
                self._gap_check(case, places.get(case.members)),
            )
            for case in cases
        ]
        asks = [ask for pair in checks for ask in pair if ask] or cases[0].asks
        surface = (done := _Round(self, asks, backend, progress)).run(first, is_last=True)
        solutions = []
        for case, pair in zip(cases, checks, strict=True):
            size, there = (self._read(done, case, ask) if ask else None for ask in pair)
            cells = [member.cell for member in case.members if not member.is_image]
            solutions.append(
                Solution(case.label, cells, len(case.members), case.search, size, there)
            )
        details = {"alpha": self._level, "power": self._power, "out": str(done.driver.store.path)}
        details["by_statistic"] = json.dumps(self._by_statistic)
        found = solutions_dataset(
            self.path, self._tests, self.corrected, envelope, solutions, details
        )
        return found, surface
