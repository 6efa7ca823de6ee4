"""The flags that say how to read data files."""

import argparse
from dataclasses import fields
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mcsim.data import Reading


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each field of `Reading`."""
    group = parser.add_argument_group("reading the data")
    add = group.add_argument
    add("--sheet", help="a sheet's name or number (default: the one with data)")
    add("--date", metavar="COL", help="the date column, or 'none' for undated rows in order")
    add("--start", metavar="DATE", help="first date of y: 1980, 1980Q1, 1980-03 or 1980-03-31")
    add("--end", metavar="DATE", help="last date of y")
    add("--frequency", choices=("monthly", "quarterly", "annual"), help="aggregate to this")
    add(
        "--aggregate",
        choices=("last", "mean", "sum"),
        default="last",
        help="how --frequency aggregates a column (default: last)",
    )
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", action="store_const", const=True, help="01/02/1980 is 1 February")
    order(
        "--monthfirst",
        dest="dayfirst",
        action="store_const",
        const=False,
        help="01/02/1980 is 2 January",
    )
    add("--decimal", metavar="MARK", help="the decimal mark: '.' or ','")
    add("--separator", metavar="CHAR", help="what separates cells: a character, 'tab' or 'space'")
    add("--encoding", metavar="NAME", help="a text file's encoding, such as cp1250 or shift_jis")
    add(
        "--missing",
        metavar="MARK",
        action="append",
        help="another mark of a missing value, such as 0, or COL=0 for one column (repeatable); "
        "'none' keeps all numbers",
    )
    add("--header", metavar="ROW", type=int, help="the row of column names, or 0 for none")
    add(
        "--filter",
        metavar="COL=VALUE",
        action="append",
        help="keep only these rows, as of one country in a long or wide file (repeatable)",
    )
    add(
        "--closure",
        metavar="DAYS",
        type=int,
        default=4,
        help="the most trading days running that can be absent without being a gap (default: 4)",
    )
    add(
        "--carry-forward",
        action="store_true",
        help="repeat a daily price on the days when only another market is open",
    )


def reading_from(options: argparse.Namespace) -> "Reading":
    """Collect the flags of `add_reading_flags`."""
    from mcsim.data import Reading

    return Reading(**{field.name: getattr(options, field.name) for field in fields(Reading)})
