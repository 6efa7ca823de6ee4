import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import SIGMAS, assert_same_results, margin, unit_files
from scipy import optimize, special, stats

import mcsim
from mcsim.dgp import FixedRegressor
from mcsim.inference import t_test


@mcsim.batched
def bent(y, x, power=1.0):
    return t_test(y, x, alternative="greater").pvalue ** power


def test_sizes_are_flagged_with_allowance_for_the_cells(run):
    sweep = {"tests.bent.power": [0.7, 1, 1.4], "dgp.n": range(20, 60)}
    run("dgp.beta=0", "replications=1500", tests=[bent], sweep=sweep)
    verdict = mcsim.verdict("out")
    flags = [set(row) for row in verdict["size_flag"].values]
    assert flags == [{"conservative"}, {"holds"}, {"liberal"}]
    cell = verdict.sel(test="bent[power=1]", n=30)
    interval = stats.binomtest(round(1500 * cell["size"].item()), 1500).proportion_ci(1 - 0.05 / 40)
    assert (cell["size_low"], cell["size_high"]) == pytest.approx(interval)
    shares = verdict["pvalue_share"].sel(test="bent[power=1.4]").mean("n")
    np.testing.assert_allclose(shares, verdict["level"] ** (1 / 1.4), atol=margin(0.5, 60_000))


@pytest.mark.thorough
def test_paired_errors_match_the_spread_over_seeds(run):
    seeds = 80
    run(
        "tests=[t,cd95,ss_pos,envelope]",
        "dgp.beta=0,0.1,0.2",
        "replications=600",
        sweep={"seed": range(seeds)},
    )
    verdict = mcsim.verdict("out")
    pair = verdict.sel(test="ss_pos", rival="envelope", beta=0.1)
    assert pair["difference_mcse"].mean() == pytest.approx(
        pair["difference"].std(), rel=SIGMAS / np.sqrt(2 * seeds)
    )
    unpaired = np.hypot(*verdict["corrected_power_mcse"].sel(test=["ss_pos", "envelope"], beta=0.1))
    assert (pair["difference_mcse"] / unpaired).mean() < 0.8
    gaps = verdict["gap"].sel(test="ss_pos", envelope="envelope")
    own = verdict.sel(test="ss_pos", envelope="envelope")
    assert (own["mean_gap"], own["largest_gap"]) == (pytest.approx(gaps.mean()), gaps.max())
    worst = gaps.where(gaps == gaps.max(), drop=True)
    assert own["largest_gap_at"] == f"seed={worst['seed'].item()} beta={worst['beta'].item()}"
    spread = gaps.mean("beta").std() / np.sqrt(seeds)
    assert own["mean_gap_mcse"] == pytest.approx(spread, rel=SIGMAS / np.sqrt(2 * seeds))
    curve = verdict["size_power"].sel(level=0.05)
    xr.testing.assert_allclose(curve.drop_vars("level"), verdict["corrected_power"])


def test_the_battery_places_beta_where_the_envelope_has_its_power(run):
    surface = mcsim.run(
        "battery",
        "tests=[envelope]",
        "dgp.rho=0",
        "replications=2000",
        "cluster=serial",
        quiet=True,
    )
    power = surface["rejection_rate"].sel(test="envelope", alpha=0.05)
    assert abs(power - power["envelope_power"].clip(0.05)).max() < margin(0.5, 1000)
    assert (surface["beta"].diff("envelope_power") > 0).all()
    assert len(set(surface["beta"].sel(envelope_power=0.5).values)) == 5


@pytest.mark.thorough
def test_compare_answers_and_reruns_only_what_was_edited(cli, write):
    source = "import mcsim\ndef mine(y, x):\n"
    source += "    return mcsim.inference.t_test(y, x, alternative='greater').pvalue"
    write("a <b>.py", source)
    command = [
        "compare",
        "a <b>.py:mine",
        "errors=normal",
        "dgp.rho=0",
        "replications=1000",
        "cluster=serial",
    ]
    command += ["tests=[t,cd95,envelope,envelope_full]", "title=<script>alert(1)</script>"]
    assert "8 cells × 5 tests" in cli(*command, "--dry-run").out
    text = " ".join(cli(*command).out.split())
    assert "mine holds its 5% level" in text
    assert re.search(r"points above envelope, .* t too close to call .* cd95 ahead", text)
    assert "bounds only tests that use signs" in text
    (page,) = (path.read_text() for path in Path("results/compare").glob("*/report.html"))
    assert page.count("<img") == 6
    assert 'alt="The gap to the envelope"' in page
    assert "<script>" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    write("a <b>.py", source + " / 2")
    edited = cli(*command)
    assert "computing 8,000 results" in edited.err
    assert "does not hold its 5% level" in edited.out


@pytest.mark.thorough
def test_compare_adapts_to_the_users_choices():
    def walk(rng, n, beta):
        x = rng.standard_normal(n).cumsum()
        return beta * x + rng.standard_normal(n), x

    quick = {"replications": 40, "cluster": "serial", "quiet": True}
    own = mcsim.compare(bent, dgp=walk, **quick)
    assert (own["power"].dims, own.sizes["envelope"], own["test"][0]) == (
        ("test", "beta"),
        0,
        "bent",
    )
    few = ["errors=normal", "dgp.rho=0", "tests=[envelope]"]
    assert (mcsim.compare(bent, *few, alternative="less", **quick)["beta"][1:] < 0).all()
    assert mcsim.compare(bent, *few, "dgp.beta=0,0.3", **quick)["power"].dims == ("test", "beta")


@pytest.mark.parametrize(
    "overrides",
    [["keep=summary"], ["dgp.beta=0.1"], ["dgp.beta=0"], ["tests=[t]", "replications=3"]],
)
def test_any_store_has_a_report(run, cli, overrides):
    run(*overrides)
    assert cli("report", "out").status == 0
    assert "Raw results" in Path("out/report.html").read_text()


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_replications_are_added_until_the_target_is_met(run, keep):
    options = ["dgp.beta=0,0.1,1", "target_mcse=0.01", "alpha=0.05", f"keep={keep}"]
    surface = run(*options)
    assert surface["mcse"].max() <= 0.01
    assert surface["n_ok"].sel(test="t", alpha=0.05).values.tolist() == [800, 3200, 200]
    assert run(*options, "max_replications=1000", "out=capped")["n_ok"].max() == 1000
    unit_files("out")[-1].unlink()
    xr.testing.assert_identical(run(*options), surface)


@pytest.mark.thorough
def test_adaptive_results_are_the_same_on_dask(run):
    options = ["target_mcse=0.015", "tests.t.size_corrected=true"]
    assert run(*options)["mcse"].max() <= 0.015
    run(*options, "cluster=local", "cluster.workers=1", "out=dask")
    assert_same_results("dask", "out")


@pytest.mark.parametrize(("alternative", "side"), [("greater", 1), ("less", -1)])
def test_the_beta_that_reaches_a_power(run, cli, alternative, side):
    sweep = {"dgp.beta": side * np.arange(0, 0.5, 0.01)}
    surface = run(
        "tests=[t]",
        "replications=4000",
        study="fixed_regressor",
        alternative=alternative,
        sweep=sweep,
    )
    norm = np.linalg.norm(FixedRegressor().regressors())
    exact = side * optimize.brentq(
        lambda b: special.nctdtr(49, b * norm, stats.t.isf(0.05, 49)) - 0.2, 0, 0.5
    )
    value, low, high = (
        v.item() for v in mcsim.reach(surface, 0.8).sel(test="t", alpha=0.05).values()
    )
    assert low < value < high
    assert abs(value - exact) < SIGMAS / 1.96 * (high - low) / 2 < 0.02
    assert f"{value:.3g} [{low:.3g}, {high:.3g}]" in cli("table", "out", "--reach", "0.8").out
    assert mcsim.reach(surface.isel(beta=slice(5)), 0.8)["value"].isnull().all()


def test_the_n_that_reaches_a_power(run):
    surface = run("tests=[t]", "dgp.beta=0.1", "dgp.n=range(40,200,20)", "replications=1000")
    n = mcsim.reach(surface, 0.8, along="n")["value"].sel(test="t", alpha=0.05).item()
    rate = run("tests=[t]", "dgp.beta=0.1", f"dgp.n={round(n)}", "replications=1000", "out=check")
    assert abs(rate["rejection_rate"].sel(test="t", alpha=0.05) - 0.8) < margin(0.8, 500)
