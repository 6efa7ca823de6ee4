"""Tells the user's own files from those of installed libraries and of the system."""

import csv
import site
import sys
import sysconfig
from functools import cache
from pathlib import Path

_INSTALL_FOLDERS = {"site-packages", "dist-packages"}


@cache
def _own_environment() -> tuple[Path, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[2])]
    return tuple(Path(folder).resolve() for folder in folders)


def _records(folder: Path) -> tuple[Path, ...]:
    try:
        return tuple(folder.glob("*.dist-info/RECORD"))
    except OSError:
        return ()


@cache
def _recorded(records: tuple[Path, ...]) -> frozenset[str]:
    """The files that an installer put in a folder. An editable install lists no source."""
    lines = (line for path in records for line in path.read_text("utf-8", "replace").splitlines())
    return frozenset(row[0] for row in csv.reader(lines) if row)


@cache
def is_installed(name: str) -> bool:
    """Whether a file belongs to a library of this Python, or of any folder on its path."""
    path = Path(name).resolve()
    if _INSTALL_FOLDERS & {*path.parts} or any(map(path.is_relative_to, _own_environment())):
        return True
    return any(
        path.relative_to(folder).as_posix() in _recorded(_records(folder))
        or path.relative_to(folder).parts[0].endswith(".dist-info")
        for folder in {Path(entry).resolve() for entry in sys.path} & {*path.parents}
    )


def is_users_file(path: str | None) -> bool:
    """Whether a module's file is Python source outside the installed libraries."""
    return path is not None and path.endswith(".py") and not is_installed(path)


def added_library_folders() -> tuple[str, ...]:
    """Return the folders of libraries that were put on the path, where a worker would not look."""
    folders = (Path(entry).resolve() for entry in sys.path)
    return tuple(
        str(folder)
        for folder in folders
        if folder not in _own_environment()
        and (folder.name in _INSTALL_FOLDERS or _records(folder))
    )
