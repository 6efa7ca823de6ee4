import numpy as np
import pytest
from helpers import SIGMAS
from scipy import stats

import mcsim
from mcsim.analysis.draws.size_correction import corrected_rate
from mcsim.dgp import FixedRegressor


@pytest.mark.parametrize("pairing", [0, 0.6, 1])
def test_the_standard_error_matches_the_spread_over_many_studies(pairing):
    rng, studies, estimates, errors = np.random.default_rng(0), 600, [], []
    for _ in range(studies):
        null, other = rng.standard_normal((2, 2000))
        alternative = pairing * null + np.sqrt(1 - pairing**2) * other - 1.5
        rate = corrected_rate(alternative[None], null, 0.05)
        estimates.append(rate.estimate[0]), errors.append(rate.standard_error[0])
    power = stats.norm.cdf(1.5 - stats.norm.isf(0.05))
    assert np.mean(estimates) == pytest.approx(power, abs=SIGMAS * stats.sem(estimates))
    assert np.mean(errors) == pytest.approx(np.std(estimates), rel=SIGMAS / np.sqrt(2 * studies))
    assert np.mean(errors) > 1.4 * np.sqrt(power * (1 - power) / 2000)


def test_correcting_a_liberal_test_recovers_the_exact_tests_power(run):
    def liberal(y, x):
        return mcsim.inference.t_test(y, x, alternative="greater").pvalue ** 2

    run("replications=20000", study="fixed_regressor", tests=[mcsim.batched(liberal), "t", "cd95"])
    surface = mcsim.load("out", size_corrected=True).sel(alpha=0.05)
    np.testing.assert_allclose(surface["rejection_rate"].sel(beta=0), 0.05)
    cell = surface.sel(beta=0.2, test="liberal")
    assert cell["rejection_rate"] == surface["rejection_rate"].sel(beta=0.2, test="t")
    exact = stats.nct.sf(
        stats.t.isf(0.05, 49), 49, 0.2 * np.linalg.norm(FixedRegressor().regressors())
    )
    assert abs(cell["rejection_rate"] - exact) < SIGMAS * cell["mcse"]


def test_each_curve_uses_its_own_null_cell(run):
    tests = {"t": None, "fixed": {"name": "t", "size_corrected": True}}
    both = run("errors=normal,mixture", "dgp.beta0=0,0.2", tests=tests, replications=1000).sel(
        test="fixed"
    )
    alone = run("errors=mixture", "dgp.beta0=0.2", tests=tests, replications=1000, out="alone").sel(
        test="fixed"
    )
    np.testing.assert_array_equal(
        both["rejection_rate"].sel(errors="mixture", beta0=0.2), alone["rejection_rate"]
    )
    np.testing.assert_allclose(alone["rejection_rate"].sel(beta=0.2), [0.01, 0.05, 0.1])


def test_too_few_replications_give_no_number():
    assert np.isnan(corrected_rate(np.zeros((1, 10)), np.arange(10.0), 0.05).estimate).all()
