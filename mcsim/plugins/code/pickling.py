"""Pickling users' code and objects by value."""

import functools
import io
import sys
from typing import Any

import cloudpickle

from mcsim.plugins.code.libraries import is_users_file

_MEMOISED: Any = type(functools.cache(len))


def is_users_module(name: str | None) -> bool:
    module = sys.modules.get(name or "")
    return name == "__main__" or not module or is_users_file(vars(module).get("__file__"))


def may_be_stale(value: Any) -> bool:
    """Whether it is a user's function that keeps machine code or results from earlier calls."""
    keeps = isinstance(value, _MEMOISED) or type(value).__module__.startswith("numba.")
    function = getattr(value, "__wrapped__", None) if keeps else None
    return is_users_module(function.__module__) if callable(function) else False


def _memoise(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _compile(kind: Any, states: dict[str, Any]) -> Any:
    dispatcher = kind(states["py_func"], states["locals"], states["targetoptions"])
    for signature in states["sigs"]:
        dispatcher.compile(signature)
    if states["sigs"]:
        dispatcher.disable_compile()
    return dispatcher


def _set_marks(function: Any, marks: dict[str, Any]) -> None:
    vars(function).update(marks)


class Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, functools.cached_property):  # Before Python 3.12 it holds a lock.
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if may_be_stale(value):
            marks = {name: mark for name, mark in vars(value).items() if name.startswith("mcsim_")}
            state = (marks, None, None, _set_marks)
            if isinstance(value, _MEMOISED):
                return _memoise, (value.__wrapped__, value.cache_parameters()), *state
            # numba's own way would give back the old machine code, in any process that has it.
            if hasattr(value, "py_func") and "uuid" in (states := value._reduce_states()):
                return _compile, (type(value), states), *state
        return super().reducer_override(value)


def dumps(value: Any) -> bytes:
    Pickler(content := io.BytesIO()).dump(value)
    return content.getvalue()
