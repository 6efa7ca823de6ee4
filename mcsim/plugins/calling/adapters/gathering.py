"""Gathers the results of single calls into columns."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mcsim.plugins.calling.adapters.call import FAILURES, Call, record_failure
from mcsim.plugins.calling.results.outcomes import Outcome
from mcsim.study.shapes import Vector

_FLOATS = frozenset({float, np.float64})
_NUMBERS = _FLOATS | {int, np.int64}


class Failure(NamedTuple):
    """Stands in the place of a call's result."""

    error: BaseException


class _Group(NamedTuple):
    """The rows whose results are like the `first`, with their numbers and vectors in turn."""

    first: dict[str, Any]
    rows: list[int]
    numbers: list[float]
    vectors: list[list[Any]]

    def columns(self) -> dict[str, Any]:
        table = iter(np.array(self.numbers, float).reshape(len(self.rows), -1).T)
        others, columns = zip(*self.vectors, strict=True), dict[str, Any]()
        for name, value in self.first.items():
            if isinstance(value, float):
                columns[name] = next(table)
            else:
                calls = next(others)
                columns[name] = value and Vector(value.shape, np.hstack([v.values for v in calls]))
        return columns


def gather(results: Iterable[tuple[int, Any]], call: Call, outcome: Outcome) -> None:
    """Record each row's result. They are sorted by form, so that the usual ones are read once."""
    reader = call.reader()
    groups: dict[Any, _Group] = {}
    current, rows, numbers, vectors = None, list[int](), list[Any](), list[Any]()
    for row, result in results:
        try:
            columns = None
            if (kind := type(result)) in _FLOATS:
                form: Any = float
                values: Any = (result,)
            elif kind is dict and _NUMBERS.issuperset(map(type, values := result.values())):
                form = tuple(result)
            elif kind is Failure:
                raise result.error
            else:
                columns = reader.read(result)
                values = [value for value in columns.values() if isinstance(value, float)]
                own = [value for value in columns.values() if not isinstance(value, float)]
                form = (None, *columns, *(vector and vector.shape for vector in own))
            if form != current:
                if form not in groups:
                    groups[form] = _Group(columns or reader.read(result), [], [], [])
                current, (_, rows, numbers, vectors) = form, groups[form]
        except FAILURES as error:
            record_failure(outcome, [row], error)
        else:
            rows.append(row)
            numbers += values
            if columns:
                vectors.append(own)
    while groups:
        group = groups.pop(next(iter(groups)))
        outcome.record(np.array(group.rows), group.columns(), call.component.returns)
    outcome.guesses |= reader.guesses
