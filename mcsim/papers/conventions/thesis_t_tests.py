"""The t-tests of Salehzadeh Nobari (2020, chapter 1), as the author's code computes them."""

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched
from mcsim.inference.batches import Batch, as_batch
from mcsim.inference.regression.t_tests import SINGULAR, student_pvalues, t_test
from mcsim.inference.results import Alternative, TestResult, check_alternative

_DEGREES_OF_FREEDOM = 51  # Gives the authors' critical value, 1.675, at the 5% level.


def _one_regressor(y: ArrayLike, x: ArrayLike, alternative: Alternative) -> Batch:
    check_alternative(alternative)
    if (batch := as_batch(y, x)).k != 1:
        raise InputError("this variant of the test takes one regressor")
    return batch


@batched
def demeaned_white_test(
    y: ArrayLike, x: ArrayLike, *, alternative: Alternative = "two-sided"
) -> TestResult:
    """White's test of a zero slope without intercept, with x demeaned in the variance only.

    For a persistent x that overstates the variance, so the test is conservative and weak.
    """
    batch = _one_regressor(y, x, alternative)
    with np.errstate(invalid="ignore", divide="ignore"):
        ys, xs = (v / np.abs(v).max(axis=1, keepdims=True) for v in (batch.y, batch.x[..., 0]))
        slope = (xs * ys).sum(axis=1) / (xs * xs).sum(axis=1)
        squares = np.square(xs - xs.mean(axis=1, keepdims=True))
        spread = np.sqrt((squares * np.square(ys - slope[:, None] * xs)).sum(axis=1))
        statistic = slope * squares.sum(axis=1) / spread
    pvalue = student_pvalues(statistic, _DEGREES_OF_FREEDOM, alternative)
    return batch.result(statistic, pvalue, "Student", SINGULAR)


@batched
def uncentred_t_test(
    y: ArrayLike, x: ArrayLike, *, alternative: Alternative = "two-sided"
) -> TestResult:
    """The t-test with an intercept, whose variance divides by Σx² and not by Σ(x − mean)².

    For a persistent x that understates the variance, so the test rejects far too often.
    """
    batch = _one_regressor(y, x, alternative)
    proper = t_test(batch.y, batch.x, intercept=True).statistic
    with np.errstate(invalid="ignore", divide="ignore"):
        xs = batch.x[..., 0] / np.abs(batch.x).max(axis=1)
        statistic = proper * np.sqrt(np.square(xs).mean(axis=1) / xs.var(axis=1))
    pvalue = student_pvalues(statistic, batch.n - 2, alternative)
    return batch.result(statistic, pvalue, "Student", SINGULAR)
