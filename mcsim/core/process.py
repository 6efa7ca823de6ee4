"""A process's memory, and settings that make one quicker if mcsim itself has started it."""

import atexit
import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_REUSED, _MOST_KEPT = 16 * 2**20, 32 * 2**20  # Bytes.
_BETWEEN_FULL_COLLECTIONS = 200


def megabytes(field: str = "VmHWM", pid: int | str = "self") -> float:
    """Return a process's peak memory, or another such field; 0 where the system does not tell."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024
    return 0.0


@contextmanager
def importing_libraries() -> Iterator[None]:
    """What they make lasts as long as the process, so the collector need never walk it."""
    if gc.get_threshold()[2] != _BETWEEN_FULL_COLLECTIONS or not gc.isenabled():
        yield  # The process is somebody else's.
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def tune_process() -> None:
    # A full collection walks all of the numeric stack, ten times while that is imported.
    gc.set_threshold(*gc.get_threshold()[:2], _BETWEEN_FULL_COLLECTIONS)
    atexit.register(gc.freeze)
    # glibc would hand each batch's arrays back to the system, and fault them in again.
    with suppress(AttributeError, OSError):
        library = ctypes.CDLL(None)
        library.mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        library.mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT)
