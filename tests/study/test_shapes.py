"""Shapes come together alike in any order, and keep each number under its label."""

from functools import reduce

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mcsim.plugins.calling.results.vectors import labelled_shape
from mcsim.study.shapes import MOST_TEXTS, Dimension, Shape, Vector, put, union

LABELS = st.lists(st.sampled_from([-1, 0, 1, 2.5, "a", "b", "c"]), unique=True).map(tuple)
CALLS = st.lists(st.tuples(LABELS, LABELS), min_size=1, max_size=6)


def shape_of(rows, columns):
    return labelled_shape((("i", rows), ("j", columns)))


@given(CALLS, st.randoms(), st.integers(0, 6))
def test_a_union_depends_on_neither_order_nor_grouping(calls, random, cut):
    shapes = [shape_of(*call) for call in calls if all(call)] or [shape_of((0,), (0,))]
    whole = reduce(union, shapes)
    random.shuffle(shapes)
    assert (
        reduce(union, (reduce(union, own) for own in (shapes[:cut], shapes[cut:]) if own)) == whole
    )
    assert Shape.from_data(whole.to_data()) == whole


@given(CALLS)
def test_each_number_stays_under_its_labels(calls):
    held, expected = {}, {}
    for row, call in enumerate(calls):
        shape = shape_of(*call)
        values = 100.0 * row + np.arange(shape.size)
        put(held, "v", Vector(shape, values), (len(calls),), row)
        expected |= {(labels, row): v for labels, v in zip(shape.elements(), values, strict=True)}
    pairs = zip(held["v"].shape.elements(), held["v"].values, strict=True)
    found = {(labels, row): v for labels, own in pairs for row, v in enumerate(own) if v == v}
    assert found == expected


def test_texts_keep_the_order_in_which_they_come():
    few, all_ = (labelled_shape((("x", own),)) for own in (("const", "z"), ("const", "x", "z")))
    assert union(few, all_).dimensions[0].labels == ("const", "x", "z")


def test_too_many_texts_or_other_dimensions_cannot_be_united():
    texts = [Shape((Dimension.of("t", [str(i)]),), is_text=True) for i in range(MOST_TEXTS + 1)]
    assert reduce(union, texts[1:]).size == MOST_TEXTS
    assert reduce(union, texts) is None
    assert union(labelled_shape((("a", (1, 2)),)), labelled_shape((("b", (1, 2)),))) is None
