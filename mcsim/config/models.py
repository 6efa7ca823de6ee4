"""Reads what a study says of its model, `likelihood` and `nuisance`, and hands it to the bounds."""

import inspect
import math
from dataclasses import replace
from typing import Any

from mcsim.config.builder import Builder
from mcsim.config.components import Choice, pack_value
from mcsim.config.declarations import read_by_option
from mcsim.config.options import convert
from mcsim.config.overrides import Sweep
from mcsim.core.exceptions import InputError
from mcsim.core.markers import model_form
from mcsim.plugins.packing import is_reference
from mcsim.plugins.registry import CodeRegistry
from mcsim.study.design import Design
from mcsim.study.model import SAMPLING_GROUPS, Component, Study, group_of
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
    stated = read_by_option(builder, choices, "nuisance", "ranges, as in {theta: [0.5, 1]}")
    if stated is None:
        built_in = (choice.function for choice in choices if not choice.component.source)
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
        not dgp.source and hasattr(registry.load(dgp), "log_likelihoods") for dgp in study.dgp
    )


def tied_to_nuisance(study: Study) -> list[str]:
    """Name the DGP's derived options that follow a nuisance parameter, even under the null."""
    unknowns = {f"dgp.{option}" for option in study.nuisance or ()}
    effects = {f"dgp.{option}" for dgp in study.dgp for option in dgp.null}
    derive = {key: text for key, text in study.derive.items() if key not in unknowns | effects}
    design, of_samples = Design(replace(study, derive=derive)), SAMPLING_GROUPS
    return [
        key for key in derive if group_of(key) in of_samples and design.sources([key]) & unknowns
    ]


def _check_needs(study: Study, test: Component, is_composite: bool, registry: CodeRegistry) -> None:
    if not knows_likelihood(study, registry):
        raise InputError(
            f"{test.name} needs the DGP's likelihood. Set likelihood: FILE.py:FUNCTION, to a "
            "function that takes a sample and the DGP's options, and returns its log density"
        )
    if not all(dgp.null for dgp in study.dgp):
        raise InputError(f"{test.name} needs a null; state it, as in hypothesis: {{rho: 1}}")
    if is_composite and study.nuisance is None:
        raise InputError(
            f"{test.name} needs the range of each option that a test may not know, as in nuisance: "
            "{theta: [0.5, 1]}; if there is none, use envelope_full"
        )

    if is_composite and (tied := tied_to_nuisance(study)):
        raise InputError(
            f"{test.name} moves the nuisance parameters alone, but {tied[0]} is derived from one; "
            "work it out inside the DGP and the likelihood"
        )


def _check_nuisance(study: Study) -> None:
    for dgp in study.dgp:
        for option in (study.nuisance or {}).keys() & dgp.options.keys():
            if option in dgp.null:
                raise InputError(f"nuisance.{option}: the null hypothesis fixes that option")
            if not all(is_number(value) for value in study.values_of(f"dgp.{option}")):
                raise InputError(f"nuisance.{option}: dgp.{option} must be one real number")


def with_models(study: Study, registry: CodeRegistry) -> Study:
    """Make what a bound rests on its options, so that it is part of its results' keys."""
    _check_nuisance(study)
    tests, dgps = [], (registry.load(dgp) for dgp in study.dgp if not dgp.source)
    lacks_truth = not any(getattr(dgp, "tells_truth", False) for dgp in dgps)
    needs_model = study.likelihood or (lacks_truth and knows_likelihood(study, registry))
    for test in study.tests:
        function = None if test.source else registry.load(test)
        is_composite = inspect.isfunction(function) and model_form(function) is function
        if is_composite or (needs_model and model_form(function)):
            _check_needs(study, test, is_composite, registry)
            model = {
                "likelihood": study.likelihood,
                "nuisance": study.nuisance if is_composite else {},
                "hypothesis": distinct([dgp.null for dgp in study.dgp]),
            }
            test = replace(test.with_options(model), takes=[], guesses=[])
        tests.append(test)
    return replace(study, tests=tests)
