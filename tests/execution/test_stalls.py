"""A call that never ends is named, and what came before it is kept."""

import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_results, unit_files, wait_for
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim.execution.unit_in_hand import UnitInHand
from mcsim.store.coverage import Work
from mcsim.store.units import read_header

MODEL = """
    import os, time
    import mcsim

    def hang(value):
        while os.environ.get("HANGS_AT") == repr(float(value)):
            time.sleep(0.01)

    def draw(rng, mu=0):
        y = rng.normal(mu, size=5)
        hang(y[1])
        return y

    def fit(y):
        hang(y[0])
        return {"estimate": y[0], "second": y[1]}
"""
WORDS = ["blank", "dgp=m.py:draw", "tests=[m.py:fit]", "dgp.mu=0,1", "replications=1500"]
IMPATIENT = (
    "import sys, mcsim.cli, mcsim.execution.stalls as s; s.PATIENCE = 1; sys.exit(mcsim.cli.main())"
)


@pytest.fixture
def hung(cli, write, monkeypatch):
    """Start a run in which one call hangs, and return it once it has said so."""
    write("m.py", MODEL)
    assert cli("run", *WORDS, "cluster=serial", "out=reference").status == 0
    started = []

    def hung(field, replication, *words):
        value = mcsim.draws("reference")[field].sel(mu=1).values.ravel()[replication]
        monkeypatch.setenv("HANGS_AT", repr(float(value)))
        with Path("log").open("w") as log:
            command = [sys.executable, "-c", IMPATIENT, "run", *WORDS, "out=out", *words]
            started.append(subprocess.Popen(command, stderr=log))
        return started[0], wait_for(lambda: re.search("warning: (.*)\n", Path("log").read_text()))[
            1
        ]

    yield hung
    for process in started:
        process.terminate()
        process.wait()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("field", "who", "cluster"),
    [
        ("estimate", "fit", "serial"),
        ("second", "the DGP draw", "serial"),
        ("estimate", "fit", "local"),
    ],
)
def test_a_hang_is_named_and_its_remedies_work(hung, cli, monkeypatch, field, who, cluster):
    process, warning = hung(field, 1250, f"cluster={cluster}")
    assert re.match(f"{who} has run for .* on replication 1,250 at dgp.mu=1\\. ", warning)

    def kept():
        return mcsim.load("out")["n_ok"].values.ravel()[-1]

    if field == "estimate":  # A block of samples is drawn before any method sees one.
        wait_for(lambda: kept() >= 1250)
    assert re.search(f"stalled +{who} has run .* replication 1,250", cli("status", "out").out)
    assert "stalled" in cli("status").out
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert "stalled" in cli("status", "out").out

    assert cli("resume", "out", "time_limit=1").status == 0
    assert mcsim.load("out")["n_failed"].isel(alpha=0).values.ravel().tolist() == [0, 1]
    assert "stalled" not in cli("status", "out").out
    shown = cli(*shlex.split(warning.partition("To see it: mcsim ")[2]))
    assert "in hang" in shown.out + shown.err

    monkeypatch.delenv("HANGS_AT")
    assert cli("resume", "out", "retry_failures=true").status == 0
    assert_same_results("out", "reference")


@pytest.mark.thorough
@pytest.mark.parametrize("field", ["estimate", "second"])
def test_a_hang_in_the_trial_is_named_and_its_remedies_work(hung, cli, field):
    process, warning = hung(field, 0, "cluster=local")
    assert "on replication 0 at dgp.mu=1, in the trial" in warning
    wait_for(lambda: re.search("stalled .* replication 0 ", cli("status", "out").out))
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert "a call hung in the trial" in cli("status", "out").out

    assert cli("run", *WORDS, "cluster=serial", "out=out", "time_limit=0.3").status == 0
    assert "stalled" not in cli("status", "out").out
    shown = cli(*shlex.split(warning.partition("to see it: mcsim ")[2]))
    assert "in hang" in shown.out + shown.err


@pytest.mark.thorough
@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_a_slow_call_that_ends_is_not_counted_twice(cli, write, monkeypatch, keep):
    monkeypatch.setattr("mcsim.execution.stalls.PATIENCE", 0.5)
    write("m.py", MODEL.replace("while os", "if os").replace("0.01", "2.5"))
    assert cli("run", *WORDS, "cluster=serial", "out=reference").status == 0
    value = mcsim.draws("reference")["estimate"].values.ravel()[1250]
    monkeypatch.setenv("HANGS_AT", repr(float(value)))
    assert "fit has run for" in cli("run", *WORDS, "cluster=serial", "out=out", f"keep={keep}").err
    assert not list(Path("out/stalls").iterdir())
    assert any(read_header(path).stop == 1250 for path in unit_files("out"))
    xr.testing.assert_equal(mcsim.load("out"), mcsim.load("reference"))
    assert "complete" in cli("status", "out").out


@given(st.data())
def test_what_is_kept_is_exactly_what_came_before(data):
    parts, groups = [range(10, 14), range(14, 20)], [range(2), range(2, 5)]
    order = [
        (part, group, block, place, replication)
        for part in parts
        for group in groups
        for block in (part[:2], part[2:])
        for place in group
        for replication in block
    ]
    count = data.draw(st.integers(0, len(order) - 1))
    part, group, block, place, replication = order[count]
    unit = UnitInHand(Work(np.arange(5), (0,), 10, 20), print)
    unit.reach(Work(np.arange(5), (0,), part.start, part.stop), group, block, place, block)
    pieces = unit.finished(replication)
    kept = [(cell, r) for w in pieces for cell in w.scenarios for r in range(w.start, w.stop)]
    assert sorted(kept) == sorted(each[3:] for each in order[:count])
