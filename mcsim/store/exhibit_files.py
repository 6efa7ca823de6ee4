"""The folder `exhibits/`. Its index names the files that mcsim made, so that others are left."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mcsim.store.checksums import checked_json, read_checked
from mcsim.store.files import write_atomically

INDEX = ".index.json"


def read_index(folder: Path) -> dict[str, Any]:
    """It has the `files`, and what the figures were `drawn_with`."""
    with suppress(OSError, ValueError):
        return read_checked((folder / INDEX).read_bytes())
    return {}


def remove_made(folder: Path) -> None:
    for name in (*read_index(folder).get("files", ()), INDEX):
        (folder / Path(name).name).unlink(missing_ok=True)


def write_made(folder: Path, contents: Mapping[str, bytes], drawn_with: str) -> None:
    remove_made(folder)
    if contents:
        folder.mkdir(exist_ok=True)
        index = checked_json({"files": [*contents], "drawn_with": drawn_with})
        for name, content in {INDEX: index, **contents}.items():
            write_atomically(folder / name, content)
