"""Tells the machine's trouble from a method's own failure. Only the latter is a result."""

import errno
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

from mcsim.core.exceptions import RunError, describe

DISK_FULL, NO_MEMORY = "a disk or quota is full", "memory ran out"
NO_FILE_SERVER, AT_A_LIMIT = "a file system failed", "a limit on open files or processes was hit"

_NUMBERS = {
    DISK_FULL: ("ENOSPC", "EDQUOT", "EFBIG"),
    NO_MEMORY: ("ENOMEM",),
    NO_FILE_SERVER: ("EIO", "ESTALE", "EROFS", "EREMOTEIO", "ENOTCONN", "ESHUTDOWN", "EHOSTDOWN"),
    AT_A_LIMIT: ("EMFILE", "ENFILE", "EAGAIN"),
}
#: Libraries pass these on as text, under exceptions of their own.
_TEXTS = {
    DISK_FULL: "No space left on device|Disk quota exceeded|File too large|disk is full",
    NO_MEMORY: "MemoryError|n[o']t allocate memory|bad_alloc|out of memory|failed to map segment",
    NO_FILE_SERVER: "Stale (NFS )?file handle|Input/output error|disk I/O error",
    AT_A_LIMIT: "Too many open files|can't start new thread",
}
_BEYOND_ANY_MACHINE = 2**44  # Bytes. Asking for so many is the method's own mistake.


class MachineTrouble(RunError):
    """The work in hand is dropped, to be computed again."""


def kind_in(text: str) -> str | None:
    """Return the kind of trouble that a message tells of, if any."""
    return next((kind for kind, words in _TEXTS.items() if re.search(words, text)), None)


def _kind_of(error: BaseException) -> str | None:
    if isinstance(error, MemoryError):
        size = math.prod(getattr(error, "shape", ())) * 8
        return NO_MEMORY if size < _BEYOND_ANY_MACHINE else None
    code = (
        errno.errorcode.get(getattr(error, "errno", None) or 0) if isinstance(error, OSError) else 0
    )
    return next((k for k, codes in _NUMBERS.items() if code in codes), None) or kind_in(str(error))


def raise_if_machines(error: BaseException) -> None:
    """Raise MachineTrouble if that is behind an exception, however it was wrapped since."""
    chain = [error]
    for link in chain:
        if isinstance(link, MachineTrouble):
            raise link
        if kind := _kind_of(link):
            raise MachineTrouble(f"{kind} ({describe(link)})") from None
        chain += [each for each in (link.__cause__, link.__context__) if each and each not in chain]


@contextmanager
def raising_machine_trouble() -> Iterator[None]:
    try:
        yield
    except RunError:
        raise
    except Exception as error:
        raise_if_machines(error)
        raise
