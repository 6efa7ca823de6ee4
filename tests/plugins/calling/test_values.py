"""A value reaches a user's code as it was written, and its results are those of its type."""

import json
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest
from helpers import FIXTURES, at_5, every_draw, unit_files, unpack_store
from life_helpers import computed_by

import mcsim
from mcsim import InputError
from mcsim.store.folder import Store
from mcsim.study.model import Study

RELEASED = FIXTURES / "types"
Order = namedtuple("Order", "p q")


def noise(rng, n=3):
    return rng.normal(size=n)


def features(y, most=1.0):
    """As in scikit-learn, a whole number is a count and a float a share."""
    return {"used": most if isinstance(most, int) else 8 * most, "first": y[0]}


def used(surface):
    return at_5(surface, "used").values.ravel().tolist()


def received(simulate, default, annotation=None, owner="tests.method", **keys):
    """Return the repr of each value that an option `v` got."""
    log = Path("log").absolute()

    def note(v):
        with log.open("a") as file:
            print(repr(v), file=file)

    def dgp(rng, v=default):
        if owner == "dgp":
            note(v)
        return rng.normal(size=2)

    def method(y, v=default):
        if owner != "dgp":
            note(v)
        return {"estimate": y[0]}

    if annotation:
        dgp.__annotations__ = method.__annotations__ = {"v": annotation}
    simulate(dgp, [method], replications=2, **keys)
    return set(log.read_text().splitlines())


AS_WRITTEN = [
    (1.0, 1),
    (1, 1.0),
    (1, True),
    (False, 0),
    (0.0, -0.0),
    (3, None),
    (1, "1"),
    ("yes", "no"),
    ([1.0, 2.0], [1, 2]),
    ([1, 2], (1, 2)),
    (None, Order(1, 2.0)),
    ({"a": 1.0}, {"a": 1}),
    (None, {"a": (1, [2.0, True]), "b": np.array([1, 2])}),
    (None, np.array([[1, 2]], np.float32)),
]


@pytest.mark.thorough
@pytest.mark.parametrize("owner", ["dgp", "tests.method"])
@pytest.mark.parametrize(("default", "value"), AS_WRITTEN, ids=repr)
def test_a_value_keeps_its_type(simulate, default, value, owner):
    assert received(simulate, default, owner=owner, **{f"{owner}.v": value}) == {repr(value)}
    stored = Store("out").manifest().extent
    assert stored == Study.from_data(json.loads(json.dumps(stored.to_data())))


WAYS = {
    "sweep": ({"sweep": {"tests.method.v": [(1, 2), [1, 3], 1.0]}}, {"(1, 2)", "[1, 3]", "1.0"}),
    "override": ({"overrides": "tests.method.v=1.0,2,true"}, {"1.0", "2", "True"}),
    "numpy": ({"sweep": {"tests.method.v": [np.float64(1), np.int8(2)]}}, {"1.0", "2"}),
    "cells": ({"cells": [{"tests.method.v": 1.0}, {"tests.method.v": (2,)}]}, {"1.0", "(2,)"}),
    "passed on": ({"sweep": {"c": [1.0, 2]}, "derive": {"tests.method.v": "c"}}, {"1.0", "2"}),
    "sizes": ({"sweep": {"c": [2, 4]}, "derive": {"tests.method.v": "c / 2"}}, {"1", "2"}),
    "shares": ({"sweep": {"c": [1, 2]}, "derive": {"tests.method.v": "c / 2"}}, {"0.5", "1.0"}),
    "shares through a variable": (
        {"sweep": {"c": [1, 2]}, "derive": {"s": "c / 2", "tests.method.v": "s"}},
        {"0.5", "1.0"},
    ),
    "words": ({"overrides": "tests.method.v=no,Yes,None,hc"}, {"False", "True", "None", "'hc'"}),
    "letters": ({"overrides": "tests.method.v=F,T"}, {"False", "True"}),
    "choices": ({"overrides": "tests.method.v=n,c,ct"}, {"'n'", "'c'", "'ct'"}),
    "a word in a condition": (
        {"sweep": {"c": ["no", "yes"]}, "derive": {"tests.method.v": "5 if c else 6"}},
        {"5", "6"},
    ),
}


@pytest.mark.thorough
@pytest.mark.parametrize("way", WAYS)
def test_each_way_to_give_a_value(simulate, way):
    keys, expected = WAYS[way]
    assert received(simulate, 1, **keys) == expected


@pytest.mark.parametrize(
    ("annotation", "value", "expected"),
    [
        (int | float, 1.0, 1.0),
        (float | int, 1, 1),
        (int | str, "007", "007"),
        (str | int, 7, 7),
        (float, 1, 1.0),
        (bool | str, "no", False),
        (str | bool, "no", "no"),
        (tuple[int, float], [1, 2], (1, 2.0)),
    ],
    ids=repr,
)
def test_an_annotation_converts_only_what_does_not_fit(simulate, annotation, value, expected):
    assert received(simulate, False, annotation, **{"tests.method.v": value}) == {repr(expected)}


def test_a_list_that_repeats_a_tuple_stands_for_the_default(simulate):
    assert received(simulate, (1, 2), overrides="tests.method.v=[1,2]") == {"(1, 2)"}


def test_a_flag_that_the_dgp_hands_on_is_one(simulate):
    def dgp(rng, intercept=False):
        return rng.normal(size=5), rng.normal(size=5)

    def method(y, x, intercept):
        return {"used": bool(intercept), "first": y[0]}

    assert used(simulate(dgp, [method], "dgp.intercept=no,yes")) == [0, 1]


def test_a_word_that_may_be_text_stays_text_with_a_warning(simulate, capsys):
    assert received(simulate, None, overrides="tests.method.v=no", quiet=False) == {"'no'"}
    assert "tests.method.v gets 'no' as text" in capsys.readouterr().err


def test_another_type_is_computed_if_it_matters_and_both_are_kept(simulate):
    def run(*values):
        return simulate(noise, [features], sweep={"tests.features.most": values})

    assert used(run(0.5, 1.0, 2.0)) == [4, 8, 16]
    assert computed_by(lambda: run(1, 2)) == 200
    assert used(mcsim.load("out")) == [4, 1, 2]
    assert "most was 1.0, and is 1" in " ".join(mcsim.history("out")["edit"].dropna())
    for values, expected in [((1.0, 2), [4, 8, 2]), ((1, 2.0), [4, 1, 16])]:
        before = unit_files("out")
        assert used(run(*values)) == used(mcsim.load("out")) == expected
        assert unit_files("out") == before


def shifted(rng, shift=0.0):
    return rng.normal(shift, 1, 3)


def level(y):
    return {"statistic": y.mean()}


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_another_type_that_changes_nothing_computes_nothing(simulate, keep):
    def run(*values):
        return simulate(shifted, [features], sweep={"dgp.shift": values}, keep=keep)

    run(0, 1)
    assert computed_by(lambda: run(0.0, 1.0)) == 0
    assert run(0, 0.0, 1)["shift"].values.tolist() == [0, 1]


@pytest.mark.parametrize("time_limit", [None, 100])
def test_twins_in_a_sweep_are_two_cells_on_the_same_random_numbers(simulate, cli, time_limit):
    def scaled(rng, scale=1):
        return rng.normal(size=3) * (2 if isinstance(scale, float) else 1)

    keys = {"dgp.scale": [1, 1.0], "tests.features.most": {"count": 1, "share": 1.0}}
    surface = simulate(scaled, [features], sweep=keys, time_limit=time_limit).isel(test=0, alpha=0)
    assert surface["used"].sel(scale="1").values.tolist() == [1, 8]
    first = surface["first"].sel(most="count")
    assert first.sel(scale="1.0") == pytest.approx(2 * first.sel(scale="1").item())
    assert cli("drop", "out", "most=count", "--yes").status == 0
    assert set(used(mcsim.load("out"))) == {8}


def test_text_that_looks_like_a_number_is_another_cell(simulate):
    def method(y, v=None):
        return {"used": len(v * 2) if isinstance(v, str) else v, "first": y[0]}

    surface = simulate(noise, [method], sweep={"tests.method.v": ["7", 7]})
    assert (surface["v"].values.tolist(), used(surface)) == (["'7'", "7"], [2, 7])


def test_the_null_cell_is_found_whatever_its_type(simulate):
    def dgp(rng, shift=0.0):
        return rng.normal(shift, 1 + isinstance(shift, int), 3)

    for values in ([0.0, 1.0], [0, 1.0]):
        surface = simulate(dgp, [level], sweep={"dgp.shift": values}, hypothesis={"shift": 0.0})
    assert at_5(surface, shift=1).item() > 0


def test_a_neighbour_lends_no_results_of_another_type(simulate):
    found = [simulate(noise, [features], f"tests.features.most={v}", out=None) for v in (2.0, 2)]
    assert [*map(used, found)] == [[16], [2]]


def test_stores_of_two_types_are_not_merged(simulate):
    simulate(noise, [features], "tests.features.most=2", out="a")
    later = {"first_replication": 100, "replications": 200}
    simulate(noise, [features], "tests.features.most=2.0", out="b", **later)
    with pytest.raises(InputError, match=r"most=2, and the second 2\.0"):
        mcsim.merge(["a", "b"], out="both")


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_a_released_store_computes_again_only_what_was_wrong(keep):
    def run(out):
        return mcsim.run(RELEASED / "study.yaml", out=out, keep=keep, quiet=True)

    unpack_store(f"types/{keep}")
    released = mcsim.load("out")
    now = run("out")
    assert set(used(released.sel(most=1))) == {8}
    assert set(used(now.sel(most=1))) == {1}
    # The cells of `no` had 10 added, and draw the same numbers without it.
    change = (released["first"] - now["first"]).sel(most=2)
    np.testing.assert_allclose(change.sel(moved="no"), 10)
    np.testing.assert_array_equal(change.sel(moved="yes"), 0)
    # Neither the shift of 0, which came as 0.0, nor `yes` was filed anew.
    components = Store("out").manifest().extent.components()
    assert [text.split()[0] for each in components for text in each.apart] == ["moved", "most"]
    np.testing.assert_allclose(now["first"], run("fresh")["first"])


@pytest.mark.thorough
def test_workers_get_the_same_types(simulate):
    def method(y, v=1.0):
        return {"used": [int, float, tuple, list].index(type(v)), "first": y[0]}

    sweep = {"tests.method.v": [1, 1.0, (1,), [1]]}
    workers = {"name": "local", "workers": 1}
    assert used(simulate(noise, [method], sweep=sweep, cluster=workers)) == [0, 1, 2, 3]
    simulate(noise, [method], sweep=sweep, out="serial")
    assert every_draw("out") == every_draw("serial")


@pytest.mark.parametrize(("null", "cells"), [("false", "no,yes"), ("no", "false,true")])
def test_a_hypothesis_finds_its_cell_however_the_flag_is_spelt(simulate, null, cells):
    def shifted(rng, is_shifted=False):
        return rng.normal(5 * is_shifted)

    words = f"hypothesis.is_shifted={null}", f"dgp.is_shifted={cells}", "alpha=0.05"
    surface = simulate(shifted, {"plain": lambda y: {"statistic": y}}, *words)
    assert surface["is_null"].values.tolist() == [True, False]
    assert surface["rejection_rate"].values.ravel() == pytest.approx([0.05, 1])
