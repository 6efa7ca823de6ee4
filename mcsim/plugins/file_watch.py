"""Sees which files users' code opens, through Python's audit events."""

import importlib.util
import os
import shlex
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from mcsim.plugins.libraries import is_installed
from mcsim.store.file_log import MOST_FILES, UNSTEADY, WRITTEN, content_digest, is_among, stamp

_SYSTEM = ("/proc", "/sys", "/etc", "/run", "/bin", "/lib", "/usr/bin", "/usr/lib", "/usr/share")
_CACHES = (".nbi", ".nbc", ".pyc")
_OPENED_UNSEEN = (
    *(".parquet", ".pq", ".feather", ".arrow", ".orc", ".h5", ".hdf5", ".nc"),
    *(".db", ".sqlite", ".sqlite3", ".duckdb"),
)
_WRITES = os.O_WRONLY | os.O_RDWR
_EVENTS = {"open", "os.rename", "import", "ctypes.dlopen", "subprocess.Popen", "os.system"}


class _Watching(threading.local):
    #: By path, the file's stamp when it was first opened, or what became of it.
    opened: dict[str, Any] | None = None
    #: Called with each path as it is opened.
    listener: Callable[[str], None] | None = None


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


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or (opened := _watching.opened) is None:
        return
    with suppress(OSError, ValueError, TypeError):  # The call itself will say what is wrong.
        for name, is_written in _named(event, arguments):
            if not isinstance(name, str | bytes | os.PathLike):
                continue
            path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100  (links stay as they are)
            if path.endswith(".pyc") and not is_written:
                path = importlib.util.source_from_cache(path)
            if _watching.listener:
                _watching.listener(path)
            if is_written:
                opened[path] = WRITTEN
            elif opened.setdefault(path, found := stamp(path)) not in (found, WRITTEN):
                opened[path] = UNSTEADY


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


@contextmanager
def watching_files(listener: Callable[[str], None] | None = None) -> Iterator[dict[str, str]]:
    """Yield a mapping that is filled, at the end, with the digest of each file that was used."""
    _listen()
    files, opened = dict[str, str](), dict[str, Any]()
    outer = _watching.opened, _watching.listener
    _watching.opened, _watching.listener = opened, listener
    try:
        yield files
    finally:
        _watching.opened = None
        for path, first in opened.items():
            if len(files) < MOST_FILES and (last := stamp(path)) and _may_be_data(path):
                state = content_digest(path) if first == last else UNSTEADY
                files |= {path: WRITTEN if first == WRITTEN else state} if state else {}
        _watching.opened, _watching.listener = outer
