"""A digest of all that numba builds into a kernel: the functions and constants that it reaches."""

import hashlib
import inspect
import sys
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from mcsim.core.bytecode import with_inner

#: It teaches numba operators, which a kernel uses without naming them.
_OPERATORS = str(Path(__file__).with_name("simd.py"))


@cache
def _source_of(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _instructions(code: CodeType) -> Any:
    constants = ["code" if isinstance(each, CodeType) else each for each in code.co_consts]
    shape = code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_exceptiontable
    return code.co_name, code.co_code, code.co_names, code.co_varnames, shape, constants


def _is_library(module: str) -> bool:
    """A library counts by its release, and not by its code."""
    package = module.partition(".")[0]
    return package in sys.stdlib_module_names or package in ("numba", "numpy", "scipy")


@cache
def _own_facts(function: Any) -> tuple[str, list[Any]]:
    """Return what one function brings, and those that it names. Like numba, it looks only once."""
    plain = getattr(function, "py_func", function)
    codes, callees = list(with_inner(plain.__code__)), []
    names = sorted({name for code in codes for name in code.co_names})
    modules = set[str]()

    def fact(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.dtype.descr, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple | list):
            return getattr(value, "_fields", ()), [*map(fact, value)]
        if isinstance(value, frozenset):
            return sorted(map(repr, value))
        if isinstance(value, ModuleType):
            if value.__name__ in modules or _is_library(value.__name__):
                return value.__name__
            modules.add(value.__name__)
            return value.__name__, members(vars(value))
        if not callable(value):
            return repr(value)
        if hasattr(value, "_defn"):  # An intrinsic writes machine code with its module's helpers.
            return value._defn.__code__.co_firstlineno, _source_of(inspect.getfile(value._defn))
        module = getattr(value, "__module__", None) or "builtins"
        is_function = isinstance(getattr(value, "py_func", value), FunctionType)
        if is_function and not _is_library(module):
            callees.append(value)
        return (
            module,
            getattr(value, "__name__", None) or repr(value),
            getattr(value, "_fields", ()),
        )

    def members(known: dict[str, Any]) -> list[Any]:
        return [(name, fact(known[name])) for name in names if name in known]

    options = getattr(function, "targetoptions", {}).items()
    facts = (
        plain.__module__,
        [fact(_instructions(code)) for code in codes],
        sorted((k, fact(frozenset(v) if isinstance(v, set) else v)) for k, v in options),
        fact(plain.__defaults__),
        fact([cell.cell_contents for cell in plain.__closure__ or ()]),
        members(plain.__globals__),
    )
    return repr(facts), callees


def digest_of(kernel: Any) -> str:
    """Comments, line numbers, paths and code that it never reaches do not count."""
    reached = [kernel]
    for function in reached:
        reached += [each for each in dict.fromkeys(_own_facts(function)[1]) if each not in reached]
    facts = [_own_facts(function)[0] for function in reached]
    return hashlib.sha256(repr([*facts, _source_of(_OPERATORS)]).encode()).hexdigest()[:16]
