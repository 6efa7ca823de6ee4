"""The rows of units, codes and notes that publishers put between a header and the first date."""

from dataclasses import dataclass, replace

from mcsim.data.cells import Cell, Grid, Kind, as_text, check_extent, folded, kind, quoted
from mcsim.data.date_column import find_date_columns, is_counter, is_spelt_date, names_dates
from mcsim.data.layout import Layout, find_layout
from mcsim.data.reading import Reading

_ROWS_SEARCHED = 400


@dataclass(frozen=True)
class _Top:
    """The first rows of a file, all of one width; the column of dates, and those of numbers."""

    rows: list[list[Cell]]
    dates: int
    numeric: list[int]
    counts: bool
    is_spelt: bool

    def is_dated(self, r: int) -> bool:
        text = as_text(cell := self.rows[r][self.dates])
        if self.is_spelt:
            return is_spelt_date(text)
        return kind(cell) is Kind.VALUE and (self.counts or len(text) > 3)

    def is_header(self, r: int) -> bool:
        return names_dates(as_text(self.rows[r][self.dates])) and Kind.BLANK not in self.kinds(r)

    def holds_codes(self, r: int) -> bool:
        return bool({kind(self.rows[r][self.dates]), *self.kinds(r)} & {Kind.VALUE, Kind.MISSING})

    def kinds(self, r: int) -> set[Kind]:
        return {kind(self.rows[r][column]) for column in self.numeric}


def _read_top(grid: Grid, reading: Reading) -> _Top | None:
    width = max(map(len, grid.rows[:_ROWS_SEARCHED]), default=0)
    check_extent(grid.label, len(grid.rows[:_ROWS_SEARCHED]), width)
    rows = [[*row, *[""] * (width - len(row))] for row in grid.rows[:_ROWS_SEARCHED]]
    kinds = [[kind(cell) for cell in row] for row in rows]
    valued = [own for own in kinds if Kind.VALUE in own]
    columns = [[own[column] for own in valued] for column in range(width)]
    numeric = [c for c, own in enumerate(columns) if own.count(Kind.VALUE) > own.count(Kind.TEXT)]
    if len(numeric) < 2:
        return None
    body = [row for row, own in zip(rows, kinds, strict=True) if own[numeric[0]] is Kind.VALUE]
    texts = [[as_text(cell) for cell in row] for row in rows if row not in body[:1]]
    chosen = [c for row in texts for c in numeric if folded(row[c]) == folded(reading.date or "\0")]
    names = next((row for row in texts if any(names_dates(row[c]) for c in numeric)), [""] * width)
    found = chosen or find_date_columns(Layout([[name] for name in names], body, [], []))
    if not found or found[0] not in numeric:
        return None
    dates = [as_text(row[found[0]]) for row in body]
    forms = is_counter(dates), sum(map(is_spelt_date, dates)) > len(dates) / 2
    return _Top(rows, found[0], [column for column in numeric if column != found[0]], *forms)


def _header_and_rest(top: _Top, grid: Grid, given: int | None) -> tuple[int, list[int]] | None:
    """Return the first row of names, and the rows from there to the first date."""
    numbers = range(len(top.rows))
    if given is None:
        names = (r for r in numbers if top.kinds(r) == {Kind.TEXT} or top.is_header(r))
        header = next((r for r in names if not top.is_dated(r)), None)
    else:
        header = grid.lines.index(given) if given in grid.lines[: len(numbers)] else None
    if header is None or (first := next(filter(top.is_dated, numbers[header + 1 :]), 0)) == 0:
        return None
    # A header below some data belongs to another table.
    observed_above = sum(top.is_dated(r) and Kind.VALUE in top.kinds(r) for r in range(header))
    if given is None and observed_above > 1:
        return None
    return header, [r for r in range(header + 1, first) if any(cell != "" for cell in top.rows[r])]


def dated_layout(grid: Grid, reading: Reading) -> Layout:
    """Find the table. Such rows are no data, but any text in them can name a column."""
    top = _read_top(grid, reading)
    if not top or not (found := _header_and_rest(top, grid, reading.header)):
        return find_layout(grid, reading)
    header, below = found
    # Rows of text alone may be the header's own.
    left_out = [r for r in below if reading.header or (not top.is_header(r) and top.holds_codes(r))]
    if left_out:
        labelled = (r for r in below if top.rows[r][top.dates] != "" or r > left_out[0])
        left_out = sorted({*left_out, *(r for r in labelled if not top.is_header(r))})
        if not reading.header and any(map(top.is_header, below)) and not top.is_header(header):
            left_out.insert(0, header)
        first = next(cell for cell in top.rows[left_out[0]] if cell != "")
        lines = [grid.lines[r] for r in left_out]
        which = f"row {lines[0]}" if len(lines) == 1 else f"{len(lines)} rows from row {lines[0]}"
        note = f"{grid.label}: left out {which} ({quoted(first)}), above the first date."
        kept = [r for r in range(len(grid.rows)) if r not in left_out]
        rows, lines = [grid.rows[r] for r in kept], [grid.lines[r] for r in kept]
        grid = replace(grid, rows=rows, lines=lines, notes=(*grid.notes, note))
    layout = find_layout(grid, reading)
    cells = zip(*(top.rows[r] for r in (header, *below)), strict=True)
    others = [{as_text(cell) for cell in own if kind(cell) is Kind.TEXT} for own in cells]
    return replace(layout, other_names=dict(enumerate(others[: len(layout.headings)])))
