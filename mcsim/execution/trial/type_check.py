"""Finds the values whose type matters, by trying the user's code on a value and on its twin."""

import json
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcsim.config.request import Request
from mcsim.core.arrays import Array
from mcsim.core.exceptions import InputError
from mcsim.core.trouble import raise_if_machines
from mcsim.execution.evaluator import Evaluator
from mcsim.plugins.calling.results.outcomes import Outcome
from mcsim.plugins.calling.sameness import ROUNDING, same_results
from mcsim.plugins.calling.sampling import blocks
from mcsim.store.folder import Store
from mcsim.store.units import headers_in
from mcsim.study.component import Component, Typed
from mcsim.study.model import Study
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

#: A scenario, and the number of a variant.
_Cell = tuple[Scenario, int]
#: By a version and an option's value, the types whose results have the usual key.
_Sharing = dict[tuple[str, tuple[str, str]], set[str]]


@dataclass(frozen=True)
class _Retyped(Component):
    """Its code gets some options in other `types`, on the same random numbers."""

    types: dict[str, Any] = field(default_factory=dict)

    def type_given(self, name: str, value: Any) -> Any:
        return self.types[name] if name in self.types else super().type_given(name, value)


def _spread(items: list[Any]) -> list[Any]:
    places = np.linspace(0, len(items) - 1, min(_CELLS_A_TEST, len(items)))
    return [items[place] for place in places.round().astype(int)]


def _retyped(component: Component, name: str, value: Any, own_type: str) -> Component:
    return _Retyped(
        **vars(component.with_options({name: value})), types={name: json.loads(own_type)}
    )


class _Comparison(ExitStack):
    def __init__(self, request: Request, isolate: bool) -> None:
        super().__init__()
        self._request, self._isolate = request, isolate

    @cached_property
    def _evaluator(self) -> Evaluator:
        evaluator = self.enter_context(Evaluator(self._request, self._isolate))
        evaluator.watch.is_on = False
        return evaluator

    def _cells(self, place: Place, name: str, value: Any) -> Iterator[_Cell]:
        """Yield a few cells of each test, with that value if the study has such cells."""
        grid, (group, label) = self._request.grid, place

        def fitting(owners: dict[int, Component]) -> Array:
            return np.array(
                [i for i in owners if owners[i].options[name] == value] or [*owners], int
            )

        scenarios = grid.distinct
        if group != "tests":
            owners = {i: _owner(grid.scenario(i), group) for i in scenarios.tolist()}
            scenarios = fitting({i: own for i, own in owners.items() if own and own.name == label})
        for number, test in enumerate(grid.study.tests):
            # An envelope from the model would have to fit its cell first, which takes long.
            if test.uses_model or (group == "tests" and test.name != label):
                continue
            variants = np.array(grid.variants_of(number), int)
            if group == "tests":
                variants = fitting({i: grid.variants[i] for i in variants})
            for row, column in _spread([*np.argwhere(grid.runs[np.ix_(scenarios, variants)])]):
                yield grid.scenario(scenarios[row]), int(variants[column])

    def _with_type(self, cell: _Cell, group: str, *setting: Any) -> _Cell:
        scenario, variant = cell
        if group == "tests":
            test = _retyped(self._request.grid.variants[variant], *setting)
            return scenario, self._evaluator.add_variant(test)
        own = _retyped(_owner(scenario, group) or scenario.dgp, *setting)
        if group == "dgp":
            return replace(scenario, dgp=own), variant
        return replace(scenario, inputs=scenario.inputs | {group: own}), variant

    def _outcome(self, scenario: Scenario, variant: int, rows: int) -> Outcome | None:
        block = next(blocks(0, 1, scenario.sample_size))
        try:
            sampler = self._evaluator.sampler_of(scenario)
            drawn = sampler.draw_or_fail(block, sampler.spans(block[:rows])[0], {})
            return self._evaluator.apply(variant, sampler, drawn)
        except Exception as error:  # The trial says so, if it is the type that is asked for.
            raise_if_machines(error)
            return None

    def _agree(self, twins: list[_Cell], rows: int) -> bool:
        ours, theirs = (self._outcome(*cell, rows) for cell in twins)
        if ours is None or theirs is None or ours.rows != theirs.rows:
            return False
        return same_results(ours, theirs, ROUNDING)

    def matters(self, place: Place, name: str, value: Any, types: tuple[str, str]) -> bool:
        """Whether two types of a value give other results. In doubt, they do."""
        cells = self._cells(place, name, value)
        pairs = [[self._with_type(cell, place[0], name, value, t) for t in types] for cell in cells]
        for twins in pairs:
            started = time.perf_counter()
            if not self._agree(twins, _FEWEST_ROWS):
                return True
            affordable = _FEWEST_ROWS * _SECONDS_A_CELL / (time.perf_counter() - started)
            rows = min(int(affordable), _MOST_ROWS)
            if rows > _FEWEST_ROWS and not self._agree(twins, rows):
                return True
        return not pairs


def _owner(scenario: Scenario, group: str) -> Component | None:
    return scenario.dgp if group == "dgp" else scenario.inputs[group]


def _types_held(store: Store, study: Study) -> Iterator[tuple[str, Typed]]:
    """Yield the values that a store's results were computed with, each after its code's version."""
    has_unrecorded, texts = False, set[tuple[str, str]]()
    for _, header in headers_in(store.unit_files()):
        has_unrecorded |= not any("types" in pin.origin for pin in header.code)
        for pin in header.code:
            texts.update((pin.filed_under, text) for text in pin.origin.get("types", ()))
    yield from ((version, Typed.read(text)) for version, text in texts)
    if not has_unrecorded or not (manifest := store.manifest_if_any()):
        return
    asked = {each.filed_under: each for each in users_components(study).values()}
    for (group, _), old in users_components(manifest.extent).items():
        if now := asked.get(old.filed_under):
            for name, value in settings_of(manifest.extent, group, old):
                then = type_in_text(type_in_release(old, now, name, value))
                if (typed := now.typed(name, value)._replace(type=then)).text not in old.apart:
                    yield old.filed_under, typed


def _types_sharing_keys(request: Request, stores: list[Store]) -> _Sharing:
    found = [held for store in stores for held in _types_held(store, request.study)]
    neighbours = request.neighbours() if request.reuses_neighbours else []
    for folder in set(neighbours) - {request.out}:
        with suppress(OSError, InputError):  # Then it lends no results either.
            found += _types_held(Store(folder), request.study)
    sharing: _Sharing = defaultdict(set)
    for version, typed in found:
        sharing[version, typed.equal].add(typed.type)
    return sharing


def _values_of(place: Place, component: Component, studies: list[Study]) -> dict[Typed, Any]:
    settings = (
        (name, value)
        for study in studies
        if (own := users_components(study).get(place)) and own.filed_under == component.filed_under
        for name, value in settings_of(study, place[0], own)
        if name in component.options
    )
    return {component.typed(name, value): value for name, value in settings}


def with_types_apart(request: Request, isolate: bool) -> Study:
    """Return the study, in which no value shares its key with a twin that gives other results.

    Its code must have the store's versions.
    """
    study, apart = request.study, defaultdict[Place, set[str]](set)
    if not (components := users_components(study)):
        return with_apart(study, apart)
    # A nested store's results are read beside the outer one's, by their keys.
    stores = [Store(request.out), *([Store(request.out.parent)] if request.is_nested else [])]
    extents = [manifest.extent for store in stores if (manifest := store.manifest_if_any())]
    for extent in extents:
        for place, texts in apart_in(extent).items():
            apart[place].update(texts)
    sharing = _types_sharing_keys(request, stores)
    with _Comparison(request, isolate) as comparison:
        for place, component in components.items():
            # The store's other cells stay on show, so they are judged too.
            for typed, value in _values_of(place, component, [study, *extents]).items():
                if typed.text in apart[place]:
                    continue
                types = sharing[component.filed_under, typed.equal]
                pairs = ((typed.type, twin) for twin in sorted(types - {typed.type}))
                if any(comparison.matters(place, typed.option, value, pair) for pair in pairs):
                    apart[place].add(typed.text)
                else:
                    types.add(typed.type)
    return with_apart(study, apart)
