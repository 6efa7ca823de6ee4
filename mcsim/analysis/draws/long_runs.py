"""Draws that are too many to work on at once, read one span of replications at a time.

An estimate uses them all. Its standard error comes from the first span, and is scaled to the whole.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mcsim.core.arrays import Array, Floats

#: The most replications in a span.
LONGEST_SPAN = 1_000_000


def spans_of(replications: int) -> list[range]:
    starts = range(0, max(replications, 1), LONGEST_SPAN)
    return [range(start, min(start + LONGEST_SPAN, replications)) for start in starts]


class LongRun(NDArrayOperatorsMixin):
    """One number a replication. Arithmetic works as on an array, but waits until it is read."""

    def __init__(self, read: Callable[[range], Array], spans: list[range], count: int) -> None:
        self._read, self._spans, self._count = read, spans, count

    def __len__(self) -> int:
        return self._count

    def __array_ufunc__(self, ufunc: Any, _: str, *inputs: Any) -> "LongRun":
        def read(span: range) -> Array:
            return ufunc(*(x._read(span) if isinstance(x, LongRun) else x for x in inputs))

        return LongRun(read, self._spans, self._count)

    def parts(self) -> Iterator[Array]:
        return map(self._read, self._spans)

    def mean(self) -> np.float64:
        return np.sum([part.sum() for part in self.parts()]) / np.float64(self._count)

    def copy(self) -> Floats:
        whole, start = np.empty(self._count), 0
        for part in self.parts():
            whole[start : (start := start + len(part))] = part
        return whole


def first_span(values: Any) -> tuple[Floats, float]:
    """Return the values behind an error, and what their influences must be multiplied by."""
    first = next(values.parts()) if isinstance(values, LongRun) else values
    return first, np.sqrt(len(values) / len(first))


def ordered(values: Any) -> Floats:
    """Return the values that are not NaN, sorted, in the room of one copy."""
    (whole := values.copy()).sort()
    return whole[: np.searchsorted(whole, np.nan)]
