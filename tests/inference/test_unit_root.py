"""DF-GLS against arch, a plain regression, and the paper's critical values."""

import numpy as np
import pandas as pd
import pytest
from arch.unitroot import DFGLS
from hypothesis import given
from hypothesis import strategies as st

from mcsim import InputError
from mcsim.dgp import Cauchy, Normal
from mcsim.dgp.autoregression import Autoregression
from mcsim.inference.unit_root import _null_law, dfgls

TRENDS = st.sampled_from(["c", "ct"])
SERIES = st.builds(
    lambda seed, **options: Autoregression(**options).simulate(1, rng=seed)["y"][0],
    seed=st.integers(0, 10**6),
    n=st.integers(25, 400),
    rho=st.floats(-0.5, 1),
    ma=st.floats(-0.9, 0.9),
    drift=st.floats(-1, 1),
    start=st.floats(-10, 10),
    errors=st.sampled_from([Normal(), Cauchy()]),
)
WALK = Autoregression(n=40).simulate(1, rng=0)["y"][0]


@given(SERIES, TRENDS, st.integers(0, 8))
def test_the_statistic_is_that_of_arch(y, trend, lags):
    ours = dfgls(y, trend=trend, lags=lags, draws=19).statistic
    assert ours == pytest.approx(DFGLS(y, lags, trend).stat, rel=1e-9, abs=1e-9)


def maic(y, trend, most):
    terms = np.vander(np.arange(len(y)), len(trend))
    level = y - terms @ np.linalg.lstsq(terms, y)[0]
    change, past = np.diff(level), level[most:-1]
    for k in range(most + 1):
        x = np.column_stack([past, *(change[most - j : -j] for j in range(1, k + 1))])
        (slope, *_), (squares,), *_ = np.linalg.lstsq(x, change[most:])
        variance = squares / len(past)
        yield np.log(variance) + 2 * (slope**2 * (past @ past) / variance + k) / len(past)


@given(SERIES, TRENDS, st.integers(0, 8))
def test_the_chosen_lags_have_the_least_modified_aic(y, trend, most):
    result = dfgls(y, trend=trend, max_lags=most, draws=19)
    assert result.lags_used == np.argmin([*maic(y, trend, most)])
    assert result.statistic == dfgls(y, trend=trend, lags=result.lags_used, draws=19).statistic


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_a_long_series_gets_the_pvalue_and_critical_values_of_arch(trend):
    """Its p-values are a smooth curve through the limit, which n = 2,000 has not quite reached."""
    series = Autoregression(n=2000, rho=0.996).simulate(30, rng=1)["y"]
    theirs = [DFGLS(y, 0, trend) for y in series]
    ours = dfgls(series, trend=trend, lags=0, draws=49_999).pvalue
    np.testing.assert_allclose(ours, [each.pvalue for each in theirs], atol=0.015)
    law = _null_law(2000, trend, 0, False, 49_999)
    for level, error in [(1, 0.015), (5, 0.008), (10, 0.007)]:
        critical = theirs[0].critical_values[f"{level}%"]
        assert np.percentile(law, level) == pytest.approx(critical, abs=3.5 * error)


@pytest.mark.parametrize(
    ("n", "printed"),
    [(50, [-3.77, -3.19, -2.89]), (100, [-3.58, -3.03, -2.74]), (200, [-3.46, -2.93, -2.64])],
)
def test_the_critical_values_with_a_trend_are_those_of_the_paper(n, printed):
    """Its Table I was simulated too, and rounded."""
    ours = np.percentile(_null_law(n, "ct", 0, False, 99_999), [1, 5, 10])
    assert (abs(ours - printed) < [0.07, 0.04, 0.03]).all()


@pytest.mark.parametrize("trend", ["c", "ct"])
@pytest.mark.parametrize("lags", [0, 3, "maic"])
def test_the_pvalue_of_a_short_random_walk_is_uniform(trend, lags):
    rows, drift = 40_000, 3 if trend == "ct" else 0
    y = 7 * Autoregression(n=20, drift=drift, start=50).simulate(rows, rng=2)["y"]
    pvalues, levels = dfgls(y, trend=trend, lags=lags).pvalue, np.array([0.01, 0.05, 0.1, 0.5])
    errors = np.sqrt(levels * (1 - levels) * (1 / rows + 1 / 99_999))
    assert (abs((pvalues[:, None] <= levels).mean(axis=0) - levels) < 3.5 * errors).all()


@pytest.mark.parametrize("unit", [1e-200, -1, 1e200])
def test_the_unit_and_the_form_of_a_series_do_not_matter(unit):
    expected = pytest.approx(tuple(dfgls(WALK, draws=99)))
    for form in (list, pd.Series, pd.DataFrame):
        assert tuple(dfgls(form(unit * WALK), draws=99)) == expected


@pytest.mark.parametrize("lags", [0, 2, "maic"])
@pytest.mark.parametrize(
    ("y", "trend"), [(np.zeros(40), "c"), (np.full(40, 0.1), "c"), (3 + np.arange(40) / 7, "ct")]
)
def test_a_series_without_noise_has_no_result(y, trend, lags):
    pvalues = dfgls([y, WALK], trend=trend, lags=lags, draws=19).pvalue
    assert np.isnan(pvalues).tolist() == [True, False]
    with pytest.raises(InputError, match="undefined"):
        dfgls(y, trend=trend, lags=lags)


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        (WALK[:9], {}, "at least 10 dates"),
        (WALK[:, None], {}, "shape"),
        (pd.DataFrame(np.tile(WALK, (12, 1))), {}, "choose one series"),
        (["a"] * 20, {}, "numbers only"),
        (WALK, {"trend": "n"}, "trend must be one of c, ct"),
        (WALK, {"lags": "aic"}, "whole number or maic"),
        (WALK, {"lags": 1.5}, "whole number"),
        (WALK, {"lags": -1}, "at least 0"),
        (WALK, {"lags": 18}, "needs 41 dates"),
        (WALK, {"max_lags": 18}, "max_lags is 18"),
        (WALK, {"lags": 1, "max_lags": 4}, "leave it out"),
        (WALK, {"draws": 5}, "draws"),
    ],
)
def test_bad_input_is_named(y, options, cause):
    with pytest.raises(InputError, match=cause):
        dfgls(y, **options)


def test_a_study_sweeps_its_lags(simulate):
    surface = simulate("autoregression", ["dfgls"], "tests.dfgls.lags=0,maic", "dgp.rho=1,0.5")
    rates = surface["rejection_rate"].sel(alpha=0.05, test="dfgls")
    assert rates.sel(rho=1).max() < 0.13 < 0.6 < rates.sel(rho=0.5).min()
