"""The dynamic quantile test of Engle and Manganelli (2004)."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Array, Floats, Integers, Seeds, frozen
from mcsim.core.checks import check_choice, check_count
from mcsim.core.markers import batched
from mcsim.core.streams import RandomSource, row_seeds
from mcsim.inference.results import TestResult
from mcsim.inference.risk.hits import TIE, as_hits
from mcsim.kernels.jit import inner, kernel
from mcsim.kernels.random_numbers import next_uniform

_COLLINEAR, _CONSTANT = 1e-9, 1e-12


@inner
def _explained(days: Integers, forecast: Floats, p: float, sums: Floats) -> tuple[float, int]:
    """Return the statistic for hits on some days, and the rank of the constant and the lags.

    `sums` gets the products of the constant, the forecast, the lags from the longest down, and the
    hit itself. Hits are few, so only their days are visited. The forecast is centred, and of
    norm 1 or 0.
    """
    size = len(sums)
    lags, dates = size - 3, len(forecast)
    sums[:] = 0.0
    sums[0, 0], sums[1, 1] = dates, 1.0
    for h in range(len(days)):
        for lag in range(lags + 1):
            row = days[h] + lag - lags
            if row >= 0 and row < dates:
                own = size - 1 - lag
                sums[own, 0] += 1
                sums[own, 1] += forecast[row]
                earlier = h
                while earlier >= 0 and lag + days[h] - days[earlier] <= lags:
                    sums[own, own - days[h] + days[earlier]] += 1
                    earlier -= 1
    for j in range(size - 1):  # From the hit to the hit less p.
        sums[size - 1, j] -= p * sums[j, 0]
    total, rank = 0.0, 0
    for j in range(size - 1):
        if sums[j, j] > _COLLINEAR:
            total, rank = total + sums[size - 1, j] ** 2 / sums[j, j], rank + 1
            for a in range(j + 1, size):
                for b in range(j + 1, a + 1):
                    sums[a, b] -= sums[a, j] * sums[b, j] / sums[j, j]
    return total / (p * (1 - p)), rank - 1


@inner
def _wait(stream: Seeds, p: float) -> float:
    """The days without a hit before the next."""
    return np.floor(math.log1p(-next_uniform(stream)) / math.log1p(-p))


@kernel
def _test(marks: Array, forecasts: Floats, p: float, draws: int, seeds: Seeds) -> Floats:
    """Return, by row, the statistic, the rank and the Monte Carlo p-value."""
    rows, n = marks.shape
    size = n - forecasts.shape[1] + 3
    found, sums, days = np.empty((3, rows)), np.empty((size, size)), np.empty(n, np.int64)
    for r in range(rows):
        stream = seeds[r : r + 1].copy()
        statistic, rank = _explained(np.flatnonzero(marks[r]), forecasts[r], p, sums)
        rank += int(np.abs(forecasts[r]).max() > 0)
        lot, above = next_uniform(stream), 0
        for _ in range(draws):
            count, day = 0, _wait(stream, p)
            while day < n:
                days[count] = int(day)
                count, day = count + 1, day + 1 + _wait(stream, p)
            gap = _explained(days[:count], forecasts[r], p, sums)[0] - statistic
            is_tied = abs(gap) <= TIE * (1 + statistic)
            above += (next_uniform(stream) > lot) if is_tied else (gap > 0)
        found[0, r], found[1, r], found[2, r] = statistic, rank, (above + 1) / (draws + 1)
    return found


def _standardised(var: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        scaled = var / np.abs(var).max(axis=1, keepdims=True)
        centred = scaled - scaled.mean(axis=1, keepdims=True)
        varies = np.ptp(scaled, axis=1, keepdims=True) > _CONSTANT
        return np.where(varies, centred / np.sqrt(np.square(centred).sum(axis=1, keepdims=True)), 0)


@batched
def dynamic_quantile(
    returns: ArrayLike,
    var: ArrayLike,
    *,
    p: float | None = None,
    lags: int = 4,
    method: Literal["simulate", "asymptotic"] = "simulate",
    draws: int = 999,
    rng: RandomSource = None,
) -> TestResult:
    """The dynamic quantile backtest: do earlier hits, or the value at risk itself, predict a hit?

    It regresses each hit less p on a constant, its lags and `var`.

    Parameters
    ----------
    returns : array (n,), or (rows, n) for a batch
        The return of each date.
    var : array of that shape, or float
        The value at risk of the same dates, as a positive loss. A hit is a return below −var.
    p : float or None
        As in `sign_backtest`.
    lags : int
        The number of earlier hits in the regression.
    method : str
        To 'simulate' draws hits at random beside the same `var`, with ties broken by lot. That is
        exact unless `var` follows earlier hits, and then near it. The 'asymptotic' χ², with the
        regressors' rank as its degrees of freedom, rejects too often when hits are few.
    draws : int
        Simulated samples.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        The statistic is the sum of the squared fitted values, over p(1 − p).

    References
    ----------
    Engle and Manganelli (2004).

    Examples
    --------
    >>> import numpy as np
    >>> returns = np.random.default_rng(1).normal(scale=1.3, size=500)
    >>> var = np.full(500, 1.645)  # Too small: it is the 5% loss at a scale of 1.
    >>> dynamic_quantile(returns, var, p=0.05, rng=1).pvalue < 0.05
    True
    """
    check_count("lags", lags, 0, 100)
    check_choice("method", method, ("simulate", "asymptotic"))
    check_count("draws", draws, 19, 10**7)
    hits = as_hits(returns, var, p, fewest=2 * lags + 3)
    forecasts, seeds = frozen(_standardised(hits.var[:, lags:])), row_seeds(rng, hits.batch.rows)
    count = draws if method == "simulate" else 0
    statistic, rank, pvalue = _test(frozen(hits.marks, bool), forecasts, hits.p, count, seeds)
    return hits.result(statistic, pvalue if count else special.chdtrc(rank, statistic), method)
