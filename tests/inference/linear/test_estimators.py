"""`ols` and `tsls` give other libraries' numbers, and exact ones where those lose digits."""

import subprocess
from fractions import Fraction

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import needs_r
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose
from scipy import stats

from mcsim.inference.linear import ols, tsls

N = 60
GROUPS = np.random.default_rng(0).choice(7, N, p=np.arange(1, 8) / 28)
OPTIONS = {name: {"cov": name} for name in ("classical", "HC0", "HC1", "HC2", "HC3")}
OPTIONS |= {"HAC": {"cov": "HAC", "lags": 4}, "cluster": {"cov": "cluster", "groups": GROUPS}}
STATSMODELS = {name: {"cov_type": name} for name in ("HC0", "HC1", "HC2", "HC3")} | {
    "classical": {},
    "HAC": {"cov_type": "HAC", "cov_kwds": {"maxlags": 4}},
    "cluster": {"cov_type": "cluster", "cov_kwds": {"groups": GROUPS}},
}
LINEARMODELS = {
    "classical": {"cov_type": "unadjusted", "debiased": True},
    "HC0": {"cov_type": "robust"},
    "HC1": {"cov_type": "robust", "debiased": True},
    "HAC": {"cov_type": "kernel", "kernel": "bartlett", "bandwidth": 4},
    "cluster": {"cov_type": "clustered", "clusters": GROUPS, "debiased": True},
}


def sample(gap=1.0, seed=1):
    """The middle columns of x differ by about `gap`. The last is endogenous."""
    a, b, first, second, shock, noise = np.random.default_rng(seed).normal(size=(6, N))
    exogenous = [np.ones(N), a, a + gap * b]
    x = np.column_stack([*exogenous, first + second + shock])
    y = x @ [1, 0.5, -0.2, 0.1] + shock + noise * (1 + abs(a))
    return y, x, np.column_stack([*exogenous, first, second])


def fractions(values):
    return np.vectorize(Fraction, otypes=[object])(values)


def exact_inverse(matrix):
    k = len(matrix)
    both = np.hstack([matrix, fractions(np.eye(k))])
    for i in range(k):
        both[i] /= both[i, i]
        for j in {*range(k)} - {i}:
            both[j] -= both[j, i] * both[i]
    return both[:, k:]


def exact_fits(y, x, z=None):
    """The textbook's formulas in rational numbers: the estimates, and the errors of each kind."""
    (n, k), y, x = x.shape, fractions(y), fractions(x)
    fitted = x
    if z is not None:
        z = fractions(z)
        fitted = z @ (exact_inverse(z.T @ z) @ (z.T @ x))
    bread = exact_inverse(fitted.T @ fitted)
    weights = bread @ fitted.T
    estimate = weights @ y
    # From here on nothing cancels much, so floats will do.
    residuals = (y - x @ estimate).astype(float)
    room = (1 - (fitted * weights.T).sum(axis=1)).astype(float)
    scores = weights.astype(float) * residuals
    apart, count = abs(np.arange(n)[:, None] - np.arange(n)), len(set(GROUPS))
    middles = {
        "HC0": np.eye(n),
        "HC1": np.eye(n) * n / (n - k),
        "HC2": np.diag(1 / room),
        "HC3": np.diag(1 / room**2),
        "HAC": np.maximum(1 - apart / 5, 0),
        "cluster": np.equal.outer(GROUPS, GROUPS) * count / (count - 1) * (n - 1) / (n - k),
    }
    variances = {name: np.diag(scores @ each @ scores.T) for name, each in middles.items()}
    variances["classical"] = np.diag(bread).astype(float) * (residuals @ residuals) / (n - k)
    return estimate.astype(float), {name: np.sqrt(each) for name, each in variances.items()}


@pytest.mark.parametrize("cov", OPTIONS)
@pytest.mark.parametrize("gap", [1, 1e-2])
def test_ols_is_that_of_statsmodels(cov, gap):
    y, x, _ = sample(gap)
    ours, theirs = ols(y, x, **OPTIONS[cov]), sm.OLS(y, x).fit(**STATSMODELS[cov], use_t=True)
    assert_allclose(ours.estimate, theirs.params, rtol=1e-9)
    assert_allclose(ours.se, theirs.bse, rtol=1e-9)
    assert_allclose(ours.pvalue, theirs.pvalues, rtol=1e-9)
    assert ours.df == (6 if cov == "cluster" else N - 4)


@pytest.mark.parametrize("cov", ["classical", "HC0", "HC1"])
def test_it_still_is_with_nearly_collinear_columns(cov):
    """statsmodels' other errors lose twice as many digits, so exact numbers judge those."""
    y, x, _ = sample(1e-5)
    ours, theirs = ols(y, x, cov), sm.OLS(y, x).fit(**STATSMODELS[cov])
    assert_allclose([ours.estimate, ours.se], [theirs.params, theirs.bse], rtol=1e-9)


@pytest.mark.parametrize("cov", LINEARMODELS)
@pytest.mark.parametrize("gap", [1, 1e-2])
@pytest.mark.parametrize("instruments", [4, 5])
def test_tsls_is_that_of_linearmodels(cov, gap, instruments):
    y, x, z = sample(gap)
    z = z[:, :instruments]
    ours = tsls(y, x, z, **OPTIONS[cov])
    theirs = IV2SLS(y, x[:, :3], x[:, 3], z[:, 3:]).fit(**LINEARMODELS[cov])
    assert_allclose([ours.estimate, ours.se], [theirs.params, theirs.std_errors], rtol=1e-9)
    assert_allclose(ours.pvalue, 2 * stats.t.sf(abs(theirs.tstats), ours.df), rtol=1e-9)
    if cov in ("classical", "HC1"):
        assert_allclose(ours.pvalue, theirs.pvalues, rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize(("gap", "tolerance"), [(1, 1e-13), (1e-5, 1e-9), (1e-9, 1e-5)])
@pytest.mark.parametrize("has_instruments", [False, True])
def test_the_error_grows_with_the_condition_number_and_not_its_square(
    gap, tolerance, has_instruments
):
    data = sample(gap)[: 3 if has_instruments else 2]
    estimate, errors = exact_fits(*data)
    for cov, options in OPTIONS.items():
        fit = (tsls if has_instruments else ols)(*data, **options)
        assert_allclose([fit.estimate, fit.se], [estimate, errors[cov]], rtol=tolerance)


def test_longleys_regression_has_its_exact_values():
    data = sm.datasets.longley.load()
    y, x = data.endog.to_numpy(), sm.add_constant(data.exog).to_numpy()
    exact = fractions(x)
    estimate = exact_inverse(exact.T @ exact) @ exact.T @ fractions(y)
    assert_allclose(ols(y, x).estimate, estimate.astype(float), rtol=1e-11)


@pytest.mark.parametrize("cov", OPTIONS)
def test_units_do_not_matter(cov):
    y, x, z = sample()
    units = np.array([1e-150, 1, 1e200, 3])
    plain = tsls(y, x, z, **OPTIONS[cov])
    scaled = tsls(1e100 * y, x * units, 1e-250 * z, **OPTIONS[cov])
    assert_allclose(scaled.se * units, 1e100 * plain.se, rtol=1e-12)
    assert_allclose(scaled.pvalue, plain.pvalue, rtol=1e-11)


@pytest.mark.parametrize("cov", OPTIONS)
def test_a_perfect_fit_has_no_pvalue(cov):
    """Its coefficient of 0 and that one's error are both rounding, and their ratio is anything."""
    for seed in range(20):
        _, x, z = sample(1e-3, seed)
        y = x @ [1, 30, -30, 0]
        for fit in (ols(y, x, **OPTIONS[cov]), tsls(y, x, z, **OPTIONS[cov])):
            assert_allclose(fit.estimate, [1, 30, -30, 0], atol=1e-9)
            assert not fit.se.any()
            assert np.isnan(fit.pvalue).all()


def test_a_clusters_own_mean_has_no_clustered_error():
    y, dummies = sample()[0], np.equal.outer(GROUPS, range(7))
    fit = ols(y, dummies, "cluster", groups=GROUPS)
    assert not fit.se.any()
    assert np.isnan(fit.pvalue).all()


@needs_r
def test_ols_is_that_of_sandwich_in_r(tmp_path):
    y, x, _ = sample()
    np.savetxt(tmp_path / "data.txt", np.column_stack([y, GROUPS, x]))
    code = """
        d <- as.matrix(read.table("data.txt")); fit <- lm(d[, 1] ~ d[, -(1:2)] - 1)
        show <- function(v) cat(sprintf("%.17g", sqrt(diag(v))), "")
        for (type in c("const", "HC0", "HC1", "HC2", "HC3")) show(sandwich::vcovHC(fit, type))
        show(sandwich::NeweyWest(fit, lag = 4, prewhite = FALSE))
        show(sandwich::vcovCL(fit, d[, 2], type = "HC1"))
    """
    (tmp_path / "errors.R").write_text(code)
    printed = subprocess.check_output(["Rscript", "errors.R"], cwd=tmp_path, text=True)
    ours = np.concatenate([ols(y, x, **options).se for options in OPTIONS.values()])
    assert_allclose(ours, np.array(printed.split(), float), rtol=1e-9)
