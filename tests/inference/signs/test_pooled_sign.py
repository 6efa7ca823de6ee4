import numpy as np
import pytest
from helpers import all_signs, assert_rate
from scipy import stats

from mcsim import dgp
from mcsim.inference import (
    cd95,
    pooled_sign,
)


@pytest.mark.thorough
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
