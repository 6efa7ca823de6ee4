"""The wild cluster bootstrap beside NumPy that refits all its draws at once, in CPU time."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from timing import Row

from mcsim.core.arrays import Floats
from mcsim.dgp import Clustered
from mcsim.inference.linear import wild_cluster_bootstrap

CLUSTERS, SIZE, DRAWS, SAMPLES = 10, 30, 999, 100
POINTS = {"rademacher": [-1.0, 1.0], "webb": np.outer([-1, 1], np.sqrt([0.5, 1, 1.5])).ravel()}


def with_numpy(y: Floats, x: Floats, groups: Any, weights: str, rng: np.random.Generator) -> float:
    """Tests the last column. The factor of CR1 is the same in every draw, so it is left out."""
    inverse = np.linalg.pinv(x)
    by_cluster = np.equal.outer(groups, np.arange(CLUSTERS)) * inverse[-1][:, None]

    def ratios(outcomes: Floats) -> Floats:
        estimates = outcomes @ inverse.T
        scores = (outcomes - estimates @ x.T) @ by_cluster
        return estimates[:, -1] / np.linalg.norm(scores, axis=1)

    fit = x[:, :-1] @ np.linalg.lstsq(x[:, :-1], y)[0]
    drawn = ratios(fit + rng.choice(POINTS[weights], (DRAWS, CLUSTERS))[:, groups] * (y - fit))
    return (1 + np.sum(abs(drawn) >= abs(ratios(y[None])) - 1e-9)) / (1 + DRAWS)


def cpu_times(*contenders: Callable[[], Any]) -> list[float]:
    """Each one's shortest time a sample. They take turns."""
    best = [float("inf")] * len(contenders)
    for _ in range(5):
        for i, contender in enumerate(contenders):
            started = time.process_time()
            contender()
            best[i] = min(best[i], (time.process_time() - started) / SAMPLES)
    return best


def rows_for(weights: str) -> Iterator[Row]:
    data = Clustered(n=CLUSTERS * SIZE, clusters=CLUSTERS).simulate(SAMPLES, rng=0)
    samples, rng = list(zip(*data.values(), strict=True)), np.random.default_rng(0)
    ours = partial(wild_cluster_bootstrap, coefficient=1, weights=weights, draws=DRAWS, rng=rng)
    contenders = (
        lambda: ours(**data).pvalue,
        lambda: [ours(*sample).pvalue for sample in samples],
        lambda: [with_numpy(*sample, weights, rng) for sample in samples],
    )
    if not np.allclose(contenders[0](), contenders[2](), atol=4.5 * np.sqrt(0.5 / DRAWS)):
        raise SystemExit("the NumPy bootstrap disagrees with mcsim")
    together, alone, theirs = cpu_times(*contenders)
    what = f"a wild cluster bootstrap, 10 clusters of 30, 999 draws, {weights.title()} weights"
    yield Row(what, "batched NumPy that refits", together, theirs, 20)
    yield Row("the same, one sample a call", "the same", alone, theirs, 20)


def measure() -> Iterator[Row]:
    for weights in POINTS:
        yield from rows_for(weights)
