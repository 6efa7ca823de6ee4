"""Estimates over replications, each with every replication's share of its Monte Carlo error."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.analysis.draws.long_runs import first_span, ordered
from mcsim.analysis.intervals import NORMAL_975
from mcsim.core.arrays import Array, Floats

# With two draws in the tail, a 95% interval for a quantile covers in 82%.
_FEWEST_BEYOND = 5 - 1e-9


class Linearised(NamedTuple):
    """An estimate, and its `influence` along one more axis, of replications.

    The root sum of squares of the influence is the standard error. A smooth function of such
    estimates has the same function's linear part as its influence (the delta method), and that
    allows for whatever draws they share.
    """

    estimate: Floats
    influence: Floats

    @property
    def standard_error(self) -> Floats:
        error = np.sqrt(np.square(self.influence).sum(axis=-1))
        return np.where(np.isnan(self.estimate), np.nan, error)

    def minus(self, other: "Linearised") -> "Linearised":
        return Linearised(self.estimate - other.estimate, self.influence - other.influence)

    def over(self, other: "Linearised") -> "Linearised":
        ratio = self.estimate / other.estimate
        return Linearised(ratio, (self.influence - ratio * other.influence) / other.estimate)

    def root(self) -> "Linearised":
        root = np.sqrt(self.estimate)
        return Linearised(root, self.influence / np.where(root > 0, 2 * root, 1))

    def less_one(self) -> "Linearised":
        return Linearised(self.estimate - 1, self.influence)


def share_of(events: Floats) -> Linearised:
    """Average along the last axis, leaving out NaN. Its error is the binomial one."""
    valid = ~np.isnan(events)
    count = valid.sum(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(events, axis=-1, keepdims=True) / count
        return Linearised(mean[..., 0], np.where(valid, (events - mean) / count, 0.0))


def mean_of(values: Floats) -> Linearised:
    """Here and below, the values may be a LongRun."""
    count, mean, (first, scale) = len(values), values.mean(), first_span(values)
    return Linearised(mean, (first - mean) * scale / np.sqrt(count * (count - 1.0)))


def proportion_of(events: Array) -> Linearised:
    share, (first, scale) = events.mean(), first_span(events)
    return Linearised(share, (first - share) * scale / len(events))


def variance_of(values: Floats) -> Linearised:
    """Its error rests on the fourth moment, so it does not take the values to be normal."""
    count = np.float64(len(values))
    return mean_of(np.square(values - values.mean()) * count / (count - 1))


def _between(ordered: Floats, probability: float) -> float:
    """Interpolate as NumPy and R do by default, but let infinite values stand."""
    place = probability * (len(ordered) - 1)
    low, high = ordered[int(place)], ordered[min(int(place) + 1, len(ordered) - 1)]
    return low if low == high or place == int(place) else low + (place - int(place)) * (high - low)


def quantiles_of(values: Floats, probabilities: list[float]) -> list[Linearised]:
    """The density at a quantile comes from the spacing of its neighbours (Siddiqui's estimate).

    The window is Hall and Sheather's, as in statsmodels. A quantile with too few draws beyond it
    is NaN.
    """
    in_order, count, (first, scale), found = ordered(values), len(values), first_span(values), []
    for probability in probabilities:
        if count * min(probability, 1 - probability) < _FEWEST_BEYOND:
            found.append(Linearised(np.full((), np.nan), np.zeros(len(first))))
            continue
        z = special.ndtri(probability)
        curvature = 1.5 * np.exp(-z * z) / (2 * np.pi) / (2 * z * z + 1)
        width = (NORMAL_975**2 * curvature / count) ** (1 / 3)
        low, high = max(probability - width, 0), min(probability + width, 1)
        slope = (_between(in_order, high) - _between(in_order, low)) / (high - low)
        below = first <= (quantile := _between(in_order, probability))
        influence = (below.mean() - below) * slope * scale / count
        found.append(Linearised(np.asarray(quantile), influence))
    return found
