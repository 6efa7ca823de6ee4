"""Counts the attempts that add no result, so that a study which gets nowhere stops."""

import json
import os
import time
from contextlib import suppress

from mcsim.backends.slurm.diagnosis import diagnose
from mcsim.backends.slurm.folder import JobFolder
from mcsim.core.exceptions import RunError
from mcsim.store.files import PARTIAL

#: An attempt is one start of a driver, with any array that it queues, or a full set of workers.
MOST_ATTEMPTS = 3
FRUITLESS = "the jobs keep ending without results: "


class Ledger:
    """It is a file, and so outlasts the jobs. Any new result clears it."""

    def __init__(self, folder: JobFolder, most: float = MOST_ATTEMPTS) -> None:
        self._folder, self._most = folder, most

    def _results(self) -> int:
        count = 0
        for _, folders, files in os.walk(self._folder.out):  # Unlike a glob, it lets them vanish.
            folders[:] = [name for name in folders if not name.endswith((".zarr", PARTIAL))]
            count += sum(name.endswith((".zip", ".sha256")) for name in files)
        return count

    def _read(self, results: int) -> tuple[float, float]:
        """Return the attempts since the last result, and when the first of them was counted."""
        with suppress(FileNotFoundError, ValueError):
            then, attempts, since = json.loads(self._folder.ledger.read_text())
            if then == results:
                return attempts, since
        return 0, time.time()

    def count(self, attempts: float) -> None:
        """Raises RunError, with the cause that the logs give, once there are too many."""
        before, since = self._read(results := self._results())
        self._folder.write(
            self._folder.ledger.name, json.dumps([results, before + attempts, since])
        )
        if before + attempts > self._most + 1e-9:
            raise RunError(f"{FRUITLESS}{diagnose(self._folder, since)}")

    def trouble(self) -> str | None:
        """Say why attempts fail, if some have."""
        attempts, since = self._read(self._results()) if self._folder.ledger.exists() else (0, 0)
        return diagnose(self._folder, since) if attempts > 2 else None
