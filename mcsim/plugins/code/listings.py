"""The source of code that was passed in from a notebook or a script, for people to read."""

import inspect
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

from mcsim.plugins.code.pickling import is_users_module

_PLAIN = (bool, int, float, str, tuple)
_LONGEST_VALUE = 200


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _used_by(function: FunctionType) -> dict[str, Any]:
    known = function.__globals__
    used = {name: known[name] for name in _names_in(function.__code__) if name in known}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It may be empty.
            used[name] = cell.cell_contents
    return used


def listing_of(value: Any) -> str:
    """Return the source of the functions and classes that it reaches, and their constants."""
    constants, sources, pending, seen = dict[str, None](), dict[str, None](), [value], set[int]()
    for each in pending:
        with suppress(Exception):  # Any object may come, and the listing is only a courtesy.
            own = inspect.unwrap(getattr(each, "func", each))
            own = own if inspect.isfunction(own) or inspect.isclass(own) else type(own)
            if id(own) in seen or not is_users_module(own.__module__):
                continue
            seen.add(id(own))
            used = _used_by(own) if inspect.isfunction(own) else {}
            members = vars(own).values() if inspect.isclass(own) else used.values()
            pending += filter(callable, members)
            for name, constant in used.items():
                if type(constant) in _PLAIN and len(text := repr(constant)) < _LONGEST_VALUE:
                    constants[f"{name} = {text}\n"] = None
            sources[textwrap.dedent(inspect.getsource(own))] = None
    return "\n\n".join(filter(None, ["".join(constants), *sources]))
