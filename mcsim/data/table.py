"""One file as named columns on a calendar."""

import calendar
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mcsim.core.exceptions import InputError, unknown
from mcsim.data import periods, trading
from mcsim.data.cells import Kind, as_text, folded, kind, quoted
from mcsim.data.date_column import date_texts, find_date_columns, is_counter
from mcsim.data.dates import read_dates
from mcsim.data.files import read_grid
from mcsim.data.layout import Layout
from mcsim.data.numbers import read_numbers
from mcsim.data.placeholders import drop_placeholders
from mcsim.data.preamble import dated_layout
from mcsim.data.reading import Reading
from mcsim.data.reshaping import filtered, find_wide, from_long, from_wide, spliced_units

#: A column with no more different entries than this holds flags or facts, not observations.
_MOST_FLAGS = 3


class Table:
    """A data file. Columns are converted when asked for, so unused ones may hold anything.

    Attributes
    ----------
    index : Index
        The calendar, on which one step is one lag.
    positions : Series
        For each date of the calendar that the file has, its position among the rows.
    holidays : Index
        The days that the file lists without any value.
    own_names, filters : list, set
        The columns as the file has them, and those of the reading's filters that name one.
    codes : dict
        By column, the numbers that mark a missing value in it alone.
    """

    def __init__(self, path: Path, reading: Reading, *, alone: bool) -> None:
        grid = read_grid(path, reading)
        self.path, self.label, self.reading = path, grid.label, reading
        self.separator, self.notes = grid.separator, list[str]()
        wide = None if reading.date or reading.header is not None else find_wide(grid)
        layout = wide[0] if wide else dated_layout(grid, reading)
        self.own_names = [name for name in layout.names if name]
        layout, self.filters = filtered(self.label, layout, reading.filter)
        self._use_layout(from_wide(self.label, layout, wide[1]) if wide else layout)
        self.date_columns = [0] if wide else self._date_columns(alone)
        if self.date_columns and (long := from_long(self.label, self.layout, self.date_columns)):
            self._use_layout(long)
            self.date_columns = list(range(len(self.date_columns)))
        self.notes[:0] = self.layout.notes
        self.notes += [] if self.layout.shape else spliced_units(self.label, self.layout)
        self.holidays, self._read = pd.Index([]), dict[int, pd.Series]()
        self.codes = defaultdict[int, list[str]](list)
        self.positions, self.index = self._calendar()

    def _use_layout(self, layout: Layout) -> None:
        self.layout = layout
        self.names = layout.names
        # In a header of several rows, "Dividend" may top one column and end another.
        self.aliases = [
            {*heading[:1], *(" ".join(heading[row:]) for row in range(len(heading)))}
            for heading in layout.headings
        ]

    def find(self, name: str, *, exact: bool) -> list[int]:
        """Return the columns that answer to a name."""
        name = unicodedata.normalize("NFC", name)
        if exact:
            return [column for column, known in enumerate(self.aliases) if name in known]
        for names in (dict(enumerate(self.aliases)), self.layout.other_names):
            if found := [c for c, known in names.items() if folded(name) in map(folded, known)]:
                return found
        return []

    def _numbers(self, column: int) -> tuple[np.ndarray, list[str]]:
        """Return a column's values at the file's `positions`, and notes."""
        place = f"{self.label}, column '{self.names[column]}'"
        rows, lines = self.layout.rows, self.layout.own_lines.get(column, self.layout.lines)
        others = (
            cell for row in rows[:2000] for c, cell in enumerate(row) if c not in self.date_columns
        )
        cells = [row[column] for row in rows]
        reading = replace(self.reading, missing=(*self.reading.missing, *self.codes[column]))
        values, notes = read_numbers(place, cells, lines, others, self.separator, reading)
        values = values[self.positions.to_numpy()]
        if "none" not in map(str.lower, self.reading.missing):
            values, more = drop_placeholders(place, self.names[column], values)
            notes += more
        if np.isnan(values).all():
            raise InputError(f"{place} has only missing values.")
        return values, notes

    def values(self, column: int) -> pd.Series:
        """Return a column on the file's calendar."""
        if column not in self._read:
            values, notes = self._numbers(column)
            self.notes += notes
            self._read[column] = pd.Series(values, self.positions.to_numpy())
        return self._read[column][self.positions].set_axis(self.positions.index).reindex(self.index)

    def keep_days_of(self, columns: Collection[int]) -> None:
        """Fit a daily calendar to the columns in use: days that never hold a value are no gaps."""
        if not periods.is_daily(self.index):
            return
        days = self.positions.index
        is_held = np.any([self.values(column)[days].notna() for column in columns], axis=0)
        held = self.positions[is_held]
        sparser = periods.to_periods([day.date() for day in held.index.to_timestamp()], "D")
        if sparser.freqstr != "D" and sparser.is_unique and len(held) > 2:
            word = periods.frequency_word(sparser)
            self.notes.append(f"{self.label}: the rows are daily, but the values used are {word}.")
            self.positions = held.set_axis(sparser)
        elif closed := trading.closed_weekdays(held.index):
            is_open = is_held | (~days.day_of_week.isin(closed) & ~self._are_empty(is_held))
            self.positions, self.holidays = self.positions[is_open], days[~is_open]
            self._note_trading_days(closed)
        self.index = trading.complete(self.positions.index, self.reading.closure)

    def _are_empty(self, is_held: np.ndarray) -> np.ndarray:
        """Mark the rows without any observation, as FRED writes a holiday. A flag is none."""
        rows = [self.layout.rows[row] for row in self.positions]
        is_empty = ~is_held
        for column in set(range(len(self.names))) - {*self.date_columns, *self._read}:
            cells = [row[column] for row in rows]
            if len(set(cells)) > _MOST_FLAGS:
                for row in np.flatnonzero(is_empty):
                    is_value = kind(cells[row]) is Kind.VALUE
                    is_empty[row] = not is_value or as_text(cells[row]) in self.reading.missing
        return is_empty

    def _note_trading_days(self, closed: list[int]) -> None:
        names = " and ".join(f"{calendar.day_name[day]}s" for day in closed)
        names = "Weekends" if closed == trading.WEEKEND else names
        empty = f" ({len(self.holidays)} rows)" if len(self.holidays) else ""
        self.notes.append(
            f"{self.label}: trading days. {names}, and up to "
            f"{self.reading.closure} weekdays running that are absent or have no values{empty}, "
            "are not gaps."
        )

    def _date_columns(self, alone: bool) -> list[int]:
        name = self.reading.date
        if name is None:
            return find_date_columns(self.layout)
        if name.lower() == "none":
            return []
        found = self.find(name, exact=True) or self.find(name, exact=False)
        if not found and name.isdecimal() and 1 <= int(name) <= len(self.names):
            found = [int(name) - 1]
        if len(found) > 1:
            found = [c for c in found if folded(self.names[c]) == folded(name)] or found
        if len(found) > 1:
            raise InputError(f"{self.label} has several columns '{name}'. Give --date its number.")
        if not found and alone:
            raise unknown("--date column", name, filter(None, self.names))
        if not found:
            self.notes.append(f"{self.label} has no column '{name}'; looked for its own dates.")
        return found or find_date_columns(self.layout)

    def _calendar(self) -> tuple[pd.Series, pd.Index]:
        if not self.date_columns:
            return self._undated()
        texts, lines = date_texts(self.layout, self.date_columns), self.layout.lines
        place = f"{self.label}, date column"
        if is_counter(texts):
            if (wrong := np.flatnonzero(np.diff([int(text) for text in texts]) != 1)).size:
                raise InputError(
                    f"{place}, row {lines[wrong[0] + 1]}: {quoted(texts[wrong[0] + 1])} is no date "
                    "and does not count on by one. Give --date, or --date none for rows in order."
                )
            return self._undated()
        count = max(
            (row + 1 for row, text in enumerate(texts) if re.search(r"\d", text)), default=1
        )
        if count < len(texts):  # Such as a row of totals.
            self.notes.append(f"{self.label}: left out the undated rows from row {lines[count]}.")
        dates, span, notes = read_dates(place, texts[:count], lines, self.reading.dayfirst)
        self.notes += notes
        if self.date_columns[0] > 0 and self.reading.date is None:
            name = self.names[self.date_columns[0]]
            self.notes.append(f"{self.label}: dated by column '{name}'; --date chooses another.")
        index = periods.to_periods(dates, span)
        if index.has_duplicates:
            first, second = np.flatnonzero(index == index[index.duplicated()][0])[:2]
            raise InputError(
                f"{self.label}: rows {lines[first]} and {lines[second]} are both for "
                f"{index[first]}. Keep one row for each date, as with --filter COLUMN=VALUE, or "
                "check --date."
            )
        if not index.is_monotonic_increasing:
            order = "newest first" if index.is_monotonic_decreasing else "out of order"
            self.notes.append(f"{self.label}: the rows were {order}, and are sorted by date.")
        positions = pd.Series(np.arange(count), index).sort_index()
        if span == "D" and index.freqstr[0] in "MQY" and periods.ends_early(dates, index):
            self.notes.append(f"{self.label}: left out {max(dates)}, short of its period's end.")
            positions = positions.iloc[:-1]
        return positions, trading.complete(positions.index, self.reading.closure)

    def _undated(self) -> tuple[pd.Series, pd.Index]:
        if self.reading.date is None:
            self.notes.append(f"{self.label} has no dates: its rows are taken as oldest first.")
        lines = np.array(self.layout.lines)
        numbers = np.arange(1, len(lines) + 1)
        if (skipped := np.flatnonzero(np.diff(lines) > 1)).size:
            if len(self.names) == 1:  # This is how a lone column saves a missing value.
                numbers = lines - lines[0] + 1
            self.notes.append(
                f"{self.label}: took empty rows, such as row {lines[skipped[0]] + 1}, "
                + ("as missing values." if len(self.names) == 1 else "as spacing; NA marks a gap.")
            )
        return pd.Series(np.arange(len(lines)), numbers), pd.RangeIndex(1, numbers[-1] + 1)
