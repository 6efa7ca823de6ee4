"""A user's own DGP and test in plain Python, beside the loops that they would write."""

import math
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import special
from timing import Row, best_times

import mcsim
from mcsim.core.arrays import Floats

BETAS, REPLICATIONS, LONG_STUDY = (0.0, 0.3), 100_000, 800_000


def pair(rng: np.random.Generator, n: int = 50, beta: float = 0.0) -> tuple[Floats, Floats]:
    x = rng.standard_normal((n, 1))
    return beta * x[:, 0] + rng.standard_t(5, n), x


def mapping(rng: np.random.Generator, n: int = 50, beta: float = 0.0) -> dict[str, Floats]:
    x = rng.standard_normal((n, 1))
    return {"y": beta * x[:, 0] + rng.standard_t(5, n), "x": x}


def robust_t(y: Floats, x: Floats) -> float:
    x, y = x[:, 0] - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    scores = x * (y - slope * x)
    return 2 * special.stdtr(len(y) - 2, -abs(slope) * (x @ x) / math.sqrt(scores @ scores))


def named_results(y: Floats, x: Floats) -> dict[str, float]:
    return {"pvalue": robust_t(y, x)}


def loop_of_pairs(count: int, beta: float, seed: int = 0) -> list[float]:
    rng = np.random.default_rng(seed)
    return [robust_t(*pair(rng, beta=beta)) for _ in range(count)]


def loop_of_mappings(count: int, beta: float) -> list[float]:
    rng = np.random.default_rng(0)
    return [named_results(**mapping(rng, beta=beta))["pvalue"] for _ in range(count)]


def one_replication(seed: int, beta: float) -> float:
    return robust_t(*pair(np.random.default_rng(seed), beta=beta))


def joblib_by_replication(count: int, beta: float) -> Any:
    return Parallel(2)(delayed(one_replication)(seed, beta) for seed in range(count))


def joblib_by_chunk(count: int, beta: float) -> Any:
    return Parallel(2)(delayed(loop_of_pairs)(count // 20, beta, seed) for seed in range(20))


def rates(loop: Callable[[int, float], Any], count: int) -> Floats:
    return np.array([np.mean(np.array(loop(count, beta)) <= 0.05) for beta in BETAS])


def study(dgp: Any, test: Any, count: int, cluster: str) -> Floats:
    with tempfile.TemporaryDirectory() as out:
        keys = {"hypothesis": {"beta": 0}, "sweep": {"dgp.beta": BETAS}, "replications": count}
        surface = mcsim.simulate(dgp, [test], cluster=cluster, out=out, quiet=True, **keys)
        return surface["rejection_rate"].sel(alpha=0.05).values[0]


def seconds_each(count: int, *contenders: Callable[[], Floats], rounds: int) -> list[float]:
    found: list[Floats] = []
    times = best_times(*(lambda c=c: found.append(c()) for c in contenders), rounds=rounds)
    if np.ptp(found, axis=0).max() > 6 * math.sqrt(0.5 / count):
        raise SystemExit("a loop disagrees with mcsim by more than its simulation error")
    return [seconds / count / len(BETAS) for seconds in times]


def measure() -> Iterator[Row]:
    for what, dgp, test, loop in (
        ("a plain Python DGP and test, on one core", pair, robust_t, loop_of_pairs),
        ("the same with mappings", mapping, named_results, loop_of_mappings),
    ):
        ours = partial(study, dgp, test, REPLICATIONS, "serial")
        times = seconds_each(REPLICATIONS, ours, partial(rates, loop, REPLICATIONS), rounds=3)
        yield Row(what, "the user's own loop", *times, 1.15, False)

    ours, by_chunk = seconds_each(
        LONG_STUDY,
        partial(study, pair, robust_t, LONG_STUDY, "local"),
        partial(rates, joblib_by_chunk, LONG_STUDY),
        rounds=0,
    )
    few = LONG_STUDY // 10
    (usual,) = seconds_each(few, partial(rates, joblib_by_replication, few), rounds=0)
    yield Row("the same on two cores", "joblib, a task for each replication", ours, usual, 1)
    yield Row("the same", "joblib, with the loop cut into chunks by hand", ours, by_chunk, 1)
