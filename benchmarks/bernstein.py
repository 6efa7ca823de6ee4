"""One Bernstein causality measure beside the same formula in vectorised NumPy."""

from collections.abc import Iterator

import numpy as np
from scipy import stats
from timing import Row, best_times

from mcsim.core.arrays import Floats
from mcsim.dgp import NonlinearPair
from mcsim.inference.causality import bernstein_measure

T, K, SAMPLES = 200, 14, 100
RANKS = np.arange(1, T + 1)
CELLS = (RANKS * K - 1) // T
TABLE = stats.beta.pdf(RANKS / T, np.arange(K)[:, None] + 1, K - np.arange(K)[:, None])


def with_numpy(y: Floats, x: Floats) -> float:
    ranks = np.argsort(np.argsort([y[1:], x[:-1, 0], y[:-1]]))
    now, cause, past = (TABLE[:, own][CELLS[own]] for own in ranks)
    both = now * past
    joint, restricted = np.einsum("ts,ts->s", both, cause), both.sum(axis=0)
    return np.log(T * joint / (restricted * np.einsum("ts,ts->s", past, cause))).mean()


def measure() -> Iterator[Row]:
    y, x = NonlinearPair(n=T).simulate(SAMPLES, rng=0).same_dates()
    contenders = (
        lambda: bernstein_measure(y, x, draws=0).estimate,
        lambda: np.array(list(map(with_numpy, y, x))),
    )
    if not np.allclose(contenders[0](), contenders[1](), atol=1e-5):
        raise SystemExit("the NumPy measure disagrees with mcsim")
    ours, theirs = (seconds / SAMPLES for seconds in best_times(*contenders))
    yield Row("one Bernstein measure, T = 200", "NumPy with a table of the basis", ours, theirs, 10)
