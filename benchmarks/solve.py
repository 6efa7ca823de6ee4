"""The replications that `solve` takes to find a z-test's n for 80% power, to within ±2.2.

The mean is 0.2, so n is 154.6 before it is rounded up. R's SimSolve (SimDesign 2.24) is reported to
take about 22,000; it is not run here. An interval narrows with the root of the replications, so
ours are scaled to that width. The size check at the answer is no part of the search.
"""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special
from timing import Row

import mcsim

RUNS, REPLICATIONS, HALF_WIDTH, SIMSOLVE = 40, 22_000, 2.2, 22_000


@mcsim.batched
def sample_mean(rng: np.random.Generator, size: int, n: int = 10, mu: float = 0.2) -> Any:
    return {"z": mu * np.sqrt(n) + rng.normal(size=size)}


@mcsim.batched
def z_test(z: Any) -> Any:
    return {"pvalue": special.ndtr(-z)}


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as out:
        keys = {"dgp": sample_mean, "tests": [z_test], "sweep": {"seed": range(RUNS)}, "out": out}
        found = mcsim.solve(
            between=(10, 2000), replications=REPLICATIONS, cluster="serial", quiet=True, **keys
        )
    half_width = float((found["high"] - found["low"]).mean()) / 2
    covered = int(((found["low"] <= 155) & (found["high"] >= 155)).sum())
    yield Row(
        f"`solve` for n within ±{HALF_WIDTH}; {covered} of {RUNS} intervals hold the true 155",
        "R's SimSolve, as reported",
        float(found["n_ok"].mean()) * (half_width / HALF_WIDTH) ** 2,
        SIMSOLVE,
        1,
        unit="replications",
    )
