"""`mcsim cancel`."""

from argparse import Namespace

from mcsim.backends.slurm import commands
from mcsim.backends.slurm.folder import CANCELLED, JobFolder
from mcsim.report.naming import counted
from mcsim.report.status.one_study import store_in_hand
from mcsim.store.folder import Store


def main(options: Namespace) -> None:
    folder = JobFolder(Store(options.out).path)
    store = store_in_hand(Store(options.out))
    if not commands.is_available() or not folder.queue.others():
        holder = store and store.holder()
        advice = f" To stop the run itself, interrupt {holder}." if holder else ""
        print(f"No jobs to cancel.{advice}")
        return
    folder.mark_stopped(CANCELLED)
    for driver in folder.queue.others("driver")[:1]:
        folder.notify(driver.id, "stopped")
    print(f"Cancelled {counted(folder.queue.cancel_all(), 'job')}. Finished work is kept.")
