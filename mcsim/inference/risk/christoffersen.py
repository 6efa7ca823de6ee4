"""Christoffersen's (1998) backtests, with their exact laws.

The statistics depend only on the number of hits, on how many runs they form, and on whether the
first and the last date are hits. The sequences of each kind can be counted.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Floats
from mcsim.core.checks import check_choice
from mcsim.core.markers import batched
from mcsim.core.streams import RandomSource
from mcsim.inference.results import TestResult
from mcsim.inference.risk.hit_counts import binomial, coverage_ratio
from mcsim.inference.risk.hits import (
    DiscreteLaw,
    Method,
    as_hits,
    bernoulli_fit,
    check_method,
    log_choose,
    lots_for,
)

_NEGLIGIBLE = 1e-22


def _independence_ratio(n: int, count: Any, runs: Any, first: Any, last: Any) -> Floats:
    after_hit = count - runs, runs - last
    after_miss = runs - first, n - 1 - count - runs + first + last
    pooled = (a + b for a, b in zip(after_hit, after_miss, strict=True))
    gain = bernoulli_fit(*after_hit) + bernoulli_fit(*after_miss) - bernoulli_fit(*pooled)
    return np.maximum(2 * gain, 0)


def _given_count(n: int, count: int) -> tuple[Floats, Floats]:
    """Return the independence ratios of so many hits in random order, and their probabilities."""
    if count in (0, n):
        return np.zeros(1), np.ones(1)
    runs, first, last = (each.ravel() for each in np.mgrid[1 : count + 1, :2, :2])
    gaps = runs + 1 - first - last
    runs, first, last, gaps = np.array([runs, first, last, gaps])[
        :, (gaps > 0) & (gaps <= n - count)
    ]
    ways = log_choose(count - 1, runs - 1) + log_choose(n - count - 1, gaps - 1)
    kept = (chances := np.exp(ways - log_choose(n, count))) > _NEGLIGIBLE
    return _independence_ratio(n, count, runs[kept], first[kept], last[kept]), chances[kept]


@lru_cache(512)
def _independence_law(n: int, count: int) -> DiscreteLaw:
    return DiscreteLaw.of(*_given_count(n, count))


@lru_cache(8)
def _coverage_law(n: int, p: float) -> DiscreteLaw:
    weights, values, chances = binomial(n, p), [], []
    for count in np.flatnonzero(weights > _NEGLIGIBLE).tolist():
        ratios, own = _given_count(n, count)
        values.append(ratios + coverage_ratio(count, n, p))
        chances.append(own * weights[count])
    return DiscreteLaw.of(np.concatenate(values), np.concatenate(chances))


@batched
def christoffersen(
    returns: ArrayLike,
    var: ArrayLike,
    *,
    p: float | None = None,
    kind: Literal["conditional", "independence"] = "conditional",
    method: Method = "exact",
    rng: RandomSource = None,
) -> TestResult:
    """Christoffersen's (1998) backtest, against hits that depend on the day before.

    Parameters
    ----------
    returns : array (n,), or (rows, n) for a batch
        The return of each date.
    var : array of that shape, or float
        The value at risk of the same dates, as a positive loss. A hit is a return below −var.
    p, method
        As in `sign_backtest`. The asymptotic laws are χ²(1) and χ²(2).
    kind : str
        'independence' is the likelihood ratio for that alone; its exact p-value is given the number
        of hits, and so holds at any rate. 'conditional' coverage adds Kupiec's ratio.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        Twice the log of the likelihood ratio, and its p-value.

    References
    ----------
    Christoffersen (1998).

    Examples
    --------
    >>> import numpy as np
    >>> returns = np.random.default_rng(1).normal(scale=1.3, size=500)
    >>> var = np.full(500, 1.645)  # Too small: it is the 5% loss at a scale of 1.
    >>> christoffersen(returns, var, p=0.05).pvalue < 0.05
    True
    """
    check_choice("kind", kind, ("conditional", "independence"))
    check_method(method)
    hits = as_hits(returns, var, p)
    n, marks, lots = hits.batch.n, hits.marks, lots_for(method, rng, hits.batch.rows)
    counts, ends = marks.sum(axis=1), marks[:, [0, -1]].T.astype(int)
    runs = counts - (marks[:, 1:] & marks[:, :-1]).sum(axis=1)
    statistic = _independence_ratio(n, counts, runs, *ends)
    if kind == "conditional":
        statistic += coverage_ratio(counts, n, hits.p)
    if method == "asymptotic":
        pvalue = special.chdtrc(1 + (kind == "conditional"), statistic)
    elif kind == "conditional":
        pvalue = _coverage_law(n, hits.p).pvalues(statistic, lots)
    else:
        pvalue = np.empty(len(counts))
        for count in set(counts.tolist()):
            own = counts == count
            pvalue[own] = _independence_law(n, count).pvalues(statistic[own], lots[own])
    return hits.result(statistic, pvalue, method)
