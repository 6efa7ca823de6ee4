"""Files that hold several units: long, with a row for each unit and date, or wide."""

import itertools
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace

from mcsim.core.exceptions import InputError, unknown
from mcsim.data.cells import Cell, Doubt, Grid, Kind, as_text, check_extent, folded, kind, quoted
from mcsim.data.date_column import date_texts, is_date_heading
from mcsim.data.layout import Layout

_TITLE_ROWS, _FEWEST_DATES, _MOST_KEYS, _CANDIDATES = 30, 3, 3, 12
_UNIT_NAMES = re.compile(
    r"(.*_)?(id|code)|perm[nc]o|gvkey|n?cusip|isin|sedol|tic(ker)?|symbol|firm|company|comnam"
    r"|country(code|name)?|iso3?|geo|region|state|entity|series|variable|indicator"
)


def filtered(label: str, layout: Layout, filters: Sequence[str]) -> tuple[Layout, set[str]]:
    """Keep the rows that each COLUMN=VALUE names. Returns the filters whose column it has."""
    applied, by_column = set[str](), dict[int, list[str]]()
    for text in filters:
        name, _, value = text.partition("=")
        if columns := [c for c, own in enumerate(layout.names) if folded(own) == folded(name)]:
            applied.add(text)
            by_column.setdefault(columns[0], []).append(value.strip())
    for column, values in by_column.items():
        held, name = [as_text(row[column]) for row in layout.rows], layout.names[column]
        rows = set[int]()
        for value in values:
            found = [r for r, text in enumerate(held) if text == value]
            found = found or [r for r, text in enumerate(held) if folded(text) == folded(value)]
            if not found:
                problem = unknown(f"value of '{name}'", value, dict.fromkeys(held))
                raise InputError(f"{label}, --filter: {problem}")
            rows.update(found)
        note = f"{label}: kept the {len(rows)} row(s) whose '{name}' is {' or '.join(values)}."
        layout = replace(
            layout,
            rows=[layout.rows[r] for r in sorted(rows)],
            lines=[layout.lines[r] for r in sorted(rows)],
            notes=[*layout.notes, note],
        )
    return layout, applied


def _unpacked(grid: Grid) -> Grid:
    """Eurostat packs its labels into the first cell, and writes flags after the values."""
    corner = as_text(grid.rows[0][0]) if grid.rows and grid.rows[0] else ""
    if not (match := re.fullmatch(r"(.+)\\time(_period)?", corner, re.IGNORECASE)):
        return grid
    rows: list[list[Cell]] = [[*match[1].split(","), *grid.rows[0][1:]]]
    for labels, *values in (row or [""] for row in grid.rows[1:]):
        unflagged = (re.sub(r" [a-z@]{1,4}$", "", as_text(value), flags=re.I) for value in values)
        rows.append([*as_text(labels).split(","), *unflagged])
    note = f"{grid.label}: read as Eurostat's, without the flags after its values."
    return replace(grid, rows=rows, notes=(*grid.notes, note))


def find_wide(grid: Grid) -> tuple[Layout, list[int]] | None:
    """Return a table whose dates run along its header, and the columns that they head."""
    grid = _unpacked(grid)
    for r, row in enumerate(grid.rows[:_TITLE_ROWS]):
        names = [re.sub(r" ?\[YR\w+\]$", "", as_text(cell)) for cell in row]  # The World Bank's.
        dated = [column for column, name in enumerate(names) if is_date_heading(name)]
        if len(dated) < _FEWEST_DATES or dated[0] == 0:
            if sum(kind(cell) is not Kind.BLANK for cell in row) > _FEWEST_DATES:
                return None  # That is the header, or an observation.
            continue
        below = list(zip(grid.lines, grid.rows, strict=True))[r + 1 :]
        check_extent(grid.label, len(below), len(row))
        below = [(line, [*own, *[""] * (len(row) - len(own))]) for line, own in below]
        below = [(line, own) for line, own in below if any(own[c] != "" for c in dated)]
        others = [
            name
            for column, name in enumerate(names[dated[0] :], dated[0])
            if name and column not in dated
        ]
        is_labelled = sum(not is_date_heading(as_text(own[0])) for _, own in below) > len(below) / 2
        if not is_labelled or len(others) > len(dated) or kind(row[0]) is Kind.VALUE:
            return None
        lines, rows = [line for line, _ in below], [own for _, own in below]
        headings = [[name] if name else [] for name in names]
        return Layout(headings, rows, lines, [*grid.notes]), dated
    return None


def _remedy(layout: Layout, keys: Sequence[int]) -> str:
    names = layout.names
    flags = (f"{names[key]}={as_text(layout.rows[0][key])}" for key in keys if names[key])
    return " ".join(f"--filter {shlex.quote(flag)}" for flag in flags)


def _keys(layout: Layout, candidates: Sequence[int], within: Sequence[object]) -> list[int] | None:
    """Return the fewest columns that, with `within`, tell the rows apart."""
    for count in range(_MOST_KEYS + 1):
        for keys in itertools.combinations(candidates[:_CANDIDATES], count):
            rows = zip(within, layout.rows, strict=True)
            if len({(each, *(row[k] for k in keys)) for each, row in rows}) == len(layout.rows):
                return list(keys)
    return None


def from_wide(label: str, wide: Layout, dated: list[int]) -> Layout:
    """Turn each row into a column, which answers to any of the row's labels."""
    labels = [column for column in range(len(wide.headings)) if column not in dated]
    keys = _keys(wide, labels, [0] * len(wide.rows)) or labels[:1]
    what = " and ".join(wide.names[key] or "label" for key in keys)
    example = " ".join(as_text(wide.rows[0][key]) for key in keys)
    shape = (
        f"{label} is a wide file: its columns are dates, with a row for each {what}. Name a row by "
        f"its label, as in {quoted(example)}"
    )
    if remedy := _remedy(wide, keys[:1] if len(wide.rows) > 1 else []):
        shape += f", or keep some with {remedy}"
    return Layout(
        [["date"], *([as_text(row[key]) for key in keys] for row in wide.rows)],
        [[wide.headings[c][0], *(row[c] for row in wide.rows)] for c in dated],
        [wide.lines[0] - 1] * len(dated),
        [*wide.notes, f"{label}: a wide file, so each row is read as a series."],
        {n: {as_text(row[c]) for c in labels} - {""} for n, row in enumerate(wide.rows, 1)},
        {n: [line] * len(dated) for n, line in enumerate(wide.lines, 1)},
        f"{shape}.",
    )


def _labels_units(cells: Sequence[Cell]) -> bool:
    """Whether a column may say which unit a row is about: text or whole numbers, each repeated."""
    distinct = set(cells)
    is_label = (kind(c) is not Kind.VALUE or as_text(c).isdecimal() for c in distinct)
    return 1 < len(distinct) <= len(cells) / 2 and all(is_label)


def spliced_units(label: str, layout: Layout) -> list[str]:
    """Warn of units that follow each other in time, which no repeated date gives away."""
    notes: list[str] = []
    for column, name in enumerate(layout.names):
        units = list(
            dict.fromkeys(as_text(row[column]) for row in layout.rows if row[column] != "")
        )
        if _UNIT_NAMES.fullmatch(folded(name)) and 1 < len(units) <= len(layout.rows) / 2:
            remedy = _remedy(layout, [column])
            notes.append(
                Doubt(
                    f"{label}: '{name}' has {len(units)} values, whose rows are taken as one "
                    f"series. If this is a long file, keep one unit with {remedy}."
                )
            )
    return notes


def from_long(label: str, long: Layout, date_columns: list[int]) -> Layout | None:
    """If dates repeat for several units, give each unit its own columns. The dates come first."""
    dates = date_texts(long, date_columns)
    if len(set(dates)) > 0.8 * len(dates):
        return None
    others = [column for column in range(len(long.headings)) if column not in date_columns]
    labels = [c for c in others if _labels_units([row[c] for row in long.rows])]
    labels.sort(key=lambda c: kind(long.rows[0][c]) is not Kind.TEXT)
    if not (keys := _keys(long, labels, dates)):
        return None
    units: dict[tuple[str, ...], dict[str, int]] = {}
    for r, (date, row) in enumerate(zip(dates, long.rows, strict=True)):
        units.setdefault(tuple(as_text(row[key]) for key in keys), {})[date] = r
    rows = dict(zip(dates, range(len(dates)), strict=True))
    measured = [
        c
        for c in others
        if c not in keys
        and any(kind(row[c]) is Kind.VALUE for row in long.rows)
        and any(len({long.rows[r][c] for r in own.values()}) > 1 for own in units.values())
    ]
    check_extent(label, len(rows), len(units) * len(measured))
    headings = [long.headings[c] for c in date_columns]
    cells = [[long.rows[r][c] for r in rows.values()] for c in date_columns]
    other_names, lines = {}, {}
    for (unit, own), c in itertools.product(units.items(), measured):
        first = long.rows[next(iter(own.values()))]
        other_names[len(cells)] = {as_text(first[k]) for k in labels if k not in measured} - {""}
        lines[len(cells)] = [long.lines[own.get(date, r)] for date, r in rows.items()]
        headings.append([*unit, *long.headings[c]])
        cells.append([long.rows[own[date]][c] if date in own else "" for date in rows])
    what = ", ".join(long.names[key] or "label" for key in keys)
    shape = (
        f"{label} is a long file, with a row for each {what} and date. Keep one with "
        f"{_remedy(long, keys)}, or name a column with its unit, as in "
        f"{quoted(' '.join(headings[-1]))}."
    )
    return Layout(
        headings,
        [list(row) for row in zip(*cells, strict=True)],
        [long.lines[r] for r in rows.values()],
        [*long.notes, f"{label}: a long file, so each {what} has columns of its own."],
        other_names,
        lines,
        shape,
    )
