"""The settings of each back end. They decide where a study runs, never what it finds."""

import os
from dataclasses import dataclass

from mcsim.core.checks import check_count


@dataclass(frozen=True)
class Serial:
    """This process alone, without Dask: for debugging, and for small studies."""


@dataclass(frozen=True)
class Local:
    """A Dask cluster on this machine, reachable from this machine only.

    Parameters
    ----------
    workers : int or None
        Worker processes; by default one for each core that this process may use.
    """

    workers: int | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            check_count("workers", self.workers, 1, 1024)


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


Cluster = Serial | Local
