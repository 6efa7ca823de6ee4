"""Which code a process runs, so that one with other code stops before it writes."""

import hashlib
import platform
import re
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from mcsim.core.exceptions import RunError
from mcsim.core.release import VERSION
from mcsim.plugins.code.registry import CodeRegistry

#: Releases by package. That of mcsim has a digest of its source too.
Installation = dict[str, str]

NUMERICS = ("numpy", "scipy", "numba")
_BOOKKEEPING = ("xarray", "zarr", "dask", "hydra-core")
CHANGED = "is not the one that the study began with"


@cache
def _own_release() -> str:
    folder = Path(__file__).parents[1]
    files = sorted([*folder.rglob("*.py"), *folder.rglob("*.R")])
    source = b"".join(path.read_bytes() for path in files if "_shipped" not in path.parts)
    return f"{VERSION} ({hashlib.sha256(source).hexdigest()[:8]})"


@cache
def _release(package: str) -> str | None:
    with suppress(metadata.PackageNotFoundError, FileNotFoundError, KeyError):
        return _own_release() if package == "mcsim" else metadata.version(package)
    return None


def installation(*packages: str) -> Installation:
    return {name: release for name in ("mcsim", *packages) if (release := _release(name))}


def _release_of_module(name: str) -> str | None:
    """A package may be imported under another name than it is installed by."""
    if name in sys.stdlib_module_names or not name.isidentifier():
        return None
    stated = getattr(sys.modules.get(name), "__version__", None)
    return _release(name) or (stated if isinstance(stated, str) else None)


def computing_libraries(registry: CodeRegistry) -> Installation:
    """Return what a unit records: Python, mcsim's own stack, and what the users' code imports."""
    own = {name: _release(name) for name in (*NUMERICS, *_BOOKKEEPING)}
    named = sorted({name for code in registry.code.values() for name in code.packages} - {"mcsim"})
    found = own | {name: _release_of_module(name) for name in named}
    for code in registry.code.values():
        found |= code.releases
    first = {"mcsim": VERSION, "python": platform.python_version()}
    return first | {name: release for name, release in found.items() if release}


def is_numerical(name: str) -> bool:
    return name not in _BOOKKEEPING


def everything_loaded() -> Installation:
    """Users' code may rest on any library that this process has imported."""
    owners = metadata.packages_distributions()
    loaded = {owner for name in owners.keys() & sys.modules.keys() for owner in owners[name]}
    return installation(*NUMERICS, *sorted(loaded))


def check_installation(expected: Installation) -> None:
    """A package that is absent here cannot change a number."""
    for name, theirs in expected.items():
        if (ours := _release(name)) not in (None, theirs):
            raise RunError(
                f"{name} {ours} {CHANGED}, {theirs}. Install the same everywhere, and change "
                "nothing while jobs wait"
            )


@cache
def system() -> str:
    """Name the operating system and the processor, and nothing that tells whose they are."""
    processor = platform.machine()
    with suppress(OSError):
        found = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text("utf-8"))
        processor += f", {found[1]}" if found else ""
    name = platform.system()
    with suppress(OSError, KeyError):
        name = platform.freedesktop_os_release()["PRETTY_NAME"]
    return f"{name} on {processor}"
