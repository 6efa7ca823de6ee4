"""The examples of results and samples in messages can be returned."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from advice_helpers import trial
from helpers import assumed, at_5

import mcsim
from mcsim.config.syntax.overrides import Assignment
from mcsim.study.fields import MEANINGS


def normal(rng, mu=0.0):
    return rng.normal(mu, size=9)


#: What a method returns, with any declaration, and the number of examples in the message.
RESULTS = {
    "a number": (0.5, {}, 1),
    "a pair": ((1.0, 0.5), {}, 3),
    "a triple": ((1.0, 0.0, 2.0), {"returns": "estimate"}, 1),
    "a library's names": (SimpleNamespace(pval=0.5), {}, 2),
    "a large number": (2.0, {}, 1),
    "text": ("0.5", {}, 1),
    "nothing": ({}, {}, 1),
    "a decision": ({"pvalue": True}, {}, 1),
    "an array": ([0.1, 0.2], {}, 1),
    "no estimate": ({"coef": 1.0}, {"estimand": 0}, 1),
    "no statistic": ({"pvalue": 0.5}, {"returns": "statistic"}, 1),
    "no critical value": ({"pvalue": 0.5}, {"measures": ["critical_value"]}, 1),
}
LETTERS = {"b": 1.0, "s": 0.1, "p": 0.5, "t": 2.0, "a": 0.0, "c": 2.0}
LETTERS |= {"value": 1.0, "decision": True, "text": "a", "values": [0.1, 0.2]}


def said_of(result, declared=None):
    own = dict(declared or {})
    keys = {"dgp": normal, "hypothesis": {"mu": 0}, "measures": own.pop("measures", [])}
    keys |= {"tests": {"m": {"name": lambda y: result} | own}, "replications": 3}
    has_passed, text = trial("blank", *(Assignment(*item) for item in keys.items()))
    return text if has_passed else f"Refused: {text}"


@pytest.mark.parametrize("case", RESULTS)
def test_each_example_of_a_result_can_be_returned(case):
    result, declared, count = RESULTS[case]
    text = said_of(result, declared)
    examples = re.findall(r'\{"(?:[^{}]|\{[^{}]*\})*\}', text)
    assert len(examples) == count, text
    for example in examples:
        advised = eval(example.replace("…", '"pvalue": p'), dict(LETTERS))
        then = said_of(advised, declared)
        assert not then.startswith("Refused")
        assert example not in then


@pytest.mark.parametrize(
    ("result", "pattern", "variables"),
    [
        (pd.Series({"x": 0.5}), r"its (\.to_frame\(.*?\))", ["rejection_rate", "mean"]),
        (pd.Series({"x": 0.5}), r"Its (\.\w+\(\))", ["x"]),
        (pd.DataFrame({"a": {"pvalue": 0.5}}), r"return its (\.T)", ["rejection_rate"]),
    ],
)
def test_a_table_can_be_turned_as_advised(simulate, result, pattern, variables):
    for way, variable in zip(re.findall(pattern, said_of(result)), variables, strict=True):
        surface = returning(simulate, eval(f"result{way}"), variable)
        assert surface[variable].notnull().all()
        assert assumed(surface) == ""


def returning(simulate, result, out="out"):
    return simulate(normal, {"m": lambda y: result}, hypothesis={"mu": 0}, replications=3, out=out)


@pytest.mark.parametrize("name", ["p_value", "stat", "coef", "stderr"])
def test_a_field_can_be_called_as_advised(name):
    meant = re.search("meant as `(.*?)`", said_of({name: 0.5}))[1]
    assert meant in MEANINGS
    assert not re.search("meant as|Refused", said_of({meant: 0.5}))


def test_an_own_interval_replaces_the_assumed_one(simulate):
    fit = {"estimate": 1.0, "se": 1.0}
    low, high = re.search(r"its `(\w+)` and `(\w+)`", said_of(fit)).groups()
    surface = returning(simulate, fit | {low: 0.0, high: 1.5})
    assert (at_5(surface, "length").item(), assumed(surface)) == (1.5, "")


@pytest.mark.parametrize("kind", ["dgp", "method"])
def test_code_that_draws_from_numpys_global_generator_can_be_marked(kind):
    def dgp(rng):
        return np.random.normal(size=3)  # noqa: NPY002

    def method(y):
        return {"pvalue": np.random.uniform()}  # noqa: NPY002

    def run(mark):
        code = (mark(dgp), [lambda y: 0.5]) if kind == "dgp" else (normal, [mark(method)])
        return trial("blank", *map(Assignment, ("dgp", "tests"), code))

    advice = re.search(r"two different.*@mcsim\.(\w+)", run(lambda function: function)[1])[1]
    assert run(getattr(mcsim, advice))[0]


@pytest.mark.parametrize(
    ("sample", "method", "pattern"),
    [
        (None, lambda y: 0.5, "returned None"),
        ((1, 2, 3), lambda y, x, z: 0.5, "returned 3 values"),
        ("pair", lambda y, x: 0.5, "pair was read as"),
        ("pair", lambda y: 0.5, "must take the sample first"),
        ("ragged", lambda a, b: 0.5, "For other data"),
    ],
)
def test_each_example_of_a_sample_can_be_returned(sample, method, pattern):
    def first(rng):
        shapes = {"pair": (3, 3), "ragged": (3, 4)}.get(sample)
        return tuple(map(rng.random, shapes)) if shapes else sample

    def said(dgp):
        return trial("blank", Assignment("dgp", dgp), Assignment("tests", {"m": method}))

    names = re.findall(r'"(\w)": \1', re.search(pattern + r".*?(\{.*?\})", said(first)[1])[1])
    has_passed, text = said(lambda rng: {name: rng.random(3) for name in names})
    assert has_passed, text
    assert pattern not in text


def test_a_part_of_the_sample_links_an_option():
    def said(dgp):
        tests = {"m": lambda y, rho=0: 0.5}
        return trial("blank", Assignment("dgp", dgp), Assignment("tests", tests))[1]

    name = re.search(r"return (\w+) as a part", said(lambda rng, rho=1: {"y": rng.random()}))[1]
    assert "did not follow" not in said(lambda rng, rho=1: {"y": rng.random(), name: rho})
