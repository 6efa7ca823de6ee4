"""The variables that a result's vectors give, from their counts."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mcsim.analysis.coordinates import Row
from mcsim.analysis.draws.elements import ElementDraws
from mcsim.analysis.draws.reading import Draws, is_warp_speed
from mcsim.analysis.draws.size_correction import rates_from_draws
from mcsim.analysis.intervals import builds_from_se
from mcsim.analysis.summary.decisions import (
    about_level,
    decision_rate,
    has_decisions,
    is_at,
    stated_levels,
)
from mcsim.analysis.summary.dominance import dominated
from mcsim.analysis.summary.exact_sums import Tally
from mcsim.analysis.summary.joint import Joint, joint_coverage, joint_rates
from mcsim.analysis.summary.oddities import Oddity, oddities
from mcsim.analysis.summary.tallies import (
    calls_with,
    counts_behind,
    own_means,
    share,
    summarise,
    varies_in_length,
    with_one_interval,
)
from mcsim.analysis.summary.totals import Totals
from mcsim.analysis.summary.vector_tallies import TIMES, by_group, group_of
from mcsim.analysis.variable_names import DOMINATED, Summary, with_errors
from mcsim.core.arrays import Array
from mcsim.study.fields import DECISIONS, ESTIMATES, LEADERS, by_result, evidence_field
from mcsim.study.shapes import Shape, Vector

_RAGGED = (
    "gave `{}` with lengths that vary within a cell, so its elements were matched by their places. "
    "To match them by labels, return a Series"
)


@dataclass
class Elementwise:
    """One variable. Its arrays run over elements and scenarios in one axis, after any levels."""

    shape: Shape
    summary: Summary
    used: Array | None
    is_dominated: Array | None = None

    def vector(self, values: Array) -> Vector:
        """Return some of its arrays by element, level and scenario."""
        by_level = values.reshape(-1, self.shape.size, values.shape[-1] // self.shape.size)
        return Vector(self.shape, by_level.swapaxes(0, 1))

    def parts(self, name: str) -> dict[str, Vector]:
        arrays = with_errors({name: self.summary})
        if self.is_dominated is not None and self.is_dominated.any():
            arrays[name + DOMINATED] = self.is_dominated
        return {each: self.vector(values) for each, values in arrays.items()}


@dataclass
class VectorSummary:
    """What one variant's result has beside its numbers.

    Attributes
    ----------
    main, means, shares : dict
        The variables that a number would have, and by field the own means and the texts' shares.
    by_statistic, is_corrected, is_warp_speed : bool
        How its elements reject.
    """

    main: dict[str, Elementwise] = field(default_factory=dict)
    means: dict[str, Elementwise] = field(default_factory=dict)
    shares: dict[str, Elementwise] = field(default_factory=dict)
    joint: dict[str, Joint] = field(default_factory=dict)
    intervals: list[str] = field(default_factory=list)
    oddities: list[Oddity] = field(default_factory=list)
    by_statistic: bool = False
    is_corrected: bool = False
    is_warp_speed: bool = False


class VectorSummariser:
    """Counts are flattened over element and scenario, so that those of a number's serve."""

    def __init__(
        self, totals: Totals, row: Row, variant: int, shapes: dict[str, Shape], corrects: bool
    ) -> None:
        self._grid, self._row, self._variant, self._shapes = totals.grid, row, variant, shapes
        self._alpha, self._test = totals.grid.study.alpha, totals.grid.variants[variant]
        self._numbers, self._corrects = totals.counts(variant, row.result), corrects
        self._groups = by_group(by_result(totals.vector_tallies[variant]).get(row.result, {}))
        self._may_build = builds_from_se(totals.guesses[variant])
        self.summary = VectorSummary()

    def _counts(self, group: str, shape: Shape) -> Tally:
        own = self._groups.get(group, {})
        return {name: count.on(shape).ravel() for name, count in own.items() if count}

    def _leader(self, family: str) -> Shape | None:
        shapes = (self._shapes[name] for name in LEADERS[family] if name in self._shapes)
        return next((shape for shape in shapes if not shape.is_text), None)

    def _note_oddities(self, counts: Tally, shape: Shape, by_pvalue: bool = False) -> None:
        is_null = np.tile(self._grid.is_null, shape.size)
        self.summary.oddities += oddities([counts], self._alpha, is_null, by_pvalue, "element")

    def _add_own(self, name: str, shape: Shape) -> None:
        counts = self._counts(group_of(name), shape)
        if shape.is_plain and varies_in_length(self._numbers, name):
            self.summary.oddities.append(Oddity(_RAGGED.format(name), False))
        if shape.is_text:
            calls = np.tile(calls_with(self._numbers, name), shape.size)
            with np.errstate(invalid="ignore"):
                self.summary.shares[name] = Elementwise(shape, share(counts[TIMES], calls), calls)
        elif counts:
            used, marks = counts_behind(counts)[1][name], dominated(counts)[1][name]
            self.summary.means[name] = Elementwise(shape, own_means(counts)[name], used, marks)
            self._note_oddities(counts, shape)

    def _add_family(self, counts: Tally, shape: Shape, names: list[str]) -> None:
        used, marks = counts_behind(counts)[0], dominated(counts)[0]
        for name, summary in summarise(counts, self._alpha).items():
            if name in names:
                self.summary.main[name] = Elementwise(
                    shape, summary, used.get(name), marks.get(name)
                )

    def _add_estimates(self, shape: Shape) -> None:
        counts, kinds = with_one_interval(self._counts(ESTIMATES, shape), self._may_build)
        names = ["mean", "bias", "rmse", "coverage", "length"]
        self._add_family(
            counts, shape, [*names, "true_value"] if "true_value" in self._shapes else names
        )
        self._note_oddities(counts, shape)
        self.summary.intervals = kinds
        self.summary.joint |= joint_coverage(self._numbers)

    def _add_decisions(self, shape: Shape) -> None:
        if not has_decisions(counts := self._counts(group_of("reject"), shape)) or self._corrects:
            return
        levels = stated_levels(self._numbers, self._test)
        self.summary.oddities += about_level(
            levels[calls_with(self._numbers, "reject") > 0], self._alpha
        )
        decided = is_at(levels, self._alpha)
        rate = decision_rate(counts, np.tile(decided, shape.size))
        self.summary.main["rejection_rate"] = Elementwise(
            shape, rate, counts_behind(counts)[1]["reject"]
        )
        self.summary.joint |= joint_rates(self._numbers, self._alpha, decided)

    def _add_rates_from_draws(self, draws: ElementDraws, used: Array) -> None:
        result, summary = self._row.result, self.summary
        rates = [
            rates_from_draws(element, self._variant, result, self._alpha, self._corrects)
            for element in draws.each()
        ]
        value, error = np.concatenate(rates, axis=-1)
        summary.main["rejection_rate"] = Elementwise(draws.shape, (value, error), used)
        summary.is_warp_speed = is_warp_speed(self._test, draws.fields(self._variant, result))
        summary.is_corrected = self._corrects or not summary.is_warp_speed

    def _add_rejections(self, shape: Shape, draws: Callable[[], Draws]) -> None:
        numbers = [name.removeprefix("has_") for name in self._numbers if name.startswith("has_")]
        decider = evidence_field([*numbers, *self._shapes], self._test.returns)
        if decider is None:
            self._add_decisions(shape)
        if decider not in self._shapes:
            return
        counts = self._counts(DECISIONS, shape)
        self.summary.by_statistic = decider == "statistic"
        self._note_oddities(counts, shape, by_pvalue=decider == "pvalue")
        if decider == "pvalue" and not self._corrects:
            self._add_family(
                counts, shape, ["rejection_rate", "acceptance_rate", "inconclusive_rate"]
            )
            self.summary.joint |= joint_rates(self._numbers, self._alpha, None)
        elif self._grid.study.keep == "draws":
            self._add_rates_from_draws(ElementDraws(draws(), shape), counts[f"has_{decider}"])

    def summarised(self, draws: Callable[[], Draws]) -> VectorSummary:
        for name, shape in self._shapes.items():
            self._add_own(name, shape)
        if (estimates := self._leader(ESTIMATES)) and ESTIMATES in self._groups:
            self._add_estimates(estimates)
        if (decisions := self._leader(DECISIONS)) and DECISIONS in self._groups:
            self._add_rejections(decisions, draws)
        return self.summary
