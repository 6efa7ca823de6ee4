"""Opening a file of any format, known by its content rather than its name."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mcsim.core.exceptions import InputError, describe, unknown
from mcsim.data.cells import MAX_BYTES, MAX_UNZIPPED_BYTES, Cell, Grid, Kind, check_extent, kind
from mcsim.data.delimited import find_separator, read_delimited
from mcsim.data.reading import Reading


def read_grid(
    path: Path, reading: Reading, separator_of: Callable[[str], str] = find_separator
) -> Grid:
    """Return the cells of a file, or of the sheet that holds its data."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{path.name} is over the limit of {MAX_BYTES // 10**6} MB. "
            "Save only the rows and columns that you need."
        )
    if not raw.strip():
        raise InputError(f"{path.name} is empty.")
    if raw.startswith(b"PK\x03\x04"):
        form, reader = "an xlsx workbook", _xlsx
    elif raw.startswith(b"\xd0\xcf\x11\xe0"):
        form, reader = "an xls workbook", _xls
    elif raw.startswith(b"<stata_dta>") or raw[1:4] in (b"\x01\x01\x00", b"\x02\x01\x00"):
        form, reader = "a Stata file", _stata
    elif raw.startswith(b"PAR1") and not raw[4:5].isalnum() and b"\x00" in raw:
        form, reader = "a Parquet file", _parquet
    else:
        return read_delimited(path.name, raw, reading, separator_of)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            return reader(path.name, raw, reading)
    except InputError:
        raise
    except Exception as error:  # The libraries fail on damaged files in too many ways to list.
        raise InputError(
            f"cannot read {path.name} as {form} ({describe(error)[:100]}). Save it as CSV."
        ) from None


def _cell(value: Any) -> Cell:
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 10**15):
        return float(value)
    return str(value).strip()


def _grid(label: str, source: Iterable[Sequence[Any]]) -> Grid:
    rows, width = [], 0
    for row in source:
        rows.append([_cell(value) for value in row])
        width = max(width, len(row))
        check_extent(label, len(rows), width)
    return Grid(label, rows, list(range(1, len(rows) + 1)))


def _pick_sheet(
    label: str, sheets: dict[str, Iterable[Sequence[Any]]], wanted: str | int | None
) -> Grid:
    if wanted is not None:
        by_key = {str(number): name for number, name in enumerate(sheets, 1)}
        by_key |= {name.strip().casefold(): name for name in sheets}
        if (name := by_key.get(str(wanted).strip().casefold())) is None:
            raise unknown("--sheet", wanted, sheets)
        return _grid(f"{label} (sheet '{name}')", sheets[name])
    found = {}
    for name, rows in sheets.items():
        grid = _grid(f"{label} (sheet '{name}')" if len(sheets) > 1 else label, rows)
        if len(sheets) == 1 or sum(Kind.VALUE in map(kind, row) for row in grid.rows) >= 3:
            found[name] = grid
    if len(found) != 1:
        raise InputError(
            f"{label} has {'several sheets' if found else 'no sheet'} with a table of numbers. "
            f"Choose with --sheet: {', '.join(found or sheets)}."
        )
    return next(iter(found.values()))


def _xlsx(label: str, raw: bytes, reading: Reading) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNZIPPED_BYTES:
            raise InputError(
                f"{label} is over the limit of {MAX_UNZIPPED_BYTES // 10**6} MB unzipped. "
                "Save only the sheet that you need."
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{label} is not an xlsx workbook. Unzip it, or save it as CSV.")
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    try:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs declare too few rows.
        sheets = {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}
        return _pick_sheet(label, sheets, reading.sheet)
    finally:
        book.close()


def _xls(label: str, raw: bytes, reading: Reading) -> Grid:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # Stored as a code that would pass for a number.
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    sheets: dict[str, Iterable[Sequence[Any]]] = {
        sheet.name: ([value(cell) for cell in row] for row in sheet.get_rows())
        for sheet in book.sheets()
    }
    return _pick_sheet(label, sheets, reading.sheet)


def _frame_grid(label: str, frame: pd.DataFrame) -> Grid:
    check_extent(label, *frame.shape)
    for name in frame.select_dtypes("float32"):  # Or 1871.01 would become 1871.01001.
        frame[name] = frame[name].to_numpy().astype(str).astype(float)
    names = [
        " ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in frame.columns
    ]
    # An empty observation is a gap, where an empty row of a sheet is only spacing.
    rows = frame.astype(object).where(frame.notna(), ".").to_numpy().tolist()
    return _grid(label, [names, *rows])


def _stata(label: str, raw: bytes, reading: Reading) -> Grid:
    return _frame_grid(label, pd.read_stata(io.BytesIO(raw), convert_categoricals=False))


def _parquet(label: str, raw: bytes, reading: Reading) -> Grid:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            f"{label} is a Parquet file, which needs pyarrow. Install that, or save it as CSV."
        ) from None
    size = parquet.read_metadata(io.BytesIO(raw))
    check_extent(label, size.num_rows, size.num_columns)
    frame = pd.read_parquet(io.BytesIO(raw), use_threads=False)
    is_counter = frame.index.name is None and frame.index.dtype.kind == "i"
    return _frame_grid(label, frame.reset_index(drop=is_counter, allow_duplicates=True))
