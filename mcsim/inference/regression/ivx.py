"""The IVX test of Kostakis, Magdalinos and Stamatogiannis (2015)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Floats, frozen
from mcsim.core.checks import check_fraction
from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched
from mcsim.core.means import Mean
from mcsim.inference.hypotheses import state_null
from mcsim.inference.regression.t_tests import SINGULAR, student_pvalues
from mcsim.inference.results import Alternative, TestResult, check_alternative
from mcsim.kernels.jit import kernel
from mcsim.kernels.small_matrices import cross, solve


@dataclass(frozen=True)
class IVXResult(TestResult):
    """`slopes` are the IVX estimates of β."""

    slopes: Any


@kernel
def instruments(x: Floats, root: float) -> Floats:
    """Filter the differences of x (rows, k, dates) by an autoregression with this root."""
    z = np.zeros(x.shape)
    for r in range(x.shape[0]):
        for j in range(x.shape[1]):
            for t in range(1, x.shape[2]):
                z[r, j, t] = root * z[r, j, t - 1] + x[r, j, t] - x[r, j, t - 1]
    return z


def _centred(series: Floats) -> Floats:
    centred = series - series.mean(axis=2, keepdims=True)
    is_constant = np.abs(centred).max(axis=2, keepdims=True) < 1e-12  # Only rounding is left.
    return np.where(is_constant, np.nan, centred)


def _corrected_variance(errors: Floats, x: Floats) -> Floats:
    """The errors' long-run variance given the regressors' shocks, by Bartlett's kernel."""
    n, now, before = x.shape[2], x[..., 1:], x[..., :-1]
    roots = (now * before).sum(axis=2, keepdims=True) / np.square(before).sum(axis=2, keepdims=True)
    shocks, bandwidth = now - roots * before, int(n**0.3333333)
    own, joint = cross(shocks, shocks), cross(shocks, errors)
    for lag in range(1, bandwidth + 1):
        taper, lagged = 1 - lag / (bandwidth + 1), cross(shocks, shocks, lag)
        own += taper * (lagged + lagged.mT)
        joint += taper * cross(shocks, errors, lag)
    return (cross(errors, errors) - cross(joint.mT, solve(own, joint).mT)) / n


def _statistics(y: Floats, x: Floats, exponent: float) -> tuple[Floats, Floats, Floats]:
    """Return the slopes, their Wald statistic and their sum's t-ratio. Dates run along axis 2."""
    y_unit, x_units = (np.abs(series).max(axis=2, keepdims=True) for series in (y, x))
    n, x, units = x.shape[2], x / x_units, y_unit / x_units
    ys = _centred(y / y_unit)
    xs = _centred(x)
    zs = instruments(frozen(x), 1 - x.shape[2] ** -exponent)
    errors = ys - (solve(cross(xs, xs), cross(xs, ys)) * xs).sum(axis=1, keepdims=True)
    sums, scores = zs.sum(axis=2, keepdims=True), cross(zs, ys)
    middle = cross(zs, zs) * cross(errors, errors) / n
    middle -= sums * sums.mT / n * _corrected_variance(errors, x)
    slopes = solve(cross(zs, xs), scores) * units
    contrast = solve(cross(xs, zs), units / units[:, :1])
    variance = (contrast * contrast.mT * middle).sum(axis=(1, 2))
    wald = (scores * solve(middle, scores)).sum(axis=(1, 2))
    return slopes[..., 0], wald, (contrast * scores).sum(axis=(1, 2)) / np.sqrt(variance)


@batched
def ivx(
    y: ArrayLike,
    x: ArrayLike,
    *,
    exponent: float = 0.95,
    beta0: ArrayLike = 0.0,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
) -> IVXResult:
    """The IVX test, valid in large samples however persistent the predictors are.

    Each predictor is instrumented by a mildly integrated filter of its own differences. The
    two-sided statistic is the Wald statistic of Kostakis, Magdalinos and Stamatogiannis (2015),
    with their finite-sample correction; a one-sided one is the t-ratio of the slopes' sum, and can
    reject too often under feedback. The model always has a free intercept, and the rows must be
    consecutive dates.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    exponent : float
        The instruments have the autoregressive root 1 − n^(−exponent).
    beta0, mean, alternative
        As in `t_test`.

    Returns
    -------
    TestResult
        It has one more field, `slopes`, with the IVX estimates.

    References
    ----------
    Kostakis, Magdalinos and Stamatogiannis (2015).

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{ivx(y, x).pvalue:.2f}")
    0.10
    """
    check_alternative(alternative)
    check_fraction("exponent", exponent)
    null = state_null(y, x, beta0, mean=mean, tested=())  # Its intercept is always free.
    batch = null.batch
    if batch.n < 2 * batch.k + 3:
        raise InputError(f"n = {batch.n} observations are too few for {batch.k} predictors")
    with np.errstate(invalid="ignore", divide="ignore"):
        slopes, statistic, ratio = _statistics(
            null.residuals[:, None], frozen(batch.x.mT), exponent
        )
    if alternative == "two-sided":
        result = batch.result(
            statistic, special.chdtrc(batch.k, statistic), "chi-squared", SINGULAR
        )
    else:
        result = batch.result(ratio, student_pvalues(ratio, None, alternative), "normal", SINGULAR)
    slopes = slopes + null.beta0 if mean == "linear" else slopes
    return IVXResult(**vars(result), slopes=slopes[0] if batch.single else slopes)
