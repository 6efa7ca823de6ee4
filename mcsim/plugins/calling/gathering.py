"""Gathers the results of single calls into columns."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mcsim.plugins.calling.call import FAILURES, Call, record_failure
from mcsim.plugins.outcomes import Outcome

_FLOATS = frozenset({float, np.float64})
_NUMBERS = _FLOATS | {int, np.int64}


class Failure(NamedTuple):
    """Stands in the place of a call's result."""

    error: BaseException


def gather(results: Iterable[Any], call: Call, outcome: Outcome) -> None:
    """Rows are sorted by what they return, so that the usual forms are read only once."""
    reader = call.reader()
    groups: dict[Any, tuple[list[str], list[int], list[Any]]] = {}
    current, rows, numbers = None, list[int](), list[Any]()
    for row, result in enumerate(results):
        try:
            if (kind := type(result)) in _FLOATS:
                form: Any = float
                values: Any = (result,)
            elif kind is dict and _NUMBERS.issuperset(map(type, values := result.values())):
                form = tuple(result)
            elif kind is Failure:
                raise result.error
            else:
                columns = reader.read(result)
                form, values = (None, *columns), columns.values()
            if form != current:
                if form not in groups:
                    groups[form] = list(reader.read(result)), [], []
                current, (_, rows, numbers) = form, groups[form]
        except FAILURES as error:
            record_failure(outcome, [row], error)
        else:
            rows.append(row)
            numbers += values
    for names, rows, numbers in groups.values():
        table = np.array(numbers, float).reshape(len(rows), -1).T
        columns = dict(zip(names, table, strict=True))
        outcome.record(np.array(rows), columns, call.component.returns)
    outcome.guesses |= reader.guesses
