"""What a researcher sees of a study on a real SLURM while it runs, and how they steer it."""

import os
import re
import secrets
from pathlib import Path

import pytest
from helpers import shell, unit_files, wait_for
from slurm_helpers import BACK_ENDS, ON_SLURM, Study

import mcsim
from mcsim.store.units import read_header

pytestmark = ON_SLURM
HANGS_ON_WORKERS = """
    import os, time

    def slow(y, x, rng):
        job = os.getenv("SLURM_JOB_NAME", "")
        while os.path.exists("slow") and job.endswith(("worker", "task")):
            time.sleep(0.1)
        return rng.random()
"""


@pytest.fixture
def mail():
    """An address, and a function that returns the subjects of what SLURM has sent to it."""
    address = f"{secrets.token_hex(4)}@example.org"
    log = Path(os.environ["SLURM_CONF"]).with_name("mail.log")

    def subjects():
        lines = log.read_text().splitlines() if log.exists() else []
        return [line for line in lines if address in line]

    return address, subjects


def states_of(jobs):
    numbers = ",".join(job.id for job in jobs)
    return shell("squeue", "--states=all", "-hj", numbers, "-o%T").stdout.split()


@BACK_ENDS
def test_a_study_from_submit_to_its_one_mail(cli, write, mail, back_end, monkeypatch, tmp_path):
    study, (address, subjects) = Study(cli, write), mail
    study.submit(f"cluster={back_end}", f"cluster.notify={address}", "cluster.mem=900M")
    wait_for(lambda: len(unit_files(study.out)) > 4 and "time left  about" in status(study))
    assert "predictive-mcsim-driver" in shell("squeue", "-ho%j").stdout
    assert mcsim.load(study.out)["n_ok"].min() > 0
    assert re.search(r"core-hours used; about .* still needed", status(study))
    assert re.search(r"out +predictive +(queued or )?running +\d+%", cli("status").out)
    assert cli("cancel", study.out).status == 0
    assert "mcsim-stopped" in wait_for(subjects)[0]

    (elsewhere := tmp_path / "elsewhere").mkdir()
    with monkeypatch.context() as patch:
        patch.chdir(elsewhere)
        assert cli("resume", study.out).status == 0
    study.await_a_unit()
    computing = study.jobs("worker" if back_end == "slurm" else "task", "RUNNING")
    study.ends_well()
    assert set(states_of(computing)) == {"COMPLETED"}
    wait_for(lambda: subjects()[1:])
    assert ["mcsim-complete" in subject for subject in subjects()] == [False, True]
    assert re.search(r"allocated .* of which [1-9]\d?% computed", status(study))
    peak, line = re.search(r"up to (\d+) MB of its 900 MB; `mem: (\d+)M`", status(study)).groups()
    assert 100 < int(peak) < int(line) < 900


def status(study):
    return study.cli("status", study.out).out


@BACK_ENDS
def test_a_submitted_study_stops_at_its_cost(cli, write, mail, back_end):
    study, (address, subjects) = Study(cli, write), mail
    study.submit(f"cluster={back_end}", "max_core_hours=0.001", f"cluster.notify={address}")
    assert study.ends().startswith("stopped at max_core_hours=0.001;")
    counts = mcsim.load(study.out)["n_ok"]
    assert 0 < counts.min() == counts.max() < 600  # 3.6 s, at 4 ms in each of two cells.
    # Some of that goes to the workers' start, and more so on a busy machine.
    assert sum(read_header(path).seconds for path in unit_files(study.out)) > 3
    assert ["mcsim-stopped" in subject for subject in wait_for(subjects)] == [True]
    Path("slow").unlink()
    assert cli("resume", study.out, "max_core_hours=1").status == 0
    study.ends_well(hurry=False)


@BACK_ENDS
def test_a_hang_on_a_node_shows_in_status(cli, write, back_end):
    study = Study(cli, write, replications=300)
    write("slow.py", HANGS_ON_WORKERS)
    study.submit(f"cluster={back_end}", "cluster.workers=1")
    wait_for(lambda: re.search("slow has run for .* on replication 0 at dgp.beta=", study.logs()))
    assert re.search("stalled +slow has run", status(study))
    Path("slow").unlink()
    assert study.ends() == "complete"
    assert "stalled" not in status(study)
