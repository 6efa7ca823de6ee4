"""Formulas, aggregation, alignment and gaps."""

import argparse

import numpy as np
import pandas as pd
import pytest

from mcsim.cli.data_flags import add_reading_flags, reading_from
from mcsim.core.exceptions import InputError
from mcsim.data import Reading, read_series

A = np.arange(1.0, 13)
YEAR = pd.date_range("1980-01", periods=12, freq="MS")


@pytest.fixture
def save(tmp_path):
    def save(name, dates, **columns):
        pd.DataFrame(columns, dates).to_csv(path := tmp_path / f"{name}.csv")
        return path

    return save


@pytest.fixture
def year(save):
    return save("year", YEAR, a=A, b=A**2, **{"a-b": 7 * A, "Mkt-RF": 3 * A, "Real price": A + 1})


@pytest.mark.parametrize(
    ("expression", "last"),
    [
        ("a-b", 84),
        ("`a`-`b`", -132),
        ("2*`a-b`", 168),
        ("log(1+Mkt-RF/100)", np.log(1.36)),
        ("-realPRICE * (2 + a/b)", -13 * (2 + 1 / 12)),
        ("diff(b)", 23),
        ("dlog(year:a)", np.log(12 / 11)),
        ("lag(a, 3) + 1e-1", 9.1),
    ],
)
def test_formulas(year, expression, last):
    assert read_series([year], [expression]).frame[expression].iloc[-1] == pytest.approx(last)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("2*a-b", "backticks"),
        ("Mkt-RX", "Did you mean 'Mkt-RF'"),
        ("exp(a)", "unknown function"),
        *((text, "cannot read") for text in ("a**2", "log(a", "", "log()", "`a", "a,b")),
        ("3", "no column"),
        ("lag(a, -1)", "whole periods"),
        ("log(a-1)", "1980-01.*--missing 0"),
        ("1/(a-2)", "zero.*1980-02"),
        ("sum(a)", "--frequency"),
    ],
)
def test_bad_formulas(year, expression, message):
    with pytest.raises(InputError, match=message):
        read_series([year], [expression])


def test_aggregation_comes_first_and_skips_incomplete_periods(save):
    path = save("part", YEAR[1:11], a=np.where(A == 7, np.nan, A)[1:11])
    expected = {
        "a": [3, 6, 9, np.nan],
        "diff(a)": [np.nan, 3, 3, np.nan],
        "mean(a)": [np.nan, 5, np.nan, np.nan],
        "sum(a*a)": [np.nan, 77, np.nan, np.nan],
    }
    series = read_series([path], list(expected), Reading(frequency="quarterly"))
    np.testing.assert_array_equal(series.frame, pd.DataFrame(expected))
    assert any("incomplete period(s) 1980Q1, 1980Q3 to 1980Q4" in note for note in series.notes)


def test_files_align_by_date(save, year):
    ends = save("ends", pd.date_range("1980-03", periods=12, freq="ME"), a=A)
    names = ["year:a", "ends:a"]
    sample = read_series([year, ends], names).unbroken(names[0], names[1:])
    assert (sample.first, sample.last, set(sample.y - sample.x[:, 0])) == (
        "1980-03",
        "1980-12",
        {2},
    )
    with pytest.raises(InputError, match="year:a or ends:a"):
        read_series([year, ends], ["a"])
    quarters = save("quarters", YEAR[::3], q=A[:4])
    with pytest.raises(InputError, match="--frequency"):
        read_series([year, quarters], ["a", "q"])
    with pytest.raises(InputError, match="cannot be made monthly"):
        read_series([year, quarters], ["a", "q"], Reading(frequency="monthly"))
    assert set(
        read_series([year, quarters], ["a/q"], Reading(frequency="quarterly")).frame["a/q"]
    ) == {3}


def test_the_window_restricts_y_only(year):
    series = read_series(
        [year], ["a", "diff(b)", "log(a-1)"], Reading(start="1980Q2", end="1980-06")
    )
    sample = series.pairs("a", ["diff(b)"])
    assert (list(sample.y), list(sample.x[:, 0])) == ([4, 5, 6], [5, 7, 9])
    for start in ("1990", "soon"):
        with pytest.raises(InputError, match="--start"):
            read_series([year], ["a"], Reading(start=start))


def test_gaps(save):
    series = read_series([save("gap", YEAR[A != 5], a=A[A != 5])], ["a", "diff(a)"])
    assert set(series.frame["diff(a)"].dropna()) == {1}
    assert "2 row(s) with a missing value: 1980-05 to 1980-06" in series.pairs("a", ["a"]).notes[-1]
    with pytest.raises(InputError, match=r"1980-05.*--start/--end"):
        series.unbroken("a", [])


def test_holidays_are_not_gaps_but_long_closures_are(save):
    days = pd.bdate_range("1980-01-02", "1980-04-15").delete([10, 11, *range(30, 35)])
    path = save("daily", days, a=np.arange(len(days)))
    frame = read_series([path], ["a"]).frame
    assert (len(frame), frame.a.isna().sum()) == (len(days) + 5, 5)
    sums = read_series([path], ["a"], Reading(frequency="monthly", aggregate="sum")).frame.a
    assert list(sums.notna()) == [True, False, True, False]


def test_flags():
    add_reading_flags(parser := argparse.ArgumentParser())
    assert reading_from(parser.parse_args([])) == Reading()
    options = parser.parse_args(["--monthfirst", "--missing", "-99.99", "--separator", "tab"])
    assert reading_from(options) == Reading(dayfirst=False, missing=("-99.99",), separator="\t")
