"""The files that a study's results rest on, each with a digest of its content."""

import hashlib
import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from mcsim.core.exceptions import RunError

#: In place of a digest: the code writes the file, or it changed while the code ran.
WRITTEN, UNSTEADY = "written", "unsteady"
#: The reader of the files that a study declares. Any other is the digest of some code.
STUDY = "data_files"
MOST_FILES = 500
_QUICK_TO_HASH = 1_000_000


def stamp(path: str) -> tuple[int, ...] | None:
    """Return what changes whenever a file is written, or None if it is no ordinary file."""
    with suppress(OSError, ValueError):
        if (file := Path(path)).is_file():
            status = file.stat()
            return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
    return None


def _hash(path: str, *_: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


_hash_once = lru_cache(MOST_FILES)(_hash)


def content_digest(path: str) -> str | None:
    """Return the digest of a file or of a whole folder, or None if it cannot be read."""
    with suppress(OSError):
        if found := stamp(path):
            return (_hash if found[0] < _QUICK_TO_HASH else _hash_once)(path, *found)
        if (folder := Path(path)).is_dir():
            digests = [
                (str(member.relative_to(folder)), content_digest(str(member)))
                for member in members_of(folder)
            ]
            return hashlib.sha256(repr(digests).encode()).hexdigest()[:16]
    return None


@dataclass
class FileLog:
    """A file that is written, or seen in two states, is the code's own scratch and not its data.

    Once the log is `pinned`, a file that it knew as data must stay as it was.
    """

    digests: dict[str, str] = field(default_factory=dict)
    readers: dict[str, set[str]] = field(default_factory=dict)
    pinned: set[str] = field(default_factory=set)

    def add(self, readers: Iterable[str], files: Mapping[str, str]) -> None:
        readers = set(readers)
        for path, new in files.items():
            if path in self.digests or len(self.digests) < MOST_FILES:
                old = self.digests.get(path, new)
                self.digests[path] = (
                    WRITTEN if WRITTEN in (old, new) else new if new == old else UNSTEADY
                )
                self.readers.setdefault(path, set()).update(readers)

    def absorb(self, other: "FileLog") -> None:
        for path, digest in other.digests.items():
            self.add(other.readers[path], {path: digest})

    def data(self) -> dict[str, str]:
        return {path: d for path, d in self.digests.items() if d not in (WRITTEN, UNSTEADY)}

    def pin(self) -> None:
        self.pinned.update(self.data())

    def check(self, ignored: Collection[str]) -> None:
        for path in sorted(self.pinned):
            if self.digests[path] == UNSTEADY and not is_among(path, ignored):
                raise RunError(
                    f"{path} changed while the study ran. The results so far are from its earlier "
                    "content. Restore that to go on, or run the study again for the new content. "
                    "If no result depends on it, list it in ignored_files."
                )

    def to_data(self, out: Path) -> dict[str, Any]:
        """The store's place is kept too, so that a project can be moved or copied whole."""
        files = {path: [d, *sorted(self.readers[path])] for path, d in self.digests.items()}
        return {"out": str(out), "files": files} if files else {}


def is_among(path: str, places: Collection[str]) -> bool:
    return any(map(Path(path).is_relative_to, places))


def relocated(path: str, old_out: str, out: Path) -> str:
    """Return where a file is now, if its project has moved with the store from `old_out`."""
    moved = os.path.normpath(out / os.path.relpath(path, old_out or out))
    return moved if os.path.lexists(moved) else path


class StoredFiles:
    """The files that each version of some code has read, as the stored units tell."""

    def __init__(self, ignored: Collection[str]) -> None:
        self._ignored = ignored
        self._seen: set[tuple[Any, ...]] = set()
        self._digests: dict[str, dict[str, set[str]]] = {}
        self._digest_now = cache(content_digest)

    def add(
        self, data: dict[str, Any], out: Path, versions: Mapping[str, list[str]] | None
    ) -> None:
        """Take in a log's `to_data`, from the store that is now at `out`.

        `versions` are those of each reader. In earlier formats a reader is its own version.
        """
        for path, (digest, *readers) in data.get("files", {}).items():
            names = (
                readers if versions is None else [v for r in readers for v in versions.get(r, ())]
            )
            if (entry := (out, data["out"], path, digest, *names)) in self._seen:
                continue
            self._seen.add(entry)
            path = relocated(path, data["out"], out)
            for name in () if is_among(path, self._ignored) else names:
                self._digests.setdefault(name, {}).setdefault(path, set()).add(digest)

    def data_of(self, version: str) -> dict[str, set[str]]:
        """Return the digests of each file that is a version's data, and not its scratch."""
        files = sorted(self._digests.get(version, {}).items())
        return {path: digests for path, digests in files if not digests & {WRITTEN, UNSTEADY}}

    def log_of(self, version: str, reader: str) -> FileLog:
        log = FileLog()
        for path, digests in self._digests.get(version, {}).items():
            for digest in digests:
                log.add([reader], {path: digest})
        return log

    def mixed(self, version: str) -> list[str]:
        """Return the files of which the units saw more than one content."""
        return [path for path, digests in self.data_of(version).items() if len(digests) > 1]

    def changed(self, version: str) -> list[str]:
        """Return the files whose content is not what it was. One that is gone cannot be judged."""
        return [
            path
            for path, digests in self.data_of(version).items()
            if len({*digests, self._digest_now(path)} - {None}) > 1
        ]


def members_of(path: Path) -> list[Path]:
    """Return a file, or those of a folder that its digest covers."""
    if not path.is_dir():
        return [path]
    names = (member.relative_to(path) for member in sorted(path.rglob("*")) if member.is_file())
    hidden = (".", "__pycache__")
    return [path / name for name in names if not any(p.startswith(hidden) for p in name.parts)]
