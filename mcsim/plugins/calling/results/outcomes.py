"""What a method gave for a batch: columns of numbers, failures and warnings."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcsim.core.arrays import Array, Floats
from mcsim.core.stopwatch import Stopwatch
from mcsim.store.units import OTHER_TEXTS
from mcsim.study.fields import as_numbers, by_result, column_name, essential, is_vector, unmarked
from mcsim.study.shapes import Vector, Vectors, put

ERROR, WARNING = "error", "warning"
#: An error that a trial refuses: the method is not of the form that it must be.
BREACH = "contract"
#: How the texts of two failures start.
CRASHED, OVERDUE = "crashed its process", "took longer than time_limit"

_PVALUE_ROUNDING = 1e-12
_TEXTS_KEPT, _LONGEST_TEXT = 20, 400


class Crash(Exception):
    """A call ended its process. The text is the whole failure."""


def wording(known: dict[tuple[str, str], list[int]], kind: str, text: str) -> tuple[str, str]:
    """Return the key under which a note is filed. Texts that quote the data would be endless."""
    key = (kind, text[:_LONGEST_TEXT])
    return key if key in known or len(known) < _TEXTS_KEPT else (kind, OTHER_TEXTS)


def _as_given(field: Floats | Vector) -> Floats:
    """Return the elements that the calls gave, by element and row."""
    if not isinstance(field, Vector):
        return field[None]
    return field.values if field.shape.given is None else field.values[[*field.shape.given]]


@dataclass
class Outcome:
    """A result that failed in some row is NaN there, in every field.

    Attributes
    ----------
    notes : dict
        The rows in which each (kind, text) came up, once for each time.
    guesses : set
        Codes of `mcsim.study.assumptions`.
    layouts : set
        The names of the results, in the order in which some call gave them.
    vectors : dict
        By element and row, under the names of their columns.
    """

    rows: int
    columns: dict[str, Floats] = field(default_factory=dict)
    notes: dict[tuple[str, str], list[int]] = field(default_factory=dict)
    guesses: set[str] = field(default_factory=set)
    layouts: set[tuple[str, ...]] = field(default_factory=set)
    vectors: Vectors = field(default_factory=dict)
    stopwatch: Stopwatch = field(default_factory=Stopwatch)

    def column(self, name: str) -> Floats:
        if name not in self.columns:
            self.columns[name] = np.full(self.rows, np.nan)
        return self.columns[name]

    def note(self, kind: str, text: str, rows: Iterable[int]) -> None:
        if listed := list(rows):
            self.notes.setdefault(wording(self.notes, kind, text), []).extend(listed)

    def texts(self, *kinds: str) -> list[str]:
        return [text for kind, text in self.notes if kind in kinds]

    def numbers(self) -> dict[str, Floats]:
        return as_numbers(self.columns, self.vectors)

    def record(self, rows: slice | Array, columns: dict[str, Any], returns: str) -> None:
        """Take in rows that all gave these columns. NaN, or an impossible p-value, fails one."""
        self.vectors |= {name: None for name, values in columns.items() if values is None}
        results = by_result({name: own for name, own in columns.items() if own is not None})
        self.layouts.add(tuple(results))
        for result, fields in results.items():
            pvalues = fields.get("pvalue")
            if pvalues is None or len(fields) > 1 or not 0 <= pvalues.min() <= pvalues.max() <= 1:
                fields = self._without_failures(np.arange(self.rows)[rows], result, fields, returns)
            for name, values in fields.items():
                if isinstance(values, tuple):
                    values, vector = values
                    put(self.vectors, column_name(result, name), vector, (self.rows,), rows)
                self.column(column_name(result, name))[rows] = values

    def _without_failures(
        self, rows: Array, result: str, given: dict[str, Any], returns: str
    ) -> dict[str, Any]:
        """A vector comes back after its lengths. It is missing only if all its elements are."""
        tables = {k: v.values if is_vector(k) else v[None] for k, v in given.items()}
        gaps = {unmarked(name): np.isnan(_as_given(given[name])) for name in given}
        missing = {name: gap.all(axis=0) & (len(gap) > 0) for name, gap in gaps.items()}
        of = f" for {result}" if result else ""
        if needed := essential(gaps, returns):
            failed = np.any([missing[name] for name in needed], axis=0)
        else:
            numbers = [name for name in given if not is_vector(name)]
            failed = np.all([missing[name] for name in numbers or gaps], axis=0)
        impossible = np.zeros(len(rows), bool)
        for name in (name for name in tables if unmarked(name) == "pvalue"):
            if "pvalue" in needed or not is_vector(name):
                impossible |= (np.abs(tables[name] - 0.5) > 0.5 + _PVALUE_ROUNDING).any(axis=0)
                tables[name] = np.clip(tables[name], 0, 1)
        self.note(BREACH, f"returned a p-value outside [0, 1]{of}", rows[impossible].tolist())
        self.note(ERROR, f"returned NaN{of}", rows[failed & ~impossible].tolist())
        failed = failed | impossible
        kept: dict[str, Any] = {}
        for name, table in tables.items():
            is_text = is_vector(name) and given[name].shape.is_text
            # Beside a p-value, a statistic is only kept for the record.
            if unmarked(name) != "statistic" and not is_text and unmarked(name) not in kept:
                has_gap = gaps[unmarked(name)].any(axis=0) & ~failed
                where = f"in {unmarked(name)}" if is_vector(name) else f"as {name}"
                self.note(WARNING, f"returned NaN {where}{of}", rows[has_gap].tolist())
            values = np.where(failed, np.nan, table) if failed.any() else table
            if is_vector(name):
                is_absent = failed | missing[unmarked(name)] if is_text else failed
                lengths = np.where(is_absent, np.nan, 1 if is_text else len(_as_given(given[name])))
                kept[name] = lengths, Vector(given[name].shape, values)
            else:
                kept[name] = values[0]
        return kept

    def absorb(self, other: "Outcome", offset: int) -> None:
        self.fill(slice(offset, offset + other.rows), other)
        for (kind, text), rows in other.notes.items():
            self.note(kind, text, (offset + row for row in rows))
        self.guesses |= other.guesses
        self.stopwatch.add(other.stopwatch)

    def fill(self, rows: slice | Array, other: "Outcome") -> None:
        """Take another's numbers for some rows."""
        for name, values in other.columns.items():
            self.column(name)[rows] = values
        for name, vector in other.vectors.items():
            put(self.vectors, name, vector, (self.rows,), rows)
        self.layouts |= other.layouts

    def at(self, rows: slice | Array) -> "Outcome":
        """Return some rows, without their notes."""
        count = len(range(self.rows)[rows] if isinstance(rows, slice) else rows)
        columns = {name: values[rows] for name, values in self.columns.items()}
        vectors = {name: vector and vector.at(rows) for name, vector in self.vectors.items()}
        return Outcome(count, columns, {}, self.guesses, self.layouts, vectors, self.stopwatch)

    def cut(self, start: int, rows: int) -> "Outcome":
        cut = self.at(slice(start, start + rows))
        for (kind, text), where in self.notes.items():
            cut.note(kind, text, (row - start for row in where if start <= row < start + rows))
        return cut

    def noted_rows(self, *kinds: str) -> list[int]:
        return [row for (kind, _), rows in self.notes.items() if kind in kinds for row in rows]

    @property
    def never_works(self) -> bool:
        return all(np.isnan(values).all() for values in self.columns.values())
