"""Publishers' files, as downloaded."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import data_file

from mcsim.core.exceptions import InputError
from mcsim.data import Reading, read_series


def read(files, names, **options):
    return read_series([data_file(name) for name in files.split()], names, Reading(**options))


def test_shillers_workbook_and_its_csv_agree():
    book = read("ie_data.xls", ["P", "D", "E", "CAPE", "TR CAPE"]).frame
    assert book["TR CAPE"].iloc[-1] == pytest.approx(33.2517463)
    names = ["SP500", "Dividend", "Earnings", "PE10"]
    warned = " ".join(read("sp500_shiller_monthly.csv", names).notes)
    advice = re.findall(r"give --missing (\S+=0)", warned)
    assert advice == ["Dividend=0", "Earnings=0", "PE10=0"]
    text = read("sp500_shiller_monthly.csv", names, missing=advice)
    np.testing.assert_allclose(text.frame[:"2022-12"], book[:"2022-12"].iloc[:, :4], atol=0.011)
    assert not (text.frame == 0).any(axis=None)
    with pytest.raises(InputError, match="--missing 0"):
        read("sp500_shiller_monthly.csv", ["log(PE10)"])


def test_a_name_shared_by_nominal_and_real_columns_is_refused():
    with pytest.raises(InputError, match="Real Dividend"):
        read("ie_data.xls", ["Dividend"])


def test_frenchs_factors():
    series = read("F-F_Research_Data_Factors.CSV", ["Mkt-RF", "RF"])
    assert series.frame.shape == series.frame.dropna().shape == (1147, 2)  # RF has true zeros.
    assert "Annual Factors" in series.notes[0]
    yearly = read("F-F_Research_Data_Factors.CSV", ["sum(log(1+RF/100))"], frequency="annual")
    printed = read("F-F_Research_Data_Factors.CSV", ["log(1+RF/100)"], header=1154)
    np.testing.assert_allclose(yearly.frame.dropna(), printed.frame, atol=5e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["DEXCAUS", "DEXJPUS", "DEXUSUK"])
def test_daily_rates(name):
    plain = pd.read_csv(data_file(f"{name}.csv"), index_col=0, parse_dates=True, na_values=".")
    plain = plain[name].dropna()["1990":]
    assert list(read(f"{name}.csv", [name], start="1990").unbroken(name, []).y) == list(plain)
    names = [name, "Close", "TB3MS"]
    monthly = read(f"{name}.csv vix-monthly.csv TB3MS.csv", names, frequency="monthly")
    sample = monthly.unbroken(name, names[1:])
    assert (sample.first, sample.last, sample.x[0, 0]) == ("1990-01", "2023-08", 25.36)
    assert list(sample.y) == list(plain.resample("ME").last()[:-1])


def test_the_published_predictive_regression():
    sample = read("kms_monthly.csv", ["Ret", "DP"]).pairs("Ret", ["DP"])
    r = np.corrcoef(sample.y, sample.x[:, 0])[0, 1]
    assert len(sample.y) == 1032
    assert r * np.sqrt(1030 / (1 - r**2)) == pytest.approx(1.63034, abs=1e-5)
