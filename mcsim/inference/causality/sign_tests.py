"""Sign tests of Granger non-causality (Salehzadeh Nobari 2020, §3.4).

In y(t) = m + a'(lags of y) + β'(lags of x) + ε(t), they test β = 0 by the POS test on the signs of
y(t) − m − a'(lags of y). With (m, a) unknown, an error in them moves the signs together with
y's lags, so by default the weights are made orthogonal to those.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats, Seeds, frozen
from mcsim.core.checks import as_coefficients, check_choice, check_fraction, check_number
from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched, on_series, revised, with_caveats
from mcsim.core.streams import RandomSource
from mcsim.inference.causality.median_unbiased import interval_for
from mcsim.inference.causality.nuisance_sweep import crossings, extremes, extremes_through_origin
from mcsim.inference.causality.series import Undefined, as_series, lagged
from mcsim.inference.results import (
    Alternative,
    BoundsResult,
    TestResult,
    by_alternative,
    check_alternative,
    fewest_signs,
)
from mcsim.inference.signs.null import linear_tail
from mcsim.kernels.log_odds import normal_log_odds
from mcsim.kernels.median_regression import median_regression

Target = float | Sequence[float] | Literal["local"]
Weights = Literal["residual", "raw"]

_DRAWS, _NOTHING_LEFT = 9999, 1e-10
_MOST_DATES = 5000  # The sweep's memory grows with their square.


def _weights(
    sample: Floats, lags: int, beta1: Target, center: bool, alternative: Alternative
) -> Floats:
    check_alternative(alternative)
    past = lagged(sample[1:], lags)
    if center:
        past = past - np.median(past, axis=1, keepdims=True)
    if isinstance(beta1, str):
        check_choice("beta1", beta1, ("local",))
        if len(past) > 1:
            raise InputError(f"beta1 must give a direction: a number for each of {len(past)} lags")
        return past[0] / np.abs(past).max()
    slopes = as_coefficients("beta1", beta1, len(past))
    if not slopes.any():
        raise InputError("beta1 must differ from zero")
    is_negative = alternative != "two-sided" and (slopes <= 0).all()
    return normal_log_odds()((-slopes if is_negative else slopes) @ past)


def own_lags(sample: Floats, lags: int, intercept: bool) -> Floats:
    """The regressors under the null, all of about unit size."""
    past = lagged(sample[:1], lags) / np.abs(sample[0]).max()
    return np.vstack([np.ones(past.shape[1]), past])[1 - intercept :]


def orthogonal(weights: Floats, own: Floats) -> Floats:
    left = weights - np.linalg.lstsq(own.T, weights)[0] @ own
    if np.abs(left).max() < _NOTHING_LEFT * np.abs(weights).max():
        raise Undefined("the lags are collinear")
    return left


def _estimated_signs(effect: Floats, own: Floats, fit: str) -> Floats:
    if fit == "lad":
        (coefficients,), (signs,) = median_regression(effect[None], own[None])
    else:
        signs = np.sign(effect - (coefficients := np.linalg.lstsq(own.T, effect)[0]) @ own)
    if not np.abs(effect - coefficients @ own).max() > _NOTHING_LEFT * np.abs(effect).max():
        raise Undefined("its own lags are collinear, or explain y perfectly")
    return signs


def tails(terms: Floats, seed: Seeds) -> Floats:
    """Return the upper and the lower tail of each row."""
    both = np.vstack([terms, -terms])
    return linear_tail(both, False, "auto", _DRAWS, seed.repeat(len(both))).pvalue.reshape(2, -1)


def _invalid_options(nuisance: Any, fit: str, weights: str, **_: Any) -> list[str]:
    flaws = []
    if nuisance is None and fit == "ols":
        flaws.append("fit=ols can be far from its level if the errors are skewed or heavy-tailed")
    if nuisance is None and weights == "raw":
        flaws.append("weights=raw loses the level or the power if x is correlated with y's lags")
    return [f"{flaw}. It serves the thesis's tables; use the default" for flaw in flaws]


@revised(2)
@with_caveats(invalid_options=_invalid_options)
@on_series
@batched
def sign_causality_test(
    y: ArrayLike,
    x: ArrayLike,
    *,
    lags: int = 1,
    nuisance: Sequence[float] | None = None,
    fit: Literal["lad", "ols"] = "lad",
    weights: Weights = "residual",
    beta1: Target = "local",
    center: bool = True,
    intercept: bool = True,
    alternative: Alternative = "two-sided",
    rng: RandomSource = None,
) -> TestResult:
    """The sign test of non-causality, with y's own dynamics known or estimated.

    It tests β = 0 in y(t) = m + a'(lags of y) + β'(lags of x) + ε(t). With known `nuisance` it is
    exact, unless y's errors feed back into x. With estimates it is the rank-score test of a median
    regression, which is approximate: at the 5% level, its size in mcsim's audit is up to 8.1%.

    Parameters
    ----------
    y, x : array
        Series of the same dates: y (T,), and x (T,) or (T, k). A batch has y (rows, T) and x
        (rows, T, k).
    lags : int
        The number of lags of every series.
    nuisance : list or None
        (m, a1, …, ap). By default they are estimated under the null.
    fit : str
        How they are estimated: by least absolute deviations ('lad'), or by 'ols' as in the thesis.
        With 'ols' and raw weights, the test rejects far too often if the errors are skewed or
        heavy-tailed.
    weights : str
        With estimates, the weights' 'residual' on y's lags and a constant; or the 'raw' weights of
        the thesis, which lose the level or the power where x is correlated with those.
    beta1 : 'local', float or list
        The alternative behind the normal weights, for errors of unit scale: all x at lag 1, then at
        lag 2, and so on. 'local' is its limit at zero, which is free of units and needs one lag of
        one series.
    center : bool
        Whether x is measured from its median in the raw weights, which makes m matter less.
    intercept : bool
        Whether m is estimated, or zero.
    alternative : str
        'two-sided', 'greater' or 'less'.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        The statistic sums the weights of the positive residuals. Its `method` is 'known' or
        'plug-in'.

    References
    ----------
    The thesis of Salehzadeh Nobari (2020), §3.4. The default fit and weights are mcsim's own.

    Examples
    --------
    >>> from mcsim.dgp import Var
    >>> y, x = Var(n=200, beta=0.1).simulate(1, rng=1).same_dates()
    >>> result = sign_causality_test(y[0], x[0], rng=1)
    >>> round(result.statistic, 2), result.pvalue < 0.01, result.method
    (8.6, True, 'plug-in')
    """
    series = as_series(y, x, lags)
    if nuisance is not None and np.shape(nuisance) != (lags + 1,):
        raise InputError(f"nuisance must hold the intercept and {lags} more")

    check_choice("fit", fit, ("lad", "ols"))
    check_choice("weights", weights, ("residual", "raw"))
    series.warn(_invalid_options(nuisance, fit, weights))

    def compute(sample: Floats, seed: Seeds) -> tuple[float, float]:
        terms, effect = _weights(sample, lags, beta1, center, alternative), sample[0, lags:]
        if nuisance is not None:
            known = as_coefficients("nuisance", nuisance, lags + 1)
            signs = np.sign(effect - known[0] - known[1:] @ lagged(sample[:1], lags))
        else:
            own = own_lags(sample, lags, intercept)
            signs = _estimated_signs(effect, own, fit)
            terms = orthogonal(terms, own) if weights == "residual" else terms
        return terms @ (signs > 0), by_alternative(alternative, *tails(terms * signs, seed))[0]

    statistic, pvalue = series.each(compute, rng, 2)
    return TestResult(statistic, pvalue, "plug-in" if nuisance is None else "known")


def _running_sides(lag: Floats) -> Floats:
    """±1 as each lag is above or below the mean of those before it: known a date ahead."""
    return np.where(lag * np.arange(len(lag)) >= np.cumsum(lag) - lag, 1.0, -1.0)


def _extreme_signs(
    own: Floats, weights: Floats, alpha1: float, interval: str, intercept: bool
) -> Floats | None:
    effect, lag, n = own[1:], own[:-1], len(weights)
    if np.ptp(lag) == 0:
        raise Undefined("y is constant")
    if not intercept:
        return extremes_through_origin(effect, lag, weights, *interval_for(own, alpha1))
    most = float(n - 2 * fewest_signs(n, alpha1 / 2))
    low, high = interval_for(own, alpha1 / 2) if interval == "andrews" else (-1.0, 1.0)
    limits = (low, high, most, math.inf if interval == "andrews" else most)
    places, pairs = crossings(effect, lag, low, high)
    guide = frozen(_running_sides(lag))
    signs, is_found = extremes(effect, lag, frozen(weights), guide, limits, places, pairs)
    return signs if is_found else None


@revised(2)
@on_series
@batched
def sign_bounds_test(
    y: ArrayLike,
    x: ArrayLike,
    *,
    alpha1: float = 0.008,
    interval: Literal["andrews", "signs"] = "andrews",
    weights: Weights = "residual",
    beta1: Target = "local",
    center: bool = True,
    intercept: bool = True,
    alternative: Alternative = "two-sided",
    rng: RandomSource = None,
) -> BoundsResult:
    """The bounds test of non-causality at one lag: it rejects, accepts or is inconclusive.

    It rejects if the sign test does at α − α1 for every (m, a) in a set of confidence level 1 − α1,
    and accepts if none does at α + α1. So `pvalue` is the largest p-value plus α1, and
    `pvalue_lower` the smallest less α1. The statistic is the one behind `pvalue`.

    Its level is proved only for raw weights, errors that do not feed back into x, and an `interval`
    that is exact. With the default weights it is not proved, but held in every simulation tried.

    Parameters
    ----------
    y, x : array
        Series of the same dates: y (T,), and x (T,) or (T, k). A batch has y (rows, T) and x
        (rows, T, k).
    alpha1 : float
        Spent on the confidence set: half on a, and half on the sign interval for m given a.
    interval : str
        'andrews' is exact for a if the errors are normal with constant variance. 'signs' inverts a
        sign test instead, which is exact under any heteroskedasticity. Both assume −1 ≤ a ≤ 1.
    weights : str
        Their 'residual' on lagged y and a constant, which depends on the errors. 'raw' weights do
        not, but leave little power unless x is nearly unrelated to lagged y.
    beta1, center
        As in `sign_causality_test`.
    intercept : bool
        If false, m is known to be zero, and all of α1 goes to a.
    alternative : str
        'two-sided', 'greater' or 'less'.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    BoundsResult
        With `pvalue` and `pvalue_lower`.

    References
    ----------
    Salehzadeh Nobari (2020), §3.4; Andrews (1993) for the interval. The default weights are mcsim's
    own.

    Examples
    --------
    >>> from mcsim.dgp import Var
    >>> y, x = Var(n=200).simulate(1, rng=1).same_dates()
    >>> result = sign_bounds_test(y[0], x[0], interval="signs", rng=1)
    >>> round(result.pvalue_lower, 3), round(result.pvalue, 3)
    (0.0, 0.008)
    """
    series = as_series(y, x, 1)
    check_fraction("alpha1", alpha1)
    check_number("alpha1", alpha1, 0.0002, 0.2)
    check_choice("interval", interval, ("andrews", "signs"))
    check_choice("weights", weights, ("residual", "raw"))
    if interval == "signs" and not intercept:
        raise InputError("interval 'signs' is for (m, a) together, so it needs intercept=True")
    if not 10 <= series.values.shape[2] <= _MOST_DATES:
        raise InputError(f"the bounds test takes 10 to {_MOST_DATES:,} dates")

    def compute(sample: Floats, seed: Seeds) -> tuple[float, float, float]:
        terms = _weights(sample, 1, beta1, center, alternative)
        if weights == "residual":
            terms = orthogonal(terms, own_lags(sample, 1, intercept))
        signs = _extreme_signs(sample[0], terms, alpha1, interval, intercept)
        if signs is None:  # No null model fits, which has probability α1 at most if one is true.
            return 0.0, alpha1, 0.0
        upper, lower = tails(terms * signs, seed)
        pvalues, sums = by_alternative(alternative, upper, lower), (signs > 0) @ terms
        straddles = alternative == "two-sided" and sums[0] <= terms.sum() / 2 <= sums[1]
        largest = 1.0 if straddles else min(pvalues.max() + alpha1, 1)
        return sums[pvalues.argmax()], largest, max(pvalues.min() - alpha1, 0)

    statistic, pvalue, pvalue_lower = series.each(compute, rng, 3)
    return BoundsResult(statistic, pvalue, "bounds", pvalue_lower)
