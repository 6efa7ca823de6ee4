import numpy as np
import pytest
from helpers import all_signs, assert_rate
from scipy import integrate, optimize, special, stats

from mcsim import InputError, dgp
from mcsim.inference import alternative_with_power, envelope, exact_envelope


def test_against_the_integral_of_theorem_4_1():
    x = dgp.FixedRegressor(n=40).regressors()[:, 0]
    chances = stats.norm.cdf(0.2 * x)
    weights = special.logit(chances)

    def upper_tail(point, p):
        def integrand(u):
            return (
                np.exp(-1j * u * point) * np.prod(1 + (np.exp(1j * u * weights) - 1) * p)
            ).imag / u

        return 0.5 + integrate.quad(integrand, 0, 30, limit=400)[0] / np.pi

    critical = optimize.brentq(
        lambda point: upper_tail(point, 0.5) - 0.05, 0, weights.clip(0).sum()
    )
    assert exact_envelope(x, 0.2) == pytest.approx(upper_tail(critical, chances), abs=1e-4)


@pytest.mark.parametrize("x", [np.ones(12), np.r_[1e6, 0, np.arange(10.0) / 5]])
def test_against_enumeration(x):
    chances = stats.cauchy.cdf(0.4 * x)
    best_first = np.sort(np.where(all_signs(12), chances, 1 - chances).prod(axis=1))[::-1]
    bound = np.interp(0.1 * 4096, np.arange(4097), np.r_[0, best_first.cumsum()])
    assert exact_envelope(x, 0.4, alpha=0.1, weights="cauchy") == pytest.approx(bound, abs=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize("mean", ["linear", "exp"])
@pytest.mark.parametrize(
    "errors", [dgp.Normal(), dgp.Mixture(), dgp.Break(), dgp.Exponential()], ids=str
)
def test_the_simulated_envelope_is_one_half_where_it_should_be(errors, mean):
    x = dgp.FixedRegressor().regressors()
    scale = errors.draw(np.random.default_rng(0), 1, 50).scale
    law = {"weights": errors.log_odds, "scale": 1 if scale is None else scale[0], "mean": mean}
    if (type(errors), mean) == (dgp.Exponential, "exp"):
        x = np.abs(x)  # exp(βx) − 1 is bounded below, so negative x would cap the power.
    beta = alternative_with_power(x, **law)
    assert exact_envelope(x, beta, **law) == pytest.approx(0.5, abs=1e-4)
    batch = dgp.FixedRegressor(x=x, beta=beta, errors=errors, mean=mean).simulate(20_000, rng=1)
    result = envelope(batch.y, batch.x, truth=batch.truth, mean=mean, alternative="greater", rng=0)
    assert_rate(result.pvalue, 0.5)


def test_the_ends():
    assert exact_envelope(np.arange(9.0), 0.3, beta0=0.3) == 0.05
    with pytest.raises(InputError, match="never reaches"):
        alternative_with_power([1.0, 2.0, 0.0, 0.0])
