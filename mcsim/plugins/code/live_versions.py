"""The version of a live object: a fingerprint that sees more edits, and no docstring or layout."""

import ast
import dis
import inspect
import io
import linecache
import warnings
from collections import defaultdict
from contextlib import suppress
from functools import lru_cache
from pickle import PicklingError
from types import CodeType, FunctionType, ModuleType
from typing import Any

from mcsim.core.bytecode import globals_read, with_inner
from mcsim.plugins.code.fingerprints import DataPickler, Fingerprint
from mcsim.plugins.code.pickling import is_users_module
from mcsim.plugins.code.syntax import looks_up_names, names_in_formula, outline

_MARKS = ("mcsim_batched", "mcsim_on_series", "mcsim_global_random")
_FILES_KEPT, _FUNCTIONS_KEPT = 16, 1024


def _instructions(code: CodeType) -> list[Any]:
    """Bytecode without what a docstring or a line break changes in it."""
    steps = [s for s in dis.get_instructions(code) if s.opname not in ("NOP", "EXTENDED_ARG")]

    def number_at(offset: int) -> int:
        return sum(step.offset < offset for step in steps)

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasjrel:
            return number_at(step.argval)
        if step.opcode not in dis.hasconst:
            return step.argrepr or step.arg
        value = code.co_consts[step.arg or 0]
        if isinstance(value, CodeType):
            return _instructions(value)
        return sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)

    handlers = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    return [
        (code.co_varnames, code.co_argcount, code.co_kwonlyargcount, code.co_posonlyargcount),
        code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS),
        [[number_at(offset) for offset in entry[:3]] for entry in handlers],
        [(step.opname, argument(step)) for step in steps],
    ]


@lru_cache(_FILES_KEPT)
def _definitions(text: str) -> list[tuple[CodeType, ast.AST]]:
    """Each function in a file's text, compiled and as it is written."""
    with warnings.catch_warnings(action="ignore"), suppress(SyntaxError, ValueError):
        tree, by_place = ast.parse(text), dict[tuple[str, int], list[ast.AST]]()
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.Lambda):
                first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
                by_place.setdefault((getattr(node, "name", "<lambda>"), first), []).append(node)
        codes = with_inner(compile(tree, "", "exec", dont_inherit=True))
        pairs = ((code, by_place.get((code.co_name, code.co_firstlineno), [])) for code in codes)
        return [(code, nodes[0]) for code, nodes in pairs if len(nodes) == 1]
    return []


@lru_cache(_FUNCTIONS_KEPT)
def as_written(code: CodeType) -> str | None:
    """Return the outline of a function's text, if one is found that compiles to its bytecode.

    The file may have been edited since it was imported. Unlike bytecode, the outline is the same
    under every Python.
    """
    linecache.checkcache(code.co_filename)
    steps = _instructions(code)
    for other, node in _definitions("".join(linecache.getlines(code.co_filename))):
        if other.co_qualname == code.co_qualname and _instructions(other) == steps:
            # Defaults and decorators count by their values, which the text on disk may not have.
            body = node.body if isinstance(node, ast.FunctionDef) else [node.body]  # type: ignore[attr-defined]
            return repr(steps[0][1:]) + repr(_parameters(code)) + outline(ast.Module(body, []))
    return None


def _parameters(code: CodeType) -> tuple[Any, ...]:
    starred = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    count = code.co_argcount + code.co_kwonlyargcount + starred.bit_count()
    return starred, *code.co_varnames[:count]


def _is_users_code(value: Any) -> bool:
    if callable(value) and not inspect.isclass(value):
        value = getattr(value, "__wrapped__", value)
    if isinstance(value, FunctionType):
        return is_users_module(value.__globals__.get("__name__"))
    return inspect.isclass(value) and is_users_module(value.__module__)


def _modules_used_by_attribute(function: FunctionType) -> set[int]:
    """Return the ids of the modules that it names only to take an attribute that it spells out."""
    named, handed_on = set[int](), set[int]()
    for code in with_inner(function.__code__):
        value = None
        for step in (each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"):
            is_attribute = step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval != "__dict__"
            if isinstance(value, ModuleType):
                (named if is_attribute else handed_on).add(id(value))
            if is_attribute and isinstance(value, ModuleType):
                value = vars(value).get(step.argval)
            else:
                is_global = step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
                value = function.__globals__.get(step.argval) if is_global else None
    return named - handed_on


class LiveVersion(Fingerprint):
    """`libraries` are the packages that the code names."""

    def __init__(self, value: Any) -> None:
        self.libraries: set[str] = set()
        self._used_by_attribute: set[int] = set()
        super().__init__(value)
        self.libraries |= {name.partition(".")[0] for name in self.imports}

    def _add(self, value: Any) -> None:
        """An object of the user's class may pass for a tuple, a number or a function."""
        is_new = id(value) not in self._open
        super()._add(value)
        if is_new and not inspect.isclass(value) and _is_users_code(type(value)):
            self._open[id(value)] = value
            super()._add((type(value), getattr(value, "__dict__", None)))
            if not callable(value):
                del self._open[id(value)]
        if is_new and isinstance(value, defaultdict):
            super()._add(value.default_factory)

    def _add_module(self, module: ModuleType) -> None:
        """Once it is handed on, any of its names may be used."""
        if id(module) not in self._used_by_attribute and module.__name__ != "__main__":
            self.modules.add(module.__name__)
            for name, member in sorted(vars(module).items()):
                if not name.startswith("__"):
                    with suppress(TypeError, PicklingError):  # A lock, say, has no content.
                        self._add((name, member))

    def _add_again(self, function: FunctionType) -> None:
        code = function.__code__
        self._note("again", function.__name__, as_written(code) or _instructions(code))

    def _add_code(self, code: CodeType) -> None:
        self._note(as_written(code) or _instructions(code))

    def _add_object(self, value: Any) -> None:
        if isinstance(value, property):
            self._add((value.fget, value.fset, value.fdel))
        elif isinstance(value, ModuleType) and is_users_module(value.__name__):
            self._add_module(value)
        else:
            super()._add_object(value)
        if callable(value) or isinstance(value, ModuleType):
            home = value.__name__ if isinstance(value, ModuleType) else _home(value)
            self.libraries.add(home.partition(".")[0])
        if callable(value):
            self._note([getattr(value, mark, False) is True for mark in _MARKS])
        if callable(value) and hasattr(value, "__wrapped__"):
            self._note(sorted(getattr(value, "targetoptions", {}).items()))  # What numba is told.

    def _add_data(self, value: Any) -> None:
        """A library's object may hold the user's functions, which a pickle only names."""
        held = []

        class Pickler(DataPickler):
            def persistent_id(self, value: Any) -> str | None:
                if isinstance(value, FunctionType | type) and _is_users_code(value):
                    held.append(value)
                    return "user's code"
                return super().persistent_id(value)

        Pickler(content := io.BytesIO()).dump(value)
        self._hash.update(content.getvalue())
        self._add(held)

    def _add_function(self, function: FunctionType) -> None:
        outer, self._used_by_attribute = (
            self._used_by_attribute,
            _modules_used_by_attribute(function),
        )
        super()._add_function(function)
        self._used_by_attribute = outer
        self._note([(name, _type_name(kind)) for name, kind in function.__annotations__.items()])
        codes, known = list(with_inner(function.__code__)), function.__globals__
        names = {name for code in codes for name in code.co_names}
        read = set(globals_read(function.__code__))
        texts = {text for code in codes for text in code.co_consts if isinstance(text, str)}
        outside = (*map(known.get, sorted(read)), *(function.__defaults__ or ()))
        formulas = {*texts, *(each for each in outside if isinstance(each, str))} - {
            function.__doc__
        }
        named = {name for text in formulas for name in names_in_formula(text or "")} - read
        self._add([known[name] for name in sorted(named) if _is_users_code(known.get(name))])
        if "__doc__" in names:
            self._note(function.__doc__)
        if looks_up_names(read, names, set(_parameters(function.__code__)[1:])):
            self._add_whatever_may_be_looked_up(known, texts)

    def _add_whatever_may_be_looked_up(self, names: dict[str, Any], texts: set[str]) -> None:
        """A session's other variables come and go, so data count only where a text names them."""
        for name, value in sorted(names.items()):
            if _is_users_code(value) or name in texts:
                self._add((name, value))


def _home(value: Any) -> str:
    return str(getattr(value, "__module__", None) or "")


def _type_name(annotation: Any) -> str:
    """An option's annotation decides how its value is read."""
    return annotation.__name__ if inspect.isclass(annotation) else str(annotation)
