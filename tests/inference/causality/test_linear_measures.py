import numpy as np
import pytest
from helpers import SIGMAS, margin
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats
from statsmodels.genmod.api import GLM
from statsmodels.genmod.families import Binomial, links
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.api import VAR, acovf

from mcsim import InputError
from mcsim.dgp import Var
from mcsim.dgp.conventions import ThesisVar
from mcsim.inference.causality import granger_f, horizon_measure, sign_measure, var
from mcsim.inference.causality import true_horizon_measure as true_measure

EXAMPLE_1 = [[0.5, 0.7], [0.4, 0.35]]
EXAMPLE_2 = [[0.6, 0, 0.8], [0, 0.4, 0], [0, 0.6, 0.1]]


def one(dgp, seed=0):
    y, x = dgp.simulate(1, rng=seed).same_dates()
    return y[0], x[0]


def design(lags, *series):
    past = [s[lags - i : len(s) - i] for s in series for i in range(1, lags + 1)]
    return np.column_stack([np.ones(len(series[0]) - lags), *past])


@given(st.integers(1, 4), st.integers(0, 1000))
def test_the_f_test_is_that_of_statsmodels(lags, seed):
    y, x = one(Var(n=60, coefficients=EXAMPLE_2, constant=50.0), seed)
    full, restricted = (OLS(y[lags:], design(lags, *s)).fit() for s in ([y, x], [y]))
    assert tuple(granger_f(y, x, lags=lags)) == pytest.approx(full.compare_f_test(restricted)[:2])


def test_fits_match_statsmodels():
    data = np.column_stack(one(Var(coefficients=EXAMPLE_2, constant=[1, 2, 3])))
    ours, theirs = var.Regressions(data.T[None], 3).fit(), VAR(data).fit(3)
    np.testing.assert_allclose(ours.coefficients[0], theirs.coefs, atol=1e-10)
    np.testing.assert_allclose(ours.intercept[0], theirs.intercept)
    np.testing.assert_allclose(ours.covariance[0], theirs.sigma_u_mle)
    gamma = acovf(data[:, 0], nlag=3)
    expected = linalg.solve_toeplitz(gamma[:3], gamma[1:])
    np.testing.assert_allclose(var.yule_walker(data.T[:1], 3).ravel(), expected)


@pytest.mark.filterwarnings("ignore:restricted=fitted")
def test_the_horizon_measure_matches_statsmodels_forecast_errors():
    y, x = one(Var(coefficients=EXAMPLE_2))
    fits = [VAR(np.column_stack(s)).fit(2) for s in ([y, x[:, 1]], [y, x])]
    errors = [fit.mse(3)[-1, 0, 0] * fit.df_resid / fit.nobs for fit in fits]
    result = horizon_measure(y, x, horizon=3, lags=2, auxiliary=1, draws=0, restricted="fitted")
    assert result.estimate == pytest.approx(np.log(errors[0] / errors[1]))


@given(st.integers(1, 3), st.integers(1, 4), st.integers(0, 1), st.integers(0, 1000))
def test_the_derived_measure_is_that_of_the_fitted_var(lags, horizon, auxiliary, seed):
    """`true_measure` goes another way, through SciPy's solver of Riccati equations."""
    y, x = one(Var(coefficients=EXAMPLE_2, correlation=0.4), seed)
    fit, options = VAR(np.c_[y, x]).fit(lags), {"horizon": horizon, "auxiliary": auxiliary}
    ours = horizon_measure(1e4 * y, x, lags=lags, draws=0, **options).estimate
    assert ours == pytest.approx(true_measure(fit.coefs, fit.sigma_u, **options), abs=1e-8)


def test_true_horizon_measures_match_closed_forms():
    # Alone, y is an ARMA(2, 1) whose moving average has these two autocovariances.
    variance = (1.6125 + np.sqrt(1.6125**2 - 4 * 0.35**2)) / 2
    second = variance * (1 + (0.85 - 0.35 / variance) ** 2)
    exact = [np.log(variance), np.log(second / 1.74)]
    assert [true_measure(EXAMPLE_1, horizon=h) for h in (1, 2)] == pytest.approx(exact)
    assert exact == pytest.approx([0.425, 0.197], abs=0.003)
    given_z = [true_measure(EXAMPLE_2, horizon=h, auxiliary=1) for h in (1, 2)]
    assert given_z == [0, pytest.approx(0.122, abs=0.003)]


def test_a_varma_matches_a_long_projection():
    ar, ma, sigma = np.array(EXAMPLE_1) / 2, [[0.3, -0.4], [0.1, 0.5]], [[2, 0.5], [0.5, 1]]
    psi = [np.eye(2), ar + ma]
    psi += [np.linalg.matrix_power(ar, i) @ psi[1] for i in range(1, 200)]
    gamma = [
        sum(b[0] @ sigma @ a[0] for a, b in zip(psi, psi[i:], strict=False)) for i in range(62)
    ]
    alone = gamma[0] - gamma[2:] @ linalg.solve_toeplitz(gamma[:60], gamma[2:])
    together = 2 + psi[1][0] @ sigma @ psi[1][0]
    assert true_measure(ar, sigma, ma=ma, horizon=2) == pytest.approx(np.log(alone / together))


def test_bootstrap_intervals_cover():
    sample = Var(n=250, coefficients=[[0.5, 0.4], [0, 0.3]]).simulate(250, rng=1)
    result = horizon_measure(*sample.same_dates(), lags=3, draws=99, rng=2, **sample.context)
    covered = (result.lower <= result.true_value) & (result.true_value <= result.upper)
    assert covered.mean() == pytest.approx(0.95, abs=margin(0.95, 250))


def test_explosive_and_singular_fits_are_refused():
    y, x = one(Var(n=100, coefficients=[[1.1, 0], [0, 0]], burn_in=0))
    with pytest.raises(InputError, match=r"root of 1\.1"):
        horizon_measure(y, x)
    for method in (horizon_measure, sign_measure, granger_f):
        with pytest.raises(InputError, match="collinear"):
            method(x[:, 0], 2 * x)


def plain_sign_measure(y, x, lags, scale, df=None):
    total, sides = 0, np.where(y[lags:] >= 0, 1, -1)
    for weight, series in ((1, [y, x]), (-1, [y])):
        fit = OLS(y[lags:], design(lags, *series)).fit()
        logs = stats.norm.logcdf(sides * fit.fittedvalues / (scale or fit.resid.std()))
        if df:  # The copula is jointly symmetric, so each pair of signs is a lower quadrant.
            points, law = stats.t.ppf(np.exp(logs), df), stats.multivariate_t([0, 0], df=df, seed=0)
            logs[1:] = np.log(law.cdf(np.c_[points[:-1], points[1:]], maxpts=20_000)) - logs[:-1]
        total += weight * logs.mean()
    return total


@pytest.mark.filterwarnings("ignore:fit=ols")
@given(st.integers(1, 3), st.sampled_from([None, 1.0, 1e-3, 1e-12]), st.integers(0, 1000))
def test_the_sign_measure_matches_its_formula(lags, scale, seed):
    y, x = one(ThesisVar(n=50, model="4"), seed)
    result = sign_measure(y, x, lags=lags, fit="ols", scale=scale or "auto", draws=0)
    assert result.estimate == pytest.approx(plain_sign_measure(y, x, lags, scale), rel=1e-7)


@pytest.mark.filterwarnings("ignore:The Cauchy link")
@pytest.mark.parametrize(("model", "lags"), [("3-I", 1), ("3-II", 1), ("4", 2)])
def test_the_model_of_the_signs_matches_statsmodels(model, lags):
    y, x = one(ThesisVar(n=300, model=model, normal_x=model != "4"))
    laws = [Binomial(link()) for link in (links.Logit, links.Cauchy)]
    full, restricted = (
        max(GLM(y[lags:] >= 0, design(lags, *series), law).fit(tol=1e-12).llf for law in laws)
        for series in ([y, x], [y])
    )
    raw, corrected = (sign_measure(y, x, lags=lags, draws=draws).estimate for draws in (0, 1))
    assert raw == pytest.approx((full - restricted) / (301 - lags), abs=1e-6)
    assert corrected == pytest.approx(raw - lags / 2 / (301 - lags))


@pytest.mark.parametrize("signs", ["independent", "markov"])
def test_the_sign_measure_is_right_under_cauchy_errors(signs):
    """The thesis prints a true value of 0.0385."""
    series = ThesisVar(n=500, model="3-II", normal_x=True).simulate(200, rng=0).same_dates()
    estimates = sign_measure(*series, signs=signs).estimate
    assert estimates.mean() == pytest.approx(0.0385, abs=SIGMAS * stats.sem(estimates))


@pytest.mark.filterwarnings("ignore:fit=ols")
def test_markov_signs_match_scipys_bivariate_t():
    y, x = one(ThesisVar(n=30), 3)
    ours = sign_measure(y, x, signs="markov", df=2, scale=3, draws=0).estimate
    assert ours == pytest.approx(plain_sign_measure(y, x, 1, 3, df=2), abs=1e-4)
    assert abs(ours - plain_sign_measure(y, x, 1, 3)) > 1e-3


@pytest.mark.parametrize(
    ("model", "direction", "printed"),
    [("3-I", "x_to_y", 0.0771), ("4", "x_to_y", 0.1565), ("4", "y_to_x", 0.1273)],
)
def test_true_sign_measures_are_the_published_ones(model, direction, printed):
    sample = ThesisVar(model=model, direction=direction).simulate(1, rng=0)
    result = sign_measure(*sample.same_dates(), scale=1, draws=0, **sample.context)
    assert result.true_value == pytest.approx(printed, abs=0.003)


@pytest.mark.filterwarnings("ignore:fit=ols")
def test_the_sieve_bootstrap_matches_a_plain_one():
    (y, x), rng, draws = one(ThesisVar(n=40, model="4"), 1), np.random.default_rng(0), 400
    data = np.c_[y, x]
    z = data - data.mean(axis=0)
    phi = np.linalg.solve(z.T @ z, z[:-1].T @ z[1:])
    residuals, again = z[1:] - z[:-1] @ phi, []
    for _ in range(draws):
        path = [z[0]]
        for shock in rng.choice(residuals - residuals.mean(axis=0), len(residuals)):
            path.append(path[-1] @ phi + shock)
        again.append(plain_sign_measure(*(path + data.mean(axis=0)).T, 1, 1))
    expected = 2 * plain_sign_measure(y, x, 1, 1) - np.mean(again)
    ours = sign_measure(y, x, scale=1, draws=20_000, rng=1).estimate
    assert ours == pytest.approx(expected, abs=SIGMAS * np.std(again) / np.sqrt(draws))
    assert ours > 0
