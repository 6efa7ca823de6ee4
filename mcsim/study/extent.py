"""Joins a new request with what a store holds, or says why their results must not be mixed."""

import itertools
from dataclasses import replace
from typing import Any

from mcsim.core.exceptions import InputError
from mcsim.legacy import conventions
from mcsim.legacy.format1 import SHIFT_CONFLICT
from mcsim.study.component import Component
from mcsim.study.model import SAMPLING_GROUPS, Axis, Study, option_of, prefix_of
from mcsim.study.revising import revised, without_loose_ends
from mcsim.study.twins import told_apart
from mcsim.study.values import canonical, distinct, exactly, is_number, show
from mcsim.study.versions import is_named_stream

ELSEWHERE = "\nChoose another folder with out=NAME"


class Conflict(InputError):
    """The request is another study than the stored one, and no edit of it."""

    #: The key in which they differ, with its stored value and the one asked for.
    difference: tuple[str, Any, Any] | None = None


def _differ(key: str, stored: Any, asked: Any, sweepable: bool = True) -> Conflict:
    both = f", or sweep over both with {key}={show(stored)},{show(asked)}" if sweepable else ""
    stored_text, asked_text = (show(value)[:40] for value in (stored, asked))
    conflict = Conflict(
        f"it holds results for {key}={stored_text}, not {asked_text}."
        f"{ELSEWHERE}{both if len(both) < 100 else ''}."
    )
    conflict.difference = key, stored, asked
    return conflict


def _union(stored: list[Any], asked: list[Any]) -> list[Any]:
    """In the order asked if that has everything, and else the stored order with the new added."""
    stored_names, asked_names = {*map(exactly, stored)}, {*map(exactly, asked)}
    # A value gives way to its twin, as 1 does to 1.0, unless one of the studies has both.
    twins = {repr(canonical(v)): v for v in asked if exactly(v) not in stored_names}
    stored = [v if exactly(v) in asked_names else twins.pop(repr(canonical(v)), v) for v in stored]
    if (stored_names := {*map(exactly, stored)}) <= asked_names:
        return asked
    union = stored + [value for value in asked if exactly(value) not in stored_names]
    is_new_number = len(union) > len(stored) and all(map(is_number, union))
    return sorted(union) if is_new_number else union


def _later_defaults(study: Study, other: Study, key: str) -> list[Any]:
    """A study from before an option existed ran with what is now its default."""
    had = {(component.name, component.target) for component in study.components()}
    owners = (c for c in other.owners(key) if (c.name, c.target) in had)
    return [c.defaults[option_of(key)] for c in owners if option_of(key) in c.defaults]


def _rows(study: Study, other: Study, keys: list[str]) -> list[list[Any]]:
    """The combinations of some keys that a study has, whether it sweeps them or not."""
    factors = [[a.point(i) for i in range(len(a))] for a in study.axes if {*a.keys} & {*keys}]
    for key in keys:
        if not study.axis(key):
            values = study.values_of(key) or _later_defaults(study, other, key)
            # Where a key does not apply, as to a test that this study lacks, any value serves.
            values = values or other.values_of(key)[: 1 if keys[1:] else 0]
            factors.append([{key: value} for value in distinct(values)])
    points = ({k: v for p in each for k, v in p.items()} for each in itertools.product(*factors))
    return [[point[key] for key in keys] for point in points]


def _join_axes(stored: Study, asked: Study) -> list[Axis]:
    """Keys that move together in either study do so in both."""
    groups: list[list[str]] = []
    for keys in _union([axis.keys for axis in stored.axes], [axis.keys for axis in asked.axes]):
        touching = [group for group in groups if {*group} & {*keys}]
        place = groups.index(touching[0]) if touching else len(groups)
        groups = [group for group in groups if group not in touching]
        groups.insert(place, list(dict.fromkeys(itertools.chain(*touching, keys))))
    axes = []
    for keys in groups:
        old, new = _rows(stored, asked, keys), _rows(asked, stored, keys)
        if keys[1:]:
            axes.append(Axis(keys, _union(old, new)))
        else:
            values = _union([row[0] for row in old], [row[0] for row in new])
            axes.append(Axis(keys, [[value] for value in values]))
    return [*map(told_apart, axes)]


def _check_defaults(prefix: str, stored: Component, asked: Component) -> None:
    """Keys leave defaults out, so they cannot tell the results of two defaults apart."""
    if (stored.filed_under, stored.revision) != (asked.filed_under, asked.revision):
        return
    for name in sorted(stored.defaults.keys() & asked.defaults.keys()):
        old, new = stored.defaults[name], asked.defaults[name]
        if canonical(old) != canonical(new) and stored.options.get(name) == old:
            raise _differ(f"{prefix}.{name}", old, new, False)


def _join_group(group: str, stored: Study, asked: Study, varied: set[str]) -> list[Component]:
    old, new = stored.group(group), asked.group(group)
    by_name = {component.name: component for component in old}
    if group not in {"tests", *varied} and old and new and new[0].name not in by_name:
        raise _differ(group, old[0].name, new[0].name)
    for component in new:
        if component.name in by_name:
            _check_defaults(prefix_of(group, component), by_name[component.name], component)
    names = _union(list(by_name), [component.name for component in new])
    by_name |= {component.name: component for component in new}
    return [by_name[name] for name in names]


def _check_shifts(stored: Study, asked: Study) -> None:
    for old, new in itertools.product(stored.dgp, asked.dgp):
        if (old.name, old.filed_under) == (new.name, new.filed_under) and old.shifts != new.shifts:
            values = ({o: v} for o in old.options for v in stored.values_of(f"dgp.{o}"))
            derived = ({key.removeprefix("dgp."): 1} for key in stored.derive)
            if any(map(conventions.could_shift, itertools.chain(values, derived))):
                raise Conflict(f"{SHIFT_CONFLICT}.{ELSEWHERE}.")


def keep_stored_shocks(stored: Study, asked: Study) -> Study:
    """Keep the store's random numbers, so that stating another hypothesis needs no new run.

    A study that names its `stream` gets the same numbers in any store.
    """
    if is_named_stream(asked.stream):
        return asked
    kept = {dgp.name: dgp.effects for dgp in stored.dgp}
    dgps = [
        replace(dgp, effects=kept[dgp.name])
        if dgp.name in kept and dgp.options.keys() >= {*kept[dgp.name]}
        else dgp
        for dgp in asked.dgp
    ]
    return replace(asked, dgp=dgps)


def join(stored: Study, asked: Study) -> Study:
    """Return the smallest study that contains both, with the code and declarations asked for."""
    if stored.keep != asked.keep:
        raise _differ("keep", stored.keep, asked.keep, False)
    if stored.keep == "summary" and set(stored.alpha) != set(asked.alpha):
        raise _differ("alpha", stored.alpha, asked.alpha, False)
    varied = {*stored.varied, *asked.varied}
    for key in ("seed", "alternative"):
        if key not in varied and getattr(stored, key) != getattr(asked, key):
            raise _differ(key, getattr(stored, key), getattr(asked, key))
    _check_shifts(stored, asked)
    stored = revised(stored, asked)
    groups = {g: _join_group(g, stored, asked, varied) for g in (*SAMPLING_GROUPS, "tests")}
    joined = replace(
        asked,
        dgp=groups.pop("dgp"),
        tests=groups.pop("tests"),
        inputs=groups,
        axes=_join_axes(stored, asked),
        alpha=_union(stored.alpha, asked.alpha),
        replications=max(stored.replications, asked.replications),
        first_replication=min(stored.first_replication, asked.first_replication),
        variables=stored.variables | asked.variables,
        derive=stored.derive | asked.derive,
        judged=_union(stored.judged, asked.judged),
        where=_union(stored.where, asked.where) if stored.where and asked.where else [],
    )
    return without_loose_ends(joined, needed={*asked.varied, *asked.variables})
