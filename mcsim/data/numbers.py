"""Turning a column of cells into numbers."""

import math
import re
import shlex
from collections.abc import Iterable, Sequence

import numpy as np

from mcsim.core.exceptions import InputError
from mcsim.data.cells import MISSING, Cell, as_text, quoted
from mcsim.data.reading import Reading

_FORMS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group}'’\s]\d{{3}})+|\d+)(?:[{decimal}]\d*)?"
        rf"|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
_PLAIN = str.maketrans("−–", "--", "$€£¥")


def _number(text: str, decimal: str) -> float | None:
    text = text.translate(_PLAIN).strip()
    if text.startswith("(") and text.endswith(")"):  # An accountant's minus.
        text = f"-{text[1:-1]}"
    text = text.removesuffix("%").strip()
    if not _FORMS[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))


def _marks_shown(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks of those cells that can be read in one way only."""
    shown = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            possible = [mark for mark in ".," if _number(cell, mark) is not None]
            if len(possible) == 1:
                shown.add(possible[0])
    return shown


def _decimal(place: str, cells: list[str], others: Iterable[Cell], separator: str | None) -> str:
    shown = _marks_shown(cells)
    if len(shown) == 2:  # The cells with the rarer mark are then refused by name.
        return max(".,", key=lambda mark: sum(_number(cell, mark) is not None for cell in cells))
    doubtful = (cell for cell in cells if _number(cell, ".") != _number(cell, ","))
    if shown or (example := next(doubtful, None)) is None:
        return shown.pop() if shown else "."
    if len(shown := _marks_shown(others)) == 1:
        return shown.pop()
    if separator == "," and not shown and not any("," in cell for cell in cells):
        return "."
    raise InputError(
        f"{place}: the mark in {quoted(example)} may set off decimals or thousands. "
        "Give --decimal . or --decimal ,"
    )


def _or_mark(cell: Cell) -> str:
    """A cell that a message cannot show whole is no mark that could be copied from it."""
    text = as_text(cell)
    if quoted(cell) != f"'{text}'":
        return ""
    return ", or give --missing=" + (shlex.quote(text) if "'" in text else quoted(cell))


def read_numbers(
    place: str,
    cells: Sequence[Cell],
    lines: Sequence[int],
    others: Iterable[Cell],
    separator: str | None,
    reading: Reading,
) -> tuple[np.ndarray, list[str]]:
    """Return a column's values and notes. `others` may show the decimal mark if it does not."""
    markers = MISSING | {marker.lower() for marker in reading.missing}
    texts = [cell for cell in cells if isinstance(cell, str) and cell.lower() not in markers]
    decimal = reading.decimal or _decimal(place, texts, others, separator)
    percent = sum("%" in text for text in texts)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        is_text = isinstance(cell, str) or not math.isfinite(cell)
        if is_text and (str(cell).lower() in markers or as_text(cell).lower() in markers):
            continue
        value = cell if isinstance(cell, float) else _number(cell, decimal)
        if value is None or not np.isfinite(value):
            other = value is None and _number(str(cell), ".,"[decimal == "."]) is not None
            raise InputError(
                f"{place}, row {lines[row]}: {quoted(cell)} is not a number"
                + (
                    f" with the decimal mark '{decimal}'. Correct it, or check --decimal."
                    if other
                    else f". Correct it{_or_mark(cell)}."
                )
            )
        if percent and value != 0 and "%" not in str(cell):
            raise InputError(
                f"{place}, row {lines[row]}: {quoted(cell)} lacks the % of other rows, so its "
                "unit is unclear. Write the whole column in one unit."
            )
        values[row] = value
    for marker in reading.missing:
        code = _number(marker, decimal)
        values[values == (_number(marker, ".") if code is None else code)] = np.nan
    return values, [f"{place} is in percent: 5% is read as 5."] if percent else []
