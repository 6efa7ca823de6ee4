"""The true value that a method's `estimand` names."""

from collections.abc import Mapping
from typing import Any

from mcsim.core.exceptions import InputError, unknown
from mcsim.study.expressions import read_expression
from mcsim.study.model import Component
from mcsim.study.scenario import Scenario
from mcsim.study.values import is_number, show


def estimand_of(test: Component, result: str) -> Any:
    return test.estimand.get(result) if isinstance(test.estimand, dict) else test.estimand


def true_value(estimand: Any, scenario: Scenario, facts: Mapping[str, float]) -> float:
    """What a DGP worked out for an option beats that option. Raises InputError for no number."""
    if not isinstance(estimand, str):
        return float(estimand)
    expression, known = read_expression(estimand), dict[str, Any]()
    for group, component in (*scenario.inputs.items(), ("dgp", scenario.dgp)):
        for option, value in component.options.items() if component else ():
            known[option] = known[f"{group}.{option}"] = value

    def look_up(name: str) -> Any:
        option = name.removeprefix("dgp.")
        if option in facts and (expression.is_name or not isinstance(known.get(name), list)):
            return facts[option]
        return known[name]

    for name in expression.names:
        if name not in known and name not in facts:
            raise unknown(
                f"option of {scenario.dgp.name}", name, (k for k in known if "." not in k)
            )
    if not is_number(value := expression.value(look_up)):
        hint = f"; choose an entry, as in {estimand}[0]" if isinstance(value, list) else ""
        raise InputError(f"{estimand} is {show(value)}, and not one number{hint}")
    return float(value)
