"""Python code as text that no comment, docstring, layout or release of Python changes."""

import ast
import importlib.util
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

_NO_MEANING = ("ctx", "kind", "type_comment")
#: Through these, code can reach a name that it never spells out.
_LOOKUP_FUNCTIONS = {"globals", "eval", "exec", "__import__"}
_LOOKUP_ATTRIBUTES = {
    *("import_module", "modules", "__globals__", "f_globals", "__subclasses__"),
    *("getsource", "getmembers", "getmodule"),
}


class Import(NamedTuple):
    """One name of an import statement. `import a.b` imports a.b, and gives the name `a` to a."""

    imported: str
    name: str
    stands_for: str


def imports_among(nodes: Iterable[ast.AST], package: str) -> Iterator[Import]:
    """Relative imports are resolved in `package`, and left out if there is none."""
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                yield Import(alias.name, alias.asname or top, alias.name if alias.asname else top)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                path = base if alias.name == "*" else f"{base}.{alias.name}"
                yield Import(path, alias.asname or alias.name, path)


def is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _is_empty(node: Any, keeps_docstrings: bool) -> bool:
    return isinstance(node, ast.Pass) or (is_docstring(node) and not keeps_docstrings)


def outline(
    node: ast.AST, renamed: Mapping[str, str] | None = None, keeps_docstrings: bool = False
) -> str:
    """Unlike `ast.dump`, it leaves out the empty fields that each release of Python adds."""
    words: list[str] = []
    pending: list[Any] = [node]  # A loop, since a long sum nests deeper than calls may.
    while pending:
        item = pending.pop()
        if isinstance(item, ast.Constant):
            words.append(ascii(item.value))
        elif isinstance(item, ast.Name):
            words.append(f"${(renamed or {}).get(item.id, item.id)}")
        elif isinstance(item, ast.AST):
            fields = [
                (name, value)
                for name, value in ast.iter_fields(item)
                if name not in _NO_MEANING and value is not None and value != []
            ]
            words.append(f"{type(item).__name__}({','.join(name for name, _ in fields)})")
            pending += [value for _, value in reversed(fields)]
        elif isinstance(item, list):
            members = [each for each in item if not _is_empty(each, keeps_docstrings)]
            words.append(f"[{len(members)}]")
            pending += reversed(members)
        else:
            words.append(ascii(item))
    return " ".join(words)


def texts_in(node: ast.AST) -> Iterator[str]:
    """Yield the text constants, apart from docstrings."""
    pending = [node]
    while pending:
        item = pending.pop()
        if isinstance(item, ast.Constant) and isinstance(item.value, str):
            yield item.value
        elif not is_docstring(item):
            pending += ast.iter_child_nodes(item)


def names_in_formula(text: str) -> list[str]:
    """The names that a library may look up for a text: tr in "y ~ tr(x)", or cut in "y < @cut"."""
    return re.findall(r"[^\W\d]\w*", text) if re.search(r"[~@(*+]", text) else []


def looks_up_names(functions: set[str], attributes: set[str], parameters: set[str]) -> bool:
    """Whether code that uses these global functions and attributes may reach any name at all.

    So may a formula that it is given as an option.
    """
    takes_formula = any(re.search("formula|query", name) for name in parameters)
    return bool(
        functions & _LOOKUP_FUNCTIONS
        or (functions | attributes) & _LOOKUP_ATTRIBUTES
        or takes_formula
    )
