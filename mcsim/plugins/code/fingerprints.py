"""The released digest of a live function, which names its random numbers and so must not change.

It covers the bytecode, defaults, closure and the globals that the code names, and follows the
user's other functions, classes and modules. Line numbers and cell names do not count.
"""

import dis
import functools
import hashlib
import inspect
import io
import re
import sys
from pathlib import Path
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mcsim.legacy.moved import released_module
from mcsim.plugins.code.pickling import Pickler, is_users_module, may_be_stale

_CLASS_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__"}

_NAMED_IN_TEXT = (FunctionType, int, float, str, list, tuple, dict)


def frozen_law(value: Any) -> tuple[str, list[Any], dict[str, Any]] | None:
    """Return the name and the arguments of one of SciPy's own distributions, such as stats.t(3)."""
    if not type(value).__module__.startswith("scipy.stats") or not hasattr(value, "dist"):
        return None
    name = value.dist.name
    if type(value.dist) is not type(vars(sys.modules["scipy.stats"]).get(name)):
        return None
    named = {key: np.asarray(item).tolist() for key, item in sorted(value.kwds.items())}
    return name, [np.asarray(item).tolist() for item in value.args], named


def _is_bound_to_data(value: Any) -> bool:
    """Like `weights.dot`. A generator's state is no part of the code."""
    owner = value.__self__ if isinstance(value, BuiltinMethodType) else None
    return isinstance(owner, np.ndarray | dict | list | set | frozenset | tuple | str)


def _names_in_text(code: CodeType) -> set[str]:
    """The globals that a formula or a pandas query may look up: tr in "y ~ tr(x)", or @cut."""
    names = set[str]()
    for text in (constant for constant in code.co_consts if isinstance(constant, str)):
        names.update(re.findall(r"@([^\W\d]\w*)", text))
        if "~" in text:
            names.update(re.findall(r"[^\W\d]\w*", " ".join(re.findall(r"\w*\(.*\)", text))))
    return names


class DataPickler(Pickler):
    """Leaves out NumPy's global generator, which SciPy's objects hold and every draw changes."""

    def persistent_id(self, value: Any) -> str | None:
        return "global generator" if value is np.random.mtrand._rand else None


class Fingerprint:
    """The `digest`, and what was found on the way to it.

    Attributes
    ----------
    modules, imports : set of str
        The user's modules that were met, and the names imported inside functions.
    variables : dict
        The data that the functions take from outside themselves, by name.
    texts : list
        Every text and path among them.
    cached_functions : list
        The functions that keep machine code or results, which no edit renews; callees first.
    """

    def __init__(self, value: Any) -> None:
        self._hash = hashlib.sha256()
        self._open: dict[int, Any] = {}
        self.modules: set[str] = set()
        self.imports: set[str] = set()
        self.variables: dict[str, Any] = {}
        self.texts: list[str | Path] = []
        self.cached_functions: list[Any] = []
        self._add(value)
        self.digest = self._hash.hexdigest()[:16]

    def _note(self, *facts: Any) -> None:
        self._hash.update(repr(facts).encode())

    def _add(self, value: Any) -> None:
        if isinstance(value, str | Path):
            self.texts.append(value)
        if value is None or isinstance(value, str | bytes | int | float | complex):
            self._note(value)
        elif id(value) not in self._open:
            self._open[id(value)] = value
            self._add_object(value)
            # Data counts each time it is met, so that sharing an object changes nothing.
            if not callable(value):
                del self._open[id(value)]
        elif isinstance(value, FunctionType) and is_users_module(value.__globals__.get("__name__")):
            self._add_again(value)

    def _add_again(self, function: FunctionType) -> None:
        self._note("again", function.__qualname__, function.__code__.co_code)

    def _add_code(self, code: CodeType) -> None:
        self._note(code.co_code, code.co_names, code.co_varnames)
        self._add(code.co_consts)

    def _add_data(self, value: Any) -> None:
        DataPickler(content := io.BytesIO()).dump(value)
        self._hash.update(content.getvalue())

    def _add_object(self, value: Any) -> None:
        if isinstance(value, list | tuple):
            self._note(type(value).__name__, len(value))
            for item in value:
                self._add(item)
        elif isinstance(value, set | frozenset):
            self._note(sorted(map(repr, value)))
        elif isinstance(value, dict):
            self._add(list(value.items()))
        elif isinstance(value, CodeType):
            self._add_code(value)
        elif isinstance(value, ModuleType):
            self._note(value.__name__)
        elif isinstance(value, functools.partial):
            self._add((value.func, value.args, value.keywords))
        elif isinstance(value, MethodType):
            self._add((value.__func__, value.__self__))
        elif isinstance(value, property):
            self._add(value.fget)
        elif isinstance(value, classmethod | functools.cached_property):
            self._add(value.__func__ if isinstance(value, classmethod) else value.func)
        elif _is_bound_to_data(value):
            self._add((value.__name__, value.__self__))
        elif isinstance(value, FunctionType) and is_users_module(value.__globals__.get("__name__")):
            self._add_function(value)
        elif callable(value) and not inspect.isclass(value) and hasattr(value, "__wrapped__"):
            self._add(value.__wrapped__)
            if may_be_stale(value):
                self.cached_functions.append(value)
        elif inspect.isclass(value) and is_users_module(value.__module__):
            self.modules.add(value.__module__)
            members = {k: v for k, v in vars(value).items() if k not in _CLASS_BOOKKEEPING}
            self._add(
                (value.__bases__, {k: v for k, v in members.items() if _does_something(k, v)})
            )
        elif inspect.isclass(value) or inspect.isroutine(value):
            module = released_module(getattr(value, "__module__", None))
            self._note(module, getattr(value, "__qualname__", None))
        elif is_users_module(type(value).__module__) and hasattr(value, "__dict__"):
            self._add((type(value), vars(value)))
        elif (law := frozen_law(value)) is not None:
            self._add(law)
        else:
            self._add_data(value)

    def _add_function(self, function: FunctionType) -> None:
        self.modules.add(function.__globals__.get("__name__", ""))
        names, globals_read = set[str](), set[str]()
        codes = [function.__code__]
        for code in codes:
            codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
            names.update(code.co_names)
            for step in dis.get_instructions(code):
                if step.opname == "IMPORT_NAME":
                    self.imports.update(f"{step.argval}.{name}" for name in code.co_names)
                elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    globals_read.add(step.argval)
        in_text = sorted(set().union(*map(_names_in_text, codes)) - globals_read)
        known = function.__globals__
        used = [known.get(name) for name in sorted(globals_read)]
        used += [known[name] for name in in_text if isinstance(known.get(name), _NAMED_IN_TEXT)]
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        used += enclosed
        outside = {name: known[name] for name in globals_read if name in known}
        outside |= zip(function.__code__.co_freevars, enclosed, strict=True)
        self.variables |= {
            k: v for k, v in outside.items() if not callable(v) and not isinstance(v, ModuleType)
        }
        for value in used:  # The list grows, so that a package's submodules are reached too.
            if isinstance(value, ModuleType) and is_users_module(value.__name__):
                self.modules.add(value.__name__)
                members = (vars(value).get(name) for name in sorted(names))
                used += [member for member in members if all(member is not u for u in used)]
        self._note("tuple", 4)
        for value in (function.__code__, function.__defaults__, function.__kwdefaults__):
            self._add(value)
        self._note("list", len(used))
        called = {*names, *function.__code__.co_freevars}
        for value in used:
            # The code itself tells which function a name stands for, unless that is an alias.
            is_plain = isinstance(value, FunctionType) and value.__name__ in called
            is_alias = is_plain and sum(value is other for other in used) > 1
            if id(value) not in self._open or not is_plain or is_alias:
                self._add(value)
        if own := {k: v for k, v in vars(function).items() if not k.startswith(("__", "mcsim_"))}:
            self._add(own)


def _does_something(name: str, member: Any) -> bool:
    """Leave out what dataclasses and abc put into a class; it follows from the rest."""
    return not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType)
