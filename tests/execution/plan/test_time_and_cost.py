"""The time left, the core-hours, and the limit on them."""

import heapq
import re
import shlex

import numpy as np
import pytest
from helpers import assert_same_results, unit_files
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim.backends.slurm.usage import Usage
from mcsim.execution.plan.pace import Arrival, seconds_left
from mcsim.report.status import costs
from mcsim.store.units import read_header

SLEEPY = """
    import time

    def draw(rng, ms=1):
        return {"y": rng.normal(), "ms": ms}

    def fit(y, ms):
        time.sleep(ms / 1000)
        return {"estimate": y}
"""
WORDS = ["blank", "dgp=m.py:draw", "tests=[m.py:fit]", "cluster=serial", "dgp.ms=1,2,7"]


@given(
    workers=st.sampled_from([1, 2, 10, 100]),
    late=st.sampled_from([0, 0.15]),
    spread=st.sampled_from([0.01, 0.3]),
    seed=st.integers(0, 100),
)
def test_the_time_left_is_within_a_quarter_from_half_way_on(workers, late, spread, seed):
    """Some workers may leave the queue late. The last tenth hangs on single units."""
    rng = np.random.default_rng(seed)
    lengths = 5 * rng.lognormal(0, spread, 40 * workers)
    free, arrivals = sorted(rng.uniform(0, 200 * late, workers)), []
    for length in lengths:
        arrivals.append(Arrival(free[0] + length, length))
        heapq.heapreplace(free, free[0] + length)
    end = max(free)
    for now in np.linspace(0.5, 0.85, 8) * end:
        seen = [arrival for arrival in arrivals if arrival.time <= now]
        work = lengths.sum() - sum(arrival.seconds for arrival in seen)
        assert seconds_left(seen, work, now) == pytest.approx(end - now, rel=0.25)


def used(out):
    return sum(read_header(path).seconds for path in unit_files(out))


@pytest.mark.thorough
def test_a_study_stops_at_its_cost_with_every_cell_alike(cli, write):
    write("m.py", SLEEPY)
    limit, words = 0.0005, [*WORDS, "replications=400"]
    done = cli("run", *words, f"max_core_hours={limit}", "out=out")
    assert done.status == 0
    assert "stops at max_core_hours=0.0005" in done.err
    assert "100% done" not in done.err
    assert 0.9 <= used("out") / (3600 * limit) <= 1.25
    counts = np.unique(mcsim.load("out")["n_ok"])
    assert len(counts) == 1
    assert 0 < counts[0] < 400

    before = unit_files("out")
    assert "all results are stored" not in cli("resume", "out").err
    assert unit_files("out") == before
    status = cli("status", "out").out
    assert f"({3 * counts[0]:,} of 1,200 results)" in status
    assert "it stops at 0.0005" in status
    advice = shlex.split(re.search("`mcsim (.*)`", status)[1])
    assert cli(*advice).status == 0
    assert "complete" in cli("status", "out").out


def test_a_dry_run_under_a_limit_shows_all_the_work_and_the_limit(cli, write):
    write("m.py", SLEEPY)
    shown = cli("run", *WORDS, "replications=400", "max_core_hours=0.0005", "--dry-run").out
    assert re.search("to compute +1,200 results", shown)
    assert "stops when all its results have taken 0.0005 core-hours" in shown


def test_a_limit_that_comes_before_target_mcse_says_that_more_may_be_wanted(cli, write):
    write("m.py", SLEEPY)
    done = cli("run", *WORDS, "replications=400", "target_mcse=0.001", "max_core_hours=0.0001")
    assert "target_mcse may ask for more" in done.err


def test_a_study_that_was_stopped_by_its_cost_ends_in_the_same_bits(run):
    words = ["replications=20000", "tests=[t]"]
    run(*words, out="reference")
    part = run(*words, max_core_hours=used("reference") / 3600 / 20)
    assert 0 < part["n_ok"].max() < 20_000
    run(*words)
    assert_same_results("out", "reference")


@pytest.mark.parametrize("value", ["0", "-1", "nan", "soon", "[1,2]"])
def test_a_bad_limit_is_refused(cli, value):
    done = cli("run", "predictive", f"max_core_hours={value}", "out=out")
    assert (done.status, "max_core_hours" in done.err) == (2, True)


@pytest.mark.parametrize("command", ["compare", "stress", "reproduce dt2010"])
def test_a_command_of_several_runs_does_not_pretend_to_keep_a_limit(cli, command):
    words = command.split() if " " in command else [command, "predictive"]
    done = cli(*words, "max_core_hours=1", "out=out")
    assert (done.status, "max_core_hours" in done.err) == (2, True)


def test_a_studys_own_variable_of_that_name_stays(simulate):
    def draw(rng, mu=1.0):
        return {"y": mu, "noise": rng.normal()}

    keys = {"sweep": {"max_core_hours": [1e-9, 2.0]}, "derive": {"dgp.mu": "max_core_hours"}}
    surface = simulate(draw, [lambda y: {"estimate": y}], **keys)
    assert surface["mean"].isel(alpha=0).values.ravel() == pytest.approx([1e-9, 2])


def test_the_lines_about_cost():
    driver = Usage("driver", 1, 1, 2000, False, 0, 3600, 300)
    worker = Usage("worker", 4, 1, 8000, True, 1800, 3600, 50)
    assert costs.core_hours(5400, 900, 2) == (
        "1.5 core-hours used; about 0.25 still needed; it stops at 2"
    )
    assert costs.core_hours(1, 0, None) == "0.000278 core-hours used"
    arrivals = [Arrival(-5, 9999), Arrival(2000, 2700), Arrival(3000, 2700)]
    assert costs.allocation([driver, worker], arrivals) == (
        "3 core-hours in this submission's jobs, of which 50% computed results"
    )
    assert [text for _, text in costs.memory([driver, worker], 400)] == [
        "a worker took up to 400 MB of its 2,000 MB; `mem_per_cpu: 600M` would fit",
        "the driver has taken up to 300 MB of its 2,000 MB; `driver_mem: 400M` would fit that",
    ]
    assert "`mem: 2100M`" in costs.memory([worker._replace(is_per_cpu=False)], 400)[0][1]
