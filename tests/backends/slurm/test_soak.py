"""Faults at random, until each back end has met $MCSIM_SOAK_FAULTS of them."""

import os
import random
import re
import shutil
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
from helpers import MCSIM, assert_same_results, shell
from slurm_helpers import BACK_ENDS, ON_SLURM, Study, program_of

from mcsim.backends.slurm.folder import CANCELLED

pytestmark = ON_SLURM
FAULTS = int(os.environ.get("MCSIM_SOAK_FAULTS", 8))
SEED = int(os.environ.get("MCSIM_SOAK_SEED", 0))

#: What `status` may give as the reason, and the faults of which one must then have struck.
REASONS = {
    "Free some space": {"full disk"},
    "preempted or requeued": {"requeue"},
    "cancelled from outside": {"scancel"},
    CANCELLED: {"cancel"},
    "submit limit|MaxSubmit|queue no more": {"limit"},
    "keep ending without results|without a word|last words": {"kill", "scancel", "requeue"},
}


class Mischief:
    def __init__(self, study, controller, disk, chance):
        self.study, self.controller, self.disk, self.chance = study, controller, disk, chance
        self.struck = Counter()

    def met(self):
        """A time-out or a limit counts only once a command has run into it."""
        return self.struck + Counter(self.controller.lines("faults"))

    def strike(self):
        kind = self.chance.choice(
            ["time-out"] * 2 + ["limit", "kill", "scancel", "requeue", "full disk", "cancel"]
        )
        running = self.study.jobs(state="RUNNING")
        if kind == "time-out":
            command = self.chance.choice(["sbatch", "sbatch", "squeue", "scancel", "scontrol"])
            self.controller.time_out(command, self.chance.random() < 0.5)
        elif kind == "limit":
            self.controller.limit(self.chance.choice([2, 3, 4]))
        elif kind == "full disk" and running:
            with suppress(OSError), Path("disk/ballast").open("wb", buffering=0) as ballast:
                while True:
                    ballast.write(bytes(2**20))
            time.sleep(self.chance.choice([0.5, 1.5, 6]))
            Path("disk/ballast").unlink()
            self.struck[kind] += 1
        elif kind == "cancel":
            self.struck[kind] += "Cancelled" in self.study.cli("cancel", self.study.out).out
        elif running:
            self.struck[kind] += self._hit(kind, self.chance.choice(running))

    def _hit(self, kind, job):
        if kind == "kill":
            with suppress(AssertionError, psutil.Error):  # It has just ended, or not yet begun.
                program = program_of(job)
                self.chance.choice([program, program, *program.children(recursive=True)]).kill()
                return True
            return False
        if kind == "scancel":
            return shell("scancel", job.id).returncode == 0
        return shell("scontrol", "requeue", job.id).returncode == 0

    def hasten(self):
        """SLURM would keep a requeued job waiting for two minutes."""
        for job in self.study.jobs(state="PENDING"):
            if "BeginTime" in job.place:
                time.sleep(1.5)
                shell("scontrol", "update", f"JobId={job.id}", "StartTime=now")


@BACK_ENDS
def test_every_run_ends_in_the_serial_bits(cli, write, controller, disk, back_end):
    study, chance = Study(cli, write, 6000, "disk/out"), random.Random(f"{back_end} {SEED}")
    mischief, endings = Mischief(study, controller, disk, chance), Counter()
    while mischief.met().total() < FAULTS:
        shutil.rmtree(study.out, ignore_errors=True)
        state = None
        while state != "complete":
            before = mischief.met()
            controller.limit(None)
            command = ["submit", *study.words, f"cluster={back_end}", "cluster.workers=3"]
            done = shell(*MCSIM, *(["resume", study.out] if state else command))
            assert done.returncode == 0, done.stderr
            started = calm = time.monotonic()
            while study.jobs():
                assert time.monotonic() - started < 900, study.logs()
                time.sleep(chance.uniform(0.5, 4))
                mischief.hasten()
                assert "predictive" in cli("status").out
                if time.monotonic() > calm and mischief.met().total() < FAULTS:
                    controller.limit(None)
                    mischief.strike()
                    calm = time.monotonic() + 15 * (chance.random() < 0.15)
                elif mischief.met().total() >= FAULTS:
                    controller.limit(None)
            if (state := study.ends()) != "complete":
                causes = [faults for words, faults in REASONS.items() if re.search(words, state)]
                assert causes, f"{state}\n{study.logs()}"
                assert causes[0] & {*(mischief.met() - before)}, f"{state}\n{study.logs()}"
            endings[re.sub(r"\S*/\S+|\d+", "…", state)] += 1
        assert_same_results(study.out, "reference")
    print(f"\n{back_end}: met {dict(mischief.met())}; ended {dict(endings)}")
