"""Joins a new request with what a store holds, or says why their results must not be mixed."""

import itertools
from dataclasses import replace
from typing import Any

from mcsim import conventions
from mcsim.core.exceptions import InputError
from mcsim.study.expressions import read_expression
from mcsim.study.model import DESIGN_OPTIONS, SAMPLING_GROUPS, Axis, Component, Study, option_of
from mcsim.study.values import canonical, distinct, is_labelled, is_number, show

_ELSEWHERE = "\nChoose another folder with out=NAME"
_UNSET = "unset"


class Conflict(InputError):
    """The request differs from the stored study in more than its extent."""


def _differ(key: str, stored: Any, asked: Any, sweepable: bool = True) -> Conflict:
    both = f", or sweep over both with {key}={show(stored)},{show(asked)}" * sweepable
    stored_text, asked_text = (show(value)[:40] for value in (stored, asked))
    return Conflict(
        f"it holds results for {key}={stored_text}, not {asked_text}."
        f"{_ELSEWHERE}{both if len(both) < 100 else ''}."
    )


def _union(stored: list[Any], asked: list[Any]) -> list[Any]:
    """In the order asked if that has everything, and else the stored order with the new added."""
    stored_names, asked_names = ({repr(canonical(v)) for v in values} for values in (stored, asked))
    if stored_names <= asked_names:
        return asked
    union = stored + [value for value in asked if repr(canonical(value)) not in stored_names]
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
    for axis in axes:
        for key in axis.keys:
            _check_labels(key, axis.column(key))
    return axes


def _check_labels(key: str, values: list[Any]) -> None:
    named = [show(value) for value in distinct(values) if isinstance(value, dict)]
    if twice := [label for label in named if named.count(label) > 1]:
        relabel = ", or give it another label" * any(map(is_labelled, values))
        raise Conflict(f"the value '{twice[0]}' of {key} has changed.{_ELSEWHERE}{relabel}.")


def _check_component(prefix: str, stored: Component, asked: Component, varied: set[str]) -> None:
    relabel = ", or give the test another label" * prefix.startswith("tests")
    if (stored.source or stored.target) != (asked.source or asked.target):
        if stored.source and asked.source:
            cause = f"the source code of '{asked.name}', or of a module it imports, has changed"
            cause += "; any edit to those files counts" * (".py:" in asked.target)
            if names := [
                k for k, old in stored.globals.items() if asked.globals.get(k, old) != old
            ]:
                cause = (
                    f"the source code of '{asked.name}' covers the globals that it uses, and the "
                    f"value of {' and '.join(names)} has changed. If it only keeps earlier work, "
                    "make it anew"
                )
        else:
            cause = f"its '{asked.name}' is {stored.target}, not {asked.target}"
        raise Conflict(f"{cause}.{_ELSEWHERE}{relabel}.")
    if stored.revision != asked.revision:
        drop = f"; or extend the others alone with '~{prefix}'" * bool(relabel)
        raise Conflict(
            f"its '{asked.name}' is from a release of mcsim in which that gave other numbers "
            f"(revision {stored.revision}, not {asked.revision}).{_ELSEWHERE}{relabel}{drop}."
        )
    for name in ("estimand", "returns", "size_corrected"):
        if getattr(stored, name) != getattr(asked, name):
            raise _differ(f"{prefix}.{name}", getattr(stored, name), getattr(asked, name), False)
    for name in sorted(stored.options.keys() | asked.options.keys()):
        old, new = (c.options.get(name, asked.defaults.get(name, _UNSET)) for c in (stored, asked))
        if canonical(old) != canonical(new) and f"{prefix}.{name}" not in varied:
            if asked.uses_model and name in DESIGN_OPTIONS:
                raise Conflict(
                    f"its '{asked.name}' is the envelope for other alternatives, or for other "
                    f"derived options.{_ELSEWHERE}{relabel}."
                )
            if show(old) == show(new):
                raise Conflict(f"the source of {prefix}.{name} has changed.{_ELSEWHERE}.")
            raise _differ(f"{prefix}.{name}", old, new, _UNSET not in (old, new))


def _join_group(group: str, stored: Study, asked: Study, varied: set[str]) -> list[Component]:
    old, new = stored.group(group), asked.group(group)
    by_name = {component.name: component for component in old}
    if group not in {"tests", *varied} and old and new and new[0].name not in by_name:
        raise _differ(group, old[0].name, new[0].name)
    for component in new:
        if component.name in by_name:
            prefix = f"tests.{component.name}" if group == "tests" else group
            _check_component(prefix, by_name[component.name], component, varied)
    names = _union(list(by_name), [component.name for component in new])
    by_name |= {component.name: component for component in new}
    return [by_name[name] for name in names]


def _check_shifts(stored: Study, asked: Study) -> None:
    for old, new in itertools.product(stored.dgp, asked.dgp):
        if (old.name, old.source) == (new.name, new.source) and old.shifts != new.shifts:
            values = ({o: v} for o in old.options for v in stored.values_of(f"dgp.{o}"))
            derived = ({key.removeprefix("dgp."): 1} for key in stored.derive)
            if any(map(conventions.could_shift, itertools.chain(values, derived))):
                raise Conflict(f"{conventions.SHIFT_CONFLICT}.{_ELSEWHERE}.")


def _join_derive(stored: Study, asked: Study) -> dict[str, str]:
    for key in sorted(stored.derive.keys() | asked.derive.keys()):
        old, new = (study.derive.get(key) for study in (stored, asked))
        if old and new and read_expression(old).tree == read_expression(new).tree:
            continue
        if (old and new) or (asked if old else stored).values_of(key):
            raise _differ(f"derive.{key}", old or _UNSET, new or _UNSET, False)
    return stored.derive | asked.derive


def adopt_shocks(stored: Study, asked: Study) -> Study:
    """Keep the store's random numbers, so that stating another hypothesis needs no new run."""
    kept = {(dgp.name, dgp.source): dgp.effects for dgp in stored.dgp}
    dgps = [replace(d, effects=kept.get((d.name, d.source), d.effects)) for d in asked.dgp]
    return replace(asked, dgp=dgps)


def join(stored: Study, asked: Study) -> Study:
    """Return the smallest study that contains both. Its declarations are those asked for."""
    if stored.keep != asked.keep:
        raise _differ("keep", stored.keep, asked.keep, False)
    if stored.keep == "summary" and set(stored.alpha) != set(asked.alpha):
        raise _differ("alpha", stored.alpha, asked.alpha, False)
    derive = _join_derive(stored, asked)
    varied = {*stored.varied, *asked.varied}
    for key in ("seed", "alternative", *(stored.variables.keys() & asked.variables.keys())):
        old, new = (study.values_of(key)[0] for study in (stored, asked))
        if key not in varied and canonical(old) != canonical(new):
            raise _differ(key, old, new)
    groups = {g: _join_group(g, stored, asked, varied) for g in (*SAMPLING_GROUPS, "tests")}
    _check_shifts(stored, asked)
    return replace(
        asked,
        dgp=groups.pop("dgp"),
        tests=groups.pop("tests"),
        inputs=groups,
        axes=_join_axes(stored, asked),
        alpha=_union(stored.alpha, asked.alpha),
        replications=max(stored.replications, asked.replications),
        variables=stored.variables | asked.variables,
        derive=derive,
        judged=_union(stored.judged, asked.judged),
        where=_union(stored.where, asked.where) if stored.where and asked.where else [],
    )
