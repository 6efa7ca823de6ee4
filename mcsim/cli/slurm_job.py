"""What a SLURM job runs: `python -m mcsim.cli.slurm_job OUT [UNITS TASKS]`. Not for direct use."""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from mcsim.backends.slurm.folder import JobFolder
from mcsim.backends.slurm.usage import noting_usage
from mcsim.backends.slurm.worker_job import STAND_IN
from mcsim.cli import guarded
from mcsim.core.process import tune_process


def _work_of(folder: JobFolder, share: list[str]) -> Callable[[], None]:
    """Each role imports only its own modules, since that is much of a short job's time."""
    if share in ([], [STAND_IN]):
        from mcsim.backends.slurm.submission import drive

        return partial(drive, folder.out, stands_in=bool(share))
    from mcsim.backends.slurm.arrays import run_task

    task, tasks = int(os.environ["SLURM_ARRAY_TASK_ID"]), int(share[-1]) if share[1:] else 1
    return partial(run_task, folder, Path(share[0]), task, tasks)


def main() -> int:
    tune_process()
    out, *share = sys.argv[1:]
    folder = JobFolder(Path(out))
    if folder.is_over:
        return 0
    from mcsim.store.folder import Store, reporting_disk_errors

    # Not yet guarded: a library that is interrupted while it is imported prints a traceback.
    work = _work_of(folder, share)

    def act() -> None:
        if not folder.is_over:  # The imports can take long on a shared file system.
            with reporting_disk_errors(Store(out)):
                work()

    if share == [STAND_IN]:  # It runs within a worker's job.
        return guarded(act)
    with noting_usage(folder.path, "task" if share else "driver"):
        return guarded(act)


if __name__ == "__main__":
    sys.exit(main())
