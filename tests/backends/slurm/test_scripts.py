"""Profiles and job scripts, which need no cluster."""

import os
import sys

import pytest
from helpers import ROOT, shell

from mcsim.config.clusters import parse_time

STUDY = ["predictive", "tests=[t]", "replications=1000"]


def test_a_profile_becomes_directives(cli, write, monkeypatch):
    monkeypatch.setenv("PATH", "")
    write(
        "config/mcsim/site.yaml",
        """
        partition: no
        account: 0123
        time: 12:00:00
        mem-per-cpu: 1.5G
        cores: 4
        modules: [python/3.11, "odd name"]
        setup: |
          export SCRATCH=${TMPDIR:-/tmp}
        directives: [--constraint=a|b]
        """,
    )
    scripts = cli("submit", *STUDY, "cluster.qos=long", "--dry-run").out
    for line in [
        "partition=no",
        "account=0123",
        "time=12:00:00",
        "mem-per-cpu=1536M",
        "qos=long",
        "constraint=a|b",
    ]:
        assert scripts.count(f"#SBATCH --{line}\n") == 2
    assert "--cpus-per-task=4" in scripts.partition("worker.sh")[2]
    assert "module load python/3.11 'odd name'" in scripts
    assert "\nexport SCRATCH=${TMPDIR:-/tmp}\n" in scripts
    array = cli("submit", *STUDY, "cluster=slurm_array", "cluster.mem=2G", "--dry-run").out
    assert "--array=0-" in array
    assert ("--mem=2048M" in array, "--mem-per-cpu" in array) == (True, False)


@pytest.mark.parametrize(
    "profile", sorted((ROOT / "slurm/profiles").iterdir()), ids=lambda p: p.stem
)
def test_the_example_profiles_are_valid(cli, profile):
    done = cli("submit", *STUDY, f"cluster.profile={profile}", "--dry-run")
    assert "#SBATCH --account=my-project" in done.out


def test_the_shell_sees_paths_as_text(cli, write, tmp_path, monkeypatch):
    echo = write("a $(touch sprung) 'b'/python", '#!/bin/sh\nprintf "%s\\n" "$@"')
    echo.chmod(0o755)
    monkeypatch.setattr(sys, "executable", os.fspath(echo))
    out = tmp_path / 'it\'s "$HOME" `touch sprung`; 100%'
    script = (
        cli("submit", *STUDY, f"out={out}", "--dry-run").out.split("# ---- ")[1].partition("\n")[2]
    )
    assert shell("bash", "-c", script).stdout.splitlines()[-1] == str(out)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 5400),
        ("1:30", 90),
        ("12:00:00", 43200),
        ("1-2", 93600),
        ("1-0:30", 88200),
        ("2-00:00:01", 172801),
    ],
)
def test_times_read_as_sbatch_reads_them(text, seconds):
    assert parse_time("time", text) == seconds


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["cluster.time=2h"], "cluster.time must be minutes"),
        (["cluster.mem=1G", "cluster.mem_per_cpu=1G"], "exclude each other"),
        (["cluster.mem=lots"], "such as 1500M"),
        (["cluster.job_name=a\nrm -r x"], "line break"),
        (["cluster.directives=[exclusive]"], "options like --exclusive"),
        (["cluster.profile=none.yaml"], "cannot read none.yaml"),
        (["cluster.partiton=a"], "Did you mean 'cluster.partition'"),
        (["cluster=local"], "use `mcsim run`"),
        (["out=a\\b"], "backslash"),
    ],
)
def test_bad_settings_are_named(cli, overrides, message):
    done = cli("submit", *STUDY, *overrides, "--dry-run")
    assert done.status == 2
    assert message in done.err


def test_without_slurm_submit_says_so(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", "")
    done = cli("submit", *STUDY)
    assert (done.status, "sbatch was not found" in done.err) == (2, True)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("setting", "is_noted"),
    [
        ("cluster.time=01:30", True),
        ("cluster.driver_time=01:30", True),
        ("cluster.directives=['--time=01:30']", True),
        ("cluster.time=01:30:00", False),
        ("cluster.time=0-01:30", False),
    ],
)
def test_a_time_of_minutes_and_seconds_is_pointed_out(cli, setting, is_noted):
    done = cli("submit", "predictive", "tests=[t]", "replications=100", setting, "--dry-run")
    assert done.status == 0
    assert ("as minutes and seconds: 90 seconds" in done.err) == is_noted
