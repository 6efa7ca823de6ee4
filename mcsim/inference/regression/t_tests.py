"""Least-squares tests of the slopes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Floats, frozen
from mcsim.core.checks import as_coefficients, check_choice
from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched
from mcsim.core.means import Mean
from mcsim.inference.batches import Batch, as_batch
from mcsim.inference.hypotheses import null_for
from mcsim.inference.regression import one_regressor
from mcsim.inference.regression.least_squares import CLASSICAL, HC0, HC1, HC2, HC3
from mcsim.inference.results import Alternative, TestResult, check_alternative, oriented
from mcsim.kernels.log_odds import student_log_odds

_COVARIANCES = {"HC0": HC0, "HC1": HC1, "HC2": HC2, "HC3": HC3}
Coefficients = int | Sequence[int] | None
SINGULAR = "y is constant, or the regressors are constant or collinear"


def residual_freedom(batch: Batch, intercept: bool) -> int:
    freedom = batch.n - batch.k - bool(intercept)
    if freedom < 1:
        raise InputError(
            f"n = {batch.n} observations are too few for {batch.n - freedom} coefficients"
        )
    return freedom


def student_pvalues(statistic: Floats, df: float | None, alternative: Alternative) -> Floats:
    """P-values from Student's t, or from the normal law if `df` is None."""
    point, sides = oriented(alternative, statistic)
    if df is None:
        return sides * special.ndtr(-point)
    return sides * special.expit(-student_log_odds(float(df))(point))  # Quicker than `stdtr`.


def _tested_columns(coefficients: Coefficients, k: int, mean: Mean) -> list[int]:
    if coefficients is None:
        return list(range(k))
    columns = np.ravel(coefficients).tolist()
    if not columns or any(type(j) is not int or not -k <= j < k for j in columns):
        raise InputError(
            f"coefficients must be columns of x, counted from 0 to {k - 1}; got {coefficients!r}"
        )
    if len({j % k for j in columns}) < len(columns):
        raise InputError(f"coefficients names a column twice: {coefficients!r}")
    if mean != "linear" and len(columns) < k:
        raise InputError("coefficients can leave slopes free only if the mean is linear")
    return [j % k for j in columns]


def _refuse_full_leverage(x: Floats, intercept: bool) -> None:
    design = np.column_stack([np.ones(len(x)), x]) if intercept else x
    design = design / np.maximum(np.abs(design).max(axis=0), np.finfo(float).tiny)
    leverage = (np.linalg.qr(design).Q ** 2).sum(axis=1)
    if np.linalg.matrix_rank(design) == design.shape[1] and leverage.max() > 1 - 1e-12:
        raise InputError(
            f"observation {leverage.argmax() + 1} of {len(x)} has a leverage of 1, as under a "
            "dummy for it alone, and HC2 and HC3 divide by 1 − leverage. Use cov=HC1, or leave out "
            "that observation and its dummy"
        )


def _slope_test(
    y: ArrayLike,
    x: ArrayLike,
    coefficients: Coefficients,
    beta0: ArrayLike,
    intercept: bool,
    mean: Mean,
    alternative: Alternative,
    covariance: int,
) -> TestResult:
    check_alternative(alternative)
    batch, exact = as_batch(y, x), covariance == CLASSICAL
    tested = _tested_columns(coefficients, batch.k, mean)
    free = [j for j in range(batch.k) if j not in tested]
    if coefficients is not None and 1 < np.size(beta0) == len(tested) < batch.k:
        given, beta0 = beta0, np.zeros(batch.k)
        beta0[tested] = as_coefficients("beta0", given, len(tested))
    null = null_for(batch, beta0, intercept, mean=mean, tested=tested)
    freedom = residual_freedom(batch, intercept)
    joint = len(tested) > 1 and alternative == "two-sided"
    columns = frozen(batch.x[..., free + tested]) if free else batch.x
    statistic = one_regressor.statistics(
        null.residuals, columns, null.intercept, len(free), covariance, joint
    )
    if batch.single and covariance in (HC2, HC3) and np.isnan(statistic[0]):
        _refuse_full_leverage(batch.x[0], null.intercept)
    if not joint:
        pvalue = student_pvalues(statistic, freedom if exact else None, alternative)
        return batch.result(statistic, pvalue, "Student" if exact else "normal", SINGULAR)
    if exact:
        statistic = np.divide(statistic, len(tested))
        return batch.result(
            statistic, special.fdtrc(len(tested), freedom, statistic), "F", SINGULAR
        )
    return batch.result(statistic, special.chdtrc(len(tested), statistic), "chi-squared", SINGULAR)


@batched
def t_test(
    y: ArrayLike,
    x: ArrayLike,
    *,
    coefficients: Coefficients = None,
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
) -> TestResult:
    """The least-squares t-test.

    It regresses y − f(x, β0) on x. With several regressors, the two-sided test is the F-test of
    all slopes and a one-sided test is the t-test of their sum. An intercept is left free. Exact
    for independent normal errors of equal variance and strictly exogenous regressors.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    coefficients : int, list or None
        The columns of x whose slopes are tested, counted from 0; by default all. The others are
        left free. `beta0` has one value, one for each column of x, or one for each tested.
    beta0 : float or array
        The slopes under the null. One number serves for all.
    intercept : bool
        Whether to fit an intercept.
    mean : 'linear', 'exp' or function
        f(x, β): x'β, exp(x'β), or a function of one sample's x (n, k) and β.
    alternative : str
        'two-sided', 'greater' or 'less'.

    Returns
    -------
    TestResult
        The t-ratio, or the F statistic.

    References
    ----------
    A textbook method.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{t_test(y, x, intercept=True).pvalue:.2f}")
    0.11
    """
    return _slope_test(y, x, coefficients, beta0, intercept, mean, alternative, CLASSICAL)


@batched
def white_test(
    y: ArrayLike,
    x: ArrayLike,
    *,
    cov: Literal["HC0", "HC1", "HC2", "HC3"] = "HC0",
    coefficients: Coefficients = None,
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
) -> TestResult:
    """The t-test with White's (1980) standard errors and normal critical values.

    With several regressors, the two-sided test is the Wald test of all slopes and a one-sided test
    is that of their sum. An intercept is left free. Valid in large samples only.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    cov : str
        White's estimator HC0, or a correction after MacKinnon and White (1985). HC3 is the usual
        short form of their jackknife: it divides each squared residual by (1 − leverage)².
    coefficients : int, list or None
        The columns of x whose slopes are tested, counted from 0; by default all.
    beta0, intercept, mean, alternative
        As in `t_test`.

    Returns
    -------
    TestResult
        The t-ratio, or the Wald statistic.

    References
    ----------
    White (1980); MacKinnon and White (1985).

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{white_test(y, x, cov='HC3').pvalue:.2f}")
    0.07
    """
    check_choice("cov", cov, _COVARIANCES)
    return _slope_test(y, x, coefficients, beta0, intercept, mean, alternative, _COVARIANCES[cov])
