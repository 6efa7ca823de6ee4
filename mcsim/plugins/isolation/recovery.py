"""Finds the replication that crashed a process or ran out of time, and saves the others."""

import signal
from collections.abc import Callable, Iterator
from typing import Any

from mcsim.core.trouble import NO_FILE_SERVER, NO_MEMORY, MachineTrouble
from mcsim.plugins.calling.results.outcomes import CRASHED, OVERDUE
from mcsim.plugins.isolation.child_process import Lost

#: The signals that come from outside a program, and what each most likely means.
_FROM_OUTSIDE = {
    signal.strsignal(signal.SIGKILL): NO_MEMORY,
    signal.strsignal(signal.SIGBUS): NO_FILE_SERVER,
    signal.strsignal(signal.SIGTERM): "the job was stopped",
    signal.strsignal(signal.SIGXCPU): "a limit on CPU time was hit",
}


def failure_of(lost: Lost) -> str:
    if cause := _FROM_OUTSIDE.get(str(lost)):
        raise MachineTrouble(f"{cause}, it seems (the process of your code ended: {lost})")
    return f"{OVERDUE if lost.is_overdue else CRASHED} ({lost})"


def in_parts(rows: int, attempt: Callable[[int, int], Any]) -> Iterator[tuple[int, Any]]:
    """Yield the result of each part, or the text of a row's failure, after its first row."""
    pending = [(0, rows, False)]
    while pending:
        low, high, is_suspect = pending.pop()
        try:
            result = attempt(low, high)
        except Lost as lost:
            row = (low + high) // 2 if lost.row is None else low + lost.row
            parts = [(row + 1, high, False), (low, row, False)]
            # A crash counts only if it happens again alone: the first kill may be another's.
            if is_suspect or (lost.is_overdue and (lost.row is not None or high - low == 1)):
                yield row, failure_of(lost)
            else:
                parts.append((row, row + 1, True))
            pending += [part for part in parts if part[0] < part[1]]
        else:
            yield low, result
