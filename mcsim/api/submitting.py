"""Hands a study, or a command of several studies, to SLURM."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import xarray as xr

from mcsim.backends.slurm import commands, submission
from mcsim.backends.slurm.arrays import submit_array
from mcsim.backends.slurm.folder import JobFolder
from mcsim.config.clusters import Cluster, Site, Slurm
from mcsim.config.request import Request
from mcsim.execution.backend import Backend
from mcsim.execution.driver import Driver
from mcsim.execution.progress import Progress
from mcsim.store.folder import Store, reporting_disk_errors
from mcsim.store.steps import Steps

#: Seconds of work, in one of a command's many studies, that are not worth a wait in the queue.
_LEAST_FOR_AN_ARRAY = 30.0

Present = Callable[[Store, xr.Dataset], None]


def _check_can_submit(out: Path) -> None:
    commands.require("sbatch")
    JobFolder(out).check_idle()


def _complete(request: Request, present: Present, backend: Backend, progress: Progress) -> None:
    """In a driver job. The study was checked when it was submitted."""
    driver = Driver(request, backend, progress)
    with reporting_disk_errors(driver.store), driver.store.claim(backend.claim_patience):
        backend.prepare()
        surface = driver.complete()
    present(driver.store, surface)


def submit_study(driver: Driver, site: Site, present: Present) -> list[str]:
    """Return the jobs' numbers. The job that finishes the study calls `present`."""
    _check_can_submit(driver.request.out)
    with reporting_disk_errors(driver.store), driver.store.claim():
        driver.begin()
        plan, request, first_array = driver.plan_afresh(), driver.request, None
        if plan and not isinstance(site, Slurm):
            units, folder = [*driver.next_round(plan).units()], JobFolder(request.out)
            first_array = partial(submit_array, site, folder, request, units, with_driver=True)
        command = submission.Command(site, request.out, partial(_complete, request, present))
        return submission.submit(command, first_array)


def submit_steps(
    cluster: Cluster,
    out: Path,
    command: str,
    action: Callable[[Backend, Progress], None],
    check: Callable[[], object],
    on_start: Callable[[], None],
) -> list[str]:
    """Return the jobs' numbers, for a `command` whose `action` runs several studies.

    `check` finds bad input before anything is written or queued.
    """
    site = submission.site_of(cluster)
    _check_can_submit(out)
    check()
    out.mkdir(parents=True, exist_ok=True)
    Steps(command).write(out)
    on_start()
    return submission.submit(submission.Command(site, out, action, _LEAST_FOR_AN_ARRAY))
