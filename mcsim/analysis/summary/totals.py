"""Adds up a store's units one at a time, so that memory does not depend on their number."""

from collections import defaultdict, deque
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.analysis.intervals import USUAL_CONFIDENCE
from mcsim.analysis.summary.exact_sums import Tally, combine
from mcsim.analysis.summary.tallies import from_format1, has_later_fields, tally
from mcsim.analysis.summary.vector_tallies import add_counts, tally_vectors
from mcsim.core.arrays import Floats, Integers
from mcsim.store.coverage import Coverage, Piece
from mcsim.store.units import (
    COUNTING,
    OTHER_TEXTS,
    Damaged,
    Header,
    read_columns,
    read_counts,
    read_vector,
    read_vector_counts,
)
from mcsim.study.fields import by_result
from mcsim.study.grid import Grid
from mcsim.study.shapes import Shape, Vectors, unite

_TEXTS_KEPT = 50
#: Draws wait to be counted together, since counting a column has a cost however short it is.
_MOST_WAITING, _AN_ARRAY = 4_000_000, 20  # Values.


@dataclass
class Message:
    """How often a test gave one error or warning, and the first cell and replication to do so."""

    times: int
    first: tuple[int, int]


def _stored_vector_counts(path: Path, header: Header, piece: Piece, variant: int) -> Vectors:
    if not piece.vectors:
        return {}
    pairs = zip(header.vectors_counted, read_vector_counts(path, header), strict=True)
    return {each.name: own and own.at(piece.rows) for each, own in pairs if each.variant == variant}


@dataclass
class Totals:
    """By variant: counts over scenarios, messages, and what a unit's header says of it.

    `confidence` is the level of the intervals that are built from standard errors. The units that
    are `distrusted` are counted from their draws, even if they hold counts.
    """

    grid: Grid
    attempted: Integers
    failures: Integers
    tallies: list[Tally]
    messages: list[dict[tuple[str, str], Message]]
    layouts: list[set[tuple[str, ...]]]
    guesses: list[set[str]]
    shapes: list[dict[str, Shape | None]]
    vector_tallies: list[Vectors]
    confidence: float = USUAL_CONFIDENCE
    distrusted: Collection[Path] = ()
    facts: dict[str, Floats] = field(default_factory=dict)
    damaged: list[Path] = field(default_factory=list)
    libraries: list[dict[str, str]] = field(default_factory=list)
    holes: list[tuple[int, int]] = field(default_factory=list)
    _waiting: dict[tuple[Any, ...], list[tuple[Piece, dict[str, Floats]]]] = field(
        default_factory=dict
    )
    _values_waiting: int = 0

    @cached_property
    def _by_result(self) -> list[dict[str, Tally]]:
        return [by_result(counts) for counts in self.tallies]

    def counts(self, variant: int, result: str) -> Tally:
        nothing = {"ok": np.zeros(self.grid.size, np.int64)}
        return nothing | self._by_result[variant].get(result, {})

    def _counts_in(
        self, path: Path, header: Header, piece: Piece, thorough: bool
    ) -> tuple[Tally, Vectors]:
        alpha, key = self.grid.study.alpha, self.grid.variant_keys[piece.variant]
        columns = read_columns(path, list(piece.columns.values()))
        if header.keep != "draws":
            pairs = zip(piece.columns, columns, strict=True)
            counts = {name: column[piece.rows, 0] for name, column in pairs}
            return counts, _stored_vector_counts(path, header, piece, key)
        vectors = (read_vector(path, header, number) for number, _ in piece.vectors.values())
        is_alike = (header.counting, self.confidence) == (COUNTING, USUAL_CONFIDENCE)
        is_usable = header.counted and is_alike and path not in self.distrusted
        if is_usable and {*alpha} <= {*header.levels}:
            deque(chain(columns, vectors) if thorough else (), 0)  # Reading them checks them.
            stored = zip(header.counted, read_counts(path, header), strict=True)
            counts = {name: count[piece.rows] for (of, name), count in stored if of == key}
            return counts, _stored_vector_counts(path, header, piece, key)
        values = {name: c[piece.rows] for name, c in zip(piece.columns, columns, strict=True)}
        own = {k: v and v.at(piece.rows) for k, v in zip(piece.vectors, vectors, strict=True)}
        joint, by_element = tally_vectors(values, own, alpha, self.confidence)
        if header.is_format1:
            return tally(values, alpha, self.confidence), by_element
        alike = piece.variant, piece.scenarios.tobytes(), *values
        self._waiting.setdefault(alike, []).append((piece, values))
        self._values_waiting += sum(each.size + _AN_ARRAY for each in values.values())
        return joint, by_element

    def _add_counts(self, piece: Piece, counts: Tally) -> None:
        for name, count in counts.items():
            total = self.tallies[piece.variant][name]
            total[piece.scenarios] = combine(name, total[piece.scenarios], count)

    def count_waiting(self) -> None:
        while self._waiting:
            (piece, first), *others = self._waiting.pop(next(iter(self._waiting)))
            joined = {k: np.hstack([first[k], *(own[k] for _, own in others)]) for k in first}
            self._add_counts(piece, tally(joined, self.grid.study.alpha, self.confidence))
        self._values_waiting = 0

    def add(self, path: Path, header: Header, piece: Piece, thorough: bool) -> None:
        counts, by_element = self._counts_in(path, header, piece, thorough)
        add_counts(self.vector_tallies[piece.variant], by_element, self.grid.size, piece.scenarios)
        unite(self.shapes[piece.variant], piece.shapes)
        self._add_counts(piece, from_format1(counts) if header.is_format1 else counts)
        if self._values_waiting > _MOST_WAITING:
            self.count_waiting()
        self.layouts[piece.variant] |= piece.layouts
        self.guesses[piece.variant].update(piece.guesses)
        for name, facts in header.facts.items():
            known = self.facts.setdefault(name, np.full(self.grid.size, np.nan))
            known[piece.scenarios] = np.fmax(
                known[piece.scenarios], np.array(facts, float)[piece.rows]
            )
        messages = self.messages[piece.variant]
        for scenario, note in piece.notes:
            self.failures[scenario, piece.variant] += note.times * (note.kind == "error")
            has_room = len(messages) < _TEXTS_KEPT or (note.kind, note.text) in messages
            wording = (note.kind, note.text if has_room else OTHER_TEXTS)
            message = messages.setdefault(wording, Message(0, (scenario, note.first)))
            message.times += note.times
            message.first = min(message.first, (scenario, note.first))


def add_up(
    grid: Grid,
    paths: list[Path],
    thorough: bool = True,
    confidence: float = USUAL_CONFIDENCE,
    distrusted: Collection[Path] = (),
) -> Totals:
    """Damaged units are left out, and listed. Unless `thorough`, their counts stand for them."""
    damaged: list[Path] = []
    while True:
        coverage = Coverage(grid)
        totals = Totals(
            grid,
            attempted=np.zeros(0, np.int64),
            failures=np.zeros((grid.size, len(grid.variants)), np.int64),
            tallies=[defaultdict(lambda: np.zeros(grid.size, np.int64)) for _ in grid.variants],
            layouts=[set() for _ in grid.variants],
            guesses=[set() for _ in grid.variants],
            shapes=[{} for _ in grid.variants],
            vector_tallies=[{} for _ in grid.variants],
            messages=[{} for _ in grid.variants],
            confidence=confidence,
            distrusted=distrusted,
        )
        known = len(damaged)
        for path, header, pieces in coverage.scan([p for p in paths if p not in damaged]):
            try:
                for piece in pieces:
                    totals.add(path, header, piece, thorough)
            except (Damaged, FileNotFoundError):
                damaged.append(path)
        if len(damaged) == known:  # Otherwise part of a damaged unit has been counted.
            totals.count_waiting()
            for counts, guesses in zip(totals.tallies, totals.guesses, strict=True):
                guesses.update(["format1"] if has_later_fields(counts) else [])
            totals.attempted, totals.damaged = coverage.counts(), damaged + coverage.damaged
            totals.libraries, totals.holes = [*map(dict, coverage.libraries)], coverage.holes()
            return totals
