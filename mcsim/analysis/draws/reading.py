"""Reads stored replications back, for what counts alone cannot give."""

from array import array
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcsim.analysis.coordinates import Row, rows_of
from mcsim.analysis.draws.critical_values import Reader
from mcsim.analysis.draws.long_runs import LongRun, ordered, spans_of
from mcsim.analysis.intervals import USUAL_CONFIDENCE, Ends, builds_from_se, interval
from mcsim.analysis.vectors.dimensions import ResultDimensions
from mcsim.core.arrays import Array, Floats, Integers
from mcsim.core.exceptions import InputError
from mcsim.store.coverage import Coverage
from mcsim.store.damage import warn_of_lost_units
from mcsim.store.folder import Store
from mcsim.store.units import Damaged, damage_in, read_columns, read_elements
from mcsim.study.component import Component
from mcsim.study.fields import (
    MAIN,
    SEPARATOR,
    VECTOR,
    as_numbers,
    by_result,
    column_name,
    evidence_field,
    is_vector,
)
from mcsim.study.grid import NONE, Grid
from mcsim.study.shapes import Shape, Vector, Vectors, places_in, unite
from mcsim.study.sides import LESS, TWO_SIDED, tail_of

_Index = tuple[Integers, slice]


class _Content(NamedTuple):
    """What a unit holds of one variant, as in a Piece. Many units share one."""

    rows: Integers
    scenarios: Integers
    columns: dict[str, int]
    vectors: dict[str, tuple[int, Shape | None]]


class Draws:
    """Attributes: the surface's `rows`, each variant's `columns`, and the most `replications`.

    The columns are the fields that are one number, and `dimensions` knows of the vectors.
    `confidence` is the level of the intervals that are built from standard errors.
    """

    def __init__(
        self,
        store: Store,
        grid: Grid,
        without: Collection[Path] = (),
        purpose: str = "this",
        confidence: float = USUAL_CONFIDENCE,
    ) -> None:
        if grid.study.keep != "draws":
            raise InputError(
                f"{purpose} needs every replication's numbers, and {store.path} keeps counts only "
                "(keep=summary); run the study with keep=draws in another folder"
            )
        store.require_units(purpose)
        warn_of_lost_units(store)
        self.grid, self.replications, self.confidence = grid, 0, confidence
        self.guesses: list[set[str]] = [set() for _ in grid.variants]
        self.columns: list[dict[str, None]] = [{} for _ in grid.variants]
        layouts: list[set[tuple[str, ...]]] = [set() for _ in grid.variants]
        self._paths, self._contents, numbers = list[Path](), list[_Content](), dict[Any, int]()
        entries = [array("q") for _ in grid.variants]
        paths = [path for path in store.unit_files() if path not in without]
        coverage, facts = Coverage(grid), set[str]()
        shapes: list[dict[str, Shape | None]] = [{} for _ in grid.variants]
        for path, header, pieces in coverage.scan(paths):
            self.replications = max(self.replications, header.stop)
            facts.update(header.facts)
            for piece in pieces:
                content = _Content(piece.rows, piece.scenarios, piece.columns, piece.vectors)
                named = *piece.columns.items(), *piece.vectors.items()
                key = piece.rows.tobytes(), piece.scenarios.tobytes(), *named
                if (number := numbers.setdefault(key, len(numbers))) == len(self._contents):
                    self._contents.append(content)
                entries[piece.variant].extend([header.start, header.stop, len(self._paths), number])
                self.columns[piece.variant] |= {k: None for k in piece.columns if not is_vector(k)}
                unite(shapes[piece.variant], piece.shapes)
                layouts[piece.variant] |= piece.layouts
                self.guesses[piece.variant].update(piece.guesses)
            self._paths.append(path)
        if coverage.damaged:
            raise damage_in(coverage.damaged[0])
        self.rows, self._fields = rows_of(grid, layouts), dict[int, dict[str, Any]]()
        fields = {name.rpartition(SEPARATOR)[2] for own in self.columns for name in own}
        self.dimensions = ResultDimensions(grid, shapes, fields | facts)
        #: By variant and unit: its start and stop, and the numbers of its path and content.
        self._index = [np.array(own, np.int64).reshape(-1, 4) for own in entries]

    def fields(self, variant: int, result: str = MAIN) -> list[str]:
        if variant not in self._fields:
            self._fields[variant] = by_result(self.columns[variant])
        return list(self._fields[variant].get(result, ()))

    def all_columns(self, variant: int) -> dict[str, None]:
        """With those of the vectors."""
        vectors = (
            column_name(row.result, name + VECTOR)
            for row in self.rows
            for name in self.dimensions.of(variant, row.result)
        )
        return self.columns[variant] | dict.fromkeys(vectors)

    def interval(self, variant: int, fields: dict[str, Floats]) -> Ends | None:
        return interval(fields, self.confidence, builds_from_se(self.guesses[variant]))

    def is_estimator(self, row: Row) -> bool:
        """Whether a result has fields, but no one number that rejects."""
        variants = self.grid.variants_of(row.test)
        fields = {name for variant in variants for name in self.fields(variant, row.result)}
        has_vectors = any(self.dimensions.of(variant, row.result) for variant in variants)
        return bool(fields or has_vectors) and evidence_field(fields, "pvalue") is None

    def read(
        self,
        scenarios: Integers,
        variant: int,
        span: range | None = None,
        columns: Collection[str] | None = None,
    ) -> dict[str, Floats]:
        """Return columns of shape (scenario, replication); NaN where failed or not yet run."""
        span = range(self.replications) if span is None else span
        wanted, order = np.unique(self.grid.representatives[scenarios], return_inverse=True)
        names = self.columns[variant] if columns is None else columns
        found = {name: np.full((len(wanted), len(span)), np.nan) for name in names}
        for path, piece, theirs, ours in self._overlaps(wanted, variant, span):
            own = [name for name in found if name in piece.columns]
            try:
                stored = read_columns(path, [piece.columns[name] for name in own])
                for name, values in zip(own, stored, strict=False):
                    found[name][ours] = values[theirs]
            except (Damaged, FileNotFoundError):
                raise damage_in(path) from None
        is_ordered = np.array_equal(order, np.arange(len(wanted)))
        return found if is_ordered else {name: values[order] for name, values in found.items()}

    def read_vector(
        self,
        scenarios: Integers,
        variant: int,
        span: range,
        column: str,
        shape: Shape,
        elements: Integers,
    ) -> Floats:
        """Return some elements of a shape, by element, scenario and replication."""
        wanted, order = np.unique(self.grid.representatives[scenarios], return_inverse=True)
        found = np.full((len(elements), len(wanted), len(span)), np.nan)
        for path, piece, theirs, ours in self._overlaps(wanted, variant, span):
            number, own = piece.vectors.get(column, (0, None))
            if own is None or not (held := (places := places_in(own, shape)[elements]) >= 0).any():
                continue
            try:
                values = read_elements(path, number, places[held])
            except (Damaged, FileNotFoundError):
                raise damage_in(path) from None
            found[np.flatnonzero(held)[:, None], *ours] = values[:, *theirs]
        return found if np.array_equal(order, np.arange(len(wanted))) else found[:, order]

    def read_vectors(self, scenarios: Integers, variant: int, span: range) -> Vectors:
        """Return all of a variant's vectors by column."""
        found = Vectors()
        for row in self.rows:
            for name, shape in self.dimensions.of(variant, row.result).items():
                column, every = column_name(row.result, name + VECTOR), np.arange(shape.size)
                values = self.read_vector(scenarios, variant, span, column, shape, every)
                found[column] = Vector(shape, values)
        return found

    def read_numbers(self, scenarios: Integers, variant: int, span: range) -> dict[str, Floats]:
        """Return the columns, and one more for each element of a vector."""
        return as_numbers(
            self.read(scenarios, variant, span), self.read_vectors(scenarios, variant, span)
        )

    def is_run(self, scenarios: Integers, variant: int, span: range) -> Array:
        """Tell failed replications from those that were never run, by scenario and replication."""
        wanted, order = np.unique(self.grid.representatives[scenarios], return_inverse=True)
        is_run = np.zeros((len(wanted), len(span)), bool)
        for *_, ours in self._overlaps(wanted, variant, span):
            is_run[ours] = True
        return is_run[order]

    def _overlaps(
        self, scenarios: Integers, variant: int, span: range
    ) -> Iterator[tuple[Path, _Content, _Index, _Index]]:
        """Yield each unit with some of these draws, where they are in it, and where they belong."""
        index = self._index[variant]
        inside = (index[:, 0] < span.stop) & (span.start < index[:, 1])
        for start, stop, unit, content in index[inside].tolist():
            path, held, piece = self._paths[unit], range(start, stop), self._contents[content]
            _, ours, theirs = np.intersect1d(scenarios, piece.scenarios, True, return_indices=True)
            low, high = max(held.start, span.start), min(held.stop, span.stop)
            if ours.size:
                there, here = (
                    slice(low - first, high - first) for first in (held.start, span.start)
                )
                yield path, piece, (piece.rows[theirs], there), (ours, here)

    def evidence(
        self, scenarios: Integers, variants: Integers, result: str = MAIN, most: int | None = None
    ) -> "Evidence":
        """Each scenario has its variant. Where either is NONE, the evidence is NaN.

        It holds at `most` some replications, and can read the others.
        """
        held = range(min(self.replications, most or self.replications))
        evidence = self._evidence(scenarios, variants, result, held)

        def read(row: int, field: int) -> Floats:
            def part(span: range) -> Floats:
                own = self._evidence(scenarios[[row]], variants[[row]], result, span)[:2][field]
                return np.full(len(span), np.nan) if own is None else own[0]

            return ordered(LongRun(part, spans_of(self.replications), self.replications))

        rows = range(len(scenarios) * (len(held) < self.replications))
        return evidence._replace(whole=[(partial(read, r, 0), partial(read, r, 1)) for r in rows])

    def _evidence(
        self, scenarios: Integers, variants: Integers, result: str, span: range
    ) -> "Evidence":
        values, own_null = np.full((len(scenarios), len(span)), np.nan), None
        are_pvalues, is_bootstrap = True, False
        for variant in set(variants.tolist()) - {NONE}:
            test, fields = self.grid.variants[variant], self.fields(variant, result)
            if (field := evidence_field(fields, test.returns)) is None:
                continue
            cells = (variants == variant) & (scenarios != NONE)
            names = [column_name(result, field)]
            has_own_null = field == "statistic" and "null_statistic" in fields
            if has_own_null:
                names.append(column_name(result, "null_statistic"))
            found = [*self.read(scenarios[cells], variant, span, names).values()]
            if field == "statistic":
                found = [turned(statistic, tail_of(test, fields)) for statistic in found]
            values[cells] = found[0]
            if has_own_null:
                own_null = np.full(values.shape, np.nan) if own_null is None else own_null
                own_null[cells] = found[1]
            are_pvalues &= field == "pvalue"
            is_bootstrap |= is_warp_speed(test, fields)
        return Evidence(values, own_null, are_pvalues, is_bootstrap)


def is_warp_speed(test: Component, fields: Collection[str]) -> bool:
    """An envelope's `null_statistic` comes from the true null, and any other from a bootstrap."""
    has_own_null = (
        "null_statistic" in fields and evidence_field(fields, test.returns) == "statistic"
    )
    return has_own_null and test.is_plug_in and not test.bound


def turned(statistic: Floats, side: str) -> Floats:
    return -np.abs(statistic) if side == TWO_SIDED else statistic * (1 if side == LESS else -1)


class Evidence(NamedTuple):
    """P-values, or statistics turned so that small values reject too, by cell and replication.

    `own_null` is for a test that differs from cell to cell, and so brings its own null draws. If
    these are only the first replications, `whole` can read all of each, cell by cell.
    """

    values: Floats
    own_null: Floats | None
    are_pvalues: bool
    is_bootstrap: bool
    whole: Sequence[tuple[Reader, Reader]] = ()

    def readers(self, cell: int) -> tuple[Reader, Reader]:
        """Of all a cell's values, and of its own null draws."""
        if self.whole:
            return self.whole[cell]
        own_null = np.empty(0) if self.own_null is None else self.own_null[cell]
        return partial(ordered, self.values[cell]), partial(ordered, own_null)

    def cells(self, which: slice) -> "Evidence":
        own_null = None if self.own_null is None else self.own_null[which]
        return self._replace(values=self.values[which], own_null=own_null, whole=self.whole[which])
