"""Splitting a text file into cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable

from mcsim.core.exceptions import InputError
from mcsim.core.text import marked_encoding, unify_line_ends
from mcsim.data.cells import Cell, Grid, Kind, check_extent, kind
from mcsim.data.reading import Reading

# The comma comes last, since beside any of the others it is a decimal mark.
_SEPARATORS = "\t;|,"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－＋", "0123456789.-+")


def read_delimited(
    label: str, raw: bytes, reading: Reading, separator_of: Callable[[str], str]
) -> Grid:
    """Decode and split a text file."""
    text, notes = _decode(label, raw, reading.encoding)
    separator = reading.separator
    if declared := re.match(r'"?sep=(.)"?\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    check_extent(label, text.count("\n"), 0)
    if separator is None and reading.decimal == "," and not re.search(r'[\t;|"]|\d +-?\d', text):
        separator = ";"  # One column, whose commas are all decimal marks.
    separator = separator or separator_of(text)
    if separator == " ":
        text = re.sub(r"(?m) +$", "", re.sub(r"[ \t]+", " ", text))
    widths = [line.count(separator) for line in text.split("\n")]
    check_extent(label, 1, max(widths), cells=sum(widths))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[list[Cell]] = []
    lines, line = [], 1
    try:
        for row in reader:
            # A name may wrap, but a quote that runs on swallows observations.
            if reader.line_num > line and re.search(r"\n\d[^\n]*\d\n", "".join(row) + "\n"):
                raise csv.Error
            rows.append([cell.strip() for cell in row])
            lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{label}, row {line}: a quotation mark is not closed, or the row is not part of a "
            "table. Correct the file."
        ) from None
    return Grid(label, rows, lines, separator, notes)


def _decode(label: str, raw: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    notes: tuple[str, ...] = ()
    chosen = encoding or marked_encoding(raw)
    try:
        text = raw.decode(chosen)
    except LookupError:
        raise InputError(f"unknown --encoding '{encoding}'. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding or chosen != "utf-8":
            raise InputError(f"{label} is not {chosen} text. Give its --encoding.") from None
        # Code pages agree on digits, so a wrong guess garbles names and no numbers.
        text = raw.decode("cp1252", errors="replace")
        notes = (f"{label} is not UTF-8 and was read as cp1252; --encoding chooses another.",)
    text = unicodedata.normalize("NFC", unify_line_ends(text))
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(
            f"{label} has a zero byte in row {line}, so it is damaged or not a CSV, TSV, xls, "
            "xlsx, Stata or Parquet file. If it is text, give --encoding."
        )
    text = text.translate(_FULL_WIDTH)
    return re.sub("[\u200b\u200e\u200f\ufeff]", "", text), notes


def find_separator(text: str) -> str:
    """Return the separator that splits the most rows into numbers."""
    lines = [line for line in text.split("\n") if re.search(r"\d", line)]
    lines = [line[:5000].strip(" ") for line in lines[:: len(lines) // 200 + 1]]

    def rows_split(separator: str) -> int:
        rows = (next(csv.reader([line], delimiter=separator)) for line in lines)
        return sum(
            len(row) > 1 and any(kind(cell.strip()) is Kind.VALUE for cell in row) for row in rows
        )

    counts = {separator: rows_split(separator) for separator in _SEPARATORS}
    enough = max(0.7 * max(counts.values()), 0.3 * len(lines))
    if found := [separator for separator, count in counts.items() if count >= enough]:
        # Columns aligned with blanks can hold decimal commas.
        aligned = sum(bool(re.search(r"\d +-?\d+,\d+( |$)", line)) for line in lines)
        return " " if found[0] == "," and aligned > len(lines) / 2 else found[0]
    return " " if rows_split(" ") > len(lines) / 2 else ","
