"""Finds the values whose type matters, by trying the user's code on a value and on its twin."""

import json
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcsim.config.request import Request
from mcsim.core.arrays import Array
from mcsim.core.trouble import raise_if_machines
from mcsim.execution.consistency import is_rounding
from mcsim.execution.evaluator import Evaluator
from mcsim.store.coverage import Work
from mcsim.store.folder import Store
from mcsim.store.manifest import read_manifest
from mcsim.store.units import headers_in
from mcsim.study.grid import Grid
from mcsim.study.model import Component, Study, Typed
from mcsim.study.scenario import Scenario
from mcsim.study.twins import (
    Place,
    apart_in,
    settings_of,
    type_in_release,
    users_components,
    with_apart,
)
from mcsim.study.value_types import type_in_text

_CELLS_A_TEST, _FEWEST_ROWS, _MOST_ROWS, _SECONDS_A_CELL = 4, 4, 100, 0.05


@dataclass(frozen=True)
class _Retyped(Component):
    """Its code gets some options in other `types`, on the same random numbers."""

    types: dict[str, Any] = field(default_factory=dict)

    def type_given(self, name: str, value: Any) -> Any:
        return self.types[name] if name in self.types else super().type_given(name, value)


def _spread(items: list[Any]) -> list[Any]:
    places = np.linspace(0, len(items) - 1, min(_CELLS_A_TEST, len(items)))
    return [items[place] for place in places.round().astype(int)]


class _Comparison:
    def __init__(self, request: Request, isolate: bool) -> None:
        self._request, self._isolate = request, isolate

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self._request.study)

    def _cells(self, place: Place, name: str, value: Any) -> Iterator[tuple[Scenario, Component]]:
        """Yield a few cells of each test, with that value if the study has such cells."""
        grid, (group, label) = self._grid, place

        def fitting(owners: dict[int, Component | None]) -> Array:
            own = {i: each for i, each in owners.items() if each and each.name == label}
            return np.array([i for i in own if own[i].options[name] == value] or [*own], int)

        scenarios = grid.distinct
        if group != "tests":
            scenarios = fitting({i: _owner(grid.scenario(i), group) for i in scenarios.tolist()})
        for number, test in enumerate(grid.study.tests):
            # A bound from the model would have to fit its cell first, which takes long.
            if test.uses_model or (group == "tests" and test.name != label):
                continue
            variants = np.array(grid.variants_of(number), int)
            if group == "tests":
                variants = fitting({i: replace(grid.variants[i], name=label) for i in variants})
            for row, column in _spread([*np.argwhere(grid.runs[np.ix_(scenarios, variants)])]):
                yield grid.scenario(scenarios[row]), grid.variants[variants[column]]

    def _results(self, study: Study, rows: int) -> dict[str, Array]:
        try:
            request = replace(self._request, study=study)
            with Evaluator(request, self._isolate) as evaluator:
                return evaluator.first_scenario(Work(np.zeros(1, np.int64), (0,), 0, rows))[0]
        except Exception as error:  # The trial says so, if it is the type that is asked for.
            raise_if_machines(error)
            return {}

    def _agree(self, studies: list[Study], rows: int) -> bool:
        ours, theirs = (self._results(study, rows) for study in studies)
        return ours.keys() == theirs.keys() and all(
            (is_rounding(ours[k], theirs[k]) | (np.isnan(ours[k]) & np.isnan(theirs[k]))).all()
            for k in ours
        )

    def matters(self, place: Place, name: str, value: Any, types: tuple[str, str]) -> bool:
        """Whether two types of a value give other results. In doubt, they do."""
        cells = list(self._cells(place, name, value))
        for cell in cells:
            studies = [self._alone(*cell, place[0], name, value, each) for each in types]
            started = time.perf_counter()
            if not self._agree(studies, _FEWEST_ROWS):
                return True
            affordable = _FEWEST_ROWS * _SECONDS_A_CELL / (time.perf_counter() - started)
            rows = min(int(affordable), _MOST_ROWS)
            if rows > _FEWEST_ROWS and not self._agree(studies, rows):
                return True
        return not cells

    def _alone(
        self, cell: Scenario, test: Component, group: str, name: str, value: Any, own_type: str
    ) -> Study:
        """Return the study of one cell and one test, in which an option has some type."""
        groups = {"dgp": cell.dgp, "tests": test, **cell.inputs}
        groups[group] = _Retyped(
            **vars(groups[group].with_options({name: value})),  # type: ignore[union-attr]
            types={name: json.loads(own_type)},
        )
        lists = {key: [each] if each else [] for key, each in groups.items()}
        return replace(
            self._request.study,
            dgp=lists.pop("dgp"),
            tests=lists.pop("tests"),
            inputs=lists,
            seed=cell.seed,
            axes=[],
            derive={},
            where=[],
        )


def _owner(scenario: Scenario, group: str) -> Component | None:
    return scenario.dgp if group == "dgp" else scenario.inputs[group]


def _types_held(store: Store, study: Study) -> Iterator[tuple[str, Typed]]:
    """Yield the values that a store's results were computed with, each after its code's version."""
    has_unrecorded = False
    for _, header in headers_in(store.unit_files()):
        has_unrecorded |= not any("types" in pin.origin for pin in header.code)
        for pin in header.code:
            yield from ((pin.filed_under, Typed.read(t)) for t in pin.origin.get("types", ()))
    if not has_unrecorded or not (manifest := read_manifest(store.path)):
        return
    asked = {each.filed_under: each for each in users_components(study).values()}
    for (group, _), old in users_components(manifest.extent).items():
        if now := asked.get(old.filed_under):
            for name, value in settings_of(manifest.extent, group, old):
                then = type_in_text(type_in_release(old, now, name, value))
                if (typed := now.typed(name, value)._replace(type=then)).text not in old.apart:
                    yield old.filed_under, typed


def with_types_apart(request: Request, isolate: bool) -> Study:
    """Return the study, in which no value shares its key with a twin that gives other results.

    Its code must have the store's versions.
    """
    study = request.study
    if not (own := users_components(study)):
        return with_apart(study, {})
    folders = [request.out, *([request.out.parent] if request.is_nested else [])]
    extents = [manifest.extent for manifest in map(read_manifest, folders) if manifest]
    apart: dict[Place, set[str]] = defaultdict(set)
    for extent in extents:
        for place, texts in apart_in(extent).items():
            apart[place].update(texts)
    sharing: dict[tuple[str, tuple[str, str]], set[str]] = defaultdict(set)
    for folder in {*folders, *(request.neighbours() if request.reuses_neighbours else ())}:
        for version, typed in _types_held(Store(folder), study):
            sharing[version, typed.equal].add(typed.type)
    comparison = _Comparison(request, isolate)
    for place, component in own.items():
        # The store's other cells stay on show, so they are judged too.
        studies = [study, *(e for e in extents if place in users_components(e))]
        settings = (
            (name, value)
            for each in studies
            if (other := users_components(each)[place]).filed_under == component.filed_under
            for name, value in settings_of(each, place[0], other)
            if name in component.options
        )
        for typed, value in {component.typed(k, v): v for k, v in settings}.items():
            if typed.text in apart[place]:
                continue
            types = sharing[component.filed_under, typed.equal]
            pairs = ((typed.type, twin) for twin in sorted(types - {typed.type}))
            if any(comparison.matters(place, typed.option, value, pair) for pair in pairs):
                apart[place].add(typed.text)
            else:
                types.add(typed.type)
    return with_apart(study, apart)
