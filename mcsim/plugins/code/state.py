"""Finds all that some code can keep between calls, so that it can be run once more without."""

import functools
import io
import sys
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType
from typing import Any

from mcsim.core.bytecode import globals_used, modules_imported, with_inner
from mcsim.plugins.code.holders import Attributes, Cache, Entries, Holder, Variable, holder_of
from mcsim.plugins.code.pickling import is_users_module

#: Beyond these, data are taken for constants: to copy and compare them would take too long.
_MOST_HOLDERS, _MOST_ITEMS, _MOST_NUMBERS = 5_000, 100_000, 2_000_000
#: How many objects deep a library's object is followed.
_LIBRARY_DEPTH = 4
#: Their objects hold machinery, and no data. So do the standard library's, but for `_RECORDS`.
_MACHINERY = ("mcsim", "numba", "matplotlib", "distributed", "tqdm")
_RECORDS = ("types", "argparse", "collections")
_CONSTANTS = (type(None), int, float, complex, str, bytes)

#: Holders by the identity of what they hold, which they keep alive.
Known = dict[Any, Holder]


def _is_users(function: Any) -> bool:
    return isinstance(function, FunctionType) and is_users_module(
        function.__globals__.get("__name__")
    )


class State:
    """The holders that some objects reach. Any that is `known` keeps its earlier first content.

    `iterators` names what moves on with each use, and cannot be put back.
    """

    def __init__(self, roots: dict[str, Any], known: Known | None = None) -> None:
        self.holders: Known = {}
        self.iterators: list[str] = []
        self._known, self._seen = known or {}, dict[int, Any]()
        self._pending = deque((value, name, 0) for name, value in roots.items())
        while self._pending and len(self.holders) < _MOST_HOLDERS:
            value, name, depth = self._pending.popleft()
            if id(value) not in self._seen and not isinstance(value, _CONSTANTS):
                self._seen[id(value)] = value
                with suppress(Exception):  # An object may refuse to be looked into.
                    self._visit(value, name, depth)

    def _follow(self, values: Iterable[Any], name: str, depth: int = 0) -> None:
        self._pending += ((v, name, depth) for v in values if not isinstance(v, _CONSTANTS))

    def _hold(self, kind: type[Holder], owner: Any, name: str, key: Any = None) -> Holder:
        key = key or (kind, id(owner))
        if key not in self.holders:
            self.holders[key] = self._known.get(key) or kind(owner, name)
        return self.holders[key]

    def _variable(self, owner: Any, name: str, key: Any) -> Any:
        (value,) = Variable(owner, name).first
        is_cache = Cache.fits(value) and _is_users(value.__wrapped__)
        (value,) = self._hold(Cache if is_cache else Variable, owner, name, key).first
        self._follow([value], name)
        return value

    def _visit(self, value: Any, name: str, depth: int) -> None:
        if kind := holder_of(value):
            limit = _MOST_NUMBERS if hasattr(value, "shape") else _MOST_ITEMS
            if (value.size if hasattr(value, "shape") else len(value)) <= limit:
                self._follow(self._hold(kind, value, name).members(), name, depth)
        elif isinstance(value, tuple):
            self._follow(value, name, depth)
        elif _is_users(value):
            self._visit_function(value)
        elif isinstance(value, FunctionType):  # A library's decorator.
            self._follow([vars(value).get("__wrapped__")], name, depth)
        elif isinstance(value, functools.partial):
            self._follow([value.func, *value.args], name)
            for key, item in value.keywords.items():
                self._follow([item], f"the argument `{key}`")
        elif isinstance(value, MethodType | BuiltinMethodType):
            self._follow([value.__self__, getattr(value, "__func__", None)], name, depth)
        elif isinstance(value, property | functools.cached_property):
            self._follow([value.fget if isinstance(value, property) else value.func], name)
        elif Cache.fits(value) or isinstance(value, classmethod | staticmethod):
            self._follow([value.__wrapped__], name)
        elif isinstance(value, type):
            self._visit_class(value)
        elif not isinstance(value, ModuleType):
            self._visit_object(value, name, depth)

    def _visit_class(self, kind: type) -> None:
        if is_users_module(kind.__module__):
            name = f"an attribute of the class {kind.__name__}"
            self._hold(Attributes, kind, name)
            self._follow(kind.__bases__, name)
            for key, member in vars(kind).items():
                if not key.startswith("__") or isinstance(member, FunctionType):
                    self._follow([member], f"the attribute `{kind.__name__}.{key}`")

    def _visit_object(self, value: Any, name: str, depth: int) -> None:
        module = type(value).__module__
        package, is_own = module.partition(".")[0], is_users_module(module)
        if isinstance(value, Iterator) and not isinstance(value, io.IOBase) and not is_own:
            self.iterators.append(name)
        is_standard = package in sys.stdlib_module_names and package not in _RECORDS
        if not is_own and (is_standard or package in _MACHINERY or depth >= _LIBRARY_DEPTH):
            return
        depth = 0 if is_own else depth + 1
        self._follow([type(value)], name)
        if hasattr(type(value), "__slots__"):
            self._follow(self._hold(Attributes, value, name).members(), name, depth)
        if hasattr(value, "__dict__"):
            self._follow(self._hold(Entries, vars(value), name).members(), name, depth)

    def _visit_function(self, function: FunctionType) -> None:
        code, own = function.__code__, function.__name__
        names = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(names, reversed(function.__defaults__ or ()), strict=False))
        for key, value in (defaults | (function.__kwdefaults__ or {})).items():
            self._follow([value], f"the default of `{key}` in {own}")
        for key, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            self._variable(cell, f"the enclosed variable `{key}`", id(cell))
        name = f"an attribute of {own}"
        self._follow(self._hold(Entries, vars(function), name).members(), name)
        attributes = sorted({key for each in with_inner(code) for key in each.co_names})
        values = [self._global(function.__globals__, key, key) for key in globals_used(code)]
        values += map(sys.modules.get, modules_imported(code))
        modules = set[str]()
        for value in values:  # The list grows, so that a package's submodules are reached too.
            if isinstance(value, ModuleType) and value.__name__ not in modules:
                modules.add(home := value.__name__)
                if is_users_module(home):
                    values += [self._global(vars(value), k, f"{home}.{k}") for k in attributes]

    def _global(self, namespace: dict[str, Any], key: str, shown: str) -> Any:
        return self._variable((namespace, key), f"the global `{shown}`", (id(namespace), key))

    def changed(self) -> list[Holder]:
        return [holder for holder in self.holders.values() if holder.is_changed]

    def reset(self, but: Collection[Holder] = ()) -> None:
        for holder in self.changed():
            if holder not in but:
                holder.reset()

    @contextmanager
    def as_at_first(self, but: Collection[Holder] = ()) -> Iterator[None]:
        """Afterwards all is as it was before, so that caches stay full and logs get no entry."""
        contents = [(holder, holder.content()) for holder in self.holders.values()]
        try:
            self.reset(but)
            yield
        finally:
            for holder, content in contents:
                if not holder.holds(content):
                    holder.fill(content)
