"""The guides to users' code, studies, results and edits."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import margin, needs_r, stored
from manual_helpers import assert_quoted_output, text_of
from scipy import stats

import mcsim


@pytest.mark.thorough
def test_the_page_on_shapes(follow):
    page = follow("results.md: Vectors, matrices, texts and decisions")
    assert "Family-wise error rate" in page.printed
    for name, truth in (("joint_coverage", 0.95**4), ("fwer", 1 - 0.95**2)):
        assert abs(page.surface[name] - truth) < margin(truth, 500)
    assert page.surface["peak_share"].to_pandas().idxmax() == "h=3"


@needs_r
@pytest.mark.thorough
def test_the_page_on_r(follow):
    assert re.search(r"hc +t\n", follow("own-code.md: Code in R").printed)
    rates = mcsim.load("results/robust")["rejection_rate"].sel(test="hc", alpha=0.05)
    assert (rates.sel(type="HC0") >= rates.sel(type="HC3")).all()


@pytest.mark.thorough
def test_a_study_of_your_own(follow):
    page = follow("own-code.md: .. Random numbers")
    assert page.surface["test"].values.tolist() == ["fit", "fit.mean", "fit.median"]


def test_code_that_draws_from_a_global_generator(follow):
    follow("own-code.md: Random numbers .. Code for the built-in regressions")
    assert (stored("results/legacy")["n_ok"] == 200).all()


@pytest.mark.thorough
def test_the_studies_page(follow):
    page = follow("studies.md")
    assert "DIFFERENT" not in page.printed
    assert stored("results/signs")["rho"].values.tolist() == [0, 0.5, 0.9]
    assert re.search(r"100 +10 +40 +heavy +0.6 +-0.0", page.printed)
    assert page.three["theta"].values.tolist() == [0.5, 0.9, 0.99]
    precise = stored("results/precise")
    assert (precise["mcse"] <= 0.02).all()
    for name in ("sample.csv", "power.tex", "power.pdf", "map.png", "results/signs/report.html"):
        assert Path(name).stat().st_size


@pytest.mark.thorough
def test_the_measures(follow):
    page = follow("results.md: .. Vectors, matrices, texts and decisions")
    assert re.search(r"1 +10 +mean +\S+ \(\S+\)‡", page.printed)
    assert "Response surface" in page.printed
    assert len(Path("draws.csv").read_text().splitlines()) == 1 + 2 * 2 * 500


@pytest.mark.thorough
def test_the_plug_ins(follow):
    page = follow("own-code.md: Code for the built-in regressions .. Code in R")
    assert "in_batches" in page.printed
    assert stored("results/study")["test"].values.tolist() == ["gentle", "harsh"]
    assert page.verdict["mean_gap"].sel(test="kendall").notnull()


def test_an_edit_to_a_data_file(follow):
    page = follow("edits.md: Data files .. History")
    assert (page.surface["mean"] < -0.25).all()
    assert mcsim.history("results/resampled")["version"].tolist() == [1, 2, 1]


@pytest.mark.thorough
def test_the_page_on_edits(follow, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")  # Under xdist it is 80, which splits the quoted table.
    page = follow("edits.md")
    assert "The code of student on disk is newer" in page.printed
    assert "That leaves 4,000 results to compute" in page.printed
    assert_quoted_output("edits.md", page.printed)
    assert (stored("both")["n_ok"] == 4000).all()
    assert (stored("results/limited")["n_ok"] == 200).all()
    size = page.second["rejects"].sel(alpha=0.05).item()
    assert 0 < abs(size - 0.05) < math.sqrt(2) * margin(0.05, 2000)


def noise(rng, n=10):
    return rng.normal(size=n)


def test_the_formulas_of_the_measures(simulate):
    def fit(y):
        pvalue = 2 * stats.norm.sf(abs(y[0]))
        own = {"estimate": y.mean(), "se": y.std() / 3, "statistic": y[0]}
        return own | {"pvalue": pvalue, "pvalue_lower": pvalue / 3}

    def first(y):
        return {"estimate": y[0]}

    count, truth, alpha = 400, 0.1, 0.05
    simulate(noise, [first, fit], estimand=truth, alternative="two-sided", replications=count)
    draws = mcsim.draws("out").compute()
    own = {name: values.sel(test="fit").values for name, values in draws.items()}
    estimate, se, error = own["estimate"], own["se"], own["estimate"] - truth
    lower, upper = (estimate + side * stats.norm.ppf(0.975) * se for side in (-1, 1))
    spread, model = estimate.std(ddof=1), np.sqrt(np.mean(se**2))
    means = {"mean": estimate, "bias": error, "mse": error**2, "se": se, "length": upper - lower}
    rates = {
        "coverage": (lower <= truth) & (truth <= upper),
        "rejection_rate": own["pvalue"] <= alpha,
        "acceptance_rate": own["pvalue_lower"] > alpha,
        "inconclusive_rate": (own["pvalue_lower"] <= alpha) & (alpha < own["pvalue"]),
    }
    expected = {name: values.mean() for name, values in (means | rates).items()} | {
        "bias_eliminated_coverage": np.mean(abs(estimate - estimate.mean()) <= upper - estimate),
        "rmse": np.sqrt(np.mean(error**2)),
        "empirical_se": spread,
        "model_se": model,
        "relative_se_error": model / spread - 1,
        "relative_precision": draws["estimate"].sel(test="first").var(ddof=1) / spread**2 - 1,
        "median": np.median(estimate),
        "quantile_0.9": np.quantile(estimate, 0.9),
        "iqr": stats.iqr(estimate),
        "decile_range": stats.iqr(estimate, rng=(10, 90)),
        "median_bias": np.median(error),
        "median_absolute_error": np.median(abs(error)),
        "critical_value": np.quantile(abs(own["statistic"]), 1 - alpha),
    }
    surface = mcsim.load("out", measures=list(expected)).sel(test="fit", alpha=alpha)
    surface["rejection_rate_mcse"] = surface["mcse"]
    for name, value in expected.items():
        assert f"`{name}" in text_of("results.md: The measures .. A measure of your own")
        assert surface[name].item() == pytest.approx(float(value)), name
    for name, values in (means | rates).items():
        mcse = values.std(ddof=int(name in means)) / np.sqrt(count)
        assert surface[f"{name}_mcse"].item() == pytest.approx(mcse), name
    h = (stats.norm.ppf(0.975) ** 2 * 1.5 * stats.norm.pdf(0) ** 2 / count) ** (1 / 3)
    low, high = np.quantile(estimate, [0.5 - h, 0.5 + h])
    mcse = np.sqrt(0.25 / count) * (high - low) / (2 * h)
    assert surface["median_mcse"].item() == pytest.approx(mcse)


@pytest.mark.parametrize(
    ("field", "returns", "fails", "others_count"),
    [
        ("pvalue", "pvalue", True, False),
        ("estimate", "estimate", True, False),
        ("lower", "estimate", True, False),
        ("estimate", "pvalue", True, True),
        ("pvalue", "estimate", True, True),
        ("se", "estimate", True, True),
        ("statistic", "pvalue", False, True),
        ("level", "pvalue", False, True),
    ],
)
def test_the_table_on_what_a_nan_does(simulate, field, returns, fails, others_count):
    def fit(y):
        result = dict.fromkeys(("pvalue", "statistic", "estimate", "se", "lower", "upper"), 0.5)
        return result | {"level": 0.9, "other": 1.0, field: np.nan if y[0] > 0 else 0.5}

    surface = simulate(noise, {"fit": {"name": fit, "returns": returns}})
    assert (surface["n_failed"] > 0).all() == fails
    assert mcsim.draws("out")["other"].notnull().values.all() == others_count
