"""What each job was given and for how long. It notes that itself, so no `sacct` is needed."""

import json
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from mcsim.core.process import megabytes
from mcsim.store.files import write_atomically

USAGE = "usage"
_SHORTEST_PAUSE, _LONGEST_PAUSE = 2.0, 60.0


class Usage(NamedTuple):
    """One run of a job. `memory` is what it has on each node, and `peak` what its process took.

    A job that is killed is taken to have ended when it last wrote.
    """

    role: str
    cores: int
    nodes: int
    memory: float
    is_per_cpu: bool
    start: float
    end: float
    peak: float

    @property
    def core_seconds(self) -> float:
        return self.cores * self.nodes * (self.end - self.start)


def _own_usage(role: str) -> Usage:
    def number(name: str, usual: float) -> float:
        return float(os.environ.get(f"SLURM_{name}") or usual)

    cores, per_cpu = int(number("CPUS_ON_NODE", 1)), number("MEM_PER_CPU", 0)
    memory, nodes = number("MEM_PER_NODE", cores * per_cpu), int(number("JOB_NUM_NODES", 1))
    start = number("JOB_START_TIME", _started())
    return Usage(role, cores, nodes, memory, bool(per_cpu), start, time.time(), megabytes())


def _started() -> float:
    import psutil

    return float(psutil.Process().create_time())


@contextmanager
def noting_usage(folder: Path, role: str) -> Iterator[None]:
    """A step of an allocation notes nothing, since that job does."""
    if "SLURM_JOB_ID" not in os.environ or "SLURM_STEP_ID" in os.environ:
        yield
        return
    usage, is_over = _own_usage(role), threading.Event()
    name = f"{os.environ['SLURM_JOB_ID']}-{os.environ.get('SLURM_RESTART_COUNT', 0)}.json"

    def note() -> None:
        with suppress(OSError):
            (folder / USAGE).mkdir(exist_ok=True)
            now = usage._replace(end=time.time(), peak=megabytes())
            write_atomically(folder / USAGE / name, json.dumps(now).encode())

    def keep_noting() -> None:
        note()
        while not is_over.wait(
            min(max((time.time() - usage.start) / 50, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        ):
            note()

    (thread := threading.Thread(target=keep_noting, daemon=True)).start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
        note()


def usages_in(folder: Path) -> list[Usage]:
    """Return those of the latest submission."""
    found = []
    for path in (folder / USAGE).glob("*.json"):
        with suppress(OSError, ValueError, TypeError):
            found.append(Usage(*json.loads(path.read_bytes())))
    return found
