"""A command as jobs that look after themselves.

The *driver* job runs the command, which computes only what is missing. Near its time limit it
requeues itself. For deaths that give no warning, a spare driver waits on it in the queue.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mcsim.backends.slurm import allocation, arrays, commands, scripts
from mcsim.backends.slurm.base import SiteBackend
from mcsim.backends.slurm.diagnosis import cause_in, with_remedy
from mcsim.backends.slurm.folder import JobFolder
from mcsim.backends.slurm.ledger import FRUITLESS, Ledger
from mcsim.backends.slurm.renewal import renewing
from mcsim.backends.slurm.worker_job import (
    COMMAND,
    CONTACT,
    STAND_IN,
    STARTING,
    read_contact,
)
from mcsim.backends.slurm.workers import SlurmBackend
from mcsim.config.clusters import Cluster, Site, Slurm
from mcsim.core.exceptions import InputError, RunError
from mcsim.core.trouble import NO_FILE_SERVER, kind_in, raising_machine_trouble
from mcsim.execution.backend import Backend
from mcsim.execution.plan.planning import Plan
from mcsim.execution.progress import Progress

#: Seconds. What a driver can do without, it does not wait long for.
_SHORT_PATIENCE = 15.0
_SUBMITTING, _LONGEST_SUBMISSION = "submitting", 600.0


@dataclass(frozen=True)
class Command:
    """What a driver job does. With arrays, it does work of under `least_work` seconds itself."""

    site: Site
    out: Path
    action: Callable[[Backend, Progress], None]
    least_work: float = 0.0


def site_of(cluster: Cluster) -> Site:
    if not isinstance(cluster, Site):
        raise InputError("submit needs cluster=slurm or cluster=slurm_array; else use `mcsim run`")
    return cluster


def job_scripts(site: Site, out: Path, plan: Plan | None = None) -> dict[str, str]:
    """Return what would be submitted, by file name."""
    folder = JobFolder(out, commands.Caller(_SHORT_PATIENCE))
    texts = {scripts.DRIVER: scripts.driver_script(site, folder.path)}
    if not isinstance(site, Slurm):
        tasks = arrays.task_count(site, folder, sum(1 for _ in plan.units()) if plan else 1)
        texts[scripts.ARRAY] = scripts.array_script(site, folder.path, folder.path / "UNITS", tasks)
    elif not scripts.wants_one_allocation(site):
        texts[scripts.WORKER] = scripts.worker_script(site, folder.path)
    return texts


def submit(command: Command, first_array: Callable[[], list[str]] | None = None) -> list[str]:
    """Queue a checked command and return the job numbers. After a refusal no job is left."""
    folder, texts = JobFolder(command.out), job_scripts(command.site, command.out)
    folder.open(command.site)
    try:
        for name, text in texts.items():
            folder.queue.try_out(folder.write(name, text))
        folder.save(COMMAND, command)
        folder.write(_SUBMITTING, "")
        if first_array:
            Ledger(folder).count(1)
            return first_array()
        first = arrays.queue_driver(folder)
        with suppress(commands.Refused):  # A spare is worth having, but not needed.
            return [first, arrays.queue_driver(folder, first)]
        return [first]
    except BaseException as error:
        # Also for a job that cannot be cancelled.
        folder.mark_stopped(str(error) if isinstance(error, Exception) else "interrupted")
        with suppress(commands.Refused):
            folder.queue.cancel_all()
        raise
    finally:
        (folder.path / _SUBMITTING).unlink(missing_ok=True)


def _is_being_submitted(folder: JobFolder) -> bool:
    """The first driver may start while its spare is still on the way to a busy controller."""
    with suppress(FileNotFoundError):
        return time.time() - (folder.path / _SUBMITTING).stat().st_mtime < _LONGEST_SUBMISSION
    return False


def _run_command(command: Command, folder: JobFolder, backend: SiteBackend) -> None:
    with suppress(commands.Refused):  # Some sites forbid sbatch on nodes.
        if not _is_being_submitted(folder) and not folder.queue.others("driver"):
            arrays.queue_driver(folder, str(allocation.own_job()))
    try:
        with backend:
            command.action(backend, progress := Progress())
    except arrays.Deferred as deferred:
        with suppress(commands.Refused):
            drivers = folder.queue.others("driver")
            folder.queue.cancel(job for job in drivers if job.id != deferred.follower)
        return
    folder.finished.touch()
    folder.notify(
        str(allocation.own_job()), "stopped" if progress.has_reached_limit else "complete"
    )
    with suppress(commands.Refused):  # What is left will find nothing to do.
        folder.queue.cancel_all()


def _announce_driver(folder: JobFolder) -> None:
    """Tell the workers to wait for this driver, and dismiss any that stands in for it."""
    if read_contact(folder.path):
        folder.write(CONTACT, STARTING)
    for mark in folder.path.glob(f"{STAND_IN}-*"):
        mark.rmdir()


def _drive(folder: JobFolder, stands_in: bool) -> None:
    command, ledger = folder.load(COMMAND), Ledger(folder)
    backend: SiteBackend
    if isinstance(site := command.site, Slurm):
        backend = SlurmBackend(site, folder.out, in_driver_job=True)
    else:
        backend = arrays.ArrayBackend(site, folder.out, in_driver_job=True)
        backend.least_work = command.least_work

    def discount_waiting() -> None:
        ledger.count(-backend.has_only_waited)

    if stands_in:
        _run_command(command, folder, backend)
        return
    with renewing(site.driver_time or site.time, discount_waiting):
        _announce_driver(folder)
        ledger.count(1)
        _run_command(command, folder, backend)


def drive(out: Path, stands_in: bool = False) -> None:
    """The work of a driver job. If the study cannot go on, it stops all jobs and says why."""
    folder = JobFolder(out, commands.Caller(_SHORT_PATIENCE))
    try:
        with raising_machine_trouble():
            _drive(folder, stands_in)
    except (InputError, RunError) as error:
        text = cause_in(str(error))
        may_pass = kind_in(text) == NO_FILE_SERVER or NO_FILE_SERVER in text
        if isinstance(error, commands.Unanswered) or (may_pass and FRUITLESS not in text):
            raise  # The spare driver may do better.
        folder.mark_stopped(with_remedy(text))
        folder.notify(str(allocation.own_job()), "stopped")
        with suppress(commands.Refused):
            JobFolder(out).queue.cancel_all()
        raise
