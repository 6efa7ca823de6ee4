"""Computing expressions from files, on one calendar."""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from mcsim.core.exceptions import InputError, unknown
from mcsim.core.expressions import Call
from mcsim.core.paths import with_home
from mcsim.data import periods
from mcsim.data.catalogue import Catalogue, Column
from mcsim.data.formula import Node, columns_in, parse
from mcsim.data.reading import AGGREGATES, FREQUENCIES, Reading
from mcsim.data.series import Series, window
from mcsim.data.table import Table
from mcsim.data.trading import carry_forward

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_AS_FOUND = Reading()
_CODE_OF_COLUMN = re.compile(r"(.+)= *([-+]?\d+([.,]\d+)?)")


def read_series(
    paths: Sequence[str | Path], expressions: Sequence[str], reading: Reading = _AS_FOUND
) -> Series:
    """Read columns, or formulas of columns, from data files and align them by date.

    Parameters
    ----------
    paths : path or list of paths
        The data files.
    expressions : str or list of str
        Names of columns, or formulas of them such as "dlog(P)".
    reading : Reading
        How to read the files, and which dates to keep. By default all is found from the files.

    Returns
    -------
    Series
        Its `frame` has a column for each expression, and a row for each date.

    Examples
    --------
    >>> _ = Path("prices.csv").write_text("date,P\\n2020-01,100\\n2020-02,110\\n2020-03,99\\n")
    >>> series = read_series(["prices.csv"], ["P", "dlog(P)"])
    >>> series.frame["dlog(P)"].round(3).tolist()
    [nan, 0.095, -0.105]
    """
    paths = [paths] if isinstance(paths, str | Path) else paths
    expressions = [expressions] if isinstance(expressions, str) else expressions
    if not paths or not expressions:
        raise InputError("give at least one data file and one column.")
    files = list(dict.fromkeys(map(with_home, paths)))
    catalogue = Catalogue([Table(path, reading, alone=len(files) == 1) for path in files])
    for text in reading.filter:
        if not any(text in table.filters for table in catalogue.tables):
            known = (name for table in catalogue.tables for name in table.own_names)
            raise unknown("--filter column", text.partition("=")[0], dict.fromkeys(known))
    for mark in reading.missing:
        if own := _CODE_OF_COLUMN.fullmatch(mark):
            try:
                table, column = catalogue.column(own[1].strip())
            except InputError as error:
                raise InputError(f"--missing {mark}: {error}") from None
            table.codes[column].append(own[2])
    trees = {text: parse(text, catalogue) for text in expressions}
    tables = _tables(list(trees.values()))
    used = list(dict.fromkeys(column for tree in trees.values() for column in columns_in(tree)))
    for table in tables:
        table.keep_days_of([column for of, column in used if of is table])
    if reading.frequency is None:
        index = _own_calendar(tables, f"Give --frequency {_common_frequencies(tables)}.")
    else:
        index = _lower_calendar(tables, FREQUENCIES[reading.frequency])
    window(index, reading.start, reading.end)
    notes: list[str] = []
    is_daily = reading.frequency is None and periods.is_daily(index)
    if reading.carry_forward and not any(periods.is_daily(t.index) for t in tables):
        raise InputError("--carry-forward is for daily data, and no file that is used is daily.")
    if is_daily and not reading.carry_forward and _holidays_differ(used, index):
        notes.append(
            "Some days have a value in only some of the series, and are gaps in the others. "
            "--carry-forward repeats a price on such days."
        )
    columns = {
        text: _Evaluator(text, index, reading, notes, used).value(tree)
        for text, tree in trees.items()
    }
    notes = [*(note for table in tables for note in table.notes), *notes]
    notes += [f"{table.label} is not used." for table in catalogue.tables if table not in tables]
    return Series(
        pd.DataFrame(columns, index, dtype=float),
        list(dict.fromkeys(notes)),
        reading.start,
        reading.end,
    )


def _tables(trees: Sequence[Node]) -> list[Table]:
    return list(dict.fromkeys(table for tree in trees for table, _ in columns_in(tree)))


def _held(columns: Sequence[Column], index: pd.Index) -> np.ndarray:
    """Mark, for each column that is daily, the days of a calendar on which it has a value."""
    daily = (table.values(c) for table, c in columns if periods.is_daily(table.index))
    return np.array([values.reindex(index).notna() for values in daily])


def _holidays_differ(columns: Sequence[Column], index: pd.Index) -> bool:
    held = _held(columns, index)
    return bool((periods.gaps_in(held) & held.any(axis=0)).any())


def _require_dates(tables: Sequence[Table], purpose: str) -> None:
    for table in tables:
        if not isinstance(table.index, pd.PeriodIndex):
            raise InputError(
                f"{table.label} has no dates {purpose}. Name their column with --date."
            )


def _common_frequencies(tables: Sequence[Table]) -> str:
    """Name those to which every file can be aggregated."""
    names, own = list(FREQUENCIES), {periods.frequency_word(table.index) for table in tables}
    *others, last = names[max((names.index(word) for word in own & {*names}), default=0) :]
    return f"{', '.join(others)} or {last}" if others else last


def _own_calendar(tables: Sequence[Table], remedy: str) -> pd.Index:
    if len(tables) == 1:
        return tables[0].index
    if tables[0].reading.date is None or tables[0].reading.date.lower() != "none":
        _require_dates(tables, "to align it with the other files")
    elif len({len(table.index) for table in tables}) > 1:
        raise InputError("with --date none, the files need the same number of rows.")
    words = [periods.frequency_word(table.index) for table in tables]
    if len(set(words)) > 1:
        found = ", ".join(f"{t.label} is {word}" for t, word in zip(tables, words, strict=True))
        raise InputError(f"the frequencies differ: {found}. {remedy}")
    return periods.joint([table.index for table in tables], tables[0].reading.closure)


def _lower_calendar(tables: Sequence[Table], code: str) -> pd.Index:
    _require_dates(tables, "for --frequency")
    return periods.joint([table.index.asfreq(code).unique() for table in tables], 0)


@dataclass
class _Evaluator:
    """Computes one expression on one calendar. `inside` is true within last(), mean() or sum().

    `used` are the columns that share the calendar.
    """

    text: str
    index: pd.Index
    reading: Reading
    notes: list[str]
    used: Sequence[Column]
    inside: bool = False

    def _column(self, table: Table, column: int) -> pd.Series:
        values, name = table.values(column), table.names[column]
        if self.reading.frequency and not self.inside:
            return self._aggregate(values, self.reading.aggregate, name, [table])
        values = values.reindex(self.index)
        if self.reading.carry_forward and periods.is_daily(self.index):
            is_open = np.asarray(_held(self.used, self.index).any(axis=0))
            values, note = carry_forward(values, is_open, f"{table.label}, column '{name}'")
            self.notes.append(note)
        return values

    def value(self, node: Node) -> pd.Series:
        if isinstance(node, float):
            return pd.Series(node, self.index)
        if isinstance(node, tuple):
            return self._column(*node)
        if node.name in AGGREGATES:
            return self._part(node)
        values, *others = map(self.value, node.arguments)
        if node.name in _ARITHMETIC:
            result = _ARITHMETIC[node.name](values, others[0])
            undefined = ~np.isfinite(result) & values.notna() & others[0].notna()
            return self._refuse(result, undefined, "divides by zero or overflows")
        if node.name in ("log", "dlog"):
            values = np.log(self._refuse(values, values <= 0, "takes the log of a value <= 0"))
        if node.name == "log":
            return values
        # The calendar is complete, so a shift across a gap meets NaN.
        earlier = values.shift(int(node.arguments[1]))
        return earlier if node.name == "lag" else values - earlier

    def _part(self, node: Call) -> pd.Series:
        if self.reading.frequency is None:
            raise InputError(f"{node.name}() in '{self.text}' aggregates, so it needs --frequency.")
        tables = _tables(node.arguments)
        if self.inside or not tables:
            raise InputError(
                f"{node.name}() in '{self.text}' must hold a column, and cannot stand inside "
                "last(), mean() or sum()."
            )
        index = _own_calendar(tables, f"In '{self.text}', give each its own {node.name}().")
        inner = _Evaluator(
            self.text, index, self.reading, self.notes, columns_in(node), inside=True
        )
        return self._aggregate(inner.value(node.arguments[0]), node.name, self.text, tables)

    def _aggregate(self, values: pd.Series, how: str, name: str, tables: list[Table]) -> pd.Series:
        holidays = reduce(pd.Index.intersection, (table.holidays for table in tables))
        values, notes = periods.aggregate(values, self.index.freqstr, how, f"'{name}'", holidays)
        self.notes.extend(notes)
        return values.reindex(self.index)

    def _refuse(self, values: pd.Series, bad: pd.Series, fault: str) -> pd.Series:
        """Stop at a bad value within the window. Outside it, the value is only missing."""
        wanted = window(self.index, self.reading.start, self.reading.end, may_be_empty=True)
        if (within := bad.to_numpy() & wanted).any():
            raise InputError(
                f"'{self.text}' {fault} at {periods.listed(self.index, within)}. If zeros stand "
                "for missing values, give --missing 0, or --missing COLUMN=0 for one column; or "
                "narrow the dates with --start/--end."
            )
        return values.mask(bad)
