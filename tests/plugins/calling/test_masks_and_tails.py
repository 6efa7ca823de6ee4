"""What NumPy masks is missing, and a statistic's tail is checked against its p-value."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mcsim
from mcsim.report.plots.lollipop import lollipop
from mcsim.report.variables import variables_in


def gappy(rng, mu=5.0):
    return np.where(rng.random(3) < 0.6, np.nan, rng.normal(mu, 1, 3))


def mean_or_nan(y):
    return {"estimate": y[~np.isnan(y)].mean() if (~np.isnan(y)).any() else np.nan}


@mcsim.batched
def masked_means(y):
    return {"estimate": np.ma.masked_invalid(y).mean(axis=1)}


def masked_mean(y):
    return {"estimate": np.ma.masked_invalid(y).mean()}


def test_a_masked_result_is_missing_and_not_zero(simulate):
    surface = simulate(gappy, [mean_or_nan, masked_mean, masked_means])[["mean", "n_failed"]]
    right = surface.sel(test="mean_or_nan", drop=True)
    assert right["n_failed"].min() > 5
    for name in ("masked_mean", "masked_means"):
        xr.testing.assert_allclose(surface.sel(test=name, drop=True), right)


def test_a_masked_pvalue_is_no_rejection(simulate):
    surface = simulate(gappy, [lambda y: np.ma.masked if np.isnan(y[0]) else 0.5])
    assert surface["rejection_rate"].max() == 0
    assert surface["n_failed"].min() > 30


@pytest.mark.parametrize("is_batched", [False, True])
def test_a_pair_does_not_show_what_its_mask_hides(simulate, is_batched):
    def draw(rng):
        return np.ma.masked_less(rng.normal(2, 1, 9), 0), rng.normal(size=9)

    @mcsim.batched
    def draws(rng, size):
        return np.ma.masked_less(rng.normal(2, 1, (size, 9)), 0), rng.normal(size=(size, 9))

    def negatives(y, x):
        return {"estimate": float((np.asarray(y) < 0).sum())}

    surface = simulate(draws if is_batched else draw, [negatives])
    assert surface["mean"].max() == 0


def normal(rng, mu=0.0):
    return rng.normal(mu, 1, 20)


def ks(y, alternative):
    return stats.kstest(y, "norm", alternative=alternative)


def signed_ranks(y, alternative):
    return stats.wilcoxon(y, alternative=alternative)


def student(y, alternative):
    return stats.ttest_1samp(y, 0, alternative=alternative)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("test", "side", "is_wrong"),
    [
        *((ks, "less", True), (ks, "greater", False), (ks, "two-sided", False)),
        *((signed_ranks, "two-sided", True), (signed_ranks, "less", False)),
        *((student, side, False) for side in ("less", "two-sided")),
    ],
)
def test_a_statistic_that_rejects_elsewhere_is_named(simulate, cli, test, side, is_wrong):
    keys = {"alternative": side, "hypothesis": {"mu": 0}, "sweep": {"dgp.mu": [0.5, 0]}}
    simulate(normal, [test], **keys)
    with warnings.catch_warnings(action="default"):
        assert (
            "do not go with" in cli("table", "out", "--variable", "critical_value").err
        ) == is_wrong

    def both(y, alternative):
        result = test(y, alternative)
        return {"statistic": result.statistic, "pvalue": result.pvalue}

    simulate(normal, [both], "tests.both.returns=statistic", out="by", **keys)
    assert ("do not go with" in " ".join(cli("table", "by").out.split())) == is_wrong


def test_a_results_own_level_beats_a_swept_option(simulate, cli):
    def two(y, level=0.9):
        ends = {"lower": y.mean() - 1, "upper": y.mean() + 1}
        return {"a": ends, "b": ends | {"level": 0.99}}

    simulate(normal, [two], estimand="mu", sweep={"tests.two.level": [0.5, 0.8]})
    text = " ".join(cli("table", "out", "--variable", "coverage").out.split())
    assert "at 50%, 80% for two.a" in text
    assert "at 99% for two.b" in text


def test_each_stick_starts_at_its_own_level(simulate):
    def ci(y, level=0.9):
        return {"lower": y.mean() - level, "upper": y.mean() + level}

    surface = simulate(normal, [ci], estimand="mu", sweep={"tests.ci.level": [0.5, 0.8]})
    figure = lollipop(surface, 0.05, variables_in(surface, ["coverage"]))
    assert [stick[0, 0] for stick in figure.axes[0].collections[0].get_segments()] == [50, 80]


def test_a_table_counts_the_replications_behind_what_it_shows(simulate, cli):
    def either(y):
        return {"pvalue": 0.5 + y[1] / 100} if y[0] < 1 else {"estimate": y.mean()}

    simulate(normal, [either], hypothesis={"mu": 0})
    tested = int(mcsim.draws("out")["pvalue"].count())
    text = " ".join(cli("table", "out", "--variable", "rejection_rate").out.split())
    assert f"Replications: {tested}." in text
    assert "failed or lack a field" in text
