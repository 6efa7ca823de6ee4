"""Runs a command here, or hands it to SLURM."""

import shlex
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

from mcsim.api.submitting import submit_steps
from mcsim.backends.choice import backend_for
from mcsim.backends.slurm import submission
from mcsim.config.clusters import Cluster, Site
from mcsim.config.request import SUBMITTING
from mcsim.config.syntax.overrides import Assignment
from mcsim.execution.backend import Backend
from mcsim.execution.plan.planning import Plan
from mcsim.execution.progress import Progress
from mcsim.store.commands import LastCommand
from mcsim.store.folder import Store, reporting_disk_errors


def with_site(options: Namespace, assignments: list[Assignment]) -> list[Assignment]:
    return ([SUBMITTING] if options.submit else []) + assignments


def _remember(options: Namespace, out: Path) -> None:
    if options.arguments is not None:
        LastCommand(options.arguments, str(Path.cwd()), str(out)).write(out)


def progress_for(options: Namespace, out: Path) -> Progress:
    """Once the command has passed its checks, it is kept for `mcsim resume`."""
    return Progress(on_start=partial(_remember, options, out))


def print_scripts(cluster: Cluster, out: Path, plan: Plan | None = None) -> None:
    if isinstance(cluster, Site):
        for name, text in submission.job_scripts(cluster, out, plan).items():
            print(f"\n# ---- {name}\n{text}", end="")


def announce(name: str, jobs: list[str], out: Path) -> None:
    noun = "jobs" if len(jobs) > 1 else "job"
    print(f"Submitted {name} as {noun} {', '.join(jobs)}.")
    print(f"You can log out. Follow it with: mcsim status {shlex.quote(str(out))}")


def run_or_submit_steps(
    options: Namespace,
    cluster: Cluster,
    out: Path,
    action: Callable[[Backend, Progress], None],
    check: Callable[[Backend], object] = lambda _: None,
) -> None:
    """For a command of several studies."""
    with reporting_disk_errors(Store(out)), backend_for(cluster, out) as backend:
        if not options.submit:
            action(backend, progress_for(options, out))
            return
        remember = partial(_remember, options, out)
        jobs = submit_steps(
            cluster, out, options.command, action, partial(check, backend), remember
        )
    announce(options.command, jobs, out)
