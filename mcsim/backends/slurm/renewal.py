"""Breaks a job off shortly before its time limit, so that it can requeue itself."""

import math
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mcsim.backends.slurm import allocation
from mcsim.backends.slurm.commands import Refused


class OutOfTime(BaseException):
    """The job must end soon. Not an Exception, which would count as a failed replication."""


def _out_of_time(*_: object) -> None:
    raise OutOfTime


@contextmanager
def renewing(limit: str, before_requeue: Callable[[], None]) -> Iterator[None]:
    """A timer is used because SLURM's own warning may come a whole minute early. USR1 works too."""
    try:
        for number in (signal.SIGUSR1, signal.SIGALRM):
            signal.signal(number, _out_of_time)
        if math.isfinite(left := allocation.seconds_left(limit)):
            signal.alarm(max(int(left - min(max(0.1 * left, 10), 120)), 1))
        yield
    except OutOfTime:
        for number in (signal.SIGUSR1, signal.SIGALRM, signal.SIGTERM):  # A requeue sends SIGTERM.
            signal.signal(number, signal.SIG_IGN)
        before_requeue()
        print("near the time limit; requeueing", flush=True)
        try:
            allocation.requeue()
        except Refused as refusal:
            print(f"{refusal}\nleaving the rest to the next job", flush=True)
    finally:
        signal.alarm(0)
