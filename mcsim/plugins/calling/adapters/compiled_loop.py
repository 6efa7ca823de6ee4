"""Calls a user's numba function for many replications, with no Python between the calls."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numba
import numpy as np

from mcsim.core.arrays import Array
from mcsim.core.streams import ReplicationGenerator
from mcsim.plugins.calling.adapters.call import FAILURES
from mcsim.plugins.calling.adapters.gathering import Failure
from mcsim.plugins.calling.adapters.loop_source import (
    BY_ROW,
    CONSTANT,
    Part,
    compile_loop,
    compile_unpacking,
    is_mixed_dict,
    parts_in,
)
from mcsim.plugins.calling.stacking import Rows

_NO_WORDS = np.empty(0, np.uint64)


class Replications(NamedTuple):
    """`rows` of them from `first` on. `key` names their random numbers, if they need any.

    The `cursor` gets the row that has been reached.
    """

    first: int
    rows: int
    key: int | None
    cursor: Array


def is_compiled(function: Any) -> bool:
    return hasattr(function, "py_func")


def _way(value: Any) -> Any:
    if not isinstance(value, Rows):
        return CONSTANT
    return type(value.stacked) if isinstance(value.stacked, tuple) else BY_ROW


def _at_first_row(value: Any) -> Any:
    if not isinstance(value, Rows):
        return value
    stacked = value.stacked
    return stacked._make(each[0] for each in stacked) if _way(value) != BY_ROW else stacked[0]


@lru_cache(maxsize=256)
def _result_type(function: Any, argument_types: tuple[Any, ...]) -> Any:
    """It compiles the function. None if that fails; a call from Python will then say why."""
    try:
        signature = numba.typeof(function).get_call_type(function.typingctx, argument_types, {})
    except (numba.core.errors.NumbaError, TypeError):
        return None
    return signature and signature.return_type


class _Tables:
    """Room for results like a first one, which is in row 0. Without one, there is no room."""

    def __init__(self, parts: tuple[Part, ...], first: Any = None, rows: int = 0) -> None:
        self._first, self._tables = first, list[Array]()
        #: As the loop takes them: each table from its second row on, and a part's shape.
        self.arguments: list[Any] = []
        for part in parts:
            value: Any = np.empty((0,) * part.ndim)
            if rows:
                value = first if part.key is None else first[part.key]
            table = np.empty((rows, *np.shape(value)), part.dtype)
            table[:1] = value
            self._tables.append(table)
            flat = table.reshape(rows, math.prod(table.shape[1:]))
            self.arguments += [flat[1:], table.shape[1:]]

    def filled(self, rows: int) -> Rows:
        tables = [t if len(t) == rows else t[:rows].copy() for t in self._tables]
        return Rows(Rows(self._first).like(tables))


class CompiledFunction:
    """Defaults are always passed, or numba would compile it again for each that is left out."""

    def __init__(self, function: Any) -> None:
        self._function, self._signature = function, inspect.signature(function.py_func)
        self._is_plain, self._streams = False, lru_cache(1)(ReplicationGenerator)
        self._keys: tuple[str, ...] = ()

    def _arguments(self, positional: Any, keywords: Mapping[str, Any]) -> list[Any]:
        bound = self._signature.bind(*positional, **keywords)
        bound.apply_defaults()
        return [*bound.args, *bound.kwargs.values()]

    def _kind(self, arguments: list[Any]) -> Any:
        try:
            argument_types = tuple(numba.typeof(_at_first_row(each)) for each in arguments)
        except (ValueError, numba.core.errors.NumbaError):
            return None
        return _result_type(self._function, argument_types)

    def __call__(self, *positional: Any, **keywords: Any) -> Any:
        """Make one call. A dict comes back as Python's own."""
        if self._is_plain:
            return self._function(*positional, **keywords)
        arguments = self._arguments(positional, keywords)
        if is_mixed_dict(kind := self._kind(arguments)):
            values = compile_unpacking(self._function, tuple(kind.fields))(*arguments)
            return dict(zip(kind.fields, values, strict=True))
        result = self._function(*arguments)
        if isinstance(result, Mapping):
            self._keys = self._keys or tuple(result)
            return dict(result)
        self._is_plain = len(arguments) == len(positional) + len(keywords)
        return result

    def over(
        self, positional: list[Any], keywords: dict[str, Any], replications: Replications
    ) -> Iterator[tuple[int, Any]] | None:
        """Return None if no loop can be compiled. An argument that is Rows varies by replication.

        Otherwise it yields first rows, each with the Rows of like results, a single result or a
        Failure.
        """
        first, count, key, cursor = replications
        words = fresh = _NO_WORDS
        if key is not None:
            streams = self._streams(key)
            keywords = keywords | {"rng": streams.at(0)}
            if (state := streams.words()) is None:
                return None
            words, fresh = state, state.copy()
        try:
            arguments = self._arguments(positional, keywords)
        except TypeError:
            return None
        kind = self._kind(arguments)
        if isinstance(kind, numba.types.DictType) and not self._keys:
            self._find_keys(arguments)
        if (parts := parts_in(kind, self._keys)) is None:
            return None
        compiled = compile_loop(self._function, tuple(map(_way, arguments)), kind, parts)
        given = [each.stacked if isinstance(each, Rows) else each for each in arguments]

        def loop(start: int, tables: _Tables) -> Any:
            result = compiled(cursor, start, count, first, words, fresh, *tables.arguments, *given)
            if result is not None and is_mixed_dict(kind):
                return dict(zip(kind.fields, result, strict=True))
            return dict(result) if isinstance(result, Mapping) else result

        return self._results(loop, parts, replications)

    def _find_keys(self, arguments: list[Any]) -> None:
        """Only a call tells them. It works on copies, since it may change what it gets."""
        try:
            self(*(_at_first_row(a.copy() if isinstance(a, Rows) else a) for a in arguments))
        except FAILURES:
            return

    def _results(
        self, loop: Callable[[int, _Tables], Any], parts: tuple[Part, ...], at: Replications
    ) -> Iterator[tuple[int, Any]]:
        """Python takes over where a call fails, or where a result differs from the one before."""
        row, no_room = 0, _Tables(parts)
        tables = no_room
        while row < at.rows or tables is not no_room:
            at.cursor[0] = row
            try:
                misfit = loop(row, tables)
            except FAILURES as error:
                misfit = Failure(error)
            reached = at.rows if misfit is None else int(at.cursor[0])
            if tables is not no_room:
                yield row - 1, tables.filled(reached - row + 1)
            row, tables = reached + 1, no_room
            has_other_keys = isinstance(misfit, dict) and [*misfit] != [p.key for p in parts]
            if isinstance(misfit, Failure) or has_other_keys:
                yield reached, misfit
            elif misfit is not None:
                tables = _Tables(parts, misfit, at.rows - reached)
