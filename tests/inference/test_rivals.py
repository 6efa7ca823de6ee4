import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, all_signs, assert_rate, data_file, margin
from scipy import stats

from mcsim import dgp
from mcsim.analysis.size_correction import corrected_rate
from mcsim.inference import (
    cd95,
    envelope,
    envelope_full,
    ivx,
    pooled_sign,
    signed_rank,
    t_test,
    white_test,
    wild_bootstrap,
)


def test_ivx_matches_its_authors_data():
    data = pd.read_csv(data_file("kms_monthly.csv"))
    y, x = data["Ret"][1:], data["DP"][:-1]
    result = ivx(y, x)
    assert (round(result.slopes[0], 6), round(result.statistic, 3)) == (0.006489, 2.031)
    assert ivx(y, x, alternative="greater").statistic ** 2 == pytest.approx(result.statistic)
    assert [round(test(y, x, intercept=True).statistic, 5) for test in (t_test, white_test)] == [
        1.63034,
        1.18296,
    ]


def test_ivx_with_several_predictors_against_a_plain_form():
    batch = dgp.Predictive(n=120, k=3, theta=0.95, rho=0.7, beta=0.05).simulate(1, rng=0)
    y, x, n = batch.y[0], batch.x[0] * [1, 100, 0.01], 120
    ys, xs, z = y - y.mean(), x - x.mean(axis=0), np.zeros_like(x)
    for t in range(1, n):
        z[t] = (1 - n**-0.95) * z[t - 1] + x[t] - x[t - 1]
    e = ys - xs @ np.linalg.lstsq(xs, ys)[0]
    u = x[1:] - x[:-1] * (x[1:] * x[:-1]).sum(axis=0) / (x[:-1] ** 2).sum(axis=0)
    uu = u.T @ u + sum((1 - h / 5) * (u[h:].T @ u[:-h] + u[:-h].T @ u[h:]) for h in range(1, 5))
    ue = sum((1 - h / 5) * u[h:].T @ e[: n - 1 - h] for h in range(5))
    fm = (e @ e - ue @ np.linalg.solve(uu, ue)) / n
    inverse = np.linalg.inv(z.T @ xs)
    slopes = inverse @ z.T @ ys
    covariance = (
        inverse @ (z.T @ z * (e @ e) / n - n * np.outer(z.mean(0), z.mean(0)) * fm) @ inverse.T
    )
    np.testing.assert_allclose(ivx(y, x).slopes, slopes)
    assert ivx(y, x).statistic == pytest.approx(slopes @ np.linalg.solve(covariance, slopes))
    assert ivx(y, x, alternative="less").statistic == pytest.approx(
        slopes.sum() / np.sqrt(covariance.sum())
    )


def test_ivx_mends_the_t_test_under_feedback():
    batch = dgp.Predictive(n=250, theta=1, rho=-0.95).simulate(4000, rng=1)
    assert np.mean(t_test(batch.y, batch.x, intercept=True).pvalue <= 0.05) > 0.2
    assert np.mean(ivx(batch.y, batch.x).pvalue <= 0.05) < 0.08


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("ties", [False, True])
def test_signed_rank_is_wilcoxons_test(alternative, ties):
    y, x = np.random.default_rng(2).standard_normal((2, 12)) + 0.5
    y = np.round(2 * y) if ties else y
    method = stats.PermutationMethod(n_resamples=np.inf) if ties else "exact"
    expected = stats.wilcoxon((y * np.sign(x))[y != 0], alternative=alternative, method=method)
    assert signed_rank(y, x, alternative=alternative).pvalue == pytest.approx(expected.pvalue)


@pytest.mark.parametrize(
    ("k", "intercept", "alternative"),
    [(1, False, "greater"), (1, True, "less"), (2, True, "two-sided")],
)
def test_the_wild_bootstrap_against_every_sign_path(k, intercept, alternative):
    batch = dgp.Predictive(n=11, k=k, beta=0.2).simulate(1, rng=3)
    y, x, options = batch.y[0], batch.x[0], {"intercept": intercept, "alternative": alternative}
    flipped = (y - y.mean() * intercept) * (2 * all_signs(11) - 1)
    exact = np.mean(
        white_test(flipped, x, **options).pvalue <= white_test(y, x, **options).pvalue + 1e-12
    )
    ours = wild_bootstrap(y, x, draws=50_000, rng=0, **options).pvalue
    assert abs(ours - exact) < margin(exact, 50_000) + 1e-4


@pytest.mark.parametrize("alternative", ["greater", "less"])
@pytest.mark.parametrize(
    "errors", [dgp.Normal(), dgp.Mixture(), dgp.GarchJump()], ids=lambda law: type(law).__name__
)
def test_pooled_sign_is_exact_under_extreme_feedback(alternative, errors):
    batch = dgp.Predictive(theta=0.999, rho=1, errors=errors).simulate(40_000, rng=4)
    assert_rate(pooled_sign(batch.y, batch.x, alternative=alternative, rng=0).pvalue, 0.05)


@pytest.mark.parametrize("intercept", [False, True])
def test_pooled_sign_has_the_pools_law_on_every_feedback_path(intercept):
    """With x made of the past signs, the statistics over all paths are just the pool's sums."""
    signs = 2.0 * all_signs(10) - 1
    x = 0.3 + np.pad(signs.cumsum(axis=1)[:, :-1], ((0, 0), (1, 0)))
    pool = 1 + 2 * stats.halfnorm.ppf((np.arange(10) + 0.5) / 10)
    statistics = pooled_sign(signs, x, intercept=intercept, mu0=0).statistic
    np.testing.assert_allclose(np.sort(statistics), np.sort(signs @ pool), atol=1e-9)


def test_pooled_sign_beats_cd95_where_the_regressor_varies():
    batch = dgp.Predictive(theta=0, beta=0.4).simulate(5000, rng=5)
    pooled = pooled_sign(batch.y, batch.x, alternative="greater").pvalue <= 0.05
    plain = (
        cd95(batch.y, batch.x, alternative="greater", critical="randomized", rng=0).pvalue <= 0.05
    )
    assert pooled.mean() > plain.mean() + 0.05


def full_power(model, rows=40_000):
    batch = model.simulate(rows, rng=6)
    ratio = envelope_full(batch.y, batch.x, truth=batch.truth, beta0=model.beta0)
    rate = corrected_rate(-ratio.statistic[None], -ratio.null_statistic, 0.05)
    return batch, rate.estimate[0], rate.standard_error[0]


@pytest.mark.parametrize(
    "errors", [dgp.Normal(), dgp.Break(date=3, size=0.2), dgp.Exponential(0.02)], ids=str
)
def test_the_full_envelope_against_the_gaussian_closed_form(errors):
    model = dgp.FixedRegressor(beta=0.1, beta0=0.25, errors=errors)
    batch, power, error = full_power(model)
    information = np.linalg.norm(
        model.regressors()[:, 0] / (1 if batch.truth.scale is None else batch.truth.scale[0])
    )
    assert abs(power - stats.norm.cdf(0.15 * information - stats.norm.isf(0.05))) < SIGMAS * error


def test_under_feedback_the_likelihood_is_the_bivariate_normal():
    batch = dgp.Predictive(n=8, beta=0.3, theta=0.7, rho=0.6).simulate(1, rng=7)
    y, x = batch.y[0], batch.x[0, :, 0]
    pair = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]])

    def likelihood(beta):
        errors = y - beta * x
        return pair.logpdf(np.c_[errors[:-1], x[1:] - 0.7 * x[:-1]]).sum() + stats.norm.logpdf(
            errors[-1]
        )

    assert envelope_full(y, x, truth=batch.truth).statistic == pytest.approx(
        likelihood(0.3) - likelihood(0)
    )


@pytest.mark.parametrize("rho", [0, 0.9])
@pytest.mark.parametrize(
    "errors", [dgp.Cauchy(), dgp.Mixture(), dgp.GarchJump()], ids=lambda law: type(law).__name__
)
def test_the_full_envelope_is_a_likelihood_ratio_and_a_bound(errors, rho):
    batch, power, error = full_power(
        dgp.Predictive(envelope_power=0.2, rho=rho, errors=errors), 10_000
    )
    for test in (
        envelope(batch.y, batch.x, truth=batch.truth, alternative="greater"),
        pooled_sign(batch.y, batch.x, alternative="greater"),
    ):
        assert np.mean(test.pvalue <= 0.05) < power + SIGMAS * error
    # Under the alternative, 1/(1 + LR) has the mean that LR/(1 + LR) has under the null.
    ratio = envelope_full(batch.y, batch.x, truth=batch.truth)
    balance = stats.logistic.cdf(-ratio.statistic) - stats.logistic.cdf(ratio.null_statistic)
    assert abs(balance.mean()) < SIGMAS * stats.sem(balance)
