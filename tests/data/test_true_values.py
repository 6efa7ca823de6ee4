"""A value that may be true reaches the test, and each row of a weekly file is its own week."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mcsim import InputError
from mcsim.data import Reading, read_series

MONTHS = pd.period_range("2015-01", periods=48, freq="M")
NOISE = np.random.default_rng(3).normal(size=(2, 48)).round(2)
PRICE = (100 + NOISE[1].cumsum()).round(2)


@pytest.mark.parametrize(
    ("usual", "rows", "value"),
    [
        pytest.param(PRICE, slice(24), 0, id="a price times a dummy"),
        pytest.param(PRICE, slice(30, None), 0, id="a dividend that stops"),
        pytest.param(PRICE, slice(20, 23), 0, id="a shutdown"),
        pytest.param(NOISE[1], 20, -44, id="a crash in per cent"),
        pytest.param(300 * NOISE[1] ** 2 + 1, 20, -66, id="one loss among profits"),
        pytest.param((150 + 30 * NOISE[1]).round(), 20, -99, id="jobs lost"),
        pytest.param((900 + 200 * NOISE[1]).round(), 20, -999, id="whole numbers of its size"),
        pytest.param((40 + 9 * NOISE[1]).round(), 20, 999, id="an outbreak"),
        pytest.param(200 * NOISE[1], 20, -99.99, id="within the range"),
    ],
)
def test_it_is_kept_and_the_warnings_advice_drops_it(cli, usual, rows, value):
    y, x, odd = NOISE[0].copy(), usual.copy(), np.zeros(48, bool)
    y[5], x[rows], odd[rows] = 0, value, True
    pd.DataFrame({"y": y, "my x": x}, MONTHS).to_csv("data.csv")

    def check(kept, *flags):
        words = ["data.csv", "--y", "y", "--x", "my x", "--tests", "t", "--format", "json"]
        done = cli("test", *words, *flags)
        (found,), fit = json.loads(done.out), stats.linregress(x[:-1][kept], y[1:][kept])
        assert found["n"] == kept.sum()
        assert found["statistic"] == pytest.approx(fit.slope / fit.stderr)
        return done.err

    advice = re.search(r"(?m)^warning: .*'my x': kept.* give (.*)\.$", check(np.ones(47, bool)))
    assert "--missing" not in check(~odd[:-1], *shlex.split(advice[1]))


@pytest.mark.parametrize(
    ("usual", "code"),
    [(np.linspace(-60, 80, 48), -99.99), (PRICE, -999), (np.arange(48.0), -9999), (NOISE[1], 9999)],
)
def test_a_code_that_can_be_no_observation_is_missing(usual, code):
    pd.DataFrame({"x": np.r_[code, usual[1:]]}, MONTHS).to_csv("data.csv")
    np.testing.assert_array_equal(read_series("data.csv", "x").frame.x, [np.nan, *usual[1:]])
    assert read_series("data.csv", "x", Reading(missing="none")).frame.x.iloc[0] == code


def test_a_code_needs_a_known_column():
    pd.DataFrame({"price": PRICE}, MONTHS).to_csv("data.csv")
    with pytest.raises(InputError, match=r"--missing prize=0: .*Did you mean 'price'"):
        read_series("data.csv", "price", Reading(missing="prize=0"))


@pytest.mark.parametrize("first_day", range(7))
@pytest.mark.parametrize("usual_day", range(7))
def test_a_week_may_begin_on_any_day_and_be_dated_by_any_of_its_days(first_day, usual_day):
    within = np.full(16, usual_day)
    within[[3, 4, 10]] = 6, 6, 0
    days = pd.Timestamp("2001-01-01") + pd.to_timedelta(first_day + 7 * np.arange(16) + within, "D")
    pd.DataFrame({"week": np.arange(16) + 0.5}, days).to_csv("data.csv")
    assert read_series("data.csv", "diff(week)").frame.iloc[1:, 0].tolist() == [1] * 15
