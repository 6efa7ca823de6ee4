"""For tests on the cluster of slurm/local-cluster.sh. They run as root, and never on a site's."""

import os
import shutil
import time
from pathlib import Path

import psutil
import pytest
from helpers import SLOW_TEST, assert_same_results, shell, unit_files, wait_for

import mcsim
from mcsim.backends.slurm.folder import JobFolder
from mcsim.store.units import read_header


def has_test_cluster():
    if not (shutil.which("scontrol") and os.environ.get("SLURM_CONF")):
        return False
    return "NodeAddr=127.0.0.1" in shell("scontrol", "show", "node", "n2").stdout


ON_SLURM = [
    pytest.mark.slurm,
    pytest.mark.xdist_group("slurm"),
    pytest.mark.skipif(not has_test_cluster(), reason="needs the local SLURM cluster"),
]
BACK_ENDS = pytest.mark.parametrize("back_end", ["slurm", "slurm_array"])


class Study:
    def __init__(self, cli, write, replications=4000, out="out"):
        self.cli, self.out = cli, Path(out).absolute()
        self.words = [
            "predictive",
            "tests=[ss_pos,slow.py:slow]",
            "dgp.beta=0,0.2",
            f"replications={replications}",
        ]
        write("slow.py", SLOW_TEST)
        Path("slow").unlink(missing_ok=True)
        mcsim.run(*self.words, "cluster=serial", "out=reference", quiet=True)
        write("slow", "")
        self.words.append(f"out={out}")

    def submit(self, *overrides):
        done = self.cli("submit", *self.words, "cluster.workers=2", *overrides)
        assert done.status == 0, done.err

    def jobs(self, role=None, state=None):
        jobs = [job for job in JobFolder(self.out).queue.jobs() if not job.is_gone]
        return [job for job in jobs if role in (None, job.role) and state in (None, job.state)]

    def await_a_unit(self):
        before = len(unit_files(self.out))
        wait_for(lambda: len(unit_files(self.out)) > before)

    def nodes(self):
        return {read_header(path).node for path in unit_files(self.out)}

    def logs(self):
        return "\n".join(path.read_text() for path in sorted(self.out.glob("slurm/logs/*")))

    def ends(self):
        """Return the line of `mcsim status` that gives the state."""
        wait_for(lambda: time.sleep(0.3) or not self.jobs())
        return self.cli("status", self.out).out.splitlines()[1].split(None, 1)[1]

    def ends_well(self, hurry=True):
        if hurry:
            Path("slow").unlink()
        assert self.ends() == "complete", self.logs()
        assert "Traceback" not in self.logs()
        assert_same_results(self.out, "reference")


def is_forked(process):
    return process.parent().cmdline() == process.cmdline()


def program_of(job):
    """The Python process of a job that this test submitted."""
    for process in psutil.process_iter(["environ", "cmdline"]):
        environment, command = process.info["environ"] or {}, process.info["cmdline"] or []
        ours = environment.get("SLURM_CONF") == os.environ["SLURM_CONF"]
        task = "_".join(environment.get(f"SLURM_ARRAY_{each}_ID", "") for each in ("JOB", "TASK"))
        numbers = environment.get("SLURM_JOB_ID"), task
        is_program = any(word.endswith(("slurm_job", "worker_job")) for word in command)
        if ours and job.id in numbers and is_program and not is_forked(process):
            return process
    raise AssertionError(f"job {job.id} has no program")


WRAPPER = """#!/bin/bash
here=$(dirname "$0") name=$(basename "$0")
[[ $MCSIM_TEST_OBSERVER == "$PPID" || " $* " == *" --test-only "* ]] && exec REAL "$@"
echo "$name $*" >>"$here/calls"
if [[ $name == sbatch && -e $here/limit ]]; then
  last=$(grep -oP -- '--array=0-\\K\\d+' <<<"$* $(cat "${@: -1}")" | head -1)
  if (($(QUEUE --noheader --array | wc -l) + ${last:-0} >= $(<"$here/limit"))); then
    echo limit >>"$here/faults"
    echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2
    echo "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy" >&2
    exit 1
  fi
fi
for fault in "$here/$name".*; do
  if mv "$fault" "$here/used" 2>/dev/null; then
    echo "$name time-out" >>"$here/faults"
    [[ $fault == *.after.* ]] && REAL "$@" >/dev/null
    echo "$name: error: Socket timed out on send/recv operation" >&2
    exit 1
  fi
done
exec REAL "$@"
"""


class BusyController:
    """Puts scripts before SLURM's commands that fail on demand, except for the test's own looks."""

    def __init__(self, folder, monkeypatch):
        self.folder, self._count = folder, 0
        folder.mkdir()
        for name in ("sbatch", "squeue", "scancel", "scontrol"):
            text = WRAPPER.replace("REAL", shutil.which(name))
            (folder / name).write_text(text.replace("QUEUE", shutil.which("squeue")))
            (folder / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
        monkeypatch.setenv("MCSIM_TEST_OBSERVER", str(os.getpid()))

    def time_out(self, command, after_its_effect=False):
        self._count += 1
        (self.folder / f"{command}.{'after.' * after_its_effect}{self._count}").touch()

    def limit(self, jobs):
        path = self.folder / "limit"
        path.write_text(str(jobs)) if jobs else path.unlink(missing_ok=True)

    def lines(self, name):
        return (
            (self.folder / name).read_text().splitlines() if (self.folder / name).exists() else []
        )


#: A profile whose worker jobs run without a network, as behind a firewall.
NO_NETWORK = """
    setup: |
      [[ $SLURM_JOB_NAME != *worker ]] || exec() { builtin exec unshare --net "$@"; }
"""


def without(*commands, in_):
    """Return a folder for PATH that has SLURM's other commands."""
    (folder := in_ / "bin").mkdir()
    for name in {"sbatch", "squeue", "scontrol", "scancel"} - {*commands}:
        (folder / name).symlink_to(shutil.which(name))
    return folder


#: Scripts in place of the commands. Every job has the states and reasons in the file `states`.
STAND_INS = {
    "sbatch": """
        [[ " $* " == *" --test-only "* ]] && exit
        for word; do [[ $word == --chdir=* ]] && folder=${word#*=}; script=$word; done
        number=$((100 + $(wc -l <jobs)))
        echo "$number $script $folder" >>jobs; echo $number""",
    "squeue": r"""
        while read -r number script folder; do
          while read -r state place; do
            [[ $state != REVOKED ]] && grep -qw $number cancelled && state=CANCELLED
            printf '%s\037\037%s\037%s\037%s\037%s\n' $number $state "$place" $script $folder
          done <states
        done <jobs""",
    "scancel": 'echo "$*" >>cancelled',
    "scontrol": "env | grep ^SLURM_ | sort >seen",
}
