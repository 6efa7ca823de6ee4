"""What a file holds before it is understood: rows of cells, and what each looks like."""

import re
from dataclasses import dataclass
from enum import Enum

from mcsim.core.exceptions import InputError

#: Floats come from files that store numbers as numbers, so no decimal mark is in doubt.
Cell = str | float

MAX_BYTES = 50_000_000
MAX_UNZIPPED_BYTES = 200_000_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 10_000_000

MISSING = frozenset(
    {"", ".", ":", "..", "...", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "#na", "<na>"}
    | {"nan", "nd", "null", "none"}
)
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH = "|".join(sorted({*MONTHS, *(name[:3] for name in MONTHS), "sept"}))
_NUMBER = r"[-+−–(]?[$€£¥]?\s?[-−]?[.,]?\d[\d.,'’\s]*(?:e[-+]?\d+)?\s?[%$€£¥]?\)?"
_DATE = (
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}(?:[ t]\d\d?:\d\d.*)?|\d{4}[-/:]\d\d?|\d\d?[-/]\d{4}"
    r"|\d{4}[-/:. ]?[qm]\d\d?|(?:q\d|\dq)[-/ ]?\d{4}"
    rf"|(?=.*\d\d)[-\d/., ]*(?:{_MONTH})[-\d/., ]*"
)
NUMBER_SHAPE = re.compile(_NUMBER, re.IGNORECASE)
_VALUE_SHAPE = re.compile(f"{_NUMBER}|{_DATE}", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """One sheet or text file. `lines` numbers its rows as an editor would."""

    label: str
    rows: list[list[Cell]]
    lines: list[int]
    separator: str | None = None
    notes: tuple[str, ...] = ()


class Doubt(str):
    """A note that the numbers may be wrong as they were read. Commands print it as a warning."""


class Kind(Enum):
    BLANK = 0
    MISSING = 1
    VALUE = 2
    TEXT = 3


def kind(cell: Cell) -> Kind:
    """Judge a cell by its shape alone: VALUE is anything like a number or a date."""
    if cell == "":
        return Kind.BLANK
    if isinstance(cell, float) or (len(cell) < 60 and _VALUE_SHAPE.fullmatch(cell)):
        return Kind.VALUE
    return Kind.MISSING if cell.lower() in MISSING else Kind.TEXT


def as_text(cell: Cell) -> str:
    """Write a cell on one line, with whole numbers as they are displayed."""
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(cell.split())


def quoted(cell: Cell) -> str:
    """Quote a cell for a message."""
    text = "".join(letter if letter.isprintable() else "?" for letter in as_text(cell)[:51])
    return f"'{text}'" if len(text) <= 50 else f"'{text[:47]}...'"


def folded(name: str) -> str:
    """Reduce a name to what matters when case and spaces do not."""
    return "".join(name.split()).casefold()


def check_extent(label: str, rows: int, columns: int, cells: int = 0) -> None:
    """Refuse a table beyond the limits. A ragged one gives its number of `cells`."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS or (cells or rows * columns) > MAX_CELLS:
        raise InputError(
            f"{label} is over the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or "
            f"{MAX_CELLS:,} cells. Save only the rows and columns that you need."
        )
