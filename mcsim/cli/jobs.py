"""`mcsim submit`, `status` and `cancel`."""

from argparse import Namespace
from contextlib import suppress

from mcsim.execution.slurm import commands
from mcsim.execution.slurm.folder import CANCELLED, JobFolder
from mcsim.report.selection import counted
from mcsim.store.folder import Store


def submit(options: Namespace) -> None:
    from mcsim.cli.running import carry_out, read

    carry_out(read(options, submitting=True), options.dry_run, submitting=True)


def status(options: Namespace) -> None:
    from mcsim.report.status import describe_status

    print(describe_status(Store(options.out)))


def cancel(options: Namespace) -> None:
    store = Store(options.out)
    store.manifest()
    folder = JobFolder(store.path)
    if not commands.is_available() or not folder.other_jobs():
        holder = store.holder()
        print("No jobs to cancel." + f" To stop the run itself, interrupt {holder}." * bool(holder))
        return
    with suppress(OSError):  # The disk may be full, and the jobs must stop all the same.
        folder.mark_stopped(CANCELLED)
    print(f"Cancelled {counted(folder.cancel_jobs(), 'job')}. Finished work is kept.")
