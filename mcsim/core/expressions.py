"""The one parser of users' expressions. It builds a tree, and nothing is ever run as Python."""

import ast
import itertools
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Not: "not",
    ast.And: "and",
    ast.Or: "or",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.In: "in",
    ast.NotIn: "not in",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}


class Malformed(Exception):
    """Not an expression, or one with more than its reader allows."""


@dataclass(frozen=True)
class Call:
    """An operator or a function. Its arguments are calls or leaves."""

    name: str
    arguments: tuple[Any, ...]


def parse(
    source: str,
    allowed: Collection[str],
    name: Callable[[str], Any],
    constant: Callable[[Any], Any],
) -> Any:
    """Return a tree of the `allowed` calls. `name` and `constant` make its leaves.

    Beside functions and the signs of operators, a call is `negative`, `positive`, `if`, `list` or
    `index`. A name may have dots.
    """
    calls = itertools.count(1)

    def call(operation: str | None, *arguments: ast.expr) -> Call:
        if operation is None or operation not in allowed:
            raise Malformed
        # A chain of comparisons repeats its middle terms, so nested chains double at each level.
        if next(calls) > 2 * len(source):
            raise Malformed
        return Call(operation, tuple(map(convert, arguments)))

    def convert(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=None | str() | int() | float()):
                return constant(node.value)
            case ast.Name() | ast.Attribute():
                return name(_dotted(node))
            case ast.UnaryOp():
                return call(_OPERATORS.get(type(node.op)), node.operand)
            case ast.BinOp():
                return call(_OPERATORS.get(type(node.op)), node.left, node.right)
            case ast.BoolOp():
                return call(_OPERATORS[type(node.op)], *node.values)
            case ast.Compare(ops=[operator], comparators=[right]):
                return call(_OPERATORS.get(type(operator)), node.left, right)
            case ast.Compare():
                links = zip(
                    [node.left, *node.comparators], node.ops, node.comparators, strict=False
                )
                return call("and", *(ast.Compare(a, [operator], [b]) for a, operator, b in links))
            case ast.IfExp():
                return call("if", node.test, node.body, node.orelse)
            case ast.List() | ast.Tuple():
                return call("list", *node.elts)
            case ast.Subscript():
                return call("index", node.value, node.slice)
            case ast.Call(func=ast.Name(id=function), keywords=[]):
                return call(function, *node.args)
        raise Malformed

    if "\0" in source:  # Before Python 3.11.4 this is no SyntaxError.
        raise Malformed
    try:
        with warnings.catch_warnings(action="ignore"):  # About Python's style, as in `1if`.
            return convert(ast.parse(source.strip(), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError, UnicodeError):  # Or nested too deeply.
        raise Malformed from None


def _dotted(node: ast.expr) -> str:
    match node:
        case ast.Name():
            return node.id
        case ast.Attribute():
            return f"{_dotted(node.value)}.{node.attr}"
    raise Malformed


def leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, Call):
        for argument in tree.arguments:
            yield from leaves(argument)
    else:
        yield tree
