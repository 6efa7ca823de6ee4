"""Cuts what is missing into units: few enough for the file system, short enough to lose."""

import itertools
import math
import shutil
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mcsim.core.arrays import Floats, Integers
from mcsim.execution.plan.rates import Costs, Rates
from mcsim.execution.plan.waves import round_down, wave_ends
from mcsim.plugins.calling.sampling import FULL_BLOCK, blocks
from mcsim.store.coverage import Work
from mcsim.study.grid import NONE, Grid

_FEW_UNITS = 400
_UNITS_A_WORKER = 30
_SHORTEST, _COMFORTABLE, _LONGEST = 0.25, 5.0, 120.0  # Seconds for one unit.
_SMALL_UNIT, _LARGE_UNIT = 1_000_000, 8_000_000  # Stored values in one unit.
_MOST_CELLS = 2000
_MANY_BYTES = 1e10
_ROUNDING = 1e-9  # A quotient of times may give 999.99… where a whole block is meant.
_WORTH_WAVES = 5.0  # Seconds on the clock. Nobody looks at a shorter study before it ends.
_PILOT_SECONDS, _PILOT_SHARE = 0.002, 0.02  # For each cell, and at most of its replications.
_LIKE_COST = 4.0  # Cells share a unit if their costs lie within this factor.


def within(missing: list[Work], start: int, stop: int) -> list[Work]:
    parts = (replace(w, start=max(w.start, start), stop=min(w.stop, stop)) for w in missing)
    return [work for work in parts if work.start < work.stop]


class Plan:
    """Unit boundaries follow measured times and so vary from run to run. Results do not.

    Its `rates` may learn while it is carried out, and each wave is cut by the latest.
    """

    def __init__(
        self,
        grid: Grid,
        missing: list[Work],
        costs: Costs,
        workers: int,
        longest: float = _LONGEST,
        rates: Rates | None = None,
    ) -> None:
        self.grid, self.missing, self.costs = grid, missing, costs
        self.workers, self.longest = workers, longest
        self.rates = rates or Rates(grid)
        self.rates.costs = costs

    def _values_in(self, work: Work) -> int:
        width = work.stop - work.start if self.grid.study.keep == "draws" else 1
        fields = sum(self.costs.fields[variant] for variant in work.variants)
        counts = 1 if self.grid.study.keep == "draws" else 1 + len(self.grid.study.alpha)
        return len(work.scenarios) * fields * counts * width

    @property
    def evaluations(self) -> int:
        return sum(work.evaluations for work in self.missing)

    @property
    def seconds(self) -> float:
        return sum(map(self.rates.seconds_for, self.missing))

    @property
    def bytes(self) -> int:
        if self.grid.study.keep == "draws":
            return 8 * sum(map(self._values_in, self.missing))
        return sum(8 * self._values_in(unit) + 2000 for unit in self.units())

    @property
    def _span(self) -> range:
        return range(min(w.start for w in self.missing), max(w.stop for w in self.missing))

    def _part(self, missing: list[Work]) -> "Plan":
        return Plan(self.grid, missing, self.costs, self.workers, self.longest, self.rates)

    def pilot(self) -> "Plan | None":
        """Return a few replications of the new cells whose cost nothing has shown, if any."""
        fresh = (work for work in self.missing if work.start == self.grid.study.first_replication)
        unknown = [work for work in fresh if self.rates.untimed(work).mean() >= 0.5]
        if not (self.costs.has_untried_cells and unknown):
            return None
        span = self._span
        affordable = _PILOT_SECONDS / float(np.median(self.rates.of(unknown[0])))
        count = max(round_down(int(min(affordable, _PILOT_SHARE * len(span)))), 1)
        parts = within(unknown, span.start, span.start + count)
        return self._part(parts) if parts and count < len(span) else None

    def costing_at_most(self, seconds: float) -> "Plan | None":
        """Return its part up to the last replication that every cell can have for some seconds."""
        if self.seconds <= seconds:
            return self
        span = self._span

        def cost(stop: int) -> float:
            return sum(map(self.rates.seconds_for, within(self.missing, span.start, stop)))

        stop = span.start + bisect_right(span, seconds, key=cost) - 1
        parts = within(self.missing, span.start, stop)
        return self._part(parts) if parts else None

    def _cost_of_end(self, end: int) -> float:
        """The next wave prepares each cell again, and repeats any block that this one has begun."""
        seconds, whole = 0.0, self.costs.whole_blocks
        for work in (work for work in self.missing if work.start < end < work.stop):
            seconds += len(work.scenarios) * self.costs.fixed(work.variants)
            for variant in whole & {NONE, *work.variants}:
                cells = work.scenarios
                if variant == NONE:
                    cells = cells[np.unique(self.grid.streams[cells], return_index=True)[1]]
                sizes, counts = np.unique(self.grid.sample_sizes[cells], return_counts=True)
                for size, count in zip(sizes.tolist(), counts.tolist(), strict=True):
                    if (block := next(blocks(end, end + 1, size))).start < end:
                        seconds += count * size * len(block) * self.costs.usual(variant)
        return seconds

    @cached_property
    def ends(self) -> list[int]:
        """The replications at which its waves end."""
        span, total = self._span, self.seconds
        is_one_cell = len(self.missing) == 1 and len(self.missing[0].scenarios) == 1
        if is_one_cell or total / self.workers < _WORTH_WAVES:
            return [span.stop]
        fewest = math.ceil(len(span) * self.workers * _SHORTEST / total)
        first = min(self.grid.study.first_replication, span.start)
        return wave_ends(first, span, fewest, total, self._cost_of_end)

    def _by_cost(self, work: Work, seconds: float) -> Iterator[tuple[Integers, Floats]]:
        """Yield scenarios of like cost with their rates, the dearest first.

        Those that share their shocks stand side by side. Work that fits in `seconds` stays whole.
        """
        order = np.lexsort((work.scenarios, self.grid.streams[work.scenarios]))
        scenarios, rates = work.scenarios[order], self.rates.of(work)[order]
        kinds = np.round(np.log(rates / np.median(rates)) / np.log(_LIKE_COST))
        if self.rates.seconds_for(work) <= seconds:
            kinds[:] = 0
        for kind in np.unique(kinds)[::-1]:
            yield scenarios[kinds == kind], rates[kinds == kind]

    def units(self) -> Iterator[Work]:
        """Yield the units one at a time, so that their number costs no memory."""
        values = sum(map(self._values_in, self.missing)) / _FEW_UNITS
        values = min(max(values, _SMALL_UNIT), _LARGE_UNIT)
        for start, stop in itertools.pairwise([self._span.start, *self.ends]):
            total, wave = self.seconds, within(self.missing, start, stop)
            seconds = min(total / (_UNITS_A_WORKER * self.workers), _COMFORTABLE)
            seconds = max(seconds, total / max(_FEW_UNITS, 10 * self.workers))
            if self.ends[1:]:  # Every worker gets a part of each wave.
                seconds = min(seconds, sum(map(self.rates.seconds_for, wave)) / self.workers)
                if stop == self.ends[-1]:  # Workers idle while the last units end.
                    seconds /= 3
            seconds = min(max(seconds, _SHORTEST), self.longest)
            for gap in wave:
                for scenarios, rates in self._by_cost(gap, seconds):
                    work = replace(gap, scenarios=scenarios)
                    yield from self._cut(work, float(rates.mean()), seconds, values)

    def _cut(self, work: Work, rate: float, seconds: float, values: float) -> Iterator[Work]:
        """Cut into units of some seconds or values. Shared shocks and blocks stay together."""
        length, cells = work.stop - work.start, len(work.scenarios)
        fixed = self.costs.fixed(work.variants)
        count = max(cells * (rate * length + fixed) / seconds, self._values_in(work) / values)
        group = cells // len(np.unique(self.grid.streams[work.scenarios]))
        room = cells * length / count * (1 + _ROUNDING)  # Scenario-replications in a unit.
        step = max(min(length, room / group), min(length, FULL_BLOCK, room), 1)
        # A cell is prepared again in each unit, which should not take longer than the rest of it.
        preparation = sum(self.costs.preparations.get(variant, 0) for variant in work.variants)
        step = max(step, preparation / rate)
        if 2 * preparation > rate * length:  # The last unit would be too short for that.
            step = length
        replications = length if step >= length else round_down(int(step))
        width = int(min(max(room // replications, 1), _MOST_CELLS))
        width -= width % group if width > group else 0
        for start in range(work.start, work.stop, replications):
            stop = min(start + replications, work.stop)
            for first in range(0, cells, width):
                own = work.scenarios[first : first + width]
                expected = len(own) * (rate * (stop - start) + fixed)
                yield Work(own, work.variants, start, stop, expected)


def disk_warning(plan: Plan, out: Path) -> str | None:
    """Say what to do about draws that need much room, or more than there is."""
    if plan.grid.study.keep != "draws":
        return None
    free = shutil.disk_usage(next(path for path in (out, *out.parents) if path.exists())).free
    if (needed := plan.bytes) < min(free, _MANY_BYTES):
        return None
    lack = f", and the disk has {free / 1e9:,.3g} GB free" if needed > free else ""
    return (
        f"the draws will take about {needed / 1e9:,.{0 if needed > 1e10 else 3}f} GB{lack}. "
        "keep=summary needs a few megabytes, if rates and means at the levels in `alpha` will do."
    )
