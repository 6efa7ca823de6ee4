"""Writes and compiles the loop around one numba function. numba needs each argument spelt out."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numba import types

from mcsim.core.streams import REPLICATION_WORD

#: How the loop gets an argument: as it is, or a row at a time. The class of a named tuple stands
#: for a row of each of its fields.
CONSTANT, BY_ROW = "constant", "by row"

_LOOP = """
def loop(cursor, start, stop, first, words, fresh, {parameters}):
    for row in range(start, stop):
        cursor[0] = row
        for word in range(len(words)):
            words[word] = fresh[word]
        if len(words):
            words[{replication_word}] = first + row
        result = function({arguments})
        if len(out0) == 0{other_keys}:
            return {result}
{body}
    return None
"""
_TAKE = "        value{i} = {value}"
_CHECK = """\
        if value{i}.shape != shape{i}:
            return {result}"""
_KEEP_NUMBER = "        out{i}[row - start, 0] = value{i}"
_KEEP_ARRAY = """\
        for place, number in enumerate(value{i}.flat):
            out{i}[row - start, place] = number"""


class Part(NamedTuple):
    """A number or an array in a result. `key` finds it there, and is None for the whole."""

    key: str | int | None
    dtype: Any
    ndim: int


def _part(key: str | int | None, kind: Any) -> Part | None:
    """A number is kept in the type that it would have in Python."""
    kind = types.unliteral(kind)
    if isinstance(kind, types.Array):
        is_plain = kind.ndim and isinstance(kind.dtype, types.Number | types.Boolean)
        return Part(key, np.dtype(kind.dtype.name), kind.ndim) if is_plain else None
    for own, dtype in ((types.Boolean, bool), (types.Integer, np.int64), (types.Float, float)):
        if isinstance(kind, own) and kind != types.uint64:
            return Part(key, np.dtype(dtype), 0)
    return None


def is_mixed_dict(kind: Any) -> bool:
    """Its values differ in type. Compiled code can read it, but cannot hand it to Python."""
    return isinstance(kind, types.LiteralStrKeyDict)


def parts_in(kind: Any, keys: tuple[str, ...]) -> tuple[Part, ...] | None:
    """Return None unless all are numbers and arrays. The type of a usual dict lacks its `keys`."""
    if is_mixed_dict(kind):
        parts = [*map(_part, kind.fields, kind.types)]
    elif isinstance(kind, types.DictType) and kind.key_type == types.unicode_type:
        parts = [_part(key, kind.value_type) for key in keys]
    elif isinstance(kind, types.BaseTuple):
        parts = [_part(place, own) for place, own in enumerate(cast(Any, kind))]
    else:
        parts = [_part(None, kind)]
    return tuple(part for part in parts if part) if parts and all(parts) else None


def _argument(place: int, way: Any) -> str:
    if way == CONSTANT:
        return f"given{place}"
    if way == BY_ROW:
        return f"given{place}[row]"
    fields = ", ".join(f"given{place}[{i}][row]" for i in range(len(way._fields)))
    return f"named{place}({fields})"


@lru_cache(maxsize=64)
def compile_loop(
    function: Any, ways: tuple[Any, ...], kind: Any, parts: tuple[Part, ...]
) -> Callable[..., Any]:
    """The loop fills a table for each part, with a row for each replication from `start`.

    It returns the first result that does not fit the tables, or None at the end. A mixed dict
    comes back as a tuple of its values. Before each call it puts the `words` of the generator's
    state at the start of that replication's stream.
    """
    values = ["result" if part.key is None else f"result[{part.key!r}]" for part in parts]
    result = f"({', '.join(values)},)" if is_mixed_dict(kind) else "result"
    other_keys = ""
    if isinstance(kind, types.DictType):
        other_keys = f" or len(result) != {len(parts)}"
        other_keys += "".join(f" or {part.key!r} not in result" for part in parts)
    body = [_TAKE.format(i=i, value=value) for i, value in enumerate(values)]
    body += [_CHECK.format(i=i, result=result) for i, part in enumerate(parts) if part.ndim]
    body += [(_KEEP_ARRAY if p.ndim else _KEEP_NUMBER).format(i=i) for i, p in enumerate(parts)]
    parameters = [f"out{i}, shape{i}" for i in range(len(parts))]
    parameters += [f"given{place}" for place in range(len(ways))]
    source = _LOOP.format(
        parameters=", ".join(parameters),
        replication_word=REPLICATION_WORD,
        arguments=", ".join(map(_argument, range(len(ways)), ways)),
        other_keys=other_keys,
        result=result,
        body="\n".join(body),
    )
    names = {"function": function} | {f"named{place}": way for place, way in enumerate(ways)}
    exec(source, names)
    return numba.njit(nogil=True)(names["loop"])


@lru_cache(maxsize=64)
def compile_unpacking(function: Any, keys: tuple[str, ...]) -> Callable[..., Any]:
    """Return a function that gives the values of another's mixed dict as a tuple."""
    values = ", ".join(f"result[{key!r}]" for key in keys)
    names = {"function": function}
    exec(f"def unpack(*given):\n    result = function(*given)\n    return ({values},)", names)
    return numba.njit(nogil=True)(names["unpack"])
