"""One folder's jobs in SLURM's queue. Nothing here needs the accounting database.

Their working directory is that folder, which is how they are told from the user's other jobs.
"""

import os
import re
import secrets
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from mcsim.backends.slurm.allocation import own_job
from mcsim.backends.slurm.commands import SITE_DEFAULTS, Caller, Refused
from mcsim.backends.slurm.jobs import ELSEWHERE, Job

_SEPARATOR = "\x1f"
_ROLES = {"driver": "driver", "array": "task", "worker": "worker"}
_SHORT_OPTIONS = {"A": "account", "p": "partition", "q": "qos", "C": "constraint", "M": "clusters"}
_USUAL_LARGEST_ARRAY = 1001


def _options_in(directives: Iterable[str]) -> dict[str, str]:
    found = (re.fullmatch(r"(?:--([\w-]+)[= ]?|-(\w)) *(.*)", each) for each in directives)
    return {m[1] or _SHORT_OPTIONS.get(m[2], m[2]): m[3].strip("\"' ") for m in found if m}


class Queue:
    """The folder remembers on which of a site's clusters its jobs are."""

    def __init__(self, folder: Path, call: Caller) -> None:
        self._folder, self.call, self._cluster = folder, call, folder / "cluster.txt"

    def aim(self, directives: Sequence[str]) -> None:
        """Before the first job, which may have to be looked for."""
        inherited = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS")
        options = _options_in(directives)
        self._cluster.unlink(missing_ok=True)
        if names := options.get("clusters") or options.get("cluster") or inherited:
            self._cluster.write_text(names)

    @property
    def _where(self) -> list[str]:
        with suppress(FileNotFoundError):
            return [f"--clusters={self._cluster.read_text()}"]
        return []

    def _sbatch(self, script: Path, *options: str, **more: object) -> str:
        given = _options_in(re.findall(r"^#SBATCH (.*)", os.fsdecode(script.read_bytes()), re.M))
        words = "--parsable", f"--chdir={self._folder}", *self._where, *options, str(script)
        defaults = [option for option in SITE_DEFAULTS if option not in given]
        return self.call("sbatch", *words, defaults=defaults, **more)  # type: ignore[arg-type]

    def try_out(self, script: Path) -> None:
        self._sbatch(script, "--test-only")

    def submit(self, script: Path, *options: str) -> str:
        """Return the job's number.

        A call that times out may still queue the job. So each goes by a name of its own for the
        script, under which squeue finds it.
        """
        alias, looks = script.with_name(f"{script.stem}-{secrets.token_hex(4)}.sh"), 0

        def queued() -> list[Job]:
            return [job for job in self.jobs() if Path(job.script).name == alias.name]

        def look() -> str | None:
            nonlocal looks
            looks += 1
            return next((job.number for job in queued()), None)

        alias.symlink_to(script.name)
        try:
            output = self._sbatch(alias, *options, answer_by_looking=look)
        finally:
            alias.unlink()
        # A site may print a banner first.
        if not (answer := re.search(r"^(\d+)(?:;(.+))?$", output, re.MULTILINE)):
            raise Refused(f"sbatch gave no job number:\n{output}")
        if answer[2] and self._where != [f"--clusters={answer[2]}"]:
            self._cluster.write_text(answer[2])
        if looks:  # A busy controller may have come to the lost call only later.
            with suppress(Refused):
                self.cancel(job for job in queued() if job.number != answer[1])
        return answer[1]

    def jobs(self) -> list[Job]:
        """Return them with those that just ended."""
        if not self._folder.is_dir():
            return []
        form = _SEPARATOR.join(("%i", "%j", "%T", "%R", "%o", "%Z"))
        options = "--noheader", "--all", "--array", "--states=all", f"--user={os.getuid()}"
        where = self._where or ["--federation"]  # Without one, that changes nothing.
        listing = self.call("squeue", *where, *options, "--sort=i", f"--format={form}")
        jobs: dict[str, Job] = {}
        for fields in (line.split(_SEPARATOR) for line in listing.split("\n")):
            if fields[5:] == [str(self._folder)]:
                number, name, state, place, script, _ = fields
                role = _ROLES.get(Path(script).stem.partition("-")[0], name.rpartition("-")[2])
                if state != ELSEWHERE or number not in jobs:  # The cluster that runs it knows more.
                    jobs[number] = Job(number, role, state, place, script)
        return list(jobs.values())

    def others(self, *roles: str) -> list[Job]:
        """Return the jobs that have not ended, of some roles or of all, apart from this one."""
        others = (job for job in self.jobs() if job.is_alive and job.id != own_job())
        return [job for job in others if not roles or job.role in roles]

    def cancel(self, jobs: Iterable[Job], whole_arrays: bool = True) -> None:
        numbers = {job.number if whole_arrays else job.id for job in jobs if job.is_alive}
        if numbers:
            self.call("scancel", *self._where, "--quiet", *sorted(numbers))

    def cancel_all(self, *roles: str) -> int:
        """Cancel until none is left, since one may submit another meanwhile. Returns how many."""
        cancelled: set[str] = set()
        for _ in range(20):
            # Such a copy keeps its state when the job has ended.
            jobs = [j for j in self.others(*roles) if j.state != ELSEWHERE or j.id not in cancelled]
            if not jobs:
                return len(cancelled)
            self.cancel(jobs)
            cancelled.update(job.id for job in jobs)
            time.sleep(0.2)
        raise Refused(f"jobs {', '.join(job.id for job in jobs)} will not be cancelled")

    def let_workers_go(self, patience: float) -> None:
        """Those that run end by themselves, and so as COMPLETED. Any others are cancelled."""
        deadline, pause = time.monotonic() + patience, 0.3
        self.cancel((j for j in self.others("worker") if j.state != "RUNNING"), whole_arrays=False)
        while time.monotonic() < deadline and self.others("worker"):
            time.sleep(pause := 1.3 * pause)
        self.cancel_all("worker")

    def mail_at_end(self, job: str, address: str, name: str) -> None:
        """The job's name is in the subject."""
        changes = f"JobId={job}", f"JobName={name}", f"MailUser={address}", "MailType=END"
        self.call("scontrol", *self._where, "update", *changes)

    def largest_array(self) -> int:
        try:
            config = self.call("scontrol", *self._where, "show", "config")
        except Refused:  # A dry run may be far from any cluster.
            config = ""
        limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", config)
        return min(map(int, limits), default=_USUAL_LARGEST_ARRAY)
