"""The tables and figures that a study lists, through its life."""

import re
from pathlib import Path

import pytest
from PIL import Image

import mcsim
from mcsim import InputError
from mcsim.store.folder import Store

CODE = """
    def draw(rng, n=10, shift=0.0):
        return shift + rng.normal(size=n)

    def sign(y):
        return {"pvalue": 0.5 ** (y > 0).sum()}
"""
STUDY = """
    dgp: m.py:draw
    tests: [m.py:sign]
    hypothesis: {shift: 0}
    sweep: {dgp.n: [5, 8], dgp.shift: [0, 0.5, 1]}
    replications: 50
    cluster: serial
    out: out
    exhibits:
      size:
        table: {select: {shift: 0}, rows: n, digits: 1}
        caption: Size at $\\alpha = 5\\%$
"""
FIGURE = "+exhibits.power={plot: {x: shift, select: {n: 5}, labels: {sign: Mine}}, caption: Power}"
FOLDER = Path("out/exhibits")


@pytest.fixture(autouse=True)
def study(write):
    write("m.py", CODE)
    write("s.yaml", STUDY)


def made():
    return {path.name: path.read_bytes() for path in FOLDER.glob("[!.]*")}


def test_a_run_makes_them_and_the_command_makes_the_same_without_the_code(cli):
    assert "exhibits/" in cli("run", "s.yaml", FIGURE).out
    first = made()
    tables = {f"size.{suffix}" for suffix in ("tex", "md", "html", "csv", "xlsx")}
    assert first.keys() == tables | {f"power.{suffix}" for suffix in ("pdf", "png", "svg", "tex")}
    assert rb"\caption{Size at $\alpha = 5\%$}\label{tab:size}" in first["size.tex"]
    assert rb"\caption{Power}\label{fig:power}" in first["power.tex"]
    assert b"50 replications" in first["power.tex"]
    assert b"Mine" in first["power.svg"]
    assert b"replications" not in first["power.svg"]
    for path in (*FOLDER.glob("[!.]*"), Path("m.py"), Path("s.yaml")):
        path.unlink()
    assert cli("exhibits", "out").status == 0
    assert made() == first


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("more", "inches"), [("", 6.5), (", select: {n: 5}", 3.4), (", width: 5", 5)]
)
def test_a_figure_has_a_journals_width(more, inches):
    mcsim.run("s.yaml", f"exhibits.f={{plot: {{x: shift{more}}}}}", quiet=True)
    with Image.open(FOLDER / "f.png") as image:
        assert image.width / image.info["dpi"][0] == pytest.approx(inches, abs=0.01)
    points = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", (FOLDER / "f.pdf").read_bytes())[1]
    assert float(points) == pytest.approx(72 * inches)


def test_an_edit_to_them_computes_nothing_and_leaves_no_stale_file(cli):
    cli("run", "s.yaml")
    units, before = Store("out").unit_files(), made()["size.csv"]
    (FOLDER / "mine.txt").write_text("kept")
    cli("run", "s.yaml", "exhibits.size.table.digits=3", "exhibits.size.table.columns=[alpha]")
    assert (Store("out").unit_files(), made()["size.csv"] != before) == (units, True)
    cli("run", "s.yaml", "exhibits.size=null", "exhibits.other={table: {}}")
    assert {name.partition(".")[0] for name in made()} == {"other", "mine"}
    cli("drop", "out", "n=5", "--yes")
    assert made().keys() == {"mine.txt"}


@pytest.mark.thorough
def test_they_outlive_a_merge_and_a_resume(cli):
    mcsim.run("s.yaml", out="a", quiet=True)
    mcsim.run("s.yaml", out="b", first_replication=50, replications=80, quiet=True)
    cli("merge", "a", "b", "-o", "out")
    assert b"Replications: 80." in made()["size.md"]
    cli("resume", "out", "replications=90")
    assert b"Replications: 90." in made()["size.md"]


def test_one_that_cannot_be_made_costs_no_other(cli):
    done = cli("run", "s.yaml", "exhibits.lost={table: {variable: coverage}}")
    assert (done.status, "size.tex" in made()) == (0, True)
    assert "exhibits.lost was not made" in done.err
    assert cli("exhibits", "out").status == 2


def test_a_value_that_the_run_lacks_is_warned_of_before_it_starts(cli):
    done = cli("run", "s.yaml", "exhibits.size.table.select.n=6", "--dry-run")
    assert "exhibits.size selects n=6" in done.err


def test_an_option_that_is_not_swept_may_be_selected(cli):
    done = cli("run", "s.yaml", "dgp.shift=0")
    assert "warning" not in done.err
    assert "size.tex" in made()


@pytest.mark.parametrize(
    ("exhibits", "words"),
    [
        ({"../x": {"table": {}}}, "letters, digits"),
        ({"a": {"table": {}}, "A": {"table": {}}}, "only in capitals"),
        ({"a": {}}, "either `table` or `plot`"),
        ({"a": {"table": {}, "plot": {}}}, "either `table` or `plot`"),
        ({"a": {"table": {"row": "n"}}}, "exhibits.a.table: unknown key 'row'"),
        ({"a": {"table": {"rows": "m"}}}, "exhibits.a: unknown key 'm'"),
        ({"a": {"plot": {"x": "shfit"}}}, "exhibits.a: unknown key 'shfit'"),
        ({"a": {"plot": {"kind": "pie"}}}, "kind of figure"),
        ({"a": {"plot": {"width": 0.1}}}, "width must be between"),
        ({"a": {"plot": {"alpha": [0.01, 0.05]}}}, "one level"),
        ({"a": {"table": {"variable": "m.py:sign"}}}, "under `measures`"),
        (["a"], "must be a mapping"),
    ],
)
def test_a_mistake_stops_the_run_before_it_starts(exhibits, words):
    with pytest.raises(InputError, match=re.escape(words)):
        mcsim.run("s.yaml", exhibits=exhibits, quiet=True)
    assert not Path("out").exists()


def test_an_older_study_keeps_its_variable_of_that_name():
    keys = {"exhibits": 4, "derive": {"dgp.n": "2 * exhibits"}, "replications": 20}
    surface = mcsim.simulate("m.py:draw", ["m.py:sign"], out="out", quiet=True, **keys)
    assert surface["n_ok"].min() == 20


@pytest.mark.thorough
def test_compare_makes_them_too(cli):
    assert cli("compare", "s.yaml", "out=out").status == 0
    assert made()["size.md"].decode().count("\n| ") == 4
