"""A file of `cells`, as a person, a spreadsheet, pandas or R writes it."""

import csv
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from mcsim.config.syntax.overrides import SWEEP_FUNCTION, Column, Sweep, parse_value
from mcsim.config.syntax.sweeps import UNSET
from mcsim.core.exceptions import InputError

Row = tuple[int, list[str]]

MAX_COLUMNS = 1000
_KEY = re.compile(r"[^\W\d]\w*(\..+)?")
#: What pandas and R call a column of row numbers that they read back.
ROW_NUMBERS = re.compile(r"Unnamed: \d+(\.\d+)*|\.\.\.\d+")
_BLANKS = ("", ".", "na", "n/a", "#n/a", "nan", "<na>")
_FAILED_FORMULA = re.compile(r"#[A-ZÄÖÜ/0]{3,}[!?]|###+|Err:\d{3}")
_WHOLE = re.compile(r"[-+]?(0|[1-9][0-9]{0,307})")
_DECIMAL = re.compile(r"[-+]?((0|[1-9][0-9]{0,307})([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_WORD = re.compile(r"[A-Za-z][\w .-]*")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’ ])\d{3}")
_DRESSED = re.compile(r"[-+($€£¥]*[\d.,'’ ]+[%$€£¥)]*|\d+[.,]\d+-")


def read_design_file(path: Path) -> dict[str, Sweep]:
    # These import pandas, which a run without such a file can do without.
    from mcsim.data.cells import as_text
    from mcsim.data.files import read_grid
    from mcsim.data.reading import Reading

    grid = read_grid(path, Reading(), _separator_of_keys)
    texts_of_rows = ([as_text(cell).replace("−", "-") for cell in row] for row in grid.rows)
    numbered = zip(grid.lines, texts_of_rows, strict=True)
    rows = [(line, row) for line, row in numbered if any(row) and not _is_comment(row[0])]
    rows = rows[_titles([row for _, row in rows]) :]
    if len(rows) < 2:
        raise InputError(f"cells: {path.name} needs a row of keys, and a row for each cell")
    keys, lines = _keys(grid.label, rows), [line for line, _ in rows]
    marks = _decimal_marks({row[i] for _, row in rows[1:] for i in keys}, grid.separator)
    value, columns = cache(_value), {}
    for i, key in keys.items():
        texts, values = [row[i] for _, row in rows[1:]], []
        has_gap = any(text.lower() in _BLANKS for text in texts)
        column = Column(grid.label, key, lines, is_from_file=True, has_gap=has_gap)
        for number, text in enumerate(texts, 1):
            try:
                values.append(value(key, text, marks))
            except InputError as error:
                raise InputError(f"{column.place(number)}: {error}") from None
        columns[key] = Sweep(tuple(values), column=column)
    return columns


def check_width(table: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{table} is over the limit of {MAX_COLUMNS:,} columns")


def _is_comment(text: str) -> bool:
    return text.startswith("#") and text.lower() not in _BLANKS and not _FAILED_FORMULA.match(text)


def _are_keys(cells: list[str]) -> bool:
    names = [name for name in map(str.strip, cells) if name and not ROW_NUMBERS.fullmatch(name)]
    return bool(names) and all(map(_KEY.fullmatch, names))


def _separator_of_keys(text: str) -> str:
    """The row of keys shows it. The cells below may be words, or lists with any mark in them."""
    lines = [line[:10_000] for line in text.split("\n", 100)[:100] if not line.startswith("#")]
    for separator, line in [(each, line) for line in lines for each in "\t;|,"]:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if len(cells) > 1 and _are_keys(cells):
            return separator
        if len(cells) > 1 and any(re.match(r"\s*[-+[]?\d", cell) for cell in cells):
            break  # The values have begun.
    first = next((line.strip() for line in lines if line.strip()), "")
    if marks := [separator for separator in "\t;|," if separator in first]:
        return marks[0]
    return " " if " " in first else ","


def _titles(rows: list[list[str]]) -> int:
    """Count the rows of a single cell that stand above a row of several keys."""
    first_wide = next((r for r, row in enumerate(rows) if sum(map(bool, row)) > 1), 0)
    if not first_wide or not _are_keys(rows[first_wide]):
        return 0
    # Or the first row is the only key, beside a column of rows' names.
    return 0 if _are_keys(rows[0]) and not rows[0][0] else first_wide


def _keys(label: str, rows: list[Row]) -> dict[int, str]:
    """Return the key of each column that has one, and check that the rows fit them."""
    (first, header), seen = rows[0], set()
    keys = {i: key for i, key in enumerate(header) if key and not ROW_NUMBERS.fullmatch(key)}
    check_width(label, len(keys))
    for i, key in keys.items() or [(0, "")]:
        if not _KEY.fullmatch(key) or key in seen:
            problem = "is given twice" if key in seen else "is not a key"
            raise InputError(
                f"{label}, row {first}, column {i + 1}: {key!r:.60} {problem}. The first row "
                "must name the keys, as in dgp.n1,dgp.n2"
            )
        seen.add(key)
    # pandas and R write the rows' numbers first, in a column without a name.
    known, width = {0, *(i for i, name in enumerate(header) if name)}, max(keys) + 1
    for line, row in rows[1:]:
        if stray := [i for i, text in enumerate(row) if text and i not in known]:
            raise InputError(
                f"{label}, row {line}: it has more values than there are keys. Name column "
                f"{stray[0] + 1}, which holds {row[stray[0]]!r:.60}, or quote a value that "
                "holds the separator"
            )
        if len(row) < width:
            lacking = next(key for i, key in keys.items() if i >= len(row))
            raise InputError(
                f"{label}, row {line}: it has fewer values than there are keys, and ends before "
                f"column '{lacking}'. Write NA for a blank, or # before a comment"
            )
    return keys


@dataclass(frozen=True)
class _Marks:
    """The marks that may set off a file's decimals, and the one that does in 1.125 or 1,125."""

    allowed: str
    certain: str


def _decimal_marks(texts: set[str], separator: str | None) -> _Marks:
    if separator == ",":  # There "1,2" may as well be two values.
        return _Marks(".", ".")
    numbers = [t for t in texts if _DECIMAL.fullmatch(t) and not _THOUSANDS.fullmatch(t)]
    shown = "".join(mark for mark in ".," if any(mark in number for number in numbers))
    # Spreadsheets that separate by semicolons write a thousand as 1.000.
    is_doubtful = separator == ";" and any(re.fullmatch(r"[-+]?[1-9]\d*\.000", t) for t in texts)
    return _Marks(".,", shown or ("" if is_doubtful else "."))


def _value(key: str, text: str, marks: _Marks) -> Any:
    if text.lower() in _BLANKS:
        return UNSET
    if _FAILED_FORMULA.fullmatch(text):
        raise InputError(f"{text!r:.60} is a spreadsheet's error; correct that cell")
    if (grouped := _THOUSANDS.fullmatch(text)) and grouped[1] != marks.certain:
        raise InputError(f"{text!r:.60} may have a mark for thousands; write it without")
    if _WHOLE.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text) and ("," in marks.allowed or "," not in text):
        return float(text.replace(",", "."))
    if _WORD.fullmatch(text) and text.lower() not in ("true", "false", "null", "inf"):
        return text  # As Hydra's slow parser would.
    is_printed_array = re.match(r"\[[^,'\"]*[\d.] +[-\d]", text)  # NumPy writes no commas.
    if not _DRESSED.fullmatch(text) and not is_printed_array:
        is_code = text.startswith(("[", "{")) or SWEEP_FUNCTION.match(text)
        try:
            if not isinstance(value := parse_value(key, text), Sweep):
                return value
        except InputError:
            if is_code:
                raise
        if not is_code:
            return text  # A row is one cell, so a comma in it is a character.
    raise InputError(f"it is {text!r:.60}; write one plain value, as in 0.5 or [1,2]")
