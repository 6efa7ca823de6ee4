"""Which statements of a user's files one function depends on, found without running them.

These are the statements that it reaches by name, and those that may change what it reaches while
the files are imported. Where that cannot be told, every statement counts.
"""

import ast
import hashlib
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from mcsim.plugins.code.sources import ANY_LINE, Place, Snapshot
from mcsim.plugins.code.statements import Dotted, Statement, statements_of
from mcsim.plugins.code.syntax import outline


class _Files:
    """The statements of a snapshot, and those that bind each name of each module."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.modules = {
            name: statements_of(source.text, name, source.is_package)
            for name, source in sorted(snapshot.items())
        }
        self.statements = [each for own in self.modules.values() for each in own]
        self.binders: dict[tuple[str, str], list[Statement]] = defaultdict(list)
        for statement in self.statements:
            for name in statement.binds:
                self.binders[statement.module, name].append(statement)
        self._stored_into = {name for each in self.statements for name in each.stores_into}

    def holds_state(self, statement: Statement) -> bool:
        if statement.is_import:
            return False
        return statement.holds_state or bool(statement.binds & self._stored_into)

    def changes_a_library(self, statement: Statement) -> bool:
        """Whether it may set a warning filter, say, on which any function's results may depend."""
        if statement.is_import:
            return statement.imports[:1] != [] and statement.imports[0][1][0] == "__future__"
        owners = (self.binders[statement.module, name] for name in statement.changes)
        return not all(own and all(each.makes_own_object for each in own) for own in owners)

    def module_of(self, path: Dotted) -> tuple[str, Dotted] | None:
        """Split what was imported into one of the user's modules and the rest."""
        for length in range(len(path), 0, -1):
            if (module := ".".join(path[:length])) in self.modules:
                return module, path[length:]
        return None


class _Closure:
    """Statements, with all that they name in turn. Modules are numbered as they are met."""

    def __init__(self, files: _Files) -> None:
        self._files = files
        self.statements: dict[Statement, None] = {}
        self.numbers: dict[str, int] = {}
        self._followed: set[tuple[str, Dotted]] = set()

    def add(self, statement: Statement) -> None:
        if statement in self.statements:
            return
        self.statements[statement] = None
        self.numbers.setdefault(statement.module, len(self.numbers))
        self.add_uses(statement, statement.uses)
        for name in statement.formula_names:
            for module in self._files.modules:
                if self._files.binders[module, name]:
                    self.follow(module, (name,))

    def add_uses(self, statement: Statement, paths: Iterable[Dotted]) -> None:
        for path in paths:
            self._follow_imports(statement, path)
            self.follow(statement.module, path)

    def follow(self, module: str, path: Dotted) -> None:
        """Add what a dotted name stands for in a module; the whole module for an empty one."""
        if (module, path) in self._followed:
            return
        self._followed.add((module, path))
        self.numbers.setdefault(module, len(self.numbers))
        files = self._files
        if not path:
            for name in sorted({name for each in files.modules[module] for name in each.binds}):
                self.follow(module, (name,))
            for inner in (name for name in files.modules if name.startswith(f"{module}.")):
                self.follow(inner, ())
            return
        for name in (path[0], "*", "__getattr__"):
            for statement in files.binders[module, name]:
                self.add(statement)
                self._follow_imports(statement, path)
        if f"{module}.{path[0]}" in files.modules:
            self.follow(f"{module}.{path[0]}", path[1:])

    def _follow_imports(self, statement: Statement, path: Dotted) -> None:
        for name, target in statement.imports:
            if target[0] in self._files.modules and name in (path[0], "*"):
                rest = () if path == ("*",) else path if name == "*" else path[1:]
                # A module that imports itself must not make the name longer for ever.
                self.follow(target[0], (*target[1:], *rest)[:20])


class Dependencies:
    """Those of the object `name` of a `module`; or with no name, all of the snapshot.

    With `by_name_only`, the only other statements are those that change its objects by name.
    """

    def __init__(
        self, snapshot: Snapshot, module: str = "", name: str = "", by_name_only: bool = False
    ) -> None:
        self._name, self._files = name, _Files(snapshot)
        self._closure = _Closure(self._files)
        if name:
            self._closure.follow(module, tuple(name.split(".")))
        counts = self._is_changed_by_name if by_name_only else self._is_affected_by
        while name and (more := [*filter(counts, self._files.statements)]):
            for statement in more:
                self._closure.add(statement)
        if by_name_only:
            return
        if not name or any(statement.is_dynamic for statement in self._closure.statements):
            for statement in self._files.statements:
                self._closure.add(statement)

    def _evaluated_by(self, statement: Statement, paths: list[Dotted]) -> set[Statement]:
        closure = _Closure(self._files)
        closure.add_uses(statement, paths)
        return set(closure.statements)

    def _is_changed_by_name(self, statement: Statement) -> bool:
        """As in TABLE["k"] = 3, or in helpers.K = 3."""
        files, reached = self._files, self._closure.statements
        owners = (
            each for name in statement.changes for each in files.binders[statement.module, name]
        )
        return statement not in reached and any(
            each in reached and (not each.is_import or files.module_of(each.imports[0][1]))
            for each in owners
        )

    def _is_affected_by(self, statement: Statement) -> bool:
        files, reached = self._files, self._closure.statements
        if statement in reached:
            return False
        if files.changes_a_library(statement):
            return True
        if not statement.calls:
            return False
        # A statement names what it defines, and defining a function does not run it.
        paths = [path for path in statement.evaluates if path[0] not in statement.binds]
        evaluated = self._evaluated_by(statement, paths)
        if any(files.holds_state(each) or each.is_dynamic for each in evaluated & reached.keys()):
            return True
        if any(each.is_dynamic or each.may_set_state for each in evaluated):
            return True
        if reached.keys() & self._named_in_decorators(statement):
            return True
        return self._draws_at_import(statement) and any(map(self._draws_at_import, reached))

    def _named_in_decorators(self, statement: Statement) -> set[Statement]:
        named = self._evaluated_by(statement, statement.decorates_with)
        return {each for each in named if not each.is_import}

    def _draws_at_import(self, statement: Statement) -> bool:
        """Two such statements may share a global generator, so that one moves the other's draws."""
        if not statement.calls or isinstance(statement.node, ast.FunctionDef | ast.ClassDef):
            return False
        return any(
            each.may_draw for each in {statement, *self._evaluated_by(statement, statement.uses)}
        )

    def _may_stand_anywhere(self, statement: Statement) -> bool:
        """Whether moving it within its file can change nothing."""
        files, module = self._files, statement.module

        def is_bound_once(name: str) -> bool:
            binders = files.binders[module, name]
            ways = {tuple(each.imports) if each.is_import else each for each in binders}
            return len(ways) <= 1

        if statement.changes or "*" in statement.binds or files.binders[module, "*"]:
            return False
        paths = [path for path in statement.evaluates if path[0] not in statement.binds]
        evaluated = self._evaluated_by(statement, paths)
        return (
            all(map(is_bound_once, statement.binds))
            and all(
                len(files.binders[s.module, n]) == 1 or s.is_import
                for s in evaluated
                for n in s.binds
            )
            and all(is_bound_once(path[0]) for path in paths)
            and not any(map(files.holds_state, evaluated))
            and not self._draws_at_import(statement)
        )

    def _module_aliases(self, module: str) -> dict[str, str]:
        """The user's modules go by their numbers, so that renaming a file changes nothing."""
        aliases = {}
        for statement in self._closure.statements:
            if statement.module == module and statement.is_import:
                for name, target in statement.imports:
                    found = self._files.module_of(target)
                    if found and not found[1] and len(self._files.binders[module, name]) == 1:
                        aliases[name] = f"<module {self._closure.numbers.get(found[0])}>"
        return aliases

    def _words(self, statement: Statement, aliases: dict[str, str], docstrings: bool) -> str:
        if not (statement.is_import and statement.imports):
            return outline(statement.node, aliases, docstrings)
        ((name, target),) = statement.imports
        if found := self._files.module_of(target):
            target = (f"<module {self._closure.numbers.get(found[0])}>", *found[1])
        return f"import {'.'.join(target)} as {aliases.get(name, name)}"

    @cached_property
    def digest(self) -> str:
        reached = self._closure.statements
        docstrings = any(statement.reads_docstrings for statement in reached)
        content = []
        for module, number in self._closure.numbers.items():
            aliases, anywhere, in_order = self._module_aliases(module), set(), []
            for statement in (each for each in self._files.modules[module] if each in reached):
                words = self._words(statement, aliases, docstrings)
                if self._may_stand_anywhere(statement):
                    anywhere.add(words)
                else:
                    in_order.append(words)
            content.append((number, sorted(anywhere), in_order))
        return hashlib.sha256(ascii((self._name, content)).encode()).hexdigest()[:16]

    @property
    def places(self) -> frozenset[Place]:
        """The lines of its statements, at which the import may have read a file."""
        statements = self._closure.statements
        lines = {(each.module, line) for each in statements for line in each.lines}
        return frozenset(lines | {(module, ANY_LINE) for module in self._files.modules})

    @property
    def stateful(self) -> frozenset[Place]:
        """The statements that may keep what a call has read, as a cache does."""
        statements = filter(self._files.holds_state, self._closure.statements)
        return frozenset((each.module, each.lines.start) for each in statements)

    @property
    def statements(self) -> list[Statement]:
        return list(self._closure.statements)

    @property
    def libraries(self) -> set[str]:
        targets = (path for each in self._closure.statements for _, path in each.imports)
        return {path[0] for path in targets} - self._files.modules.keys()
