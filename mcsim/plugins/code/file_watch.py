"""Sees which files users' code opens, through Python's audit events."""

import importlib.util
import os
import re
import shlex
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from mcsim.plugins.code.libraries import is_installed
from mcsim.store.file_log import MOST_FILES, UNSTEADY, WRITTEN, content_digest, is_among, stamp

_SYSTEM = ("/proc", "/sys", "/etc", "/run", "/bin", "/lib", "/usr/bin", "/usr/lib", "/usr/share")
_CACHES = (".nbi", ".nbc", ".pyc")
_OPENED_UNSEEN = (
    *(".parquet", ".pq", ".feather", ".arrow", ".orc", ".h5", ".hdf5", ".nc"),
    *(".db", ".sqlite", ".sqlite3", ".duckdb"),
)
_WRITES = os.O_WRONLY | os.O_RDWR
_PROGRAMS = {"subprocess.Popen", "os.system"}
_EVENTS = {"open", "os.rename", "import", "ctypes.dlopen", *_PROGRAMS}
_SCRIPTS = (".R", ".r", ".jl", ".m", ".do", ".sh", ".py")


class _Watching(threading.local):
    #: By path, the file's stamp when it was first opened, or what became of it.
    opened: dict[str, Any] | None = None
    #: Called with each path as it is opened.
    listener: Callable[[str], None] | None = None
    #: The paths on the command lines of other programs.
    started: set[str] | None = None


_watching = _Watching()


def _words(command: Any) -> list[Any]:
    """A command's words, with those of any line that it hands to a shell."""
    words = [*command] if isinstance(command, list | tuple) else [command]
    with suppress(ValueError):
        words += [part for word in words if isinstance(word, str) for part in shlex.split(word)]
    return words


def _named(event: str, arguments: tuple[Any, ...]) -> list[tuple[Any, bool]]:
    """Return the files that an event is about, and whether it writes each."""
    if event == "open":
        return [(arguments[0], bool(arguments[2] & _WRITES))]
    if event == "os.rename":
        return [(arguments[1], True)]
    if event == "import":  # Only a compiled extension comes with its file.
        return [(arguments[1], False)]
    if event == "subprocess.Popen":
        words = (word for word in _words(arguments[1]) if isinstance(word, str | os.PathLike))
        return [(Path(os.fsdecode(arguments[2] or "."), word), False) for word in words]
    return [(word, False) for word in _words(arguments[0])]


def note_opened(name: Any, is_written: bool) -> None:
    """Count a file as opened by the code that is being watched, if any is."""
    if (opened := _watching.opened) is None or not isinstance(name, str | bytes | os.PathLike):
        return
    path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100  (links stay as they are)
    if path.endswith(".pyc") and not is_written:
        path = importlib.util.source_from_cache(path)
    if _watching.listener:
        _watching.listener(path)
    if is_written:
        opened[path] = WRITTEN
    elif opened.setdefault(path, found := stamp(path)) not in (found, WRITTEN):
        opened[path] = UNSTEADY


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or _watching.opened is None:
        return
    with suppress(OSError, ValueError, TypeError):  # The call itself will say what is wrong.
        for name, is_written in _named(event, arguments):
            note_opened(name, is_written)
            if event in _PROGRAMS and _watching.started is not None:
                _watching.started.add(os.path.abspath(name))  # noqa: PTH100


@contextmanager
def unwatched() -> Iterator[None]:
    opened, _watching.opened = _watching.opened, None
    try:
        yield
    finally:
        _watching.opened = opened


@cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _may_be_data(path: str) -> bool:
    settings = [os.path.expanduser(f"~/{name}") for name in (".config", ".cache/matplotlib")]  # noqa: PTH111
    return not (
        path.endswith(_CACHES) or is_among(path, (*_SYSTEM, *settings)) or is_installed(path)
    )


def named_data(texts: Iterable[tuple[Any, Path]]) -> dict[str, str]:
    """Return the digests of those files, each named by a text, that compiled readers open unseen.

    A name is looked for in the current folder, and in the one beside it.
    """
    digests: dict[str, str | None] = {}
    for text, folder in texts:
        if isinstance(text, str | Path) and str(text).lower().endswith(_OPENED_UNSEEN):
            paths = (os.path.normpath(each / text) for each in (Path.cwd(), folder))
            digests |= {path: content_digest(path) for path in paths}
    return {path: digest for path, digest in digests.items() if digest}


def named_files(texts: Iterable[str], folders: Sequence[Path]) -> dict[str, str]:
    """Return the digests of the files that some texts in another language's code name."""
    paths = (os.path.normpath(folder / text) for text in texts if "." in text for folder in folders)
    digests = {path: content_digest(path) for path in paths if stamp(path) and _may_be_data(path)}
    return {path: digest for path, digest in digests.items() if digest}


def _named_by_scripts(paths: Iterable[str]) -> dict[str, str]:
    """Another program's reading cannot be seen, so the files that its script names count."""
    found, pending = dict[str, str](), [*paths]
    for path in (path for path in pending if path.endswith(_SCRIPTS) and len(found) < MOST_FILES):
        with suppress(OSError):
            words = re.findall(r"[^\s\"'(),;=<>]+", Path(path).read_text(errors="replace"))
            named = named_files(words, [Path.cwd(), Path(path).parent])
            pending += named.keys() - found.keys()
            found |= named
    return found


@contextmanager
def watching_files(listener: Callable[[str], None] | None = None) -> Iterator[dict[str, str]]:
    """Yield a mapping that is filled, at the end, with the digest of each file that was used."""
    _listen()
    files, opened = dict[str, str](), dict[str, Any]()
    outer, started = (_watching.opened, _watching.listener, _watching.started), set[str]()
    _watching.opened, _watching.listener, _watching.started = opened, listener, started
    try:
        yield files
    finally:
        _watching.opened = None
        for path, first in opened.items():
            if len(files) < MOST_FILES and (last := stamp(path)) and _may_be_data(path):
                state = content_digest(path) if first == last else UNSTEADY
                files |= {path: WRITTEN if first == WRITTEN else state} if state else {}
        for path, digest in _named_by_scripts(started & files.keys()).items():
            files.setdefault(path, digest)
        _watching.opened, _watching.listener, _watching.started = outer
