"""One file as named columns on a calendar."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from mcsim.core.exceptions import InputError, unknown
from mcsim.data import periods
from mcsim.data.cells import Kind, folded, kind, quoted
from mcsim.data.date_column import date_texts, find_date_columns, is_counter
from mcsim.data.dates import read_dates
from mcsim.data.files import read_grid
from mcsim.data.layout import find_layout
from mcsim.data.numbers import drop_placeholders, read_numbers
from mcsim.data.reading import Reading


class Table:
    """A data file. Columns are converted when asked for, so unused ones may hold anything."""

    def __init__(self, path: Path, reading: Reading, *, alone: bool) -> None:
        grid = read_grid(path, reading)
        self.path, self.label, self.reading = path, grid.label, reading
        self.separator = grid.separator
        self.layout = find_layout(grid, reading)
        self.notes = list(self.layout.notes)
        self.names = [" ".join(heading) for heading in self.layout.headings]
        # In a header of several rows, "Dividend" may top one column and end another.
        self.aliases = [
            {*heading[:1], *(" ".join(heading[row:]) for row in range(len(heading)))}
            for heading in self.layout.headings
        ]
        self.date_columns = self._date_columns(alone)
        #: For each date of the calendar that the file has, its position among the rows.
        self.positions, self.index = self._calendar()

    def find(self, name: str, *, exact: bool) -> list[int]:
        """Return the columns that answer to a name."""
        name = unicodedata.normalize("NFC", name)
        if exact:
            return [column for column, known in enumerate(self.aliases) if name in known]
        return [c for c, known in enumerate(self.aliases) if folded(name) in map(folded, known)]

    def values(self, column: int) -> pd.Series:
        """Return a column on the file's calendar."""
        place = f"{self.label}, column '{self.names[column]}'"
        rows, lines = self.layout.rows, self.layout.lines
        others = (
            cell for row in rows[:2000] for c, cell in enumerate(row) if c not in self.date_columns
        )
        cells = [row[column] for row in rows]
        values, notes = read_numbers(place, cells, lines, others, self.separator, self.reading)
        values = values[self.positions.to_numpy()]
        if "none" not in map(str.lower, self.reading.missing):
            values, more = drop_placeholders(place, values)
            notes += more
        if np.isnan(values).all():
            raise InputError(f"{place} has only missing values.")
        self.notes += notes
        return pd.Series(values, self.positions.index).reindex(self.index)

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
                f"{index[first]}. Keep one row for each date, or check --date."
            )
        if not index.is_monotonic_increasing:
            order = "newest first" if index.is_monotonic_decreasing else "out of order"
            self.notes.append(f"{self.label}: the rows were {order}, and are sorted by date.")
        positions = pd.Series(np.arange(count), index).sort_index()
        if span == "D" and index.freqstr[0] in "MQY" and periods.ends_early(dates, index):
            self.notes.append(f"{self.label}: left out {max(dates)}, short of its period's end.")
            positions = positions.iloc[:-1]
        if periods.is_trading(index):
            positions = self._without_holidays(positions)
        return positions, periods.complete(positions.index)

    def _without_holidays(self, positions: pd.Series) -> pd.Series:
        """Treat a day without any value, as FRED writes a holiday, like one that is absent."""
        traded = [
            any(
                kind(cell) not in (Kind.BLANK, Kind.MISSING)
                for column, cell in enumerate(self.layout.rows[row])
                if column not in self.date_columns
            )
            for row in positions
        ]
        empty = f" ({traded.count(False)} rows)" if not all(traded) else ""
        self.notes.append(
            f"{self.label}: trading days. Weekends, and up to {periods.HOLIDAY_WEEKDAYS} weekdays "
            f"running that are absent or have no values{empty}, are not gaps."
        )
        return positions[traded] if any(traded) else positions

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
