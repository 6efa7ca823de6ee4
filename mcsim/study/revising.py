"""Brings a stored study in line with an edit, so that the two can be joined."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from mcsim.core.exceptions import InputError
from mcsim.study.component import Component
from mcsim.study.design import Design
from mcsim.study.expressions import read_expression
from mcsim.study.model import SAMPLING_GROUPS, Axis, Study, option_of, prefix_of
from mcsim.study.null_study import keeping
from mcsim.study.values import distinct, is_code, is_labelled, show, unlabelled
from mcsim.study.versions import pins_of_values, values_by_key, with_values


def _with_edited_values(stored: Study, asked: Study) -> Study:
    """A value that has kept its key and its name is the same value, at a later version."""
    now = {(key, show(v)): v for key, v in values_by_key(asked) if isinstance(v, dict)}
    code = {f"{key}={name}": unlabelled(value) for (key, name), value in now.items()}
    later = {
        pin.source: code[pin.slot] for pin in pins_of_values(stored) if is_code(code.get(pin.slot))
    }

    def edited(value: dict[str, Any]) -> dict[str, Any]:
        if value["source"] not in later:
            return value
        own = {key: item for key, item in later[value["source"]].items() if key != "arguments"}
        return own | {key: item for key, item in value.items() if key == "arguments"}

    def relabelled(key: str, value: Any) -> Any:
        return now.get((key, show(value)), value) if is_labelled(value) else value

    stored = with_values(stored, edited) if later else stored
    axes = [
        Axis(axis.keys, distinct([[*map(relabelled, axis.keys, row)] for row in axis.rows]))
        if now
        else axis
        for axis in stored.axes
    ]
    return replace(stored, axes=axes)


def without_keys(study: Study, keys: Collection[str]) -> Study:
    """Return it with some keys no longer swept or derived."""
    if not (gone := {*study.varied} & {*keys}):
        return study
    derive = {key: text for key, text in study.derive.items() if key not in gone}
    return replace(study, axes=keeping(study.axes, {*study.varied} - gone), derive=derive)


def revised(stored: Study, asked: Study) -> Study:
    """Return the stored study with the values, and the ways to set its keys, that are asked for."""
    stored = _with_edited_values(stored, asked)
    now_given = [key for key in stored.derive if key not in asked.derive and asked.values_of(key)]
    now_derived = [key for key in asked.derive if key not in stored.derive]
    stored = without_keys(stored, [*now_given, *now_derived])

    def components(group: str) -> list[Component]:
        """A derived option holds a stand-in, which must not pass for one of its values."""
        return [
            each.with_options(
                {
                    option_of(key): unlabelled(asked.values_of(key)[0])
                    for key in now_given
                    if key == f"{prefix_of(group, each)}.{option_of(key)}"
                }
            )
            for each in stored.group(group)
        ]

    variables = {key: value for key, value in stored.variables.items() if key not in now_derived}
    return replace(
        stored,
        dgp=components("dgp"),
        inputs={group: components(group) for group in stored.inputs},
        tests=components("tests"),
        variables=variables,
    )


def _names_in(study: Study, text: str) -> set[str] | None:
    """Return the keys that an expression names, or None if one of them is gone."""
    design = Design(replace(study, derive=dict.fromkeys(study.derive, "0")))
    with suppress(InputError):
        return {design.key_of(name) for name in read_expression(text).names}
    return None


def without_tests(study: Study, names: Collection[str]) -> Study:
    tests = [test for test in study.tests if test.name not in names]
    judged = [name for name in study.judged if name not in names]
    return without_loose_ends(replace(study, tests=tests, judged=judged))


def without_loose_ends(study: Study, needed: Collection[str] = ()) -> Study:
    """Remove the sweeps and expressions of options that are gone, and variables that none uses."""
    while True:
        loose = [
            key
            for key in study.varied
            if key.partition(".")[0] in (*SAMPLING_GROUPS, "tests")
            and "." in key
            and not study.owners(key)
        ]
        named = {key: _names_in(study, text) for key, text in study.derive.items()}
        loose += [key for key, names in named.items() if names is None]
        conditions = {text: _names_in(study, text) for text in study.where}
        used = set[str]().union(*filter(None, (*named.values(), *conditions.values())))
        own = [*study.variables, *(key for key in study.derive if "." not in key)]
        loose += [key for key in own if key not in (*used, *(study.nuisance or ()))]
        loose = [key for key in loose if key not in needed]
        where = [text for text, names in conditions.items() if names is not None]
        if not loose and where == study.where:
            return study
        variables = {key: value for key, value in study.variables.items() if key not in loose}
        study = replace(without_keys(study, loose), variables=variables, where=where)
