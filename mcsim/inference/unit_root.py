"""The DF-GLS test of a unit root (Elliott, Rothenberg and Stock 1996)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats, Seeds, frozen
from mcsim.core.checks import check_choice, check_count
from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched
from mcsim.core.streams import RowStreams, row_seeds
from mcsim.inference.batches import as_floats, require_finite
from mcsim.inference.results import TestResult
from mcsim.kernels.jit import kernel, lean
from mcsim.kernels.random_numbers import fill_normals
from mcsim.kernels.small_matrices import dot

#: For each trend, the c at which the root 1 + c/n is found with a power of one half at best.
_AIMS = {"c": -7.0, "ct": -13.5}
#: Below this share of a series' size, or of a sum of squares, what is left is rounding error.
_ROUNDING = 1e-12
_FEWEST_DATES, _WALKS_KEY, _VALUES_AT_ONCE = 10, 1996, 2**18


@dataclass(frozen=True)
class UnitRootResult(TestResult):
    """The result of a unit-root test.

    Attributes
    ----------
    statistic, pvalue, method
        As in `TestResult`.
    lags_used : int or array
        The number of lagged changes in the test's regression.

    Examples
    --------
    >>> UnitRootResult(statistic=-2.3, pvalue=0.03, method="simulate", lags_used=2).lags_used
    2
    """

    lags_used: Any


@lean
def _detrend(y: Floats, fit: Floats, level: Floats, change: Floats) -> None:
    """Fill in y less its trend, and the differences of that. `fit` gives the trend from y."""
    constant, slope = dot(fit[0], y), dot(fit[1], y)
    for t in range(len(y)):
        level[t] = y[t] - constant - slope * t
    for t in range(len(y) - 1):
        change[t] = level[t + 1] - level[t]


@lean
def _regress(level: Floats, change: Floats, lags: int, upper: Floats, fits: Floats) -> None:
    """Regress the change on the last level and k lagged changes, for each k up to `lags`.

    All use the same dates. Row k of `fits` gets the level's coefficient, its variance over that of
    the errors, and the sum of squared residuals. They are NaN where the fit is singular or perfect.
    """
    end, last = len(change), lags + 1
    # The cross products, with the level first, then the lagged changes, and the change itself last.
    past, now = level[lags:end], change[lags:end]
    upper[0, 0], upper[0, last], upper[last, last] = (
        dot(past, past),
        dot(past, now),
        dot(now, now),
    )
    for j in range(1, last):
        lagged = change[lags - j : end - j]
        upper[0, j], upper[j, last] = dot(past, lagged), dot(now, lagged)
        upper[1, j] = dot(change[lags - 1 : end - 1], lagged)
    for i in range(2, last):  # One more lag of both factors moves a sum back by one date.
        for j in range(i, last):
            gained = change[lags - i] * change[lags - j]
            upper[i, j] = upper[i - 1, j - 1] + gained - change[end - i] * change[end - j]
    total = squares = upper[last, last]
    coefficient = variance = 0.0
    for k in range(last):  # Row k of the Cholesky factor adds one regressor.
        whole = upper[k, k]
        for i in range(k):
            for j in range(k, last + 1):
                upper[k, j] -= upper[i, k] * upper[i, j]
        pivot = np.sqrt(upper[k, k]) if upper[k, k] > _ROUNDING * whole else np.nan
        for j in range(k, last + 1):
            upper[k, j] /= pivot
        inverse = 1.0 if k == 0 else 0.0  # The first row of the factor's inverse is kept below it.
        for i in range(k):
            inverse -= upper[last, i] * upper[i, k]
        upper[last, k] = inverse = inverse / pivot
        coefficient += inverse * upper[k, last]
        variance += inverse**2
        squares -= upper[k, last] ** 2
        fits[k, 0], fits[k, 1] = coefficient, variance
        fits[k, 2] = squares if squares > _ROUNDING * total else np.nan


@kernel
def _statistics(
    series: Floats, gls: Floats, ols: Floats, most: int, choose: bool
) -> tuple[Floats, Floats]:
    """Return each row's t-ratio and lags, which are `most` unless they are to be chosen."""
    rows, n = series.shape
    y, level, change = np.empty(n), np.empty(n), np.empty(n - 1)
    upper, fits = np.empty((most + 2, most + 2)), np.empty((most + 1, 3))
    statistics, used = np.empty(rows), np.empty(rows)
    for r in range(rows):
        size, lags = 0.0, most
        for t in range(n):
            size = max(size, abs(series[r, t]))
        for t in range(n):  # Neither the origin nor the unit matters, and no square can overflow.
            y[t] = (series[r, t] - series[r, 0]) / size
        if choose:
            _detrend(y, ols, level, change)
            _regress(level, change, most, upper, fits)
            count, past, best = n - 1 - most, level[most : n - 1], np.inf
            spread = dot(past, past)
            for k in range(most + 1):
                variance = fits[k, 2] / count
                maic = np.log(variance) + 2 * (fits[k, 0] ** 2 * spread / variance + k) / count
                if maic < best:
                    best, lags = maic, k
        _detrend(y, gls, level, change)
        _regress(level, change, lags, upper, fits)
        ratio = fits[lags, 0] / np.sqrt(fits[lags, 1] * fits[lags, 2] / (n - 2 - 2 * lags))
        is_defined = dot(level, level) > n * _ROUNDING**2 and ratio == ratio
        statistics[r], used[r] = (ratio, float(lags)) if is_defined else (np.nan, np.nan)
    return statistics, used


@kernel
def _random_walks(seeds: Seeds, n: int) -> Floats:
    walks, stream = np.empty((len(seeds), n)), np.empty(1, np.uint64)
    for r in range(len(seeds)):
        stream[0] = seeds[r]
        fill_normals(stream, walks[r])
        for t in range(1, n):
            walks[r, t] += walks[r, t - 1]
    return walks


def _trend_fit(n: int, trend: str, root: float) -> Floats:
    """Return the two rows that give a constant and a slope from y, by GLS at this root."""
    terms = np.vander(np.arange(n, dtype=float), len(trend), increasing=True)
    terms[1:] -= root * terms[:-1]
    fit = np.zeros((2, n))
    fit[: len(trend)] = np.linalg.pinv(terms)
    fit[:, :-1] -= root * fit[:, 1:]
    return frozen(fit)


def _compute(series: Floats, trend: str, most: int, choose: bool) -> tuple[Floats, Floats]:
    n = series.shape[1]
    gls, ols = (_trend_fit(n, trend, root) for root in (1 + _AIMS[trend] / n, 0.0))
    return _statistics(frozen(series), gls, ols, most, choose)


@lru_cache(maxsize=64)
def _null_law(n: int, trend: str, most: int, choose: bool, draws: int) -> Floats:
    """Return the sorted statistics of Gaussian random walks, which are the same in every call."""
    seeds, step = row_seeds(RowStreams(_WALKS_KEY, 0), draws), max(_VALUES_AT_ONCE // n, 1)
    walks = (_random_walks(seeds[first : first + step], n) for first in range(0, draws, step))
    law = np.concatenate([_compute(each, trend, most, choose)[0] for each in walks])
    return np.sort(law[~np.isnan(law)])


def _as_series(y: Any) -> Floats:
    values = as_floats("y", y)
    if hasattr(y, "columns"):  # Its rows are dates, where a batch's are series.
        if values.shape[1] != 1:
            raise InputError(f"y has {values.shape[1]} columns; choose one series")
        values = values[:, 0]
    if values.ndim not in (1, 2) or not values.size or values.shape[-1] < _FEWEST_DATES:
        raise InputError(
            f"y has shape {values.shape}; expected (n,) or (rows, n), with at least "
            f"{_FEWEST_DATES} dates"
        )
    if values.ndim == 1:
        require_finite("y", values)
    return values


def _most_lags(n: int, lags: int | str, max_lags: int | None) -> int:
    if not isinstance(lags, str):
        if max_lags is not None:
            raise InputError(
                "max_lags limits the choice of lags=maic; with fixed lags, leave it out"
            )
        name, most = "lags", lags
    elif lags != "maic":
        raise InputError(f"lags must be a whole number or maic; got {lags!r}")
    elif max_lags is None:
        return min(int(12 * (n / 100) ** 0.25), n // 4)
    else:
        name, most = "max_lags", max_lags
    check_count(name, most, 0)
    if n < 2 * most + 5:
        raise InputError(f"{name} is {most}, which needs {2 * most + 5} dates; y has {n}")
    return int(most)


@batched
def dfgls(
    y: ArrayLike,
    *,
    trend: Literal["c", "ct"] = "c",
    lags: int | Literal["maic"] = "maic",
    max_lags: int | None = None,
    draws: int = 99_999,
) -> UnitRootResult:
    """The DF-GLS test that one series has a unit root, against a smaller root.

    It removes a constant or a linear trend by GLS, and takes the t-ratio of the last level in a
    regression of the change on that level and on lagged changes. Low values reject.

    The p-value compares the statistic with those of `draws` Gaussian random walks of the same
    length, which get the same trend and the same lags or choice of lags. So for a Gaussian random
    walk it is exact at every n, but for the error of that simulation. For other errors, and for
    serially correlated ones, it is asymptotic. It rejects too often if the changes have a large
    negative moving-average term, and loses its power if the series starts far from its trend.
    Far from a unit root, 'maic' can choose too many lags, which costs power too.

    Parameters
    ----------
    y : array
        One series (n,), or a batch (rows, n), of at least 10 dates.
    trend : str
        'c' removes a constant. 'ct' removes a linear trend too, which a series with a drift needs.
    lags : int or str
        The number of lagged changes. 'maic' chooses it for each series by Ng and Perron's modified
        AIC, on the series detrended by least squares, as Perron and Qu advise.
    max_lags : int or None
        The most lags that 'maic' may choose. By default 12 (n/100)^¼ or n/4, whichever is less,
        rounded down.
    draws : int
        The number of random walks. They are the same in every call, so a series always gets the
        same p-value, and their error does not average out over a study. At the default its
        standard deviation is 0.0007 for a p-value of 0.05. The first call for each length and
        set of options simulates them, in a time that grows with n × draws.

    Returns
    -------
    UnitRootResult
        The `statistic`, its `pvalue`, and `lags_used`. In a batch they are arrays, with NaN for a
        series that has a missing value or is fitted perfectly. A study keeps the p-value only.

    Raises
    ------
    InputError
        If an option is out of range, or the test is undefined for a single series.

    References
    ----------
    Elliott, Rothenberg and Stock (1996); for the choice of lags, Ng and Perron (2001) and Perron
    and Qu (2007). The simulated p-value is mcsim's own.

    Examples
    --------
    >>> from mcsim.dgp import Autoregression
    >>> y = Autoregression(n=100, rho=0.95).simulate(1, rng=1)["y"][0]
    >>> result = dfgls(y, lags=1)
    >>> round(result.statistic, 2), round(result.pvalue, 3)
    (-2.45, 0.022)
    """
    check_choice("trend", trend, _AIMS)
    check_count("draws", draws, 19, 10**7)
    values = _as_series(y)
    n = values.shape[-1]
    settings = trend, _most_lags(n, lags, max_lags), isinstance(lags, str)
    statistic, used = _compute(np.atleast_2d(values), *settings)
    if values.ndim == 1 and np.isnan(statistic[0]):
        raise InputError(
            "the result is undefined for this sample: y is constant, or its trend and lags fit it "
            "perfectly or are collinear"
        )
    law = _null_law(n, *settings, int(draws))
    pvalue = (1 + np.searchsorted(law, statistic, side="right")) / (len(law) + 1)
    if values.ndim == 1:
        return UnitRootResult(float(statistic[0]), float(pvalue[0]), "simulate", int(used[0]))
    pvalue[np.isnan(statistic)] = np.nan
    return UnitRootResult(statistic, pvalue, "simulate", used)
