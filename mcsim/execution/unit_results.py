"""Gathers a unit's outcomes into the draws and the counts that are stored."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsim.analysis.summary.exact_sums import Tally, add_to
from mcsim.analysis.summary.tallies import tally
from mcsim.analysis.summary.vector_tallies import add_counts, tally_vectors
from mcsim.core.arrays import Array, Floats
from mcsim.plugins.calling.results.outcomes import Outcome
from mcsim.store.units import Header, Shaped, Unit
from mcsim.study.shapes import Shape, Vectors, put, shapes_of, unite

#: Kept beside counts, so that a later run can check that it gives the same.
FIRST_DRAWS = 20
_MOST_NUMBERS_CHECKED = 2200


def _first_few(values: Array) -> list[float | None]:
    """JSON has no NaN or infinity."""
    return [value if math.isfinite(value) else None for value in values[:FIRST_DRAWS].tolist()]


class UnitResults:
    """One variant's results in some scenarios. They are counted at the levels `alpha`, if given.

    Unless it `keeps_draws`, the draws of vectors are never held for longer than their batch.
    """

    def __init__(self, scenarios: int, alpha: Sequence[float] | None, keeps_draws: bool) -> None:
        self._scenarios, self._alpha, self._keeps_draws = scenarios, alpha, keeps_draws
        self.counts, self.vector_counts = Tally(), Vectors()
        self.shapes: dict[str, Shape | None] = {}
        self.first_draws: dict[str, list[float | None]] | None = None
        self._first_outcome: Outcome | None = None
        self.begin(0, 0)

    def begin(self, start: int, stop: int) -> None:
        """Make room for the draws of some replications, in place of the earlier ones."""
        self._start, self._axes = start, (self._scenarios, stop - start)
        self.columns: dict[str, Floats] = {}
        self.vectors = Vectors()

    def add(self, place: int, first: int, outcome: Outcome) -> None:
        rows = slice(first - self._start, first - self._start + outcome.rows)
        for name, values in outcome.columns.items():
            if name not in self.columns:
                self.columns[name] = np.full(self._axes, np.nan)
            self.columns[name][place, rows] = values
        unite(self.shapes, shapes_of(outcome.vectors))
        if self._keeps_draws:
            for name, vector in outcome.vectors.items():
                put(self.vectors, name, vector, self._axes, place, rows)
        elif place == 0 and self.first_draws is None:
            self._keep_first(rows.start, outcome)
        if outcome.vectors and self._alpha:
            self._count_vectors(place, outcome, self._alpha)

    def _keep_first(self, row: int, outcome: Outcome) -> None:
        if self._first_outcome is None:
            self._first_outcome = Outcome(min(FIRST_DRAWS, self._axes[1]))
        if (wanted := min(self._first_outcome.rows - row, outcome.rows)) > 0:
            self._first_outcome.absorb(outcome.cut(0, wanted), row)

    def _count_vectors(self, place: int, outcome: Outcome, alpha: Sequence[float]) -> None:
        columns = {name: values[None] for name, values in outcome.columns.items()}
        vectors = {name: vector and vector.at(None) for name, vector in outcome.vectors.items()}
        joint, by_element = tally_vectors(columns, vectors, alpha)
        is_here = np.arange(self._scenarios) == place
        add_to(self.counts, {name: count * is_here for name, count in joint.items()})
        add_counts(self.vector_counts, by_element, self._scenarios, slice(place, place + 1))

    def count(self) -> None:
        """Count the numbers since `begin`."""
        if self._alpha:
            add_to(self.counts, tally(self.columns, self._alpha))
        if self.first_draws is None and self._first_outcome:
            numbers = self._first_outcome.numbers().items()
            some = itertools.islice(numbers, _MOST_NUMBERS_CHECKED)
            self.first_draws = {name: _first_few(values) for name, values in some}


def unit_of(header: Header, results: dict[int, UnitResults]) -> Unit:
    """Return a unit with these results, which are by the keys of their variants."""
    keeps_draws = header.keep == "draws"
    counts = {(key, k): v for key, own in results.items() for k, v in own.counts.items()}
    columns: dict[tuple[int, str], Array] = {
        (key, k): v for key, own in results.items() for k, v in own.columns.items()
    }
    if not keeps_draws:
        columns, counts = {name: count[:, None] for name, count in counts.items()}, {}
    shaped = [Shaped(key, *item) for key, own in results.items() for item in own.shapes.items()]
    draws = (results[each.variant].vectors.get(each.name) for each in shaped)
    by_element = {
        Shaped(key, name, vector.shape if vector else None): vector
        for key, own in results.items()
        for name, vector in own.vector_counts.items()
    }
    header = replace(
        header,
        columns=list(columns),
        counted=list(counts),
        first_draws=[] if keeps_draws else [own.first_draws or {} for own in results.values()],
        vectors=shaped,
        vectors_counted=list(by_element),
    )
    parts = [vector.values for vector in by_element.values() if vector]
    return Unit(
        header,
        np.array([*columns.values()]) if columns else np.empty((0, len(header.scenarios), 1)),
        np.array([*counts.values()], "<i8") if counts else None,
        {number: vector.values for number, vector in enumerate(draws) if vector},
        np.concatenate(parts, dtype="<i8") if parts else None,
    )
