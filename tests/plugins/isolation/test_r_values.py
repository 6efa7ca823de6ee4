"""Values cross between Python and R unchanged. R itself is the judge of what it received."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import needs_r
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from mcsim.core.exceptions import ContractError
from mcsim.plugins.calling.results.reading import ResultReader
from mcsim.plugins.isolation.r import loading
from mcsim.plugins.isolation.r.function import seeds_for
from mcsim.study.fields import as_numbers, is_vector

pytestmark = needs_r
CODE = """
value_of <- function(text) eval(parse(text = text))
is_it <- function(x, text) identical(x, value_of(text), num.eq = FALSE, single.NA = FALSE)
same <- function(x) x
"""


@pytest.fixture(scope="module")
def r(tmp_path_factory):
    path = tmp_path_factory.mktemp("r") / "values.R"
    path.write_text(CODE)

    def call(name, *data, stacked=None, **reading):
        function = loading.load(path, name).function
        parts = [[each] for each in data] if stacked is None else [stacked]
        rows = function.run(parts, {}, {}, seeds_for(0, range(len(parts[0]))), **reading)
        values = [function.value_of(row) for row in rows]
        return values[0] if stacked is None else values

    yield call
    loading.release()


FRAME = pd.DataFrame(
    {
        "x": [0.1, np.nan],
        "i": pd.array([1, None], "Int64"),
        "f": pd.array([0.5, None], "Float64"),
        "b": pd.array([True, None], "boolean"),
        "s": ["é", None],
        "g": pd.Categorical(["lo", None], ["lo", "hi"], ordered=True),
        "d": pd.to_datetime(["2020-01-02", None]),
    }
)
R_FRAME = """data.frame(x = c(0.1, NaN), i = c(1L, NA), f = c(0.5, NA), b = c(TRUE, NA),
    s = c("é", NA), g = ordered(c("lo", NA), c("lo", "hi")),
    d = structure(c(18263, NA), class = "Date"))"""


@pytest.mark.parametrize(
    ("value", "in_r"),
    [
        (np.array([0.1, -0.0, np.inf, np.nan]), "c(0.1, -0, Inf, NaN)"),
        (np.arange(6).reshape(2, 3), "rbind(0:2, 3:5)"),
        (np.arange(8.0).reshape(2, 2, 2), "aperm(array(0:7 + 0, c(2, 2, 2)))"),
        (np.array([2**40, -(2**31)]), "c(2^40, -2^31)"),
        (np.array([True, False]), "c(TRUE, FALSE)"),
        (np.ma.masked_array([1.5, 2], [False, True]), "c(1.5, NA)"),
        (np.ma.masked_array([1, 2], [True, False]), "c(NA, 2L)"),
        (np.array(["a", "ü"]), 'c("a", "ü")'),
        (np.array([1 + 2j]), "1+2i"),
        (pd.Categorical(["b", "a", "b"], ["b", "a"]), 'factor(c("b", "a", "b"), c("b", "a"))'),
        (pd.Series([1.0, 2.0], ["u", "v"]), "c(u = 1, v = 2)"),
        (FRAME, R_FRAME),
        (pd.DataFrame({"y": [1.0]}, pd.Index([7], name="id")), "data.frame(id = 7L, y = 1)"),
        ({"a": 50, "b": {"c": None, "d": True}}, "list(a = 50, b = list(c = NULL, d = TRUE))"),
        ([[1, 2], [3, 4]], "rbind(c(1, 2), c(3, 4))"),
        ([1, None], "c(1, NA)"),
        (-0.0, "-0"),
        ([1, "a"], 'list(1, "a")'),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_what_r_receives(r, value, in_r):
    assert r("is_it", value, in_r) is True


@pytest.mark.parametrize(
    "in_r",
    [
        "c(0.1, NA, NaN)",
        "list(i = c(1L, NA), b = c(NA, TRUE), s = c('a', NA), k = 2L, z = 0.5, t = 'a')",
        "matrix(1:4 / 3, 2, dimnames = list(NULL, c('u', 'v')))",
        "ts(c(1L, NA, 4L), frequency = 4)",
        "c(a = TRUE, b = NA)",
        "ts(c(1, 2, 4), start = c(2000, 2), frequency = 4)",
        "list(g = factor(c('b', NA, 'a')), when = as.Date('2020-01-01') + 0:1, named = c(a = 1))",
        "data.frame(y = c(1.5, NA), g = factor(c('u', 'v')), row.names = c('p', 'q'))",
        R_FRAME,
    ],
    ids=lambda text: text[:30],
)
def test_a_sample_from_r_comes_back_as_it_was(r, in_r):
    sample = r("value_of", in_r, is_sample=True)
    assert r("is_it", copy.deepcopy(pickle.loads(pickle.dumps(sample))), in_r) is True


def test_python_gets_a_frame_from_r(r):
    frame = r("value_of", R_FRAME, is_sample=True)
    pd.testing.assert_frame_equal(frame[["x", "i", "b", "g"]], FRAME[["x", "i", "b", "g"]])
    assert frame["d"][0] == FRAME["d"][0]


@given(arrays.arrays(np.uint64, arrays.array_shapes(min_dims=2, max_dims=4)))
def test_a_batch_keeps_every_bit(r, bits):
    back = r("same", stacked=bits.view(float), is_sample=True)
    np.testing.assert_array_equal(np.reshape(back, bits.shape).view(np.uint64), bits)


@pytest.mark.thorough
@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0")), min_size=2))
def test_texts_stay_texts(r, texts):
    assert r("same", np.array(texts, object), is_sample=True).tolist() == texts


@pytest.mark.parametrize("value", [object(), np.array([2**60]), np.array([1], "m8[s]")])
def test_what_r_cannot_have_is_refused(r, value):
    with pytest.raises(ContractError, match="cannot be given"):
        r("same", value)


@pytest.mark.parametrize(
    ("in_r", "expected"),
    [
        ("0.5", {"pvalue": 0.5}),
        ("c(x = 0.5)", {"pvalue": 0.5}),
        ("matrix(0.5)", {"pvalue": 0.5, "pvalue[row=0,column=0]": 0.5}),
        ("TRUE", {"reject": 1}),
        ("c(x = TRUE)", {"reject": 1}),
        ("list(2, 0.5)", {"pvalue": 0.5, "statistic": 2}),
        ("c(estimate = c(x = 1), se = c(x = 2))", {"estimate": 1, "se": 2}),
        ("list(lower.tail = TRUE, pvalue.of.x = 0.5)", {"lower.tail": 1, "pvalue.of.x": 0.5}),
        ("list(se = c(level = 1, df = 2))", {"se[element=level]": 1, "se[element=df]": 2}),
        ("list(n = 1, bad = try(stop(), TRUE))", {"n": 1}),
        ("list(p.value = 0.5, n = 3L, ok = TRUE)", {"pvalue": 0.5, "n": 3, "ok": 1}),
        ("list(estimate = 1, fit = lm(1 ~ 1), f = sum, no = NULL)", {"estimate": 1}),
        ("list(estimate = c(a = 1, b = 2))", {"estimate[element=a]": 1, "estimate[element=b]": 2}),
        ("list(w = array(1:2, dimnames = list(h = c(0, 4))))", {"w[h=0]": 1, "w[h=4]": 2}),
        ("list(w = rbind(1:2))", {"w[row=0,column=0]": 1, "w[row=0,column=1]": 2}),
        ("list(w = table(k = c(1, 1, 2)))", {"w[k=1]": 2, "w[k=2]": 1}),
        ("list(lags = factor('two'))", {"lags[lags=two]": 1}),
        ("list(a = c(estimate = 1, se = 2))", {"a\x1festimate": 1, "a\x1fse": 2}),
        ("list(a = binom.test(1, 2))", {"a\x1fpvalue": 1, "a\x1fstatistic": 1}),
        ("data.frame(term = 'x', estimate = 1, std.error = 2)", {"x\x1festimate": 1, "x\x1fse": 2}),
    ],
)
def test_how_a_result_is_read(r, in_r, expected):
    columns = ResultReader("pvalue").read(r("value_of", in_r))
    found = as_numbers(columns, {k: v for k, v in columns.items() if is_vector(k)})
    assert {name: np.ravel(value).item() for name, value in found.items()} == expected


@pytest.mark.parametrize("in_r", ["NA", "NA_real_", "list(pvalue = NA)", "c(pvalue = NA_integer_)"])
def test_na_is_missing_and_no_decision(r, in_r):
    assert np.isnan(ResultReader("pvalue").read(r("value_of", in_r))["pvalue"])
