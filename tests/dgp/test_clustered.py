"""The clustered regression has the sizes and the moments that it states."""

import numpy as np
import pytest

from mcsim import InputError
from mcsim.dgp import Clustered


def test_errors_and_regressors_are_correlated_within_clusters_only():
    rows, dgp = 20_000, Clustered(n=6, clusters=2, ratio=2, correlation=0.3, beta=2)
    y, x, groups = dgp.simulate(rows, rng=1).values()
    assert (groups == [0, 0, 1, 1, 1, 1]).all()
    assert (x[..., 0] == 1).all()
    each = 0.3 * np.equal.outer(groups[0], groups[0]) + 0.7 * np.eye(6)
    both = np.hstack([y - 2 * x[..., 1], x[..., 1]])
    assert abs(both.T @ both / rows - np.kron(np.eye(2), each)).max() < 4 * np.sqrt(2 / rows)


def test_the_first_clusters_are_treated_and_have_their_own_variance():
    rows, dgp = 20_000, Clustered(n=6, clusters=3, treated=1, heteroskedasticity=np.log(3))
    y, x, _ = dgp.simulate(rows, rng=2).values()
    assert (x[..., 1] == [1, 1, 0, 0, 0, 0]).all()
    assert abs(y.var(axis=0) / [9, 9, 1, 1, 1, 1] - 1).max() < 4 * np.sqrt(2 / rows)


def test_no_cluster_may_be_empty():
    with pytest.raises(InputError, match="leaves a cluster empty"):
        Clustered(n=20, ratio=1000)
