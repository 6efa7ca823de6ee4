"""Studies of estimators, of tests with three outcomes, and of vector processes."""

import math
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import SIGMAS, margin
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mcsim
from mcsim.analysis.summary.tallies import summarise, tally


def sample_mean(y, x):
    return y.mean(), *stats.norm.interval(0.9, y.mean(), 1 / math.sqrt(len(y)))


def shifted_mean(y, x):
    return y.mean() + 0.1


@given(st.lists(st.floats(-1e70, 1e70), min_size=2, max_size=20), st.integers(1, 19))
def test_sums_are_exact_however_they_are_divided(values, cut):
    cut = min(cut, len(values) - 1)
    whole, *parts = (
        tally({"estimate": np.array([part])}, [0.05])
        for part in (values, values[:cut], values[cut:])
    )
    merged = {key: sum(part.get(key, 0) for part in parts) for key in parts[0] | parts[1]}
    means = [summarise(counts, [0.05])["mean"][0].item() for counts in (whole, merged)]
    assert (
        means[0]
        == means[1]
        == pytest.approx(math.fsum(values) / len(values), rel=1e-12, abs=1e-300)
    )


def test_an_estimators_surface_matches_closed_forms(run):
    tests, words = [sample_mean, shifted_mean, "t"], ["dgp.beta=0", "dgp.n=25", "replications=3000"]
    words += ["tests.sample_mean.estimand=beta", "tests.shifted_mean.estimand=0"]
    surface = run(*words, tests=tests)
    plain, shifted = (surface.sel(test=t, alpha=0.05) for t in ("sample_mean", "shifted_mean"))
    for cell, name, exact in [
        (plain, "rmse", 0.2),
        (plain, "coverage", 0.9),
        (shifted, "bias", 0.1),
        (shifted, "rmse", math.hypot(0.1, 0.2)),
    ]:
        assert abs(cell[name] - exact) < SIGMAS * cell[f"{name}_mcse"]
    assert plain["mean_mcse"] == pytest.approx(0.2 / math.sqrt(3000), rel=0.06)
    assert plain["rmse_mcse"] == pytest.approx(0.2 / math.sqrt(6000), rel=0.15)
    assert plain["length"] == pytest.approx(0.4 * stats.norm.ppf(0.95))
    assert shifted["coverage"].isnull() and shifted["rejection_rate"].isnull()  # noqa: PT018
    run(*words[:2], *words[3:], "replications=700", "keep=summary", "out=counts", tests=tests)
    xr.testing.assert_equal(run(*words, "keep=summary", "out=counts", tests=tests), surface)


@pytest.mark.thorough
def test_a_granger_study_has_three_outcomes_and_reports_them(cli):
    words = ["tests=[granger_f,sign_bounds,horizon_measure]", "tests.horizon_measure.draws=39"]
    words += ["dgp.beta=0,0.2", "dgp.n=50", "replications=200", "cluster=serial", "out=out"]
    text = cli("run", "granger", *words).out
    assert all(name in text for name in ("Inconclusive", "Coverage", "Bias", "Rejections"))
    surface = mcsim.load("out")
    bounds = surface.sel(test="sign_bounds")
    total = bounds["rejection_rate"] + bounds["acceptance_rate"] + bounds["inconclusive_rate"]
    np.testing.assert_allclose(total, 1)
    size = surface["rejection_rate"].sel(test="granger_f", beta=0, alpha=0.05)
    assert size == pytest.approx(0.05, abs=margin(0.05, 200))
    assert surface["true_value"].sel(test="horizon_measure", alpha=0.05).values[0] == 0
    assert "granger_f" not in cli("table", "out", "--variable", "rmse").out
    cli("plot", "out", "--variable", "coverage", "-o", "coverage.png")
    cli("report", "out")
    assert "RMSE: root mean squared error." in Path("out/report.html").read_text()
    assert "DIFFERENT" not in cli("replay", "out", "beta=0.2", "--replication", "150").out


def test_a_method_on_series_gets_the_same_dates_from_any_dgp(run):
    @mcsim.on_series
    def feedback(y, x):
        return np.corrcoef(y, x[:, 0])[0, 1]

    words = ["dgp.rho=1", "dgp.theta=0", "dgp.beta=0", "tests.feedback.returns=estimate"]
    assert run(*words, tests=[feedback])["mean"].values == pytest.approx(1)
