"""Expressions of a study's keys, as in `derive`, `where` and `estimand`."""

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from mcsim.core import expressions
from mcsim.core.exceptions import InputError, unknown
from mcsim.core.expressions import Call, Malformed
from mcsim.study.value_types import FLAG_WORDS
from mcsim.study.values import is_code, is_number, show, tidy, unlabelled

MAX_LENGTH, MAX_NUMBER, MAX_ENTRIES = 1000, 1e300, 100_000
_WORDS = {"true": True, "false": False, "null": None, "pi": math.pi}
_QUOTED_KEY = re.compile(r"\$\{([^{}]*)\}|`([^`]*)`")


def _power(base: float, exponent: float) -> float:
    result = math.pow(base, exponent)  # It overflows where whole numbers would fill the memory.
    is_whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return base**exponent if is_whole else result


def _round(value: float, digits: int | None = None) -> float:
    """Python works out 10 ** -digits. Every number rounds to zero long before 400 of them."""
    return round(value, max(digits, -400) if isinstance(digits, int) else digits)


def _rounding(function: Callable[..., Any]) -> Callable[..., Any]:
    """So that int(1000 ** (1/3)) is 10, though the root comes out as 9.999999999999998."""
    return lambda value, *digits: function(tidy(value) if type(value) is float else value, *digits)


def _list(*items: Any) -> list[Any]:
    """Lists of derived lists can double in size at each step."""
    entries, pending = 0, [list(items)]
    while pending:
        entries += len(inner := pending.pop())
        if entries > MAX_ENTRIES:
            raise OverflowError(f"the list is over the limit of {MAX_ENTRIES:,} entries")
        pending += [item for item in inner if isinstance(item, list)]
    return list(items)


def _holds(value: Any) -> bool:
    """To Python any text is true, even `no`."""
    return FLAG_WORDS.get(value.lower(), bool(value)) if isinstance(value, str) else bool(value)


def _comparing(function: Callable[[Any, Any], bool]) -> Callable[[Any, Any], bool]:
    def compare(a: Any, b: Any) -> bool:
        if isinstance(a, str) != isinstance(b, str) and None not in (a, b):
            return function(show(a), show(b)) if function in _EQUALITIES else function(a, b)
        return function(*(tidy(v) if type(v) is float else v for v in (a, b)))

    return compare


_EQUALITIES = (operator.eq, operator.ne)
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "abs": abs,
    "min": min,
    "max": max,
    "int": _rounding(int),
    "round": _rounding(_round),
    "floor": _rounding(math.floor),
    "ceil": _rounding(math.ceil),
}
_ARITHMETIC: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": _power,
    "negative": operator.neg,
    "positive": operator.pos,
}
_COMPARISONS = {
    sign: _comparing(getattr(operator, name))
    for sign, name in {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}.items()
}
_OTHERS: dict[str, Callable[..., Any]] = _COMPARISONS | {
    "in": lambda item, items: any(_COMPARISONS["=="](item, each) for each in list(items)),
    "not in": lambda item, items: not _OTHERS["in"](item, items),
    "not": lambda value: not _holds(value),
    "list": _list,
    "index": operator.getitem,
}
_ALLOWED = (*_ARITHMETIC, *_OTHERS, "and", "or", "if")


class Undefined(InputError):
    """An expression has no value in some cell."""


class _TooDeep(InputError):
    """Python's stack ran out. That must stop the study, and not leave a cell out."""


@dataclass(frozen=True)
class _Name:
    text: str


@dataclass(frozen=True)
class Expression:
    text: str
    tree: Any

    @property
    def names(self) -> list[str]:
        found = (leaf.text for leaf in expressions.leaves(self.tree) if isinstance(leaf, _Name))
        return list(dict.fromkeys(found))

    @property
    def is_name(self) -> bool:
        return isinstance(self.tree, _Name)

    def value(self, look_up: Callable[[str], Any]) -> Any:
        """`look_up` gives a name's value. A lone name keeps its value whole, label and all."""
        if self.is_name:
            return look_up(self.tree.text)
        try:
            return _finished(_evaluate(self.tree, look_up))
        except (Undefined, _TooDeep):
            raise
        except RecursionError:
            raise _TooDeep(f"'{self.text:.60}' is nested too deeply; simplify it") from None
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise Undefined(f"'{self.text}' has no value ({error})") from None


def _finished(value: Any) -> Any:
    if isinstance(value, list):
        return [_finished(item) for item in value]
    return tidy(value) + 0.0 if isinstance(value, float) else value


def _evaluate(node: Any, look_up: Callable[[str], Any], labels: bool = False) -> Any:
    """With `labels`, a labelled value gives its label, to be compared with text."""
    if isinstance(node, _Name):
        value = look_up(node.text)
        return show(value) if labels or is_code(unlabelled(value)) else unlabelled(value)
    if not isinstance(node, Call):
        return node
    labels = node.name in ("==", "!=", "in", "not in") and any(map(_is_text, node.arguments))
    lazily = (_evaluate(argument, look_up, labels) for argument in node.arguments)
    if node.name in ("and", "or"):
        return (all if node.name == "and" else any)(map(_holds, lazily))
    if node.name == "if":
        return _evaluate(node.arguments[1 if _holds(next(lazily)) else 2], look_up)
    arguments = list(lazily)
    if node.name in _OTHERS:
        return _OTHERS[node.name](*arguments)
    for argument in arguments:
        if not is_number(argument) and not isinstance(argument, bool):
            raise TypeError(f"{show(argument)} is not a number")
    if not abs(result := _ARITHMETIC[node.name](*arguments)) < MAX_NUMBER:
        raise OverflowError(f"it is too large; the limit is {MAX_NUMBER:g}")
    return result


def _is_text(node: Any) -> bool:
    if isinstance(node, Call):
        return node.name == "list" and any(map(_is_text, node.arguments))
    return isinstance(node, str)


@lru_cache(1024)
def read_expression(text: str) -> Expression:
    """A key may stand bare, in `backticks` or as ${KEY}."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression is over the limit of {MAX_LENGTH:,} characters")
    quoted: dict[str, str] = {}

    def placeholder(match: re.Match[str]) -> str:
        quoted[name := f"_quoted_{len(quoted)}"] = (match[1] or match[2] or "").strip()
        return f" {name} "

    def leaf(name: str) -> Any:
        return _WORDS[name] if name in _WORDS else _Name(quoted.get(name, name))

    def constant(value: Any) -> Any:
        if is_number(value) and not abs(value) < MAX_NUMBER:
            raise Malformed
        return value

    source = " ".join(_QUOTED_KEY.sub(placeholder, text).split())
    # Python reserves `lambda`, which is a common name for a parameter.
    source = re.sub(r"(?<![\w'\"])[\w.]*\blambda\b(?!['\"])", lambda m: f"`{m[0]}`", source)
    source = _QUOTED_KEY.sub(placeholder, source)
    for function in re.findall(r"([\w.]+) ?\(", source):
        if function not in (*FUNCTIONS, "and", "or", "not", "in", "if", "else"):
            raise InputError(f"in '{text}': {unknown('function', function, FUNCTIONS)}")
    try:
        return Expression(text, expressions.parse(source, _ALLOWED, leaf, constant))
    except Malformed:
        raise InputError(
            f"cannot read the expression '{text}'. Use keys, numbers, + - * / // % **, "
            f"comparisons such as == and <=, and, or, not, A if B else C, and "
            + ", ".join(FUNCTIONS)
        ) from None
