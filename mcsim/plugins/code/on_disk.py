"""Tells whether the files on disk still hold a version of some code. Nothing in them is run."""

import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

from mcsim.plugins.code.dependencies import Dependencies
from mcsim.plugins.code.libraries import is_users_file
from mcsim.plugins.code.live_versions import as_written
from mcsim.plugins.code.sources import Snapshot, Source, file_snapshot, gather, read_source
from mcsim.plugins.isolation.r import loading as r_loading
from mcsim.study.versions import Pin

_UNREADABLE = (OSError, SyntaxError, ValueError, ImportError, RecursionError)


def address(snapshot: Snapshot, module: str, name: str) -> dict[str, Any]:
    """Return the part of an origin that says where the code is."""
    files = {key: source.path for key, source in snapshot.items()}
    return {"module": module, "entry": name, "files": files}


def address_of(value: Any) -> dict[str, Any]:
    """The same for a live function or class, if a file defines it, with that file's digest.

    A script's other statements, such as its call of mcsim, are no part of the function.
    """
    with suppress(TypeError, *_UNREADABLE):
        value = inspect.unwrap(getattr(value, "func", value))
        if isinstance(value, FunctionType):
            path = value.__code__.co_filename if as_written(value.__code__) else ""
        else:
            value = value if inspect.isclass(value) else type(value)
            path = inspect.getfile(value)
        # A function that another one makes is part of that one.
        if is_users_file(path) and (name := value.__qualname__.partition(".")[0]).isidentifier():
            source = read_source(Path(path).absolute())
            snapshot = gather({"__main__": source}, [], sys.path)
            needs = Dependencies(snapshot, "__main__", name, by_name_only=True)
            return address(snapshot, "__main__", name) | {"by_name": needs.digest}
    return {}


def _read_again(origin: dict[str, Any], locate: Callable[[str], str]) -> Snapshot:
    snapshot: Snapshot = {}
    for module, path in origin["files"].items():
        if (file := Path(locate(path))).is_dir():
            snapshot[module] = Source(str(file), "", True)
        else:
            is_package = file.name == "__init__.py" and not module.startswith("_")
            snapshot[module] = read_source(file, is_package)
    return snapshot


def is_edited(pin: Pin, target: str, locate: Callable[[str], str]) -> bool:
    """`locate` says where a file is now. Code whose files are gone cannot be judged."""
    origin = pin.origin
    try:
        if r_loading.R_TEXTS in origin:
            return r_loading.is_edited(origin, locate)
        if "files" in origin:
            by_name = "by_name" in origin
            snapshot = _read_again(origin, locate)
            needs = Dependencies(snapshot, origin["module"], origin["entry"], by_name)
            return bool(needs.digest != origin["by_name" if by_name else "text"])
        if not origin and ".py:" in target:  # An earlier release kept only the files' digest.
            path, _, name = target.rpartition(":")
            return file_snapshot(Path(locate(path)), name)[2] != pin.source
    except OSError:
        return False
    except _UNREADABLE:
        return True
    return False
