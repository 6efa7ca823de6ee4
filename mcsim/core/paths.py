"""Paths as users type them. Unlike pathlib's, these functions take any text without an error."""

import os
from collections.abc import Iterable
from pathlib import Path


def with_home(path: str | os.PathLike[str]) -> Path:
    """Spell out ~. A name like ~draft.csv, which is no user's, stays as it is."""
    text = os.fspath(path)
    return Path(text if "\0" in text else os.path.expanduser(text))  # noqa: PTH111


def first_file(paths: Iterable[Path]) -> Path | None:
    return next(filter(os.path.isfile, paths), None)


R_SUFFIXES = (".R", ".r")
#: Those of the files in which a function can be named, as FILE:FUNCTION.
CODE_SUFFIXES = (".py", *R_SUFFIXES)


def points_into_file(text: object) -> bool:
    return isinstance(text, str) and any(f"{suffix}:" in text for suffix in CODE_SUFFIXES)
