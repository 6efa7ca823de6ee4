"""Series on a calendar, and the samples that tests take from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mcsim.core.exceptions import InputError, unknown
from mcsim.data.dates import read_bound
from mcsim.data.periods import gaps_in, listed


@dataclass(frozen=True)
class Pairs:
    """A sample without missing values: `y` (n,), `x` (n, k) and the dates of y.

    Parameters
    ----------
    y : array (n,)
        The dependent series.
    x : array (n, k)
        The regressors, with row t beside y[t].
    first, last : str
        The first and the last date of y.
    dates : pandas.Index
        All the dates of y.
    notes : list of str
        The notes of the series, and then those on the rows left out.

    References
    ----------
    This class is mcsim's own.

    Examples
    --------
    >>> months = pd.period_range("2020-01", periods=4, freq="M")
    >>> frame = pd.DataFrame({"r": [1, 2, np.nan, 4], "dp": [5, 6, 7, 8]}, months)
    >>> pairs = Series(frame).pairs("r", ["dp"])
    >>> pairs.y.tolist(), pairs.x.tolist()
    ([2.0, 4.0], [[5.0], [7.0]])
    >>> pairs.notes
    ['Dropped 1 row(s) with a missing value: 2020-03.']
    """

    y: np.ndarray
    x: np.ndarray
    first: str
    last: str
    dates: pd.Index
    notes: list[str]


@dataclass(frozen=True)
class Series:
    """One column per expression, oldest first, on a complete calendar with NaN at the gaps.

    Parameters
    ----------
    frame : pandas.DataFrame
        The series. It is not cut to `start` and `end`, so that lags can reach back before them.
    notes : list of str
        What the reader assumed or changed.
    start, end : str or None
        The first and the last date of y in a sample; by default those of `frame`.

    References
    ----------
    This class is mcsim's own.

    Examples
    --------
    >>> months = pd.period_range("2020-01", periods=4, freq="M")
    >>> frame = pd.DataFrame({"r": [1, 2, 3, 4], "dp": [5, 6, 7, 8]}, months)
    >>> pairs = Series(frame, start="2020-03").pairs("r", ["dp"], lag=2)
    >>> pairs.first, pairs.x.tolist()
    ('2020-03', [[5.0], [6.0]])
    """

    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    start: str | None = None
    end: str | None = None

    def pairs(self, y: str, x: Sequence[str], lag: int = 1) -> Pairs:
        """Pair y(t) with x(t − lag), dropping and reporting the rows with a missing value.

        Parameters
        ----------
        y : str
            The column of the dependent series.
        x : list of str
            The columns of the regressors.
        lag : int
            By how many rows x is lagged: 0 or more.

        Returns
        -------
        Pairs
            The complete rows from `start` to `end`.
        """
        if not isinstance(lag, int | np.integer) or lag < 0:
            raise InputError(f"the lag must be a whole number, 0 or more, not {lag}.")
        values, wanted, kept = self._rows(y, x, lag)
        wanted[:lag] = False  # These have no earlier row to be paired with.
        return self._sample(values, wanted, kept)

    def unbroken(self, y: str, x: Sequence[str]) -> Pairs:
        """Return y(t) and x(t) at consecutive dates, for methods that build their own lags.

        Parameters
        ----------
        y : str
            The column of the dependent series.
        x : list of str
            The columns of the regressors.

        Returns
        -------
        Pairs
            The complete rows from `start` to `end`. A gap between them raises `InputError`.
        """
        values, wanted, kept = self._rows(y, x, 0)
        if (gaps := gaps_in(kept)).any():
            raise InputError(
                f"this method needs an unbroken sample, but values are missing at "
                f"{listed(self.frame.index, gaps)}. Choose dates without a gap with --start/--end."
            )
        return self._sample(values, wanted, kept)

    def _rows(self, y: str, x: Sequence[str], lag: int) -> tuple[np.ndarray, ...]:
        x = [x] if isinstance(x, str) else list(x)
        for name in (y, *x):
            if name not in self.frame:
                raise unknown("series", name, self.frame.columns)
        lagged = self.frame[x].shift(min(lag, len(self.frame)))
        values = np.column_stack([self.frame[y].to_numpy(float), lagged.to_numpy(float)])
        wanted = window(self.frame.index, self.start, self.end)
        kept = wanted & ~np.isnan(values).any(axis=1)
        if not kept.any():
            spans = "; ".join(
                f"'{name}' has {listed(self.frame.index, self.frame[name].notna().to_numpy())}"
                if self.frame[name].notna().any()
                else f"'{name}' has no values"
                for name in dict.fromkeys((y, *x))
            )
            raise InputError(f"no row is complete at lag {lag}: {spans}. Check --start/--end.")
        return values, wanted, kept

    def _sample(self, values: np.ndarray, wanted: np.ndarray, kept: np.ndarray) -> Pairs:
        index, notes = self.frame.index, list(self.notes)
        if (dropped := wanted & ~kept).any():
            notes.append(
                f"Dropped {dropped.sum()} row(s) with a missing value: {listed(index, dropped)}."
            )
        dates = index[kept]
        y, x = values[kept, 0], np.ascontiguousarray(values[kept, 1:])
        return Pairs(y, x, str(dates[0]), str(dates[-1]), dates, notes)


def window(
    index: pd.Index, start: str | None, end: str | None, *, may_be_empty: bool = False
) -> np.ndarray:
    """Mark the periods from the one that holds `start` to the one that holds `end`."""
    wanted = np.ones(len(index), dtype=bool)
    for flag, value, side in (("--start", start, "start"), ("--end", end, "end")):
        if value is None:
            continue
        if isinstance(index, pd.PeriodIndex):
            bound = read_bound(flag, value).asfreq("D", side).asfreq(index.freq)
        elif str(value).isdecimal():
            bound = int(value)
        else:
            raise InputError(f"the data have no dates, so {flag} is a row number. Or give --date.")
        wanted &= index >= bound if side == "start" else index <= bound
    if not wanted.any() and not may_be_empty:
        raise InputError(
            f"--start/--end leave nothing: the data run from {index[0]} to {index[-1]}."
        )
    return wanted
