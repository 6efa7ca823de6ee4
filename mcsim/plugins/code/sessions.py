"""What is remembered of a session's functions from one call of mcsim to the next."""

import warnings
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcsim.plugins.code.live_versions import LiveVersion
from mcsim.plugins.code.state import Known
from mcsim.plugins.code.surroundings import users_code
from mcsim.store.file_log import content_digest


@dataclass
class Identity:
    """An object's released digest and its version, its globals' digests, and the files it read.

    `holders` have what it held before mcsim first called it.
    """

    digest: str
    version: str
    variables: dict[str, str]
    files: dict[str, str] = field(default_factory=dict)
    holders: Known = field(default_factory=dict)


#: By its version now, what an object was before mcsim's calls changed it, as by filling a cache.
_earlier: dict[str, Identity] = {}
#: The names and digests of the globals that those calls changed.
_filled: set[tuple[str, str]] = set()
#: By id, each compiled function, and the version with which it was last compiled.
_compiled: dict[int, tuple[Any, str]] = {}


#: The stores whose results the session has read, the latest last.
_stores_read: deque[Path] = deque(maxlen=8)


def note_store_read(path: Path) -> None:
    if path not in _stores_read:
        _stores_read.append(path)


def stores_read() -> list[Path]:
    return list(_stores_read)


def _digests(version: LiveVersion) -> dict[str, str]:
    return {name: LiveVersion(value).digest for name, value in sorted(version.variables.items())}


def identity_of(digest: str, version: LiveVersion) -> Identity:
    """Warns of a cache that was filled from other code or data than there is now."""
    variables, known = _digests(version), _earlier.get(version.digest)
    if known and all(content_digest(path) in (then, None) for path, then in known.files.items()):
        return known
    if names := [name for name, _ in variables.items() & _filled]:
        warnings.warn(
            f"{' and '.join(sorted(names))} still holds what an earlier run put there, and the "
            "code or its data have changed since. If it is a cache, empty it.",
            stacklevel=1,
        )
    # The version now covers the stale content, so a session without it computes afresh.
    return Identity(known.digest if known else digest, version.digest, variables)


def remember(value: Any, identity: Identity) -> None:
    """Call this when mcsim has finished calling an object."""
    with suppress(Exception):  # It may have come to hold what cannot be pickled.
        if (now := LiveVersion(value)).digest != identity.version:
            _earlier[now.digest] = identity
            _filled.update(_digests(now).items() - identity.variables.items())


def renew(cached_functions: list[Any]) -> bool:
    """Make functions forget their machine code and their results. Returns whether all could."""
    for function in cached_functions:
        if hasattr(function, "cache_clear"):
            function.cache_clear()
        elif hasattr(function, "recompile"):
            if _compiled.get(id(function), (None, ""))[1] != (
                digest := LiveVersion(function).digest
            ):
                with users_code():
                    function.recompile()
                _compiled[id(function)] = function, digest
        else:
            return False
    return True
