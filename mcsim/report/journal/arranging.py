"""Puts entries on rows, in columns and into panels."""

from collections.abc import Collection, Iterable, Sequence
from string import ascii_uppercase
from typing import NamedTuple

from mcsim.core.exceptions import InputError, unknown
from mcsim.report.journal.entries import ALPHA, TEST, VARIABLE
from mcsim.report.journal.model import ABSENT, NO_CHOICE, Choice, Entry, Row

GROUP = "<group>"
_MOST_COLUMNS = 200
Place = tuple[Choice, ...]


class Placement(NamedTuple):
    """The facets of each part of a table, from the outermost on."""

    panels: list[str]
    rows: list[str]
    columns: list[str]

    @property
    def facets(self) -> list[str]:
        return [*self.panels, *self.rows, *self.columns]


def _place(entry: Entry, facets: Iterable[str]) -> Place:
    return tuple(entry.place.get(facet, NO_CHOICE) for facet in facets)


def choices_of(entries: Iterable[Entry], facet: str) -> list[Choice]:
    return sorted({entry.place[facet] for entry in entries if facet in entry.place})


def _follows_from(entries: Sequence[Entry], facet: str, others: Sequence[str]) -> bool:
    places = {_place(entry, [*others, facet]) for entry in entries}
    return len({place[:-1] for place in places}) == len(places)


def completed(asked: Placement, entries: Sequence[Entry], keys: Collection[str]) -> Placement:
    """Place whatever else varies, so that no two entries meet.

    Keys go on rows, unless they move with keys that were placed. The test, the level and the
    variable go in columns, unless those were chosen.
    """
    rows, columns = [*asked.rows], [*asked.columns]
    placed_keys = [f for f in asked.facets if f not in (TEST, ALPHA, VARIABLE)]
    for key in keys:
        if not _follows_from(entries, key, placed_keys):
            rows.append(key)
    for facet in (VARIABLE, ALPHA, TEST):
        if facet not in asked.facets and choices_of(entries, facet)[1:]:
            (rows if asked.columns else columns).append(facet)
    if not columns:
        columns += [facet for facet in (TEST, VARIABLE) if facet not in asked.facets][:1]
    return Placement(asked.panels, rows, columns)


def with_groups(
    entries: Sequence[Entry], placement: Placement, groups: dict[str, tuple[str, ...]]
) -> tuple[list[Entry], Placement]:
    """Add a facet just outside the one whose values the groups name.

    A group stands where its first member would, and has its members in the order given.
    """
    members = [name for own in groups.values() for name in own]
    if not members:
        return [*entries], placement
    if twice := [name for name in members if members.count(name) > 1]:
        raise InputError(f"groups: {twice[0]} is named twice")
    by_facet = {f: {c.name: c for c in choices_of(entries, f)} for f in placement.facets}
    facet = max(by_facet, key=lambda each: len(by_facet[each].keys() & members))
    choices = by_facet[facet]
    if strangers := [name for name in members if name not in choices]:
        raise InputError(f"groups: {unknown('member', strangers[0], choices)}")
    changes = {name: {GROUP: Choice(choice.rank, "", "", "")} for name, choice in choices.items()}
    for title, own in groups.items():
        group = Choice(min((choices[name].rank for name in own), default=0), title, title, title)
        for rank, name in enumerate(own):
            changes[name] = {GROUP: group, facet: choices[name]._replace(rank=rank)}
    grouped = [
        entry._replace(place=entry.place | changes.get(entry.place.get(facet, NO_CHOICE).name, {}))
        for entry in entries
    ]
    parts = (
        [new for f in part for new in ([GROUP, f] if f == facet else [f])] for part in placement
    )
    return grouped, Placement(*parts)


def _panel_titles(panels: list[Place]) -> dict[Place, str]:
    titles = [", ".join(filter(None, (choice.title for choice in panel))) for panel in panels]
    if 1 < len(panels) <= len(ascii_uppercase):
        pairs = zip(ascii_uppercase, titles, strict=False)
        titles = [f"{letter}. {title}".strip() for letter, title in pairs]
    return dict(zip(panels, titles, strict=True))


def arranged(
    entries: Sequence[Entry], placement: Placement
) -> tuple[list[tuple[str, ...]], list[Row]]:
    """Return the columns' headings and the rows. A row with nothing to show is left out."""
    lines: dict[tuple[Place, Place], dict[Place, Entry]] = {}
    for entry in entries:
        panel, row, column = (_place(entry, facets) for facets in placement)
        lines.setdefault((panel, row), {})[column] = entry
    telling = {
        line: own
        for line, own in lines.items()
        if any(entry.text != ABSENT or entry.marks for entry in own.values())
    }
    lines = telling or lines
    columns = sorted({column for own in lines.values() for column in own})
    if len(columns) > _MOST_COLUMNS:
        raise InputError(
            f"this table would have {len(columns):,} columns, and the limit is {_MOST_COLUMNS}; "
            "select cells, or put a key on rows"
        )
    titles = _panel_titles(sorted({panel for panel, _ in lines}))
    rows = [
        Row(titles[panel], tuple(c.text for c in row), [*map(lines[panel, row].get, columns)])
        for panel, row in sorted(lines)
    ]
    return [tuple(choice.title for choice in column) for column in columns], rows
