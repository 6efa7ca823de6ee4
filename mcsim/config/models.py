"""Reads a study's `likelihood` and `nuisance`, and hands them to the envelopes."""

import inspect
import math
from collections.abc import Collection
from dataclasses import asdict, replace
from typing import Any

from mcsim.config.averages import check_averages, read_alternatives
from mcsim.config.builder import Builder
from mcsim.config.components import Choice, pack_value
from mcsim.config.declarations import read_by_option
from mcsim.config.options import convert
from mcsim.config.syntax.flat_config import is_variable
from mcsim.config.syntax.overrides import Sweep
from mcsim.core.exceptions import InputError
from mcsim.core.markers import model_form
from mcsim.plugins.code.packing import is_reference
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.study.component import Component
from mcsim.study.model import Study, group_of, option_of
from mcsim.study.ties import followers, ties_of
from mcsim.study.values import distinct, is_number

_MOST_NUISANCES = 4


def _read_range(option: str, given: Any, choices: list[Choice]) -> list[float]:
    key, ends = f"nuisance.{option}", given.values if isinstance(given, Sweep) else given
    try:
        low, high = convert(key, list(ends), list[float])
    except (InputError, TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise InputError(f"{key} must be a range [low, high] with low < high; got {ends!r:.60}")
    for choice in (choice for choice in choices if option in choice.options):
        try:
            choice.convert(key, low + (high - low) / math.pi)
        except InputError:
            raise InputError(f"{key}: only a real number has a range; sweep dgp.{option}") from None
    return [low, high]


def read_nuisance(builder: Builder, choices: list[Choice]) -> dict[str, list[float]] | None:
    """Without a statement, the ranges are those of the built-in DGPs that have some."""
    form, variables = "ranges, as in {theta: [0.5, 1]}", filter(is_variable, builder.flat.values)
    stated = read_by_option(builder, choices, "nuisance", form, list(variables))
    if stated is None:
        built_in = (choice.function for choice in choices if choice.component.is_built_in)
        usual = {k: list(v) for dgp in built_in for k, v in getattr(dgp, "nuisance", {}).items()}
        return usual or None
    if len(stated) > _MOST_NUISANCES:
        raise InputError(f"nuisance has {len(stated)} options, and the limit is {_MOST_NUISANCES}")
    return {option: _read_range(option, ends, choices) for option, ends in stated.items()}


def read_likelihood(builder: Builder) -> dict[str, Any] | None:
    given = builder.flat.values.get("likelihood")
    if given is None or builder.is_leftover("likelihood", "dgp"):
        return None
    if not (callable(given) or is_reference(given)):
        raise InputError(f"likelihood must be a function, or FILE.py:FUNCTION; got {given!r:.60}")
    return pack_value(given, builder.registry)


def knows_likelihood(study: Study, registry: CodeRegistry) -> bool:
    return bool(study.likelihood) or all(
        dgp.is_built_in and hasattr(registry.load(dgp), "log_likelihoods") for dgp in study.dgp
    )


def moved_by_nuisance(study: Study) -> list[str]:
    """Name the derived keys that follow a nuisance parameter, even under the null."""
    return followers(study, study.nuisance_keys, fixed=[*study.effects, *study.nuisance_keys])


def keys_outside_likelihood(study: Study, tied: Collection[str] | None = None) -> list[str]:
    """Name the keys that would follow, but that no likelihood is a function of."""
    tied = moved_by_nuisance(study) if tied is None else tied
    return [key for key in tied if "." in key and group_of(key) != "dgp"]


def _check_needs(study: Study, test: Component, registry: CodeRegistry) -> None:
    if not knows_likelihood(study, registry):
        raise InputError(
            f"{test.name} needs the DGP's likelihood. Set likelihood: FILE.py:FUNCTION, to a "
            "function that takes a sample and the DGP's options, and returns its log density"
        )
    if not all(dgp.null for dgp in study.dgp):
        raise InputError(f"{test.name} needs a null; state it, as in hypothesis: {{rho: 1}}")


def _check_nuisance(study: Study) -> None:
    for key in study.nuisance_keys:
        name = option_of(key)
        if key in study.effects:
            raise InputError(f"nuisance.{name}: the null hypothesis fixes that option")
        if not all(is_number(value) for value in study.values_of(key)):
            raise InputError(f"nuisance.{name}: {key} must be one real number")
        if key == name and not followers(study, [key], fixed=study.effects):
            raise InputError(
                f"nuisance.{name}: under the null hypothesis no option of the DGP is derived from "
                f"{name}, so it changes nothing there"
            )


def _design_options(study: Study, test: Component) -> dict[str, Any]:
    """Return what an envelope that moves the DGP's options must know of the study's design."""
    options: dict[str, Any] = {}
    averaged: list[str] = []
    if "over" in test.options:
        options["alternatives"] = listed = read_alternatives(study, test)
        averaged = listed["keys"] if listed else []
    elif study.nuisance is None:
        raise InputError(
            f"{test.name} needs the range of each option that a test may not know, as in nuisance: "
            "{theta: [0.5, 1]}; if there is none, use envelope_full"
        )
    if tied := list(dict.fromkeys([*moved_by_nuisance(study), *followers(study, averaged)])):
        options["ties"] = asdict(ties_of(study, tied, averaged))
    if stuck := keys_outside_likelihood(study, tied):
        raise InputError(
            f"{test.name} can move only the DGP's own options, but {stuck[0]} is derived from a "
            "key that it moves; make that an option of the DGP and the likelihood"
        )
    return options


def with_models(study: Study, registry: CodeRegistry) -> Study:
    """Give each envelope the model as options, so that the keys of its results cover it."""
    _check_nuisance(study)
    tests, dgps = [], (registry.load(dgp) for dgp in study.dgp if dgp.is_built_in)
    lacks_truth = not any(getattr(dgp, "tells_truth", False) for dgp in dgps)
    needs_model = study.likelihood or (lacks_truth and knows_likelihood(study, registry))
    for test in study.tests:
        function = None if test.is_plug_in else registry.load(test)
        moves_options = inspect.isfunction(function) and model_form(function) is function
        if moves_options or (needs_model and model_form(function)):
            _check_needs(study, test, registry)
            model: dict[str, Any] = {
                "likelihood": study.likelihood,
                "nuisance": {},
                "hypothesis": distinct([dgp.null for dgp in study.dgp]),
            }
            if moves_options:
                model |= {"nuisance": study.nuisance or {}} | _design_options(study, test)
            test = replace(test.with_options(model), takes=[], guesses=[])
            if test.bounds_average:
                check_averages(study, test)
        tests.append(test)
    return replace(study, tests=tests)
