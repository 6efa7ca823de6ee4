"""`OUT/slurm`: the scripts, inputs and logs of a study's jobs. The results need none of it.

Only a job unpickles what is here.
"""

import json
import os
import shlex
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cloudpickle

from mcsim.backends.slurm.commands import Caller, Refused
from mcsim.backends.slurm.jobs import Job
from mcsim.backends.slurm.queue import Queue
from mcsim.backends.slurm.usage import USAGE
from mcsim.backends.slurm.worker_job import STOPPED
from mcsim.config.clusters import Site
from mcsim.core.exceptions import InputError
from mcsim.core.trouble import DISK_FULL
from mcsim.execution.installation import check_installation, everything_loaded
from mcsim.store.files import write_atomically

CANCELLED = "cancelled by `mcsim cancel`"
NEVER_STARTED = "SLURM will not run them: "
DOUBTFUL = "that may last until the site changes something"
_ROOM_FOR_A_REASON, _LONGEST_SILENCE = 2000, 120.0


class JobFolder:
    def __init__(self, out: Path, call: Caller | None = None) -> None:
        self.out = out.resolve()
        self.path = self.out / "slurm"
        self.logs, self.queue = self.path / "logs", Queue(self.path, call or Caller())
        self.ledger, self.finished = self.path / "fruitless.json", self.path / "finished"
        self._stopped, self._reserve = self.path / STOPPED, self.path / "reserve"
        self.known_workers = self.path / "workers.txt"
        self._in_use_mark = self.path / "attendant.txt"
        self._notify = self.path / "notify.json"
        self._reasons_given: set[str] = set()

    def check_idle(self) -> None:
        """The queue is asked, since a file's lock may hold on one node only."""
        if busy := self.queue.others("driver"):
            out = shlex.quote(str(self.out))
            raise InputError(
                f"{self.out} is in use by job {busy[0].id}; see `mcsim status {out}`, or stop it "
                f"with `mcsim cancel {out}`"
            )
        if other := self._other_run():
            raise InputError(
                f"{self.out} is in use by {other}; wait for it, or choose another out="
            )

    def cancel_unstartable(self, jobs: list[Job]) -> None:
        """Cancel those that will never start. They leave no log, so the reason gets one here."""
        for job in (job for job in jobs if job.is_stuck or job.may_be_stuck):
            if job.place not in self._reasons_given:
                self._reasons_given.add(job.place)
                outlook = "it will not start" if job.is_stuck else DOUBTFUL
                with suppress(OSError):
                    print(f"{job}; {outlook}", file=sys.stderr, flush=True)
        if stuck := [job for job in jobs if job.is_stuck]:
            with suppress(OSError), (self.logs / "queue.log").open("a") as log:
                print(f"{NEVER_STARTED}{stuck[0]}", file=log)
            self.queue.cancel(stuck, whole_arrays=False)

    @contextmanager
    def marked_in_use(self) -> Iterator[None]:
        """A run that is no job, and so is not in the queue, says here that it is at work."""
        self.write(self._in_use_mark.name, f"{os.getpid()} on {socket.gethostname()}")
        try:
            yield
        finally:
            self._in_use_mark.unlink(missing_ok=True)

    def renew_mark(self) -> None:
        with suppress(OSError):
            os.utime(self._in_use_mark)

    def _other_run(self) -> str | None:
        with suppress(OSError, ValueError):
            pid, _, host = (text := self._in_use_mark.read_text()).partition(" on ")
            if host == socket.gethostname():
                os.kill(int(pid), 0)  # It raises if there is none.
            if time.time() - self._in_use_mark.stat().st_mtime < _LONGEST_SILENCE:
                return f"process {text}"
        return None

    def open(self, site: Site) -> None:
        """Start afresh, without the jobs that an earlier run may have left."""
        self.check_idle()
        self.queue.cancel_all()
        self.logs.mkdir(parents=True, exist_ok=True)  # Without it a job fails, and leaves no log.
        self.write(self._reserve.name, " " * _ROOM_FOR_A_REASON)
        self.write("opened", "")
        records = (self._stopped, self.ledger, self.finished, self.known_workers, self._notify)
        for path in (*records, *self.path.glob("*.pickle"), *self.path.glob(f"{USAGE}/*")):
            path.unlink(missing_ok=True)
        self.queue.aim(site.directives)
        if site.notify:
            self.write(self._notify.name, json.dumps([site.notify, site.job_name]))

    @property
    def opened_at(self) -> float:
        with suppress(OSError):
            return (self.path / "opened").stat().st_mtime
        return 0.0

    def write(self, name: str, text: str) -> Path:
        write_atomically(self.path / name, text.encode(errors="surrogateescape"), 0o600)
        return self.path / name

    def save(self, name: str, value: Any) -> Path:
        """The first line says with which code it was made."""
        made_with = json.dumps(everything_loaded()).encode()
        write_atomically(self.path / name, made_with + b"\n" + cloudpickle.dumps(value), 0o600)
        return self.path / name

    def load(self, name: str | Path) -> Any:
        made_with, _, pickled = (self.path / name).read_bytes().partition(b"\n")
        is_older = not made_with.startswith(b"{")
        check_installation({"mcsim": "an older one"} if is_older else json.loads(made_with))
        return cloudpickle.loads(pickled)

    def stopped_because(self) -> str | None:
        with suppress(FileNotFoundError):
            return self._stopped.read_text("utf-8", "replace").strip() or DISK_FULL
        return None

    @property
    def is_over(self) -> bool:
        return bool(self.stopped_because()) or self.finished.exists()

    def notify(self, job: str, outcome: str) -> None:
        """Have SLURM send the one e-mail of this submission when a job ends, if one is wanted."""
        with suppress(OSError, ValueError):
            address, name = json.loads(self._notify.read_text())
            self._notify.unlink()  # Only one of several who try gets past this.
            with suppress(Refused):
                self.queue.mail_at_end(job, address, f"{name}-{outcome}")

    def mark_stopped(self, reason: str) -> None:
        """The first reason stands. It goes into room set aside, since it may be a full disk."""
        if self._stopped.exists():
            return
        with suppress(OSError), self._reserve.open("r+b" if self._reserve.exists() else "wb") as f:
            f.write(reason.encode(errors="replace")[:_ROOM_FOR_A_REASON])
        with suppress(OSError):
            self._reserve.replace(self._stopped)
