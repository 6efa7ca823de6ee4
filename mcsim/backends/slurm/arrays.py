"""`cluster=slurm_array`: each task of a job array computes a fixed share of the units."""

import math
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsim.backends.forking import ForkingBackend
from mcsim.backends.slurm import allocation, commands, scripts
from mcsim.backends.slurm.base import SiteBackend
from mcsim.backends.slurm.folder import JobFolder
from mcsim.backends.slurm.ledger import MOST_ATTEMPTS, Ledger
from mcsim.backends.slurm.renewal import renewing
from mcsim.config.clusters import Site
from mcsim.config.request import Request
from mcsim.core.exceptions import InputError, RunError
from mcsim.execution.evaluator import name_of
from mcsim.store.coverage import Work
from mcsim.store.folder import Store

_PAUSE_AT_A_LIMIT = 15.0
_GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples fall into step with no period.


class Deferred(BaseException):
    """An array has the work, and the driver job `follower` goes on after it."""

    def __init__(self, follower: str) -> None:
        super().__init__(follower)
        self.follower = follower


def task_count(site: Site, folder: JobFolder, units: int) -> int:
    if (largest := folder.queue.largest_array()) == 0:
        raise InputError("this site allows no job arrays (MaxArraySize=0); use cluster=slurm")
    cores = scripts.cores_a_job(site)
    return min(site.nodes or math.ceil(site.workers / cores), math.ceil(units / cores), largest)


def submit_array(
    site: Site, folder: JobFolder, request: Request, units: list[Work], with_driver: bool = False
) -> list[str]:
    """Return the job numbers of the array and any driver. At a limit it takes fewer tasks."""
    arrays: dict[bytes, Any] = {}  # Pickled once, however many units have the same scenarios.
    shared = [
        replace(w, scenarios=arrays.setdefault(w.scenarios.tobytes(), w.scenarios)) for w in units
    ]
    # Under a name of its own, it is safe from later rounds.
    path = folder.save(f"units-{secrets.token_hex(4)}.pickle", (request, shared))
    tasks = task_count(site, folder, len(units))
    while True:
        script = folder.write(scripts.ARRAY, scripts.array_script(site, folder.path, path, tasks))
        array = None
        try:
            array = folder.queue.submit(script)
            return [array, queue_driver(folder, array)] if with_driver else [array]
        except commands.AtLimit:
            if not (tasks := tasks - 1 if array else tasks // 2):
                raise
        if array:  # It took the driver's place.
            folder.queue.cancel_all("task")
        if allocation.own_job():
            time.sleep(_PAUSE_AT_A_LIMIT)


def queue_driver(folder: JobFolder, *after: str) -> str:
    """`afterany` holds whatever became of a job, so the driver can never be left waiting."""
    options = [f"--dependency=afterany:{':'.join(after)}"] if after else []
    return folder.queue.submit(folder.path / scripts.DRIVER, *options)


def share_of(units: list[Work], task: int, tasks: int) -> list[Work]:
    """Deal them out in rounds, each from another task, so that no cell waits for one late task."""
    rounds = enumerate(range(0, len(units), tasks))
    places = (first + (task + int(tasks * _GOLDEN * count)) % tasks for count, first in rounds)
    return [units[place] for place in places if place < len(units)]


def run_task(folder: JobFolder, units: Path, task: int, tasks: int) -> None:
    """Compute a share, apart from what is there: a task may be requeued, or run twice."""
    request, every = folder.load(units)
    stored, share, done = Store(request.out).units, share_of(every, task, tasks), 0
    waiting = [work for work in share if not (stored / name_of(request.grid, work)).exists()]
    if int(os.environ.get("SLURM_RESTART_COUNT", 0)) > MOST_ATTEMPTS + len(share) - len(waiting):
        raise RunError("this task is requeued again and again without results")

    def check_progress() -> None:
        if not done:
            raise SystemExit("stored nothing within the time limit")

    backend = ForkingBackend(allocation.cores_given(scripts.cores_a_job(request.cluster)))
    with renewing(request.cluster.time, check_progress):
        for work in backend.compute(request, waiting):
            done += 1
            with suppress(OSError):
                print(f"computed replications {work.start} to {work.stop - 1}", flush=True)


class ArrayBackend(SiteBackend):
    """Submits an array and waits for it. A driver job does not wait, but queues a follower."""

    def __init__(self, site: Site, out: Path, in_driver_job: bool = False) -> None:
        super().__init__(site, out, in_driver_job)
        self.workers = site.nodes * scripts.cores_a_job(site) if site.nodes else site.workers

    def prepare(self) -> None:
        if not self.in_driver_job:
            commands.require("sbatch")
        super().prepare()

    def compute(self, request: Request, units: Iterable[Work]) -> Iterator[Work]:
        self.open_folder()
        if self.in_driver_job:
            return self._hand_over(request, list(units))
        Ledger(self.folder).count(1)
        self.callback(self.folder.queue.cancel_all, "task")
        submit_array(self.site, self.folder, request, listed := list(units))
        return self._await_tasks(request, listed)

    def _hand_over(self, request: Request, units: list[Work]) -> Iterator[Work]:
        try:
            # Those of a driver that died keep their place.
            arrays = {job.number for job in self.folder.queue.others("task")}
            arrays = arrays or set(submit_array(self.site, self.folder, request, units))
        except commands.Refused as refusal:
            print(f"{refusal}\ncomputing the rest in this job", flush=True)
            yield from ForkingBackend(allocation.cores_given(1)).compute(request, units)
            return
        with suppress(commands.Refused):
            follower = queue_driver(self.folder, *arrays)
            print("queued jobs", *arrays, follower, flush=True)
            raise Deferred(follower)
        yield from self._await_tasks(request, units)

    def _await_tasks(self, request: Request, units: list[Work]) -> Iterator[Work]:
        waiting = {name_of(request.grid, work): work for work in units}
        started, is_running, store = time.monotonic(), True, Store(request.out)
        while waiting and is_running:
            time.sleep(min(0.5 + (time.monotonic() - started) / 20, 30))
            self.check_not_stopped()
            with suppress(commands.Unanswered):
                tasks = [job for job in self.folder.queue.jobs() if job.role == "task"]
                self.folder.cancel_unstartable(tasks)
                is_running = not all(job.is_gone for job in tasks)
            yield from [waiting.pop(p.name) for p in store.unit_files() if p.name in waiting]
