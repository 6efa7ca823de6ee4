"""The options that settle how a data file is read."""

from __future__ import annotations

from dataclasses import dataclass

from mcsim.core.exceptions import InputError, unknown

FREQUENCIES = {"monthly": "M", "quarterly": "Q-DEC", "annual": "Y-DEC"}
AGGREGATES = ("last", "mean", "sum")
SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
#: New York's exchange shut for four days in September 2001.
USUAL_CLOSURE = 4


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read data files. What is left unset is found from each file, or asked for.

    Each field is the flag of `mcsim test` with the same name.

    Parameters
    ----------
    sheet : str, int or None
        A workbook's sheet, by name or number; by default the one with data.
    date : str or None
        The date column, or 'none' for undated rows in order.
    start, end : str or None
        The first and the last date of y, such as '1980', '1980Q1', '1980-03' or '1980-03-31'.
    frequency : str or None
        Aggregate to 'monthly', 'quarterly' or 'annual' data.
    aggregate : str
        How to do so: by each period's 'last' value, its 'mean' or its 'sum'.
    dayfirst : bool or None
        Whether 01/02/1980 is 1 February, and not 2 January.
    decimal : str or None
        The decimal mark: '.' or ','.
    separator : str or None
        What separates the cells of a text file: one character, 'tab' or 'space'.
    encoding : str or None
        That of a text file, such as 'cp1250'.
    missing : tuple of str
        Further marks of a missing value, such as '0', or 'COLUMN=0' for one column. 'none' keeps
        all numbers.
    header : int or None
        The row of the column names, counted from 1, or 0 if there is none.
    filter : tuple of str
        Keep only the rows that match each 'COLUMN=VALUE'.
    closure : int
        The most trading days in a row that can be absent without counting as a gap.
    carry_forward : bool
        Repeat a daily price on the days when only another market is open.

    References
    ----------
    This class is mcsim's own.

    Examples
    --------
    >>> from pathlib import Path
    >>> from mcsim.data import read_series
    >>> rows = ["date;sales", "2020-01;1,5", "2020-02;2,5", "2020-03;3,0"]
    >>> _ = Path("sales.csv").write_text("\\n".join(rows))
    >>> reading = Reading(decimal=",", frequency="quarterly", aggregate="sum")
    >>> read_series(["sales.csv"], ["sales"], reading).frame["sales"].tolist()
    [7.0]
    """

    sheet: str | int | None = None
    date: str | None = None
    start: str | None = None
    end: str | None = None
    frequency: str | None = None
    aggregate: str = "last"
    dayfirst: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    missing: tuple[str, ...] = ()
    header: int | None = None
    filter: tuple[str, ...] = ()
    closure: int = USUAL_CLOSURE
    carry_forward: bool = False

    def __post_init__(self) -> None:
        if self.frequency is not None and self.frequency not in FREQUENCIES:
            raise unknown("--frequency", self.frequency, FREQUENCIES)
        if self.aggregate not in AGGREGATES:
            raise unknown("--aggregate", self.aggregate, AGGREGATES)
        if self.aggregate != "last" and self.frequency is None:
            raise InputError(f"--aggregate {self.aggregate} needs --frequency.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not '{self.decimal}'.")
        if self.header is not None and (not isinstance(self.header, int) or self.header < 0):
            raise InputError("--header must be a row number, counted from 1, or 0 for no header.")
        if self.separator is not None:
            separator = SEPARATORS.get(self.separator.lower(), self.separator)
            if len(separator) != 1 or separator in '"\r\n':
                raise InputError("--separator must be one character, 'tab' or 'space'.")
            object.__setattr__(self, "separator", separator)
        if not isinstance(self.closure, int) or self.closure < 0:
            raise InputError("--closure must be a number of days, 0 or more.")
        filters = [self.filter] if isinstance(self.filter, str) else self.filter or ()
        if wrong := [text for text in filters if not str(text).partition("=")[1]]:
            raise InputError(f"--filter needs COLUMN=VALUE, as in country=USA; got '{wrong[0]}'.")
        object.__setattr__(self, "filter", tuple(filters))
        # A lone "-99" would otherwise be taken letter by letter.
        markers = [self.missing] if isinstance(self.missing, str | int | float) else self.missing
        object.__setattr__(self, "missing", tuple(str(marker).strip() for marker in markers or ()))
