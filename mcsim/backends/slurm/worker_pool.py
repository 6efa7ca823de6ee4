"""Keeps the worker jobs up to strength, from a thread of its own, so that no call blocks Dask."""

import threading
import time
from contextlib import suppress
from pathlib import Path

from mcsim.backends.slurm.commands import AtLimit, Caller, Refused, Unanswered
from mcsim.backends.slurm.folder import JobFolder
from mcsim.backends.slurm.jobs import Job
from mcsim.backends.slurm.ledger import Ledger

#: Seconds between looks at the queue, whose controller serves the whole site.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 2.0, 30.0
_LONGEST_BACK_OFF, _TO_GET_A_PLACE = 900.0, 600.0


class WorkerPool(threading.Thread):
    """It takes over the jobs of an earlier driver.

    Attributes
    ----------
    failure : Exception or None
        Why it has given up.
    has_only_waited : bool
        Whether its jobs have been pending all along.
    """

    def __init__(self, out: Path, script: Path, wanted: int, ledger: Ledger) -> None:
        super().__init__(daemon=True)
        self._script, self._wanted, self._ledger = script, wanted, ledger
        self._folder = JobFolder(out, Caller())
        self._queue, known = self._folder.queue, self._folder.known_workers
        self.failure: Exception | None = None
        self.has_only_waited = False
        self._alive, self._has_run = set(known.read_text().split() if known.exists() else ()), False
        self._batch, self._refused_since = wanted, 0.0
        self._next_submission = self._back_off = 0.0

    def stop(self) -> None:
        self._queue.call.is_done.set()
        self.join()

    def run(self) -> None:
        started, pause = time.monotonic(), 0.0
        try:
            self._largest_array = self._queue.largest_array()
            while not self._queue.call.is_done.wait(pause):
                with suppress(Unanswered):  # Those at work can go on without the controller.
                    self._look()
                pause = min(max((time.monotonic() - started) / 20, _SHORTEST_PAUSE), _LONGEST_PAUSE)
                pause = _LONGEST_PAUSE if self._refused_since else pause
        except Exception as error:
            self.failure = error

    def _look(self) -> None:
        jobs = self._queue.jobs()
        workers = [job for job in jobs if job.role == "worker"]
        self._folder.cancel_unstartable(workers)
        alive = {job.id for job in workers if not (job.is_gone or job.is_stuck)}
        known, ended, self._alive = self._alive, self._alive - alive, set(alive)
        self._has_run |= bool(ended) or any(j.id in alive and j.state != "PENDING" for j in workers)
        if ended:
            self._ledger.count(len(ended) / self._wanted)
        if alive and any(job.id in ended and job.state == "FAILED" for job in workers):
            # While others work, a bad node would use up replacements as fast as they come.
            self._back_off = min(2 * self._back_off + _SHORTEST_PAUSE, _LONGEST_BACK_OFF)
            self._next_submission = time.monotonic() + self._back_off
        if len(alive) < self._wanted and (not alive or time.monotonic() >= self._next_submission):
            self._refill([job for job in jobs if job.role == "driver" and job.state == "PENDING"])
        self.has_only_waited = bool(self._alive) and not self._has_run
        if self._alive != known:  # The next driver counts those that end in between.
            self._folder.write(self._folder.known_workers.name, " ".join(self._alive))

    def _submit(self, count: int) -> None:
        if not self._largest_array:
            self._alive.add(self._queue.submit(self._script))
            return
        number = self._queue.submit(self._script, f"--array=0-{count - 1}")
        self._alive.update(f"{number}_{task}" for task in range(count))

    def _refill(self, spares: list[Job]) -> None:
        """At a limit, one call a look finds its height: by quarters down, and by doubling up."""
        while len(self._alive) < self._wanted and not self._queue.call.is_done.is_set():
            count = min(self._wanted - len(self._alive), self._batch, self._largest_array or 1)
            try:
                self._submit(count)
            except Unanswered:
                raise
            except Refused as refusal:
                is_limit, self._batch = isinstance(refusal, AtLimit), max(count // 4, 1)
                if not self._refused_since:
                    print(refusal, flush=True)
                self._refused_since = self._refused_since or time.monotonic()
                if self._alive:
                    return
                if not is_limit or time.monotonic() - self._refused_since > _TO_GET_A_PLACE:
                    raise
                if count == 1:
                    print("at the submit limit, without a worker", flush=True)
                    self._queue.cancel(spares)  # A worker is worth more than a spare driver.
                    return
            else:
                self._batch = 2 * count
                if self._refused_since and len(self._alive) < self._wanted:
                    self._refused_since = time.monotonic()
                    return
        self._refused_since = 0.0
