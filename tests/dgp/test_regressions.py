from dataclasses import replace

import numpy as np
import pytest
from helpers import SIGMAS, margin
from scipy import special, stats

from mcsim import InputError, dgp
from mcsim.dgp import regressions

ROWS = 20_000
POWERS = (0.3, 0.5, -0.5)


def draw(law, n=50):
    return law.draw(np.random.default_rng(0), ROWS, n)


@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        (dgp.Normal(), stats.norm.cdf),
        (dgp.Cauchy(), stats.cauchy.cdf),
        (dgp.Student(3), stats.t(3).cdf),
        (dgp.Mixture(), lambda e: np.where(e < 0, stats.norm.cdf(e), stats.cauchy.cdf(e))),
        (dgp.Mixture(False, 0.3), lambda e: 0.3 * stats.cauchy.cdf(e) + 0.7 * stats.norm.cdf(e)),
        (dgp.Break(), stats.norm.cdf),
        (dgp.Exponential(), stats.norm.cdf),
        (dgp.GarchJump(), stats.norm.cdf),
        (dgp.GarchNonstationary(), stats.norm.cdf),
    ],
)
def test_standardised_errors_have_their_law_and_log_odds(law, cdf):
    values, scale = draw(law)
    standardised = values if scale is None else values / scale
    assert stats.kstest(standardised[:, 20:30].ravel(), cdf).pvalue > 1e-4
    z = np.linspace(-5, 5, 40)
    np.testing.assert_allclose(law.log_odds(z), special.logit(1 - cdf(-z)), rtol=1e-8)
    np.testing.assert_allclose(
        np.exp(law.log_density(z)), (cdf(z + 1e-5) - cdf(z - 1e-5)) / 2e-5, rtol=1e-4
    )


def test_the_scales_are_the_papers():
    assert draw(dgp.Break()).scale[0].tolist() == [1] * 24 + [np.sqrt(1000)] + [1] * 25
    np.testing.assert_allclose(draw(dgp.Exponential()).scale[0], np.exp(0.5 * np.arange(1, 51)))


@pytest.mark.parametrize(
    ("law", "start", "coefficients", "jump"),
    [
        (dgp.GarchJump(), 0.00037 / 0.0088, (0.00037, 0.0888, 0.9024), 50),
        (dgp.GarchNonstationary(start=0.02), 0.02, (0, 0.75, 0.75), 1),
    ],
)
def test_garch_follows_its_recursion_and_the_jump_feeds_back(law, start, coefficients, jump):
    (errors, scale), variance = (array[0] for array in draw(law)), start
    for t in range(50):
        assert scale[t] == pytest.approx(np.sqrt(variance) * (jump if t == 24 else 1))
        variance = np.dot(coefficients, [1, errors[t] ** 2, variance])


def test_the_predictive_model_has_its_timing_and_moments():
    batch = dgp.Predictive(n=6, k=2, beta=[0.5, -1], theta=0.8, rho=0.6).simulate(ROWS, rng=1)
    errors, x = batch.y - batch.x @ [0.5, -1], batch.x[..., 0]
    shocks = x[:, 1:] - 0.8 * x[:, :-1]
    error = SIGMAS / np.sqrt(ROWS)
    np.testing.assert_allclose(x.var(axis=0), 1 / (1 - 0.8**2), rtol=np.sqrt(2) * error)
    # The error that meets row t moves row t + 1, and no earlier one.
    correlations = np.corrcoef(errors.T, shocks.T)[:6, 6:]
    np.testing.assert_allclose(correlations, 0.6 * np.eye(6, 5), atol=error)


@pytest.mark.parametrize(("start_sd", "expected"), [(None, 1), (0, 0), (3, 3)])
def test_a_unit_root_starts_where_stated(start_sd, expected):
    x = dgp.Predictive(theta=1, start_sd=start_sd).simulate(ROWS, rng=2).x[..., 0]
    np.testing.assert_allclose(
        x.var(axis=0), expected**2 + np.arange(50), rtol=SIGMAS * np.sqrt(2 / ROWS)
    )


def test_the_fixed_regressor_is_fixed_and_extends_with_n():
    short, long = (dgp.FixedRegressor(n=n, k=2).simulate(2, rng=n).x for n in (10, 5000))
    assert (short == long[:1, :10]).all()
    assert abs(np.mean(long[0] < 0) - 0.25) < margin(0.25, 10_000)


def test_the_mean_has_its_intercept_and_shape():
    plain, bent = (
        dgp.Predictive(**options).simulate(3, rng=3)
        for options in ({}, {"beta": 0.2, "beta0": 0.1, "mean": "exp", "intercept": True, "mu": 2})
    )
    x = plain.x[..., 0]
    np.testing.assert_allclose(bent.y, 2 + np.exp(0.2 * x) + plain.y)
    np.testing.assert_allclose(bent.truth.effect, 2 + np.exp(0.2 * x) - np.exp(0.1 * x))


def test_errors_lost_to_rounding_are_not_passed_off_as_data():
    batch = dgp.Predictive(n=500, theta=1.1, beta=1, beta0=1).simulate(5, rng=4)
    assert np.isnan(batch.y).any(axis=1).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dgp.Predictive(rho=1.01), "rho must be between -1 and 1"),
        (lambda: dgp.Predictive(theta=np.nan), "theta must be a finite number"),
        (lambda: dgp.Predictive(n=20, errors=dgp.Break()), "beyond the sample"),
        (lambda: dgp.Predictive(n=2000, errors=dgp.Exponential()), "beyond floating point"),
        (lambda: dgp.Predictive(mu=1), "needs intercept"),
        (lambda: dgp.FixedRegressor(x=[1, 2, 3]), "3 rows"),
        (lambda: dgp.GarchJump(arch=0.5), "start must be given"),
        (lambda: dgp.Mixture(share=0.3), "median"),
    ],
)
def test_bad_options_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


def beta_of(law):
    return law.simulate(1, rng=0).facts["beta"]


def test_a_design_shares_its_calibration_and_finds_the_same_effects(monkeypatch):
    calls, real = [], regressions.envelope_power_in
    monkeypatch.setattr(regressions, "envelope_power_in", lambda s: calls.append(1) or real(s))
    regressions._known_power.cache_clear()
    designs = [{"errors": dgp.Student(df), "envelope_power": p} for df in (1, 5) for p in POWERS]
    # A list cannot be looked up, so each of these searches alone.
    alone = [beta_of(dgp.Predictive(n=10, beta0=[0.0], **design)) for design in designs]
    assert len(set(alone)) == len(designs)
    calls_alone = len(calls)
    for _ in range(2):
        assert [beta_of(dgp.Predictive(n=10, **design)) for design in designs] == alone
    assert len(calls) - calls_alone < calls_alone


def test_a_calibration_with_a_users_code_is_not_shared():
    outside = {"scale": 1.0}

    class Scaled(dgp.Normal):
        def scale_of(self, errors):
            return np.full(errors.shape, outside["scale"])

    def mean(x, beta):
        return x @ beta / outside["scale"]

    for own in ({"errors": Scaled()}, {"mean": mean}):
        betas = []
        for outside["scale"] in (1.0, 10.0):
            betas.append(beta_of(dgp.FixedRegressor(n=500, envelope_power=0.5, **own)))
        assert betas[1] == pytest.approx(10 * betas[0], rel=0.02)


def test_densities_follow_points_that_change_between_calls():
    law = dgp.Predictive(n=10, beta=0.3, rho=0.5)
    samples, points = law.simulate(4, rng=1), [{}, {"beta": 0, "theta": 0.2}, {"beta": 0}]
    for theta in (0.2, 0.2, 1.0):
        points[1]["theta"] = theta
        each = [replace(law, **point).log_likelihoods(samples, [{}])[0] for point in points]
        np.testing.assert_allclose(law.log_likelihoods(samples, points), each, rtol=1e-12)
