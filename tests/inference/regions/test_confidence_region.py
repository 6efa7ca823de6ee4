import numpy as np
import pytest
from helpers import margin

from mcsim import InputError, batched
from mcsim.dgp import Cauchy, Predictive
from mcsim.inference import TestResult, confidence_region, pos, projection_interval, ss_pos

SAMPLE = Predictive(n=120, beta=0.4, errors=Cauchy()).simulate(1, rng=0)
Y, X = 2 + SAMPLE.y[0], SAMPLE.x[0]


def region_where(inside):
    """A region of known shape, from a test that reads (intercept, slope) off its residuals."""

    @batched
    def test(y, x, *, beta0=0.0, mu0=0.0, intercept=True, rng=None):
        slope, level = np.polyfit(X[:, 0], (Y - np.atleast_2d(y)).T, 1)
        return TestResult(0, np.where(inside(level, slope), 0.5, 0.01), "shape")

    return confidence_region(Y, X, test, intercept=True)


def test_the_bounds_agree_with_a_dense_grid_of_separate_tests():
    region = confidence_region(Y, X, intercept=True)
    ours = np.array([region.interval(0), region.interval(1)])
    spare = 0.3 * np.ptp(ours, axis=1)
    grid = np.stack(np.meshgrid(*np.linspace(ours[:, 0] - spare, ours[:, 1] + spare, 300).T), -1)
    grid = grid.reshape(-1, 2)
    accepted = grid[region.pvalue(grid) > 0.05]
    dense = np.c_[accepted.min(axis=0), accepted.max(axis=0)]
    assert (np.abs(dense - ours) < 0.015 * np.ptp(ours, axis=1, keepdims=True)).all()
    for mu0, beta0 in accepted[::1500]:
        alone = ss_pos(Y, X, intercept=True, mu0=mu0, beta0=beta0).pvalue
        assert alone == pytest.approx(region.pvalue([mu0, beta0]), abs=0.01)
    products = accepted.prod(axis=1)
    expected = pytest.approx((products.min(), products.max()), abs=0.03 * np.ptp(products))
    assert region.interval(np.prod) == expected
    assert region.interval(lambda b: 1 / (b[1] - 0.4)) == (-np.inf, np.inf)
    assert region.is_bounded


def test_an_empty_region_says_so():
    region = region_where(lambda a, b: a > np.inf)
    assert (region.is_empty, region.pieces, region.segments()) == (True, 0, [])
    assert np.isnan(region.interval()).all()


def test_an_unbounded_strip_is_not_clipped():
    region = region_where(lambda a, b: (a > 1.5) & (abs(b - 0.4) < 0.1))
    assert not region.is_bounded
    assert region.interval(0) == pytest.approx((1.5, np.inf), abs=0.01)
    assert region.interval(1) == pytest.approx((0.3, 0.5), abs=0.01)


def test_separate_pieces_are_kept_apart():
    region = region_where(lambda a, b: np.hypot(abs(a - 2) - 0.6, b - 0.4) < 0.2)
    assert region.pieces == 2
    np.testing.assert_allclose(region.segments(0), [(1.2, 1.6), (2.4, 2.8)], atol=0.01)
    np.testing.assert_allclose(region.segments(1), [(0.2, 0.6)], atol=0.01)


def test_too_few_signs_reject_nothing():
    assert confidence_region(Y[:5], X[:5], pos, beta1=1, confidence=0.99).interval() == (
        -np.inf,
        np.inf,
    )


@pytest.mark.thorough
def test_a_nonlinear_mean_is_inverted_too():
    sample = Predictive(n=100, theta=0, beta=0.5, mean="exp").simulate(1, rng=1)
    region = confidence_region(sample.y[0], sample.x[0], pos, beta1=3, mean="exp")
    low, high = region.interval()
    assert low < 0.5 < high
    assert region.pvalue([low - 0.01]) <= 0.05 < region.pvalue([low])


def test_collinear_regressors_are_refused():
    with pytest.raises(InputError, match="collinear"):
        confidence_region(Y, np.c_[X, 2 * X])


@pytest.mark.thorough
def test_the_projection_covers():
    sample = Predictive(beta=0.3, errors=Cauchy()).simulate(150, rng=3)
    result = projection_interval(sample.y, sample.x)
    covered = (result.lower <= 0.3) & (result.upper >= 0.3)
    assert covered.mean() >= 0.95 - margin(0.95, 150)
    assert covered[ss_pos(sample.y, sample.x, beta0=0.3).pvalue > 0.06].all()
    assert np.median(result.upper - result.lower) < 1.5
