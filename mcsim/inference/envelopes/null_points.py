"""The null laws that a mixture is made of.

A regular grid would need very many: near a unit root, laws that differ by 0.01 are far apart. Only
those that resemble the alternative matter for the envelope, so most are put there.
"""

import itertools
from collections import Counter

import numpy as np

from mcsim.core.arrays import Floats, Integers
from mcsim.core.binding import Batch
from mcsim.core.likelihood_model import Model, Point, Ranges

_LOOKALIKES_AN_OPTION, _FEWEST_SAMPLES_A_POINT = 24, 50
_MOST_SETS = 3  # Of that many null laws, where there are several alternatives.
_SMALLEST_STEP, _MOST_STEPS = 2.0**-11, 40


def _points(model: Model, ranges: Ranges, places: Floats) -> list[Point]:
    """A place runs from 0 to 1 along each range."""
    low, high = np.array([*ranges.values()], float).T
    values = ((1 - places) * low + places * high).clip(low, high)
    return [model.null_at(dict(zip(ranges, row, strict=True))) for row in values.tolist()]


def _grid_places(options: int, finer: bool = False) -> Floats:
    steps = {1: 8, 2: 3}.get(options, 1) * (1 + finer)
    return np.array([*itertools.product(np.arange(steps + 1) / steps, repeat=options)])


def regular_grid(model: Model, ranges: Ranges, finer: bool = False) -> list[Point]:
    return _points(model, ranges, _grid_places(len(ranges), finer))


def _fits(model: Model, ranges: Ranges, samples: Batch, rows: Integers, places: Floats) -> Floats:
    """Return some rows' log-likelihoods, each at its own places."""
    if not model.is_batched:
        singles = (samples.rows(slice(row, row + 1)) for row in rows.tolist())
        pairs = zip(singles, places, strict=True)
        return np.array(
            [model.log_likelihoods(one, _points(model, ranges, own))[:, 0] for one, own in pairs]
        )
    every, numbers = np.unique(places.reshape(-1, len(ranges)), axis=0, return_inverse=True)
    table = model.log_likelihoods(samples, _points(model, ranges, every))
    return table[numbers.reshape(len(rows), -1), rows[:, None]]


def _most_likely(model: Model, ranges: Ranges, samples: Batch) -> Floats:
    """A compass search for each sample, which needs no derivative and stays within the ranges."""
    rows = np.arange(len(samples))
    places = np.tile(_grid_places(len(ranges), finer=True), (len(rows), 1, 1))
    best, steps = np.empty((len(rows), len(ranges))), np.full(len(rows), 1 / 8)
    moves = np.vstack([np.zeros(len(ranges)), np.eye(len(ranges)), -np.eye(len(ranges))])
    for _ in range(_MOST_STEPS):
        fits = _fits(model, ranges, samples, rows, places)
        choices = np.nan_to_num(fits, nan=-np.inf).argmax(axis=1)
        best[rows] = places[np.arange(len(rows)), choices]
        steps[rows[choices == 0]] /= 2
        rows = rows[steps[rows] >= _SMALLEST_STEP]
        if not len(rows):
            break
        places = (best[rows, None] + steps[rows, None, None] * moves).clip(0, 1)
    return best


def closest_null_laws(model: Model, ranges: Ranges, purpose: str, pilot: int) -> list[Point]:
    """Return the null laws that best explain some samples from the alternative."""
    laws = model.alternatives
    wanted = _LOOKALIKES_AN_OPTION * len(ranges) * min(len(laws), _MOST_SETS)
    count = min(wanted, pilot // _FEWEST_SAMPLES_A_POINT)
    shares = Counter(np.arange(count) * len(laws) // count)
    drawn = (model.draw(laws[place], share, purpose) for place, share in shares.items())
    batches = (samples for each in drawn for _, samples in each)
    places = [place for samples in batches for place in _most_likely(model, ranges, samples)]
    return _points(model, ranges, np.reshape(places, (-1, len(ranges))))
