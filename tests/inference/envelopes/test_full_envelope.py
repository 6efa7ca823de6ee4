import numpy as np
import pytest
from helpers import SIGMAS
from scipy import stats

from mcsim import dgp
from mcsim.analysis.draws.size_correction import corrected_rate
from mcsim.inference import (
    envelope,
    envelope_full,
    pooled_sign,
)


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
