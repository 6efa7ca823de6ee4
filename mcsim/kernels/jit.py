"""Compilation with numba, under one policy and with a cache that cannot go stale.

numba's own cache misses edits to a function's callees in other files, needs a writable install or
HOME, and shares an index between processors. Here the cache directory is named after the processor
and all that a kernel reaches, and falls back to the temporary directory.
"""

import fcntl
import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numba.cpython.hashing  # Outside its runtime, the only symbols that a cached kernel may need.
import numpy as np
from llvmlite import binding
from numba.core import caching, config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from mcsim.core.markers import Function
from mcsim.kernels.digests import digest_of

_LONGEST_WAIT = 180.0  # Seconds, for another process that is compiling the same kernel.
#: The settings of numba that change machine code.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "USING_SVML")


def _platform_digest() -> str:
    releases = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(config, name, None) for name in _SETTINGS]
    digest = hashlib.sha256(repr((releases, settings)).encode())
    digest.update(binding.get_host_cpu_name().encode())
    digest.update(binding.get_host_cpu_features().flatten().encode())
    return digest.hexdigest()[:16]


def _candidate_roots() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        preferred = Path(chosen)
    else:
        preferred = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    return [preferred / "mcsim", Path(tempfile.gettempdir()) / f"mcsim-cache-{os.getuid()}"]


@cache
def _cache_directory() -> str | None:
    digest = _platform_digest()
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


@contextmanager
def _turn_to_compile(folder: Path | None, name: str) -> Iterator[None]:
    """Of many tasks that start on a new kind of node, one compiles and the others wait for it."""
    with ExitStack() as stack:
        with suppress(OSError):  # Without locks, each compiles for itself.
            if folder and not any(folder.glob(f"*.{name}-*.nbi")):
                lock = stack.enter_context((folder / f"{name}.lock").open("a"))
                started = time.time()
                while time.time() - started < _LONGEST_WAIT:
                    with suppress(BlockingIOError):
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.2)
        yield


def _cache_in(folder: Path, function: Any) -> caching.FunctionCache:
    class Locator(caching._CacheLocator):
        """numba's own goes by a file's path, so each installation of the code would compile."""

        @classmethod
        def from_function(cls, *_: Any) -> "Locator":
            return cls()

        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> int:
            return 0  # Other code has another folder.

        def get_disambiguator(self) -> str:
            return "0"

    class Cache(caching.FunctionCache):
        class _impl_class(caching.CompileResultCacheImpl):
            _locator_classes: Any = [Locator]  # noqa: RUF012

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            """Machine code needs only numba's runtime. numba would first set up its compiler."""
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)

    folder.mkdir(parents=True, exist_ok=True)
    return Cache(function)


@contextmanager
def _compiling_anyway() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for stepping through a user's code. Kernels only work compiled."""
    settings: Any = config
    with global_compiler_lock:
        usual, settings.DISABLE_JIT = settings.DISABLE_JIT, False
        try:
            yield
        finally:
            settings.DISABLE_JIT = usual


def _compile_through_cache(dispatcher: Any) -> None:
    """A cache that cannot be read or written costs time, and nothing else."""
    load_or_compile = dispatcher.compile

    @cache
    def folder() -> Path | None:
        """It is found at the first call, when all that the kernel names is defined."""
        with suppress(OSError, RuntimeError):  # There may be no source file, or no room.
            if root := _cache_directory():
                own = Path(root, dispatcher.py_func.__module__, digest_of(dispatcher))
                dispatcher._cache = _cache_in(own, dispatcher.py_func)
                return own
        return None

    def compile_safely(signature: Any) -> Any:
        with _compiling_anyway(), _turn_to_compile(folder(), dispatcher.__name__):
            try:
                return load_or_compile(signature)
            except (OSError, EOFError, pickle.UnpicklingError):
                dispatcher._cache.disable()
                return load_or_compile(signature)

    dispatcher.compile = compile_safely


def _compiler(entry: bool, **options: Any) -> Callable[[Function], Function]:
    """Only an entry point needs a wrapper for Python, or a place in the cache."""
    options.setdefault("fastmath", False)  # Or a callee would inherit its caller's.
    options |= {"nopython": True, "nogil": entry, "boundscheck": None}
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": not entry}

    def decorate(function: Function) -> Function:
        # Unlike `njit`, the class gives a kernel whatever NUMBA_DISABLE_JIT says.
        dispatcher: Any = CPUDispatcher(function, {}, dict(options))
        if entry:
            _compile_through_cache(dispatcher)
        return dispatcher

    return decorate


_REORDER = {"reassoc", "contract"}  # Unlike fastmath, this leaves NaN and infinity working.

#: Called from Python, and cached. Strict IEEE arithmetic: dividing by zero raises nothing.
kernel = _compiler(entry=True)
#: A kernel whose sums may be reordered, so that they vectorise.
vector_kernel = _compiler(entry=True, fastmath=_REORDER)
#: Called from compiled code only, which makes it quicker to compile.
inner = _compiler(entry=False)
#: An inner function without reference counting, so it cannot allocate.
lean = _compiler(entry=False, _nrt=False)
#: A lean function for hot loops, which is inlined.
inline = _compiler(entry=False, forceinline=True, _nrt=False)
#: An inline function whose sums may be reordered.
vector_inline = _compiler(entry=False, forceinline=True, _nrt=False, fastmath=_REORDER)


def cache_is_cold() -> bool:
    directory = _cache_directory()
    return directory is None or not any(Path(directory).glob("*/*/*.nbi"))
