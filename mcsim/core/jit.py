"""Compilation with numba, under one policy and with a cache that cannot go stale.

numba's own cache misses edits to a function's callees in other files, needs a writable install or
HOME, and shares an index between processors. Here the cache directory is named after the source of
every kernel and after the processor, and falls back to the temporary directory.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from mcsim.core.markers import Function


def _source_digest() -> str:
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    digest.update(binding.get_host_cpu_name().encode())
    digest.update(binding.get_host_cpu_features().flatten().encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if path.parent.name == "core" or b"mcsim.core.jit" in source:
            digest.update(source)
    return digest.hexdigest()[:16]


def _candidate_roots() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        preferred = Path(chosen)
    else:
        preferred = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    return [preferred / "mcsim", Path(tempfile.gettempdir()) / f"mcsim-cache-{os.getuid()}"]


@cache
def _cache_directory() -> str | None:
    digest = _source_digest()
    for root in _candidate_roots():
        if not root.is_absolute():
            continue
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so a directory that another user made is not trusted.
            if root.stat().st_uid == os.getuid():
                (root / digest).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=root / digest).close()
                return str(root / digest)
        except OSError:
            continue
    return None


def _compiler(entry: bool, **options: Any) -> Callable[[Function], Function]:
    """Only an entry point needs a wrapper for Python, or a place in the cache."""
    options.setdefault("fastmath", False)  # Or a callee would inherit its caller's.
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": not entry}
    config: Any = numba.config

    def decorate(function: Function) -> Function:
        dispatcher: Any = numba.njit(function, nogil=entry, **options)
        if entry and (directory := _cache_directory()):
            usual, config.CACHE_DIR = config.CACHE_DIR, directory
            try:
                dispatcher.enable_caching()
            finally:
                config.CACHE_DIR = usual
        return dispatcher

    return decorate


_REORDER = {"reassoc", "contract"}  # Unlike fastmath, this leaves NaN and infinity working.

#: Called from Python, and cached. Strict IEEE arithmetic: dividing by zero raises nothing.
kernel = _compiler(entry=True)
#: A kernel whose sums may be reordered, so that they vectorise.
vector_kernel = _compiler(entry=True, fastmath=_REORDER)
#: Called from compiled code only, which makes it quicker to compile.
inner = _compiler(entry=False)
#: An inner function for hot loops: inlined, without reference counting, so it cannot allocate.
inline = _compiler(entry=False, forceinline=True, _nrt=False)
#: An inline function whose sums may be reordered.
vector_inline = _compiler(entry=False, forceinline=True, _nrt=False, fastmath=_REORDER)


def cache_is_cold() -> bool:
    directory = _cache_directory()
    return directory is None or not any(Path(directory).glob("*/*.nbi"))
