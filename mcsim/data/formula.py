"""Parsing an expression into a tree. Nothing in it is ever run as Python."""

import ast
import re
from dataclasses import dataclass

from mcsim.core.exceptions import InputError, unknown
from mcsim.data.catalogue import Catalogue, Column
from mcsim.data.reading import AGGREGATES

MAX_LENGTH = 300
_SHIFTS = ("diff", "dlog", "lag")
_FUNCTIONS = ("log", *_SHIFTS, *AGGREGATES)
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?(?=\s*([-+*/(),]|$))")
_WORD = re.compile(r"[^-+*/(),`]+")


@dataclass(frozen=True)
class Call:
    """An operator or function, and how many periods it reaches back."""

    name: str
    arguments: tuple["Node", ...]
    periods: int = 1


Node = Call | Column | float


def columns_in(node: Node) -> list[Column]:
    """Return the columns that a tree reads."""
    if isinstance(node, Call):
        return [column for argument in node.arguments for column in columns_in(argument)]
    return [node] if isinstance(node, tuple) else []


def parse(text: str, catalogue: Catalogue) -> Node:
    """Read a column name or a formula."""
    if catalogue.matches(text.strip()):
        return catalogue.column(text.strip())
    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression is over the limit of {MAX_LENGTH} characters.")
    malformed = InputError(
        f"cannot read the expression '{text}'. Use columns, numbers, + - * /, parentheses and "
        f"{', '.join(_FUNCTIONS)}; put `backticks` around unusual names."
    )
    source, leaves = _tokens(" ".join(text.split()), catalogue)

    def convert(node: ast.expr) -> Node:
        match node:
            case ast.Name(id=name) if name in leaves:
                return leaves[name]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return Call("*", (-1.0 if isinstance(sign, ast.USub) else 1.0, convert(operand)))
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return Call(_OPERATORS[type(operator)], (convert(left), convert(right)))
            case ast.Call(func=ast.Name(id=name), args=[only], keywords=[]) if name in _FUNCTIONS:
                return Call(name, (convert(only),))
            case ast.Call(func=ast.Name(id=name), args=[first, second]) if name in _SHIFTS:
                count = convert(second)
                if not isinstance(count, float) or not count.is_integer() or not 0 < count < 1e6:
                    raise InputError(f"in '{text}', {name}() needs 1 or more whole periods.")
                return Call(name, (convert(first),), int(count))
        raise malformed

    try:
        tree = convert(ast.parse(source, mode="eval").body)
    except SyntaxError:
        raise malformed from None
    if not columns_in(tree):
        raise InputError(f"the expression '{text}' names no column.")
    return tree


def _tokens(text: str, catalogue: Catalogue) -> tuple[str, dict[str, Node]]:
    """Swap names and numbers for placeholders, which leaves a formula that `ast` can parse."""
    tokens: list[str] = []
    leaves: dict[str, Node] = {}
    at = 0
    while at < len(text):
        leaf: Node | None = None
        word = _WORD.match(text, at)
        if text[at] == "`" and (end := text.find("`", at + 1) + 1):
            leaf = catalogue.column(text[at + 1 : end - 1])
        elif word is None or text[at] == " ":
            end = at + 1
            tokens.append(text[at])
        elif number := _NUMBER.match(text, at):
            leaf, end = float(number[0]), number.end()
        elif end := _end_of_name(text, at, catalogue):
            leaf = catalogue.column(text[at:end].strip())
        elif text[(end := word.end()) :].startswith("("):
            if (name := word[0].strip().lower()) not in _FUNCTIONS:
                raise unknown("function", name, _FUNCTIONS)
            tokens.append(name)
        elif end < len(text) and text[end] == "`" and word[0].endswith(":"):
            raise InputError(f"in '{text}', put the file's name inside the backticks too.")
        else:
            leaf = catalogue.column(word[0].strip())
        if leaf is not None:
            tokens.append(f"v{at}")
            leaves[f"v{at}"] = leaf
        at = end
    return " ".join(tokens).strip(), leaves


def _end_of_name(text: str, start: int, catalogue: Catalogue) -> int:
    """Return where the longest column name that begins here ends, or 0."""
    stops = [at for at in range(start + 1, len(text)) if text[at] in "+-*/),"] + [len(text)]
    ends = [end for end in stops if catalogue.matches(text[start:end].strip())]
    if len(ends) > 1:
        whole = text[:start].rstrip().endswith("(") and text[ends[-1] :].startswith((")", ","))
        if not whole:  # With columns a, b and a-b, 2*a-b has two meanings.
            raise InputError(
                f"in '{text}', '{text[start : ends[-1]].strip()}' may be one column or a formula. "
                "Put `backticks` around each name."
            )
    return max(ends, default=0)
