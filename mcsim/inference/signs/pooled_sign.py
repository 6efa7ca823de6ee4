"""A weighted sign test that stays exact under feedback."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Floats, frozen
from mcsim.core.checks import check_number
from mcsim.core.markers import batched, with_caveats
from mcsim.core.means import Mean
from mcsim.core.streams import RandomSource, row_seeds
from mcsim.inference.hypotheses import Hypothesis, coin_signs, state_null
from mcsim.inference.results import Alternative, TestResult, check_alternative
from mcsim.inference.signs.campbell_dufour import NOT_FINITE, predictor
from mcsim.inference.signs.null import METHOD_NAMES, Method, linear_tail
from mcsim.inference.signs.unknown_intercept import linear_shortlist, over_intercepts
from mcsim.kernels.jit import kernel


@kernel
def _assign_weights(pool: Floats, index: Floats) -> Floats:
    """Give each date an unused weight of the sorted pool, signed by its x.

    The weight's rank among those left matches the rank of |x| among the dates so far.
    """
    rows, n = index.shape
    weights, left = np.empty((rows, n)), np.empty(n)
    for r in range(rows):
        for t in range(n):
            left[t] = pool[t]
        for t in range(n):
            size, twice_rank = abs(index[r, t]), 0
            for earlier in range(t + 1):
                twice_rank += (abs(index[r, earlier]) < size) + (abs(index[r, earlier]) <= size)
            place = twice_rank * (n - t) // (2 * t + 2)
            weights[r, t] = left[place] * (1.0 if index[r, t] >= 0 else -1.0) + 0.0 * size
            later = left[place : n - t]
            for i in range(len(later) - 1):
                later[i] = later[i + 1]
    return weights


def pooled_weights(index: Floats, spread: float) -> Floats:
    n = index.shape[1]
    return _assign_weights(
        frozen(1 + spread * special.ndtri(0.5 + (np.arange(n) + 0.5) / (2 * n))), index
    )


@with_caveats(centres_on_past=True)
@batched
def pooled_sign(
    y: ArrayLike,
    x: ArrayLike,
    *,
    spread: float = 2.0,
    method: Method = "auto",
    draws: int = 9999,
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mu0: float | None = None,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
    rng: RandomSource = None,
) -> TestResult:
    """A weighted sign test whose level is exact under any feedback and heteroskedasticity.

    A pool of n weights is fixed in advance. Each date takes an unused one, which is larger if x is
    far from zero compared with the earlier dates, and gives it the sign of x. The choice uses only
    the past, so under the null the statistic is the sum of the pool with independent fair signs.
    Regressors are treated as in `cd95`.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    spread : float
        The pool is 1 + spread × the quantiles of a standard normal's absolute value. Zero gives the
        weights of `cd95`.
    method, draws
        As in `pos`.
    beta0, intercept, mu0, mean, alternative
        As in `pos`.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        The statistic is the sum of the weights times the signs, which are ±1.

    References
    ----------
    The test is mcsim's own. It extends the sign test of Campbell and Dufour (1995).

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{pooled_sign(y, x).pvalue:.2f}")
    0.28
    """
    check_alternative(alternative)
    check_number("spread", spread, 0, 1e6)
    null = state_null(y, x, beta0, intercept, mu0, mean)
    seeds = row_seeds(rng, null.batch.rows)
    weights, side = pooled_weights(predictor(null), spread), -1 if alternative == "less" else 1

    def test(at: Hypothesis) -> TestResult:
        # Leaving out a zero would make the pool depend on the data, so it gets a random sign.
        terms = weights * (2.0 * coin_signs(at.residuals, seeds) - 1)
        terms[~np.isfinite(at.residuals).all(axis=1)] = np.nan
        pvalue, used = linear_tail(side * terms, alternative == "two-sided", method, draws, seeds)
        return at.batch.result(terms.sum(axis=1), pvalue, METHOD_NAMES[used], NOT_FINITE)

    return over_intercepts(null, test, NOT_FINITE, linear_shortlist(weights))
