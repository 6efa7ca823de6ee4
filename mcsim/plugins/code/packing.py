"""Finds the code behind a target, and packs a user's code so that it can travel to workers."""

import hashlib
import importlib
import inspect
import pickle
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle

from mcsim.core.exceptions import InputError, describe, unknown
from mcsim.core.markers import is_global_random
from mcsim.core.paths import CODE_SUFFIXES, R_SUFFIXES, points_into_file
from mcsim.legacy.moved import current_module
from mcsim.plugins.code import on_disk, pickling, sessions, sources
from mcsim.plugins.code.dependencies import Dependencies
from mcsim.plugins.code.error_settings import ErrorSettings
from mcsim.plugins.code.file_watch import named_data
from mcsim.plugins.code.fingerprints import Fingerprint, frozen_law
from mcsim.plugins.code.libraries import added_library_folders, is_users_file
from mcsim.plugins.code.listings import listing_of
from mcsim.plugins.code.live_versions import LiveVersion
from mcsim.plugins.code.sources import Place, Snapshot, text_digest
from mcsim.plugins.code.state import Known
from mcsim.plugins.code.surroundings import users_code
from mcsim.plugins.code.syntax import texts_in
from mcsim.plugins.isolation.r import loading as r_loading
from mcsim.store.file_log import UNSTEADY, WRITTEN, content_digest
from mcsim.study.values import show

LIVE = "<python>:"  # Starts the target of an object that was passed in, and has no import path.
_OBJECTS_KEPT, _PLACES_NAMED = 16, 3
_IMMUTABLE = (type(None), int, float, complex, str, bytes, Path, range)

#: The session's objects that the present call has packed.
_in_use: list[tuple[Any, sessions.Identity, "Code"]] = []
#: The modules that were first imported while a plug-in's was.
_imported_by: dict[str, list[str]] = {}


@dataclass(frozen=True)
class Code:
    """A user's function, class or object.

    Attributes
    ----------
    source : str
        The released digest, which any edit to its files changes.
    origin : dict
        What tells its versions apart; see `mcsim.study.versions`.
    files : dict
        The digest of each file that was read to load it, and that it may depend on.
    places, stateful : frozenset
        The lines that it depends on, and those of them that may keep what a call has read.
    packages : tuple of str
        The libraries that it names.
    releases : dict
        Those of what it needs outside Python.
    settings : ErrorSettings
        The warning filters that its modules made, or those of the session that it comes from.
    deferred : tuple of str
        The modules of the `snapshot` that it imports only when it is called.
    libraries : tuple of str
        Folders to import libraries from, beside the usual ones.
    variables : dict
        The digest of each global of a session's function, so that a change can be named.
    listing : str
        The source of a session's function and of those that it uses, as far as it is known.
    holders : dict
        What it held before it was first called in this process; see `mcsim.plugins.code.state`.
    """

    target: str
    source: str
    module: str = ""
    snapshot: Snapshot = field(default_factory=dict)
    pickled: bytes | None = None
    live: Any = None
    files: dict[str, str] = field(default_factory=dict)
    settings: ErrorSettings = field(default_factory=ErrorSettings)
    deferred: tuple[str, ...] = ()
    libraries: tuple[str, ...] = ()
    variables: dict[str, str] = field(default_factory=dict)
    origin: dict[str, Any] = field(default_factory=dict)
    places: frozenset[Place] = frozenset()
    stateful: frozenset[Place] = frozenset()
    packages: tuple[str, ...] = ()
    releases: dict[str, str] = field(default_factory=dict)
    listing: str = field(default="", compare=False)
    holders: Known = field(default_factory=dict, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"live": None, "holders": {}}

    def load(self) -> Any:
        if self.live is not None:
            return self.live
        sys.path += [folder for folder in self.libraries if folder not in sys.path]
        sources.activate(self.snapshot)
        with users_code():
            if self.pickled is not None:
                return _unpickled(self.pickled)
            module = importlib.import_module(self.module)
        return _attribute(module, _split(self.target)[1], self.target)


#: Each variant loads its code, which should not mean compiling it again.
_unpickled = lru_cache(_OBJECTS_KEPT)(cloudpickle.loads)


def is_built_in(target: object) -> bool:
    return isinstance(target, str) and target.startswith("mcsim.") and not points_into_file(target)


def is_reference(text: object) -> bool:
    """Whether text points at code, as FILE.py:NAME or MODULE:NAME do, and is not a plain name."""
    return isinstance(text, str) and (":" in text or text.endswith(CODE_SUFFIXES))


def name_of(value: Any) -> str:
    if isinstance(value, str):
        place, name = _split(value)
        return name if place.endswith(R_SUFFIXES) else name.rpartition(".")[2]
    if (law := frozen_law(value)) is not None:
        name, arguments, named = law
        shown = [*map(show, arguments), *(f"{key}={show(v)}" for key, v in named.items())]
        return f"{name}({', '.join(shown)})" if shown else name
    if not callable(value) and len(text := repr(value)) <= 40 and not re.search(r"0x|[:\n]", text):
        return text
    value = getattr(value, "func", value)  # A functools.partial has no name.
    return getattr(value, "__name__", type(value).__name__).strip("<>")


def load_built_in(target: str) -> Any:
    module, name = _split(target)
    try:
        return _attribute(importlib.import_module(current_module(module)), name, target)
    except ModuleNotFoundError:
        raise InputError(f"cannot load {target}: there is no module {module}") from None


def _split(target: str) -> tuple[str, str]:
    place, _, name = target.rpartition(":" if ":" in target else ".")
    if not place or not name or target.endswith(CODE_SUFFIXES):
        suffix = ".R" if target.rstrip(":").endswith(R_SUFFIXES) else ".py"
        raise InputError(f"'{target}' does not name a function; write FILE{suffix}:FUNCTION")
    return place, name


def _attribute(module: Any, name: str, target: str) -> Any:
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [k for k, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__]
        raise InputError(f"{_split(target)[0]}: {unknown('function', name, own)}") from None


def _pack_file(path: Path, name: str) -> Code:
    module, snapshot, source = sources.file_snapshot(path, name)
    return Code(f"{path}:{name}", source, module, snapshot)


def _pack_r(path: Path, name: str) -> tuple[Code, Any]:
    function, origin, files = r_loading.load(path, name)
    script, target = function.script, f"{path}:{name}"
    code = Code(
        target,
        text_digest({}, *script.texts, name),
        pickled=pickle.dumps(function),
        files=files,
        origin=origin | {"home": target, "is_global_random": True},
        stateful=frozenset({(script.path, sources.ANY_LINE)}),
        releases={k if k == "R" else f"R package {k}": release for k, release in script.releases},
    )
    return code, function


def _pack_module(module: str, name: str, folders: list[Path]) -> Code:
    snapshot = sources.gather({}, [module], [*map(str, folders), *sources.own_path()])
    if snapshot:
        return Code(f"{module}:{name}", text_digest(snapshot, name), module, snapshot)
    owners = metadata.packages_distributions().get(module.partition(".")[0], [])
    versions = sorted(f"{owner} {metadata.version(owner)}" for owner in set(owners))
    with users_code():
        file = getattr(importlib.import_module(module), "__file__", None)
    content = hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else ""
    source = text_digest({}, module, name, content, *versions)
    return Code(
        f"{module}:{name}",
        source,
        module,
        libraries=added_library_folders(),
        origin={"text": source},
        packages=(module.partition(".")[0],),
    )


def _as_loaded(code: Code) -> Code:
    """Import the code, and add what only that shows: further modules, files and filters."""
    sources.forget_earlier()
    sources.activate(code.snapshot)
    if code.module not in sys.modules:
        before = set(sys.modules)
        code.load()
        _imported_by[code.module] = sorted(sys.modules.keys() - before)
    snapshot = sources.with_loaded(code.snapshot, _imported_by.get(code.module, ()))
    if found := snapshot.keys() - code.snapshot.keys():
        # Again, and now from the very text that travels.
        sources.activate(snapshot, _imported_by.get(code.module, ()))
        replace(code, snapshot=snapshot).load()
    # A module that the code loads from its file, and not by its name, cannot travel.
    by_file = {name for name in found if name in sys.modules and not sources.source_of(name)}
    digests = {snapshot[name].path: content_digest(snapshot[name].path) for name in by_file}
    snapshot = {name: source for name, source in snapshot.items() if name not in by_file}
    entry = _split(code.target)[1]
    needs = Dependencies(snapshot, code.module, entry)
    return replace(
        code,
        snapshot=snapshot,
        libraries=added_library_folders(),
        files=named_data(_texts_in(needs, snapshot))
        | sources.files_read_at(needs.places, snapshot)
        | {path: digest for path, digest in digests.items() if digest and path.endswith(".py")},
        settings=sources.settings_made_by(dict.fromkeys([code.module, *snapshot])),
        deferred=tuple(name for name in snapshot if name not in sys.modules),
        origin={"text": needs.digest}
        | _on_import(needs, snapshot, code.module, entry)
        | on_disk.address(snapshot, code.module, entry),
        places=needs.places,
        stateful=needs.stateful,
        packages=tuple(sorted(needs.libraries)),
    )


def _on_import(needs: Dependencies, snapshot: Snapshot, module: str, name: str) -> dict[str, Any]:
    """So that a run can say when it is not the function itself that has changed."""
    own = Dependencies(snapshot, module, name, by_name_only=True)
    others = (each for each in needs.statements if each.calls and each not in own.statements)
    places = (f"{Path(snapshot[each.module].path).name}:{each.lines.start}" for each in others)
    return {"own_text": own.digest, "on_import": list(dict.fromkeys(places))[:_PLACES_NAMED]}


def _texts_in(needs: Dependencies, snapshot: Snapshot) -> Iterator[tuple[Any, Path]]:
    """Yield the statements' texts and the values that they define, each with its folder."""
    for statement in needs.statements:
        values = getattr(sys.modules.get(statement.module), "__dict__", {})
        folder = Path(snapshot[statement.module].path).parent
        for text in (*texts_in(statement.node), *map(values.get, statement.binds)):
            yield text, folder


def _live_digest(version: str, imported: Snapshot) -> str:
    """Modules that a live function imports when it is called count whole."""
    return text_digest({}, version, Dependencies(imported).digest)


def _home_of(value: Any, code: Code) -> str:
    """Return what stays the same through edits, and tells the code from any other.

    A lambda, a closure or an object has no name of its own, so it goes by its content.
    """
    if not code.target.startswith(LIVE):
        return code.target
    value = getattr(value, "py_func", value)
    is_named = inspect.isclass(value) or (inspect.isfunction(value) and not value.__closure__)
    if not is_named or code.origin.get("entry") != value.__name__:
        return code.source
    place = code.origin["files"][code.origin["module"]], code.origin["entry"]
    return text_digest({}, *place, repr(code.variables))


def _with_facts_of(value: Any, code: Code) -> Code:
    """Add what only the loaded object tells. Its live digest lets YAML and Python share a store."""
    name = value if isinstance(value, str) else name_of(value)
    facts: dict[str, Any] = {"name": name, "is_global_random": is_global_random(value)}
    facts["home"] = _home_of(value, code)
    if "live" not in code.origin:
        with suppress(Exception), users_code():  # Code in a file need not pickle.
            version = LiveVersion(value)
            imported = sources.gather({}, version.imports, sys.path)
            facts["live"] = _live_digest(version.digest, imported)
    return replace(code, origin=code.origin | facts)


def _pack_object(value: Any) -> Code:
    if code := next((code for other, _, code in _in_use if other is value), None):
        return code
    fingerprint, version = Fingerprint(value), LiveVersion(value)
    registered = cloudpickle.list_registry_pickle_by_value()
    names = (version.modules & sys.modules.keys()) - registered - {"__main__"}
    for name in names:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        pickled = pickling.dumps(value)
    finally:
        for name in names:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
    snapshot = sources.gather({}, fingerprint.imports, sys.path)
    identity = sessions.identity_of(fingerprint.digest, version)
    is_renewed = sessions.renew(version.cached_functions)
    # Two functions that use one object of the session share whatever it keeps.
    shared = (*version.cached_functions, *version.variables.values())
    stateful = {(LIVE, id(each)) for each in shared if not isinstance(each, _IMMUTABLE)}
    sources.forget_earlier()
    code = Code(
        LIVE + name_of(value),
        text_digest(snapshot, identity.digest),
        snapshot=sources.as_in_session(snapshot),
        pickled=pickled,
        live=value if is_renewed else None,  # A copy is compiled afresh.
        files=named_data((text, Path.cwd()) for text in fingerprint.texts),
        settings=ErrorSettings.now(),
        deferred=tuple(snapshot),
        libraries=added_library_folders(),
        variables=identity.variables,
        holders=identity.holders,
        listing=listing_of(value),
        origin={"live": _live_digest(identity.version, snapshot)} | on_disk.address_of(value),
        places=(imported := Dependencies(snapshot)).places,
        stateful=imported.stateful | stateful,
        packages=tuple(sorted(version.libraries - version.modules)),
    )
    code = _with_facts_of(value, code)
    _in_use.append((value, identity, code))
    return code


def note_files_read(code: Code, files: dict[str, str]) -> None:
    for identity in (identity for _, identity, own in _in_use if own is code):
        identity.files |= {k: v for k, v in files.items() if v not in (WRITTEN, UNSTEADY)}


def release() -> None:
    """Hand the user's code back, at the end of a call to mcsim. The next loads it afresh."""
    sources.deactivate()
    r_loading.release()
    _unpickled.cache_clear()
    while _in_use:
        sessions.remember(*_in_use.pop()[:2])


def pack(target: Any, folders: list[Path]) -> tuple[Code, Any]:
    """Return a user's code and what it defines. A relative file is looked for in `folders`."""
    try:
        if not isinstance(target, str):
            code = _pack_object(target)
        elif (place := _split(target)[0]).endswith(CODE_SUFFIXES):
            paths = (folder / Path(place).expanduser() for folder in folders)
            if not (path := next((path for path in paths if path.is_file()), None)):
                raise InputError(f"there is no file {place}")
            if place.endswith(R_SUFFIXES):
                return _pack_r(path.resolve(), _split(target)[1])
            code = _as_loaded(_pack_file(path.resolve(), _split(target)[1]))
        else:
            code = _pack_module(place, _split(target)[1], folders)
            code = _as_loaded(code) if code.snapshot else code
        value = code.load()
        if isinstance(target, str):
            code = _with_facts_of(value, code)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if is_users_file(frame.filename)]
        where = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        action = f"load {target}" if isinstance(target, str) else f"pickle {name_of(target)}"
        remedy = "" if isinstance(target, str) else ". Put it in a file, and give FILE.py:NAME"
        raise InputError(f"cannot {action}: {describe(error)}{where}{remedy}") from None
    return code, value
