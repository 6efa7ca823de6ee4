"""The top-level statements of a user's module: what each defines, uses and may change."""

import ast
import re
import symtable
from collections.abc import Iterator
from functools import cached_property, lru_cache

from mcsim.plugins.code.syntax import (
    imports_among,
    is_docstring,
    looks_up_names,
    names_in_formula,
    texts_in,
)

#: A name and the attributes that follow it, as in ("np", "random", "seed").
Dotted = tuple[str, ...]

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_DEFINITIONS = (*_FUNCTIONS, ast.ClassDef)
_CONTAINERS = (ast.List, ast.Dict, ast.Set, ast.ListComp, ast.DictComp, ast.SetComp)
_LITERAL_PARTS = (
    *(ast.Constant, ast.Tuple, ast.UnaryOp, ast.BinOp),
    *(ast.operator, ast.unaryop, ast.expr_context),
)
#: Calls that change a library's state, or their argument, even where their result is assigned.
_SETS_STATE = re.compile(
    "seed$|^set(err|attr|default|locale|context|recursion|_(print|option|state|num|config|default))"
    "|^(filterwarnings|simplefilter|chdir|putenv)$"
)
_MARKS = ("batched", "on_series", "global_random")
_DRAWS = re.compile("^(random|rvs)$")
_MODULES_KEPT = 64


def dotted(node: ast.AST) -> Dotted:
    """Return the name and attributes that an expression starts with, past calls and indices."""
    names: list[str] = []
    while isinstance(node, ast.Attribute | ast.Subscript | ast.Call):
        if isinstance(node, ast.Attribute):
            names.append(node.attr)
        node = node.func if isinstance(node, ast.Call) else node.value
    return (node.id, *reversed(names)) if isinstance(node, ast.Name) else ("", *reversed(names))


def _walk(node: ast.AST, at_import: bool = False) -> Iterator[ast.AST]:
    """In the order of the text. What runs `at_import` is all but the bodies of functions."""
    pending = [node]
    while pending:
        yield (item := pending.pop())
        children = list(ast.iter_child_nodes(item))
        if at_import and isinstance(item, _FUNCTIONS):
            children = [*item.decorator_list, item.args, *filter(None, [item.returns])]
        elif at_import and isinstance(item, ast.Lambda):
            children = [item.args]
        pending += reversed(children)


def _names_used(nodes: list[ast.AST]) -> list[Dotted]:
    """Each name with all the attributes that directly follow it."""
    found, inner = dict[Dotted, None](), set[int]()
    for node in nodes:
        if isinstance(node, ast.Attribute | ast.Name) and id(node) not in inner:
            attributes = []
            while isinstance(node, ast.Attribute):
                attributes.append(node.attr)
                inner.add(id(node := node.value))
            if isinstance(node, ast.Name):
                found[node.id, *reversed(attributes)] = None
    return list(found)


def _is_literal(node: ast.AST | None) -> bool:
    return node is None or all(isinstance(part, _LITERAL_PARTS) for part in ast.walk(node))


def _is_stored_in(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load)


def _sets_state(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and bool(_SETS_STATE.search(dotted(node.func)[-1]))


def _is_main_guard(node: ast.stmt) -> bool:
    tests = ("__name__ == '__main__'", "'__main__' == __name__")
    return isinstance(node, ast.If) and ast.unparse(node.test) in tests


class Statement:
    """One statement of a `module`. An import of several names is one statement for each."""

    def __init__(self, node: ast.stmt, module: str, package: str) -> None:
        self.node, self.module, self._package = node, module, package
        decorators = getattr(node, "decorator_list", [])
        first = min([node.lineno, *(decorator.lineno for decorator in decorators)])
        self.lines = range(first, (node.end_lineno or first) + 1)

    @cached_property
    def _all(self) -> list[ast.AST]:
        return list(_walk(self.node))

    @cached_property
    def _at_import(self) -> list[ast.AST]:
        return list(_walk(self.node, at_import=True))

    @property
    def is_import(self) -> bool:
        return isinstance(self.node, ast.Import | ast.ImportFrom)

    @cached_property
    def imports(self) -> list[tuple[str, Dotted]]:
        """Each name that an import anywhere in it gives, with what that stands for."""
        found = imports_among(self._all, self._package)
        return [(each.name, tuple(each.stands_for.split("."))) for each in found]

    @cached_property
    def reassigns(self) -> set[str]:
        """The globals that its functions assign to."""
        return {name for node in self._all if isinstance(node, ast.Global) for name in node.names}

    @cached_property
    def binds(self) -> set[str]:
        if isinstance(self.node, _DEFINITIONS):
            return {self.node.name} | self.reassigns
        names = {name for name, _ in self.imports} | self.reassigns
        comprehensions = (n for n in self._at_import if isinstance(n, ast.comprehension))
        local = {id(part) for each in comprehensions for part in ast.walk(each.target)}
        for node in self._at_import:
            if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
                names.update([] if id(node) in local else [node.id])
            elif isinstance(node, (*_DEFINITIONS, ast.MatchAs, ast.MatchStar)) and node.name:
                names.add(node.name)
        return names

    @cached_property
    def _globals(self) -> set[str]:
        """A local variable is no use of the function that happens to have its name."""
        if not isinstance(self.node, _DEFINITIONS):
            return {node.id for node in self._all if isinstance(node, ast.Name)}
        names, tables = set[str](), [symtable.symtable(ast.unparse(self.node), "", "exec")]
        for table in tables:
            tables += table.get_children()
            is_function = isinstance(table, symtable.Function)
            names.update(
                symbol.get_name()
                for symbol in table.get_symbols()
                if symbol.is_global() or not is_function
            )
        return names

    @cached_property
    def uses(self) -> list[Dotted]:
        """The globals that it names, and what it imports for itself."""
        known = self._globals | {name for name, _ in self.imports}
        return [path for path in _names_used(self._all) if path[0] in known]

    @cached_property
    def evaluates(self) -> list[Dotted]:
        """The names that it uses while the module is imported."""
        is_lambda = any(isinstance(node, ast.Lambda) for node in self._at_import)
        if is_lambda and self.calls:  # As in sorted(x, key=lambda: ...).
            return self.uses
        return _names_used(self._at_import)

    @cached_property
    def calls(self) -> bool:
        """Whether it runs other code while the module is imported."""
        return any(
            isinstance(node, ast.Call | ast.AugAssign | ast.ClassDef)
            or _is_stored_in(node)
            or getattr(node, "decorator_list", None)
            for node in self._at_import
        )

    @cached_property
    def changes(self) -> set[str]:
        """The names whose objects it changes at import. An empty one stands for unknown state."""
        names = set()
        for node in self._at_import:
            if _is_stored_in(node):
                names.add(dotted(node)[0])
            elif isinstance(node, ast.Expr) and not is_docstring(node):
                path = dotted(node.value)
                names.add(path[0] if path[1:] else "")
            elif isinstance(node, ast.Call) and (_sets_state(node) or dotted(node)[-1] in _MARKS):
                names.add("")
        return names

    @cached_property
    def decorates_with(self) -> list[Dotted]:
        """The arguments of its decorators, such as the function that an overload is for."""
        decorators = getattr(self.node, "decorator_list", [])
        calls = (each for each in decorators if isinstance(each, ast.Call))
        return [dotted(argument) for call in calls for argument in call.args]

    @cached_property
    def stores_into(self) -> set[str]:
        """The names on the way to any attribute or item that it assigns to, at any time."""
        paths = (dotted(node) for node in self._all if _is_stored_in(node))
        return {name for path in paths if path[0] != "self" for name in path} | self.reassigns

    @cached_property
    def may_draw(self) -> bool:
        """Whether it may take numbers from a global generator."""
        words = (word for path in (*self.uses, *dict(self.imports).values()) for word in path)
        attributes = (node.attr for node in self._all if isinstance(node, ast.Attribute))
        return any(map(_DRAWS.search, (*words, *attributes)))

    @property
    def makes_own_object(self) -> bool:
        """Whether what it defines is new, and so cannot be a library's state under another name."""
        value = getattr(self.node, "value", None)
        if isinstance(value, ast.Call):
            return not dotted(value)[-1].lower().startswith(("get", "import", "__import"))
        return isinstance(self.node, _DEFINITIONS) or isinstance(value, _CONTAINERS)

    @cached_property
    def may_set_state(self) -> bool:
        """Whether calling what it defines may change a library's state."""
        stored = (dotted(node) for node in self._all if _is_stored_in(node))
        return any(map(_sets_state, self._all)) or any("environ" in path for path in stored)

    @cached_property
    def holds_state(self) -> bool:
        """Whether what it defines can keep something from one call to the next."""
        node = self.node
        if isinstance(node, _FUNCTIONS):
            defaults = (*node.args.defaults, *node.args.kw_defaults)
            return bool(node.decorator_list) or not all(map(_is_literal, defaults))
        if isinstance(node, ast.ClassDef):
            members = (Statement(each, self.module, self._package) for each in node.body)
            return "cls" in self.stores_into or any(member.holds_state for member in members)
        if isinstance(node, ast.Assign | ast.AnnAssign):
            return not _is_literal(node.value)
        return not (self.is_import or is_docstring(node) or isinstance(node, ast.Pass))

    @cached_property
    def formula_names(self) -> list[str]:
        return [name for text in texts_in(self.node) for name in names_in_formula(text)]

    @cached_property
    def is_dynamic(self) -> bool:
        return looks_up_names(
            {path[0] for path in self.uses},
            {node.attr for node in self._all if isinstance(node, ast.Attribute)},
            {node.arg for node in self._all if isinstance(node, ast.arg)},
        )

    @cached_property
    def reads_docstrings(self) -> bool:
        words = (getattr(node, "attr", None) or getattr(node, "id", None) for node in self._all)
        return any(word in ("__doc__", "getdoc") for word in words)


def _one_by_one(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    for node in body:
        if isinstance(node, ast.If) and _is_main_guard(node):
            yield from _one_by_one(node.orelse)
        elif isinstance(node, ast.Import):
            yield from (ast.copy_location(ast.Import([name]), node) for name in node.names)
        elif isinstance(node, ast.ImportFrom):
            for name in node.names:
                yield ast.copy_location(ast.ImportFrom(node.module, [name], node.level), node)
        elif not is_docstring(node):
            yield node


@lru_cache(_MODULES_KEPT)
def statements_of(text: str, module: str, is_package: bool) -> list[Statement]:
    package = module if is_package else module.rpartition(".")[0]
    return [Statement(node, module, package) for node in _one_by_one(ast.parse(text).body)]
