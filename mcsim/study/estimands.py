"""The true value that a method's `estimand` names."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError, unknown
from mcsim.study.component import Component
from mcsim.study.expressions import read_expression
from mcsim.study.scenario import Scenario
from mcsim.study.shapes import Shape
from mcsim.study.values import is_number, show


def estimand_of(test: Component, result: str) -> Any:
    return test.estimand.get(result) if isinstance(test.estimand, dict) else test.estimand


def true_value(
    estimand: Any,
    scenario: Scenario,
    facts: Mapping[str, float],
    shape: Shape | None = None,
    is_steady: bool = True,
) -> Floats:
    """Return one number, or one for each element of an estimate that has a `shape`.

    The latter needs a shape that `is_steady` from call to call. Raises InputError otherwise.
    """
    value = _value(estimand, scenario, facts, shape) if isinstance(estimand, str) else estimand
    if is_number(value):
        return np.array(float(value))
    name = f"{estimand if isinstance(estimand, str) else 'it'} is {show(value)}"
    if shape is None and not isinstance(estimand, str):
        raise InputError(f"{name}, but the estimate is one number. Give one, as in estimand: 0")
    if shape is None:
        hint = (
            f"; choose an entry, as in {estimand}[0] or give a mapping by result"
            if isinstance(value, list)
            else ""
        )
        raise InputError(f"{name}, and not one number{hint}")
    if not is_steady:
        raise InputError(
            f"{name}, which is matched by place, but the estimate's labels or their order vary "
            "between replications. In place of `estimand`, return the field `true_value`, with the "
            "same kind of labels"
        )
    with suppress(TypeError, ValueError):
        if (places := shape.by_place((listed := np.array(value, float)).shape)) is not None:
            values = np.full(shape.size, np.nan)
            values[places] = listed.ravel()
            return values
    raise InputError(
        f"{name}, and the estimate has {shape.describe()}. Give as many numbers, or return the "
        "field `true_value` in place of `estimand`"
    )


def _value(
    estimand: str, scenario: Scenario, facts: Mapping[str, float], shape: Shape | None
) -> Any:
    """What a DGP worked out for an option beats it, unless a list is wanted and is there."""
    expression, known = read_expression(estimand), dict[str, Any]()
    for group, component in (*scenario.inputs.items(), ("dgp", scenario.dgp)):
        for option, value in component.options.items() if component else ():
            known[option] = known[f"{group}.{option}"] = value

    def look_up(name: str) -> Any:
        option = name.removeprefix("dgp.")
        wants_one = expression.is_name and (shape is None or shape.is_single)
        if option in facts and (wants_one or not isinstance(known.get(name), list)):
            return facts[option]
        return known[name]

    for name in expression.names:
        if name not in known and name not in facts:
            raise unknown(
                f"option of {scenario.dgp.name}", name, (k for k in known if "." not in k)
            )
    return expression.value(look_up)
