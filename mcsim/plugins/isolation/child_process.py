"""A forked child that answers calls, and that can be lost to a crash or to a time limit."""

import ctypes
import faulthandler
import mmap
import os
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import IO, Any, NoReturn

import cloudpickle
import numpy as np

from mcsim.core.process import megabytes
from mcsim.core.trouble import MachineTrouble, raising_machine_trouble
from mcsim.plugins.code import pickling

#: Elsewhere a forked child of a process that has used the system's BLAS is not safe.
AVAILABLE = sys.platform == "linux"
_PR_SET_PDEATHSIG = 1
_ROW, _IMPORTS, _COMPILING = range(3)
IDLE = -2  # In place of a row, while a call or its answer is on its way.
_LONGEST_TICK, _TO_WRITE_STACK = 0.1, 0.5


def end_with_parent() -> None:
    """Even in the middle of a test that never returns."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def how_it_ended(code: int) -> str:
    return f"exit status {code}" if code >= 0 else signal.strsignal(-code) or "a signal"


class Lost(Exception):
    """The child has gone. `row` is the one that it was computing, if that is known."""

    def __init__(self, how: str, row: int | None, is_overdue: bool = False) -> None:
        super().__init__(how)
        self.row, self.is_overdue = row, is_overdue


class ChildProcess:
    """The child is forked on first use, with the user's code loaded, and again after a loss.

    Attributes
    ----------
    cursor : array of one integer
        Where the child notes the row that it has reached. The time limit holds for each row.
    stack : str
        With `shows_stack`, where the child was when it last ran out of time.
    """

    def __init__(
        self, answer: Callable[..., Any], time_limit: float | None, shows_stack: bool = False
    ) -> None:
        self._answer, self.time_limit, self._shows_stack = answer, time_limit, shows_stack
        self._shared = np.frombuffer(mmap.mmap(-1, 24), np.int64)
        self.cursor, self.stack = self._shared[:1], ""
        self._child: tuple[int, Connection] | None = None
        self._stack_file: IO[str] | None = None

    def _fork(self) -> tuple[int, Connection]:
        ours, theirs = Pipe()
        self._shared[:], self._shared_megabytes = 0, megabytes("VmRSS")
        if self._shows_stack:
            self._stack_file = tempfile.TemporaryFile("w+")  # noqa: SIM115
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
        with warnings.catch_warnings():
            # Python warns of forking beside threads. The child touches nothing that theirs lock.
            warnings.simplefilter("ignore", DeprecationWarning)
            pid = os.fork()
        if pid == 0:
            ours.close()
            self._serve(theirs)
        theirs.close()
        return pid, ours

    def _serve(self, parent: Connection) -> NoReturn:
        try:
            end_with_parent()
            faulthandler.disable()
            signal.set_wakeup_fd(-1)
            # Ctrl-C is the parent's to act on. A program started from here would inherit SIG_IGN.
            signal.signal(signal.SIGINT, lambda *_: None)
            for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGALRM):
                signal.signal(number, signal.SIG_DFL)
            if self._stack_file:
                faulthandler.register(signal.SIGUSR2, self._stack_file, False, chain=True)
            if self.time_limit:
                self._leave_out_start_up()
            while True:
                parent.send_bytes(self._reply_to(parent))
        finally:
            os._exit(0)

    def _reply_to(self, parent: Connection) -> bytes:
        try:
            with raising_machine_trouble():
                answer = self._answer(*cloudpickle.loads(parent.recv_bytes()))
                self.cursor[0] = IDLE
                sys.stderr.flush()
                return pickling.dumps(answer)
        except MachineTrouble as trouble:
            return pickling.dumps(trouble)

    def _leave_out_start_up(self) -> None:
        """Importing and compiling happen once a process, and are no part of a replication."""
        from numba.core import event

        shared = self._shared

        class Compiling(event.Listener):
            def on_start(self, _: Any) -> None:
                shared[_COMPILING] += 1

            def on_end(self, _: Any) -> None:
                shared[_COMPILING] -= 1

        def count_imports(name: str, _: Any) -> None:
            if name == "import":
                shared[_IMPORTS] += 1

        event.register("numba:compiler_lock", Compiling())
        sys.addaudithook(count_imports)

    def megabytes(self) -> float:
        """Return about the most memory that the child has held beside what it shares."""
        return max(megabytes(pid=self._child[0]) - self._shared_megabytes, 0) if self._child else 0

    def close(self) -> str:
        """End the child and what it started, and say how it ended."""
        if self._child is None:
            return ""
        import psutil

        (pid, connection), self._child = self._child, None
        with suppress(psutil.Error):
            for process in psutil.Process(pid).children(recursive=True):
                with suppress(psutil.Error):
                    process.kill()
        connection.close()
        if self._stack_file:
            self._stack_file.close()
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(pid, signal.SIGKILL)
            return how_it_ended(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        return "cause unknown"

    def _overdue_row(self, connection: Connection, limit: float) -> int | None:
        """Wait for an answer. Time is counted in ticks, so that a suspended job loses none."""
        tick, waited, seen = min(limit / 10, _LONGEST_TICK), 0.0, self._shared.tolist()
        while not connection.poll(tick):
            before, seen = seen, self._shared.tolist()
            is_busy = seen == before and not seen[_COMPILING] and seen[_ROW] != IDLE
            waited = waited + tick if is_busy else 0.0
            if waited > limit:
                return seen[_ROW]
        return None

    def _read_stack(self, pid: int, file: IO[str]) -> str:
        os.kill(pid, signal.SIGUSR2)
        time.sleep(_TO_WRITE_STACK)
        file.seek(0)
        return file.read()

    def __call__(self, *arguments: Any) -> Any:
        """Raises Lost. The answering function sets `cursor` to −1 or to a row when it starts."""
        pid, connection = self._child = self._child or self._fork()
        self.cursor[0] = IDLE
        try:
            connection.send_bytes(pickling.dumps(arguments))
            if (
                not self.time_limit
                or (row := self._overdue_row(connection, self.time_limit)) is None
            ):
                if isinstance(answer := cloudpickle.loads(connection.recv_bytes()), MachineTrouble):
                    self.close()  # It may be left with half of a library, or without memory.
                    raise answer
                return answer
        except (EOFError, ConnectionError):
            how = self.close()
            raise Lost(how, int(self.cursor[0]) if self.cursor[0] >= 0 else None) from None
        if self._stack_file:
            self.stack = self._read_stack(pid, self._stack_file)
        self.close()
        raise Lost(f"{self.time_limit:g} s", row if row >= 0 else None, is_overdue=True)
