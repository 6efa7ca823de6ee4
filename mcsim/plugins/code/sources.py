"""Snapshots of a user's Python files, which import alike here and on any worker."""

import ast
import hashlib
import importlib.abc
import importlib.util
import operator
import sys
import traceback
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from mcsim.plugins.code.error_settings import ErrorSettings, noting_settings
from mcsim.plugins.code.file_watch import watching_files
from mcsim.plugins.code.libraries import is_users_file
from mcsim.plugins.code.syntax import imports_among


@dataclass(frozen=True)
class Source:
    """A module's file and its text. A namespace package has a folder and no text.

    `assigned` has the plain values of its globals in the session, which may have changed them.
    """

    path: str
    text: str
    is_package: bool = False
    assigned: tuple[tuple[str, Any], ...] = ()


Snapshot = dict[str, Source]
#: A module and one of its lines. What was read at `ANY_LINE` counts for all of the module's code.
Place = tuple[str, int]
ANY_LINE = 0
_PLAIN = (bool, int, float, str)


def read_source(path: Path, is_package: bool = False) -> Source:
    return Source(str(path), importlib.util.decode_source(path.read_bytes()), is_package)


def _imported_names(source: Source, module: str) -> list[str]:
    package = module if source.is_package else module.rpartition(".")[0]
    nodes = ast.walk(ast.parse(source.text, source.path))
    return [each.imported for each in imports_among(nodes, package)]


def gather(snapshot: Snapshot, names: Iterable[str], folders: Sequence[str]) -> Snapshot:
    """Add the user's modules among `names`, and all that those and the snapshot import in turn.

    Imports inside functions count too. Modules are looked up in `folders`, and none is run.
    """
    pending = [*names]
    for module, source in snapshot.items():
        pending += _imported_names(source, module)
    while pending:
        pieces, search = pending.pop().split("."), list(folders)
        if pieces[0] in sys.stdlib_module_names or pieces[0] == "mcsim":
            continue
        for depth, piece in enumerate(pieces, 1):
            module, spec = ".".join(pieces[:depth]), PathFinder.find_spec(piece, search)
            if spec is None or (spec.origin and not is_users_file(spec.origin)):
                break
            search = list(spec.submodule_search_locations or ())
            if spec.origin and module not in snapshot:
                snapshot[module] = read_source(Path(spec.origin), bool(search))
                pending += _imported_names(snapshot[module], module)
                for parent in range(1, depth):
                    folder = str(Path(spec.origin).parents[depth - parent - 1 + bool(search)])
                    snapshot.setdefault(".".join(pieces[:parent]), Source(folder, "", True))
    return snapshot


def text_digest(snapshot: Snapshot, *facts: str) -> str:
    """The released digest of code in files. It names random numbers, and so must not change."""
    texts = [source.text for _, source in sorted(snapshot.items())]
    return hashlib.sha256(repr((texts, facts)).encode()).hexdigest()[:16]


def file_snapshot(path: Path, name: str) -> tuple[str, Snapshot, str]:
    """Return a file's module, its snapshot, and the released digest of its object `name`."""
    # Under a name of its own, the file can be called test.py without hiding a library's module.
    source = read_source(path)
    module = f"_mcsim_plugin_{text_digest({'': source}, str(path))}"
    snapshot = gather({module: source}, [], [str(path.parent), *own_path()])
    helpers = {key: value for key, value in snapshot.items() if key != module}
    return module, snapshot, text_digest(helpers, source.text, name)


def as_in_session(snapshot: Snapshot) -> Snapshot:
    """Give each module that the session has loaded the numbers and texts that it holds there."""

    def assigned(name: str) -> tuple[tuple[str, Any], ...]:
        values = (
            vars(sys.modules[name]).items() if name in sys.modules and not source_of(name) else ()
        )
        return tuple((k, v) for k, v in values if type(v) in _PLAIN and not k.startswith("__"))

    return {name: replace(source, assigned=assigned(name)) for name, source in snapshot.items()}


def _modules_held_by(module: ModuleType) -> Iterator[str]:
    for value in list(vars(module).values()):
        if isinstance(value, ModuleType):
            yield value.__name__
        elif callable(value) and isinstance(name := getattr(value, "__module__", None), str):
            yield name


def with_loaded(snapshot: Snapshot, names: Iterable[str]) -> Snapshot:
    """Return it with the user's modules that its own really loaded, however they found them.

    `names` are further modules, known to have been imported by them.
    """
    snapshot, pending, done = dict(snapshot), [*snapshot, *names], {"__main__"}
    for name in pending:
        if name in done or name.partition(".")[0] in sys.stdlib_module_names:
            continue
        done.add(name)
        pending += [parent] if (parent := name.rpartition(".")[0]) else []
        if (module := sys.modules.get(name)) is None:
            continue
        file, folders = vars(module).get("__file__"), vars(module).get("__path__")
        if name not in snapshot and is_users_file(file) and Path(str(file)).is_file():
            snapshot[name] = read_source(Path(str(file)).absolute(), bool(folders))
        if name in snapshot:
            pending += [*_imported_names(snapshot[name], name), *_modules_held_by(module)]
    for name in list(snapshot):  # Namespace packages.
        while (name := name.rpartition(".")[0]) and name not in snapshot and name in sys.modules:
            snapshot[name] = Source(
                next(iter(vars(sys.modules[name]).get("__path__", [""]))), "", True
            )
    return gather(snapshot, [], sys.path)


class _SnapshotImporter(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self) -> None:
        self.sources: Snapshot = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        source = self.sources[name]
        folder = source.path if not source.path.endswith(".py") else str(Path(source.path).parent)
        locations = [folder] if source.is_package else None
        return importlib.util.spec_from_file_location(
            name, source.path, loader=self, submodule_search_locations=locations
        )

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        vars(module)["__mcsim_source__"] = source
        path, lines = set(sys.path), defaultdict[str, set[int]](set)
        code = compile(source.text, source.path, "exec")

        def note_line(opened: str) -> None:
            frames = traceback.walk_stack(sys._getframe())
            lines[opened].add(next((n for frame, n in frames if frame.f_code is code), ANY_LINE))

        with watching_files(note_line) as files, noting_settings() as settings:
            exec(code, vars(module))
        _ADDED_BY_PLUG_INS.update(set(sys.path) - path)
        vars(module).update(source.assigned, __mcsim_files__={}, __mcsim_settings__=settings)
        for name, digest in files.items():
            note_files_read([(module.__name__, line) for line in lines[name]], {name: digest})


_IMPORTER = _SnapshotImporter()
_ADDED_BY_PLUG_INS: set[str] = set()
#: The session's own modules, while those of a snapshot stand in for them.
_SET_ASIDE: dict[str, ModuleType] = {}


def own_path() -> list[str]:
    """Return `sys.path` without what plug-ins added, on which no digest may depend."""
    return [folder for folder in sys.path if folder not in _ADDED_BY_PLUG_INS]


def _facts(names: Iterable[str], fact: str) -> list[Any]:
    modules = (getattr(sys.modules.get(name), "__dict__", {}) for name in names)
    return [module[fact] for module in modules if fact in module]


def files_read_at(places: Container[Place], modules: Iterable[str]) -> dict[str, str]:
    """Return the files whose content the statements at some places may hold."""
    return {
        path: digest
        for module in modules
        for by_line in _facts([module], "__mcsim_files__")
        for line, files in by_line.items()
        if (module, line) in places
        for path, digest in files.items()
    }


def note_files_read(places: Iterable[Place], files: Mapping[str, str]) -> None:
    for module, line in places if files else ():
        for by_line in _facts([module], "__mcsim_files__"):
            by_line[line] = dict(files) | by_line.get(line, {})


def settings_made_by(names: Iterable[str]) -> ErrorSettings:
    return reduce(operator.or_, _facts(names, "__mcsim_settings__"), ErrorSettings())


def source_of(name: str) -> Source | None:
    """Return a loaded module's source, if it came from a snapshot."""
    return next(iter(_facts([name], "__mcsim_source__")), None)


def forget_earlier() -> None:
    """Unload the plug-ins of earlier calls, with what they imported when they were called.

    They may hold what they read then, and their `helper` may not be the one that is meant now.
    """
    names = [
        name for name in list(sys.modules) if source_of(name) and name not in _IMPORTER.sources
    ]
    if not names:
        return
    by_lines = _facts(names, "__mcsim_files__")
    files = {path for by_line in by_lines for own in by_line.values() for path in own}
    for name, module in list(sys.modules.items()):
        if name in names or getattr(module, "__dict__", {}).get("__file__") in files:
            del sys.modules[name]


def activate(snapshot: Snapshot, theirs: Container[str] = ()) -> None:
    """Make imports give the snapshot's modules, in place of any other version already loaded.

    The session gets its own back later, but not `theirs`, which only a plug-in imported.
    """
    if snapshot and _IMPORTER not in sys.meta_path:
        sys.meta_path.insert(0, _IMPORTER)
    loaded = [name for name in snapshot if name in sys.modules]
    if any(source_of(name) != snapshot[name] for name in loaded):
        # All go, since an unchanged module may hold functions of a changed one.
        for name in loaded:
            if (
                "__mcsim_source__" not in vars(module := sys.modules.pop(name))
                and name not in theirs
            ):
                _SET_ASIDE.setdefault(name, module)
    _IMPORTER.sources |= snapshot


def deactivate() -> None:
    """Hand imports back to the files on disk, which the user may go on to edit and reload."""
    _IMPORTER.sources.clear()
    while _SET_ASIDE:
        sys.modules.update([_SET_ASIDE.popitem()])
