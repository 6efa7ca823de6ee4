"""The one R process of this Python process. It starts when it is first needed, and ends with it."""

import atexit
import os
import select
import shutil
import signal
import struct
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mcsim.core.trouble import MachineTrouble
from mcsim.plugins.code.file_watch import note_opened, unwatched
from mcsim.plugins.isolation import child_process
from mcsim.plugins.isolation.child_process import Lost, how_it_ended
from mcsim.plugins.isolation.r.from_r import as_plain
from mcsim.plugins.isolation.r.serialization import Value, serialize, unserialize
from mcsim.plugins.isolation.r.to_r import named_list

NO_R = (
    "R is needed, and there is no Rscript on the PATH. Install it from https://cran.r-project.org, "
    "or with `apt install r-base-core` or `conda install -c conda-forge r-base`. On a cluster, "
    "add it to your profile's `modules` too"
)
_SERVER = Path(__file__).with_name("server.R")
_SIZE = struct.Struct("=d")
_TICK, _TO_END = 0.005, 1.0  # Seconds.
#: With R's usual heap, collecting garbage takes a fifth of a quick test's time.
_HEAP = {"R_NSIZE": "2000k"}
#: The locale sets the order of a factor's levels, and BLAS may round by its number of threads.
_ENVIRONMENT = {
    "LC_ALL": "C.UTF-8" if sys.platform == "linux" else "en_US.UTF-8",
    "LANGUAGE": "en",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "R_NO_SEGV_HANDLER": "1",
}


class RError(Exception):
    """An error in R, with its message."""


def release_of_r() -> str | None:
    """Return None if R cannot be started here."""
    with suppress(OSError, subprocess.SubprocessError):
        command = ["Rscript", "-e", "cat(format(getRversion()))"]
        done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
        return done.stdout.split()[-1] if done.stdout.strip() else None
    return None


class RProcess:
    """`loaded` has what each script gave when this process loaded it."""

    def __init__(self) -> None:
        if (program := shutil.which("Rscript")) is None:
            raise MachineTrouble(NO_R)
        self.loaded: dict[str, Any] = {}
        (requests, self._requests), (self._replies, replies) = os.pipe(), os.pipe()
        self._progress, progress = os.pipe()
        theirs = (requests, replies, progress)
        with unwatched():
            # In a session of its own it is spared Ctrl-C, and can be ended with all it has started.
            self._process = subprocess.Popen(
                [program, str(_SERVER), *map(str, theirs)],
                stdin=subprocess.DEVNULL,
                stdout=2,
                pass_fds=theirs,
                env={**_HEAP, **os.environ, **_ENVIRONMENT},
                start_new_session=True,
                preexec_fn=child_process.end_with_parent if child_process.AVAILABLE else None,
            )
        for number in theirs:
            os.close(number)
        os.set_blocking(self._progress, False)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def close_pipes(self) -> None:
        """Leave it alone, but for the ends of its pipes. A forked child does just this."""
        for number in (self._requests, self._replies, self._progress):
            os.close(number)
        self._process.returncode = self._process.returncode or 0

    def close(self, patience: float = 0.0) -> str:
        """End it and what it has started, and say how it ended."""
        os.close(self._requests)  # On this an idle R ends, and removes its temporary folder.
        self._requests = os.dup(self._replies)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        how = how_it_ended(self._process.wait())
        self.close_pipes()
        return how

    def _rows_begun(self) -> int:
        with suppress(BlockingIOError):
            return len(os.read(self._progress, 1 << 16))
        return 0

    def _receive(self, reach: Callable[[int], None]) -> bytes:
        content, begun, poller = bytearray(), 0, select.poll()
        poller.register(self._replies)
        while (
            len(content) < _SIZE.size or len(content) < _SIZE.size + _SIZE.unpack_from(content)[0]
        ):
            has_news = poller.poll(1000 * _TICK)
            more = os.read(self._replies, 1 << 20) if has_news else b""
            content += more
            has_ended = not more and bool(has_news or not self.is_alive)
            if rows := self._rows_begun():
                reach((begun := begun + rows) - 1)
            if has_ended:
                raise Lost("", begun - 1 if begun else None)
        return bytes(content[_SIZE.size :])

    def exchange(self, request: bytes, reach: Callable[[int], None]) -> bytes:
        """Raises Lost. `reach` is told of the row that R has begun."""
        try:
            with open(self._requests, "wb", closefd=False) as pipe:
                pipe.write(_SIZE.pack(len(request)) + request)
        except BrokenPipeError:
            raise Lost("", None) from None
        return self._receive(reach)


_lock = threading.RLock()
_running: list[RProcess] = []


def close(patience: float = _TO_END) -> str:
    with _lock:
        return _running.pop().close(patience) if _running else ""


def _in_forked_child() -> None:
    global _lock
    _lock = threading.RLock()
    while _running:
        _running.pop().close_pipes()


atexit.register(close)
os.register_at_fork(after_in_child=_in_forked_child)


def running() -> RProcess:
    with _lock:
        if _running and not _running[0].is_alive:
            close()
        if not _running:
            _running.append(RProcess())
        return _running[0]


def ask(task: str, reach: Callable[[int], None] = lambda _: None, **details: Any) -> Value:
    """Return the server's answer. Raises RError, or Lost if R has ended."""
    request = serialize(named_list({"task": task, "folder": str(Path.cwd()), **details}))
    with _lock:
        process = running()
        try:
            reply = unserialize(process.exchange(request, reach))
        except Lost as lost:
            raise Lost(close(), lost.row) from None
        except BaseException:
            close(0)  # It is in the middle of a request.
            raise
    answer, opened = reply.items
    for path, is_written in (as_plain(opened) or {}).items():
        note_opened(path, is_written)
    if reply.texts("names")[0] == "error":
        raise RError(as_plain(answer))
    return answer
