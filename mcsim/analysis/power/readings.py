"""A test's power at one place of a search, read from its draws there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.analysis.draws.influence import Linearised, share_of
from mcsim.analysis.draws.size_correction import Curve
from mcsim.analysis.power.crossing import probits
from mcsim.analysis.power.noise import Noise, added, error_of, scaled
from mcsim.core.arrays import Floats

#: In probits, the steps from the level to those whose rates are pooled with its own.
_STEPS = np.linspace(-0.9, 1.35, 11)
_DEGREES, _AGREEMENT = (2, 3, 4, 5), 2.5
_FEWEST_POOLED, _FEWEST_IN_TAIL, _MOST_TIES = 1000, 15, 0.02


class Rate(NamedTuple):
    value: float
    noise: Noise

    @property
    def error(self) -> float:
        return float(error_of(self.noise))

    def minus(self, other: "Rate") -> "Rate":
        return Rate(self.value - other.value, added([self.noise, scaled(other.noise, -1)]))

    def probit(self, count: int) -> "Rate":
        value, derivative = probits(np.array(self.value), np.array(count))
        return Rate(float(value), scaled(self.noise, float(derivative)))


def _weighted(rates: list[Rate], weights: Floats) -> Rate:
    pairs = list(zip(rates, weights, strict=True))
    return Rate(sum(w * r.value for r, w in pairs), added(scaled(r.noise, w) for r, w in pairs))


class Tooth(NamedTuple):
    """A discrete test rejects up to the p-value `last`, short of its level. It has the `pvalues`.

    As n grows, its power rises to the `top` that it would have if it used up its level at random,
    and drops to the `bottom`, one p-value lower. Both are probits.
    """

    last: float
    pvalues: Floats
    top: Rate
    bottom: Rate


class Reading(NamedTuple):
    rate: Rate
    probit: Rate
    n_ok: int
    tooth: Tooth | None


class Sample:
    """One test's first replications in some cells, whose power is averaged. Each is a Curve."""

    def __init__(self, curves: list[Curve], weights: Floats, is_corrected: bool) -> None:
        self._curves, self._weights, self._is_corrected = curves, weights, is_corrected
        self._values = [curve.evidence[0].values[0] for curve in curves]
        self.count = min(int((~np.isnan(values)).sum()) for values in self._values)

    def _mean(self, of: Callable[[Curve], Linearised]) -> Rate:
        found = ((curve.stream, of(curve)) for curve in self._curves)
        rates = [Rate(own.estimate.item(), {stream: own.influence[0]}) for stream, own in found]
        return _weighted(rates, self._weights)

    def rate(self, level: float) -> Rate:
        def of(curve: Curve) -> Linearised:
            return (None if self._is_corrected else curve.raw(0, level)) or curve.corrected(
                0, level
            )

        return self._mean(of)

    def _is_discrete(self) -> bool:
        """Judged by the middle of its values, since extreme ones may be rounded or cut off."""
        known = np.sort(self._values[0][~np.isnan(self._values[0])])
        middle = known[len(known) // 2 : len(known) - len(known) // 30]
        return int((np.diff(middle) == 0).sum()) > _MOST_TIES * len(middle)

    def _pooled(self, own: Rate, level: float) -> Rate:
        """Let the rates at other levels tell about that at this one.

        Probit power is nearly a parabola in the probit of the level, and a fitted one is worth
        about 1.25 times the replications. The degree is the lowest whose value agrees with that of
        every higher one and with the plain rate (Lepski's method), so a misfit adds little bias.
        """
        expected = special.ndtr(own.value + _STEPS)
        is_usable = self.count * np.minimum(expected, 1 - expected) >= _FEWEST_IN_TAIL
        steps, rates = _STEPS[is_usable], expected[is_usable]
        if len(steps) <= max(_DEGREES) + 1 or not steps[0] < 0 < steps[-1]:
            return own
        levels = special.ndtr(special.ndtri(level) + steps).tolist()
        seen = [self.rate(each).probit(self.count) for each in levels]
        _, derivatives = probits(rates, np.array(self.count))
        nested = np.minimum.outer(rates, rates) * (1 - np.maximum.outer(rates, rates))
        precision, fits = np.linalg.inv(nested * np.outer(derivatives, derivatives)), []
        for degree in _DEGREES:
            terms = np.vander(steps, degree + 1, increasing=True)
            weights = np.linalg.solve(terms.T @ precision @ terms, terms.T @ precision)[0]
            fits.append(_weighted(seen, weights))
        for place, fit in enumerate(fits):
            differences = (fit.minus(other) for other in (*fits[place + 1 :], own))
            if all(abs(each.value) < _AGREEMENT * each.error for each in differences):
                return fit if fit.error < own.error else own
        return own

    def _tooth(self, level: float) -> Tooth | None:
        values = np.concatenate(self._values)
        if not (beyond := values[values > level]).size:
            return None
        last, following = values[values <= level].max(initial=0), beyond.min()
        share = (level - last) / (following - last)

        def with_chance(chance: float) -> Rate:
            def of(curve: Curve) -> Linearised:
                own = curve.evidence[0].values
                return share_of((own <= level) + chance * (own == following) + 0 * own)

            return self._mean(of).probit(self.count)

        return Tooth(float(last), np.unique(values), with_chance(share), with_chance(share - 1))

    def read(self, level: float) -> Reading | None:
        if not self.count or np.isnan((rate := self.rate(level)).value):
            return None
        probit, tooth, evidence = rate.probit(self.count), None, self._curves[0].evidence[0]
        if evidence.are_pvalues and not self._is_corrected:
            if self._is_discrete():
                tooth = self._tooth(level)
            elif self.count >= _FEWEST_POOLED:
                probit = self._pooled(probit, level)
        return Reading(rate, probit, self.count, tooth)
