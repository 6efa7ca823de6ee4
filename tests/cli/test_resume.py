"""`mcsim resume`, and `mcsim status` for several studies."""

import shutil
from pathlib import Path

import pytest
from helpers import FIXTURES, assert_same_results, unit_files, unpack_store

import mcsim

MODEL = """
    import math

    def draw(rng, mu=0.0):
        return rng.normal(mu, size=4)

    def z(y):
        return math.erfc(y.sum() / 8**0.5) / 2
"""
STUDY = """
    dgp: m.py:draw
    tests: [m.py:z]
    hypothesis: {mu: 0}
    sweep: {dgp.mu: [0, 0.5]}
    replications: 50
    cluster: serial
"""


@pytest.fixture
def project(cli, write, monkeypatch, tmp_path):
    """A study that has run in `project/out`, seen from another folder."""
    write("project/m.py", MODEL)
    write("project/s.yaml", STUDY)

    def project(*command):
        monkeypatch.chdir(tmp_path / "project")
        done = cli(*command or ("run", "s.yaml", "seed=7", "out=out"))
        monkeypatch.chdir(tmp_path)
        assert done.status == 0, done.err

    return project


def counts(out):
    return set(mcsim.load(out)["n_ok"].values.ravel().tolist())


def test_it_goes_on_from_any_folder_and_keeps_its_changes(project, cli):
    project()
    assert cli("resume", "project/out", "replications=80").status == 0
    for path in unit_files("project/out"):
        path.unlink()
    assert cli("resume", "project/out", "--dry-run").status == 0
    assert not unit_files("project/out")
    assert cli("resume", "project/out").status == 0
    project("run", "s.yaml", "seed=7", "replications=80", "out=reference")
    assert_same_results("project/out", "project/reference")


def test_a_refused_command_is_not_what_it_repeats(project, cli):
    project()
    assert cli("resume", "project/out", "replications=-1").status == 2
    assert "no out=" in cli("resume", "project/out", "out=other").err
    assert "stored already" in cli("resume", "project/out").err


@pytest.mark.parametrize(("old", "out"), [("project", "moved/out"), ("project/out", "moved")])
def test_the_project_or_the_store_alone_may_move(project, cli, old, out):
    project()
    shutil.move(old, "moved")
    assert cli("resume", out, "replications=60").status == 0
    assert counts(out) == {60}


def test_a_project_that_is_gone_is_named(project, cli):
    project()
    shutil.move("project/out", "kept")
    shutil.rmtree("project")
    done = cli("resume", "kept")
    assert (done.status, "s.yaml" in done.err) == (2, True)
    assert counts("kept") == {50}


def test_a_later_request_from_python_is_the_last(project, cli):
    project()
    mcsim.run("project/s.yaml", "seed=7", "replications=70", out="project/out", quiet=True)
    for path in unit_files("project/out"):
        path.unlink()
    assert cli("resume", "project/out").status == 0
    assert counts("project/out") == {70}


def test_a_function_that_was_passed_in_needs_its_script(run, cli):
    run(tests=[lambda y, x: 0.5])
    assert "only that script can resume" in cli("resume", "out").err


def test_a_released_store_is_resumed_from_its_manifest(cli):
    unpack_store("format2/draws")
    shutil.copy(FIXTURES / "own_model.py", ".")
    before = mcsim.load("out")["rejection_rate"]
    unit_files("out")[0].unlink()
    done = cli("resume", "out", "cluster=serial")
    assert done.status == 0, done.err
    assert mcsim.load("out")["rejection_rate"].equals(before)


@pytest.mark.parametrize("out", ["nowhere", "."])
def test_a_folder_without_a_study_is_refused(cli, out):
    assert cli("resume", out).status == 2


@pytest.mark.thorough
def test_a_comparison_is_resumed_as_one_and_points_to_its_report(project, cli):
    project("compare", "s.yaml", "out=out")
    Path("project/out/report.html").unlink()
    assert cli("resume", "project/out").status == 0
    assert str(Path("project/out/report.html").absolute()) in cli("status", "project/out").out


def test_status_has_a_line_for_each_study(project, cli, run):
    assert "No study" in cli("status").out
    project()
    project("run", "s.yaml", "out=deep/down/half")
    unit_files("project/deep/down/half")[0].unlink()
    project("run", "s.yaml", "out=deleted")
    shutil.rmtree("project/deleted")
    run()
    assert sorted(line.split()[:3] for line in cli("status").out.splitlines()) == [
        ["out", "predictive", "complete"],
        ["project/deep/down/half", "s", "stopped"],
        ["project/out", "s", "complete"],
    ]
    several = cli("status", "out", "nowhere", "project/out").out.splitlines()
    assert [line.split()[0] for line in several] == ["out", "nowhere", "project/out"]
    assert "100%" in several[0]
    assert "complete" not in several[1]
