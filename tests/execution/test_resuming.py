"""The store is the checkpoint."""

import os
import random
import resource
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
import xarray as xr
from helpers import (
    MCSIM,
    PATIENCE,
    SLOW_TEST,
    assert_same_results,
    descendants,
    every_draw,
    have_ended,
    shell,
    stored,
    unit_files,
    wait_for,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim import InputError
from mcsim.execution.plan import planning
from mcsim.store.folder import Store
from mcsim.store.units import read_header

SLOW_STUDY = ["predictive", "tests=[t,slow.py:slow]", "dgp.beta=0,0.2", "replications=1500"]


def computed(out="out"):
    headers = map(read_header, unit_files(out))
    return sum(len(h.scenarios) * len(h.variants) * (h.stop - h.start) for h in headers)


def snapshot(out="out"):
    return {path: path.stat().st_mtime_ns for path in unit_files(out)}


@pytest.fixture
def small_units(monkeypatch):
    monkeypatch.setattr(planning, "_SMALL_UNIT", 150)


@pytest.mark.parametrize(
    ("more", "total"),
    [
        (["replications=1234"], 2 * 2 * 1234),
        (["tests=[cd95,t,ss_pos]"], 2 * 3 * 200),
        (["dgp.beta=0,0.1,0.2"], 3 * 2 * 200),
        (["dgp.rho=0,0.5"], 4 * 2 * 200),
        (["errors=cauchy,normal"], 4 * 2 * 200),
        (["tests.ss_pos.split=0.1,0.2"], 2 * 3 * 200),
        (["seed=1,2"], 4 * 2 * 200),
        (["dgp.beta=0.2,0", "tests=[ss_pos,t]", "alpha=[0.01,0.05,0.1,0.2]"], 2 * 2 * 200),
    ],
)
def test_asking_for_more_computes_only_what_is_missing(run, more, total):
    run()
    before = snapshot()
    run(*more)
    run(*more, "out=fresh")
    assert before.items() <= snapshot().items()
    assert computed() == total
    assert_same_results("out", "fresh")


def test_asking_for_less_deletes_and_computes_nothing(run):
    whole, before = run("dgp.rho=0,0.5"), snapshot()
    run("replications=10", "tests=[t]", "dgp.beta=0.2", "alpha=0.05")
    assert snapshot() == before
    xr.testing.assert_equal(stored("out"), whole)


def test_studies_that_only_overlap_leave_honest_gaps(run):
    run()
    counts = run("tests=[cd95]", "dgp.beta=0.1", "replications=50")["n_ok"].sel(alpha=0.05)
    assert counts.values.tolist() == [[200, 0, 200], [200, 0, 200], [0, 50, 0]]
    assert stored("out")["rejection_rate"].sel(test="t", beta=0.1).isnull().all()


@settings(max_examples=8)
@given(
    st.lists(
        st.tuples(st.integers(1, 1300), st.sets(st.sampled_from("012"), min_size=1)), max_size=3
    )
)
@pytest.mark.thorough
def test_any_history_ends_in_the_same_store(run, history):
    for out in ("out", "fresh"):
        shutil.rmtree(out, ignore_errors=True)
    for replications, betas in history:
        run(f"replications={replications}", sweep={"dgp.beta": sorted(betas)})
    for out in ("out", "fresh"):
        run("replications=1300", "dgp.beta=0,1,2", out=out)
    assert computed() == computed("fresh")
    assert_same_results("out", "fresh")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("seed=2", "seed=1, not 2"),
        ("dgp=fixed_regressor", "dgp=predictive, not fixed_regressor"),
        ("errors=cauchy", "errors=normal, not cauchy"),
        ("alternative=less", "alternative=greater, not less"),
        ("keep=summary", "keep=draws, not summary"),
    ],
)
def test_another_study_is_never_mixed_in(run, change, message):
    before = run(), snapshot()
    with pytest.raises(InputError, match="another folder with out=") as refusal:
        run(change)
    assert message in str(refusal.value)
    xr.testing.assert_identical(mcsim.load("out"), before[0])
    assert snapshot() == before[1]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("change", "message", "cost"),
    [
        ("dgp.n=60", "dgp.n was 50, and is 60. To see both in one table, sweep dgp.n", 800),
        ("tests.ss_pos.split=0.2", "tests.ss_pos.split was 0.1, and is 0.2", 400),
        ("tests.t.alternative=less", "tests.t.alternative was unset, and is less", 400),
        ("tests.t.name=white", "it was mcsim.inference.t_test, and is mcsim.inference.white", 400),
    ],
)
def test_a_changed_option_is_never_mixed_in(run, cli, change, message, cost):
    before = run()
    words = [
        "predictive",
        "cluster=serial",
        "replications=200",
        "tests=[t,ss_pos]",
        "dgp.beta=0,0.2",
    ]
    assert message in cli("run", *words, change, "out=out").err
    run(change, "out=fresh")
    assert_same_results("out", "fresh")
    xr.testing.assert_identical(run(), before)
    assert computed() == 800 + cost


@pytest.mark.parametrize("edited", ["mine.py", "helper.py", "deep/inner.py"])
def test_changed_source_is_never_mixed_in(run, write, edited):
    write("deep/inner.py", "HALF = 0.5")
    write("helper.py", "def half():\n    from deep import inner\n    return inner.HALF")
    write("mine.py", "import helper\ndef mine(y, x):\n    return helper.half()")
    assert (run("tests=[mine.py:mine]")["n_ok"] == 200).all()
    write(edited, Path(edited).read_text() + " / 2")
    assert (run("tests=[mine.py:mine]", "alpha=0.3")["rejection_rate"].sel(alpha=0.3) == 1).all()


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[content.rindex(b"values/0.0.0", 0, content.index(b"PK\x01\x02")) + 40] ^= 1
    path.write_bytes(content)


def misname_a_column(path):
    path.write_bytes(path.read_bytes().replace(b'"pvalue"', b'"qvalue"', 1))


def break_the_directory(path):
    path.write_bytes(path.read_bytes().replace(b"PK\x01\x02", b"pk\x01\x02"))


@pytest.mark.thorough
@pytest.mark.parametrize(
    "damage",
    [
        flip_a_byte,
        misname_a_column,
        break_the_directory,
        Path.unlink,
        lambda path: os.truncate(path, 0),
        lambda path: os.truncate(path, 900),
    ],
)
def test_a_damaged_unit_is_found_and_computed_again(run, small_units, damage):
    run("out=fresh")
    run()
    victim, *others = unit_files("out")
    before = snapshot()
    damage(victim)
    run()
    assert all(snapshot()[path] == before[path] for path in others)
    assert_same_results("out", "fresh")


def test_a_damaged_surface_or_manifest_is_mended(run):
    whole, before = run(), snapshot()
    Path("out/surface.zarr/rejection_rate/0.0.0").unlink()
    xr.testing.assert_identical(mcsim.load("out"), whole)
    Path("out/manifest.json").write_text("{")
    with pytest.raises(InputError, match="rerun the study"):
        mcsim.load("out")
    run()
    xr.testing.assert_equal(stored("out"), whole)
    assert snapshot() == before


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_overlapping_units_never_count_twice(run, monkeypatch, keep):
    whole = run(keep=keep)
    run("replications=130", keep=keep, out="other")
    run(keep=keep, out="other")
    for path in unit_files("other"):
        shutil.copy(path, "out/units")
    xr.testing.assert_identical(run(keep=keep), whole)


def test_a_partial_store_shows_its_true_counts(run, cli, small_units):
    run()
    gone = read_header(last := unit_files("out")[-1])
    last.unlink()
    lost = len(gone.scenarios) * 2 * (gone.stop - gone.start)
    assert mcsim.load("out")["n_ok"].sel(alpha=0.05).sum() == 800 - lost
    table = " ".join(cli("table", "out").out.split())
    assert f"Replications: {200 - gone.stop + gone.start} to 200" in table
    assert cli("plot", "out").status == 0
    status = cli("status", "out").out
    assert f"({800 - lost} of 800 results)" in status
    assert "stopped" in status


@pytest.mark.usefixtures("whole_units")
def test_summary_mode_counts_what_the_draws_would(run):
    options = ["replications=2500", "errors=normal,cauchy"]
    tests = ["t", "ss_pos", lambda y, x: 1 / int(y[0] < 1) / 2]
    draws, summary = (
        run(*options, tests=tests, keep=keep, out=keep) for keep in ("draws", "summary")
    )
    xr.testing.assert_equal(summary, draws)
    assert summary.attrs["messages"] == draws.attrs["messages"] != "[]"
    sizes = [sum(path.stat().st_size for path in unit_files(out)) for out in ("draws", "summary")]
    assert sizes[1] < sizes[0] / 20
    with pytest.raises(InputError, match="keep=summary"):
        mcsim.load("summary", alpha=0.2)
    with pytest.raises(InputError, match="alpha"):
        run(*options, "alpha=0.2", tests=tests, keep="summary", out="summary")


def test_a_second_driver_is_turned_away(run):
    run()
    with Store("out").claim(), pytest.raises(InputError, match=f"in use by process {os.getpid()}"):
        run("replications=300")
    assert computed() == 800


@pytest.fixture
def slow_study(write, cli):
    write("slow.py", SLOW_TEST)
    cli("run", *SLOW_STUDY, "cluster=serial", "out=reference")
    write("slow", "")
    return [*MCSIM, "run", *SLOW_STUDY, "out=out"]


@contextmanager
def start_and_wait_for_a_unit(command):
    """A driver that fails shows its error, and none outlives its test."""
    before = len(unit_files("out"))
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **streams) as driver:
        try:
            wait_for(lambda: len(unit_files("out")) > before or driver.poll() is not None)
            assert driver.returncode is None, driver.stderr.read()
            yield driver
        finally:
            driver.kill()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.thorough
def test_a_stopped_driver_leaves_no_worker_and_resumes(slow_study, stop):
    with start_and_wait_for_a_unit([*slow_study, "cluster.workers=2"]) as driver:
        workers = descendants(driver.pid)
        sockets = [c for p in (psutil.Process(driver.pid), *workers) for c in p.net_connections()]
        time.sleep(random.Random(0).random() / 4)
        driver.send_signal(stop)
        errors = driver.communicate(timeout=30)[1]
    assert {connection.laddr.ip for connection in sockets} == {"127.0.0.1"}
    assert driver.returncode == {signal.SIGINT: 130, signal.SIGKILL: -9}[stop]
    assert "Traceback" not in errors
    wait_for(lambda: have_ended(workers), 10)
    assert 0 < computed() < computed("reference")
    Path("slow").unlink()
    assert shell(*slow_study, "cluster=serial").returncode == 0
    assert_same_results("out", "reference")


@pytest.mark.thorough
def test_a_killed_worker_is_replaced(slow_study):
    with start_and_wait_for_a_unit([*slow_study, "cluster.workers=1"]) as driver:
        psutil.Process(driver.pid).children()[0].kill()
        Path("slow").unlink()
        errors = driver.communicate(timeout=PATIENCE)[1]
    assert driver.returncode == 0, errors
    assert_same_results("out", "reference")


@pytest.mark.thorough
def test_a_write_that_fails_loses_nothing(run):
    run("replications=5000", "out=reference")
    run()
    before = every_draw("out")
    done = shell(
        *(
            *MCSIM,
            "run",
            "predictive",
            "tests=[t,ss_pos]",
            "dgp.beta=0,0.2",
            "cluster=serial",
            "out=out",
        ),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "File too large). Finished work is kept" in done.stderr
    assert every_draw("out") == before
    run("replications=5000")
    assert_same_results("out", "reference")
    assert not list(Path("out").rglob("*.partial"))
