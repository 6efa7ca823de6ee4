"""Point-optimal sign (POS) tests for independent signs (Dufour and Taamouti 2010)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats, frozen
from mcsim.core.markers import batched
from mcsim.core.means import Mean
from mcsim.core.samples import Truth
from mcsim.core.streams import RandomSource, row_seeds, row_uniforms
from mcsim.inference.hypotheses import Hypothesis, state_null
from mcsim.inference.results import Alternative, TestResult
from mcsim.inference.signs import alternatives
from mcsim.inference.signs.alternatives import Aim, FirstStage, Weights
from mcsim.inference.signs.null import EXACT, METHOD_NAMES, Method, linear_tail
from mcsim.inference.signs.unknown_intercept import linear_shortlist, over_intercepts
from mcsim.kernels.jit import vector_kernel

NO_WEIGHTS = "the regressors of the first part are zero or collinear, or the mean is not finite"


@vector_kernel
def _sign_terms(weights: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """Return weight × sign for the last residuals, and the weights of the positive ones, summed."""
    rows, n = weights.shape
    start = residuals.shape[1] - n
    terms, statistics = np.empty((rows, n)), np.empty(rows)
    for r in range(rows):
        statistic = 0.0
        for t in range(n):
            residual, weight = residuals[r, np.uint64(start + t)], weights[r, t]
            positive = 1.0 if residual > 0 else 0.0
            sign = -1.0 if residual < 0 else positive
            terms[r, t] = weight * (sign if abs(residual) < np.inf else np.nan)
            statistic += weight * positive
        statistics[r] = statistic
    return terms, statistics


def weighted_sign_test(
    null: Hypothesis,
    weights: Floats,
    two_sided: bool,
    method: Method,
    draws: int,
    rng: RandomSource,
    randomize_ties: bool = False,
) -> TestResult:
    """Test with the statistic Σ weight × 1[residual > 0] over the last dates."""
    terms, statistic = _sign_terms(frozen(weights), null.residuals)
    seeds = row_seeds(rng, len(terms))
    pvalue, used = linear_tail(terms, two_sided, method, draws, seeds)
    lumpy = np.flatnonzero(used == EXACT) if randomize_ties else ()
    if len(lumpy):
        upper, lower = (
            linear_tail(side * terms[lumpy], False, method, draws, seeds[lumpy]).pvalue
            for side in (1, -1)
        )
        upper = upper - row_uniforms(seeds[lumpy]) * np.clip(upper + lower - 1, 0, upper)
        pvalue[lumpy] = 2 * np.minimum(upper, 1 - upper) if two_sided else upper
    return null.batch.result(statistic, pvalue, METHOD_NAMES[used], NO_WEIGHTS)


def aimed_test(
    null: Hypothesis,
    aim: Aim,
    method: Method,
    draws: int,
    rng: RandomSource,
    randomize_ties: bool = False,
) -> TestResult:
    weights = aim.log_odds(aim.z)

    def test(at: Hypothesis) -> TestResult:
        return weighted_sign_test(at, weights, aim.two_sided, method, draws, rng, randomize_ties)

    return over_intercepts(null, test, NO_WEIGHTS, linear_shortlist(weights))


@batched
def pos(
    y: ArrayLike,
    x: ArrayLike,
    *,
    beta1: float | Sequence[float] | Literal["true"],
    weights: Weights = "normal",
    df: float = 2.0,
    scale: float = 1.0,
    method: Method = "auto",
    draws: int = 9999,
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mu0: float | None = None,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
    truth: Truth | None = None,
    rng: RandomSource = None,
) -> TestResult:
    """The point-optimal sign test against a given alternative.

    The statistic is Σ a(t) 1[y(t) > f(x(t), β0)], with a(t) the log odds of a positive sign if
    β = β1. It is exact if the errors' signs are independent, fair, and independent of the
    regressors. The two-sided test doubles the smaller tail.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    beta1 : float, list or 'true'
        The alternative, or the DGP's own. A given one is mirrored about beta0 if `alternative`
        names the other side.
    weights : str or function
        The error law behind the weights: 'normal', 'cauchy', 'student', the DGP's 'true' law and
        scale, or a function z ↦ log odds. It affects the power, and not the level, unless a 'true'
        scale depends on earlier signs.
    df : float
        Degrees of freedom of Student weights.
    scale : float
        The scale of the errors in the weights, in the units of y.
    method : str
        The p-value's algorithm. 'auto' inverts the characteristic function or counts where it can,
        and otherwise simulates. 'simulate' always simulates, as the papers do.
    draws : int
        The number of draws in a simulated p-value.
    beta0 : float or array
        The slopes under the null. One number serves for all.
    intercept : bool
        Whether the model has an intercept.
    mu0 : float or None
        The intercept under a joint null; a study takes the DGP's. If None it is free: the p-value
        is then the largest over a 99.5% confidence interval for the intercept, plus 0.005.
    mean : 'linear', 'exp' or function
        f(x, β): x'β, exp(x'β), or a function of one sample's x (n, k) and β.
    alternative : str
        'two-sided', 'greater' or 'less'.
    truth : Truth or None
        The sample's own `truth`, which an option set to 'true' needs. A study supplies it.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        Its `method` is 'inversion', 'exact' or 'simulation'; or 'bounds' with a free intercept.

    References
    ----------
    Dufour and Taamouti (2010), Proposition 3.2. The free intercept follows Campbell and Dufour
    (1997). The inversion is mcsim's own, and rests on Vaaler (1985).

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{pos(y, x, beta1=0.1).pvalue:.2f}")
    0.08
    """
    null = state_null(y, x, beta0, intercept, mu0, mean, beta1)
    aim = alternatives.aim(null, beta1, None, "ols", weights, df, scale, alternative, truth)
    return aimed_test(null, aim, method, draws, rng)


@batched
def ss_pos(
    y: ArrayLike,
    x: ArrayLike,
    *,
    split: float = 0.1,
    first_stage: FirstStage = "ols",
    weights: Weights = "normal",
    df: float = 2.0,
    scale: float | Literal["auto"] = "auto",
    method: Method = "auto",
    draws: int = 9999,
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mu0: float | None = None,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
    truth: Truth | None = None,
    rng: RandomSource = None,
) -> TestResult:
    """The split-sample point-optimal sign test.

    The first part of the sample estimates the alternative, and `pos` tests the rest against it. A
    one-sided alternative fixes the direction of the slopes; the two-sided test takes it from the
    estimate. It is exact under the conditions of `pos`, which rule out feedback from the errors to
    later regressors.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    split : float
        The share of the sample in the first part, rounded to the nearest observation.
    first_stage : str
        Least squares ('ols', nonlinear if the mean is) or Huber's robust estimator.
    weights, df, method, draws
        As in `pos`.
    scale : float or 'auto'
        The scale of the errors in the weights. 'auto' takes the median absolute residual of the
        first part, over 0.6745, which frees the test from the data's units. The papers, and
        studies, use 1.
    beta0, intercept, mu0, mean, alternative
        As in `pos`.
    truth : Truth or None
        The sample's own `truth`, which an option set to 'true' needs. A study supplies it.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        As from `pos`.

    References
    ----------
    Dufour and Taamouti (2010), §4.2; Huber (1964) for the robust first stage.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{ss_pos(y, x, split=0.2).pvalue:.2f}")
    0.03
    """
    null = state_null(y, x, beta0, intercept, mu0, mean)
    aim = alternatives.aim(
        null, "estimated", split, first_stage, weights, df, scale, alternative, truth
    )
    return aimed_test(null, aim, method, draws, rng)
