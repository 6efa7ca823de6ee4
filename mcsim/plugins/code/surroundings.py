"""Lets users' code behave as in plain Python, and keeps what it does from reaching mcsim."""

import ctypes
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    contextmanager,
    nullcontext,
    redirect_stdout,
    suppress,
)
from functools import cache
from importlib.machinery import SourceFileLoader
from typing import Any

import numpy as np

from mcsim.plugins.code.libraries import is_installed

_HANDLED = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGALRM}


class _Process(threading.local):
    """Warning filters and standard output belong to the process, so threads take turns."""

    turn = threading.RLock()
    blocked: Any = ()


_process = _Process()


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _flush() -> None:
    for stream in (sys.__stdout__, sys.__stderr__):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()  # type: ignore[union-attr]
    _c_library().fflush(None)


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Divert standard output, for compiled code and other programs too."""
    with _Process.turn, ExitStack() as stack:
        _flush()
        with suppress(OSError):  # There may be no such stream.
            stack.callback(os.close, usual := os.dup(1))
            stack.callback(os.dup2, usual, 1)
            os.dup2(2, 1)
        stack.callback(_flush)
        with redirect_stdout(sys.stderr):
            yield


@contextmanager
def _replacing(owner: type, name: str, method: Any) -> Iterator[None]:
    usual = getattr(owner, name)
    setattr(owner, name, lambda *arguments: method(usual, *arguments))
    try:
        yield
    finally:
        setattr(owner, name, usual)


def _cache_of_library(usual: Any, cache: Any, *arguments: Any) -> Any:
    return usual(cache, *arguments) if is_installed(cache._py_func.__code__.co_filename) else None


def _code_from_text(usual: Any, loader: SourceFileLoader, name: str) -> Any:
    if is_installed(loader.path):
        return usual(loader, name)
    return loader.source_to_code(loader.get_data(loader.path), loader.path)


@contextmanager
def _compiling_afresh() -> Iterator[None]:
    """Pass over what is cached on disk of the user's code.

    numba's `cache=True` misses edits to other files, and keeps the globals that it froze. Python's
    bytecode misses an edit within the same second.
    """
    from numba.core.caching import Cache

    with (
        _replacing(Cache, "load_overload", _cache_of_library),
        _replacing(Cache, "save_overload", _cache_of_library),
        _replacing(SourceFileLoader, "get_code", _code_from_text),
    ):
        yield


def _without_dasks_pools() -> AbstractContextManager[Any]:
    """Have lazy arrays, such as another store's draws, computed by the thread that asks.

    A forked process has lost the threads of Dask's pool, and a cluster's workers are all busy.
    """
    config = sys.modules.get("dask.config")
    return config.set(scheduler="synchronous") if config else nullcontext()


@contextmanager
def users_code() -> Iterator[None]:
    """Enter this to run a user's code. Any warning filter that it sets ends with the block."""
    _register_fork_handlers()
    with (
        printing_to_stderr(),
        warnings.catch_warnings(),
        np.errstate(),
        _compiling_afresh(),
        _without_dasks_pools(),
    ):
        yield


def _before_fork() -> None:
    # A signal that came before the handlers are reset would be lost.
    _process.blocked = signal.pthread_sigmask(signal.SIG_BLOCK, _HANDLED)


def _after_fork() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _process.blocked)


def _in_forked_child() -> None:
    """A pool ends its workers with SIGTERM, which mcsim's handler would make a traceback."""
    _Process.turn = threading.RLock()
    for number in _HANDLED:
        handler = signal.getsignal(number)
        module = getattr(getattr(handler, "func", handler), "__globals__", {}).get("__spec__")
        if getattr(module, "name", "").startswith(("mcsim.", "asyncio.")):
            is_interrupt = number == signal.SIGINT
            signal.signal(number, signal.default_int_handler if is_interrupt else signal.SIG_DFL)
    _after_fork()


@cache
def _register_fork_handlers() -> None:
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_forked_child
    )
