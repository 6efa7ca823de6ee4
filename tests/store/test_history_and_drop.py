"""`mcsim history`, its `--diff`, and `mcsim drop`."""

import shutil

import numpy as np
import pytest
from helpers import at_5, groups, z_test
from life_helpers import (
    Project,
    assert_same_numbers,
    computed_by,
    contents,
    killed_at,
    results_in,
)
from scipy import stats

import mcsim
from mcsim import InputError


@pytest.fixture
def project():
    """Its store has two versions of `plain`, and 160 results."""
    Project().write().run("out")
    (later := Project(shrink=3).write()).run("out")
    return later


def test_each_version_is_listed_with_its_files_options_and_results(project, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    project.edited(trim=1).run("out")
    project.write().run("out", replications=30)
    found = mcsim.history("out")
    assert found[["name", "version", "is_current", "results", "edit"]].values.tolist() == [
        ["model", 1, True, 260, ""],
        ["plain", 1, False, 40, ""],
        ["plain", 2, True, 60, "its code has changed"],
        ["plain", 3, False, 40, "tests.plain.trim was 0, and is 1"],
        ["weighted", 1, True, 60, ""],
        ["wild", 1, True, 60, ""],
    ]
    assert found["options"][0] == {"n": "4", "sd": "1", "mu": "c / 2"}
    assert found["first"][1] < found["first"][2] < found["first"][3] < found["last"][2]
    printed = " ".join(cli("history", "out").out.split())
    assert "weighted 1 (current)" in printed
    assert printed.count("study.py, weight.txt") == 1


def test_a_sweep_over_an_option_is_no_new_version(project):
    project.run("out", sweep={"tests.plain.trim": [0, 1]})
    assert mcsim.history("out").query("name == 'plain'")["results"].tolist() == [40, 80]


def test_a_difference_is_paired(simulate, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    keys = {"hypothesis": {"shift": 0}, "sweep": {"dgp.shift": [0, 0.5]}, "replications": 400}
    pvalues = []
    for sd in (1.0, 0.8):
        simulate(groups, {"z": {"name": z_test, "sd": sd}}, **keys)
        pvalues.append(mcsim.draws("out")["pvalue"].sel(test="z", shift=0.5).values)
    before, after = ((each <= 0.1) * 1.0 for each in pvalues)
    found = mcsim.history("out", diff="z", alpha=0.1).set_index(["shift", "variable"])
    row = found.loc["0.5", "rejection_rate"]
    assert (row.before, row.after) == (before.mean(), after.mean())
    assert row.difference / row.mcse == pytest.approx(stats.ttest_rel(after, before).statistic)
    assert (row.pairs, row.changed) == (400, (before != after).sum())
    printed = " ".join(cli("history", "out", "--diff", "z", "--alpha", "0.1").out.split())
    numbers = f"{100 * row.before:.1f} {100 * row.after:.1f} +{100 * row.difference:.1f}"
    assert (
        f"z 0.5 rejection rate {numbers} ({100 * row.mcse:.1f}) {row.changed:.0f} of 400" in printed
    )
    assert "Edited z: tests.z.sd was 1, and is 0.8." in printed


def test_the_error_of_a_difference_matches_its_spread_over_seeds(simulate):
    """Each seed is a cell. The spread of 60 has a relative error of 9%."""
    for sd in (1.0, 0.8):
        simulate(groups, {"z": {"name": z_test, "sd": sd}}, "seed=range(60)", "dgp.shift=0.5")
    found = mcsim.history("out", diff="z").query("variable == 'rejection_rate'")
    assert len(found) == 60
    assert found["difference"].std() / np.sqrt((found["mcse"] ** 2).mean()) == pytest.approx(
        1, abs=0.36
    )


def test_an_edit_to_the_dgp_is_compared_for_every_method(project):
    project.edited(divisor=1).run("out", replications=30)
    found = mcsim.history("out", diff="model").set_index(["test", "c", "variable"])
    assert found.loc["weighted", "1", "mean estimate"].difference == pytest.approx(2 * 0.5)
    assert found.loc["weighted", "0", "mean estimate"].changed == 0
    assert found.loc["wild", "1", "failure_rate"].difference > 0
    assert found.loc["wild", "1", "failure_rate"].pairs == 20


def test_a_difference_that_cannot_be_had_is_explained(project, run):
    for name, message in {"wild": "has not been edited", "plan": "Did you mean 'plain'"}.items():
        with pytest.raises(InputError, match=message):
            mcsim.history("out", diff=name)
    for n in (50, 60):
        run(f"dgp.n={n}", out="other")
    with pytest.raises(InputError, match="changed a value that names the samples"):
        mcsim.history("other", diff="predictive")


def test_nothing_goes_without_yes(project, cli):
    before = contents("out")
    printed = cli("drop", "out", "test=plain").out
    assert "plain: 40 results of its current version" in printed
    assert "plain: 40 results of earlier versions" in printed
    assert "add --yes" in printed
    for words, message in (([], "say what to drop"), (["test=plan"], "Did you mean 'plain'")):
        done = cli("drop", "out", *words, "--yes")
        assert (done.status, message in done.err) == (2, True)
    assert contents("out") == before


DROPS = {
    "test=plain": ({"methods": ["weighted", "wild"]}, 80),
    "c=1": ({"c": [0]}, 80),
    "is_null=false": ({"c": [0]}, 80),
    "--old": ({}, 120),
    "--old test=wild": ({}, 160),
}


@pytest.mark.thorough
@pytest.mark.parametrize("words", DROPS)
def test_what_is_left_is_a_fresh_run_of_the_rest(project, cli, words):
    rest, left = DROPS[words]
    assert cli("drop", "out", *words.split(), "--yes").status == 0
    assert results_in("out") == left
    project.run("fresh", **rest)
    assert_same_numbers("out", "fresh")
    assert "complete" in cli("status", "out").out
    assert computed_by(lambda: project.run("out", **rest)) == 0
    project.run("out")
    project.run("whole")
    assert_same_numbers("out", "whole")


def test_one_methods_cell_is_left_empty(project, cli):
    cli("drop", "out", "test=plain", "c=1", "--yes")
    assert at_5(mcsim.load("out"), "n_ok").values[:2].tolist() == [[20, 0], [20, 20]]
    assert results_in("out") == 120


def test_a_result_that_other_cells_share_stays(project, cli):
    project.run("out", sweep={"tests.plain.trim": [0, 1]})
    printed = cli("drop", "out", "trim=1", "--yes").out
    assert "plain: 40 results" in printed
    assert "wild" not in printed
    assert computed_by(lambda: project.run("out")) == 0


def test_a_dropped_method_comes_back_on_its_own_random_numbers(cli):
    (project := Project(stream=None).write()).run("out")
    shutil.copytree("out", "before")
    cli("drop", "out", "test=wild", "--yes")
    project.edited(remark="A typo.").run("out")
    assert_same_numbers("out", "before")


@pytest.mark.thorough
@pytest.mark.parametrize("words", ["test=plain", "c=1", "--old"])
def test_a_kill_at_any_point_loses_nothing_else(project, cli, monkeypatch, words):
    rest, left = DROPS[words]
    project.run("fresh", **rest)
    for step in range(100):
        shutil.rmtree("copy", ignore_errors=True)
        shutil.copytree("out", "copy")
        with killed_at(step, monkeypatch) as came:
            cli("drop", "copy", words, "--yes")
        kept = mcsim.load("fresh")["n_ok"]
        assert mcsim.load("copy")["n_ok"].sel(test=kept["test"], c=kept["c"]).equals(kept)
        cli("drop", "copy", words, "--yes")
        assert_same_numbers("copy", "fresh")
        assert results_in("copy") == left
        if not came:
            break
    assert 3 < step < 99
