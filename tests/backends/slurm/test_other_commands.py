"""`compare`, `stress` and `reproduce` as jobs, and `mcsim doctor`."""

import re
import subprocess
from pathlib import Path

import pytest
from helpers import assert_same_results, unit_files, wait_for
from slurm_helpers import BACK_ENDS, NO_NETWORK, ON_SLURM, without

from mcsim.store.units import read_header

pytestmark = ON_SLURM


def test_compare_is_submitted_cancelled_and_resumed(study, cli):
    words = ["slow.py:slow", "tests=[t,envelope]", "errors=normal", "replications=200"]
    Path("slow").rename("later")
    assert cli("compare", *words, "cluster=serial", "out=serial").status == 0
    Path("later").rename("slow")
    assert "You can log out" in cli("submit", "compare", *words, "out=out", "cluster.workers=2").out
    assert re.match(r"command +compare\nstate +(queued|running)", cli("status", "out").out)
    study.await_a_unit()
    assert "in use by job" in cli("compare", "--submit", *words, "out=out").err
    assert "Cancelled" in cli("cancel", "out").out
    assert "cancelled" in study.ends()
    Path("slow").unlink()
    cli("submit", "compare", *words, "out=out", "cluster.workers=2")
    assert study.ends() == "complete"
    assert_same_results("out", "serial")
    assert_same_results("out/hard_nulls", "serial/hard_nulls")
    assert Path("out/report.html").exists()


@BACK_ENDS
def test_stress_is_submitted(study, cli, monkeypatch, back_end):
    monkeypatch.setattr("mcsim.api.submitting._LEAST_FOR_AN_ARRAY", 0)
    words = ["stress", "predictive", "tests=[t]", "dgp.rho=-0.9", "replications=200"]
    cli(*words, "cluster=serial", "out=serial")
    assert cli("submit", *words, f"cluster={back_end}", "cluster.workers=1", "out=out").status == 0
    wait_for(lambda: re.search(r"\nat +round [2-7] of 7", cli("status", "out").out))
    assert study.ends() == "complete", study.logs()
    assert Path("out/table.md").read_text() == Path("serial/table.md").read_text()
    assert {read_header(path).node for path in unit_files("out")} <= {"n1", "n2"}


@BACK_ENDS
def test_reproduce_is_submitted(study, cli, back_end):
    words = ["reproduce", "dt2010/table1a", "dt2010/table1b", "replications=100"]
    cli(*words, "cluster=serial", "out=serial")
    assert cli("submit", *words, f"cluster={back_end}", "cluster.workers=2", "out=out").status == 0
    assert study.ends() == "complete", study.logs()
    assert Path("out/scoreboard.csv").read_text() == Path("serial/scoreboard.csv").read_text()
    assert "No jobs to cancel" in cli("cancel", "out").out


def test_bad_input_queues_nothing(study, cli, write):
    write("bad.py", "def bad(y, x): raise ValueError('no')")
    done = cli("submit", "compare", "bad.py:bad", "tests=[t]", "out=out")
    assert (done.status, Path("out").exists()) == (2, False)


def verdicts(done):
    return dict(re.findall(r"^(\w[\w ]*?) +(ok|warning|FAILED|unknown) ", done.out, re.MULTILINE))


@pytest.mark.parametrize("profile", ["workers: 64", "{nodes: 2, cores: 2}"])
def test_the_doctor_finds_a_healthy_site(cli, write, profile):
    write("site.yaml", profile)
    done = cli("doctor", "site.yaml")
    subjects = ["submission", "job arrays", "shared folder", "Python", "R", "locks", "workers"]
    assert (done.status, verdicts(done)) == (0, dict.fromkeys(subjects, "ok")), done.out
    assert "Use: mcsim submit STUDY cluster=slurm cluster.profile=site.yaml" in done.out
    assert not list(Path().glob("mcsim-doctor-*"))


def test_the_doctor_finds_a_firewall_and_local_locks(cli, write, monkeypatch):
    write("site.yaml", NO_NETWORK)
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    done = cli("doctor", "site.yaml")
    assert [verdicts(done)[name] for name in ("workers", "locks")] == ["FAILED", "warning"]
    assert "cannot reach the scheduler" in done.out
    assert "Use: mcsim submit STUDY cluster=slurm_array" in done.out


def test_the_doctor_finds_a_container(cli, tmp_path):
    done = cli("doctor", f"cluster.setup=PATH={without('sbatch', 'squeue', in_=tmp_path)}")
    assert [verdicts(done)[name] for name in ("workers", "commands")] == ["FAILED", "warning"]
    assert "cluster=slurm_array" in done.out.partition("Use: ")[2]


def test_the_doctor_names_what_stops_every_job(cli, monkeypatch):
    done = cli("doctor", "cluster.partition=none")
    assert (done.status, verdicts(done)) == (1, {"submission": "FAILED"})
    done = cli("doctor", "cluster.directives=['--begin=now+3600']", "--wait=1")
    assert (done.status, verdicts(done)["queue"]) == (1, "unknown")
    assert not subprocess.check_output(["squeue", "--noheader", "--states=PENDING"])
    monkeypatch.setattr("sys.executable", "/only/on/login/python")
    done = cli("doctor")
    assert (done.status, verdicts(done)["Python"]) == (1, "FAILED")
