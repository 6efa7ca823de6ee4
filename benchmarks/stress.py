"""The replications that the search for a largest size takes, beside a grid that does as well.

The size is known: 5%, a peak of 20% at a random place inside the box, and a decoy of 13% in the far
corner. Rejections are drawn as binomial counts. A run succeeds if the size at the place that it
picks is within a point of the peak.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from timing import Row

from mcsim.analysis.power.worst_size import ROUNDS, STEPS, Place, Search
from mcsim.core.arrays import Floats

RUNS, REPLICATIONS, WIDTH = 50, 5000, 0.15
Size = Callable[[Floats], Floats]


def random_size(dimensions: int, seed: int) -> Size:
    peak = np.random.default_rng(seed).uniform(0.15, 0.85, dimensions)

    def bump(places: Floats, centre: Floats, width: float) -> Floats:
        return np.exp(-np.square(places - centre).sum(axis=-1) / (2 * width**2))

    return lambda at: (
        0.05 + np.maximum(0.15 * bump(at, peak, WIDTH), 0.08 * bump(at, 1.0 * (peak < 0.5), 0.2))
    )


def by_search(size: Size, dimensions: int, seed: int) -> tuple[bool, int]:
    rng = np.random.default_rng([1, seed])
    search = Search(dimensions, REPLICATIONS, seed, lambda places: np.ones(len(places), bool))
    held: dict[Place, tuple[int, int]] = {}
    for number in range(ROUNDS + 1):
        if number:
            search.plan()
        for place, count in search.wanted.items():
            hits, had = held.get(place, (0, 0))
            held[place] = hits + rng.binomial(count - had, size(np.array(place) / STEPS)), count
        hits_and_counts = np.array([held[place] for place in search.wanted], float).T
        search.learn(hits_and_counts[0] / hits_and_counts[1], hits_and_counts[1])
    return bool(size(np.array(search.worst()) / STEPS) > 0.19), sum(search.wanted.values())


def by_grid(size: Size, dimensions: int, side: int, count: int, seed: int) -> bool:
    sizes = size(np.indices([side] * dimensions).reshape(dimensions, -1).T / (side - 1))
    return bool(sizes[np.random.default_rng([2, seed]).binomial(count, sizes).argmax()] > 0.19)


def measure() -> Iterator[Row]:
    for dimensions in (2, 3):
        sizes = [random_size(dimensions, seed) for seed in range(RUNS)]
        found, work = np.mean([by_search(s, dimensions, i) for i, s in enumerate(sizes)], axis=0)
        grids = itertools.product(range(8, 28, 2), (500, 1000, 2000, 3000, 5000, 8000, 12000))
        side, count = next(
            (side, count)
            for side, count in sorted(grids, key=lambda grid: grid[0] ** dimensions * grid[1])
            if np.mean([by_grid(s, dimensions, side, count, i) for i, s in enumerate(sizes)])
            >= found
        )
        yield Row(
            f"`stress` in {dimensions} dimensions, within a point in {found:.0%} of {RUNS} runs",
            f"the cheapest grid that does as well: {side} values a side",
            work + REPLICATIONS,
            side**dimensions * count + REPLICATIONS,
            5,
            unit="replications",
        )
