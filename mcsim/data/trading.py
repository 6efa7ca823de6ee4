"""Trading calendars: the days on which a market is shut are no gaps."""

import numpy as np
import pandas as pd
from pandas.tseries.holiday import GoodFriday, USMemorialDay

_SATURDAY, _SUNDAY = 5, 6
WEEKEND = [_SATURDAY, _SUNDAY]
_RARE, _THREE_WEEKS = 0.07, 21
#: A price is carried over at most this many days: the longest usual holiday, with its weekends.
_DAYS_CARRIED = 11


def closed_weekdays(index: pd.Index) -> list[int]:
    """Return the days of the week, from 0 for Monday, that a daily index mostly skips."""
    if not isinstance(index, pd.PeriodIndex) or index.freqstr != "D" or index.empty:
        return []
    is_rare = np.bincount(index.day_of_week, minlength=7) < _RARE * len(index)
    is_rare[_SATURDAY] |= is_rare[_SUNDAY]  # Exchanges once opened on some Saturdays.
    if np.ptp(index.asi8) < _THREE_WEEKS:
        return [*WEEKEND] if is_rare[_SUNDAY] else []
    return np.flatnonzero(is_rare).tolist()


def complete(index: pd.PeriodIndex, closure: int) -> pd.PeriodIndex:
    """Return the calendar from the first date to the last, on which one step is one lag.

    `closure` is the most trading days running that can be absent without being a gap.
    """
    whole = pd.period_range(index.min(), index.max())
    if not (closed := closed_weekdays(index)):
        return whole
    present = whole.isin(index)
    absent = ~present & ~whole.day_of_week.isin(closed)
    stretch = np.cumsum(present)
    is_long = np.bincount(stretch, weights=absent)[stretch] > closure
    return whole[present | (absent & is_long)]


def would_trade(days: pd.PeriodIndex, traded: pd.PeriodIndex) -> np.ndarray:
    """Mark those days outside a file on which, to judge by its own, the market was open."""
    whole = pd.period_range(traded.min(), traded.max())
    closed, span = closed_weekdays(traded), (days.min().start_time, days.max().end_time)
    is_open = ~days.day_of_week.isin(closed) & (days.day_of_year != 1)
    is_open &= ~((days.day_of_year == 2) & (days.day_of_week == 0))
    workdays = whole[~whole.day_of_week.isin(closed)]
    for place, day in enumerate(days):
        alike = workdays[(workdays.month == day.month) & (workdays.day == day.day)]
        is_open[place] &= alike.empty or alike.isin(traded).any()
    for holiday in (GoodFriday, USMemorialDay):  # These move, and can end a month.
        observed = holiday.dates(whole[0].start_time, whole[-1].end_time).to_period("D")
        if not observed.isin(traded).any():
            is_open &= ~days.isin(holiday.dates(*span).to_period("D"))
    return np.asarray(is_open)


def carry_forward(values: pd.Series, is_open: np.ndarray, what: str) -> tuple[pd.Series, str]:
    """Repeat a price on the days when only other markets are open. Returns it, and a note."""
    known = values.dropna()
    if len(known) > 20 and known.var() and known.diff().var() > known.var():
        return values, f"{what} looks like returns, and so was not carried forward."
    days = pd.Series(values.index.asi8, values.index).where(values.notna())
    is_brief = days.bfill() - days.ffill() <= _DAYS_CARRIED + 1
    filled = values.isna() & is_brief & is_open
    if filled.sum() > len(known):
        return values, f"{what} has a value on few days, and so was not carried forward."
    note = f"{what}: carried the last value forward to {filled.sum()} day(s)."
    return values.mask(filled, values.ffill()), note
