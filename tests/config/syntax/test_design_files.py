"""However a design was saved, the code gets the same values, or the message names the cell."""

import csv
import io
from pathlib import Path

import pandas as pd
import pytest

from mcsim import InputError
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import Assignment


def draw(rng, n=20, mu=0.0, group="a", flag=False, lags=(1,), k: int = 1, limit=None):
    return rng.normal(mu, 1, n)


def design(cells, **keys):
    """The rows, as text that tells 1 from 1.0."""
    given = {"dgp": draw, "tests": ["t"], **keys, "cells": cells}
    (axis,) = read_request("blank", [Assignment(*item) for item in given.items()]).study.axes
    return repr(axis.rows)


def saved(content):
    Path("design.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return "design.csv"


ROWS = [[10, 0.5, "heavy, skewed", True], [20, 1.125, 'a; "b"', False], [30, -2.0, "a", True]]
FRAME = pd.DataFrame(ROWS, columns=["n", "mu", "group", "flag"])
GAPS = FRAME.assign(n=[10, None, 30], group=[*FRAME["group"][:2], None], flag=[True, None, True])
CLEAN = FRAME.to_csv(index=False)
FORMS = {
    "clean": CLEAN,
    "an index": FRAME.to_csv(),
    "an index that was read back": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "gaps": GAPS.to_csv(index=False),
    "gaps as R writes them": GAPS.to_csv(na_rep="NA", quoting=csv.QUOTE_NONNUMERIC),
    "failed look-ups": GAPS.to_csv(na_rep="#N/A", index=False),
    "floats throughout": FRAME.astype({"n": float}).to_csv(float_format="%.3f"),
    "exponents": FRAME.astype({"n": float}).to_csv(float_format="%.3E", sep=";", decimal=","),
    "semicolons": GAPS.to_csv(sep=";", decimal=",", index=False),
    "tabs in UTF-16": FRAME.to_csv(sep="\t", index=False).encode("utf-16"),
    "all quoted": FRAME.to_csv(quoting=csv.QUOTE_ALL, index=False),
    "a mark, CRLF and capitals": "\ufeff" + CLEAN.replace("\n", "\r\n").replace("True", "TRUE"),
    "empty rows and columns": ",,,,,\n" + CLEAN.replace("\n", ",,\n") + ",,,,,\n\n",
    "a margin": "".join(f",,{line}\n" for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace("0,", "0 , ").replace("n,mu", " n\u00a0, mu ").replace("-", "−"),
    "titles": "Table 3: sizes\n\nDesign,,,\n# Ours, not theirs\n" + CLEAN,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_one(form):
    assert design(saved(FORMS[form])) == repr(ROWS)


def test_a_frame_reads_like_its_files():
    GAPS.to_excel("design.xlsx")
    assert design(GAPS) == design(pd.read_csv(io.StringIO(GAPS.to_csv()))) == repr(ROWS)
    assert design("design.xlsx") == repr([[*ROWS[0][:3], 1], ROWS[1], [30, -2, "a", 1]])


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("n,mu\n10.0,2.0\n,3.0\n30.0,", [[10, 2.0], [20, 3.0], [30, 0.0]]),
        ("n,mu\n10.5,2\n30.0,3", [[10.5, 2], [30.0, 3]]),
        ("n,limit\n1,5.0\n2,", [[1, 5], [2, None]]),
        ("n,limit\n1,5.0\n2,6.0", [[1, 5.0], [2, 6.0]]),
        (
            "group;flag\nheavy, skewed;TRUE\nlight;FALSE",
            [["heavy, skewed", True], ["light", False]],
        ),
        ("group\nmodel 1\nmodel 2", [["model 1"], ["model 2"]]),
        ('group\n"t(3), scaled"\nb[1]\nÉté', [["t(3), scaled"], ["b[1]"], ["Été"]]),
        ("n;lags\n5;[1, 2]\n6;[3]", [[5, [1, 2]], [6, [3]]]),
        ('dgp\n"{n: 5, mu: 1.5}"\n{n: 6}', [[5, 1.5], [6, 0.0]]),
        ("n mu\n5 1.5\n6 2.5", [[5, 1.5], [6, 2.5]]),
    ],
)
def test_values_and_their_types(text, rows):
    assert design(saved(text)) == repr(rows)


def test_a_float_stays_one_where_the_table_knows_its_types():
    floats = pd.DataFrame({"n": [1.0, 2.0], "mu": [3.0, None]})
    assert (
        design(floats) == design([{"n": 1.0, "mu": 3.0}, {"n": 2.0}]) == "[[1.0, 3.0], [2.0, 0.0]]"
    )
    assert design(saved("limit,n\n1.0,5\n,6"), **{"dgp.limit": 7}) == "[[1, 5], [7, 6]]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n,k\n1,2\n\n3,4.5", "row 4, column 'k': dgp.k must be a whole number"),
        ("n,mu\n1,2\n#DIV/0!,4", "row 3, column 'n': .* spreadsheet's error"),
        ("n,mu\n1,1.25-", "row 2, column 'mu': .* one plain value"),
        ("n,mu\n1,5 %", "row 2, column 'mu': .* one plain value"),
        ('n,lags\n1,"1,2"', "row 2, column 'lags': .* one plain value"),
        ("n,lags\n1,[1 2]", "row 2, column 'lags': .* one plain value"),
        ("n,mu\n1,range(3)", "row 2, column 'mu': .* one plain value"),
        ('n,lags\n1,"[1,"', "row 2, column 'lags': .*cannot read"),
        ("n;k\n500;1\n1.000;2", "row 3, column 'n': .* thousands"),
        ("n,dgp\n1,var\n2,predictiv", "row 3, column 'dgp': .*Did you mean 'predictive'"),
        ("n,muu\n1,2", "row 1, column 'muu': unknown key 'muu'"),
        ("n,dgp.muu\n1,2", "row 1, column 'dgp.muu': .*Did you mean 'dgp.mu'"),
        ("n,dpg.mu\n1,2", "row 1, column 'dpg.mu': unknown key"),
        ("n,my mu\n1,2", "row 1, column 2: 'my mu' is not a key"),
        ("n,,mu\n1,2,3", "row 2: .* Name column 2"),
        ("n,mu\n1,2\nSource: us", "row 3: .* before column 'mu'"),
    ],
)
def test_an_error_names_the_file_row_and_column(text, message):
    with pytest.raises(InputError, match=f"design.csv, {message}"):
        design(saved(text))
