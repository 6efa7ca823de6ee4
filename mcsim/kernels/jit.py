"""Compilation with numba, under one policy and with a cache that cannot go stale.

numba's own cache misses edits to a function's callees in other files, needs a writable install or
HOME, and shares an index between processors. Here the cache directory is named after the processor
and the source of all that a kernel's module imports, and falls back to the temporary directory.
"""

import fcntl
import hashlib
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numba.cpython.hashing  # Outside its runtime, the only symbols that a cached kernel may need.
from llvmlite import binding
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

import mcsim
from mcsim.core.markers import Function

_ROOT = Path(__file__).parents[2]
_SHARED = ("mcsim.core.", "mcsim.kernels.")
_IMPORT = re.compile(rb"^from (mcsim[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_LONGEST_WAIT = 180.0  # Seconds, for another process that is compiling the same kernel.


@cache
def _read_module(name: str) -> tuple[bytes, list[str]]:
    """Return a module's source if kernels can depend on it, and the names that it imports."""
    stem = _ROOT.joinpath(*name.split("."))
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if path.is_file():
            source, imported = path.read_bytes(), []
            for package, members in _IMPORT.findall(source):
                names = [b"%s.%s" % (package, member) for member in re.findall(rb"\w+", members)]
                imported += [package, *names]
            matters = name.startswith(_SHARED) or b"mcsim.kernels.jit" in source
            return source * matters, [each.decode() for each in imported]
    return b"", []


@cache
def _source_digest(module: str) -> str:
    found = [module]
    for name in found:
        found += [each for each in dict.fromkeys(_read_module(name)[1]) if each not in found]
    sources = (_read_module(name)[0] for name in sorted(found))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


def _platform_digest() -> str:
    digest = hashlib.sha256(f"{mcsim.__version__} {sys.version} {numba.__version__}".encode())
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
def _turn_to_compile(folder: Path, name: str) -> Iterator[None]:
    """Of many tasks that start on a new kind of node, one compiles and the others wait for it."""
    with ExitStack() as stack:
        with suppress(OSError):  # Without locks, each compiles for itself.
            if not any(folder.glob(f"*.{name}-*.nbi")):
                lock = stack.enter_context((folder / f"{name}.lock").open("a"))
                started = time.time()
                while time.time() - started < _LONGEST_WAIT:
                    with suppress(BlockingIOError):
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.2)
        yield


class _Locator(caching._CacheLocator):
    """numba's own goes by a file's path, so each installation of the same code would compile."""

    def __init__(self, function: Any, file: str) -> None:
        module, self._line = function.__module__, function.__code__.co_firstlineno
        own = hashlib.sha256(module.encode() + Path(file).read_bytes()).hexdigest()[:16]
        self._folder = f"{_cache_directory()}/{_source_digest(module)}/{own}"

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        locator = cls(function, file)
        locator.ensure_cache_path()
        return locator

    def get_cache_path(self) -> str:
        return self._folder

    def get_source_stamp(self) -> int:
        return 0  # Other source has another folder.

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Cache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = [_Locator]  # noqa: RUF012

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Machine code needs only numba's runtime. numba would first set up its whole compiler."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


def _enable_caching(dispatcher: Any) -> None:
    """A cache that cannot be read or written costs time, and nothing else."""
    try:
        dispatcher._cache = _Cache(dispatcher.py_func)
    except (OSError, RuntimeError):  # It has no source file, or could not make its folder.
        return
    load_or_compile, folder = dispatcher.compile, Path(dispatcher.stats.cache_path)

    def compile_safely(signature: Any) -> Any:
        with global_compiler_lock, _turn_to_compile(folder, dispatcher.__name__):
            try:
                return load_or_compile(signature)
            except (OSError, EOFError, pickle.UnpicklingError):
                dispatcher._cache.disable()
                return load_or_compile(signature)

    dispatcher.compile = compile_safely


def _compiler(entry: bool, **options: Any) -> Callable[[Function], Function]:
    """Only an entry point needs a wrapper for Python, or a place in the cache."""
    options.setdefault("fastmath", False)  # Or a callee would inherit its caller's.
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": not entry}

    def decorate(function: Function) -> Function:
        dispatcher: Any = numba.njit(function, nogil=entry, **options)
        if entry and _cache_directory():
            _enable_caching(dispatcher)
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
