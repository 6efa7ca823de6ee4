import numpy as np
import pytest
from helpers import SIGMAS
from scipy import stats
from statsmodels.tsa.api import VAR

from mcsim import InputError
from mcsim.dgp import Break, NonlinearPair, Var


def test_a_var_has_its_coefficients_and_covariance():
    matrices = np.array([[[0.3, 0.4], [0.1, 0.2]], [[-0.2, 0.2], [0.3, 0.1]]])
    dgp = Var(n=50_000, coefficients=matrices, beta=0.5, constant=[1, -2], correlation=0.6)
    sample = dgp.simulate(1, rng=0)
    fit = VAR(np.column_stack([s[0] for s in sample.same_dates()])).fit(2)
    matrices[:, 0, 1] /= 2
    expected = np.vstack([[1, -2], *matrices.transpose(0, 2, 1)])
    assert (np.abs(fit.params - expected) < SIGMAS * fit.stderr).all()
    np.testing.assert_allclose(fit.sigma_u, [[1, 0.6], [0.6, 1]], atol=SIGMAS * np.sqrt(2 / 50_000))
    np.testing.assert_array_equal(sample.x, sample.same_dates()[1][:, :-1])
    np.testing.assert_array_equal(sample.y, sample.same_dates()[0][:, 1:])


def test_an_error_laws_dates_count_from_the_first_pair():
    dgp = Var(n=30, coefficients=[[0, 0], [0, 0]], errors=Break(date=7))
    assert dgp.simulate(200, rng=0).y.std(axis=0).argmax() == 6


def test_the_other_direction_swaps_the_series():
    (y, x), (other_y, other_x) = (
        Var(direction=direction).simulate(2, rng=0).same_dates()
        for direction in ("x_to_y", "y_to_x")
    )
    np.testing.assert_array_equal([y, x[..., 0]], [other_x[..., 0], other_y])


SHOCKS = {
    1: lambda now, y, x: now,
    2: lambda now, y, x: now - 0.5 * y,
    3: lambda now, y, x: now / np.sqrt(0.01 + 0.5 * y**2),
    4: lambda now, y, x: now - 0.5 * y - 0.5 * x,
    5: lambda now, y, x: now - 0.5 * y - 0.5 * x**2,
    6: lambda now, y, x: now - 0.5 * y * x,
    7: lambda now, y, x: (now - 0.5 * y) / (0.5 * x),
    8: lambda now, y, x: now / np.sqrt(0.01 + 0.5 * y**2 + 0.25 * x**2),
    9: lambda now, y, x: now - 0.2 - 0.1 * y - 0.8 * x,
}


@pytest.mark.parametrize("model", SHOCKS)
def test_each_nonlinear_model_gives_back_its_shocks(model):
    dgp = NonlinearPair(n=500, model=model)
    shocks = dgp.draw(np.random.default_rng(0), 1)
    y, x = (s.ravel() for s in dgp.assemble(shocks).same_dates())
    np.testing.assert_allclose(SHOCKS[model](y[1:], y[:-1], x[:-1]), shocks[0, 0, -500:], atol=1e-9)
    assert stats.kstest(shocks.ravel(), "norm").pvalue > 0.001


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"coefficients": [[1, 2, 3], [4, 5, 6]]}, "square"),
        ({"coefficients": [[9, 0], [0, 0]]}, "root of 9"),
        ({"correlation": 1}, "correlation"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        Var(**options)
