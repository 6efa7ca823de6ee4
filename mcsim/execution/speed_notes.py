"""What a run says about its own speed: where the time goes, and what would save it."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from mcsim.core.stopwatch import Stopwatch
from mcsim.execution.plan.planning import Plan
from mcsim.execution.progress import brief_duration
from mcsim.study.assumptions import ONE_BY_ONE
from mcsim.study.grid import NONE, Grid

#: Seconds on one core, from which a run is worth making faster.
LONG_RUN = 10.0


class Spending(NamedTuple):
    """The expected time of a method at all its settings, or of the DGP, which has no `test`."""

    test: str | None
    seconds_a_call: float
    share: float
    advice: str


def spending(plan: Plan) -> list[Spending]:
    """The DGP comes first."""
    grid, costs = plan.grid, plan.costs
    by_part = plan.rates.spending(costs, plan.missing)
    total = sum(each.seconds for each in by_part.values())
    parts: dict[str | None, Sequence[int]] = {None: [NONE]}
    parts |= {test.name: grid.variants_of(i) for i, test in enumerate(grid.study.tests)}
    found = []
    for name, own in parts.items():
        if computed := [part for part in own if part in by_part]:
            whole = Stopwatch()
            for part in computed:
                whole.add(by_part[part])
            advice = costs.on_speed.get(max(computed, key=lambda part: by_part[part].seconds), "")
            found.append(Spending(name, whole.per_call, whole.seconds / total, advice))
    return found


def about_slowest(plan: Plan) -> Iterator[str]:
    """Name the method or the DGP that takes most of a long run, if something would help."""
    if plan.seconds < LONG_RUN:
        return
    parts = spending(plan)
    slowest = max(parts, key=lambda part: part.share)
    advice = slowest.advice
    if slowest.test and not advice and len(plan.grid.study.tests) > 1:
        advice = f"tests.{slowest.test}.max_replications=N gives it fewer than the others."
    if slowest.share > 0.5 and advice:
        yield (
            f"{slowest.test or 'The DGP'} takes about {slowest.share:.0%} of this run's time, at "
            f"{brief_duration(slowest.seconds_a_call)} a sample. {advice}"
        )


def objections_in(guesses: Collection[str]) -> list[str]:
    prefix = f"{ONE_BY_ONE}:"
    return sorted(code.removeprefix(prefix) for code in guesses if code.startswith(prefix))


def about_batches(grid: Grid, guesses: Sequence[Collection[str]]) -> Iterator[str]:
    """`guesses` are by variant."""
    for number, test in enumerate(grid.study.tests):
        codes = {code for variant in grid.variants_of(number) for code in guesses[variant]}
        if reasons := objections_in(codes):
            yield f"{test.name} has an `axis`, but gets one sample a call, since {reasons[0]}."
