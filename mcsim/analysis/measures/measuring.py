"""Computes a measure over a store's grid, a few cells at a time."""

import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from mcsim.analysis.coordinates import Row
from mcsim.analysis.draws.contenders import Contender, contenders
from mcsim.analysis.draws.influence import Linearised
from mcsim.analysis.draws.long_runs import LongRun, spans_of
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.draws.tails import about_wrong_tail
from mcsim.analysis.intervals import possible_se
from mcsim.analysis.measures.definitions import CRITICAL_VALUE, REFERENCE, Measure, Setting
from mcsim.analysis.summary.dominance import dominated
from mcsim.analysis.summary.exact_sums import Tally, add_to
from mcsim.analysis.summary.tallies import tally
from mcsim.core.arrays import Array, Floats, Integers
from mcsim.core.exceptions import InputError, unknown
from mcsim.study.fields import SEPARATOR, column_name, unmarked
from mcsim.study.grid import NONE
from mcsim.study.sides import tail_of

_VALUES_AT_ONCE = 4_000_000
_INTERVAL = ("lower", "upper", "length")


def with_implied(fields: Collection[str]) -> list[str]:
    """Return the stored fields, and those that follow from them."""
    has = {*fields}.issuperset
    implied = ["error"] if has(["estimate", "true_value"]) else []
    if has(["lower", "upper"]) or has(["estimate", "se"]):
        implied += _INTERVAL
    return list(dict.fromkeys([*fields, *implied]))


def read_fields(
    draws: Draws,
    scenarios: Integers,
    variant: int,
    result: str,
    names: Collection[str],
    span: range | None = None,
) -> dict[str, Floats]:
    """Return stored or implied fields, by scenario and replication."""
    stored = draws.fields(variant, result)
    wanted = {*names} | ({"estimate", "true_value"} if "error" in {*names} - {*stored} else set())
    if needs_interval := bool({*names} & {*_INTERVAL} & {*with_implied(stored)}):
        wanted |= {"lower", "upper", "estimate", "se", "df"}
    own = [name for name in stored if name in wanted]
    columns = draws.read(scenarios, variant, span, [column_name(result, name) for name in own])
    fields = dict(zip(own, columns.values(), strict=True))
    with np.errstate(invalid="ignore", over="ignore"):
        if needs_interval and (ends := draws.interval(variant, fields)):
            fields["lower"], fields["upper"] = ends
            fields.setdefault("length", np.maximum(ends[1] - ends[0], 0))
        if "error" in names and "error" not in fields:
            fields["error"] = fields["estimate"] - fields["true_value"]
    if "se" in fields:
        fields["se"] = possible_se(fields["se"])
    return {name: fields[name] for name in names}


def explain_inapplicable(measure: Measure, fields: Collection[str]) -> InputError:
    needs = " or ".join(
        " and ".join(name for name in need if name != REFERENCE) for need in measure.needs
    )
    hint = {
        "error": " An error is an estimate less its true value; declare that with `estimand`.",
        CRITICAL_VALUE: (
            " A built-in keeps its statistic only with tests.NAME.returns=statistic. Your own "
            'function can name it, as in {"statistic": t, "pvalue": p}.'
        ),
    }
    return InputError(
        f"{measure.name} needs {needs}, and the methods give {', '.join(fields) or 'nothing'}."
        + hint.get(needs, hint.get(measure.name, ""))
    )


class Measurer:
    def __init__(self, draws: Draws, measure: Measure) -> None:
        self.draws, self.grid, self.measure = draws, draws.grid, measure
        first, *others = measure.needs
        if () in others and any({*first} <= {*self._available(row)} for row in draws.rows):
            # Its argument names a field, so a method without that must not pass for a dataset.
            self.measure = replace(measure, needs=(first,))
        self._reference, self._spans = self._find_reference(), spans_of(draws.replications)
        self._highest_truth = lru_cache(2)(self._find_highest_truth)

    def _available(self, row: Row) -> list[str]:
        variants = self.grid.variants_of(row.test)
        return [name for v in variants for name in with_implied(self.draws.fields(v, row.result))]

    def _find_reference(self) -> tuple[str, Contender] | None:
        """A label without a setting stands for its first."""
        if not any(REFERENCE in need for need in self.measure.needs):
            return None
        found = contenders(self.grid, self.draws.rows)
        estimators = {k: own for k, own in found.items() if "estimate" in self._available(own[0])}
        wanted = self.measure.reference
        fitting = [k for k, (row, _) in estimators.items() if wanted in (None, k, row.label)]
        if wanted is not None and not fitting and wanted not in self._vector_estimators(found):
            raise InputError(f"{self.measure.name}: {unknown('estimator', wanted, estimators)}")
        return next(((label, estimators[label][1]) for label in fitting), None)

    def _vector_estimators(self, found: dict[str, tuple[Row, Contender]]) -> list[str]:
        """They are references only among the elements of their shape."""
        return [
            name
            for label, (row, _) in found.items()
            for variant in self.grid.variants_of(row.test)
            if "estimate" in self.draws.dimensions.of(variant, row.result)
            for name in (label, row.label)
        ]

    @property
    def title(self) -> str:
        return self.measure.title + (f" over {self._reference[0]}" if self._reference else "")

    def _read_reference(self, cells: Integers, variant: int, span: range) -> Floats:
        assert self._reference is not None
        if variant == NONE or "estimate" not in self.draws.fields(
            variant, self._reference[1].result
        ):
            return np.full((len(cells), len(span)), np.nan)
        result = self._reference[1].result
        return self._without_varying_truth(cells, variant, result, ["estimate"], span)["estimate"]

    def dominated_references(self) -> Array:
        """Mark the scenarios in which one draw dominates the reference method's variance."""
        marks = np.zeros(self.grid.size, bool)
        variants = self._reference[1].variants if self._reference else np.full(marks.shape, NONE)
        for variant in set(variants.tolist()) - {NONE}:
            for cells in self._in_parts(np.flatnonzero(variants == variant), 1):
                counts = Tally()
                for span in self._spans:
                    estimates = self._read_reference(cells, variant, span)
                    add_to(counts, tally({"estimate": estimates}, []))
                marks[cells] = dominated(counts)[0]["mean"]
        return marks.reshape(self.grid.shape)

    def _in_parts(self, cells: Integers, fields: int) -> Iterator[Integers]:
        step = max(_VALUES_AT_ONCE // (max(self.draws.replications, 1) * fields), 1)
        step = step if len(self._spans) == 1 else 1
        return (cells[first : first + step] for first in range(0, len(cells), step))

    def _find_highest_truth(self, cells: tuple[int, ...], variant: int, result: str) -> Floats:
        column = column_name(result, "true_value")
        parts = (self.draws.read(np.array(cells), variant, s, [column]) for s in self._spans)
        return np.fmax.reduce([np.fmax.reduce(part[column], axis=1) for part in parts])[:, None]

    def _without_varying_truth(
        self, cells: Integers, variant: int, result: str, names: Sequence[str], span: range
    ) -> dict[str, Floats]:
        """A true value that varies between samples is no part of an estimator's spread."""
        fields = read_fields(self.draws, cells, variant, result, names, span)
        if self.measure.rests_on == "mean" and "true_value" in self.draws.fields(variant, result):
            (truth,) = read_fields(
                self.draws, cells, variant, result, ["true_value"], span
            ).values()
            highest = self._highest_truth(tuple(cells.tolist()), variant, result)
            drift = np.where(np.isfinite(highest), truth - highest, 0)
            fields |= {name: values - drift for name, values in fields.items() if name != "se"}
        return fields

    def applies_to(self, row: Row) -> bool:
        return bool(self.measure.fields_from(self._available(row)))

    def why_inapplicable(self) -> InputError | None:
        if any(map(self.applies_to, self.draws.rows)):
            return None
        columns = (
            name for v in range(len(self.grid.variants)) for name in self.draws.all_columns(v)
        )
        fields = (unmarked(name).rpartition(SEPARATOR)[2] for name in columns)
        return explain_inapplicable(self.measure, dict.fromkeys(fields))

    def variants_at(self, row: Row, places: tuple[int, ...]) -> Integers:
        """Return, by scenario, a result's variant and that of the reference method."""
        own = self.grid.by_scenario(self.grid.variant_table[row.test][places])
        return np.column_stack([own, self._reference[1].variants if self._reference else own])

    def each(
        self, row: Row, variants: Integers, scenarios: Integers
    ) -> Iterator[tuple[int, Linearised, Array, int]]:
        """Yield each scenario with a value, that value, the replications in its error, and the
        number of those behind it."""
        for variant, other in np.unique(variants[scenarios], axis=0).tolist():
            stored = [] if variant == NONE else self.draws.fields(variant, row.result)
            if not (names := self.measure.fields_from(with_implied(stored))):
                continue
            cells = scenarios[(variants[scenarios] == (variant, other)).all(axis=1)]
            if self.measure.name == CRITICAL_VALUE and names == ("statistic",):
                cells = cells[[self._may_be_null(cell) for cell in cells.tolist()]]
                if text := about_wrong_tail(self.draws, variant, row.result):
                    warnings.warn(f"{row.label} {text}.", stacklevel=1)
            setting = Setting(self.grid.study.alpha, tail_of(self.grid.variants[variant], stored))
            for some in self._in_parts(cells, len(names)):
                read = lru_cache(1)(partial(self._read, row, variant, other, some, names))
                for place, cell in enumerate(some.tolist()):
                    if found := self._compute(setting, read, place):
                        yield cell, *found

    def _may_be_null(self, scenario: int) -> bool:
        """Where no null is stated, whoever asks for critical values takes every cell for one."""
        return bool(self.grid.is_null[scenario]) or not self.grid.scenario(scenario).dgp.null

    def _read(
        self, row: Row, variant: int, other: int, cells: Integers, names: Sequence[str], span: range
    ) -> dict[str, Floats]:
        own = [name for name in names if name != REFERENCE]
        fields = self._without_varying_truth(cells, variant, row.result, own, span)
        if self._reference:
            fields[REFERENCE] = self._read_reference(cells, other, span)
        elif REFERENCE in names:
            fields[REFERENCE] = np.full((len(cells), len(span)), np.nan)
        return fields

    def _compute(
        self, setting: Setting, read: Callable[[range], dict[str, Floats]], place: int
    ) -> tuple[Linearised, Array, int] | None:
        """Over the replications that have all the fields, in the cell at some place in `read`."""
        names = [*read(self._spans[0])]
        if self.measure.is_users and tuple(names) not in self.measure.needs:
            names = [
                name for name in names if not np.isnan(read(self._spans[0])[name][place]).all()
            ]
        if not names:
            return None
        complete = {
            span: ~np.any([np.isnan(read(span)[name][place]) for name in names], axis=0)
            for span in self._spans
        }
        spans = [span for span in self._spans if np.any(complete[span])]
        if (count := int(sum(map(np.count_nonzero, complete.values())))) < 2:
            return None

        def part(name: str, span: range) -> Floats:
            return read(span)[name][place][complete[span]]

        fields: dict[str, Any] = {
            name: LongRun(partial(part, name), spans, count) if spans[1:] else part(name, spans[0])
            for name in names
        }
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            if self.measure.is_users:
                found = self.measure.compute(setting, **fields)
            else:
                found = self.measure.compute(setting, *fields.values())
        return found, np.pad(complete[spans[0]], (0, len(self._spans[0]) - len(spans[0]))), count

    def over_grid(self, rows: Sequence[Row]) -> Floats:
        """Return values, errors and counts by row, place on the tests' axes, level and scenario."""
        grid, known = self.grid, dict[tuple[Row, bytes], Floats]()
        shape = (len(grid.study.alpha), grid.size)
        found = np.full((3, len(rows), *grid.test_shape, *shape), np.nan)
        for number, row in enumerate(rows):
            for places in np.ndindex(grid.test_shape):
                variants = self.variants_at(row, places)
                if (key := (row, variants.tobytes())) not in known:
                    known[key] = np.full((3, *shape), np.nan)
                    for cell, value, _, count in self.each(row, variants, np.arange(grid.size)):
                        with np.errstate(invalid="ignore", over="ignore"):
                            known[key][:2, :, cell] = np.reshape(
                                [value.estimate, value.standard_error], (2, -1)
                            )
                        known[key][2, :, cell] = count
                for whole, own in zip(found, known[key], strict=True):
                    whole[number][places] = own
        return found
