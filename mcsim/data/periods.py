"""Calendars: a file's frequency, its gaps, and aggregation to a lower frequency."""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcsim.core.exceptions import InputError
from mcsim.data.trading import closed_weekdays, complete, would_trade

_WORDS = {"D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly", "Y": "annual"}
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


def frequency_word(index: pd.Index) -> str:
    """Name an index's frequency."""
    if not isinstance(index, pd.PeriodIndex):
        return "undated"
    code = index.freqstr
    return _WORDS[code[0]] + (f" ({code[2:].title()})" if code[0] == "W" else "")


def is_daily(index: pd.Index) -> bool:
    return frequency_word(index) == "daily"


def gaps_in(is_held: np.ndarray) -> np.ndarray:
    """Mark, along the last axis, the dates without a value between the first one and the last."""
    has_begun = np.maximum.accumulate(is_held, -1)
    goes_on = np.maximum.accumulate(is_held[..., ::-1], -1)[..., ::-1]
    return has_begun & goes_on & ~is_held


def listed(index: pd.Index, chosen: np.ndarray) -> str:
    """Name the chosen dates briefly, as runs."""
    edges = np.flatnonzero(np.diff(np.r_[0, chosen.astype(int), 0])).reshape(-1, 2)
    runs = [f"{index[a]}" if b == a + 1 else f"{index[a]} to {index[b - 1]}" for a, b in edges[:6]]
    more = np.diff(edges[6:]).sum()
    return ", ".join(runs) + (f" and {more} more" if more else "")


def to_periods(dates: Sequence[datetime.date], span: str) -> pd.PeriodIndex:
    """Place dates in periods of the frequency that their spacing shows."""
    days = np.array(dates, dtype="datetime64[D]")
    index = pd.PeriodIndex.from_ordinals(days.astype(int), freq="D")
    steps = np.diff(np.unique(days)).astype(int)
    step = np.quantile(steps, 0.25) if len(steps) else 1
    if span in "QY":
        return index.asfreq(span)
    if span == "M" or step >= 20:
        months = np.diff(np.unique(index.asfreq("M").asi8))
        common = np.gcd.reduce(months) if len(months) else 1
        return index.asfreq("Y" if common % 12 == 0 else "Q" if common % 3 == 0 else "M")
    if step >= 6:
        return _to_weeks(index)
    return index


def _to_weeks(days: pd.PeriodIndex) -> pd.PeriodIndex:
    """A holiday moves a weekly observation: mostly by a day, but as far as the week's other end."""
    weekday = np.bincount(days.day_of_week).argmax()
    most_back = np.array([[3], [0], [6], [2], [4], [1], [5]])  # Each place where a week can begin.
    moves = (weekday - days.day_of_week.to_numpy() + most_back) % 7 - most_back

    def faults(ends: np.ndarray) -> tuple[int, int]:
        steps = np.diff(np.sort(ends))
        return int(np.sum(steps == 0)), int(np.sum(steps != 7))

    nearest = min(days.asi8 + moves, key=faults)
    return pd.PeriodIndex.from_ordinals(nearest, freq="D").asfreq(f"W-{_WEEKDAYS[weekday]}")


def ends_early(dates: Sequence[datetime.date], index: pd.PeriodIndex) -> bool:
    """Whether a file dated at the ends of periods stops partway through its last one."""
    ends = index.asfreq("D", "end").asi8
    short = (ends - np.array(dates, dtype="datetime64[D]").astype(int))[np.argsort(ends)]
    if len(short) <= 6 or np.quantile(short[:-1], 0.8) > 4:
        return False
    # A long holiday may end a month early, but it does so in the same season.
    months = index.sort_values().month.to_numpy()
    return bool(short[-1] > max(4, short[:-1][months[:-1] == months[-1]].max(initial=0) + 1))


def joint(indexes: Sequence[pd.Index], closure: int) -> pd.Index:
    """Return the calendar that covers several of one frequency."""
    union = indexes[0]
    for index in indexes[1:]:
        union = union.union(index)
    return complete(union, closure) if isinstance(union, pd.PeriodIndex) else union


def aggregate(
    values: pd.Series, code: str, how: str, what: str, holidays: pd.Index
) -> tuple[pd.Series, list[str]]:
    """Aggregate to the frequency `code`, leaving incomplete periods missing.

    `holidays` are days that the file itself shows to be such.
    """
    index = values.index
    if index.freqstr == code:
        return values, []
    order = list(_WORDS)
    if order.index(index.freqstr[0]) > order.index(code[0]):
        raise InputError(
            f"{what} is {frequency_word(index)} and cannot be made {_WORDS[code[0]]}. "
            f"Give --frequency {frequency_word(index)}."
        )
    # Pad to whole periods, so that a file that starts or stops midway shows as incomplete.
    first, last = index[0].asfreq(code), index[-1].asfreq(code)
    whole = pd.period_range(first.asfreq(index.freq, "start"), last.asfreq(index.freq, "end"))
    padding = whole[((whole < index[0]) | (whole > index[-1])) & (whole.asfreq(code) <= last)]
    if closed_weekdays(index) and len(padding):
        padding = padding[would_trade(padding, index) & ~padding.isin(holidays)]
    values = values.reindex(index.union(padding))
    periods = values.index.asfreq(code)
    groups, absent = values.groupby(periods), values.isna().groupby(periods)
    spoilt = absent.last() if how == "last" else absent.any()
    lost = (spoilt & (groups.count() > 0)).to_numpy()
    notes = [f"{what}: {_WORDS[code[0]]} values are the {how} of {frequency_word(index)} ones."]
    if lost.any():
        notes.append(f"{what}: left out incomplete period(s) {listed(spoilt.index, lost)}.")
    return groups.agg(how).mask(spoilt), notes
