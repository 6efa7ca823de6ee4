"""What a run does after an edit, and what it and the store's readers say."""

import json
import shutil
import sys
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import FIXTURES, at_5, groups, unit_files, unpack_store, z_test
from life_helpers import (
    TWO_TESTS,
    WITH_HARD_NULLS,
    Project,
    assert_same_numbers,
    computed_by,
    contents,
    estimates,
    killed_at,
    stream_line,
)

import mcsim
from mcsim import InputError
from mcsim.execution import installation
from mcsim.store.folder import Store
from mcsim.store.units import Unit, encode, read_header

#: Each edit, the results that it costs of the 120, and what the run says of it.
EDITS = {
    "comment": ({"remark": "Mended a typo."}, 0, None),
    "new function": ({"more": "\ndef later(y):\n    return shrink(y[0])\n"}, 0, None),
    "renamed file": ({"file": "renamed"}, 0, None),
    "method": ({"draws": 9}, 40, "Edited wild: its code has changed."),
    "helper": ({"shrink": 3}, 40, "Edited plain: its code has changed."),
    "option": ({"trim": 1}, 40, "Edited plain: tests.plain.trim was 0, and is 1."),
    "file": ({"weight": 5}, 40, "Edited weighted: "),
    "DGP": ({"spread": 2}, 120, "Edited the DGP model: its code has changed."),
    "DGP's default": ({"sd": 1.5}, 120, "Edited the DGP model: dgp.sd was 1, and is 1.5."),
    "derive": ({"divisor": 4}, 60, "Edited the DGP model: derive.dgp.mu was c / 2, and is c / 4."),
}


@pytest.mark.thorough
@pytest.mark.parametrize(("stream", "live"), [("paper", False), (None, False), (None, True)])
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_computes_what_it_touches_and_its_undoing_nothing(name, stream, live, capsys):
    changes, cost, sentence = EDITS[name]
    first = Project(stream=stream).write()
    first.run("out", live=live)
    shutil.copytree("out", "before")
    later = first.edited(**changes)
    assert computed_by(lambda: later.run("out", live=live, quiet=False)) == cost
    said = capsys.readouterr().err
    if sentence:
        assert said.index(sentence) < said.index(f"leaves {cost} results") < said.index("computing")
        assert f"and {120 - cost} that still hold" in said
        assert len({line.split(":")[1] for line in said.splitlines() if "Edited" in line}) == 1
    else:
        assert "Edited" not in said
    # A new store gives the same, with the line if the run has printed one.
    assert stream is None or stream_line(said) is None
    replace(later, stream=stream or stream_line(said)).run("fresh", live=live)
    assert_same_numbers("out", "fresh")
    assert computed_by(lambda: first.write().run("out", live=live)) == 0
    assert_same_numbers("out", "before")


@pytest.mark.parametrize("stream", ["paper", None])
def test_edited_code_sees_the_same_samples(stream):
    (first := Project(stream=stream).write()).run("out")
    plain = estimates("out", "plain")
    first.edited(shrink=3).run("out")
    np.testing.assert_allclose(estimates("out", "plain"), 3 * plain)
    first.edited(spread=2).run("out")
    np.testing.assert_allclose(estimates("out", "plain")[0], 2 * plain[0])
    first.edited(divisor=1).run("out")
    np.testing.assert_allclose(estimates("out", "plain")[1], plain[1] + 0.5)


def test_a_stream_is_the_same_from_yaml_and_python_under_any_label_or_path(write):
    project = Project().write()
    project.run("words")
    project.run("python", live=True)
    project.edited(file="elsewhere", remark="Another text.")
    write(
        "study.yaml",
        """
        stream: paper
        dgp: elsewhere.py:model
        tests: {mine: "elsewhere.py:wild"}
        hypothesis: {mu: 0}
        sweep: {dgp.mu: [0.5, 0]}
        replications: 20
        """,
    )
    mcsim.run("study.yaml", out="yaml", cluster="serial", quiet=True)
    assert_same_numbers("python", "words")
    wild = mcsim.draws("words")["pvalue"].sel(test="wild")
    np.testing.assert_array_equal(mcsim.draws("yaml")["pvalue"][0, ::-1], wild)
    assert computed_by(lambda: project.write().run("words", live=True), "words") == 0
    replace(project, stream="other").run("other")
    assert not np.array_equal(estimates("other", "plain"), estimates("words", "plain"))


def test_the_numbers_of_a_stream_are_pinned():
    """They were recorded under Python 3.11, and found the same under 3.13."""
    Project().write().run("out", live=True)
    pinned = [-0.14052467779169311, -0.21881815223667603]
    assert estimates("out", "plain")[0, :2].tolist() == pytest.approx(pinned, rel=1e-12)
    assert mcsim.draws("out")["pvalue"].sel(test="wild")[0, :4].values.tolist() == [
        0.9,
        0.6,
        0.15,
        0.8,
    ]


def test_a_stream_also_names_the_samples_of_a_built_in_dgp(run):
    rates = [
        run(out=str(i), stream=text)["rejection_rate"] for i, text in enumerate((None, 1, "1"))
    ]
    assert not rates[0].equals(rates[1])
    assert rates[1].equals(rates[2])


@pytest.mark.thorough
def test_an_envelope_keeps_its_random_numbers_through_an_edit_of_its_likelihood(write, simulate):
    text = """
        def model(rng, mu=0.0, sd=1.0):  # {}
            return rng.normal(mu, sd, 3)

        def density(y, mu, sd):
            import numpy as np
            return -3 * np.log(sd) - ((y - mu) ** 2).sum() / 2 / sd**2 {}
    """
    keys = {"hypothesis": {"mu": 0}, "likelihood": "m.py:density", "nuisance": {"sd": [1, 2]}}
    tests, rates = {"envelope_composite": {"pilot": 200}}, []
    for words in (("", ""), ("A remark.", ""), ("A remark.", "+ 0")):
        write("m.py", text.format(*words))
        cost = computed_by(lambda: rates.append(simulate("m.py:model", tests, "dgp.mu=1", **keys)))
        assert cost == (0 if words == ("A remark.", "") else 100)
    xr.testing.assert_equal(rates[0], rates[2])


def test_two_dgps_of_one_name_do_not_share_their_shocks(write, simulate):
    text = """
        import numpy as np
        class Model:
            def draw(self, rng, size): return rng.normal(size=(size, 2)) + {}
            def assemble(self, shocks): return shocks
    """
    write("a.py", text.format(0))
    write("b.py", text.format(100))
    dgps = {"dgp": {name: {"_target_": f"{name}.py:Model"} for name in "ab"}}
    mean = {"mean": lambda y: {"estimate": y.mean()}}
    found = at_5(simulate("a.py:Model", mean, sweep=dgps, stream="s"), "mean")[0]
    assert (found[1] - found[0]).item() == pytest.approx(100)


def test_an_edit_to_a_swept_function_computes_its_cells_alone(write, simulate):
    text = "def one(rng): return rng.random()\ndef two(rng): return {} * rng.random()\n"
    text += (
        "def model(rng, law=None): return [law(rng), 0.0, 0.0]\ndef first(y): return dict(x=y[0])"
    )
    sweep = {"dgp.law": {"a": "m.py:one", "b": "m.py:two"}}
    found = []
    for factor, cost in ((1, 200), (3, 100), (1, 0)):
        write("m.py", text.format(factor))
        call = lambda: found.append(simulate("m.py:model", ["m.py:first"], sweep=sweep))  # noqa: E731
        assert computed_by(call) == cost
    np.testing.assert_allclose(at_5(found[1], "x"), at_5(found[0], "x") * [1, 3])


def test_a_file_read_through_a_shared_cache_counts_for_both_readers_and_no_other(write, simulate):
    write(
        "m.py",
        """
        import functools
        from pathlib import Path
        @functools.cache
        def table(): return float(Path("t.txt").read_text())
        def wrap(x): return {"x": x}
        def first(a): return wrap(table())
        def second(a): return wrap(-table())
        def third(a): return wrap(a[0])
        """,
    )
    tests = ["m.py:first", "m.py:second", "m.py:third"]
    for value, cost in ((1, 300), (2, 200), (1, 0)):
        write("t.txt", str(value))
        assert computed_by(lambda: simulate(groups, tests)) == cost
        assert at_5(mcsim.load("out"), "x").values[:2].tolist() == [value, -value]


def test_an_option_that_an_edit_removes_takes_its_axis_along(write, simulate):
    write("m.py", "def m(a, k=1): return {'x': k * a[0]}")
    simulate(groups, ["m.py:m"], "tests.m.k=1,2", derive={"dgp.shift": "c"}, c=1)
    write("m.py", "def m(a): return {'x': a[0]}")
    simulate(groups, ["m.py:m"], "dgp.shift=1,2")
    simulate(groups, ["m.py:m"], "dgp.shift=1,2", out="fresh")
    assert_same_numbers("out", "fresh")


def test_the_run_names_what_an_edit_to_the_dgp_leaves_empty(capsys):
    (project := Project().write()).run("out")
    surface = project.edited(spread=2).run("out", ["plain"], c=[0], quiet=False)
    assert (
        "does not ask for plain in 1 cell, weighted in 2 cells, wild in 2"
        in capsys.readouterr().err
    )
    assert at_5(surface, "n_ok").values.tolist() == [[20, 0], [0, 0], [0, 0]]


def test_a_dry_run_says_what_changed_and_writes_nothing(cli):
    (project := Project().write()).run("out")
    before = contents("out")
    done = cli("run", *project.edited(shrink=3).words(), "out=out", "--dry-run")
    assert "Edited plain: its code has changed" in done.err
    assert "40 results" in done.out
    assert contents("out") == before


@pytest.mark.parametrize("live", [False, True])
def test_table_and_status_say_when_the_disk_is_newer_and_run_no_code(cli, live):
    def said():
        table, status = cli("table", "out"), cli("status", "out")
        assert (table.status, status.status) == (0, 0)
        assert ("newer" in table.err) == ("newer" in status.out)
        return [line for line in table.err.splitlines() if "newer" in line]

    (project := Project().write()).run("out", live=live)
    project.edited(remark="A typo.", more="\ndef later(y):\n    return 1\n")
    assert said() == []
    project.edited(shrink="open('ran', 'w')")
    assert said() == [
        "warning: The code of plain on disk is newer than its results. Run the study again."
    ]
    project.edited(more="\ndef broken(:")
    assert len(said()) == 4
    project.edited(weight=3)
    assert live or "weight.txt, which weighted reads, is newer" in said()[0]
    assert not Path("ran").exists()


def test_a_method_that_the_study_has_lost_is_warned_of_with_advice_that_works(cli):
    (project := Project().write()).run("out")
    done = cli("run", *project.edited(draws=9).words(["plain"]), "out=out")
    assert "The code of wild on disk is newer" in done.err
    advice = done.err.split("`")[-2].split()
    assert cli(*advice[1:], "--yes").status == 0
    assert "newer" not in cli("status", "out").out


def test_the_run_names_a_statement_that_counts_for_every_function(capsys):
    Project(more="print(1)").write().run("out", replications=30)
    Project(more="print(2)").write().run("out", quiet=False)
    said = capsys.readouterr().err
    line = len(Path("study.py").read_text().splitlines())
    assert f"Edited plain: code that runs on import (study.py:{line}) has changed" in said
    assert "For as many of the new version, set replications=30" in said


def test_a_moved_project_is_judged_by_its_own_files(cli, monkeypatch):
    Path("first").mkdir()
    monkeypatch.chdir("first")
    (project := Project().write()).run("out")
    monkeypatch.chdir(shutil.copytree(".", "../second"))
    project.edited(shrink=3)
    assert "plain on disk is newer" in cli("status", "out").out
    assert "newer" not in cli("status", "../first/out").out
    assert computed_by(lambda: project.edited(shrink=3).run("out")) == 40


def test_a_surface_from_before_an_edit_still_reads_its_own_version():
    (project := Project().write()).run("reference")
    before = project.run("out")
    project.edited(shrink=3, spread=2).run("out")
    xr.testing.assert_equal(mcsim.load(before), mcsim.load("reference"))
    xr.testing.assert_equal(mcsim.draws(before), mcsim.draws("reference"))


def test_an_edit_removes_the_table_and_the_figure_of_the_earlier_version(cli):
    cli("run", *Project().write().words(), "out=out")
    assert Path("out/table.md").exists()
    Project(shrink=3).write().run("out")
    assert not [*Path("out").glob("table.md"), *Path("out").glob("figure.png")]


@pytest.mark.thorough
def test_without_out_an_edit_stays_in_its_folder_and_another_function_does_not():
    def folder(project, live):
        return project.write().run(None, live=live).attrs["out"]

    for live in (False, True):
        first = Project(stream=None)
        assert folder(first, live) == folder(replace(first, shrink=3, remark="Other."), live)
        assert folder(first, live) != folder(replace(first, file="other"), live)

    def scaled(k):
        return lambda a: {"x": k * a[0]}

    keys = {"replications": 5, "cluster": "serial", "quiet": True}
    assert len({mcsim.simulate(groups, [scaled(k)], **keys).attrs["out"] for k in (1, 2)}) == 2


@pytest.mark.thorough
def test_the_verdict_leaves_out_hard_null_cells_of_another_version(write, cli):
    write("s.yaml", WITH_HARD_NULLS)
    write("m.py", TWO_TESTS.format(0.01))
    assert cli("compare", "s.yaml", "out=out").status == 0
    assert mcsim.verdict("out")["level_flag"].values.tolist() == ["liberal", "liberal"]
    write("m.py", TWO_TESTS.format(0.9))
    assert "lack the present version of mine" in cli("run", "s.yaml", "out=out").err
    assert "lack the present version of mine" in cli("table", "out", "--verdict").err
    assert mcsim.verdict("out")["level_flag"].values.tolist() == ["conservative", "holds"]
    assert "hard_size" not in mcsim.verdict("out")
    assert cli("report", "out", "-o", "v.txt").status == 0
    assert "present version of mine" in " ".join(Path("v.txt").read_text().split())
    done = cli("compare", "s.yaml", "out=out")
    assert "present version" not in " ".join((done.out + done.err).split())
    line = stream_line(done.err)
    assert cli("compare", "s.yaml", "out=fresh", f"stream={line}").status == 0
    xr.testing.assert_equal(mcsim.verdict("out"), mcsim.verdict("fresh"))


@pytest.mark.parametrize(
    ("stored", "asked", "message"),
    [
        ("paper", "other", "stream=paper, not of stream=other(.|\n)*or set stream=paper"),
        (None, "paper", "without `stream`(.|\n)*or leave `stream` out"),
        (None, "dgp.model@0123456789abcdef", "without `stream`"),
    ],
)
def test_other_random_numbers_are_another_study(stored, asked, message):
    Project(stream=stored).write().run("out")
    before = contents("out")
    with pytest.raises(InputError, match=message):
        Project(stream=asked).run("out")
    assert contents("out") == before


def test_a_store_keeps_its_stream_if_the_line_is_lost_and_takes_the_line_that_it_printed(capsys):
    Project().write().run("out")
    assert computed_by(lambda: Project(stream=None).run("out", quiet=False)) == 0
    assert stream_line(capsys.readouterr().err) == "paper"
    (project := Project(stream=None)).run("plain")
    project.edited(remark="A typo.").run("plain", quiet=False)
    with_line = replace(project, stream=stream_line(capsys.readouterr().err))
    assert computed_by(lambda: with_line.run("plain", quiet=False), "plain") == 0
    assert stream_line(capsys.readouterr().err) is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stream": ""}, "stream must be a text"),
        ({"stream": 1.1}, "stream must be a text"),
        ({"sweep": {"stream": ["a", "b"]}}, "stream cannot be swept"),
        ({"first_replication": -1}, "first_replication must be"),
        ({"first_replication": 100}, "leaves none of the 100(.|\n)*replications=200"),
        ({"first_replication": 5, "target_mcse": 0.01}, "target_mcse needs all"),
        ({"steam": "a"}, "Did you mean 'stream'"),
    ],
)
def test_bad_keys(simulate, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(groups, [z_test], **keys)


@pytest.mark.parametrize("name", ["stream", "first_replication"])
def test_a_study_keeps_its_own_variable_of_such_a_name(simulate, name):
    own = simulate(groups, [z_test], sweep={name: [1, 2]}, derive={"dgp.shift": f"{name} / 4"})
    plain = simulate(groups, [z_test], "dgp.shift=0.25,0.5", out="plain")
    np.testing.assert_array_equal(own["rejection_rate"], plain["rejection_rate"])
    assert name in own.dims


def test_a_second_stage_on_the_same_samples_is_told(simulate, capsys, write):
    def said(test, **keys):
        simulate(groups, [test], quiet=False, **keys)
        return "draws the same samples" in capsys.readouterr().err

    assert not said(z_test, out="stage1")
    write(
        "m.py",
        "with open('stage1/manifest.json') as f: T = f.read()\ndef m(a): return T.count('?')",
    )
    assert said("m.py:m", out="by_file")
    assert not said(lambda a: 0.5, out="unread")
    mcsim.load("stage1")
    assert said(lambda a: 0.5, out="by_session")
    assert not said(lambda a: 0.5, out="seed", seed=2)
    assert not said(lambda a: 0.5, out="later", first_replication=100, replications=200)
    assert not said(z_test, out="stage1", replications=200)


@pytest.mark.thorough
def test_a_second_stage_reads_the_first_in_a_forked_child_and_on_a_dask_worker(write, simulate):
    Project().write().run("stage1")
    code = """
        import mcsim

        def total(): return float(mcsim.draws("stage1")["estimate"].sel(test="plain").sum())
        ON_IMPORT = total()
        def m(a): return {"estimate": ON_IMPORT + total()}
    """
    write("m.py", code)
    keys = {"cluster": "local", "cluster.workers": 1, "replications": 3}
    surface = simulate(groups, ["m.py:m"], **keys)
    assert surface["mean"].values == pytest.approx(2 * estimates("stage1", "plain").sum())


def test_results_keep_the_libraries_that_computed_them(monkeypatch, capsys, write, simulate):
    def versions():
        return json.loads(mcsim.load("out").attrs["versions"])

    write("m.py", "import statsmodels\ndef m(a): return {'x': len(statsmodels.__name__)}")
    simulate(groups, ["m.py:m"])
    then = versions()
    assert then["python"] == sys.version.split()[0]
    assert then["statsmodels"] == metadata.version("statsmodels")
    usual = installation._release
    monkeypatch.setattr(installation, "_release", lambda n: "9" if n == "numpy" else usual(n))
    simulate(groups, ["m.py:m"], quiet=False)
    assert f"under numpy {np.__version__} (this run has 9)" in capsys.readouterr().err
    assert versions() == then
    simulate(groups, ["m.py:m"], replications=200)
    assert versions() == then | {"numpy": f"{np.__version__} and 9"}


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("{")])
def test_the_units_stand_in_for_a_lost_manifest(damage):
    (project := Project(stream=None).write()).run("out")
    (later := project.edited(shrink=3, remark="A typo.")).run("out")
    shutil.copytree("out", "before")
    damage(Path("out/manifest.json"))
    shutil.rmtree("out/history")
    assert computed_by(lambda: later.edited(remark="Again.").run("out")) == 0
    assert_same_numbers("out", "before")


def later_format(manifest):
    return manifest | {"mcsim_format": 4}


def later_field(manifest):
    return manifest | {"extent": manifest["extent"] | {"exhibits": {}}}


@pytest.mark.parametrize(
    ("change", "name"), [(later_format, "format 4"), (later_field, "'exhibits'")]
)
def test_a_later_store_is_refused_by_name(cli, change, name):
    (project := Project().write()).run("out")
    path = Path("out/manifest.json")
    path.write_text(json.dumps(change(json.loads(path.read_text()))))
    before = contents("out")
    for words in (
        ["run", *project.words(), "out=out"],
        *([command, "out"] for command in ("table", "status", "history", "export")),
        ["drop", "out", "--old", "--yes"],
        ["merge", "out", "-o", "new"],
    ):
        done = cli(*words)
        assert (done.status, name in done.err, "upgrade mcsim" in done.err) == (2, True, True)
    assert contents("out") == before


def test_a_later_unit_is_refused_even_without_a_manifest(monkeypatch):
    (project := Project().write()).run("out")
    header = read_header(path := unit_files("out")[0])
    with monkeypatch.context() as patch:
        patch.setattr("mcsim.store.units.FORMAT_VERSION", 4)
        path.write_bytes(encode(Unit(header, np.zeros((1, 1, 1)))))
    Path("out/manifest.json").unlink()
    with pytest.raises(InputError, match="has format 4"):
        project.run("out")
    assert path.exists()


@pytest.fixture(params=["format1/plug-ins", "format2/draws"])
def released(request):
    """A released store beside its code. The function runs its study after an edit to that code."""
    study, code = {"1": ("plug-ins.yaml", "model.py"), "2": ("design.yaml", "own_model.py")}[
        request.param[6]
    ]
    unpack_store(request.param)
    shutil.copy(FIXTURES / study, study)
    text = Path(shutil.copy(FIXTURES / code, code)).read_text()

    def run(old="", new="", **keys):
        assert old in text
        Path(code).write_text(text.replace(old, new, 1))
        return mcsim.run(study, **{"out": "out", "quiet": True} | keys)

    run.method = ("rng.random()", "1 - rng.random()")
    return run


def test_a_released_store_survives_edits(released, cli):
    before = mcsim.load("out")
    libraries = json.loads(before.attrs["versions"])
    assert "newer" not in cli("status", "out").out
    assert computed_by(released) == 0
    assert computed_by(lambda: released("\n", "\n# A remark.\n")) == 0
    edited = computed_by(lambda: released(*released.method))
    assert 0 < edited <= 20 * 3
    assert computed_by(lambda: released("\n", "\n# Another.\n")) == 0
    xr.testing.assert_equal(mcsim.load("out")[list(before)], before)
    assert json.loads(mcsim.load("out").attrs["versions"]) == libraries


@pytest.mark.thorough
def test_a_released_store_that_is_edited_first_keeps_its_samples(released, cli, capsys):
    """It has only a digest of the whole file, so it cannot tell what the edit was."""
    before = mcsim.load("out")
    released("\n", "\n# A remark.\n", out="elsewhere")
    assert "newer than its results" in cli("status", "out").out
    after = released("\n", "\n# A remark.\n", quiet=False)
    assert "since an earlier release ran it" in capsys.readouterr().err
    known = before["rejection_rate"].notnull()
    xr.testing.assert_allclose(after["rejection_rate"].where(known), before["rejection_rate"])


@pytest.mark.thorough
def test_a_kill_at_any_point_of_a_migration_loses_nothing(released, monkeypatch):
    before = mcsim.load("out")
    shutil.copytree("out", "original")
    for step in range(100):
        shutil.rmtree("out")
        shutil.copytree("original", "out")
        with killed_at(step, monkeypatch) as came:
            released(*released.method)
        assert Store("out").manifest()
        assert computed_by(released) == 0
        xr.testing.assert_equal(mcsim.load("out")[list(before)], before)
        if not came:
            break
    assert 3 < step < 99
