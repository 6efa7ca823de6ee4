"""Keys that move together, `cells`, `derive`, `where`, and objects as swept values."""

import csv
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from helpers import assert_same_results, at_5, every_draw, groups, shell, unit_files, z_test
from scipy import stats

import mcsim
from mcsim import InputError
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import parse_override
from mcsim.dgp import Student

ROWS = [[10, 30], [30, 10]]
MODEL = """
    def groups(rng, n1=10, n2=30, sd1=1.0, shift=0.0):
        return {"a": rng.normal(shift, sd1, n1), "b": rng.normal(size=n2)}

    def sizes(a, b, k=0):
        return {"len_a": len(a), "len_b": len(b), "given": k}
"""


def sizes(a, b, k=0):
    return {"len_a": len(a), "len_b": len(b), "given": k}


def test_keys_that_move_together_are_one_dimension(simulate):
    surface = simulate(groups, [sizes, z_test], sweep={"dgp.n1,dgp.n2": ROWS, "dgp.sd1": [1, 2]})
    assert surface["n_ok"].dims == ("test", "alpha", "n1_n2", "sd1")
    cells = surface.sel(test="sizes", alpha=0.05, sd1=1)
    assert [cells[name].values.tolist() for name in ("n1", "len_a", "n2", "len_b")] == [
        *([10, 30], [10, 30], [30, 10], [30, 10])
    ]
    simulate(groups, [sizes, z_test], "dgp.n1=30", "dgp.n2=10", "dgp.sd1=2", out="one")
    assert every_draw("one").items() < every_draw("out").items()


def axes(*overrides, study="blank"):
    words = ["dgp=model.py:groups", "tests=[model.py:sizes]", *overrides]
    built = read_request(study, [*map(parse_override, words)]).study
    return {axis.key: axis.values for axis in built.axes}


@pytest.mark.parametrize(
    "spelling",
    [
        "dgp.n1,dgp.n2=[10,30],[30,10]",
        "dgp.n1,dgp.n2=[[10,30],[30,10]]",
        "sweep.dgp.n1,dgp.n2=[[10,30],[30,10]]",
        'sweep={"dgp.n1, dgp.n2": [[10, 30], [30, 10], [10, 30]]}',
        "cells=[{dgp.n1:10,dgp.n2:30},{dgp.n1:30,dgp.n2:10}]",
        "cells=[{n1: 10}, {n1: 30, n2: 10}]",
        "cells=[{dgp: {n1: 10}}, {dgp: {n1: 30, n2: 10}}]",
        "cells=plain.csv",
        "cells=from R.csv",
        "cells=excel.csv",
    ],
)
def test_every_spelling_gives_the_same_axis(write, spelling):
    write("model.py", MODEL)
    write("plain.csv", "dgp.n1,dgp.n2\n10,\n30,10\n")
    write("from R.csv", '"","n1","n2"\n"1",10,NA\n"2",30,10\n')
    Path("excel.csv").write_text("n1;n2;\r\n10;30;\r\n30;10;\r\n;;\r\n", encoding="utf-16")
    assert axes(spelling) == {"dgp.n1,dgp.n2": ROWS}


def test_later_assignments_win(write):
    write("model.py", MODEL)
    write("study/design.csv", "n1;n2;sd1\n10;30;0,5\n30;10;2\n")
    file = write(
        "study/s.yaml", "cells: design.csv\nsweep: {c: [1, 2]}\nderive: {dgp.shift: c / 2}"
    )
    assert axes(study=file)["dgp.n1,dgp.n2,dgp.sd1"] == [[10, 30, 0.5], [30, 10, 2]]
    assert axes("dgp.sd1=3", "c=5", study=file) == {"dgp.n1,dgp.n2": ROWS}
    assert axes("cells=[{n2:4},{n2:5}]", "dgp.shift=1", study=file) == {"dgp.n2": [4, 5]}
    assert axes("~cells", "c=1,3", study=file) == {"c": [1, 3]}


def test_cells_from_a_frame_with_gaps_and_a_tests_option(simulate):
    frame = pd.DataFrame({"n1": [5, None, 5], "tests.sizes.k": [1, 2, 3]})
    surface = simulate(groups, [sizes, z_test], cells=frame).sel(alpha=0.05)
    assert surface["len_a"].sel(test="sizes").values.tolist() == [5, 10, 5]
    assert surface["given"].sel(test="sizes").values.tolist() == [1, 2, 3]
    assert (
        sum(not np.isnan(np.frombuffer(v)).all() for v in every_draw("out").values()) == 3 * 3 + 2
    )


def test_a_derived_option_equals_one_that_is_given_and_keeps_the_envelopes(run):
    tests = "tests=[t,envelope,envelope_full]"
    sweep = {"dgp.n": [50, 100], "c": [0, 7]}
    surface = run(tests, sweep=sweep, derive={"dgp.theta": "1 - c/n"})
    assert surface["theta"].values.tolist() == [[1, 0.86], [1, 0.93]]
    run(tests, "dgp.n=100", "dgp.theta=0.93", "out=given")
    assert every_draw("given").items() < every_draw("out").items()
    assert mcsim.verdict("out")["mean_gap"].sel(test="t", envelope="envelope_full") > 0


def test_interpolation_follows_a_swept_key(write):
    write("model.py", MODEL)
    text = """
        dgp: {name: "model.py:groups", n2: "${.n1}"}
        tests: {sizes: {name: "model.py:sizes", k: "${dgp.n2}"}}
        sweep: {dgp.n1: [4, 6]}
    """
    keys = {"replications": 5, "cluster": "serial", "quiet": True}
    surface = mcsim.run(write("s.yaml", text), **keys).sel(test="sizes", alpha=0.05)
    assert surface["len_b"].values.tolist() == surface["given"].values.tolist() == [4, 6]
    assert (mcsim.run("s.yaml", "dgp.n1=3", out="fixed", **keys)["given"] == 3).all()
    assert (mcsim.run("s.yaml", "~dgp.n1", out="default", **keys)["given"] == 10).all()


def test_where_drops_cells_before_they_are_built(simulate, cli):
    keys = {"sweep": {"dgp.n1": [0, 10, 20], "dgp.n2": [10, 20]}, "derive": {"dgp.sd1": "10 / n1"}}
    surface = simulate(groups, [z_test], where="0 < n1 <= n2", **keys)
    assert at_5(surface, "n_ok", test="z_test").values.tolist() == [[0, 0], [100, 100], [0, 100]]
    assert not surface["n_failed"].any()
    table = cli("table", "out", "--format", "markdown").out
    assert [
        line.split(" | ")[:3] for line in table.splitlines() if line[:3] in ("| 0", "| 1", "| 2")
    ] == [
        ["| 10", "10", "1"],
        ["| 10", "20", "1"],
        ["| 20", "20", "0.5"],
    ]
    assert "Replications: 100." in table
    assert len(cli("table", "out", "--format", "csv").out.splitlines()) == 1 + 3 * 3
    assert "100% (300 of 300" in cli("status", "out").out
    for words in (["plot"], ["plot", "--kind", "heatmap"], ["report"]):
        assert cli(words[0], "out", *words[1:]).status == 0


def test_where_may_tie_a_tests_option_to_the_dgp(simulate, cli):
    sweep = {"dgp.n1": [2, 4], "tests.sizes.k": [1, 3, 5]}
    surface = simulate(groups, [sizes], sweep=sweep, where="tests.sizes.k < n1")
    assert at_5(surface, "n_ok", test="sizes").values.tolist() == [[100, 0, 0], [100, 100, 0]]
    assert "300 of 300" in cli("status", "out").out


@pytest.mark.thorough
@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_a_design_extends_to_what_a_fresh_run_gives(simulate, keep):
    def run(rows, c, where, **keys):
        sweep = {"dgp.n1,dgp.n2": rows, "c": c}
        derive = {"dgp.shift": "c / sqrt(n1)", "tests.z_test.sd": "1 + n1 / 100"}
        design = {"sweep": sweep, "derive": derive, "where": where, "hypothesis": {"shift": 0}}
        return simulate(groups, [z_test], keep=keep, **design, **keys)

    run(ROWS[:1], [0], None, replications=30)
    run(ROWS[1:], [0, 2], "n1 > 0")
    before = unit_files("out")
    surface = run([*ROWS, [20, 20]], [0, 2, 4], "n1 > 0")
    assert set(before) < set(unit_files("out"))
    xr.testing.assert_equal(surface, run([*ROWS, [20, 20]], [0, 2, 4], None, out="fresh"))
    assert surface["is_null"].values.tolist() == [[True, False, False]] * 3


def test_separate_and_joint_sweeps_share_a_store(simulate):
    simulate(groups, [sizes], "dgp.n1=10,20")
    simulate(groups, [sizes], sweep={"dgp.n1,dgp.n2": ROWS})
    surface = simulate(groups, [sizes], "dgp.n1=5", "dgp.n2=6")
    assert surface["n1_n2"].values.tolist() == ["10,30", "20,30", "30,10", "5,6"]
    assert at_5(surface, "len_b", test="sizes").values.tolist() == [30, 30, 10, 6]


def test_a_wider_where_adds_cells_and_a_narrower_removes_none(simulate):
    def held(where):
        return at_5(simulate(groups, [z_test], "dgp.n1=2,3,4", where=where), "n_ok")[
            0
        ].values.tolist()

    assert [held("n1 < 3"), held("n1 > 3"), held(None)] == [[100, 0, 0], [100, 0, 100], [100] * 3]


@pytest.mark.parametrize(
    ("later", "message"),
    [
        ({"derive": {"dgp.shift": "c / 3"}, "c": 1}, "derive.dgp.shift was c / 2, and is c / 3"),
        ({}, "derive.dgp.shift was c / 2, and is unset"),
        ({"derive": {"dgp.shift": "c/2"}, "c": 2}, "c was 1, and is 2. To see both"),
    ],
)
def test_another_rule_is_an_edit(simulate, capsys, later, message):
    simulate(groups, [z_test], derive={"dgp.shift": "c / 2"}, c=1)
    edited = simulate(groups, [z_test], quiet=False, **later)
    assert message in capsys.readouterr().err
    assert edited.equals(simulate(groups, [z_test], out="fresh", **later))


def test_tests_that_follow_the_dgp_are_corrected_by_their_own_null_cell(simulate):
    keys = {"hypothesis": {"shift": 0}, "replications": 400}
    sweep = {"dgp.n1": [10, 20], "dgp.shift": [0, 0.6]}
    simulate(groups, [z_test], sweep=sweep, derive={"tests.z_test.sd": "10 / n1"}, **keys)
    simulate(groups, [z_test], sweep=sweep, out="plain", **keys)
    linked, plain = (mcsim.verdict(out) for out in ("out", "plain"))
    assert linked["size_flag"].sel(shift=0).values.tolist() == [["holds", "liberal"]]
    np.testing.assert_allclose(linked["corrected_power"], plain["corrected_power"])
    # With an option that moves with the effect, no null cell has run the same test.
    simulate(
        groups, [z_test], sweep=sweep, derive={"tests.z_test.sd": "1 + shift"}, out="e", **keys
    )
    assert mcsim.verdict("e")["corrected_power"].sel(shift=0.6).isnull().all()


@pytest.mark.thorough
def test_two_tests_options_are_not_crossed_into_duplicate_rows(simulate, cli):
    sweep = {"tests.a.sd": [1, 2], "tests.b.sd": [3, 4, 5], "dgp.shift": [0, 2]}
    surface = simulate(groups, dict.fromkeys("abc", z_test), sweep=sweep, hypothesis={"shift": 0})
    header, _, *rows = (
        line for line in cli("table", "out", "--format", "markdown").out.splitlines() if "|" in line
    )
    assert (
        header.replace("\\", "")
        == "| shift | a[sd=1] | a[sd=2] | b[sd=3] | b[sd=4] | b[sd=5] | c |"
    )
    assert len(rows) == 2
    assert (
        rows[1]
        .split(" | ")[3]
        .startswith(f"{100 * at_5(surface, test='b', a_sd=1, b_sd=3, shift=2):.1f}")
    )
    records = list(csv.DictReader(io.StringIO(cli("table", "out", "--format", "csv").out)))
    assert len(records) == 6 * 2 * 3
    assert {(r["a_sd"], r["b_sd"]) for r in records if r["test"] != "b"} == {
        ("1", ""),
        ("2", ""),
        ("", ""),
    }
    assert "a[sd=2]" in cli("table", "out", "tests.a.sd=2", "--reach", "0.5").out
    for words in (["plot"], ["plot", "--x", "tests.b.sd"], ["report"]):
        assert cli(words[0], "out", *words[1:]).status == 0


def drawing(rng, law=stats.norm(), n=50):  # noqa: B008
    return law.rvs(size=n, random_state=rng)


def centre(values):
    return {"estimate": np.median(values)}


def test_objects_are_swept_under_their_own_or_given_labels(simulate):
    laws = [stats.norm(5), stats.t(3, loc=-5), stats.rv_histogram(([1], [9, 11]), density=False)]
    surface = simulate(drawing, [centre], sweep={"dgp.law": laws})
    assert surface["law"].values.tolist() == ["norm(5)", "t(3, loc=-5)", "rv_histogram"]
    np.testing.assert_allclose(at_5(surface, "mean")[0], [5, -5, 10], atol=0.1)
    before = unit_files("out")
    np.random.random()  # noqa: NPY002  (SciPy's objects hold the global generator.)
    laws[0] = stats.norm(5)
    labelled = simulate(drawing, [centre], sweep={"dgp.law": dict(zip("abc", laws, strict=True))})
    assert (labelled["law"].values.tolist(), unit_files("out")) == (list("abc"), before)
    edited = simulate(drawing, [centre], sweep={"dgp.law": {"a": stats.norm(6)}})
    np.testing.assert_allclose(at_5(edited, "mean") - at_5(labelled, "mean"), [[1, 0, 0]])


def test_an_object_has_the_same_key_in_another_process(simulate):
    code = "from scipy import stats; from mcsim.plugins.code.fingerprints import Fingerprint\n"
    code += "laws = [stats.t(3), stats.rv_histogram(([1], [0, 1]), density=False)]\n"
    code += "digest = Fingerprint(laws).digest"
    exec(code, here := {})
    assert shell(sys.executable, "-c", code + "; print(digest)").stdout.strip() == here["digest"]


def test_functions_vectors_and_error_laws_take_labels(run, simulate):
    def apply(values, f=abs, weights=(1, 1)):
        return {"value": f(2) * sum(weights)}

    sweep = {"tests.apply.f": [lambda v: v, lambda v: -v], "tests.apply.weights": {"big": [5, 5]}}
    surface = simulate(drawing, [apply], sweep=sweep, replications=3, out="functions")
    assert at_5(surface, "value", test="apply", weights="big").to_series().to_dict() == {
        "lambda_1": 20,
        "lambda_2": -20,
    }
    laws = {"t3": Student(df=3), "t5": {"name": "student", "df": 5}, "wide": stats.norm(0, 100)}
    rates = at_5(run(sweep={"errors": laws}), test="t", beta=0.2)
    assert rates.sel(errors="wide") < 0.15 < rates.sel(errors="t3") < rates.sel(errors="t5")
    run("errors=student", "errors.df=5", "out=plain")
    assert every_draw("plain").items() < every_draw("out").items()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sweep": {("dgp.n1", "dgp.n2"): ROWS}}, r'as in "dgp.n1,dgp.n2": \[\[10, 30\]'),
        ({"sweep": {"dgp.n1,dgp.n2": [10, 30]}}, r"needs 2 values, one a key, as in \[\[1, 2\]"),
        ({"sweep": {"dgp.n1,dgp.n1": ROWS}}, "different keys"),
        ({"sweep": {"dgp.n1,dgp.m2": ROWS}}, "Did you mean 'dgp.n2'"),
        ({"sweep": {"n1,n2": ROWS}}, "Did you mean 'dgp.n1'"),
        ({"sweep": {"c": [1, 2]}}, "must be used by `derive` or `where`"),
        (
            {"sweep": {"n1": [5], "c": [1]}, "derive": {"dgp.shift": "c/n1"}},
            "Did you mean 'dgp.n1'",
        ),
        ({"sweep": {"test": [1]}, "where": "test > 0"}, "would be called 'test'"),
        ({"sweep": [1, 2]}, "sweep must map"),
        ({"cells": [[10, 30]]}, "a list of mappings"),
        ({"cells": []}, "cells is empty"),
        ({"cells": "none.csv"}, "no file none.csv"),
        ({"cells": [{"n_1": 3}]}, "unknown key 'n_1'"),
        ({"cells": [{"n1": 3, "dgp.n1": 4}]}, "both n1 and dgp.n1"),
        ({"cells": [{"c": 1}, {"n1": 2}], "where": "c > 0"}, "a row has no value for c"),
        ({"derive": "n1 / 2"}, "derive must map"),
        ({"derive": {"dgp.shift": lambda n1: n1}}, "must be an expression in text"),
        ({"derive": {"shift": "1 / n1"}}, "Did you mean 'dgp.shift'"),
        ({"derive": {"dgp.shfit": "1"}}, "Did you mean 'dgp.shift'"),
        ({"derive": {"replications": "n1"}}, "cannot be derived"),
        ({"derive": {"tests.z_test.returns": "1"}}, "cannot be swept"),
        ({"derive": {"dgp.shift": "1 / m1"}}, "derive.dgp.shift: unknown name 'm1'"),
        ({"derive": {"dgp.shift": "sd"}}, "Did you mean 'tests.z_test.sd'"),
        ({"derive": {"dgp.shift": "sine(n1)"}}, "unknown function 'sine'"),
        ({"derive": {"dgp.n1": "n2", "dgp.n2": "n1"}}, "in a circle"),
        ({"derive": {"dgp.shift": "1 / c"}, "sweep": {"c": [1, 0]}}, r"no value .* at c=0"),
        ({"where": "n1 = n2"}, "cannot read the expression"),
        ({"where": "n1 > n2"}, "keeps no cell"),
        ({"where": "n1 - n2"}, "not true or false"),
        ({"where": lambda n1: True}, "where must be a condition"),
        ({"sweep": {"dgp.n1": [1, 2]}, "title": "n = ${dgp.n1}"}, "one value"),
        ({"sweep": {"dgp.n1": [1, 2]}, "dgp.n2": "2 * ${dgp.n1}"}, "under `derive`"),
        ({"hypothesis": "shift = 0"}, r"as in \{rho: 1\}"),
        ({"hypothesis": {"shit": 0}}, "Did you mean 'shift'"),
        ({"hypothesis": {"n1": "m2"}}, "hypothesis.n1: unknown option of groups 'm2'"),
    ],
)
def test_a_wrong_key_is_refused_with_the_right_form(simulate, tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(groups, [z_test], **keys)
    assert not any(tmp_path.iterdir())


def test_a_derived_value_is_checked_like_any_other(run):
    with pytest.raises(InputError, match=r"whole number; got 12.5 at m=25; use round"):
        run(sweep={"m": [40, 25]}, derive={"dgp.n": "m / 2"})
    with pytest.raises(InputError, match=r"dgp\.rho must be between"):
        run(sweep={"m": [1, 3]}, derive={"dgp.rho": "m / 2"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n1,n2\n10\n", "row 2: it has fewer values"),
        ("n1,sd1\n10,0,5\n", "row 2: it has more values"),
        ("10,30\n30,10\n", "first row must name the keys"),
        ("n1,n1\n1,2\n", "given twice"),
        ('n1,n2\n"1,000",5\n', "mark for thousands"),
        ("n1;sd1\n1.200;0,5\n20;1,5\n", "mark for thousands"),
        ("n1,sd1\n10,5%\n", "one plain value"),
        ("n1,n2\n", "a row for each cell"),
    ],
)
def test_a_doubtful_file_of_cells_is_refused(simulate, write, text, message):
    with pytest.raises(InputError, match=message):
        simulate(groups, [z_test], cells=write("cells.csv", text))


def test_hydras_flags_and_a_printed_config_that_is_the_same_study(cli, write):
    write("model.py", MODEL)
    words = ["blank", "dgp=model.py:groups", "tests=[model.py:sizes]", "dgp.n1,c=[4,1],[6,0]"]
    words += ["derive.dgp.shift=c / n1", "where=n1 > 0", "hypothesis.shift=0", "tests.sizes.k=1,2"]
    words += ["replications=5", "cluster=serial", "out=out"]
    printed = cli("run", "-m", *words, "--cfg", "job").out
    assert yaml.safe_load(printed)["sweep"]["dgp.n1,c"] == [[4, 1], [6, 0]]
    assert not Path("out").exists()
    assert cli("run", *words, "--multirun").status == 0
    mcsim.run(write("printed.yaml", printed), out="again", quiet=True)
    assert_same_results("again", "out")


@pytest.mark.parametrize(
    "name", ["battery", "granger", "dt2010/table3a", "sn2020/figure2_6", "own/size_map"]
)
def test_a_shipped_study_prints_as_itself(cli, write, name):
    again = read_request(write("printed.yaml", cli("run", name, "--cfg", "job").out)).grid
    grid = read_request(name).grid
    assert (again.keys.tolist(), again.variant_keys) == (grid.keys.tolist(), grid.variant_keys)
    assert again.is_null.tolist() == grid.is_null.tolist()


def test_an_option_arrives_as_what_it_was_given_as(simulate):
    def echo(rng, scales=np.ones(2), table=None, df=3):  # noqa: B008
        given = {"doubled": (2 * scales).sum(), "entry": table[1], "is_finite": df < np.inf}
        return given | {"noise": rng.random()}

    sweep = {"dgp.scales": np.array([[1, 1], [1, 4]]), "dgp.df": [3, np.inf]}
    surface = simulate(echo, {"m": lambda data: data}, sweep=sweep, **{"dgp.table": {1: 5.0}})
    cells = surface.sel(test="m", alpha=0.05)
    assert cells["doubled"].sel(df=3).values.tolist() == [4, 10]
    assert cells["is_finite"][0].values.tolist() == [1, 0]
    assert (cells["entry"] == 5).all()


def test_power_is_followed_along_each_curve_of_a_table_of_cells(simulate, cli):
    shifts, keys = [-2, -1, 0, 0.5, 1, 2], {"hypothesis": {"shift": 0}, "replications": 300}
    cells = [{"n1": n1, "shift": shift} for n1 in (3, 100) for shift in shifts]
    joint = mcsim.reach(simulate(groups, [z_test], cells=cells, **keys))
    sweep = {"dgp.n1": [3, 100], "dgp.shift": shifts}
    crossed = mcsim.reach(simulate(groups, [z_test], sweep=sweep, out="crossed", **keys))
    assert joint["n1"].values.tolist() == [3, 100]
    for name in ("value", "low", "high"):
        np.testing.assert_array_equal(joint[name], crossed[name])
    at_level = crossed.sel(alpha=0.05)
    assert (at_level["low"] < at_level["value"]).all()
    assert (at_level["low"] * at_level["high"] > 0).all()  # Both ends are on one branch.
    assert (
        cli("table", "out", "--reach", "0.8").out == cli("table", "crossed", "--reach", "0.8").out
    )
    with pytest.raises(InputError, match="shift never moves alone"):
        mcsim.reach(mcsim.load("out").isel(n1_shift=[2, 11]))


def test_a_derived_key_can_be_the_horizontal_axis(simulate):
    sweep = {"dgp.n1": [4, 8], "c": [0, 4]}
    surface = simulate(groups, [z_test], sweep=sweep, derive={"dgp.shift": "c / n1"})
    panels = mcsim.plot(surface, x="shift").axes
    assert [panel.lines[0].get_xdata().tolist() for panel in panels] == [[0, 1], [0, 0.5]]
