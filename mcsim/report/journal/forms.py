"""A journal's table in each format."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from mcsim.report import formats
from mcsim.report.formats import Table
from mcsim.report.journal.latex import to_latex
from mcsim.report.journal.model import Entry, JournalTable, Row, at_the_point, by_panel
from mcsim.report.journal.sheets import to_csv, to_xlsx


def _number(entry: Entry | None) -> str:
    return entry.text + entry.marks if entry else ""


def _lines(table: JournalTable, row: Row) -> Iterator[tuple[tuple[str, ...], list[list[str]]]]:
    """Yield its labels, and for each column a number and the error beside it."""
    is_beside = table.errors == "beside"
    errors = [*map(table.bracketed, row.entries)]
    pairs = zip(map(_number, row.entries), errors, strict=True)
    yield row.labels, [[number, error if is_beside else ""] for number, error in pairs]
    if table.has_error_line(row):
        yield ("",) * len(row.labels), [[error, ""] for error in errors]


def _widths(table: JournalTable) -> list[list[tuple[int, int]]]:
    """By column, the most characters before and from the point, in its numbers and its errors."""
    lines = [cells for row in table.rows for _, cells in _lines(table, row)]
    return [
        [
            (max(len(at_the_point(t)[0]) for t in own), max(len(at_the_point(t)[1]) for t in own))
            for own in zip(*column, strict=True)
        ]
        for column in zip(*lines, strict=True)
    ]


def _padded(text: str, width: tuple[int, int]) -> str:
    whole, rest = at_the_point(text)
    return whole.rjust(width[0]) + rest.ljust(width[1])


def as_plain_tables(table: JournalTable, for_terminal: bool = False) -> list[Table]:
    """One for each panel, for the formats that cannot span columns."""
    widths, tables = _widths(table), []
    header = [*table.stub, *(", ".join(filter(None, column)) for column in table.columns)]
    for panel, rows in by_panel(table.rows):
        lines = []
        for labels, cells in (line for row in rows for line in _lines(table, row)):
            if for_terminal:
                cells = [[*map(_padded, *pair)] for pair in zip(cells, widths, strict=True)]
            lines.append([*labels, *(" ".join(filter(None, cell)) for cell in cells)])
        tables.append(Table(panel, header, lines, len(table.stub)))
    tables[-1] = replace(tables[-1], notes=table.notes)
    return tables


def to_text(table: JournalTable) -> str:
    panels = map(formats.to_text, as_plain_tables(table, for_terminal=True))
    return "\n".join([formats.shown(table.caption) + "\n", *panels])


def to_markdown(table: JournalTable) -> str:
    caption = f"**{formats.escape_markdown(table.caption)}**\n"
    return "\n".join([caption, *map(formats.to_markdown, as_plain_tables(table))])


def to_html(table: JournalTable) -> str:
    panels = [
        (panel, [line for row in rows for line in _lines(table, row)])
        for panel, rows in by_panel(table.rows)
    ]
    sides = ["right" if table.is_numeric_stub(i) else "left" for i in range(len(table.stub))]
    values = {"table": table, "panels": panels, "sides": sides, "widths": _widths(table)}
    return formats.fill_html("journal/table.html.j2", split=at_the_point, zip=zip, **values) + "\n"


AS_TEXT: dict[str, Callable[[JournalTable], str]] = {
    "terminal": to_text,
    "latex": to_latex,
    "markdown": to_markdown,
    "html": to_html,
    "csv": to_csv,
}
FORMATS = (*AS_TEXT, "xlsx")


def rendered(table: JournalTable, form: str) -> bytes:
    return to_xlsx(table) if form == "xlsx" else AS_TEXT[form](table).encode()
