"""The sign-based Kullback measure of causality (Salehzadeh Nobari 2020, §3.3 and §3.5.1)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Floats, Seeds, frozen
from mcsim.core.checks import check_choice, check_count, check_number, check_positive
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import Process
from mcsim.core.markers import batched, on_series, revised, with_caveats
from mcsim.core.streams import RandomSource
from mcsim.inference.causality.binary_choice import CAUCHIT, LOGIT, fit_signs
from mcsim.inference.causality.series import MOST_DRAWS, as_series, lagged
from mcsim.inference.causality.var import Regressions, bootstrap_paths, mean_of_draws, yule_walker
from mcsim.inference.results import Estimate
from mcsim.inference.signs.vines.copulas import STUDENT, student_factors
from mcsim.inference.signs.vines.likelihood import vine_tables
from mcsim.kernels.jit import kernel, vector_kernel
from mcsim.kernels.log_odds import interpolate, normal_log_odds, student_log_odds, table_of

_TABULATED = 2.0**29


@cache
def _log_chance_tables() -> tuple[Floats, Floats]:
    """The odd and the even part of log 2Φ(z)."""

    def even(z: Floats) -> Floats:
        central = np.minimum(special.erf(z / math.sqrt(2)), 0.5)
        far = special.log_ndtr(z) + special.log_ndtr(-z) + math.log(4)
        return np.where(central < 0.5, np.log1p(-(central**2)), far) / 2

    return table_of(lambda z: normal_log_odds()(z) / 2), table_of(even)


@vector_kernel
def _standardised_fit(series: Floats, slopes: Floats, intercept: Floats, scale: Floats) -> Floats:
    """`slopes` (rows, lags, used) belong to the first `used` variables."""
    rows, lags, used = slopes.shape
    z = np.empty((rows, series.shape[2] - lags))
    for r in range(rows):
        row = z[r]
        row[:] = intercept[r] / scale[r]
        for lag in range(1, lags + 1):
            for i in range(used):
                factor, past = slopes[r, lag - 1, i] / scale[r], series[r, i, lags - lag :]
                for t in range(len(row)):
                    row[t] += factor * past[t]
    return z


@kernel
def _log_likelihoods(z: Floats, series: Floats, odd: Floats, even: Floats) -> Floats:
    """Return Σ log 2P(sign of y) for independent signs with P(y ≥ 0) = Φ(z)."""
    sums = np.empty(len(z))
    for r in range(len(z)):
        y, total = series[r, 0, series.shape[2] - z.shape[1] :], 0.0
        for t in range(z.shape[1]):
            towards = z[r, t] * (2.0 * (y[t] >= 0) - 1)
            if abs(towards) < _TABULATED:
                total += interpolate(odd, towards) + interpolate(even, abs(towards))
            else:
                total += math.log(2) if towards > 0 else -towards * towards / 2
        sums[r] = total
    return sums


def _markov_terms(log_odds: Floats, y: Floats, df: float) -> Floats:
    """What the dependence of successive signs adds to the log-likelihood."""
    log_odds, signs = frozen(log_odds), (y >= 0).astype(np.int64)
    pair = frozen([[[STUDENT, df, True]]])
    tables = vine_tables(log_odds, pair, student_factors(df))
    state = signs + 2 * np.pad(signs[:, :-1], [(0, 0), (1, 0)])
    return (np.take_along_axis(tables, state[..., None], 2)[..., 0] - log_odds * signs).sum(axis=1)


@dataclass(frozen=True)
class _Measure:
    lags: int
    fit: str
    scale: float | Literal["auto"]
    df: float | None  # Of the t copula, if signs are Markov.

    def _from_least_squares(self, series: Floats) -> Iterator[Floats]:
        regressions = Regressions(series, self.lags)
        for fit in (regressions.fit(), regressions.fit([0])):
            scale = np.sqrt(fit.covariance[:, 0, 0])
            scale = scale if self.scale == "auto" else np.full_like(scale, self.scale)
            slopes, intercept = frozen(fit.coefficients[:, :, 0]), frozen(fit.intercept[:, 0])
            z = frozen(_standardised_fit(series, slopes, intercept, frozen(scale)))
            total = _log_likelihoods(z, series, *_log_chance_tables())
            if self.df:
                total += _markov_terms(normal_log_odds()(z), series[:, 0, self.lags :], self.df)
            yield total

    def _from_signs(self, series: Floats) -> Iterator[Floats]:
        y, centred = series[:, 0, self.lags :], series - np.median(series, axis=2, keepdims=True)
        centred /= np.sqrt(np.abs(centred)).mean(axis=2, keepdims=True) ** 2
        for used in (centred, centred[:, :1]):
            x = np.concatenate([np.ones_like(y[:, None]), lagged(used, self.lags)], axis=1)
            (of_logit, odds), (of_cauchit, z) = (fit_signs(k, y >= 0, x) for k in (LOGIT, CAUCHIT))
            total = np.maximum(of_logit, of_cauchit)
            if self.df:
                odds = np.where((of_logit >= of_cauchit)[:, None], odds, student_log_odds(1.0)(z))
                total += _markov_terms(odds, y, self.df)
            yield total

    def __call__(self, series: Floats) -> Floats:
        likelihoods = self._from_signs if self.fit == "signs" else self._from_least_squares
        full, restricted = likelihoods(frozen(series))
        return (full - restricted) / (series.shape[2] - self.lags)


_TRUE_VALUES: dict[tuple[str, _Measure], float | None] = {}


def _true_value(process: Process, measure: _Measure) -> float | None:
    if (key := (process.law_key(), measure)) not in _TRUE_VALUES:
        run = process.long_run()
        value = math.nan if run is None else float(measure(np.column_stack(run).T[None])[0])
        _TRUE_VALUES[key] = value if math.isfinite(value) else None
    return _TRUE_VALUES[key]


def _invalid_options(fit: str | None, scale: float | str, **_: Any) -> list[str]:
    if fit != "ols" and scale == "auto":
        return []
    return [
        "fit=ols, which a number for scale implies, is wrong under heavy tails. It serves the "
        "thesis's tables; use the defaults"
    ]


@revised(2)
@with_caveats(invalid_options=_invalid_options)
@on_series
@batched
def sign_measure(
    y: ArrayLike,
    x: ArrayLike,
    *,
    lags: int = 1,
    fit: Literal["signs", "ols"] | None = None,
    signs: Literal["independent", "markov"] = "independent",
    df: float | None = None,
    scale: float | Literal["auto"] = "auto",
    draws: int = 500,
    process: Process | None = None,
    rng: RandomSource = None,
) -> Estimate:
    """How much lags of x add to the log-likelihood of the sign of y, on average.

    P(y ≥ 0) is fitted with and without lags of x. The estimate is corrected for bias, and cut off
    at zero. In a study the true value comes from one simulation of 1,000,000 dates.

    Parameters
    ----------
    y, x : array
        Series of the same dates: y (T,), and x (T,) or (T, k). A batch has y (rows, T) and x
        (rows, T, k).
    lags : int
        The order of the regressions.
    fit : str or None
        'signs' takes the likelier of a logit and a Cauchy-link model of the signs, and takes half
        of Akaike's penalty off the log-likelihood for each added coefficient. 'ols' takes
        Φ(least-squares fit/scale) and a VAR sieve bootstrap, as in the thesis, and is wrong under
        heavy tails. By default 'signs', unless `scale` is a number.
    signs : str
        'markov' joins successive errors by the copula of a bivariate t with identity scale.
    df : float or None
        That copula's degrees of freedom; by default the number of dates, up to 1,000.
    scale : float or 'auto'
        For 'ols'. 'auto' takes each regression's residual standard deviation, which frees the
        measure from the data's units. The thesis uses 1.
    draws : int
        Bootstrap samples, for 'ols'. With either fit, 0 gives the uncorrected estimate.
    process : Process or None
        The DGP, from which the true value is found. A study supplies it.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    Estimate
        It has no interval.

    References
    ----------
    The thesis of Salehzadeh Nobari (2020), §3.3 and §3.5.1. The default estimator, `fit='signs'`,
    is mcsim's own.

    Examples
    --------
    >>> from mcsim.dgp import Var
    >>> y, x = (each[0] for each in Var(beta=0.5).simulate(1, rng=1).same_dates())
    >>> round(sign_measure(y, x).estimate, 2)
    0.08
    """
    series = as_series(y, x, lags)
    check_choice("signs", signs, ("independent", "markov"))
    check_count("draws", draws, 0, MOST_DRAWS)
    fit = fit or ("signs" if scale == "auto" else "ols")
    check_choice("fit", fit, ("signs", "ols"))
    if scale != "auto":
        check_positive("scale", scale)
        if fit == "signs":
            raise InputError("scale is for fit='ols'; a model of the signs finds its own")
    df = min(series.values.shape[2], 1000) if df is None else df
    check_number("df", df, 1)
    series.warn(_invalid_options(fit, scale))
    measure = _Measure(lags, fit, scale, float(df) if signs == "markov" else None)

    def compute(sample: Floats, seed: Seeds) -> float:
        estimate = measure(sample[None])[0]
        if not draws:
            return estimate
        if fit == "signs":
            return np.maximum(
                estimate - lags * (len(sample) - 1) / (2 * (sample.shape[1] - lags)), 0
            )
        batches = bootstrap_paths(sample, yule_walker(sample, lags), draws, seed.copy())
        again = np.concatenate([measure(paths) for paths in batches])
        return np.maximum(2 * estimate - mean_of_draws(again), 0)

    (estimate,) = series.each(compute, rng)
    truth = _true_value(process, measure) if process else None
    return Estimate(estimate, true_value=None if truth is None else np.full_like(estimate, truth))
