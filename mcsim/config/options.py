"""A component's options, read off its signature, and the conversion of config values to them."""

import collections.abc
import contextlib
import dataclasses
import inspect
import math
import re
import types
import typing
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Literal

from numpy.typing import ArrayLike

from mcsim.core.binding import parameters_of
from mcsim.core.exceptions import InputError
from mcsim.study.value_types import FLAG_WORDS, kind_of, listed
from mcsim.study.values import ARRAY, LIST, TUPLE

REQUIRED: Any = inspect.Parameter.empty

#: Single letters are left out, since an option that also takes text may mean them otherwise.
_BOOLEANS = {word: flag for word, flag in FLAG_WORDS.items() if len(word) > 1}
_KINDS = {int: "a whole number", float: "a finite number", bool: "true or false", str: "text"}


@dataclasses.dataclass(frozen=True)
class Option:
    annotation: Any
    default: Any

    @property
    def takes_function(self) -> bool:
        return any(_is_function_type(kind) for kind in _alternatives(self.annotation))

    @property
    def takes_object(self) -> bool:
        plain_kinds = (*_KINDS, types.NoneType)
        return any(
            kind not in plain_kinds
            and typing.get_origin(kind) is not Literal
            and not _is_list_type(kind)
            for kind in _alternatives(self.annotation)
        )


class _Mismatch(Exception):
    pass


class _Inexact(_Mismatch):
    """A whole number has more digits than a float."""


def read_signature(function: Callable[..., Any]) -> dict[str, Option]:
    """Return the named parameters of a function, a class or a numba function."""
    parameters = parameters_of(function).values()
    hints: dict[str, Any] = {}
    # Annotations only refine the checks, so those that cannot be evaluated are passed over.
    with contextlib.suppress(NameError, TypeError, AttributeError):
        hints = typing.get_type_hints(getattr(function, "py_func", function))
    named = (p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    return {p.name: Option(hints.get(p.name, Any), p.default) for p in named}


def describe_options(function: Callable[..., Any]) -> dict[str, str]:
    """Return each option's description from the NumPy docstrings of a component and its bases."""
    descriptions: dict[str, str] = {}
    for owner in reversed(getattr(function, "__mro__", [function])):
        section = inspect.cleandoc(owner.__doc__ or "").partition("Parameters\n----------\n")[2]
        for names, text in re.findall(r"^(\w[\w, ]*?)(?: : .*)?\n((?: {4}.*\n?)+)", section, re.M):
            descriptions |= dict.fromkeys(names.split(", "), " ".join(text.split()))
    return descriptions


def plain(value: Any) -> Any:
    """Return NumPy's numbers as Python's, and sequences as lists. Refuse what JSON cannot hold."""
    if hasattr(value, "tolist"):
        items = plain(value.tolist())
        return listed(items, kind_of(value)) if isinstance(items, list) else items
    if isinstance(value, list | tuple):
        return listed(map(plain, value), kind_of(value))
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, float) and not math.isfinite(value):
        raise _Mismatch
    if value is None or isinstance(value, str | int | float):
        return value
    raise _Mismatch


def is_plain(value: Any) -> bool:
    try:
        plain(value)
    except _Mismatch:
        return False
    return True


def is_object(value: Any) -> bool:
    """Whether a value is, or holds, something other than numbers and text."""
    if isinstance(value, dict) and not all(isinstance(key, str) for key in value):
        return True
    if isinstance(value, list | tuple | dict):
        return any(map(is_object, value.values() if isinstance(value, dict) else value))
    if hasattr(value, "tolist") and not inspect.isclass(value):
        return is_object(value.tolist())
    return not (value is None or isinstance(value, str | int | float | range))


def convert(key: str, value: Any, annotation: Any) -> Any:
    """Return `value` as plain data of the annotated type, or say what `key` must be."""
    try:
        return _convert(plain(value), annotation)
    except _Inexact:
        raise InputError(
            f"{key} is a real number of some 16 digits, so it cannot be {value!r:.60}"
        ) from None
    except _Mismatch:
        shown = repr(value) if len(repr(value)) < 60 else repr(value)[:57] + "..."
        is_list = isinstance(value, list) and "list" not in _describe(annotation)
        hint = ". To sweep it, drop the brackets, or put it under `sweep`" if is_list else ""
        raise InputError(f"{key} must be {_describe(annotation)}; got {shown}{hint}") from None


def _alternatives(annotation: Any) -> tuple[Any, ...]:
    if annotation == ArrayLike:
        return float, list[float]
    if annotation == ArrayLike | None:
        return float, list[float], types.NoneType
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return typing.get_args(annotation) if is_union else (annotation,)


def _is_function_type(kind: Any) -> bool:
    return collections.abc.Callable in (kind, typing.get_origin(kind))


def _is_list_type(kind: Any) -> bool:
    origins = (list, tuple, collections.abc.Sequence)
    return typing.get_origin(kind) in origins and bool(typing.get_args(kind))


def _convert(value: Any, annotation: Any) -> Any:
    fault: type[_Mismatch] = _Mismatch
    kinds = _alternatives(annotation)
    # A value that has one of the types keeps it. Only text can say `no`, so that goes by the order.
    is_word = isinstance(value, str) and bool in kinds and value.lower() in _BOOLEANS
    for kind in sorted(kinds, key=lambda kind: is_word or kind is not type(value)):
        try:
            return _convert_to(value, kind)
        except _Mismatch as mismatch:
            fault = _Inexact if isinstance(mismatch, _Inexact) else fault
    raise fault


def _convert_to(value: Any, kind: Any) -> Any:
    if typing.get_origin(kind) is Literal:
        for choice in typing.get_args(kind):
            if str(choice).lower() == str(value).lower():
                return choice
    elif _is_list_type(kind):
        if isinstance(value, list):
            return _convert_items(value, kind)
    elif kind is bool:
        if str(value).lower() in _BOOLEANS:
            return _BOOLEANS[str(value).lower()]
    elif kind in (int, float):
        return _to_number(value, kind)
    elif kind is str:
        if isinstance(value, str | int | float) and not isinstance(value, bool):
            return str(value)
    elif kind is types.NoneType:
        if value is None:
            return None
    elif not _is_function_type(kind):
        return value
    raise _Mismatch


def _convert_items(value: list[Any], annotation: Any) -> list[Any]:
    origin, kinds, kind = typing.get_origin(annotation), typing.get_args(annotation), kind_of(value)
    if len(kinds) != len(value) or ... in kinds:
        kinds = kinds[:1] * len(value)
    if kind.startswith(ARRAY):
        kind = ARRAY
    elif origin is tuple and kind == LIST:
        kind = TUPLE
    return listed(map(_convert, value, kinds), kind)


def _to_number(value: Any, kind: type) -> int | float:
    if isinstance(value, str):
        try:
            value = int(value) if value.strip().lstrip("+-").isdecimal() else float(value)
        except ValueError:
            raise _Mismatch from None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e308:
        raise _Mismatch
    if kind is float and isinstance(value, int) and Fraction(repr(float(value))) != value:
        raise _Inexact
    if kind is float:
        return float(value) + 0.0  # Adding zero turns -0.0 into 0.0.
    if value != int(value):
        raise _Mismatch
    return int(value)


def _describe(annotation: Any) -> str:
    names = []
    for kind in _alternatives(annotation):
        if typing.get_origin(kind) is Literal:
            names += [f"'{choice}'" for choice in typing.get_args(kind)]
        elif _is_function_type(kind):
            names.append("a function (FILE.py:NAME)")
        elif _is_list_type(kind):
            names.append("a list")
        else:
            names.append(
                "null" if kind is types.NoneType else _KINDS.get(kind, "finite plain data")
            )
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} or {last}" if others else last
