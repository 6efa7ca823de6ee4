"""Reads and checks what a study declares: its hypothesis, variables, derived keys and `where`."""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.config.builder import Builder, Converter
from mcsim.config.components import Choice
from mcsim.config.syntax.flat_config import LATER_KEYS, TOP_LEVEL, Derived, FlatConfig, is_variable
from mcsim.config.syntax.overrides import Sweep
from mcsim.core.exceptions import InputError, unknown
from mcsim.legacy import conventions
from mcsim.study.component import Component
from mcsim.study.design import at
from mcsim.study.expressions import read_expression
from mcsim.study.grid import NONE, Grid, point_of
from mcsim.study.model import Study
from mcsim.study.values import canonical, is_labelled, is_number, show, unlabelled


def _null_value(option: str, given: Any, choice: Choice, builder: Builder) -> Any:
    """Text names another option if it can, or else a swept value by its label."""
    if isinstance(given, str) and (other := given.removeprefix("dgp.")) in choice.options:
        return other
    if isinstance(given, str) and given.startswith("${") and given.endswith("}"):
        return _null_value(option, given[2:-1].strip(), choice, builder)
    if isinstance(given, Sweep):
        raise InputError(f"hypothesis.{option} cannot be swept; give one value")
    swept = builder.columns.get(f"dgp.{option}", [])
    for value in swept:
        if isinstance(value, dict) and isinstance(given, str) and show(value) == given:
            return unlabelled(value)
    value = choice.convert(f"hypothesis.{option}", given)
    known = [*map(unlabelled, swept), choice.component.defaults.get(option)]
    if isinstance(value, str) and any(map(is_number, known)):
        labels = [show(each) for each in swept if is_labelled(each)]
        problem = unknown(f"option of {choice.component.name}", value, [*choice.options, *labels])
        raise InputError(f"hypothesis.{option}: {problem}")
    return value


def read_by_option(
    builder: Builder, choices: list[Choice], key: str, form: str, others: Collection[str] = ()
) -> dict[str, Any] | None:
    """Read a key that maps the DGP's options, or `others`, to some `form`.

    Returns None if it was meant for another DGP.
    """
    if (given := builder.flat.values.get(key)) is None:
        return None
    if isinstance(given, Mapping) and given.keys() == {"dgp"} and isinstance(given["dgp"], Mapping):
        given = given["dgp"]
    if not isinstance(given, Mapping):
        raise InputError(f"{key} must map the DGP's options to {form}; got {given!r:.60}")
    stated = {str(name).removeprefix("dgp."): value for name, value in given.items()}
    options = {option: None for choice in choices for option in choice.options}
    options |= dict.fromkeys(others)
    if strangers := [option for option in stated if option not in options]:
        if builder.is_leftover(key, "dgp"):
            return None
        names = " or ".join(choice.component.name for choice in choices)
        raise InputError(f"{key}: {unknown(f'option of {names}', strangers[0], options)}")
    return stated


def _with_null(dgp: Component, choice: Choice, stated: Any, builder: Builder) -> Component:
    null = None
    if stated is not None and stated.keys() <= choice.options.keys():
        null = {option: _null_value(option, v, choice, builder) for option, v in stated.items()}
    if inspect.isclass(choice.function):
        if null is None:
            return dgp
        # A class may need several options to say one thing, so those left out stay in force.
        return replace(dgp, null=dgp.null | null if null.keys() & dgp.null.keys() else null)
    guessed = conventions.guess_null(choice.options)
    guesses = dgp.guesses + (["null"] if guessed and null is None else [])
    null = guessed if null is None else null
    effects = sorted(null.keys() - guessed.keys())
    shifts = conventions.shifts_data(null)
    return replace(
        dgp, null=null, shared=[*guessed], effects=effects, shifts=shifts, guesses=guesses
    )


def with_hypothesis(
    builder: Builder, choices: list[Choice], dgps: list[Component], tests: list[Component]
) -> tuple[list[Component], list[Component]]:
    """Return the DGPs with their null hypotheses, and the tests with what that leaves to note."""
    stated = read_by_option(builder, choices, "hypothesis", "their null values, as in {rho: 1}")
    pairs = list(zip(dgps, choices, strict=True))
    declared = [_with_null(dgp, choice, stated, builder) for dgp, choice in pairs]

    def values(dgp: Component) -> Any:
        rules = dgp.null.items()
        return canonical({k: dgp.options.get(v, v) if isinstance(v, str) else v for k, v in rules})

    if any(
        old.null and values(old) != values(new) for old, new in zip(dgps, declared, strict=True)
    ):
        tests = [t if t.is_plug_in else replace(t, guesses=[*t.guesses, "own_null"]) for t in tests]
    return declared, tests


def read_where(given: Any) -> list[str]:
    """A list's conditions must all hold."""
    conditions = [given] if isinstance(given, str) else given or []
    if not isinstance(conditions, list | tuple) or not all(isinstance(c, str) for c in conditions):
        raise InputError(f'where must be a condition in text, as in "n1 <= n2"; got {given!r:.60}')
    return [" and ".join(f"({c})" for c in conditions)] if len(conditions) > 1 else [*conditions]


def names_used(flat: FlatConfig) -> set[str]:
    """Return the names in the study's expressions and references."""
    texts = {f"derive.{k}": v.expression for k, v in flat.values.items() if isinstance(v, Derived)}
    texts |= {"where": "".join(read_where(flat.values.get("where"))) or "true"}
    used = set(flat.referenced)
    for place, text in texts.items():
        try:
            used.update(read_expression(text).names)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return used


def check_variables(flat: FlatConfig, options: Collection[str]) -> None:
    """A key that no expression uses is a mistake, and so is one that hides an option of the DGP."""
    used = names_used(flat)
    for key in filter(is_variable, flat.values):
        is_passed_on = isinstance(flat.values.get(f"dgp.{key}"), Derived) or key in flat.referenced
        if key in options and not (is_passed_on and key in used):
            raise InputError(f"unknown key '{key}'. Did you mean 'dgp.{key}'?")
        # An override may replace the only expression that used one of the file's variables.
        if key not in used and not flat.was_used(key):
            known = [*TOP_LEVEL, *LATER_KEYS, *used, *(f"dgp.{name}" for name in options)]
            problem = f"{flat.place_of(key)}{unknown('key', key, known)}"
            raise InputError(f"{problem} A key of your own must be used by `derive` or `where`.")
    for key in [key for key in flat.values if is_variable(key) and key not in used]:
        del flat.values[key]


def check_design(study: Study, converters: dict[str, list[Converter]]) -> None:
    """Work out every cell, so that none fails later."""
    if clashes := study.clashing_names():
        raise InputError(
            f"two dimensions of the results would be called '{clashes[0]}'; rename one"
        )
    if not study.derive and not study.where:
        return
    grid = Grid(study, strict=True)
    if not grid.is_kept.any() or (grid.variant_table == NONE).all():
        raise InputError(f"where: '{study.where[0]}' keeps no cell")
    for key, own in converters.items():
        sources, seen = grid.design.sources([key]), set[str]()
        varies = any(sources & {*axis.keys} for axis in grid.test_axes)
        for index in np.flatnonzero(grid.is_kept).tolist():
            kept = np.argwhere(grid.variant_table[0, ..., grid.links[index]] != NONE)
            for places in kept if varies else kept[:1]:
                point = grid.point(index) | point_of(grid.test_axes, places)
                value = unlabelled(grid.design.value(key, point))
                if repr(value) not in seen and not isinstance(value, dict):
                    seen.add(repr(value))
                    _check_value(key, value, own, {k: point[k] for k in point if k in sources})


def _check_value(key: str, value: Any, converters: list[Converter], point: dict[str, Any]) -> None:
    try:
        for converter in converters:
            converter(key, value)
    except InputError as error:
        rounding = "; use round(…)" if "whole number" in str(error) else ""
        raise InputError(f"derive: {error}{at(point)}{rounding}") from None
