"""Which replications of which cells a store holds, and so what is missing."""

from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, MutableSequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcsim.core.arrays import Array, Integers
from mcsim.store.units import Damaged, Header, Note, read_header
from mcsim.study.grid import NONE, Grid
from mcsim.study.shapes import Shape

#: The starts and stops of some ranges of replications, in order.
Ranges = MutableSequence[int]


class Retry(NamedTuple):
    """Failures count as missing in the units from `before` a time, within some `replications`."""

    before: float
    replications: float


@dataclass(frozen=True)
class Work:
    """Replications `start` to `stop` − 1 of some scenarios and variants, by their grid numbers.

    A unit also has the `seconds` that it is expected to take.
    """

    scenarios: Integers
    variants: tuple[int, ...]
    start: int
    stop: int
    seconds: float = 0.0

    @property
    def evaluations(self) -> int:
        return len(self.scenarios) * len(self.variants) * (self.stop - self.start)


@dataclass(frozen=True)
class Piece:
    """What a unit adds to one variant: its `rows`, which are the grid's `scenarios`."""

    variant: int
    rows: Integers
    scenarios: Integers
    columns: dict[str, int]
    notes: list[tuple[int, Note]]  # Each with its scenario.
    layouts: set[tuple[str, ...]]
    guesses: list[str]
    vectors: dict[str, tuple[int, Shape | None]]  # Each with its number in the header.

    @property
    def shapes(self) -> dict[str, Shape | None]:
        return {name: shape for name, (_, shape) in self.vectors.items()}


def _overlaps(ranges: Ranges, start: int, stop: int) -> bool:
    place = bisect_right(ranges, start)
    return place % 2 == 1 or (place < len(ranges) and ranges[place] < stop)


def _insert(ranges: Ranges, start: int, stop: int) -> None:
    place = bisect_right(ranges, start)
    joins_below = place > 0 and ranges[place - 1] == start
    joins_above = place < len(ranges) and ranges[place] == stop
    ends = ([] if joins_below else [start]) + ([] if joins_above else [stop])
    ranges[place - joins_below : place + joins_above] = array("q", ends)


def _gaps(ranges: Ranges, start: int, stop: int) -> Iterator[tuple[int, int]]:
    ends = [start, *ranges, stop]
    for low, high in zip(ends[::2], ends[1::2], strict=True):
        if max(low, start) < min(high, stop):
            yield max(low, start), min(high, stop)


class Coverage:
    """Cells with the same history share one entry, so memory is four bytes a cell.

    `to_retry` has the units with failures that a Retry is about, and the keys of those cells.
    `libraries` has each set of releases that a unit records.
    """

    def __init__(self, grid: Grid, retry: Retry | None = None) -> None:
        self.grid, self._retry = grid, retry
        self.damaged: list[Path] = []
        self.libraries: set[tuple[tuple[str, str], ...]] = set()
        self.to_retry: dict[Path, set[tuple[int, int]]] = {}
        self._cells = np.zeros((grid.size, len(grid.variants)), np.int32)
        self._ranges: list[Ranges] = [array("q")]
        self._sharers = [self._cells.size]

    def scan(self, paths: list[Path]) -> Iterator[tuple[Path, Header, list[Piece]]]:
        """Take in units, and yield what each adds. A replication never counts twice."""
        for path in paths:
            try:
                header = read_header(path)
            except Damaged:
                self.damaged.append(path)
            except FileNotFoundError:
                continue  # A run has just removed it as damaged.
            else:
                if pieces := self._admit(header, self._failed_cells(path, header)):
                    self.libraries.add(tuple(header.libraries.items()))
                    yield path, header, pieces

    @classmethod
    def of(cls, grid: Grid, paths: list[Path], retry: Retry | None = None) -> "Coverage":
        coverage = cls(grid, retry)
        for _ in coverage.scan(paths):
            pass
        return coverage

    def _failed_cells(self, path: Path, header: Header) -> set[tuple[int, int]]:
        """Only those that this grid will compute again."""
        retry, grid = self._retry, self.grid
        if not retry or header.stop > retry.replications or path.stat().st_mtime >= retry.before:
            return set()
        if header.start < grid.study.first_replication:
            return set()
        for note in header.notes:
            (scenario,) = grid.find(np.array([note.scenario], np.uint64))
            variant = grid.variant_numbers.get(note.variant, NONE)
            if note.kind == "error" and NONE not in (scenario, variant):
                cap = grid.variants[variant].max_replications or header.stop
                if grid.runs[scenario, variant] and header.stop <= cap:
                    self.to_retry.setdefault(path, set()).add(note[:2])
        return self.to_retry.get(path, set())

    def _admit(self, header: Header, failed: set[tuple[int, int]]) -> list[Piece]:
        if header.keep != self.grid.study.keep:
            return []
        found, pieces = self.grid.find(header.scenarios), []
        known = found != NONE
        for place, key in enumerate(header.variants):
            if (variant := self.grid.variant_numbers.get(key)) is None:
                continue
            wanted = known & self.grid.runs[:, variant][found]
            if failed:
                wanted &= [(each, key) not in failed for each in header.scenarios.tolist()]
            rows = self._take(found, wanted.nonzero()[0], variant, header.start, header.stop)
            if len(rows):
                scenarios = found[rows]
                columns = {name: i for i, (of, name) in enumerate(header.columns) if of == key}
                own = [note for note in header.notes if note.variant == key]
                keys = header.scenarios[rows].tolist() if own else []
                places = dict(zip(keys, scenarios.tolist(), strict=True)) if own else {}
                notes = [(places[note.scenario], note) for note in own if note.scenario in places]
                layouts = {tuple(layout) for layout in header.layouts[place]}
                guesses = header.guesses[place]
                shaped = enumerate(header.vectors)
                vectors = {each.name: (i, each.shape) for i, each in shaped if each.variant == key}
                pieces.append(
                    Piece(variant, rows, scenarios, columns, notes, layouts, guesses, vectors)
                )
        return pieces

    def _take(
        self, scenarios: Integers, rows: Integers, variant: int, start: int, stop: int
    ) -> Integers:
        """Add a unit's replications to the cells of those rows that lack them, and return these."""
        cells = self._cells[:, variant]
        before = cells[scenarios[rows]]
        for number in (entries := set(before.tolist())):
            if _overlaps(self._ranges[number], start, stop):
                rows, before = rows[before != number], before[before != number]
                continue
            alike = rows if len(entries) == 1 else rows[before == number]
            if (own_number := self._set_apart(number, len(alike))) != number:
                cells[scenarios[alike]] = own_number
            _insert(self._ranges[own_number], start, stop)
        return rows

    def _set_apart(self, number: int, cells: int) -> int:
        """Return the number of an entry that some of another's cells have to themselves."""
        if cells == self._sharers[number]:
            return number
        self._sharers[number] -= cells
        self._sharers.append(cells)
        self._ranges.append(self._ranges[number][:])
        return len(self._ranges) - 1

    def counts(self) -> Integers:
        """Return the replications held, by scenario and variant."""
        sizes = [sum(ranges[1::2]) - sum(ranges[::2]) for ranges in self._ranges]
        return np.array(sizes)[self._cells]

    def reach(self) -> Integers:
        """Return, by scenario, one more than the highest replication held of any variant."""
        ends = [ranges[-1] if ranges else 0 for ranges in self._ranges]
        return np.array(ends)[self._cells].max(axis=1)

    def holes(self) -> list[tuple[int, int]]:
        """Return the ranges that some cell lacks below the last replication that it holds."""
        held = (ranges for ranges, cells in zip(self._ranges, self._sharers, strict=True) if cells)
        joined: list[tuple[int, int]] = []
        for low, high in sorted({gap for own in held if own for gap in _gaps(own, 0, own[-1])}):
            if joined and low <= joined[-1][1]:
                low, high = joined[-1][0], max(high, joined.pop()[1])
            joined.append((low, high))
        return joined

    def lacking(
        self, scenarios: Integers, variant: int, span: range
    ) -> list[tuple[Integers, range]]:
        """Return the parts of a span that some cells lack, each after those cells' places."""
        entries = self._cells[scenarios, variant]
        return [
            (np.flatnonzero(entries == number), range(*gap))
            for number in sorted(set(entries.tolist()))
            for gap in _gaps(self._ranges[number], span.start, span.stop)
        ]

    def add(self, scenarios: Integers, variant: int, span: range) -> None:
        self._take(scenarios, np.arange(len(scenarios)), variant, span.start, span.stop)

    def wanted(self, targets: Array | int) -> Integers:
        """Return, by distinct scenario and variant, the replication at which some targets end.

        They may be by scenario, or by variant too.
        """
        grid = self.grid
        caps = [test.max_replications or np.iinfo(np.int64).max for test in grid.variants]
        spread = np.broadcast_to(np.transpose(targets), (len(caps), grid.size)).T
        return (np.minimum(spread, caps) * grid.runs)[grid.distinct]

    def missing(self, targets: Array | int) -> list[Work]:
        distinct, count, wanted = self.grid.distinct, len(self.grid.variants), self.wanted(targets)
        first = self.grid.study.first_replication
        table = np.hstack([wanted, np.where(self.grid.runs, self._cells, NONE)[distinct]])
        histories, groups = np.unique(table, axis=0, return_inverse=True)
        lacking: dict[tuple[int, int, tuple[int, ...]], list[int]] = defaultdict(list)
        for group, row in enumerate(histories.tolist()):
            variants_by_gap = defaultdict(list)
            for variant, (target, number) in enumerate(zip(row[:count], row[count:], strict=True)):
                for gap in _gaps(self._ranges[number], first, target) if number != NONE else ():
                    variants_by_gap[gap].append(variant)
            for (start, stop), variants in variants_by_gap.items():
                lacking[start, stop, tuple(variants)].append(group)

        @cache  # Many gaps are in the same scenarios, and share one array.
        def scenarios_of(*chosen: int) -> Integers:
            return distinct[np.isin(groups.ravel(), chosen)]

        return [
            Work(scenarios_of(*chosen), variants, start, stop)
            for (start, stop, variants), chosen in sorted(lacking.items())
        ]
