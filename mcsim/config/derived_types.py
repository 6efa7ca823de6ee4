"""Decides whether the whole numbers that an expression gives reach a user's code as floats."""

from dataclasses import replace

from mcsim.config.builder import Converter
from mcsim.core.exceptions import InputError
from mcsim.legacy import conventions
from mcsim.study.component import Component
from mcsim.study.design import Design
from mcsim.study.expressions import read_expression
from mcsim.study.model import SAMPLING_GROUPS, Study, option_of
from mcsim.study.twins import derived_values
from mcsim.study.values import is_number, unlabelled


def _with_real(study: Study, key: str) -> Study:
    """A derived option's stand-in tells its type."""
    owners = study.owners(key)

    def changed(group: str) -> list[Component]:
        real = {option_of(key): 0.0}
        return [c.with_options(real) if c in owners else c for c in study.group(group)]

    groups = {group: changed(group) for group in (*SAMPLING_GROUPS, "tests")}
    return replace(study, dgp=groups.pop("dgp"), tests=groups.pop("tests"), inputs=groups)


def _is_real(study: Study, key: str) -> bool:
    """Whether its floats were written as such, or are not all whole: n / 2 may be a size."""
    floats = [v for v in map(unlabelled, derived_values(study, key)) if type(v) is float]
    expression = read_expression(study.derive[key])
    is_written = is_number(expression.tree) or (
        expression.is_name and Design(study).key_of(expression.names[0]) not in study.derive
    )
    whole = [value for value in floats if value.is_integer()]
    return bool(whole) and (is_written or len(whole) < len(floats))


def with_derived_types(study: Study, converters: dict[str, list[Converter]]) -> Study:
    for key, own in converters.items():
        owners = study.owners(key)
        is_size = key.startswith("dgp.") and conventions.sample_size({option_of(key): 2}) == 2
        if is_size or not owners or any(each.is_built_in for each in owners):
            continue
        if _is_real(real := _with_real(study, key), key) and all(_keeps_float(c, key) for c in own):
            study = real
    return study


def _keeps_float(converter: Converter, key: str) -> bool:
    try:
        return type(converter(key, 1.0)) is float
    except InputError:
        return False
