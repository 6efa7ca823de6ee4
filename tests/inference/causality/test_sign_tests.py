import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import margin
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, signal

from mcsim.core.arrays import frozen
from mcsim.dgp import Break, Cauchy, Normal, Var
from mcsim.dgp.conventions import ThesisVar
from mcsim.inference import pos
from mcsim.inference.causality import (
    andrews_interval,
    sign_bounds_test,
    sign_causality_test,
    sign_measure,
)
from mcsim.inference.causality.median_unbiased import estimate_cdf, estimate_quantile
from mcsim.inference.causality.nuisance_sweep import crossings, extremes, extremes_through_origin
from mcsim.kernels.median_regression import median_regression


def autoregressions(a, rows, dates):
    shocks = np.random.default_rng(0).standard_normal((rows, dates))
    shocks[:, 0] /= np.sqrt(1 - a * a) or 1
    return 3 + signal.lfilter([1], [1, -a], shocks)


def test_medians_at_a_unit_root_are_those_of_andrews():
    medians = [estimate_quantile(0.5, 1, pairs) for pairs in (124, 199)]
    assert medians == pytest.approx([0.965, 0.978], abs=0.0005)


@pytest.mark.thorough
@pytest.mark.parametrize("a", [-0.95, 0, 0.5, 0.98, 1])
def test_the_law_of_the_estimate_and_its_interval_match_simulation(a):
    y = autoregressions(a, 100_000, 31)
    lag = y[:, :-1] - y[:, :-1].mean(axis=1, keepdims=True)
    estimates = (lag * y[:, 1:]).sum(axis=1) / (lag * lag).sum(axis=1)
    for chance in (0.002, 0.3, 0.998):
        ours = estimate_cdf(np.quantile(estimates, chance), a, 30)
        assert ours == pytest.approx(chance, abs=margin(chance, len(y)))
    covered = np.mean(
        [low <= a <= high for low, high in (andrews_interval(s, 0.9) for s in y[:1500])]
    )
    assert covered == pytest.approx(0.95 if a == 1 else 0.9, abs=margin(0.9, 1500))


@given(st.integers(0, 10_000), st.booleans(), st.sampled_from([4.0, np.inf]))
def test_the_sweep_finds_what_trying_every_case_finds(seed, discrete, most_guided):
    y, lag, weights, guide = np.random.default_rng(seed).standard_normal((4, 12))
    y, lag = (
        np.round(2 * s) + 1e-3 * np.arange(12) * (s is y) if discrete else s for s in (y, lag)
    )
    guide, low, high = np.sign(guide), -0.71, 0.83
    pairs = [(i, j) for i, j in itertools.combinations(range(12), 2) if lag[i] != lag[j]]
    cuts = np.unique(np.clip([(y[i] - y[j]) / (lag[i] - lag[j]) for i, j in pairs], low, high))
    cuts = np.unique(np.r_[low, cuts, high].round(10))
    sums = [
        weights @ (signs > 0)
        for a in (cuts[1:] + cuts[:-1]) / 2
        for m in [-np.inf, *(y - a * lag)]
        if abs((signs := np.where(y - a * lag > m, 1, -1)).sum()) <= 6
        and abs(guide @ signs) <= most_guided
    ]
    arrays, limits = map(frozen, (y, lag, weights, guide)), (low, high, 6.0, most_guided)
    signs, is_found = extremes(*arrays, limits, *crossings(y, lag, low, high))
    assert is_found == bool(sums)
    assert not sums or (signs > 0) @ weights == pytest.approx([min(sums), max(sums)])


def test_the_sweep_through_the_origin_matches_a_dense_grid():
    y, lag, weights = np.random.default_rng(0).standard_normal((3, 30))
    sums = (y > np.linspace(-0.5, 0.9, 100_000)[:, None] * lag) @ weights
    signs = extremes_through_origin(y, lag, weights, -0.5, 0.9)
    assert (signs > 0) @ weights == pytest.approx([sums.min(), sums.max()])


@given(st.integers(0, 10_000), st.integers(1, 4), st.integers(6, 60), st.booleans())
def test_the_median_regression_solves_the_linear_programme(seed, p, n, has_ties):
    y, *x = np.random.default_rng(seed).standard_cauchy((p + 1, n)) * 3
    y, x = (np.round(v) if has_ties else np.array(v) for v in (y, [np.ones(n), *x[1:]]))
    dual = optimize.linprog(-y, A_eq=x, b_eq=np.zeros(p), bounds=(-1, 1))
    (slopes,), (scores,) = median_regression(y[None], x[None])
    assert np.abs(y - slopes @ x).sum() == pytest.approx(-dual.fun, rel=1e-7, abs=1e-7)
    assert np.abs(scores).max() < 1 + 1e-8
    np.testing.assert_allclose(x @ scores, 0, atol=1e-7 * np.abs(x).max())


@pytest.mark.parametrize(("model", "n"), [("3-I", 50), ("3-II", 50), ("3-IV", 150)])
def test_with_estimated_dynamics_it_keeps_its_level_under_any_errors(model, n):
    law = ThesisVar(model=model).effects_law
    y, x = Var(n=n, beta=0, errors=law).simulate(1000, rng=0).same_dates()
    size = np.mean(sign_causality_test(y, x, rng=0).pvalue <= 0.05)
    assert 0.03 - margin(0.03, 1000) < size < 0.09 + margin(0.09, 1000)


def test_both_tests_find_a_persistent_cause_in_fifty_dates():
    y, x = ThesisVar(n=50).simulate(200, rng=0).same_dates()
    for test, power in ((sign_causality_test, 0.95), (sign_bounds_test, 0.43)):
        assert np.mean(test(y, x, rng=0).pvalue <= 0.05) > power - margin(power, 200)


def test_with_known_dynamics_it_is_the_pos_test_and_exact():
    dgp = Var(n=50, beta=0, constant=[1, 0], errors=Cauchy())
    y, x = dgp.simulate(2000, rng=0).same_dates()
    ours = sign_causality_test(y, x, nuisance=[1, 0.5], beta1=0.3, center=False, rng=0).pvalue
    theirs = pos(y[:, 1:] - 1 - 0.5 * y[:, :-1], x[:, :-1], beta1=0.3, rng=0).pvalue
    assert np.median(np.abs(ours - theirs)) < 0.002
    assert np.mean(ours <= 0.05) == pytest.approx(0.05, abs=margin(0.05, 2000))


@pytest.mark.parametrize(
    ("interval", "errors"), [("andrews", Normal()), ("signs", Break(size=1e3))]
)
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_the_bounds_enclose_the_exact_pvalue(interval, errors, alternative):
    dgp = Var(n=50, beta=0, constant=[1, 0], errors=errors)
    y, x = dgp.simulate(400, rng=1).same_dates()
    exact = sign_causality_test(y, x, nuisance=[1, 0.5], alternative=alternative, rng=0).pvalue
    bounds = sign_bounds_test(
        y, x, alpha1=0.02, interval=interval, weights="raw", alternative=alternative, rng=0
    )
    outside = (exact > bounds.pvalue) | (exact < bounds.pvalue_lower)
    assert outside.mean() <= 0.02 + margin(0.02, 400)
    assert np.mean(bounds.pvalue <= 0.05) <= 0.05


@pytest.mark.parametrize("interval", ["andrews", "signs"])
def test_the_bounds_test_has_power(interval):
    y, x = Var(n=200, coefficients=[[0.3, 0.8], [0, 0]]).simulate(20, rng=0).same_dates()
    assert (sign_bounds_test(y, x, interval=interval).pvalue <= 0.05).all()
    assert (sign_bounds_test(y, x, interval=interval, alternative="less").pvalue_lower > 0.05).all()


def test_one_long_simulation_serves_every_sample_size(monkeypatch):
    runs = []

    def long_run(process):
        runs.append(process.n)
        return [each[0] for each in replace(process, n=2000).simulate(1, rng=0).same_dates()]

    monkeypatch.setattr(Var, "long_run", long_run)
    for process in (Var(n=n, beta=0.123) for n in (50, 80)):
        y, x = process.simulate(2, rng=1).same_dates()
        assert sign_measure(y, x, process=process).true_value[0] > 0
    assert runs == [50]
