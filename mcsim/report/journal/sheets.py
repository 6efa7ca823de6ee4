"""A journal's table as a spreadsheet: CSV, or an Excel workbook whose numbers are numbers."""

import csv
import datetime
import io
import math
import zipfile
from decimal import Decimal
from typing import Any, NamedTuple

from mcsim.core.archives import zipped
from mcsim.report.formats import LineFeeds, csv_cell, shown
from mcsim.report.journal.model import ABSENT, Entry, JournalTable, is_plain_number

_ERROR = "MCSE"


class _Number(NamedTuple):
    value: float
    text: str
    marks: str = ""
    is_error: bool = False


def _number(entry: Entry | None) -> _Number | str:
    if entry is None or entry.text == ABSENT:
        return entry.marks if entry else ""
    return _Number(entry.value, entry.text, entry.marks)


def _error(entry: Entry | None) -> _Number | str:
    return _Number(float(entry.error), entry.error, "", True) if entry and entry.error else ""


class _Sheet:
    """Every row has all its labels, and its panel in a column, so that it can be sorted."""

    def __init__(self, table: JournalTable) -> None:
        has_errors = [*map(table.has_error_column, range(len(table.columns)))]
        has_panels = any(row.panel for row in table.rows)
        self.stub = [*(["Panel"] if has_panels else []), *table.stub]
        if has_error_lines := any(map(table.has_error_line, table.rows)):
            self.stub.append("")
        #: For each of the table's columns, the headings of its columns here.
        self.columns = [
            [column, (*column, _ERROR)] if own else [column]
            for column, own in zip(table.columns, has_errors, strict=True)
        ]
        self.rows: list[list[Any]] = []
        for row in table.rows:
            labels = [*([row.panel] if has_panels else []), *row.labels]
            cells: list[Any] = [*labels, *([""] if has_error_lines else [])]
            for entry, own in zip(row.entries, has_errors, strict=True):
                cells += [_number(entry), _error(entry)] if own else [_number(entry)]
            self.rows.append(cells)
            if table.has_error_line(row):
                self.rows.append([*labels, _ERROR, *map(_error, row.entries)])


def to_csv(table: JournalTable) -> str:
    """The notes follow an empty line."""

    def cell(value: Any) -> str:
        if isinstance(value, _Number):
            return value.text + value.marks
        return value if is_plain_number(value) else csv_cell(shown(value))

    sheet = _Sheet(table)
    headings = [", ".join(filter(None, column)) for own in sheet.columns for column in own]
    lines = [[*sheet.stub, *headings], *sheet.rows, [], *([note] for note in table.notes)]
    csv.writer(LineFeeds(output := io.StringIO())).writerows(map(cell, line) for line in lines)
    return output.getvalue()


def _rounding_as_printed(number: _Number) -> float:
    """A spreadsheet rounds 4.25 up, where the other formats print 4.2. Such a tie is broken."""
    printed = Decimal(number.text)
    half_a_step = 0.5 * 10.0 ** int(printed.as_tuple().exponent)
    if math.isclose(abs(number.value) - abs(float(printed)), half_a_step, rel_tol=1e-6):
        return number.value * (1 - 1e-12)
    return number.value


def _put(sheet: Any, row: int, column: int, value: Any) -> Any:
    cell = sheet.cell(row, column)
    if isinstance(value, _Number) and math.isfinite(value.value):
        decimals = len(value.text.partition(".")[2])
        form = "0.00E+00" if "e" in value.text else f"0.{'0' * decimals}".removesuffix(".")
        cell.value = _rounding_as_printed(value)
        # The room of a mark is kept free where there is none, so that decimals align.
        after = f'"{value.marks}"' if value.marks else "_*"
        cell.number_format = f'"("{form}")"' if value.is_error else form + after
    elif value:
        cell.value = value.text + value.marks if isinstance(value, _Number) else shown(value)
        cell.data_type = "s"  # Or text that starts with = would be a formula.
    return cell


def _put_headings(sheet: Any, table: JournalTable, own: _Sheet) -> int:
    """Return the last row that they take."""
    from openpyxl.styles import Alignment

    starts = [len(own.stub) + 1]
    for columns in own.columns:
        starts.append(starts[-1] + len(columns))
    for row, spans in enumerate(table.heading_lines(), 2):
        for span in spans:
            first, last = starts[span.start], starts[span.stop] - 1
            _put(sheet, row, first, span.text).alignment = Alignment("center", wrap_text=True)
            if last > first:
                sheet.merge_cells(None, row, first, row, last)
    for column, text in enumerate(own.stub, 1):
        _put(sheet, row, column, text)
    return row


def to_xlsx(table: JournalTable) -> bytes:
    """The same table gives the same bytes."""
    from openpyxl import Workbook
    from openpyxl.styles import Border, Font, Side
    from openpyxl.utils import get_column_letter
    from openpyxl.writer.excel import ExcelWriter

    book, own = Workbook(), _Sheet(table)
    sheet = book.active
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToHeight = 0  # One page wide, and as long as it takes.
    _put(sheet, 1, 1, table.caption).font = Font(bold=True)
    head = _put_headings(sheet, table, own)
    for row, cells in enumerate(own.rows, head + 1):
        for column, value in enumerate(cells, 1):
            _put(sheet, row, column, value)
    last = head + len(own.rows)
    for column in range(1, len(own.rows[0]) + 1):
        for row in (1, head, last):
            sheet.cell(row, column).border = Border(bottom=Side("thin"))
        labels = (cells[column - 1] for cells in own.rows if column <= len(own.stub))
        width = max([10, *(len(shown(text)) + 2 for text in labels)])
        sheet.column_dimensions[get_column_letter(column)].width = width
    for row, note in enumerate(table.notes, last + 2):
        _put(sheet, row, 1, note)
    book.properties.creator = "mcsim"
    book.properties.created = book.properties.modified = datetime.datetime(1980, 1, 1)
    ExcelWriter(book, zipfile.ZipFile(dated := io.BytesIO(), "w")).save()
    with zipfile.ZipFile(dated) as archive:
        return zipped({name: archive.read(name) for name in archive.namelist()})
