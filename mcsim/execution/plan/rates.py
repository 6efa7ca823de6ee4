"""The seconds that one replication takes in each cell: as measured, or as the trial suggests."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from mcsim.core.arrays import Array, Floats, Integers
from mcsim.core.stopwatch import Stopwatch
from mcsim.store.coverage import Work
from mcsim.store.units import Header
from mcsim.study.grid import NONE, Grid

#: The fixed cost of one test, or the DGP, in one cell of a unit.
CALL_SECONDS = 1e-4


@dataclass
class Costs:
    """What the trial found. `sampling` and `variants` are seconds for one observation.

    Attributes
    ----------
    fields : list
        The values that each variant keeps.
    preparations : dict
        The seconds that a variant needs in each cell, however few the replications.
    unusual : dict
        By scenario, the seconds for a replication of the variants, or under NONE of the DGP, that
        took far more or less than its size suggests.
    whole_blocks : set
        The variants, and NONE for the DGP, that compute a whole block for any part of one.
    has_untried_cells : bool
        Whether a user's code may be far slower in some cell than the trial has seen.
    on_speed : dict
        The step that would make a variant faster, or under NONE the DGP.
    remarks : list
        Why a method gets no batches.
    """

    sampling: float
    variants: Floats
    fields: list[int]
    preparations: dict[int, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    unusual: dict[int, dict[int, float]] = field(default_factory=dict)
    whole_blocks: set[int] = field(default_factory=set)
    has_untried_cells: bool = False
    on_speed: dict[int, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def usual(self, variant: int) -> float:
        return self.sampling if variant == NONE else float(self.variants[variant])

    def fixed(self, variants: tuple[int, ...]) -> float:
        """Return the seconds that one cell adds to a unit, however few the replications."""
        preparation = sum(self.preparations.get(variant, 0) for variant in variants)
        return preparation + (len(variants) + 1) * CALL_SECONDS


class Rates:
    """Times are kept by the set of variants that ran together, as those that are missing will.

    Attributes
    ----------
    used : float
        The seconds behind all the results that it has been shown.
    """

    def __init__(self, grid: Grid, costs: Costs | None = None) -> None:
        self.grid, self.costs, self.used = grid, costs, 0.0
        #: Seconds, replications and units, by scenario.
        self._sums: dict[tuple[int, ...], Floats] = defaultdict(lambda: np.zeros((3, grid.size)))

    def add(self, header: Header) -> None:
        """Take in a unit. It may hold other cells and methods than this grid's."""
        scenarios = self.grid.find(header.scenarios)
        variants = tuple(self.grid.variant_numbers.get(key, NONE) for key in header.variants)
        ours = np.mean(scenarios != NONE) * np.mean(np.array(variants) != NONE)
        self.used += header.seconds * float(ours)
        if header.cell_seconds and NONE not in variants:
            seconds = np.array(header.cell_seconds, float)
            is_timed = (scenarios != NONE) & ~np.isnan(seconds)
            sums, timed = self._sums[tuple(sorted(variants))], scenarios[is_timed]
            sums[0, timed] += seconds[is_timed]
            sums[1, timed] += header.stop - header.start
            sums[2, timed] += 1

    def _measured(self, variants: tuple[int, ...]) -> Floats:
        """By scenario; NaN where nothing was."""
        if (sums := self._sums.get(variants)) is None:
            return np.full(self.grid.size, np.nan)
        fixed = sums[2] * (self.costs.fixed(variants) if self.costs else 0)
        with np.errstate(invalid="ignore"):
            return np.maximum(sums[0] - fixed, 0.1 * sums[0]) / sums[1]

    def _by_part(self, costs: Costs, scenarios: Integers, variants: tuple[int, ...]) -> Floats:
        """Return what the trial suggests, for the DGP and then each variant, by scenario."""
        parts = (NONE, *variants)
        usual = np.array([costs.usual(part) for part in parts])
        # Cells that share their shocks share most of the cost of drawing.
        if NONE in costs.whole_blocks:
            usual[0] *= 0.1 + 0.9 * len(np.unique(self.grid.streams[scenarios])) / len(scenarios)
        seconds: Floats = np.outer(usual, self.grid.sample_sizes[scenarios])
        for place in np.flatnonzero(np.isin(scenarios, list(costs.unusual))):
            own = costs.unusual[scenarios[place]]
            seconds[:, place] = [own.get(part, seconds[i, place]) for i, part in enumerate(parts)]
        return seconds

    def _expected(self, scenarios: Integers, variants: tuple[int, ...]) -> Floats:
        """Without a trial, only that time grows with the sample's size."""
        if self.costs is None:
            return self.grid.sample_sizes[scenarios].astype(float)
        return self._by_part(self.costs, scenarios, variants).sum(axis=0)

    def spending(self, costs: Costs, missing: list[Work]) -> dict[int, Stopwatch]:
        """Return what the trial suggests for all of some work, by variant and for the DGP."""
        spent: dict[int, Stopwatch] = defaultdict(Stopwatch)
        for work in missing:
            cells, length = len(work.scenarios), work.stop - work.start
            rates = self._by_part(costs, work.scenarios, work.variants).sum(axis=1)
            for part, rate in zip((NONE, *work.variants), rates.tolist(), strict=True):
                seconds = rate * length + cells * costs.preparations.get(part, 0.0)
                spent[part].add(Stopwatch(seconds, cells * length))
        return spent

    def of(self, work: Work) -> Floats:
        """Return the seconds a replication in each of its scenarios; NaN if nothing tells."""
        everywhere = self._measured(work.variants)
        measured = everywhere[work.scenarios]
        if not np.isnan(measured).any():
            return measured
        factor = 1.0 if self.costs else np.nan
        if (known := np.flatnonzero(~np.isnan(everywhere))).size:
            factor = float(np.median(everywhere[known] / self._expected(known, work.variants)))
        expected = factor * self._expected(work.scenarios, work.variants)
        return np.where(np.isnan(measured), expected, measured)

    def untimed(self, work: Work) -> Array:
        """The first cell that a new process computes also pays for its start, and is not timed."""
        return np.isnan(self._measured(work.variants)[work.scenarios])

    def seconds_for(self, work: Work) -> float:
        """Estimate the time on one core."""
        fixed = len(work.scenarios) * self.costs.fixed(work.variants) if self.costs else 0.0
        return float(self.of(work).sum()) * (work.stop - work.start) + fixed
