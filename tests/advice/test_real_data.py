"""Advice from `mcsim test` and `mcsim calibrate`."""

import re

import numpy as np
import pandas as pd
import pytest
from advice_helpers import THOROUGH, advice, code, perform, step


@step
def data():
    """`x` is persistent, and its shocks move with `y`. `slow` is a mean of successive values."""
    rng = np.random.default_rng(1)
    shocks, other = rng.normal(size=(2, 300))
    x = pd.Series(other / 3 - shocks).ewm(alpha=0.02).mean()
    frame = pd.DataFrame({"y": shocks, "x": x, "z": other, "VaR": -2.3, "loss": 2.3 + other / 99})
    frame["slow"] = frame["y"].rolling(4, min_periods=1).mean()
    frame["gap"] = frame["z"].mask(frame.index == 5)
    frame["VaR"] = -frame["loss"]
    frame.to_csv("d.csv", index=False)


def asked(words):
    return [data(), f"test d.csv --y y {words}"]


CASES = [
    advice(
        asked("--x z --tests ss_pos tests.ss_pos.split=0.1,0.2"),
        r"give one value, as in (\S+)",
        r"test d.csv --y y --x z --tests ss_pos \1",
    ),
    advice(
        [code("def mine(y, x): return {'p': 0.25}"), asked("--x z --tests m.py:mine")],
        r"of its own; return (\{.*\})",
        code(r"def mine(y, x, p=0.25): return \1"),
        shows="0.25",
    ),
    advice(
        asked("--x z --tests envelope"),
        r"see it in `mcsim (\w+)` or a study",
        r"\1 d.csv --y y --x z --tests envelope replications=20 cluster=serial out=out",
        shows="nvelope",
        marks=THOROUGH,
    ),
    advice(
        [
            code("@mcsim.on_series\ndef mine(y, x): return {'pvalue': 0.5}"),
            asked("--x z --tests m.py:mine --lag 2"),
        ],
        "one lag only; drop --lag",
        "test d.csv --y y --x z --tests m.py:mine",
    ),
    advice(
        asked("--x gap --tests granger_f"), r"without a gap with (--\w+)/", r"+ \1 7", shows="293"
    ),
    advice(asked("--x loss --p 0.01"), r"name one, as in (.*)", r"+ \1"),
    advice(asked("--x loss --p 0.99 --tests kupiec"), r"a hit, such as (\S+) for", r"+ --p \1"),
    advice(
        asked("--x VaR --tests kupiec"),
        r"change its sign, as in (\S+)",
        r"test d.csv --y y --tests kupiec \1",
    ),
    advice(
        asked("--x 100*loss --tests kupiec"),
        "check the units",
        "test d.csv --y y --tests kupiec --x loss",
    ),
    advice(
        asked("--x z --tests t --region"),
        r"region needs one or more of \w+, (\w+), .* in (--tests)",
        r"+ \2 \1",
        shows="projection intervals",
        marks=THOROUGH,
    ),
    advice(
        [data(), "test d.csv --y slow --x z --tests cd95"],
        "use those at its end",
        "+ --y y",
    ),
    advice(
        asked("--x z --tests horizon_measure tests.horizon_measure.draws=39"),
        r"no test of non-causality; use (\w+) or (\w+)",
        r"test d.csv --y y --x z --tests \1,\2 tests.\2.draws=19",
        shows="does not cause",
        marks=THOROUGH,
    ),
]


@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()


@THOROUGH
def test_the_tests_that_suit_a_persistent_predictor_take_the_same_data():
    _, text = perform(*asked("--x x --tests t"))
    pattern = r"(\w+) and (\w+) stay exact, as do (\w+) .* and (\w+) if .* (two-sided) (\w+) is"
    *exact, side, last = re.search(pattern, text).groups()
    words = f"--x x --tests {','.join([*exact, last])} --alternative {side}"
    has_worked, text = perform(*asked(words))
    assert has_worked, text
