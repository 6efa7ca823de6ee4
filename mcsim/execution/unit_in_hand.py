"""Where a worker is in its unit, and what to say if it stalls there."""

import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsim.config.request import Request
from mcsim.store.coverage import Work
from mcsim.study.grid import NONE
from mcsim.study.scenario import Scenario


@dataclass
class UnitInHand:
    """A unit goes by `part`, by `group` of cells that share shocks, by `block`, and by `place`."""

    work: Work
    write: Callable[[str, bytes], Any]
    part: range = range(0)
    group: range = range(0)
    block: range = range(0)
    place: int = 0
    span: range = range(0)

    def reach(self, part: Work, group: range, block: range, place: int, span: range) -> None:
        self.part, self.group, self.block = range(part.start, part.stop), group, block
        self.place, self.span = place, span

    def finished(self, replication: int | None) -> Iterator[Work]:
        """Yield all that came before a replication of the span in hand, in pieces."""
        work, part, group, block = self.work, self.part, self.group, self.block
        stop = self.span.start if replication is None else replication
        pieces = [
            (slice(None), work.start, part.start),
            (slice(group.start), part.start, part.stop),
            (slice(group.start, group.stop), part.start, block.start),
            (slice(group.start, self.place), block.start, block.stop),
            (slice(self.place, self.place + 1), block.start, stop),
        ]
        for places, start, end in pieces:
            if len(scenarios := work.scenarios[places]) and start < end:
                yield replace(work, scenarios=scenarios, start=start, stop=end)


def about_stall(
    request: Request,
    scenario: Scenario,
    variant: int | None,
    span: range,
    unit: UnitInHand | None,
    replication: int | None,
    time: str,
) -> str:
    """`variant` is None for the DGP, and `unit` in the trial."""
    grid = request.grid
    (index,) = grid.find(np.array([scenario.key], np.uint64))
    who, cell = f"the DGP {scenario.dgp.name}", [] if index == NONE else grid.describe(index)
    if variant is not None and variant < len(grid.variants) and index != NONE:
        test = next(t for t in range(len(grid.study.tests)) if variant in grid.variants_of(t))
        who, cell = grid.study.tests[test].name, grid.cell_of(index, variant, test)
    first = span.start if replication is None else replication
    which = f"replication {first:,}"
    if replication is None and len(span) > 1:
        which = f"replications {first:,} to {span[-1]:,}"
    text = f"{who} has run for {time} on {which}{' at ' if cell else ''}{' '.join(cell)}"
    remedy = "To count such a call as failed, run the study with time_limit=SECONDS"
    words = ["mcsim", "replay", str(request.out), *([] if variant is None else [f"test={who}"])]
    replay = shlex.join([*words, *cell, "--replication", str(first), "--trust"])
    if unit is None:
        return f"{text}, in the trial. {remedy}. After that run, to see it: {replay}"
    return f"{text}. {remedy}. To see it: {replay}"
