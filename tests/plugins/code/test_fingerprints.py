"""Any edit to what a live function does changes its digest, and no other does."""

import pickle

import pytest

from mcsim.plugins.code import pickling
from mcsim.plugins.code.fingerprints import Fingerprint

#: Each has `{}` where an edit puts 1 or 2.
EDITS = {
    "class method": "class A:\n @classmethod\n def f(c): return {}\ndef m(y): return A.f()",
    "cached property": "import functools\nclass A:\n @functools.cached_property\n"
    " def v(s): return {}\ndef m(y): return A().v",
    "formula": "def tr(x): return {}\ndef m(d): return ols('y ~ tr(x)', d)",
    "number in a formula": "k = {}\ndef m(d): return ols('y ~ I(x ** k)', d)",
    "query": "cut = {}\ndef m(d): return d.query('y < @cut')",
    "choice from a list": "def f1(): return 1\ndef f2(): return 2\nALL = [f1, f2]\nchosen = f{}\n"
    "def m(y): return ALL, chosen()",
    "alias": "def f1(): return 1\ndef f2(): return 2\nz = f{}\ndef m(y): return f1(), f2(), z()",
    "bound method": "import numpy\ng = numpy.ones({}).dot\ndef m(y): return g(y)",
    "look-up": "get = dict(a={}).get\ndef m(y): return get('a')",
    "attribute": "def m(y): return m.k\nm.k = {}",
}


def defined(source):
    exec(source, names := {"__name__": "__main__"})
    return names["m"]


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_changes_the_digest(edit):
    first, again, second = (Fingerprint(defined(EDITS[edit].format(k))).digest for k in (1, 1, 2))
    assert first == again != second


def test_a_global_that_shares_a_columns_name_does_not():
    source = "x = y = {}\ndef m(d): return ols('y ~ x', d)"
    assert len({Fingerprint(defined(source.format(k))).digest for k in (1, 2)}) == 1


def test_a_class_with_a_cached_property_travels():
    assert pickle.loads(pickling.dumps(defined(EDITS["cached property"].format(7))))(0) == 7
