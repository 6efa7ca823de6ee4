"""Advice from the file reader on files, numbers and names."""

import shutil
import sys
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
from advice_helpers import advice, edit, file, move, step
from reading_helpers import MONTHS, monthly, read, reading, table

CLEAN = "date,y\n2020-01,1\n2020-02,2\n2020-03,3\n"
FRAME = pd.DataFrame({"date": ["2020-01", "2020-02", "2020-03"], "y": [1.0, 2.0, 3.0]})


@step
def workbook(*sheets):
    with pd.ExcelWriter("d.xlsx") as book:
        for sheet in sheets:
            FRAME.to_excel(book, sheet_name=sheet, index=False)


@step
def parquet(*values):
    FRAME.assign(y=values).to_parquet("d.parquet")


@step
def zipped(unpack):
    shutil.unpack_archive("d.zip") if unpack else shutil.make_archive("d", "zip", "folder")
    assert Path("d.csv").exists() == unpack


def limit(name, value):
    return [mock.patch(f"mcsim.data.{name}", value)]


AS_CSV = [file("d.csv", CLEAN), read("d.csv")]
TWO = [file("a.csv", CLEAN), file("b.csv", CLEAN)]
LONG = " ".join(f"2020-0{m},{unit},{m}" for unit in ("US", "UK") for m in (1, 2, 3))
SPLICED = " ".join(f"2020-0{m},{'US' if m < 4 else 'UK'},{m}" for m in range(1, 7))
WIDE = "country,2018,2019,2020"
PRICES = "101 102 103 {} 104 105 106"
CASES = [
    # Files and their text.
    reading(
        [file("d.csv", CLEAN + "2020-04,4\n"), read("d.csv", limit("cells.MAX_ROWS", 4))],
        "rows, .* cells. Save only the rows",
        file("d.csv", CLEAN),
    ),
    reading(
        [file("d.csv", CLEAN + "2020-04,4\n"), read("d.csv", limit("files.MAX_BYTES", 40))],
        "MB. Save only the rows",
        file("d.csv", CLEAN),
    ),
    reading(
        [workbook(*"abcdefghijklmnopqrst"), read("d.xlsx", limit("files.MAX_UNZIPPED_BYTES", 2e4))],
        "Save only the sheet",
        workbook("a"),
    ),
    reading(
        [workbook("US", "UK"), read("d.xlsx")],
        r"with (--\w+): (\w+), (\w+)",
        r"+ \1 \2",
        r"+ \1 \3",
    ),
    reading([file("d.xlsx", b"PK\3\4"), read("d.xlsx")], "Save it as CSV", AS_CSV),
    reading(
        [file("folder/d.csv", CLEAN), zipped(False), read("d.zip")],
        "Unzip it, or save it as CSV",
        [zipped(True), read("d.csv")],
    ),
    reading(
        [parquet(1, 2, 3), read("d.parquet", [mock.patch.dict(sys.modules, pyarrow=None)])],
        "Install that, or save it as CSV",
        read("d.parquet"),
        AS_CSV,
    ),
    reading(
        monthly('1 "2 3 4'),
        "not closed.* Correct the file",
        edit("d.csv", '"', ""),
        values="1 2 3 4",
    ),
    reading(
        monthly("1 2 3", "--encoding x"),
        r"unknown (--\w+) .* Try (\S+) or (\w+)",
        r"+ \1 \2",
        r"+ \1 \3",
    ),
    reading(
        [
            file("d.csv", CLEAN.replace("date", "é").encode("cp1252")),
            read("d.csv --encoding utf-8"),
        ],
        r"Give its (--\w+)",
        r"+ \1 cp1252",
    ),
    reading(
        [file("d.csv", CLEAN.replace("date", "č").encode("cp1250")), read("d.csv")],
        r"(--\w+) chooses another",
        r"+ \1 cp1250 --date č",
    ),
    reading(
        [file("d.csv", CLEAN.encode("utf-32-be")), read("d.csv")],
        r"If it is text, give (--\w+)",
        r"+ \1 utf-32-be",
    ),
    # The table within a file.
    reading(
        table("2020-01~1 2020-02~2 2020-03~3", header="date~y"),
        r"no column of numbers. Check the file, (--\w+)",
        r"+ \1 '~'",
    ),
    reading(monthly("1 2 3", "--header 4"), r"below its header. Check (--\w+)", r"+ \1 1"),
    reading(monthly("1 2 3", "--header 9"), r"no row 9. Check (--\w+)", r"+ \1 1"),
    reading(
        table("2020-02,2 2020-03,3", header="2020-01,1"),
        r"row with (--\w+) \((\d) calls the columns \w+, (\w+)",
        r"+ \1 \2 --y \3",
    ),
    reading(
        monthly("1 2,000.5 3"),
        "quote numbers that hold the separator",
        edit("d.csv", "2,000.5", '"2,000.5"'),
        values="1 2000.5 3",
    ),
    reading(
        table("2020-01,1,1 2020-02,2 2020-03,3,3", header="date,y,z"),
        r"write (\w+) for a missing value",
        edit("d.csv", "02,2", r"02,2,\1"),
    ),
    reading(
        table("1,5 2,6  3,7", header="y,z"),
        r"as spacing; (\w+) marks a gap",
        edit("d.csv", "\n\n", "\n\\1,\\1\n"),
    ),
    # Numbers.
    reading(
        table("2020-01;1,000 2020-02;2,000 2020-03;3,000", header="date;y"),
        r"thousands. Give --decimal \. or (--decimal ,)",
        r"+ \1",
    ),
    reading(
        table("2020-01;1.000 2020-02;2.000 2020-03;3.000", header="date;y"),
        r"thousands. Give (--decimal \.) or",
        r"+ \1",
    ),
    reading(
        monthly("1.0 2.0 3.0", "--separator , --decimal ,"),
        r"decimal mark ','. Correct it, or check (--\w+)",
        r"+ \1 .",
        edit("d.csv", ".0", ""),
    ),
    *(
        reading(
            [file("d.csv", CLEAN.replace("2020-03", f"2020-03,{mark}\n2020-04")), read("d.csv")],
            r"not a number. Correct it, or give (.*)\.",
            r"+ \1",
        )
        for mark in ("k.A.", "-x", "n'a pas", "not  known", "1e999")
    ),
    reading(
        [parquet(1, float("inf"), 3), read("d.parquet")], r"or give (.*)\.", r"+ \1", values="1 3"
    ),
    reading(
        monthly(f"1 {'x' * 60} 3"), r"not a number\. Correct it\.", edit("d.csv", "x" * 60, "2")
    ),
    reading(monthly("1% 2 3%"), "whole column in one unit", edit("d.csv", "02,2", "02,2%")),
    reading(monthly("1 -999 3"), r"; (--missing \w+) keeps them", r"+ \1", values="1 -999 3"),
    reading(monthly("1 2 -9 3"), r"if it is one here, give (\S+ \S+)\.", r"+ \1"),
    reading(
        monthly(PRICES.format(0)),
        r"stand for missing values, give (\S+ \S+)\.",
        r"+ \1",
        values="101 102 103 104 105 106",
    ),
    reading(
        monthly(PRICES.format(-103)),
        "remove the signs",
        edit("d.csv", ",-", ","),
        values=PRICES.format(103),
    ),
    reading(
        monthly("0 1 1", "--y 'log(y)'"),
        r"give (--missing 0), or (--missing )COLUMN(=0) .* dates with (--\w+)",
        r"+ \1",
        r"+ \2y\3",
        r"+ \4 2020-02",
        values="0 0",
    ),
    # Names and formulas.
    reading(
        [*TWO, read("a.csv b.csv")], r"Write (\S+) or (\S+)\.", r"+ --y \1", r"+ --y 'log(\2)*0+\2'"
    ),
    reading(
        [file("a/d.csv", CLEAN), file("b/d.csv", CLEAN), read("a/d.csv b/d.csv")],
        "Rename one file",
        [move("b/d.csv", "b/e.csv"), read("a/d.csv b/e.csv --y e:y")],
    ),
    reading(table("1,5 2,6 3,7", header="y,y"), "Rename all but one", edit("d.csv", "y,y", "y,z")),
    reading(
        table("date,y,y 2020-01,1,5 2020-02,2,6 2020-03,3,7", header="when,US,UK"),
        r"columns called 'y'. Write ('.*?') or",
        r"+ --y \1",
    ),
    reading(
        [*TWO, read("a.csv b.csv --y 1*a:`y`")], "name inside the backticks too", "+ --y 1*`a:y`"
    ),
    reading(
        table("1,0,7 2,0,7 3,0,7", "--y 1*a-b", "a,b,a-b"),
        "Put `backticks` around each name",
        "+ --y 1*`a`-`b`",
    ),
    advice(
        [file("d.csv", MONTHS), read("d.csv --y y**2 --frequency annual")],
        r"parentheses and (\w+), (\w+), (\w+), (\w+), (\w+), (\w+), (\w+); put `backticks`",
        r"+ --y '\1(y) + \2(y) - \3(y) * \4(y) / (\5(y) + \6(`y`) + \7(y))'",
    ),
    # Long and wide files.
    reading(
        table(LONG, header="date,country,y"),
        r"Keep one with (\S+ \S+), or name a column with its unit, as in ('.*')",
        r"+ \1",
        r"+ --y \2",
    ),
    reading(table(SPLICED, header="date,country,y"), r"keep one unit with (\S+ \S+)\.", r"+ \1"),
    reading(
        table("US,1,2,3 UK,4,5,6", header=WIDE),
        r"by its label, as in ('\w+'), or keep some with (\S+ \S+)\.",
        r"+ --y \1",
        r"+ --y \1 \2",
    ),
    reading(
        table(LONG.replace("US", "USA"), "--filter USA", "date,country,y"),
        r"(--filter) needs COLUMN=VALUE, as in (\S+);",
        read(r"d.csv \1 \2"),
    ),
]


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()
