"""Checks that a method gives what its `returns` declares."""

from collections.abc import Collection, Mapping

from mcsim.core.exceptions import InputError
from mcsim.study.component import Component

_FIELDS = {"statistic": {"statistic"}, "estimate": {"estimate", "lower"}}


def check_returns(test: Component, results: Mapping[str, Collection[str]]) -> None:
    """Refuse a p-value in the place of what was declared. `results` have their fields by name."""
    fields = {field for own in results.values() for field in own}
    if test.returns in _FIELDS and "pvalue" in fields and not fields & _FIELDS[test.returns]:
        raise InputError(
            f"tests.{test.name}.returns is {test.returns}, but the method gives a p-value and no "
            f'{test.returns}. Return it in a mapping, as in {{"{test.returns}": value}}, or set '
            f"tests.{test.name}.returns=pvalue"
        )
