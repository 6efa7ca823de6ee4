"""Advice from the file reader on dates and frequencies."""

import pytest
from advice_helpers import advice, edit, file
from reading_helpers import MONTHS, monthly, read, reading, table

QUARTERS = "date,q\n" + "".join(f"{2020 + q // 4}Q{q % 4 + 1},0\n" for q in range(12))
MIXED = [file("a.csv", MONTHS), file("b.csv", QUARTERS)]
BY_QUARTER = "1 1 1 1 2 2 2 2 3 3 3 3"
DAYS = "2020-01-06,100,1 2020-01-07,101,2 2020-01-08,,3 2020-01-09,102,4 2020-01-10,103,5"
CASES = [
    # Dates.
    advice(
        [file("d.csv", MONTHS.replace("202", "198")), read("d.csv --start 1/2/80")],
        r"(--start) .* not a date like (\S+), (\S+), (\S+) or (\S+)\.",
        *(rf"+ \1 \{group}" for group in "2345"),
        shows="From 1980-0[13]",
    ),
    reading(
        table("2020-01,1 2020-13,2 2020-03,3"),
        r"not a date. Correct it, or check --date \((--date \w+) for",
        r"+ \1",
        edit("d.csv", "-13", "-02"),
    ),
    reading(
        table("29/01/2020,1 30/01/2020,2 31/01/2020,3", "--monthfirst"),
        r"Correct it, or check (--\w+) or --monthfirst",
        read(r"d.csv \1"),
    ),
    reading(
        table("01/02/2020,1 01/03/2020,2 01/04/2020,3"),
        r"month first. Give (--\w+) or (--\w+)",
        r"+ \1",
        r"+ \2",
    ),
    reading(
        table("2020-01,M,1 2020-02,M,2 2020-03,M,3 2020Q1,Q,6", header="date,kind,y"),
        r"Keep one frequency in a table, or choose one with (--\w+) COLUMN=VALUE",
        r"+ \1 kind=M",
        edit("d.csv", "2020Q1,Q,6", ""),
    ),
    reading(table("Jan-18,1 Jan-19,2 Jan-20,3"), "Write it in full", edit("d.csv", "-", "-20")),
    reading(
        table(
            "2020-01,a,1 2020-02,a,2 2020-03,a,3 2020-03,b,4 2020-04,b,5 2020-05,b,6",
            header="date,kind,y",
        ),
        r"one row for each date, as with (--\w+) COLUMN=VALUE",
        r"+ \1 kind=a",
    ),
    reading(
        table("1,1 2,2 4,3", header="t,y", words="--date t"),
        r"count on by one. Give --date, or (--date \w+) for",
        r"+ \1",
    ),
    reading(
        table("x,2020-01,1 x,2020-02,2 x,2020-03,3", "--date d", "d,d,y"),
        r"Give (--date) its number",
        r"+ \1 2",
    ),
    advice(
        table("1,2020-01,2021-01 2,2020-02,2021-02 3,2020-03,2021-03", header="y,date,due"),
        r"dated by column 'date'; (--\w+) chooses another",
        r"+ \1 due",
        shows="From 2021-01",
    ),
    reading(
        table("9,2019 1,2020 2,2021 3,2022", "--date none --start 2020Q1", "y,made"),
        r"(--start) is a row number. Or give (--\w+)",
        r"+ \1 2",
        r"+ \2 made",
    ),
    reading(
        table("1,2020 2,2021 3,2022", "--date none --frequency annual", "y,made"),
        r"Name their column with (--\w+)",
        r"+ \1 made",
    ),
    reading(
        monthly("1 2 3 NA", "--start 2020-04"), r"no row is complete.* Check (--\w+)", r"+ \1 2020"
    ),
    # Frequencies.
    advice(
        [*MIXED, read("a.csv b.csv --y y+q")],
        r"frequencies differ.* Give (--frequency) (\w+).* or (\w+)",
        r"+ \1 \2",
        r"+ \1 \3",
        shows=rf"\[({BY_QUARTER}|1 2 3)\]",
    ),
    reading(
        [*MIXED, read("a.csv b.csv --y y+q --frequency monthly")],
        r"cannot be made monthly. Give (\S+ \w+)",
        r"+ \1",
        values=BY_QUARTER,
    ),
    reading(
        [*MIXED, read("a.csv b.csv --y 'mean(y+q)' --frequency annual")],
        r"give each its own (\w+)\(\)",
        r"+ --y '\1(y)+\1(q)'",
    ),
    reading(
        [*MIXED, read("a.csv --y 'mean(y)'")], r"aggregates, so it needs (--\w+)", r"+ \1 annual"
    ),
    reading([*MIXED, read("a.csv --aggregate mean")], r"mean needs (--\w+)", r"+ \1 annual"),
    reading(
        table(DAYS, "--y y+0*z", "date,y,z"),
        r"(--\S+) repeats a price",
        r"+ \1",
        values="100 101 101 102 103",
    ),
]


@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()
