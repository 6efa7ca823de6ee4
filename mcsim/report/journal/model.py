"""A table as it is laid out, before it takes any format."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Choice(NamedTuple):
    """One value of a *facet*, which is a key, the test, the level or the variable.

    It is known by `name`. A row shows its `text`, and a column or a panel its `title`.
    """

    rank: int
    name: str
    text: str
    title: str


#: For an entry that a facet does not apply to, as the level does not to a bias.
NO_CHOICE = Choice(-1, "", "", "")
ABSENT = "–"


class Entry(NamedTuple):
    """A number as it is written, at its `place`: a choice for each facet."""

    place: dict[str, Choice]
    value: float
    text: str
    error: str = ""
    marks: str = ""


class Row(NamedTuple):
    panel: str
    labels: tuple[str, ...]
    entries: list[Entry | None]


class Span(NamedTuple):
    """A heading over the columns from `start` to `stop` − 1."""

    text: str
    start: int
    stop: int


@dataclass(frozen=True)
class JournalTable:
    """`stub` heads the rows' labels. Each of the `columns` has its headings from the top down.

    `errors` says whether those stand `beside` or `below` the numbers. They are in `brackets`.
    """

    caption: str
    stub: list[str]
    columns: list[tuple[str, ...]]
    rows: list[Row]
    notes: list[str]
    errors: str = "beside"
    brackets: str = "()"
    label: str = ""

    def bracketed(self, entry: Entry | None) -> str:
        return entry.error.join(self.brackets) if entry and entry.error else ""

    def has_error_column(self, column: int) -> bool:
        entries = (row.entries[column] for row in self.rows)
        return self.errors == "beside" and any(entry and entry.error for entry in entries)

    def has_error_line(self, row: Row) -> bool:
        return self.errors == "below" and any(entry and entry.error for entry in row.entries)

    def is_numeric_stub(self, column: int) -> bool:
        return all(is_plain_number(row.labels[column] or "0") for row in self.rows)

    def heading_lines(self) -> list[list[Span]]:
        """Neighbours share a heading if they share all above it. A column's last is at the foot."""
        stacks = [*map(_footed, self.columns)]
        is_used = [any(line) for line in zip(*stacks, strict=True)]
        stacks = [tuple(itertools.compress(stack, is_used)) or ("",) for stack in stacks]
        height = len(stacks[0])
        lines = []
        for depth in range(1, height + 1):
            spans, start = list[Span](), 0
            for above, members in itertools.groupby(stack[:depth] for stack in stacks):
                count = len(list(members))
                width = 1 if depth == height else count
                spans += [Span(above[-1], i, i + width) for i in range(start, start + count, width)]
                start += count
            lines.append(spans)
        return lines

    def texts(self) -> Iterator[str]:
        yield from (self.caption, *self.stub, *self.notes, *itertools.chain(*self.columns))
        for row in self.rows:
            yield from (row.panel, *row.labels)


def _footed(headings: tuple[str, ...]) -> tuple[str, ...]:
    if not any(headings):
        return headings
    last = max(place for place, text in enumerate(headings) if text)
    return *headings[:last], *headings[last + 1 :], headings[last]


def is_plain_number(text: str) -> bool:
    return re.fullmatch(r"-?\d+(\.\d+)?", text) is not None


def by_panel(rows: Sequence[Row]) -> Iterator[tuple[str, list[Row]]]:
    """Yield each panel's heading and rows. A label that repeats the one above is left blank."""
    for panel, members in itertools.groupby(rows, lambda row: row.panel):
        shown, above = [], tuple[str, ...]()
        for row in members:
            pairs = enumerate(zip(row.labels[:-1], above, strict=False))
            same = next((i for i, (a, b) in pairs if a != b), max(len(above) - 1, 0))
            shown.append(row._replace(labels=("",) * same + row.labels[same:]))
            above = row.labels
        yield panel, shown


def at_the_point(text: str) -> tuple[str, str]:
    """Split a number where its whole part ends."""
    rest = text.lstrip("([-0123456789∞–")
    return text.removesuffix(rest), rest
