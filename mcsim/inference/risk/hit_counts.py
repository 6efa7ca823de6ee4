"""Backtests of the number of hits."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Floats
from mcsim.core.markers import batched
from mcsim.core.streams import RandomSource
from mcsim.inference.results import TestResult
from mcsim.inference.risk.hits import (
    DiscreteLaw,
    Method,
    as_hits,
    bernoulli_fit,
    check_method,
    log_choose,
    lots_for,
)


def log_chance(count: Any, n: int, p: float) -> Floats:
    """Of one sequence with so many hits."""
    return count * np.log(p) + (n - count) * np.log1p(-p)


def coverage_ratio(count: Any, n: int, p: float) -> Floats:
    return np.maximum(2 * (bernoulli_fit(count, n - count) - log_chance(count, n, p)), 0)


def binomial(n: int, p: float) -> Floats:
    counts = np.arange(n + 1)
    return np.exp(log_choose(n, counts) + log_chance(counts, n, p))


@batched
def sign_backtest(
    returns: ArrayLike,
    var: ArrayLike,
    *,
    p: float | None = None,
    method: Method = "exact",
    rng: RandomSource = None,
) -> TestResult:
    """The sign test of a value at risk, against too many hits (Dufour and Taamouti 2010).

    Its statistic is their number. Randomised, it is the most powerful test against a higher rate.

    Parameters
    ----------
    returns : array (n,), or (rows, n) for a batch
        The return of each date.
    var : array of that shape, or float
        The value at risk of the same dates, as a positive loss. A hit is a return below −var.
    p : float or None
        The probability of a hit under the null; by default 0.01, for a 99% value at risk. In a
        study it has no default, and comes from the DGP's part `p` unless you set it.
    method : str
        The 'exact' p-value holds the level, and is conservative since hits are few. A 'randomized'
        one breaks ties by lot, and has exactly that size. The 'asymptotic' one can be far off.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        The number of hits, and its p-value.

    References
    ----------
    Dufour and Taamouti (2010), Example 2.1.

    Examples
    --------
    >>> import numpy as np
    >>> returns = np.random.default_rng(1).normal(scale=1.3, size=500)
    >>> var = np.full(500, 1.645)  # Too small: it is the 5% loss at a scale of 1.
    >>> sign_backtest(returns, var, p=0.05).pvalue < 0.05
    True
    """
    check_method(method)
    hits = as_hits(returns, var, p)
    n, counts = hits.batch.n, hits.marks.sum(axis=1).astype(float)
    if method == "asymptotic":
        pvalue = special.ndtr((n * hits.p - counts) / np.sqrt(n * hits.p * (1 - hits.p)))
    else:
        law = DiscreteLaw.of(np.arange(n + 1.0), binomial(n, hits.p))
        pvalue = law.pvalues(counts, lots_for(method, rng, len(counts)))
    return hits.result(counts, pvalue, method)


@batched
def kupiec(
    returns: ArrayLike,
    var: ArrayLike,
    *,
    p: float | None = None,
    method: Method = "exact",
    rng: RandomSource = None,
) -> TestResult:
    """Kupiec's (1995) likelihood ratio for a value at risk, against too many or too few hits.

    Parameters
    ----------
    returns : array (n,), or (rows, n) for a batch
        The return of each date.
    var : array of that shape, or float
        The value at risk of the same dates, as a positive loss. A hit is a return below −var.
    p, method
        As in `sign_backtest`. The asymptotic law is χ²(1).
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        Twice the log of the likelihood ratio, and its p-value.

    References
    ----------
    Kupiec (1995).

    Examples
    --------
    >>> import numpy as np
    >>> returns = np.random.default_rng(1).normal(scale=1.3, size=500)
    >>> var = np.full(500, 1.645)  # Too small: it is the 5% loss at a scale of 1.
    >>> kupiec(returns, var, p=0.05).pvalue < 0.05
    True
    """
    check_method(method)
    hits = as_hits(returns, var, p)
    n = hits.batch.n
    statistic = coverage_ratio(hits.marks.sum(axis=1), n, hits.p)
    if method == "asymptotic":
        pvalue = special.chdtrc(1, statistic)
    else:
        law = DiscreteLaw.of(coverage_ratio(np.arange(n + 1), n, hits.p), binomial(n, hits.p))
        pvalue = law.pvalues(statistic, lots_for(method, rng, len(statistic)))
    return hits.result(statistic, pvalue, method)
