"""Stores merge to the bits of one fresh run, or are refused and left unchanged."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import xarray as xr
from helpers import FIXTURES, at_5, groups, unit_files, unpack_store
from life_helpers import (
    TWO_TESTS,
    WITH_HARD_NULLS,
    Project,
    assert_same_numbers,
    computed_by,
    contents,
    killed_at,
    results_in,
)

import mcsim
from mcsim import InputError
from mcsim.store.folder import Store
from mcsim.study.versions import stream_line


def span(first, stop):
    return {"first_replication": first, "replications": stop}


PARTS = {
    "methods": [{"methods": ["plain"]}, {"methods": ["weighted", "wild"]}],
    "cells": [{"c": [0]}, {"c": [1]}],
    "replications": [span(0, 7), span(7, 20)],
    "overlapping replications": [span(5, 20), span(0, 12)],
    "one inside another": [span(0, 20), span(3, 9)],
    "everything at once": [
        {"methods": ["wild"], "c": [1]} | span(4, 16),
        span(0, 9),
        {"live": True} | span(8, 20),
    ],
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", PARTS)
def test_parts_merge_to_a_fresh_run(name):
    project, names = Project().write(), []
    for number, part in enumerate(PARTS[name]):
        names.append(f"part{number}")
        project.edited(remark=f"Copy {number}.").run(names[-1], **part)
    before = [*map(contents, names)]
    merged = mcsim.merge(names, out="out")
    fresh = project.run("fresh")
    assert_same_numbers("out", "fresh")
    assert merged.attrs["messages"] == fresh.attrs["messages"] != "[]"
    assert "holes" not in merged.attrs
    assert (results_in("out"), computed_by(lambda: project.run("out"))) == (120, 0)
    assert [*map(contents, names)] == before
    assert computed_by(lambda: project.edited(weight=7).run("out")) == 40


def test_a_unit_that_partly_overlaps_two_others_is_cut(run):
    run("replications=1000", out="a")
    run("replications=5000", out="a")
    run("replications=2000", out="b")
    run("replications=5000", out="fresh")
    mcsim.merge(["b", "a"], out="b")
    assert_same_numbers("b", "fresh")


@pytest.mark.parametrize(
    ("one", "other", "both"),
    [
        ("dgp.n=50", "dgp.n=30", "dgp.n=30,50"),
        ("errors=normal", "errors=cauchy", "errors=normal,cauchy"),
    ],
)
def test_another_fixed_value_of_the_dgp_becomes_an_axis(run, one, other, both):
    for out, words in {"a": one, "b": other, "fresh": both}.items():
        run(words, out=out)
    assert mcsim.merge(["a", "b"], out="out")["n_ok"].dims[-1] == "beta"
    assert_same_numbers("out", "fresh")


def test_a_hole_is_shown_until_it_is_closed(cli):
    project = Project().write()
    project.run("a", **span(0, 5))
    project.run("b", **span(12, 20))
    assert "100% (48 of 48 results)" in cli("status", "b").out
    hole = "Replications 5 to 11 are missing"
    assert hole in cli("merge", "a", "b", "-o", "out").out
    assert hole in cli("table", "out").err
    assert hole in (status := cli("status", "out").out)
    assert "65% (78 of 120 results)" in status
    assert "incomplete: run the study for what is missing, or merge" in status
    assert (at_5(mcsim.load("out"), "n_ok", test="plain") == 13).all()
    assert computed_by(lambda: project.run("out")) == 42
    assert "missing" not in cli("table", "out").err + cli("status", "out").out
    project.run("fresh")
    assert_same_numbers("out", "fresh")


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("changes", "keys", "reason"),
    [
        ({"shrink": 3}, {}, "different versions of plain. Run .* or `mcsim drop` test=plain"),
        ({"spread": 2}, {}, "different versions of the DGP model. Run the study again"),
        ({"weight": 5}, {}, "weighted read another weight.txt in each. Run the study again"),
        ({"trim": 1}, {}, "tests.plain.trim was 0, and is 1. Run"),
        ({"divisor": 4}, {}, "derive.dgp.mu was c / 2, and is c / 4. Run"),
        ({"stream": "other"}, {}, "other random numbers in each. Run .* stream: paper"),
        ({}, {"seed": 2}, "the first has seed=1, and the second seed=2. Run"),
        ({}, {"keep": "summary"}, "keep=draws, and the second keep=summary. Run"),
        ({}, {"hypothesis": {"mu": 0.5}}, "different hypotheses for model. Run"),
    ],
)
def test_stores_that_differ_are_refused(changes, keys, reason):
    (project := Project().write()).run("a", **span(0, 10))
    project.edited(**changes).run("b", **span(10, 20) | keys)
    before = contents("a"), contents("b")
    for out in ("out", "a"):
        with pytest.raises(InputError, match=f"cannot merge .*{reason}"):
            mcsim.merge(["a", "b"], out=out)
    assert (contents("a"), contents("b")) == before
    assert not Path("out").exists()


@pytest.mark.thorough
def test_the_remedies_work(cli):
    (project := Project(stream=None).write()).run("a", **span(0, 10))
    (later := project.edited(remark="A typo.", shrink=3)).run("b", **span(10, 20))
    line = cli("merge", "a", "b", "-o", "out").err.split("stream: ")[1].rstrip(".\n")
    replace(later, stream=line).run("c", **span(10, 20))
    assert "different versions of plain" in cli("merge", "a", "c", "-o", "out").err
    later.run("a", **span(0, 10))
    assert cli("merge", "a", "c", "-o", "out").status == 0
    replace(later, stream=line).run("fresh")
    assert_same_numbers("out", "fresh")
    assert computed_by(lambda: later.run("out")) == 0


def test_an_overlap_that_disagrees_is_refused(simulate, write, monkeypatch):
    write("m.py", "import os\ndef m(a): return {'x': a[0] * float(os.environ['K'])}")
    for out, k in {"a": "1", "b": "2"}.items():
        monkeypatch.setenv("K", k)
        simulate(groups, ["m.py:m"], out=out)
    with pytest.raises(InputError, match="m gave different numbers in the same replication"):
        mcsim.merge(["a", "b"], out="out")


def test_counts_merge_unless_they_would_have_to_be_cut(run):
    for out, own in {"a": span(0, 100), "b": span(50, 200), "c": span(100, 200)}.items():
        run(keep="summary", out=out, **own)
    with pytest.raises(InputError, match=r"cannot be cut.*first_replication=100"):
        mcsim.merge(["a", "b"], out="out")
    xr.testing.assert_equal(mcsim.merge(["a", "b", "c"], out="out"), run(keep="summary", out="new"))


def test_a_released_store_merges_with_a_new_one():
    unpack_store("format2/draws", "old")
    shutil.copy(FIXTURES / "design.yaml", ".")
    shutil.copy(FIXTURES / "own_model.py", ".")
    for out, own in {"new": span(15, 30), "fresh": span(0, 30)}.items():
        mcsim.run("design.yaml", out=out, quiet=True, **own)
    merged = mcsim.merge(["old", "new"], out="out")
    xr.testing.assert_allclose(merged, mcsim.load("fresh"))
    assert (
        computed_by(lambda: mcsim.run("design.yaml", out="out", replications=30, quiet=True)) == 0
    )
    assert stream_line(Store("out").manifest().extent) == stream_line(
        Store("old").manifest().extent
    )
    assert json.loads(Path("old/manifest.json").read_text())["mcsim_format"] == 2


@pytest.mark.thorough
def test_hard_null_cells_are_merged_too(write, cli):
    write("m.py", TWO_TESTS.format(0.01))
    write("s.yaml", WITH_HARD_NULLS)
    for words in (["out=a", "replications=80"], ["out=b", "first_replication=80"], ["out=fresh"]):
        assert cli("compare", "s.yaml", *words).status == 0
    mcsim.merge(["a", "b"], out="out")
    xr.testing.assert_equal(mcsim.verdict("out"), mcsim.verdict("fresh"))


def test_what_is_no_whole_store_is_refused(cli):
    Project().write().run("a")
    shutil.copytree("a", "damaged")
    unit = unit_files("damaged")[0]
    unit.write_bytes(unit.read_bytes()[:-200])
    Path("other").mkdir()
    Path("other/thesis.tex").write_text("")
    for words, message in (
        (["a", "none", "-o", "out"], "none does not exist"),
        (["a", "damaged", "-o", "out"], "is damaged"),
        (["a", "-o", "other"], "holds something else"),
    ):
        done = cli("merge", *words)
        assert (done.status, message in done.err) == (2, True)
    with pytest.raises(InputError, match="give a list"):
        mcsim.merge("a", out="out")
    assert not Path("out").exists()


@pytest.mark.thorough
@pytest.mark.parametrize("out", ["out", "a"])
def test_a_kill_at_any_point_loses_nothing(monkeypatch, out):
    project = Project().write()
    project.run("first", ["plain", "wild"], **span(0, 12))
    project.run("b", **span(5, 20))
    mcsim.merge(["first", "b"], out="whole", quiet=True)
    for step in range(100):
        for folder in ("a", "out"):
            shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree("first", "a")
        with killed_at(step, monkeypatch) as came:
            mcsim.merge(["a", "b"], out=out, quiet=True)
        assert (at_5(mcsim.load("a"), "n_ok", test="plain") >= 12).all()
        mcsim.merge(["a", "b"], out=out, quiet=True)
        assert_same_numbers(out, "whole")
        assert results_in(out) == results_in("whole")
        if not came:
            break
    assert 3 < step < 99
