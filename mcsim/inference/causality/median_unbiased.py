"""Andrews' (1993) exact interval for the coefficient of a Gaussian AR(1) with an intercept."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, optimize

from mcsim.core.arrays import Floats
from mcsim.core.checks import check_fraction, check_number
from mcsim.core.exceptions import InputError
from mcsim.inference.batches import as_floats, require_finite
from mcsim.kernels.jit import kernel

_EDGE = 1 - 1e-7  # The law of the estimate is continuous at ±1.
_NODES = 41
_STEP = 0.125


@kernel
def _log_determinant(a: float, c: float, pairs: int, u: float) -> complex:
    """Return log det(P − 2iuA)/det(P) on its continuous branch, in O(T).

    P is the precision of y(0), …, y(T), and y'Ay = Σ (y(t − 1) − mean)(y(t) − c y(t − 1)). Both
    are tridiagonal, apart from two terms of rank one from the mean.
    """
    off = complex(-a, -u)
    pivot, plus, minus = complex(1), complex(0), complex(0)
    product, total, pp, pm, mm = complex(1), complex(0), complex(0), complex(0), complex(0)
    for t in range(pairs + 1):
        is_lag = 1.0 * (t < pairs)
        lead = 1.0 * (t > 0) - c * is_lag
        ratio = off / pivot if t else complex(0)
        pivot = complex(1 + a * a * is_lag * (t > 0), 2 * u * c * is_lag) - ratio * off
        plus, minus = is_lag + lead - ratio * plus, is_lag - lead - ratio * minus
        pp, pm, mm = pp + plus * plus / pivot, pm + plus * minus / pivot, mm + minus * minus / pivot
        # Each pivot has a positive real part, so a product that has one too has not wrapped round.
        product *= pivot
        if not 1e-100 < product.real < 1e100:
            total, product = total + cmath.log(product), complex(1)
    weight = 0.5j * u / pairs
    first = 1 + weight * pp
    second = 1 - weight * (mm - weight * pm * pm / first)
    return total + cmath.log(product) + cmath.log(first) + cmath.log(second) - math.log(1 - a * a)


def estimate_cdf(c: float, a: float, pairs: int) -> float:
    """Return P(least-squares estimate ≤ c) by Imhof's (1961) inversion."""
    a = min(max(a, -_EDGE), _EDGE)
    return _cdf(c, a, pairs, math.sqrt(pairs * min(1 / (1 - a * a), pairs if a > 0 else math.inf)))


@kernel
def _cdf(c: float, a: float, pairs: int, spread: float) -> float:
    total = 0.0
    for step in range(-130, 80):
        value = cmath.exp(-0.5 * _log_determinant(a, c, pairs, math.exp(step * _STEP) / spread))
        total += value.imag
        if abs(value) < 1e-10:
            break
    return 0.5 - _STEP * total / math.pi


def estimate_quantile(chance: float, a: float, pairs: int) -> float:
    if a <= -_EDGE:  # The stationary start dwarfs the errors.
        return -1.0
    step = math.sqrt((1 - a * a) / pairs) + (1 + a) / pairs

    def excess(c: float) -> float:
        return estimate_cdf(c, a, pairs) - chance

    side = -1 if excess(a) > 0 else 1
    near = a
    while side * excess(near + side * step) < 0:
        near += side * step
    return optimize.brentq(excess, near, near + side * step, xtol=1e-7)


@lru_cache(64)
def _inverse_quantile(chance: float, pairs: int) -> interpolate.CubicSpline:
    # Nodes crowd towards ±1, where the law changes on a scale of 1/T.
    grid = np.sin(np.sin(np.linspace(-math.pi / 2, math.pi / 2, _NODES)) * math.pi / 2)
    grid = np.r_[-1, grid[1 - np.abs(grid) > 0.01 / pairs], 1]
    quantiles = np.array([estimate_quantile(chance, a, pairs) for a in grid])
    rising = quantiles > np.maximum.accumulate(np.r_[-np.inf, quantiles[:-1]])
    return interpolate.CubicSpline(quantiles[rising], grid[rising])


def interval_for(y: Floats, alpha: float) -> tuple[float, float]:
    lag = y[:-1] - y[:-1].mean()
    lag = lag / np.abs(lag).max()
    estimate = lag @ (y[1:] - y.mean()) / (lag @ (y[:-1] - y.mean()))
    curves = (_inverse_quantile(chance, len(lag)) for chance in (1 - alpha / 2, alpha / 2))
    low, high = (np.clip(curve(np.clip(estimate, *curve.x[[0, -1]])), -1, 1) for curve in curves)
    return float(low), float(high)


def andrews_interval(y: ArrayLike, confidence: float = 0.95) -> tuple[float, float]:
    """The exact interval for a in y(t) = m + a y(t − 1) + ε(t), with normal errors and −1 < a ≤ 1.

    It inverts the quantiles of the least-squares estimate. An end beyond 1 is reported as 1.

    Parameters
    ----------
    y : array (T,)
        One series of at least 10 dates.
    confidence : float
        The confidence level, at most 0.9999.

    Returns
    -------
    tuple of float
        The lower and the upper end.

    References
    ----------
    Andrews (1993); Imhof (1961) for the quantiles.

    Examples
    --------
    >>> walk = np.random.default_rng(1).standard_normal(30).cumsum()
    >>> [round(end, 2) for end in andrews_interval(walk, confidence=0.9)]
    [0.83, 1.0]
    """
    check_fraction("confidence", confidence)
    check_number("confidence", confidence, high=0.9999)
    series = as_floats("y", y)
    if series.ndim != 1 or len(series) < 10:
        raise InputError(f"y must be one series of at least 10 dates; its shape is {series.shape}")
    require_finite("y", series)
    if np.ptp(series[:-1]) == 0:
        raise InputError("y is constant")
    return interval_for(series, 1 - confidence)
