"""The wild-bootstrap t-test (Davidson and Flachaire 2008)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats, Seeds
from mcsim.core.checks import check_count
from mcsim.core.markers import batched
from mcsim.core.means import Mean
from mcsim.core.streams import RandomSource, row_seeds
from mcsim.inference.hypotheses import state_null
from mcsim.inference.regression.least_squares import (
    HC0,
    load_columns,
    orthogonalise,
    slope_statistic,
)
from mcsim.inference.regression.t_tests import SINGULAR, residual_freedom
from mcsim.inference.results import Alternative, TestResult, check_alternative
from mcsim.kernels.jit import kernel
from mcsim.kernels.random_numbers import next_bits

_TIE = 1e-10


@kernel
def _bootstrap(
    y: Floats, x: Floats, intercept: bool, side: int, covariance: int, draws: int, seeds: Seeds
) -> tuple[Floats, Floats]:
    """Return the statistics and their p-values. `side` is 1 or −1, or 0 for a two-sided test."""
    (rows, n, k), first = x.shape, int(intercept)
    p, joint = k + first, k > 1 and side == 0
    q, upper, factors = np.empty((p + 1, n)), np.empty((p + 1, p + 1)), np.empty(p + 1)
    work, residuals, stream = np.empty((3, n)), np.empty(n), np.empty(1, np.uint64)
    statistics, pvalues = np.empty(rows), np.empty(rows)
    for r in range(rows):
        load_columns(q, y, x, r)
        orthogonalise(q, upper, factors, 0)
        statistics[r] = observed = slope_statistic(
            q, upper, factors, first, covariance, joint, work
        )
        centre, stream[0], extreme = y[r].mean() * first, seeds[r], 0
        for t in range(n):
            residuals[t] = y[r, t] - centre
        for _ in range(draws):
            for start in range(0, n, 64):
                bits = next_bits(stream)
                source = residuals[start : start + 64]
                target = q[p, start:]
                for t in range(len(source)):
                    target[t] = -source[t] if bits >> np.uint64(t) & np.uint64(1) else source[t]
            orthogonalise(q, upper, factors, p)
            again = slope_statistic(q, upper, factors, first, covariance, joint, work)
            excess = side * (again - observed) if side else abs(again) - abs(observed)
            extreme += not excess < -_TIE  # An undefined draw counts against rejection.
        pvalues[r] = (1 + extreme) / (draws + 1) if observed == observed else np.nan
    return statistics, pvalues


@batched
def wild_bootstrap(
    y: ArrayLike,
    x: ArrayLike,
    *,
    draws: int = 999,
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
    rng: RandomSource = None,
) -> TestResult:
    """White's HC0 statistic, with a p-value from the wild bootstrap under the null.

    The residuals under the null get random signs, and the regressors stay fixed. Without an
    intercept it is exact for independent symmetric errors and strictly exogenous regressors. It
    does not mend the distortion that feedback causes.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    draws : int
        The number of bootstrap samples.
    beta0, intercept, mean, alternative
        As in `t_test`.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        The statistic is that of `white_test`.

    References
    ----------
    Davidson and Flachaire (2008).

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{wild_bootstrap(y, x, rng=1).pvalue:.2f}")
    0.09
    """
    check_alternative(alternative)
    check_count("draws", draws, 19, 10**6)
    null = state_null(y, x, beta0, intercept, mean=mean)
    batch, seeds = null.batch, row_seeds(rng, null.batch.rows)
    residual_freedom(batch, intercept)
    side = {"greater": 1, "less": -1}.get(alternative, 0)
    results = _bootstrap(null.residuals, batch.x, null.intercept, side, HC0, int(draws), seeds)
    return batch.result(*results, "bootstrap", SINGULAR)
