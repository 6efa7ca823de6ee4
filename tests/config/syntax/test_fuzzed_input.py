"""Whatever is typed gives a value, or an InputError that says why not."""

import json
import math
import re
from contextlib import contextmanager
from pathlib import Path

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given, settings
from hypothesis import strategies as st

from mcsim import InputError
from mcsim.config.request import read_request
from mcsim.config.syntax.cells import read_cells
from mcsim.config.syntax.flat_config import LATER_KEYS, TOP_LEVEL
from mcsim.config.syntax.overrides import Sweep, parse_override, parse_value
from mcsim.config.yaml_files import parse_mapping
from mcsim.core.latex_text import escape_latex
from mcsim.core.mathematics import as_unicode, read_label
from mcsim.data import read_series
from mcsim.study.expressions import read_expression

NUMBERS = ["0", "1", "-1", "2", "0.5", "1e308", "1e-320", "1e999", "9" * 30, "nan", "inf"]
ODD = ["\0", "\n", "\t", "é", "²", "٣", "\ufeff", "\\", "~", "%", "#"]
KEYS = [*TOP_LEVEL, *LATER_KEYS, "c", "dgp.n", "dgp.beta", "dgp.name", "errors.df", "tests.t"]
KEYS += ["tests.ss_pos.split", "dgp.n,dgp.rho", "derive.dgp.n", "labels.n", "sweep.dgp.n"]
KEYS += ["hypothesis.beta", "cluster.workers", "tests.t.estimand", "dgp.", "tests..", "sweep."]
VALUES = [*NUMBERS, *ODD, *"[]{}(),:'\" ", "null", "true", "t", "dgp.n", "c", "${", "${seed}"]
VALUES += ["range(", "choice(", "glob(", "sort(", "int(", "*", "???", "[1,2]", "{n:1}", "[]", "{}"]


def texts(pieces, most=8):
    return st.lists(st.sampled_from(pieces), max_size=most).map("".join)


@contextmanager
def value_or_reason():
    try:
        yield
    except InputError as error:
        said = str(error)
        assert len(said.split()) >= 3, said
        assert not re.search(r"(: *|\(\))$", said) or "\0" in said, said


@settings(max_examples=200)
@given(st.sampled_from(["", "+", "~"]), st.sampled_from(KEYS), texts(VALUES, 4))
def test_overrides(prefix, key, value):
    with value_or_reason():
        read_request("predictive", [parse_override(f"{prefix}{key}={value}")])


@settings(max_examples=300)
@given(texts(VALUES, 10))
def test_sweeps(text):
    with value_or_reason():
        if isinstance(value := parse_value("dgp.n", text), Sweep):
            assert len(value.values) == len(value.given)


@given(st.recursive(st.integers() | st.floats(-1e300, 1e300), st.lists, max_leaves=5))
def test_a_list_of_numbers_is_read_as_hydra_reads_it(numbers):
    theirs = OverridesParser.create().parse_override(f"a={[numbers]}").value()
    assert repr(parse_value("a", str([numbers]))) == repr(theirs)


@settings(max_examples=300)
@given(
    texts([*VALUES, "a: ", "\n ", "- ", "&a ", "*a", "<<: ", "? ", "!!int ", "!!map ", "!!set "])
)
def test_yaml(text):
    with value_or_reason():
        json.dumps(parse_mapping(f"a: {text}", Path("a.yaml")), ensure_ascii=False).encode()


LEAVES = st.sampled_from([None, True, 0, -1, 0.5, 10**30, "", "t", "n", "${", "${c}", "range(2)"])
NAMES = st.sampled_from(["n", "t", "name", "dgp", "dgp.n", "", "_target_", "a,b"])
TREES = st.recursive(
    LEAVES,
    lambda own: st.lists(own, max_size=2) | st.dictionaries(NAMES, own, max_size=2),
    max_leaves=4,
)


@pytest.mark.thorough
@given(st.sampled_from([*KEYS, "defaults", "hydra"]), TREES)
def test_studies(key, value):
    Path("study.yaml").write_text(json.dumps({"tests": ["t"], key: value}))
    with value_or_reason():
        read_request("study.yaml")


OPERANDS = st.sampled_from([*NUMBERS, "n", "'a'", "[1, n]", "true", "null", "-10**9"])
FORMS = [
    f"({{}} {sign} {{}})"
    for sign in ["+", "-", "*", "/", "//", "%", "**", "<", "==", "in", "and", "or"]
]
FORMS += ["round({}, {})", "log({}, {})", "max({}, {})", "int({}) * {}", "exp({}) + {}", "{}[{}]"]
EXPRESSIONS = st.recursive(
    OPERANDS, lambda own: st.builds(str.format, st.sampled_from(FORMS), own, own), max_leaves=5
)


@settings(max_examples=400)
@given(EXPRESSIONS | texts([*VALUES, *"+-`.", "**", " if ", " else ", "lambda"]))
def test_expressions(text):
    with value_or_reason():
        value = read_expression(text).value(lambda name: 50)
        assert not isinstance(value, complex | float) or math.isfinite(value)


@settings(max_examples=150)
@given(texts([*NUMBERS, *ODD, *"+-*/(),`: ", "a", "b", "a-b", "log(", "lag(", "diff(", "sum("]))
def test_formulas(text):
    Path("data.csv").write_text("date,a,b,a-b\n2000,1,0,3\n2001,2,-5,6\n2002,4,1e300,9\n")
    with value_or_reason():
        assert read_series("data.csv", [text]).frame[text].abs().max() != math.inf


@settings(max_examples=300)
@given(
    st.sampled_from(["", "n,mu\n", "n;mu\n", ",n\n", "n\n"]),
    texts([*VALUES, *",;\n\n", "n", "0,5", "NA", "1.000"], 12),
)
def test_designs(header, text):
    Path("design.csv").write_text(header + text, encoding="utf-8")
    with value_or_reason():
        assert len({len(c.values) for c in read_cells("design.csv", [Path()]).values()}) == 1


@given(texts([*ODD, *"$${}^_ a", "\\hat", "\\frac", "\\text", "\\left(", "\ue000"]))
def test_labels(text):
    with value_or_reason():
        label = read_label(text)
        assert "\ue000" not in as_unicode(label) + escape_latex(label)


def test_an_error_without_a_reason_would_be_noticed():
    with pytest.raises(AssertionError), value_or_reason():
        raise InputError("study.yaml cannot be composed: ")
