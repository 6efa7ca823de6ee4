"""Where a rising power curve crosses a target, from noisy rates at some places.

The probit of a z-test's power is a straight line in the effect, and in the root of n. Other tests'
curves bend, so a Gaussian process is added to the line. Where places are far apart, its prior is
all that is known of the bend between them, and that doubt is part of the interval.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.analysis.power.worst_size import matern
from mcsim.core.arrays import Floats

#: The process's standard deviation and length, in probits of the line. They give its curvature a
#: standard deviation of 0.4; power that nears 1 as slowly as 1 − exp(−x) has 0.56 at 80%.
_BEND, _LENGTH = 1.28, 4.0
#: The rates may ask for more: factors on that deviation, and a scatter about any smooth curve, as
#: a discrete test has along n. Each comes with the log likelihood that it must gain.
_FACTORS = {1: 0, 2: 1, 4: 2, 8: 3, 16: 4, 32: 5}
_SCATTERS = {0.0: 0, 0.02: 3, 0.05: 3, 0.1: 3, 0.2: 3}
#: A rate of 0 or 1 has an estimated error of 0, and so has the difference of two equal rates on the
#: same shocks. So each rate gets the variance of this many more events, which no other shares.
UNSEEN = 2.0
_WINDOW, _APART = 1.0, 0.3  # Probits on either side of the target.
_STEPS, _Z, _NUGGET = 801, 1.96, 0.002
_COARSE = 0.7  # An interval is called coarse if noise is less than this share of its variance.


class Prior(NamedTuple):
    """A factor on the usual bend, and whether the rates may scatter about the curve."""

    bend: float
    may_scatter: bool = False


#: Along n the central limit theorem straightens the curve. Along an effect nothing does.
ALONG_COUNT, ALONG_EFFECT = Prior(1), Prior(2)


class Crossing(NamedTuple):
    """NaN lies outside the places.

    Attributes
    ----------
    slope : float
        Probits for each unit of x.
    weights : array
        How far `value` moves with the probit at each place.
    doubt : float
        The part of its standard error that is not the rates' noise.
    """

    value: float
    low: float
    high: float
    slope: float
    weights: Floats
    doubt: float
    is_coarse: bool = False


def probits(rates: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Return them, with their derivatives. A rate of 0 or 1 is moved in by half a replication."""
    values = special.ndtri(np.clip(rates, 0.5 / counts, 1 - 0.5 / counts))
    return values, np.sqrt(2 * np.pi) * np.exp(values**2 / 2)


def rising_part(values: Floats, variances: Floats) -> Floats:
    """Return the nearest rising curve, up to where power falls for good."""
    from scipy.optimize import isotonic_regression

    errors = np.sqrt(variances)
    # Only the last places are cut off, if they lie clearly below what power surely reached.
    end = np.flatnonzero(values + 3 * errors >= (values - 2 * errors).max())[-1] + 1
    return isotonic_regression(values[:end], weights=1 / variances[:end]).x


def _window(rising: Floats) -> slice:
    """The places near the target, which is 0, and one more on a side that has none well apart."""
    first, stop = (int(np.searchsorted(rising, end)) for end in (-_WINDOW, _WINDOW))
    if first == len(rising) or rising[first] > -_APART:
        first -= 1
    if stop == 0 or rising[stop - 1] < _APART:
        stop += 1
    stop = min(max(stop, 2), len(rising))
    return slice(max(min(first, stop - 2), 0), stop)


def _kernel(first: Floats, second: Floats) -> Floats:
    return _BEND**2 * matern(abs(first[:, None] - second) / _LENGTH)


class _Fit:
    """A line with unknown coefficients, plus the process: universal kriging."""

    def __init__(self, u: Floats, values: Floats, noise: Floats, factor: float) -> None:
        self._u, self._variance = u, factor**2
        self._covariance = self._variance * _kernel(u, u) + noise
        precision, line = np.linalg.inv(self._covariance), np.vander(u, 2)
        information = line.T @ precision @ line
        self._to_line = np.linalg.solve(information, line.T @ precision)
        self._to_rest = precision - precision @ line @ self._to_line
        logs = np.linalg.slogdet(self._covariance)[1] + np.linalg.slogdet(information)[1]
        self.log_likelihood = -(logs + values @ self._to_rest @ values) / 2

    def at(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the weights that give the curve from the values, and its variance."""
        between = self._variance * _kernel(u, self._u)
        weights = np.vander(u, 2) @ self._to_line + between @ self._to_rest
        explained = (weights * (2 * between - weights @ self._covariance)).sum(axis=1)
        return weights, np.maximum(self._variance * _BEND**2 - explained, 0)


def _best_fit(u: Floats, values: Floats, noise: Floats, prior: Prior) -> _Fit:
    noise, scores = noise + _NUGGET * np.diag(np.diag(noise)), {}
    for factor, scatter in itertools.product(_FACTORS, _SCATTERS if prior.may_scatter else [0.0]):
        fit = _Fit(u, values, noise + scatter**2 * np.eye(len(u)), prior.bend * factor)
        scores[fit] = fit.log_likelihood - _FACTORS[factor] - _SCATTERS[scatter]
    return max(scores, key=scores.__getitem__)


def _root(x: Floats, curve: Floats, near: int) -> float:
    """Of the places where a curve rises through 0, return that nearest to an index."""
    rises = np.flatnonzero((curve[:-1] < 0) & (curve[1:] >= 0))
    if not rises.size:
        return np.nan
    pair = slice(i := rises[np.argmin(abs(rises - near))], i + 2)
    return float(np.interp(0, curve[pair], x[pair]))


def find_crossing(
    x: Floats, values: Floats, covariance: Floats, power: float, prior: Prior
) -> Crossing:
    """`values` are the probits of power at the places `x`, which ascend."""
    values = values - special.ndtri(power)
    rising = rising_part(values, np.diag(covariance))
    used = _window(rising)
    while True:
        found = _crossing_among(used, x, values, rising, covariance, prior)
        # An end of the interval may lie beyond the window, and yet among the places.
        start = max(used.start - int(np.isnan(found.low + found.value)), 0)
        stop = min(used.stop + int(np.isnan(found.high + found.value)), len(rising))
        if slice(start, stop) == used:
            return found
        used = slice(start, stop)


def _crossing_among(
    used: slice, x: Floats, values: Floats, rising: Floats, covariance: Floats, prior: Prior
) -> Crossing:
    weights = np.zeros(len(x))
    if len(rising) < 2 or rising[used][-1] <= rising[used][0]:
        return Crossing(np.nan, np.nan, np.nan, np.nan, weights, 0.0)
    x, rising, values, noise = x[used], rising[used], values[used], covariance[used, used]
    steepness = (rising[-1] - rising[0]) / (x[-1] - x[0])
    centre = np.interp(0, rising + 1e-9 * np.arange(len(x)), x)
    fit = _best_fit(steepness * (x - centre), values, noise, prior)

    fine = np.linspace(x[0], x[-1], _STEPS)
    smoother, variances = fit.at(steepness * (fine - centre))
    curve, band, near = smoother @ values, _Z * np.sqrt(variances), np.searchsorted(fine, centre)
    value, low, high = (_root(fine, curve + side * band, int(near)) for side in (0, 1, -1))
    if np.isnan(value):
        return Crossing(value, low, high, steepness, weights, 0.0)
    low, high = (np.nan if low > value else low), (np.nan if high < value else high)
    slope = float(np.interp(value, fine, np.gradient(curve, fine)))
    slope = slope if slope > 0 else steepness
    (own,), (variance,) = fit.at(np.array([steepness * (value - centre)]))
    weights[used] = -own / slope
    of_noise = own @ noise @ own
    doubt = np.sqrt(max(variance - of_noise, 0)) / slope
    return Crossing(value, low, high, slope, weights, doubt, bool(of_noise < _COARSE * variance))
