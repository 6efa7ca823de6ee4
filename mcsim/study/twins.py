"""Twins: values of one option that are equal but for their type, as 1 and 1.0 are.

Twins draw the same random numbers. They also share their results, unless the code has been seen to
tell them apart. The later one is then listed in its component's `apart`, and gets keys of its own.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from mcsim.study.component import Component, Typed
from mcsim.study.design import Design
from mcsim.study.expressions import Undefined
from mcsim.study.model import SAMPLING_GROUPS, Axis, Study, prefix_of
from mcsim.study.value_types import built, kind_of, show_typed, untyped
from mcsim.study.values import (
    ARRAY,
    canonical,
    exactly,
    is_code,
    is_labelled,
    labelled,
    show,
    type_of,
    unlabelled,
)

#: A component's group and its name.
Place = tuple[str, str]


class Retyping(NamedTuple):
    option: str
    old: Any
    new: Any


def users_components(study: Study) -> dict[Place, Component]:
    """A built-in's options are converted to the types that it declares, so it has no twins."""
    groups = (*SAMPLING_GROUPS, "tests")
    return {(g, each.name): each for g in groups for each in study.group(g) if each.is_plug_in}


def derived_values(study: Study, key: str) -> Iterator[Any]:
    design = Design(study)
    sources = design.sources([key])
    axes = [axis for axis in study.axes if sources & {*axis.keys}]
    for points in itertools.product(*(map(axis.point, range(len(axis))) for axis in axes)):
        with suppress(Undefined):
            yield design.value(key, {k: v for point in points for k, v in point.items()})


def settings_of(study: Study, group: str, component: Component) -> Iterator[tuple[str, Any]]:
    """Yield each of a component's options with every value that it takes."""
    prefix = prefix_of(group, component)
    for name, value in component.options.items():
        if (key := f"{prefix}.{name}") in study.derive:
            values = [*derived_values(study, key)]
        else:
            values = axis.column(key) if (axis := study.axis(key)) else [value]
        yield from ((name, unlabelled(each)) for each in values)


def type_in_release(stored: Component, now: Component, name: str, value: Any) -> Any:
    """Return the type that code got before results recorded it."""
    if now.defaults.get(name, ...) == value:
        return type_of(now.defaults[name])
    own_type = type_of(untyped(value))
    if isinstance(value, list) and (name in stored.arrays or kind_of(value).startswith(ARRAY)):
        return [ARRAY, *own_type[1:]]
    return own_type


def changed_types(old: Study, new: Study, place: Place) -> Iterator[Retyping]:
    """Yield the values that have given way to a twin, or are now filed otherwise."""
    found = []
    for study in (old, new):
        own = users_components(study)[place]
        values = {own.typed(name, v): v for name, v in settings_of(study, place[0], own)}
        found.append({(each, each.text in own.apart): value for each, value in values.items()})
    before, after = found
    gone = {typed.equal: v for (typed, apart), v in before.items() if (typed, apart) not in after}
    for (typed, apart), value in after.items():
        if (typed, apart) not in before and typed.equal in gone:
            yield Retyping(typed.option, gone[typed.equal], value)


def retyped_options(first: Study, second: Study) -> Iterator[str]:
    """Say where two studies have twins of each other's values."""
    for place, own in users_components(first).items():
        if place in users_components(second):
            for name, ours, theirs in changed_types(first, second, place):
                key = f"{prefix_of(place[0], own)}.{name}"
                yield f"the first has {key}={show_typed(ours)}, and the second {show_typed(theirs)}"


def _with_types_shown(column: list[Any]) -> list[Any]:
    alike: dict[str, set[str]] = {}
    for value in column:
        alike.setdefault(show(value), set()).add(exactly(value))
    return [
        labelled(show_typed(value), value)
        if len(alike[show(value)]) > 1 and not is_labelled(value) and not is_code(value)
        else value
        for value in column
    ]


def told_apart(axis: Axis) -> Axis:
    """Label values with their types, where rows would otherwise look the same."""
    if len({tuple(map(show, row)) for row in axis.rows}) == len(axis):
        return axis
    columns = (_with_types_shown(axis.column(key)) for key in axis.keys)
    return Axis(axis.keys, [*map(list, zip(*columns, strict=True))])


def _without_twins(axis: Axis) -> Axis:
    def name(row: list[Any]) -> str:
        return repr([canonical(row), [each["_label_"] for each in row if is_labelled(each)]])

    return Axis(axis.keys, list({name(row): row for row in axis.rows}.values()))


def _with_null_among_cells(study: Study, dgp: Component) -> Component:
    """A cell's counterpart under the null is found by its key, so the null is written as a
    cell writes it: with its type, or as the word `no`."""

    def meant(name: str, value: Any) -> Any:
        is_flag = dgp.type_given(name, value) == "bool"
        return built(value, "bool") if is_flag else value

    null = dict(dgp.null)
    for name, value in settings_of(study, "dgp", dgp):
        if name in null and meant(name, null[name]) == meant(name, value):
            null[name] = value
    return replace(dgp, null=null)


def with_apart(study: Study, apart: Mapping[Place, Collection[str]]) -> Study:
    """File some more values apart. The other twins on an axis become one cell."""
    keys = set[str]()

    def component(group: str, old: Component) -> Component:
        new = replace(old, apart=sorted({*old.apart, *apart.get((group, old.name), ())}))
        keys.update(f"{prefix_of(group, new)}.{Typed.read(text).option}" for text in new.apart)
        has_spellings = new.apart or new.null.keys() & {*new.flags}
        return _with_null_among_cells(study, new) if group == "dgp" and has_spellings else new

    groups = {g: [component(g, c) for c in study.group(g)] for g in (*SAMPLING_GROUPS, "tests")}
    sources = Design(study).sources(keys)
    return replace(
        study,
        dgp=groups.pop("dgp"),
        tests=groups.pop("tests"),
        inputs=groups,
        axes=[told_apart(a if sources & {*a.keys} else _without_twins(a)) for a in study.axes],
    )


def apart_in(study: Study) -> dict[Place, list[str]]:
    return {place: each.apart for place, each in users_components(study).items()}
