"""A sign test that is exact under feedback and needs no interval for the intercept."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats, frozen
from mcsim.core.checks import check_fraction
from mcsim.core.markers import batched, with_caveats
from mcsim.core.means import Mean
from mcsim.core.streams import GOLDEN_GAMMA, RandomSource, mix, row_seeds
from mcsim.inference.hypotheses import coin_signs, state_null
from mcsim.inference.regression.ivx import instruments
from mcsim.inference.results import Alternative, TestResult, check_alternative
from mcsim.inference.signs.campbell_dufour import NOT_FINITE
from mcsim.inference.signs.null import METHOD_NAMES, Method, linear_tail
from mcsim.inference.signs.pooled_sign import pooled_weights
from mcsim.kernels.jit import vector_kernel

_SPREAD = 2.0


@vector_kernel
def _lead_over_later(ranks: Floats) -> Floats:
    """Count the later values that are lower, less those that are higher."""
    leads = np.empty_like(ranks)
    for r in range(len(ranks)):
        for t in range(ranks.shape[1]):
            lead, later = 0.0, ranks[r, t + 1 :]
            for i in range(len(later)):
                lead += 1.0 if later[i] < ranks[r, t] else -1.0
            leads[r, t] = lead
    return leads


@with_caveats(errors="i.i.d. errors", centres_on_past=True)
@batched
def forward_sign(
    y: ArrayLike,
    x: ArrayLike,
    *,
    exponent: float = 0.95,
    method: Method = "auto",
    draws: int = 9999,
    beta0: ArrayLike = 0.0,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
    rng: RandomSource = None,
) -> TestResult:
    """A sign test that is exact for i.i.d. errors of any law, under any feedback and intercept.

    Each residual is compared with the median of the later ones. Given the past and the set of
    errors from that date on, every order of those errors is equally likely, so these signs are fair
    and independent. They get the weights of `pooled_sign`, with the instrument of `ivx` in place of
    x. Several regressors are summed. It is not exact if the errors' variance changes.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    exponent : float
        The instrument has the autoregressive root 1 − n^(−exponent), as in `ivx`.
    method, draws
        As in `pos`.
    beta0, mean, alternative
        As in `pos`.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        The statistic is the sum of the weights times the signs, which are ±1.

    References
    ----------
    The test is mcsim's own. Its instrument is that of Kostakis, Magdalinos and Stamatogiannis
    (2015).

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{forward_sign(y, x, rng=1).pvalue:.2f}")
    0.08
    """
    check_alternative(alternative)
    check_fraction("exponent", exponent)
    null = state_null(y, x, beta0, mean=mean, tested=())  # Its intercept is always free.
    residuals, n, seeds = null.residuals, null.batch.n, row_seeds(rng, null.batch.rows)
    lots = mix(seeds[:, None] + np.arange(1, n + 1, dtype=np.uint64) * GOLDEN_GAMMA)
    ranks = np.lexsort((lots, residuals)).argsort(axis=1)  # Ties are broken by lot.
    index = instruments(frozen(null.batch.x.sum(axis=2)[:, None]), 1 - n**-exponent)[:, 0]
    signs = 2.0 * coin_signs(_lead_over_later(frozen(ranks)), seeds) - 1
    terms = pooled_weights(frozen(index), _SPREAD) * signs
    terms[~np.isfinite(residuals).all(axis=1)] = np.nan
    side = -1 if alternative == "less" else 1
    pvalue, used = linear_tail(side * terms, alternative == "two-sided", method, draws, seeds)
    return null.batch.result(terms.sum(axis=1), pvalue, METHOD_NAMES[used], NOT_FINITE)
