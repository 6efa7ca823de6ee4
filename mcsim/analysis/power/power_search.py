"""At what n or effect does a test have some power? Decides which replications to spend where.

A few replications at each of several places bracket the answer. A pair of places around it gives
the curve's slope, and nearly all the rest go to the answer itself.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from mcsim.analysis.power.crossing import (
    ALONG_COUNT,
    ALONG_EFFECT,
    UNSEEN,
    Crossing,
    find_crossing,
    probits,
    rising_part,
)
from mcsim.analysis.power.noise import Noise, added, scaled
from mcsim.analysis.power.readings import Rate, Reading
from mcsim.core.arrays import Floats

_FIRST_PLACES, _ZOOM_PLACES, _MOST_ZOOMS = 9, 4, 12
_FEWEST, _FEWEST_NULL_REJECTIONS = 60, 3
#: A pair of places lies about this many probits from the answer, and in any case within the range.
_PAIR, _PAIR_RANGE = 0.35, (0.15, 0.9)
#: The shares of the replications for each of the pair, for a trial of the answer, and for that.
#: Effects share their shocks, so there a trial adds little; and their curves bend more.
_SHARES_FOR_COUNT, _SHARES_FOR_EFFECT = (0.04, 0.3, 0.62), (0.1, 0.15, 0.7)
_MISSED = 3.0  # Standard errors between a place's power and the target, for another try.
_MOST_TRIES, _UNSHARED = 3, 1.0
_CLEAR, _SMALLEST_TOOTH = 4.0, 0.01

Outcome = Literal["found", "saw-toothed", "never", "already", "unclear", "unknown"]


class Answer(NamedTuple):
    """`value` is not rounded, and `noise` and `doubt` make up its error.

    A saw-toothed power first reaches the target at `first`, and stays there from `value`. For one
    that was not found, `end` and `rate` tell of the place that came nearest; for one that was, of
    the end of the range, if power has fallen below the target again there.
    """

    outcome: Outcome
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    first: float = np.nan
    noise: Noise | None = None
    doubt: float = 0.0
    end: float = np.nan
    rate: Rate | None = None


class PowerSearch:
    """Call `advance` with the readings of what is `wanted`, until there is an `answer`.

    Attributes
    ----------
    wanted : dict
        How many replications each place is to have, counted from its first.
    direction : 1, -1 or None
        Whether power rises or falls along the key. Unless given, the first round tells.
    """

    def __init__(
        self,
        between: tuple[float, float],
        is_whole: bool,
        power: float,
        level: float,
        replications: int,
        direction: int | None = None,
    ) -> None:
        self._between, self._is_whole, self._power = between, is_whole, power
        self._replications, self.direction = replications, direction
        self._shares = _SHARES_FOR_COUNT if is_whole else _SHARES_FOR_EFFECT
        self._few = max(_FEWEST, math.ceil(_FEWEST_NULL_REJECTIONS / level))
        self._target, self._plan = special.ndtri(power), self._rounds()
        self.readings: dict[float, Reading] = {}
        self.answer: Answer | None = None
        spaced = np.geomspace if is_whole else np.linspace
        places = map(self._rounded, spaced(*between, _FIRST_PLACES))
        self.wanted: dict[float, int] = dict.fromkeys(places, self._few)

    def _rounded(self, value: float) -> float:
        low, high = self._between
        if self._is_whole:
            return min(max(round(value), int(low)), int(high))
        # Ten digits, since a root of 0.999 may differ from its null value in the fourth.
        return min(max(float(f"{value:.10g}"), low), high)

    @property
    def place(self) -> float | None:
        """The value that the key can take which is nearest to the answer, if that was found."""
        if self.answer is None or np.isnan(self.answer.value):
            return None
        whole = math.floor if self.direction == -1 else math.ceil
        return self._rounded(whole(self.answer.value) if self._is_whole else self.answer.value)

    def _x(self, value: float) -> float:
        """The scale on which probit power rises, about straight."""
        return (self.direction or 1) * (math.sqrt(value) if self._is_whole else value)

    def _value(self, x: float) -> float:
        value = (self.direction or 1) * x
        return max(value, 0) ** 2 if self._is_whole and not np.isnan(value) else value

    @property
    def _places(self) -> list[float]:
        return sorted(self.readings, key=self._x)

    @property
    def _informative(self) -> list[float]:
        """The first rounds' places only add noise, once better ones lie well on both sides."""
        better = [place for place in self._places if self.wanted[place] > self._few]
        offsets = [self._offset(place) for place in better] or [0.0]
        is_enough = min(offsets) < -_PAIR_RANGE[0] and max(offsets) > _PAIR_RANGE[0]
        return better if is_enough and len(better) > 2 else self._places

    def _offset(self, place: float) -> float:
        return self._middle(self.readings[place]).value - self._target

    def _arrays(
        self, places: list[float], of: Callable[[Reading], Rate]
    ) -> tuple[Floats, Floats, Floats]:
        readings = [self.readings[place] for place in places]
        rates = [*map(of, readings)]
        covariance = np.zeros((len(rates), len(rates)))
        for i, j in itertools.combinations_with_replacement(range(len(rates)), 2):
            for stream in rates[i].noise.keys() & rates[j].noise.keys():
                ours, theirs = rates[i].noise[stream], rates[j].noise[stream]
                covariance[i, j] += ours[: len(theirs)] @ theirs[: len(ours)]
            covariance[j, i] = covariance[i, j]
        for i, reading in enumerate(readings):
            _, derivative = probits(np.array(reading.rate.value), np.array(reading.n_ok))
            covariance[i, i] += UNSEEN * (derivative / reading.n_ok) ** 2
            # The covariances are estimated, so two close places must not seem to fix the slope.
            if reading.n_ok < max(each.n_ok for each in readings) and not self._is_whole:
                covariance[i, i] *= 1 + _UNSHARED
        x = np.array([*map(self._x, places)])
        return x, np.array([rate.value for rate in rates]), covariance

    def _crossing(self, of: Callable[[Reading], Rate]) -> tuple[Crossing, list[float]]:
        """Return it with the places that it rests on: all, if it reaches beyond the better ones."""
        prior = ALONG_COUNT if self._is_whole else ALONG_EFFECT
        for places in (self._informative, self._places):
            found = find_crossing(*self._arrays(places, of), self._power, prior)
            if not np.isnan(found.value + found.low + found.high):
                break
        return found, places

    def advance(self, readings: dict[float, Reading | None]) -> None:
        self.readings = {place: own for place, own in readings.items() if own is not None}
        if not self.readings:
            self.answer = Answer("unknown")
            return
        if self.direction is None:
            first, last = (self.readings[end(self.readings)].rate for end in (min, max))
            rise = last.minus(first)
            self.direction = -1 if rise.value < -2 * rise.error else 1
        if (settled := self._out_of_range()) is not None:
            self.answer = settled
        elif (more := next(self._plan, None)) is None:
            self.answer = self._conclude()
        else:
            self.wanted |= {
                place: self.wanted.get(place, 0) + count for place, count in more.items()
            }

    def _rounds(self) -> Iterator[dict[float, int]]:
        """Yield the replications to add in each round. The readings are new each time."""
        for zoom in range(_MOST_ZOOMS):
            if not (places := self._zoom(is_first=not zoom)):
                break
            yield dict.fromkeys(places, self._few)
        lacking = [-1, 1]
        for step in np.linspace(_PAIR, _PAIR_RANGE[1], _MOST_TRIES).tolist():
            places = [self._beside_answer(side * step) for side in lacking]
            yield dict.fromkeys(places, self._share(self._shares[0]))
            if not (lacking := [side for side in lacking if not self._has_place_on(side)]):
                break
        for before, share in itertools.pairwise(self._shares):
            for _ in range(_MOST_TRIES):
                yield {(place := self._aim()): self._share(share)}
                if place not in self.readings or self._aim() == place:
                    break
                # It was chosen with the noise of the round before.
                noise = self.readings[place].probit.error * math.sqrt(share / before)
                if abs(self._offset(place)) < _MISSED * noise:
                    break

    def _share(self, share: float) -> int:
        return max(math.ceil(share * self._replications), 3 * self._few)

    def _excess(self, place: float) -> float:
        """How far power lies above the target, in standard errors."""
        reading = self.readings[place]
        usual = math.sqrt(self._power * (1 - self._power) / reading.n_ok)
        return (reading.rate.value - self._power) / max(reading.rate.error, usual)

    def _out_of_range(self) -> Answer | None:
        """Return an answer if power is clearly above the target at once, or below it always."""
        if self._excess(start := self._places[0]) >= _CLEAR:
            return Answer("already", end=start, rate=self.readings[start].rate)
        # Until a place has many replications, its rate would tell the user little.
        is_measured = self.wanted[best := self._peak()] >= self._share(self._shares[1])
        if is_measured and self._excess(best) < -_CLEAR:
            return Answer("never", end=best, rate=self.readings[best].rate)
        return None

    def _rising(self) -> tuple[Floats, Floats]:
        """Return the places up to any peak, and a rising curve of probits less the target's."""
        x, values, covariance = self._arrays(self._places, self._middle)
        rising = rising_part(values, np.diag(covariance)) - self._target
        return x[: len(rising)], rising

    def _peak(self) -> float:
        """The place where power is surest to be high: the range's end, unless clearly not."""

        def cautious_power(place: float) -> float:
            rate = self.readings[place].rate
            return rate.value - (rate.error if self.wanted[place] > self._few else 0)

        best, farthest = max(self._places[::-1], key=cautious_power), self._places[-1]
        fall = self.readings[best].rate.minus(self.readings[farthest].rate)
        return best if fall.value > 2 * fall.error else farthest

    def _zoom(self, is_first: bool) -> list[float]:
        """Return more places, until some lie close to the target on both sides."""
        x, rising = self._rising()
        if not 0 < (above := int(np.searchsorted(rising, 0))) < len(rising):
            return []
        if not is_first and max(rising[above], -rising[above - 1]) < _PAIR_RANGE[1]:
            return []
        between = np.linspace(x[above - 1], x[above], _ZOOM_PLACES + 2)[1:-1]
        places = (self._rounded(self._value(each)) for each in between)
        return [place for place in places if place not in self.wanted]

    def _beside_answer(self, step: float) -> float:
        x, rising = self._rising()
        if rising[-1] < 0 < step:
            return self._peak()
        rising += 1e-9 * np.arange(len(x))
        value, centre = (self._value(np.interp(each, rising, x)) for each in (step, 0))
        if self._is_whole and value != centre:
            value = math.floor(value) if value < centre else math.ceil(value)
        return self._rounded(value)

    def _has_place_on(self, side: int) -> bool:
        """Whether one of the pair is where it should be, or as near as the range allows."""
        better = (place for place in self.readings if self.wanted[place] > self._few)
        if any(_PAIR_RANGE[0] < side * self._offset(place) < _PAIR_RANGE[1] for place in better):
            return True
        return self.wanted.get(self._beside_answer(side * _PAIR), 0) > self._few

    def _aim(self) -> float:
        """Return the place that is nearest to the answer so far."""
        if not np.isnan(centre := self._crossing(self._middle)[0].value):
            return self._rounded(self._value(centre))
        return self._peak() if self._rising()[1][-1] < 0 else self._beside_answer(0)

    def _middle(self, reading: Reading) -> Rate:
        """Between the ends of any tooth, since both must be found."""
        if reading.tooth is None or not self._has_teeth():
            return reading.probit
        top, bottom = reading.tooth.top, reading.tooth.bottom
        return Rate((top.value + bottom.value) / 2, reading.probit.noise)

    def _has_teeth(self) -> bool:
        """Whether the last p-value that rejects moves with the key, as a bootstrap's does not."""
        fullest = sorted(self.readings.values(), key=lambda reading: -reading.n_ok)[:2]
        teeth = [reading.tooth for reading in fullest if reading.tooth is not None]
        if len(teeth) < 2 or teeth[1].last in (0, *teeth[0].pvalues):
            return False
        top, bottom = special.ndtr([teeth[0].top.value, teeth[0].bottom.value])
        return bool(top - bottom > _SMALLEST_TOOTH)

    def _conclude(self) -> Answer:
        has_teeth = self._has_teeth()

        def top(reading: Reading) -> Rate:
            return reading.tooth.top if has_teeth and reading.tooth else reading.probit

        def bottom(reading: Reading) -> Rate:
            return reading.tooth.bottom if has_teeth and reading.tooth else reading.probit

        (first, _), (last, places) = self._crossing(top), self._crossing(bottom)
        low, high = [self._value(first.low), self._value(last.high)][:: self.direction]
        if np.isnan(last.value):
            best = max(self.readings, key=lambda place: self.readings[place].n_ok)
            return Answer("unclear", np.nan, low, high, end=best, rate=self.readings[best].rate)
        value = self._value(last.value)
        unit = self.direction * (2 * math.sqrt(value) if self._is_whole else 1)  # type: ignore[operator]
        rates = (bottom(self.readings[place]) for place in places)
        noise = added(scaled(r.noise, unit * w) for r, w in zip(rates, last.weights, strict=True))
        outcome: Outcome = "saw-toothed" if has_teeth else "found"
        earliest = self._value(first.value)
        answer = Answer(outcome, value, low, high, earliest, noise, abs(unit) * last.doubt)
        farthest = self._places[-1]
        if (
            self._x(farthest) > self._x(value)
            and self._excess(farthest) < -_CLEAR
            and not has_teeth
        ):
            return answer._replace(end=farthest, rate=self.readings[farthest].rate)
        return answer
