"""The envelope of Elliott, Müller and Watson (2015), for a null that has nuisance parameters.

For any mixture of null laws, the Neyman-Pearson test of that mixture against the alternative is at
least as powerful as every test that holds its level under all of them. A poor mixture loosens the
envelope, and never makes it wrong.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from mcsim.core.arrays import Floats, Integers, frozen
from mcsim.core.binding import Batch
from mcsim.core.checks import check_count, check_fraction
from mcsim.core.exceptions import InputError
from mcsim.core.likelihood_model import (
    ATTAINED_POWER,
    LARGEST_SIZE,
    WORST_STATISTIC,
    Model,
    Point,
    Ranges,
    is_inside,
)
from mcsim.core.markers import on_model
from mcsim.inference.envelopes.least_favourable import least_favourable
from mcsim.inference.envelopes.null_points import closest_null_laws, regular_grid
from mcsim.kernels.jit import kernel

_CERTAIN = 1e30  # Stands for an infinite log ratio.


def _log_sums(logs: Floats) -> Floats:
    """SciPy's `logsumexp` of each column, without the generality that takes most of its time."""
    top = logs.max(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        terms, is_top = np.exp(logs - top), logs == top
        terms[is_top] = 0
        ties = is_top.sum(axis=0)
        # `sum` adds a lone column in another order, so a sample's bits would depend on its batch.
        sums = np.log1p(reduce(np.add, terms) / ties) + np.log(ties) + top
    return np.where(np.isfinite(top), sums, top)


class _Pool(NamedTuple):
    """Samples from all of some null laws, which serve each through importance weights."""

    densities: Floats  # In logs, by law and sample. The alternative comes first.
    weights: Floats  # By null law and sample; each row adds up to 1.

    @classmethod
    def draw(cls, model: Model, points: list[Point], count: int, purpose: str) -> "_Pool":
        each = max(count // len(points), 2)
        densities = np.hstack([model.simulate(p, each, purpose, points) for p in points])
        pooled = _log_sums(densities[1:])
        usable = np.isfinite(pooled) & ~np.isnan(densities[0])
        if not usable.any():
            raise InputError("no sample from the null hypothesis has a finite likelihood")
        densities = densities[:, usable] - pooled[usable]
        weights = np.exp(densities[1:])
        return cls(densities, weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))


@kernel
def _most_within(weights: Floats, order: Integers, level: float) -> Integers:
    """Count, for each law, the first samples whose weights add up to at most the level."""
    counts = np.zeros(weights.shape[1], np.int64)
    for law in range(len(counts)):
        total = 0.0
        for sample in order:
            total += weights[sample, law]
            if not total <= level:
                break
            counts[law] += 1
    return counts


def _critical_values(ratios: Floats, weights: Floats, level: float) -> Floats:
    """Return the lowest ratio that is exceeded with at most that probability, under each law."""
    order = np.argsort(-ratios, kind="stable")
    passed = _most_within(frozen(weights.T), order, float(level))
    return ratios[order][np.minimum(passed, len(ratios) - 1)]


class _Tightness(NamedTuple):
    """Where the envelope's own test is most liberal, its critical value, and one that cures it.

    These two are the pilot's, and serve stores of counts. From draws, they are found afresh.
    """

    worst: Point
    critical_value: float
    safe_critical_value: float


class MixtureTest:
    """The likelihood-ratio test of a mixture of null laws against a cell's alternatives.

    The mixture comes from pilot samples. Its critical value and power come from others, so a
    mixture that is overfitted costs tightness alone.
    """

    def __init__(self, model: Model, ranges: Ranges, level: float, pilot: int) -> None:
        check_fraction("level", level)
        check_count("pilot", pilot, 100, 10**6)
        self._model, self._tightness = model, None
        self._points, self._log_weights = [model.null], np.zeros(1)
        self._is_trivial = not model.null and is_inside(model.options, ranges)
        if ranges and not self._is_trivial:
            own_null = [model.null] if is_inside(model.options, ranges) else []
            self._points = _distinct(
                own_null
                + closest_null_laws(model, ranges, "support", pilot)
                + regular_grid(model, ranges)
            )
            pool = _Pool.draw(model, self._points, pilot, "mixture")
            self._log_weights = least_favourable(pool.densities, pool.weights, level)
            self._tightness = self._examine(ranges, level, pilot)

    def _examine(self, ranges: Ranges, level: float, pilot: int) -> _Tightness:
        model, count = self._model, len(self._points)
        others = closest_null_laws(model, ranges, "finer", pilot) + regular_grid(
            model, ranges, finer=True
        )
        pool = _Pool.draw(model, points := _distinct(self._points + others), pilot, "finer")
        ratios = self._log_ratios(pool.densities[: 1 + count])
        mixed = np.exp(self._log_weights) @ pool.weights[:count]
        own, *each = _critical_values(ratios, np.vstack([mixed, pool.weights]), level)
        return _Tightness(points[np.argmax(pool.weights @ (ratios > own))], own, max(each))

    def _log_ratios(self, densities: Floats) -> Floats:
        mixture = _log_sums(densities[1:] + self._log_weights[:, None])
        ratios = np.where(densities[0] == -np.inf, -np.inf, densities[0] - mixture)
        return ratios.clip(-_CERTAIN, _CERTAIN)

    def _simulate(self, point: Point, count: int, purpose: str) -> Floats:
        return self._log_ratios(self._model.simulate(point, count, purpose, self._points))

    def on_samples(self, samples: Batch) -> dict[str, Floats]:
        """Return the fields that come from the cell's own samples."""
        if self._is_trivial:  # Ties are broken at random, which gives exactly the level.
            return {"statistic": np.zeros(len(samples))}
        ratios = self._log_ratios(self._model.beside_alternative(samples, self._points))
        if self._tightness is None:
            return {"statistic": ratios}
        attained = _exceeds(ratios, self._tightness.safe_critical_value)
        return {"statistic": ratios, ATTAINED_POWER: attained}

    @property
    def is_mixture(self) -> bool:
        """If not, the null law is that of the cell's own null cell."""
        return self._tightness is not None

    def under_null(self, count: int, purpose: str) -> dict[str, Floats]:
        """Return the fields that come from fresh samples of the mixture."""
        assert self._tightness is not None
        ratios = np.empty(count)
        weights = np.exp(self._log_weights)
        picks = self._model.generator(purpose).choice(len(weights), count, p=weights)
        for pick, times in zip(*np.unique(picks, return_counts=True), strict=True):
            ratios[picks == pick] = self._simulate(self._points[pick], int(times), purpose)
        at_worst = self._simulate(self._tightness.worst, count, f"{purpose} at its worst")
        size = _exceeds(at_worst, self._tightness.critical_value)
        return {"null_statistic": ratios, LARGEST_SIZE: size, WORST_STATISTIC: at_worst}


def _exceeds(ratios: Floats, critical_value: float) -> Floats:
    return np.where(np.isnan(ratios), np.nan, ratios > critical_value)


def _distinct(points: list[Point]) -> list[Point]:
    return list({repr(point): point for point in points}.values())


@on_model()
def envelope_composite(
    model: Model, ranges: Ranges, *, level: float = 0.05, pilot: int = 6000
) -> MixtureTest:
    """The composite envelope: the most power for tests that hold their level over `nuisance`.

    It is the likelihood-ratio test of a nearly least favourable mixture of null laws against the
    cell's own (Elliott, Müller and Watson 2015).

    Parameters
    ----------
    level : float
        The level for which the mixture is chosen, and its tightness measured. At any other the
        envelope is still an upper limit, but a looser one.
    pilot : int
        How many samples choose the mixture in each cell. As many again find where it is worst.
    """
    return MixtureTest(model, ranges, level, pilot)


@on_model()
def envelope_average(
    model: Model,
    ranges: Ranges,
    *,
    over: list[str] | str | None = None,
    weights: list[float] | None = None,
    level: float = 0.05,
    pilot: int = 6000,
) -> MixtureTest:
    """The average envelope: the most average power over several alternatives.

    It is the fair one for two-sided and joint tests. It limits that average, and not the power
    in each cell. It is the likelihood-ratio test of the null against the weighted mean of the
    alternatives' densities. With `nuisance`, the null is a nearly least favourable mixture
    (Elliott, Müller and Watson 2015).

    Parameters
    ----------
    over : list of str
        The swept keys along which the alternatives lie. By default they are a cell and its mirror
        image about the null.
    weights : list of float
        One for each of those alternatives, in the order of the sweep, with the last key moving
        fastest. By default they are equal.
    level : float
        The level for which the mixture is chosen, and its tightness measured. At any other the
        envelope is still an upper limit, but a looser one.
    pilot : int
        How many samples choose the mixture for each average.
    """
    return MixtureTest(model, ranges, level, pilot)
