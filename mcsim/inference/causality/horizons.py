"""Measures of causality at horizon h (Taamouti 2007, chapter 1)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from mcsim.core.arrays import Floats, Seeds
from mcsim.core.checks import check_choice, check_count, check_fraction
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import Process
from mcsim.core.markers import batched, on_series, revised, with_caveats
from mcsim.core.streams import RandomSource
from mcsim.inference.batches import as_floats
from mcsim.inference.causality.series import MOST_DRAWS, Series, Undefined, as_series, without_cause
from mcsim.inference.causality.unobserved_cause import unknown_state
from mcsim.inference.causality.var import Fit, Regressions, bootstrap_paths, mean_of_draws
from mcsim.inference.results import Estimate
from mcsim.kernels.autoregression import companion, largest_root

_LONGEST_HORIZON = 1000
_LAGS_FOR_A_FIT = 8  # With these, the audit finds that a fitted restricted model covers.


def _log_forecast_variances(
    fit: Fit, horizons: Sequence[int], effects: int, observed: list[int] | None = None
) -> Floats:
    """By row and horizon, given the past of all the VAR's variables, or of the `observed` ones."""
    transition, m = companion(fit.coefficients), fit.covariance.shape[1]
    response = np.broadcast_to(np.eye(effects, transition.shape[1]), transition[:, :effects].shape)
    total, found = np.zeros((len(transition), effects, effects)), {}
    with np.errstate(invalid="ignore", over="ignore"):
        state = None if observed is None else unknown_state(transition, fit.covariance, observed)
        for horizon in range(1, max(horizons) + 1):
            total += response[..., :m] @ fit.covariance @ response[..., :m].transpose(0, 2, 1)
            response = response @ transition
            if horizon in horizons:
                unseen = 0 if state is None else response @ state @ response.mT
                found[horizon] = np.linalg.slogdet(total + unseen)[1]
    return np.column_stack([found[horizon] for horizon in horizons])


def _matrices(name: str, values: ArrayLike, m: int | None = None) -> Floats:
    matrices = np.array(as_floats(name, values), ndmin=3)
    m = m or matrices.shape[-1]
    if matrices.shape[1:] != (m, m) or not np.isfinite(matrices).all():
        raise InputError(f"{name} must be one or more finite {m} × {m} matrices")
    return matrices


def true_horizon_measure(
    ar: ArrayLike,
    covariance: ArrayLike | None = None,
    *,
    ma: ArrayLike | None = None,
    horizon: int = 1,
    effects: int = 1,
    auxiliary: int = 0,
) -> float:
    """The measure at horizon h in a known stationary VARMA, given the infinite past.

    Z(t) = Σ ar(i) Z(t − i) + u(t) + Σ ma(j) u(t − j). The forecast variances come from the steady
    state of the Kalman filter, so nothing is truncated.

    Parameters
    ----------
    ar : matrix or list of matrices
        The autoregressive coefficients, one matrix for each lag.
    covariance : matrix or None
        That of u; by default the identity.
    ma : matrix, list of matrices or None
        The moving-average coefficients; by default none.
    horizon : int
        How many dates ahead y is forecast.
    effects : int
        How many of the first variables are y.
    auxiliary : int
        How many of the last variables stay in both forecasts. Those between are x.

    Returns
    -------
    float
        The log of the ratio of the forecast error's variance (or determinant) without x to that
        with it.

    References
    ----------
    Taamouti (2007), chapter 1.

    Examples
    --------
    >>> ar = [[0.5, 0.7], [0.4, 0.35]]
    >>> [round(true_horizon_measure(ar, horizon=h), 3) for h in (1, 2)]
    [0.427, 0.2]
    """
    ars = _matrices("ar", ar)
    m = ars.shape[1]
    mas = np.empty((0, m, m)) if ma is None else _matrices("ma", ma, m)
    sigma = np.eye(m) if covariance is None else _matrices("covariance", covariance, m)[0]
    check_count("horizon", horizon, 1, _LONGEST_HORIZON)
    check_count("effects", effects, 1, m - 1)
    if not np.allclose(sigma, sigma.T) or np.linalg.eigvalsh(sigma)[0] <= 0:
        raise InputError("covariance must be symmetric and positive definite")
    if largest_root(ars) >= 1:
        raise InputError("ar must be stationary")
    order = max(len(ars), len(mas) + 1)
    ars, loadings = (
        np.pad(each, [(0, order - len(each)), (0, 0), (0, 0)])
        for each in (ars, np.concatenate([np.eye(m)[None], mas]))
    )
    transition, loading = companion(ars.transpose(0, 2, 1)).T, loadings.reshape(-1, m)
    noise = loading @ sigma @ loading.T

    def log_variance(observed: list[int]) -> float:
        seen, exact = np.eye(order * m)[:, observed], np.zeros((len(observed),) * 2)
        state = linalg.solve_discrete_are(transition.T, seen, (noise + noise.T) / 2, exact)
        for _ in range(horizon - 1):
            state = transition @ state @ transition.T + noise
        return np.linalg.slogdet(state[:effects, :effects])[1]

    measure = log_variance(without_cause(m, effects, auxiliary)) - log_variance(list(range(m)))
    return float(measure) if measure > 1e-12 else 0.0


def _corrected_coefficients(series: Floats, lags: int, draws: int, stream: Seeds) -> Floats:
    """Remove the bootstrap bias, shrinking it as far as stationarity needs (Kilian 1998)."""
    fitted = Regressions(series[None], lags).fit().coefficients[0]
    if np.isfinite(fitted).all() and (root := largest_root(fitted)) >= 1:
        raise Undefined(f"the fitted VAR has a root of {root:.3g}; difference the series first")
    batches = bootstrap_paths(series, fitted, draws, stream)
    refitted = np.concatenate([Regressions(paths, lags).fit().coefficients for paths in batches])
    bias = mean_of_draws(refitted) - fitted
    candidates = (fitted - share * bias for share in np.linspace(1, 0, 101))
    return next(each for each in candidates if largest_root(each) < 1)


def _invalid_options(restricted: str, lags: int, **_: Any) -> list[str]:
    if restricted != "fitted" or lags >= _LAGS_FOR_A_FIT:
        return []
    return [
        "restricted=fitted overstates the measure unless lags is large, and its interval can miss "
        "in nearly every sample. It serves the thesis's tables; use the default"
    ]


def _measures(
    series: Series,
    horizons: Sequence[int],
    lags: int,
    auxiliary: int,
    restricted: str,
    draws: int,
    confidence: float,
    rng: RandomSource,
) -> list[Any]:
    """Return the estimate at each horizon, then each lower limit, and then each upper one."""
    kept, effects = without_cause(series.values.shape[1], series.effects, auxiliary), series.effects
    for horizon in horizons or [0]:
        check_count("horizon", horizon, 1, _LONGEST_HORIZON)
    check_choice("restricted", restricted, ("derived", "fitted"))
    check_fraction("confidence", confidence)
    series.warn(_invalid_options(restricted, lags), stacklevel=4)
    if draws:
        check_count("draws", draws, math.ceil(2 / (1 - confidence)) - 1, MOST_DRAWS)

    def measure(fit: Fit, without: Fit | None = None) -> Floats:
        full = _log_forecast_variances(fit, horizons, effects)
        if without is not None:
            return _log_forecast_variances(without, horizons, effects) - full
        return np.maximum(_log_forecast_variances(fit, horizons, effects, kept) - full, 0)

    def estimates(paths: Floats) -> Floats:
        regressions = Regressions(paths, lags)
        return measure(regressions.fit(), regressions.fit(kept) if restricted == "fitted" else None)

    def compute(sample: Floats, seed: Seeds) -> Floats:
        estimate, stream, tail = estimates(sample[None])[0], seed.copy(), (1 - confidence) / 2
        if not draws:
            return np.tile(estimate, 3)
        coefficients = _corrected_coefficients(sample, lags, draws, stream)
        batches = bootstrap_paths(sample, coefficients, draws, stream)
        again = np.concatenate([estimates(paths) for paths in batches])
        ends = np.quantile(again, [tail, 1 - tail], axis=0, method="weibull")
        lower, upper = np.maximum(ends - mean_of_draws(again) + estimate, 0)
        if restricted == "derived":
            # The spread grows with the measure, so a low estimate needs the basic interval of √C.
            fit = Regressions(sample[None], lags).fit()
            (own,) = measure(replace(fit, coefficients=coefficients[None]))
            root = np.sqrt(estimate) + np.sqrt(own) - np.sqrt(ends[0])
            upper = np.maximum(upper, np.maximum(root, 0) ** 2)
        return np.r_[estimate, lower, upper]

    return series.each(compute, rng, 3 * len(horizons))


@revised(2)
@with_caveats(
    on_interval="an interval above zero is no test of non-causality; use granger_f or tbe",
    invalid_options=_invalid_options,
)
@on_series
@batched
def horizon_measure(
    y: ArrayLike,
    x: ArrayLike,
    *,
    horizon: int = 1,
    lags: int = 1,
    auxiliary: int = 0,
    restricted: Literal["derived", "fitted"] = "derived",
    draws: int = 999,
    confidence: float = 0.95,
    process: Process | None = None,
    rng: RandomSource = None,
) -> Estimate:
    """How much x improves the linear forecast of y at horizon h, with a bootstrap interval.

    The measure is the log of the ratio of the forecast error's variance (or determinant) without x
    to that with it. The interval comes from a residual bootstrap of a VAR whose coefficients are
    corrected for bias. It is centred on the estimate, which is not corrected, and cut off at zero.
    An interval above zero is no test of non-causality.

    Parameters
    ----------
    y, x : array
        Series of the same dates: (T,) or (T, k) each. A batch has y (rows, T) and x (rows, T, k).
    horizon : int
        How many dates ahead y is forecast.
    lags : int
        The order of the VAR of all the series.
    auxiliary : int
        How many of the last columns of x are auxiliary variables, which stay in both forecasts.
    restricted : str
        The variance without x is 'derived' from that VAR; or 'fitted' by a second one of the same
        order, as in the thesis. Without x the process is a VARMA, so that needs many `lags`.
    draws : int
        Bootstrap samples; 0 gives no interval.
    confidence : float
        The interval's confidence level.
    process : Process or None
        The DGP, from which the true value is found. A study supplies it.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    Estimate
        With `lower` and `upper`, unless `draws` is 0.

    References
    ----------
    The thesis of Taamouti (2007), chapter 1; Kilian (1998) for the bias correction. The thesis's
    estimator is `restricted='fitted'`, and the default one is mcsim's own.

    Examples
    --------
    >>> from mcsim.dgp import Var
    >>> y, x = Var(n=200).simulate(1, rng=1).same_dates()
    >>> found = horizon_measure(y[0], x[0], horizon=2, draws=199, rng=1)
    >>> [round(value, 2) for value in (found.lower, found.estimate, found.upper)]
    [0.4, 0.55, 0.74]
    """
    series = as_series(y, x, lags, vector_y=True)
    options = lags, auxiliary, restricted, draws, confidence
    estimate, lower, upper = _measures(series, [horizon], *options, rng)
    truth = None
    if process and (form := process.linear_form()) and largest_root(form[0]) < 1:
        truth = np.full_like(
            estimate, true_horizon_measure(*form, horizon=horizon, auxiliary=auxiliary)
        )
    if not draws:
        return Estimate(estimate, true_value=truth)
    return Estimate(estimate, lower, upper, truth)


def horizon_profile(
    y: ArrayLike,
    x: ArrayLike,
    horizons: Sequence[int],
    *,
    lags: int = 1,
    auxiliary: int = 0,
    restricted: Literal["derived", "fitted"] = "derived",
    draws: int = 999,
    confidence: float = 0.95,
    rng: RandomSource = None,
) -> Estimate:
    """`horizon_measure` at many horizons, from one bootstrap. They are the first axis.

    Parameters
    ----------
    y, x
        As in `horizon_measure`.
    horizons : list of int
        The horizons.
    lags, auxiliary, restricted, draws, confidence, rng
        As in `horizon_measure`.

    Returns
    -------
    Estimate
        Each field has one entry for each horizon.

    References
    ----------
    Taamouti (2007), chapter 1.

    Examples
    --------
    >>> from mcsim.dgp import Var
    >>> y, x = Var(n=200).simulate(1, rng=1).same_dates()
    >>> horizon_profile(y[0], x[0], [1, 2, 4], draws=0).estimate.round(2).tolist()
    [0.84, 0.55, 0.23]
    """
    series = as_series(y, x, lags, vector_y=True)
    found = _measures(
        series, np.ravel(horizons).tolist(), lags, auxiliary, restricted, draws, confidence, rng
    )
    return Estimate(*np.split(np.array(found), 3)[: 3 if draws else 1])
