"""Compares two samples of any form, part by part, and the results of two calls."""

from collections.abc import Iterator, Mapping
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from mcsim.plugins.calling.results.outcomes import OVERDUE, Outcome
from mcsim.study.shapes import union

#: The relative difference that another order of operations may make to a result.
ROUNDING = 1e-9
_DEPTH = 40
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator)


def _members(value: Any) -> list[Any] | None:
    """Return what an object is made of, or None if it cannot be looked into."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return [*value, *value.values()]
    if np.ma.isMaskedArray(value):
        return [np.ma.getmaskarray(value), value.filled()]
    if isinstance(value, np.ndarray):
        fields = [value[name] for name in value.dtype.names or ()]
        return [value.shape, *(fields or value.ravel())]
    if hasattr(value, "iloc"):
        columns = [value.iloc[:, j] for j in range(value.shape[1])] if value.ndim == 2 else []
        return [*map(np.asarray, value.axes), value.attrs, *(columns or [np.asarray(value)])]
    if isinstance(value, FunctionType):
        return [value.__defaults__, *(cell.cell_contents for cell in value.__closure__ or ())]
    if isinstance(value, (type, ModuleType, *_GENERATORS)):
        return None
    _, *state = value.__reduce_ex__(4)  # What a copy is made from, so slots and C types too.
    return [list(each) if isinstance(each, Iterator) else each for each in state]


def same_data(a: Any, b: Any, if_unknown: bool = True) -> bool:
    """`if_unknown` is the answer for a part that cannot be looked into."""
    seen: dict[tuple[int, int], Any] = {}

    def same(a: Any, b: Any, depth: int) -> bool:
        if a is b or (id(a), id(b)) in seen:
            return True
        seen[id(a), id(b)] = a, b  # Held, so that no other pair gets these ids.
        if type(a) is not type(b):
            return False
        if isinstance(a, str | bytes | int | set | frozenset):
            return bool(a == b)
        is_numbers = isinstance(a, np.ndarray | np.generic | float | complex)
        if is_numbers and not np.ma.isMaskedArray(a) and np.asarray(a).dtype.kind not in "OV":
            return np.array_equal(a, b, equal_nan=np.asarray(a).dtype.kind in "fcmM")
        try:
            first, second = (_members(a), _members(b)) if depth else (None, None)
        except Exception:
            return if_unknown
        if first is None or second is None:
            return if_unknown
        pairs = zip(first, second, strict=False)
        return len(first) == len(second) and all(same(*pair, depth - 1) for pair in pairs)

    return same(a, b, _DEPTH)


def same_results(a: Outcome, b: Outcome, tolerance: float = 0.0) -> bool:
    notes = (note for outcome in (a, b) for note in outcome.notes.items())
    overdue = [row for (_, text), rows in notes if OVERDUE in text for row in rows]
    nothing = np.full(a.rows, np.nan)
    ours, theirs = a.columns, b.columns
    pairs = [(ours.get(name, nothing), theirs.get(name, nothing)) for name in ours | theirs]
    for name in a.vectors | b.vectors:
        own, other = a.vectors.get(name), b.vectors.get(name)
        if own and other and (shape := union(own.shape, other.shape)):
            pairs.append((own.on(shape), other.on(shape)))
    close = (np.isclose(*pair, rtol=tolerance, atol=0, equal_nan=True) for pair in pairs)
    return all(np.delete(each, overdue, axis=-1).all() for each in close)
