"""States, reasons and variables that the test cluster cannot give, from stand-ins for its commands.

The reasons are those of SLURM's own list.
"""

import os
from pathlib import Path

import pytest
from slurm_helpers import STAND_INS

from mcsim.backends.slurm import allocation
from mcsim.backends.slurm.diagnosis import diagnose
from mcsim.backends.slurm.folder import JobFolder
from mcsim.backends.slurm.jobs import Job

NEVER = """JobHeldUser JobHeldAdmin JobHoldMaxRequeue DependencyNeverSatisfied InvalidAccount
InvalidQOS BadConstraints QOSNotAllowed AccountNotAllowed QOSMinCpuNotSatisfied QOSMinGRES
QOSMaxMemoryPerNode QOSMaxCpuPerJobLimit AssocMaxWallDurationPerJobLimit AssocMaxCpuPerNode
MaxMemPerLimit PartitionTimeLimit PartitionConfig ReservationDeleted"""
DOUBTFUL = "PartitionNodeLimit PartitionDown AssocGrpCPUMinutesLimit QOSGrpBillingMinutes"
PASSING = """Priority Resources Dependency BeginTime None QOSMaxJobsPerUserLimit AssocMaxJobsLimit
QOSMaxCpuPerUserLimit AssocGrpCpuLimit AssocGrpCPURunMinutesLimit JobArrayTaskLimit SomethingNew"""


@pytest.mark.parametrize(
    ("reasons", "expected"),
    [
        ([*NEVER.split(), "launch failed requeued held"], (True, False)),
        (DOUBTFUL.split(), (False, True)),
        ([*PASSING.split(), "ReqNodeNotAvail, UnavailableNodes:held,InvalidA"], (False, False)),
    ],
)
def test_what_a_reason_means(reasons, expected):
    for reason in reasons:
        job = Job("1", "task", "PENDING", f"({reason})", "")
        assert (job.is_stuck, job.may_be_stuck, job.is_alive) == (*expected, True), reason
    assert not Job("1", "task", "RUNNING", "held01", "").is_stuck


@pytest.fixture
def site(write, monkeypatch, tmp_path):
    """The function sets the state and reason of every job; of each copy, if there are several."""
    for name, text in STAND_INS.items():
        write(f"bin/{name}", f"#!/bin/bash\n{text}\n").chmod(0o755)
    for name in ("jobs", "cancelled"):
        Path(name).touch()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    write("m.py", "def draw(rng): return rng.random()\ndef same(u): return {'pvalue': u}")
    return lambda *states: write("states", "".join(f"{state}\n" for state in states))


STUDY = ["blank", "dgp=m.py:draw", "tests=[m.py:same]", "out=out", "cluster.workers=1"]


@pytest.mark.thorough
@pytest.mark.parametrize(
    "states",
    [
        ["REVOKED (None)"],
        ["RUNNING far01", "REVOKED (None)"],
        ["REVOKED (None)", "RUNNING far01"],
        ["LATER_STATE (LaterReason)"],
    ],
)
def test_a_job_elsewhere_or_in_an_unknown_state_is_alive(site, cli, states):
    site(*states)
    assert cli("submit", *STUDY).status == 0
    status = cli("status", "out").out
    state, place = max(states).split()
    assert "queued or running" in status
    assert f"2 driver {state}: 100, 101 {place}" in status
    assert "is in use by job 100" in cli("submit", *STUDY).err
    assert "Cancelled 2 jobs" in cli("cancel", "out").out


def test_a_job_that_has_ended_elsewhere_has_ended(site, cli):
    site("REVOKED (None)", "FAILED far01")
    cli("submit", *STUDY)
    assert "stopped" in cli("status", "out").out


@pytest.mark.parametrize(
    ("reason", "words"), [("QOSMinGRES", "will not go on"), ("PartitionNodeLimit", "may last")]
)
def test_status_warns_with_slurms_own_reason(site, cli, reason, words):
    site(f"PENDING ({reason})")
    cli("submit", *STUDY)
    (warning,) = (line for line in cli("status", "out").out.splitlines() if "warning" in line)
    assert f"job 100 is PENDING ({reason})" in warning
    assert words in warning


@pytest.mark.thorough
def test_a_run_whose_tasks_never_start_stops_with_the_reason(site, cli):
    site("PENDING (QOSMinGRES)")
    done = cli("run", *STUDY, "cluster=slurm_array")
    assert (done.status, "computed in" in done.err) == (1, False)
    assert "(QOSMinGRES). Change what the profile asks for" in done.err.splitlines()[-1]


def test_tasks_that_wait_for_a_partition_are_kept_and_named_once(site, capsys):
    (folder := JobFolder(Path("out"))).logs.mkdir(parents=True)
    for _ in range(2):
        folder.cancel_unstartable([Job("7_0", "task", "PENDING", "(PartitionNodeLimit)", "")])
    assert capsys.readouterr().err.count("PartitionNodeLimit") == 1
    assert not Path("cancelled").read_text()


def test_a_command_finds_its_controller_and_is_aimed_at_no_other_cluster(site, monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    kept = ["SLURM_CONF_SERVER", "SLURM_JWT", "SLURM_SACK_SOCKET"]
    for name in (*kept, "SLURM_CLUSTERS", "SLURM_JOB_ID", "SLURM_MEM_PER_CPU"):
        monkeypatch.setenv(name, "7")
    allocation.requeue()
    assert Path("seen").read_text().split() == [f"{name}=7" for name in kept]


@pytest.mark.parametrize("suffix", ["", " DUE to SIGNAL Terminated"])
def test_a_workers_routine_end_does_not_hide_the_drivers_crash(write, suffix):
    line = f"error: *** JOB 7 ON n1 CANCELLED AT 2026-01-01T00:00:00{suffix} ***"
    write("out/slurm/logs/worker-7_0.log", line)
    write("out/slurm/logs/driver-6.log", "Segmentation fault")
    assert "Segmentation fault" in diagnose(JobFolder(Path("out")))


@pytest.mark.parametrize("number", [37, 38, 95, 524])
def test_a_file_system_without_locks_is_no_obstacle(run, monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", flock)
    assert run()["n_ok"].min() == 200
