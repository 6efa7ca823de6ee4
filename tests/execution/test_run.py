import json
import os
import pty
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from helpers import MCSIM, assert_same_results, every_draw, margin, shell, stored, unit_files
from numba.core.compiler_lock import global_compiler_lock
from scipy import stats

import mcsim
from mcsim.dgp import FixedRegressor
from mcsim.execution.plan import planning
from mcsim.execution.trial import timing

SWEEP = ["errors=normal,cauchy", "dgp.rho=0,0.9", "tests=[t,white,cd95,ss_pos,envelope]"]


def test_the_surface_opens_with_plain_xarray(run):
    run(*SWEEP, "dgp.beta=range(0,0.16,0.05)", "seed=7")
    script = (
        "import sys, xarray; surface = xarray.open_zarr('out/surface.zarr').load();"
        "assert 'mcsim' not in sys.modules; surface.sel(test='t', errors='cauchy', beta=0.15)"
    )
    assert shell(sys.executable, "-W", "error", "-c", script).stderr == ""
    surface = stored("out")
    assert set(surface) == {"rejection_rate", "mcse", "n_ok", "n_failed"}
    assert {array.dims for array in surface.values()} == {
        ("test", "alpha", "errors", "rho", "beta")
    }
    assert surface["alpha"].values.tolist() == [0.01, 0.05, 0.1]
    assert (surface.attrs["format_version"], surface.attrs["seed"]) == (3, 7)
    assert json.loads(surface.attrs["config"])["dgp"][0]["options"]["theta"] == 0.9
    assert json.loads(surface.attrs["versions"])["numpy"] == np.__version__
    rate = surface["rejection_rate"]
    xr.testing.assert_allclose(surface["mcse"], np.sqrt(rate * (1 - rate) / 200))


@pytest.mark.parametrize("read", [mcsim.load, mcsim.draws, mcsim.verdict])
def test_what_is_read_can_be_saved_with_plain_xarray(run, read):
    run("errors=normal,cauchy")
    results = read("out")
    results.to_zarr("copy.zarr", zarr_format=2, consolidated=True)
    xr.testing.assert_equal(xr.open_zarr("copy.zarr").load(), results.load())


def test_each_cell_holds_its_own_closed_form(run):
    sweep = {"dgp.beta": [0.2, 0, -0.1], "alternative": ["less", "greater"], "dgp.n": [20, 60]}
    surface = run("tests=[t]", "replications=20000", study="fixed_regressor", sweep=sweep)
    for (alpha, side, n, beta), rate in surface["rejection_rate"].sel(test="t").to_series().items():
        shift = beta * np.linalg.norm(FixedRegressor(n=n).regressors())
        power = stats.nct.sf(
            stats.t.isf(alpha, n - 1), n - 1, shift if side == "greater" else -shift
        )
        assert abs(rate - power) <= margin(power, 20_000) + 1e-4


def test_dask_and_any_unit_size_give_the_same_bits(run, monkeypatch):
    options = [*SWEEP, "replications=2300", "+tests.sim={name:ss_pos,method:simulate,draws:99}"]
    run(*options)
    run(*options, "cluster=local", "cluster.workers=2", "out=dask")
    monkeypatch.setattr(planning, "_SMALL_UNIT", 3333)
    run(*options, "out=small")
    assert len(unit_files("small")) > 20
    assert_same_results("dask", "out")
    assert_same_results("small", "out")


def test_results_do_not_depend_on_the_rest_of_the_grid(run):
    run(*SWEEP)
    run("dgp.rho=0.9", "dgp.beta=0.2,0", "errors=cauchy", "tests=[ss_pos,t]", "out=cut")
    assert every_draw("cut").items() < every_draw("out").items()
    run(*SWEEP, "seed=2", "out=other")
    assert not set(every_draw("other").values()) & set(every_draw("out").values())


def test_tests_share_samples_and_effects_share_errors(run):
    seen = {"a": [], "b": []}
    tests = {name: lambda y, x, name=name: seen[name].append((y, x[:, 0])) or 0.5 for name in seen}
    run("replications=1", tests=tests)
    (y0, x0), (y1, x1) = seen["a"][-2:]
    np.testing.assert_array_equal(seen["a"][-2:], seen["b"][-2:])
    np.testing.assert_array_equal(x0, x1)
    np.testing.assert_allclose(y1, y0 + 0.2 * x0)


def test_an_axis_that_does_not_apply_costs_nothing(run):
    surface = run("errors=normal,student", "errors.df=2,9", "tests.ss_pos.split=0.1,0.4")
    assert len(every_draw("out")) == 3 * 2 * 3  # Laws × effects × variants.
    rate = surface["rejection_rate"]
    assert (rate.sel(errors="normal").diff("df") == 0).all()
    assert (rate.sel(test="t").diff("split") == 0).all()
    assert (rate.sel(test="ss_pos", errors="student").diff("split").diff("df") != 0).any()


def test_failures_are_counted_reported_and_left_out(run, cli):
    def fussy(y, x):
        if y[0] > 1:
            raise ValueError("too large")
        return np.nan if y[0] < -1 else 0.0

    def large(y, x):
        return float(y[0] <= 1)

    def small(y, x):
        return float(y[0] >= -1)

    surface = run("dgp.beta=0", tests=[fussy, large, small]).sel(alpha=0.05)
    raised, nans = (
        round(200 * surface["rejection_rate"].sel(test=t).item()) for t in ("large", "small")
    )
    cell = surface.sel(test="fussy")
    assert (cell["n_failed"], cell["n_ok"], cell["rejection_rate"]) == (
        raised + nans,
        200 - raised - nans,
        1,
    )
    table = cli("table", "out")
    assert "100 (0)†" in table.out.replace(".0", "")
    assert f"fussy failed in {raised} replications: ValueError: too large" in table.err
    assert f"fussy failed in {nans} replications: returned NaN" in table.err


def test_a_test_that_never_works_has_no_rate(run):
    surface = run(tests=[lambda y, x: 1 / 0])
    assert surface["rejection_rate"].isnull().all()
    assert (surface["n_failed"] == 200).all()


def test_samples_that_overflow_fail_for_every_test(run):
    tests = ["t", lambda y, x: 0.5]
    surface = run(
        "errors=garch_nonstationary", "dgp.n=2900", "dgp.beta=0", "replications=30", tests=tests
    )
    failed = surface["n_failed"].sel(alpha=0.05).values
    assert 0 < failed[0] == failed[1] < 30
    assert "not finite" in surface.attrs["messages"]


def test_any_level_needs_no_new_run(run):
    run()
    expected = run("alpha=[0.025,0.5]", "out=other")
    xr.testing.assert_equal(mcsim.load("out", alpha=[0.025, 0.5]), expected)


@pytest.mark.parametrize("out", ["mes résultats/a=1, b", "it's $HOME", "123"])
def test_any_path_serves_as_out(cli, out):
    done = cli("run", "predictive", "tests=[t]", "replications=1e2", "cluster=serial", f"out={out}")
    assert done.status == 0
    assert {"surface.zarr", "table.md", "figure.png"} <= set(os.listdir(out))  # noqa: PTH208


@pytest.mark.parametrize("out", ["thesis", "thesis/flat.tex", "thesis/flat.tex/below"])
def test_an_out_that_holds_something_else_is_left_alone(cli, write, tmp_path, out):
    flat = write("thesis/flat.tex", "years of work")
    done = cli("run", "predictive", f"out={out}")
    assert done.status == 2
    assert "choose" in done.err
    assert [path for path in tmp_path.rglob("*") if path != flat.parent] == [flat]


def test_a_dry_run_estimates_and_writes_nothing(cli, tmp_path):
    done = cli("run", "predictive", "--dry-run", *SWEEP, "replications=1e6")
    assert "44 cells × 5 tests × 1,000,000 replications" in done.out
    assert "about 1.76 GB" in done.out
    assert "on one core" in done.out
    assert not any(tmp_path.iterdir())


@pytest.mark.thorough
def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log():
    command = [*MCSIM, "run", "predictive", "tests=[t]", "cluster=serial"]
    log = shell(*command).stderr
    assert "100% done" in log
    assert not {"\x1b", "\r"} & set(log)
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
    subprocess.run(
        [*command, "out=b"], stderr=theirs, stdout=subprocess.PIPE, env=environment, check=True
    )
    screen = os.read(ours, 100_000).decode(errors="replace")
    os.close(ours), os.close(theirs)
    assert "━" in screen


@pytest.mark.thorough
def test_a_script_needs_no_main_guard(write):
    script = write(
        "script.py", "import mcsim\nprint('once')\nmcsim.run(tests=['t'], cluster={'workers': 1})"
    )
    assert shell(sys.executable, script).stdout == "once\n"
    assert Path("results/predictive/surface.zarr").is_dir()


def test_help_does_not_import_the_numeric_stack():
    for arguments in (["--help"], ["run", "--help"], []):
        done = shell(sys.executable, "-X", "importtime", "-m", "mcsim", *arguments)
        assert (done.returncode, "usage: mcsim" in done.stdout) == (0, True)
        assert not any(name in done.stderr for name in ("numpy", "hydra", "numba", "xarray"))


def test_the_listing_names_everything(cli):
    everything = cli("list").out
    for name in ("dt2010/table1a", "fixed_regressor", "garch_jump", "split=0.1", "workers", "keep"):
        assert name in everything
    assert "rounded to the nearest" in " ".join(cli("list", "ss_pos").out.split())
    assert "Did you mean 'ss_pos'" in cli("list", "sspos").err


def test_settings_that_move_with_the_dgp_are_not_all_timed(run, monkeypatch):
    timed, real = [], timing._seconds_a_row
    monkeypatch.setattr(timing, "_seconds_a_row", lambda *both: timed.append(1) or real(*both))
    derive = {"tests.ss_pos.split": "0.1 + rho / 2"}
    surface = run("tests=[ss_pos]", "dgp.rho=range(0,0.5,0.01)", derive=derive, replications=20)
    assert (surface["n_ok"] == 20).all()
    assert 0 < len(timed) <= 6


def test_a_call_that_compiles_is_timed_again():
    calls = []

    def run(_, rows):
        calls.append(rows)
        if len(calls) == 1:
            with global_compiler_lock:
                time.sleep(0.2)

    trial = SimpleNamespace(most_rows=10, span=range, draw=len, run=run)
    timing._seconds_a_row(trial, SimpleNamespace(fewest_rows=10, checks_batches=False))
    assert calls == [10, 10]


@pytest.mark.parametrize(("pause", "expected"), [(0.0, [1, 10]), (0.05, [1, 10, 10])])
def test_a_timing_is_repeated_only_if_fewer_rows_belie_it(monkeypatch, pause, expected):
    calls, clock = [], [0.0]

    def run(_, rows):
        calls.append(rows)
        clock[0] += 0.001 + 0.002 * rows + pause * (len(calls) == 2)

    monkeypatch.setattr(timing, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    trial = SimpleNamespace(most_rows=1000, span=range, draw=len, run=run)
    method = SimpleNamespace(fewest_rows=1, checks_batches=False)
    assert timing._seconds_a_row(trial, method) == pytest.approx(0.0021)
    assert calls == expected
