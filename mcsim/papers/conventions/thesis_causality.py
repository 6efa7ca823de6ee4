"""Readings of Salehzadeh Nobari (2020, chapter 3) that were found by searching for its numbers.

They serve its tables, and are not advice.
"""

from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats, Seeds
from mcsim.core.checks import check_count, check_number
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import ErrorLaw, Process
from mcsim.core.markers import batched, on_series
from mcsim.core.streams import RandomSource
from mcsim.inference.causality.series import MOST_DRAWS, as_series
from mcsim.inference.causality.sign_tests import orthogonal, own_lags, tails
from mcsim.inference.results import BoundsResult, Estimate
from mcsim.kernels.autoregression import simulate_var
from mcsim.kernels.log_odds import normal_log_odds
from mcsim.kernels.median_regression import median_regression

_ROOTS, _SIMULATED, _ROOTS_TRIED = np.linspace(-0.99, 1, 21), 20_000, 31


def _with_constant(paths: Floats) -> Floats:
    return np.concatenate([np.ones_like(paths[:, :1, 1:]), paths[..., :-1]], axis=1)


def _measure_by_medians(paths: Floats, law: ErrorLaw) -> Floats:
    effect, regressors, likelihoods = paths[:, 0, 1:], _with_constant(paths), []
    for used in (regressors, regressors[:, :2]):
        fitted = np.einsum("rp,rpt->rt", median_regression(effect, used)[0], used)
        towards = np.where(effect >= 0, 1, -1) * law.log_odds(np.nan_to_num(fitted))
        likelihoods.append(-np.logaddexp(0, -towards).mean(axis=1) + 0 * fitted[:, 0])
    return likelihoods[0] - likelihoods[1]


@on_series
@batched
def known_law_sign_measure(
    y: ArrayLike,
    x: ArrayLike,
    *,
    draws: int = 50,
    process: Process | None = None,
    rng: RandomSource = None,
) -> Estimate:
    """`sign_measure` from median regressions, with the errors' true distribution function."""
    series, law = as_series(y, x, 1), getattr(process, "effects_law", None)
    check_count("draws", draws, 0, MOST_DRAWS)
    if law is None:
        raise InputError("this measure needs the thesis's own DGP, which tells the errors' law")

    def compute(sample: Floats, seed: Seeds) -> float:
        estimate = _measure_by_medians(sample[None], law)[0]
        if not draws:
            return estimate
        regressors = _with_constant(sample[None])
        slopes = median_regression(sample[:, 1:], regressors.repeat(len(sample), 0))[0]
        shocks = sample[:, 1:] - slopes[:, 1:] @ sample[:, :-1]
        dates = np.random.default_rng(seed).integers(shocks.shape[1], size=(draws, sample.shape[1]))
        resampled = shocks[:, dates].transpose(1, 0, 2)
        resampled[..., 0] = sample[:, 0]
        again = _measure_by_medians(simulate_var(slopes[None, :, 1:], resampled, start=1), law)
        return np.maximum(2 * estimate - again.mean(), 0)

    return Estimate(*series.each(compute, rng))


def _root_beside_trend(series: Floats) -> Floats:
    trend = np.linalg.qr(np.vander(np.arange(series.shape[-1] - 1), 2)).Q
    lag = series[..., :-1] - series[..., :-1] @ trend @ trend.T
    return (lag * series[..., 1:]).sum(axis=-1) / np.square(lag).sum(axis=-1)


@lru_cache(8)
def _simulated_roots(dates: int) -> Floats:
    shocks, estimates = np.random.default_rng(0).standard_normal((_SIMULATED, 1, dates)), []
    for root in _ROOTS:
        start = np.r_[1 / (np.sqrt(1 - root**2) or 1), np.ones(dates - 1)]
        estimates.append(_root_beside_trend(simulate_var(np.full((1, 1, 1), root), shocks * start)))
    return np.array(estimates)[..., 0]


@lru_cache(32)
def _quantiles(dates: int, alpha: float) -> Floats:
    """Andrews' (1993) quantiles for an autoregression with a trend, by simulation."""
    quantiles = np.quantile(_simulated_roots(dates), [1 - alpha / 2, alpha / 2], axis=1)
    return np.maximum.accumulate(quantiles, axis=1)


@on_series
@batched
def plug_in_bounds_test(
    y: ArrayLike,
    x: ArrayLike,
    *,
    alpha1: float = 0.008,
    beta1: float | Literal["robust"] = 0.5,
    location: Literal["median", "mean"] = "median",
    rng: RandomSource = None,
) -> BoundsResult:
    """The one-sided bounds test with an interval for a only, from an autoregression with a trend.

    The intercept is the residuals' `location`. The weights are those of `beta1`, or of a median
    regression's slope, on x's residuals on lagged y. It is not exact.
    """
    series = as_series(y, x, 1)
    check_number("alpha1", alpha1, 0.002, 0.2)

    def compute(sample: Floats, seed: Seeds) -> tuple[float, float, float]:
        effect, slope = sample[0, 1:], beta1
        if slope == "robust":
            slope = median_regression(effect[None], _with_constant(sample[None]))[0][0, 2]
        weights = normal_log_odds()(slope * orthogonal(sample[1, :-1], own_lags(sample, 1, True)))
        estimate = _root_beside_trend(sample[0] / np.abs(sample[0]).max())
        low, high = (
            np.interp(estimate, each, _ROOTS) for each in _quantiles(len(effect) + 1, alpha1)
        )
        residuals = effect - np.linspace(low, high, _ROOTS_TRIED)[:, None] * sample[0, :-1]
        centre = (np.median if location == "median" else np.mean)(residuals, axis=1, keepdims=True)
        terms = weights * np.sign(residuals - centre)
        sums = terms.sum(axis=1)
        largest, least = tails(terms[[sums.argmin(), sums.argmax()]], seed)[0]
        return sums.min(), min(largest + alpha1, 1), max(least - alpha1, 0)

    statistic, pvalue, pvalue_lower = series.each(compute, rng, 3)
    return BoundsResult(statistic, pvalue, "bounds", pvalue_lower)
