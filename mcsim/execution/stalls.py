"""Notices a call of a user's code that goes on far longer than it should, and says so.

It never ends the call, which may be right to take so long; that is for `time_limit`.
"""

import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mcsim.core.text import printable
from mcsim.execution.progress import duration
from mcsim.plugins.isolation import child_process
from mcsim.store.files import write_atomically
from mcsim.store.folder import STALLS

#: Seconds. A call in a unit that should take long gets longer.
PATIENCE = 10.0
_TICK, _LONGEST_SILENCE = 0.5, 60.0


@dataclass(frozen=True, eq=False)
class Call:
    """The code at work on some replications.

    Attributes
    ----------
    replication : function
        Returns the one that it has reached, or None if it takes them all at once.
    describe : function
        Takes that and how long it has run, and returns what to say.
    keep_finished : function
        Takes that too, and stores the unit's results that came before it.
    """

    patience: float
    replication: Callable[[], int | None]
    describe: Callable[[int | None, str], str]
    keep_finished: Callable[[int | None], None]


def stalls_in(out: Path) -> dict[str, str]:
    """Return what is said of each call that has stalled, by its process."""
    found = {}
    for path in sorted((out / STALLS).glob("*.txt")):
        with suppress(OSError):
            found[path.stem] = printable(path.read_text("utf-8", "replace"))
    return found


class Watchdog:
    """Set `call` while a user's code runs. Time counts in ticks, so a suspended job loses none.

    In a first trial there is no store yet. One that `is_nested` in another gets no note then,
    since that would leave a stranger's folder in the outer one.
    """

    def __init__(self, out: Path, is_nested: bool) -> None:
        self.call: Call | None = None
        self._out, self._is_nested, self._is_over = out, is_nested, threading.Event()
        self._thread: threading.Thread | None = None

    def watch(self, call: Call) -> None:
        self.call = call
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()

    def close(self) -> None:
        """A call that is still stalled keeps its note, so that `status` can say why."""
        if self._thread is not None:
            self._is_over.set()
            self._thread.join()
            self._thread = None
            self._is_over.clear()

    @property
    def _note(self) -> Path:
        return self._out / STALLS / f"{socket.gethostname()}-{os.getpid()}.txt"

    def _run(self) -> None:
        seen, waited, due, helpers = None, 0.0, 0.0, list[int]()
        while True:
            is_over, call = self._is_over.wait(_TICK), self.call
            helpers = [pid for pid in helpers if not os.waitpid(pid, os.WNOHANG)[0]]
            if (now := call and (call, call.replication())) != seen:
                if due:
                    with suppress(OSError):
                        self._note.unlink()
                    _end(helpers)  # The unit goes on, and will hold all that they would store.
                seen, waited, due = now, 0.0, 0.0
            elif now and (waited := waited + _TICK) >= max(now[0].patience, due) and not is_over:
                self._report(now[0].describe(now[1], duration(waited)), is_new=not due)
                if not due and child_process.AVAILABLE:
                    helpers.append(_apart(now[0].keep_finished, now[1]))
                due = waited + min(waited, _LONGEST_SILENCE)
            if is_over:
                break
        _end(helpers)

    def _report(self, text: str, is_new: bool) -> None:
        with suppress(OSError):
            if is_new:
                print(f"warning: {printable(text)}", file=sys.stderr, flush=True)
        with suppress(OSError):
            if self._out.is_dir() or not self._is_nested:
                self._note.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self._note, text.encode(errors="replace"))


def _end(helpers: list[int]) -> None:
    while helpers:
        os.kill(pid := helpers.pop(), signal.SIGKILL)
        os.waitpid(pid, 0)


def _apart(action: Callable[[int | None], None], replication: int | None) -> int:
    """In a copy of this process, where the stalled call does not run. Returns its id."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    if pid == 0:
        try:
            child_process.end_with_parent()
            action(replication)
        finally:
            os._exit(0)
    return pid
