"""How far a study is, and how long the rest will take. The log and `status` both go by this."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.execution.plan.planning import Plan
from mcsim.store.coverage import Work
from mcsim.store.units import Header

_FEWEST_UNITS, _BETWEEN_ESTIMATES = 3, 1.0


class Arrival(NamedTuple):
    """When a unit was stored, and the seconds that it took."""

    time: float
    seconds: float


def seconds_left(arrivals: Sequence[Arrival], work: float, now: float) -> float:
    """Return the time on the clock for some seconds of work, or NaN if it is too early to say.

    It goes by the later half of one run's units, and so by the workers that are really there.
    """
    if len(arrivals) < _FEWEST_UNITS:
        return np.nan
    ends, lengths = np.array(sorted(arrivals)).T
    # Units that are still under way would be missed at the end of the window.
    stop = ends[-1] - lengths[len(lengths) // 2 :].max()
    start = ((ends - lengths).min() + stop) / 2
    if stop - start < 1e-3:
        start, stop = (ends - lengths).min(), ends[-1]
    inside = (np.minimum(ends, stop) - np.maximum(ends - lengths, start)).clip(0).sum()
    if not inside:
        return np.nan
    workers = inside / (stop - start)
    # The work under way and the idling at the end cancel out, but for a last unit that is long.
    tail = (lengths[len(lengths) // 2 :].max() - lengths.mean()) / 2 * max(1 - 1 / workers, 0)
    under_way = min(now - ends[-1], lengths[-1])
    return float(max(work / workers + min(tail, work / workers) - under_way, work / workers / 2))


class Pace:
    """Follows a run through a plan. The study has `held` results, and lacks `left`."""

    def __init__(self, plan: Plan, held: int, left: int) -> None:
        self._plan, self._left, self._total = plan, left, held + left
        self._arrivals: list[Arrival] = []
        #: By set of variants and by scenario, the plan's replications that have not arrived.
        self._missing: dict[tuple[int, ...], Floats] = defaultdict(lambda: np.zeros(plan.grid.size))
        for work in plan.missing:
            self._missing[work.variants][work.scenarios] += work.stop - work.start
        self._estimate, self._estimated_at = np.nan, -np.inf

    @property
    def share(self) -> float:
        return 1 - self._left / self._total

    def add(self, work: Work, header: Header | None) -> None:
        self._left -= work.evaluations
        self._missing[work.variants][work.scenarios] -= work.stop - work.start
        if header:
            self._plan.rates.add(header)
            self._arrivals.append(Arrival(time.time(), header.seconds))

    def seconds_left(self) -> float:
        if not self._left:
            return 0.0
        if (now := time.time()) > self._estimated_at + _BETWEEN_ESTIMATES:
            work = 0.0
            for variants, counts in self._missing.items():
                if (cells := np.flatnonzero(counts)).size:
                    work += float(self._plan.rates.of(Work(cells, variants, 0, 1)) @ counts[cells])
                    work += cells.size * self._plan.costs.fixed(variants)
            self._estimate, self._estimated_at = seconds_left(self._arrivals, work, now), now
        return self._estimate
