"""The linear Granger test."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched, on_series
from mcsim.inference.causality.series import as_series, without_cause
from mcsim.inference.causality.var import Regressions
from mcsim.inference.results import TestResult


@on_series
@batched
def granger_f(y: ArrayLike, x: ArrayLike, *, lags: int = 1, auxiliary: int = 0) -> TestResult:
    """The F test that lags of x add nothing to a regression of y on a constant and its own lags.

    It tests causality as Granger (1969) defines it. It is asymptotic, and assumes errors of
    constant variance.

    Parameters
    ----------
    y, x : array
        Series of the same dates: y (T,), and x (T,) or (T, k). A batch has y (rows, T) and x
        (rows, T, k).
    lags : int
        The number of lags of every series.
    auxiliary : int
        How many of the last columns of x stay in both regressions, and are not tested.

    Returns
    -------
    TestResult
        The F statistic and its p-value.

    References
    ----------
    A textbook test of the hypothesis of Granger (1969).

    Examples
    --------
    >>> from mcsim.dgp import Var
    >>> y, x = Var(n=200, beta=0.1).simulate(1, rng=1).same_dates()
    >>> result = granger_f(y[0], x[0], lags=2)
    >>> round(result.statistic, 2), result.pvalue < 0.01
    (8.64, True)
    """
    series = as_series(y, x, lags)
    regressions = Regressions(series.values, lags)
    kept = without_cause(regressions.variables, 1, auxiliary)
    full, restricted = (regressions.fit(which).covariance[:, 0, 0] for which in (None, kept))
    tested = lags * (regressions.variables - len(kept))
    spare = regressions.count - lags * regressions.variables - 1
    statistic = np.maximum(restricted / full - 1, 0) * spare / tested
    pvalue = special.fdtrc(tested, spare, statistic)
    if not series.single:
        return TestResult(statistic, pvalue, "F")
    if np.isnan(pvalue[0]):
        raise InputError("the result is undefined for this sample: constant or collinear series")
    return TestResult(float(statistic[0]), float(pvalue[0]), "F")
