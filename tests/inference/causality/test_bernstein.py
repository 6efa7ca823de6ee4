import numpy as np
import pytest
from helpers import SIGMAS, margin
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.regression.quantile_regression import QuantReg

from mcsim import InputError
from mcsim.dgp import NonlinearPair, Var
from mcsim.inference.causality import bernstein_density, bernstein_measure, tbe_test


def plain_information(a, b, c, k):
    """Equation (17), with SciPy's beta density."""

    def density(*groups):
        data = np.column_stack(groups)
        ranks = stats.rankdata(data, axis=0)
        cells = np.ceil(ranks * k / len(data) - 1e-9) - 1
        terms = stats.beta.pdf(ranks[:, None] / len(data), cells + 1, k - cells)
        return terms.prod(axis=2).mean(axis=1) if data.shape[1] > 1 else 1

    return np.log(density(a, b, c) * density(c) / (density(a, c) * density(b, c))).mean()


@given(
    st.integers(20, 70), st.integers(1, 2), st.integers(1, 2), st.integers(1, 2), st.integers(0, 99)
)
def test_the_measures_match_the_formula(dates, lags, effects, causes, seed):
    y, x = np.hsplit(
        np.random.default_rng(seed).standard_t(1, (dates, effects + causes)), [effects]
    )
    past_y, past_x = (np.hstack([s[lags - i : -i] for i in range(1, lags + 1)]) for s in (y, x))
    k = int(1.5 * np.sqrt(dates - lags))

    def ours(y, x, kind):
        return bernstein_measure(y, x, kind=kind, lags=lags, bandwidth=1.5, draws=0, truncate=False)

    forward = plain_information(y[lags:], past_x, past_y, k)
    assert ours(y, x, "directional").estimate == pytest.approx(forward, abs=2e-6)
    if (effects + causes) * (lags + 1) <= 10:
        together = plain_information(y[lags:], x[lags:], np.c_[past_y, past_x], k)
        backward = plain_information(x[lags:], past_y, past_x, k)
        assert ours(y, x, "instantaneous").estimate == pytest.approx(together, abs=2e-6)
        assert ours(y, x, "total").estimate == pytest.approx(
            forward + together + backward, abs=5e-6
        )


def test_the_density_integrates_to_one_and_finds_a_known_copula():
    data = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 20_000)
    nodes, weights = np.polynomial.legendre.leggauss(10)
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) / 2 + 0.5
    assert bernstein_density(data, grid, 12) @ np.outer(weights, weights).ravel() == pytest.approx(
        4
    )
    assert bernstein_density(data, [0.5, 0.5], 60) == pytest.approx(1 / np.sqrt(0.75), abs=0.1)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:correction=printed")
def test_the_local_bootstrap_matches_a_plain_one():
    y, x = (s[0].ravel() for s in NonlinearPair(n=41, model=9).simulate(1, rng=0).same_dates())
    y, x, rng, n = stats.zscore(y), stats.zscore(x), np.random.default_rng(1), 41
    h, again = (4 / 3 / n) ** 0.2, []
    for _ in range(500):
        past = rng.choice(y[:-1], n) + h * rng.standard_normal(n)
        chances = stats.norm.pdf((past[:, None] - y[:-1]) / h).cumsum(axis=1)
        first, second = (rng.random((2, n, 1)) * chances[:, -1:] > chances).sum(axis=2)
        noise = h * rng.standard_normal((2, n))
        again.append(plain_information(y[1:][first] + noise[0], x[second] + noise[1], past, 6))
    raw, corrected, printed = (
        bernstein_measure(y, x, bootstrap="local", truncate=False, rng=2, **options).estimate
        for options in ({"draws": 0}, {"draws": 9999}, {"draws": 9999, "correction": "printed"})
    )
    error = np.std(again) / np.sqrt(len(again))
    assert raw - corrected == pytest.approx(np.mean(again), abs=SIGMAS * error)
    assert printed == pytest.approx(raw + corrected)


@pytest.mark.thorough
def test_the_bootstrap_test_holds_its_level_and_finds_causality_in_variance():
    null, other = (NonlinearPair(n=100, model=m).simulate(300, rng=m).same_dates() for m in (2, 8))
    size = np.mean(tbe_test(*null, draws=19, rng=0).pvalue <= 0.05)
    assert size == pytest.approx(0.05, abs=margin(0.05, 300))
    assert np.mean(tbe_test(*other, draws=19, rng=0).pvalue <= 0.05) > 0.5


def pruned_fit(y, design):
    """The third column is the constant. Returns all slopes, and the residuals."""
    full, left = QuantReg(y, design).fit(p_tol=1e-11, max_iter=20_000), [*range(design.shape[1])]
    while len(left) > 1:
        inverse = np.linalg.inv(design[:, left].T @ design[:, left])
        slopes = inverse @ design[:, left].T @ full.fittedvalues
        ratios = np.abs(slopes) / np.sqrt(inverse.diagonal()) / stats.iqr(full.resid)
        ratios[left.index(2)] = np.inf
        if ratios.min() >= 2:
            break
        del left[ratios.argmin()]
    slopes = np.zeros(design.shape[1])
    slopes[left] = QuantReg(y, design[:, left]).fit(p_tol=1e-11, max_iter=20_000).params
    return slopes, y - design @ slopes


@pytest.mark.filterwarnings("ignore:Maximum number of iterations")
@pytest.mark.parametrize("kind", ["directional", "instantaneous"])
def test_the_shifts_match_a_plain_rebuilding(kind):
    y, x = (s[0].ravel() for s in NonlinearPair(n=30, model=9).simulate(1, rng=0).same_dates())
    data, squares = np.c_[y, x], stats.norm.ppf(stats.rankdata(np.c_[y, x], axis=0) / 32) ** 2
    others = (
        np.c_[y[1:], squares[1:, 0], squares[:-1, 0]] if kind == "directional" else squares[:-1]
    )
    design = np.c_[data[:-1], np.ones(30), others]
    fits = [pruned_fit(data[1:, i], design) for i in range(2)]
    slopes = np.array([fit[0][:2] for fit in fits])
    assert 0 < np.count_nonzero(fits[1][0]) - 1 < design.shape[1] - 1
    if kind == "directional":
        slopes[0], slopes[1, 0] = 0, 0  # y stays as it is.
    inputs, again = data[1:] - data[:-1] @ slopes.T, []
    for shift in range(1, 30):
        path = [data[0]]
        for own, moved in zip(inputs, np.roll(fits[1][1], -shift) - fits[1][1], strict=True):
            path.append(slopes @ path[-1] + own + [0, moved])
        a, b = np.transpose(path)
        groups = (b[:-1], a[:-1]) if kind == "directional" else (b[1:], np.c_[a[:-1], b[:-1]])
        again.append(plain_information(a[1:], *groups, 5))
    raw, corrected = (
        bernstein_measure(y, x, kind=kind, bandwidth=1, draws=draws, truncate=False, rng=0).estimate
        for draws in (0, 99)
    )
    assert raw - corrected == pytest.approx(np.mean(again), abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "lags"), [("instantaneous", 1), ("directional", 2), ("directional", 3)]
)
def test_the_correction_keeps_the_sign_of_a_true_effect(kind, lags):
    def estimates(dgp):
        series = dgp.simulate(100, rng=0).same_dates()
        found = bernstein_measure(*series, kind=kind, lags=lags, draws=9, truncate=False, rng=0)
        return found.estimate.mean(), SIGMAS * stats.sem(found.estimate)

    mean, error = estimates(NonlinearPair(model=9))
    assert mean > error
    mean, error = estimates(Var(coefficients=[[0.5, 0], [0, 0.5]]))
    assert abs(mean) < error


@pytest.mark.filterwarnings("ignore:method=asymptotic")
def test_the_statistic_is_that_of_theorem_1():
    y, x = np.random.default_rng(0).standard_normal((2, 101))
    xi = -(np.pi**1.5) / 8 + np.pi / 2 / np.sqrt(10) - (np.sqrt(np.pi) - 1) / 10
    measure = plain_information(y[1:], x[:-1], y[:-1], 10)
    expected = 100 * 10**-1.5 * (2 * measure - 10**1.5 * xi / 100) / (2**0.5 * (np.pi / 4) ** 1.5)
    result = tbe_test(y, x, method="asymptotic")
    assert tuple(result) == pytest.approx((expected, stats.norm.sf(expected)), rel=1e-5)


def test_a_few_ties_are_broken_and_many_refused():
    y, x = np.random.default_rng(0).standard_normal((2, 100))
    rounded = bernstein_measure(y.round(2), x, draws=0).estimate
    assert rounded == pytest.approx(bernstein_measure(y, x, draws=0).estimate, abs=0.01)
    with pytest.raises(InputError, match="ties"):
        tbe_test(y, np.sign(x))


@pytest.mark.parametrize("bootstrap", ["shifts", "local"])
def test_stopping_early_changes_no_decision_up_to_its_level(bootstrap):
    y, x = NonlinearPair(n=60, model=2).simulate(300, rng=2).same_dates()
    whole, early = (
        tbe_test(y, x, bootstrap=bootstrap, draws=49, stop_above=level, rng=1).pvalue
        for level in (1, 0.2)
    )
    small = whole <= 0.2
    assert 20 < small.sum() < 150
    np.testing.assert_array_equal(early[small], whole[small])
    assert (early[~small] > 0.2).all()
    assert (early != whole).mean() > 0.4
    assert np.mean(early <= 0.5) < np.mean(whole <= 0.5) + 3 * np.sqrt(0.25 / 300)
