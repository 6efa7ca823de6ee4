import codecs
from decimal import Decimal

import hydra
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim import InputError
from mcsim.config.request import read_request
from mcsim.config.shipped import EXPERIMENTS
from mcsim.config.syntax.overrides import Assignment, parse_override


def study(*overrides, name="predictive", **keys):
    assignments = [*map(parse_override, overrides), *(Assignment(*item) for item in keys.items())]
    return read_request(name, assignments).study


def axes(built):
    return {axis.key: axis.values for axis in built.axes}


def options(built):
    return {test.name: test.options for test in built.tests}


def test_sweeps_become_axes_with_clean_values():
    built = study("dgp.beta=range(0,0.55,0.05)", "errors=normal,cauchy", "dgp.n=choice(50,1e2,50)")
    assert axes(built) == {
        "errors": ["normal", "cauchy"],
        "dgp.n": [50, 100],
        "dgp.beta": [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5],
    }
    assert built.dimensions() == ["errors", "n", "beta"]
    assert study("dgp.beta=0.1").axes == []


def test_sweeps_from_numpy_are_cleaned_too():
    built = study(sweep={"dgp.beta": np.arange(-0.3, 0.31, 0.1)})
    assert axes(built)["dgp.beta"] == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]


@given(st.integers(-99, 99), st.integers(1, 40), st.integers(1, 99))
def test_a_range_never_includes_its_stop(start, count, step):
    start, step = Decimal(start) / 100, Decimal(step) / 1000
    values = parse_override(f"a=range({start:.3f},{start + count * step},{step})").value.values
    assert values == tuple(float(start + i * step) for i in range(count))


def test_clashing_axis_names_are_spelled_out():
    built = study("errors=student", "errors.df=2,3", "tests.ss_pos.df=2,3", "dgp.beta=0")
    assert built.dimensions() == ["errors_df", "ss_pos_df"]


def test_tests_are_chosen_labelled_and_tuned():
    built = study(
        "tests.ss_pos.split=0.2",
        "tests=[t,ss_pos]",
        "+tests.ss_0.3={name:ss_pos,weights:true}",
        "tests.ss_0.3.split=0.3",
        "+tests=[cd95]",
        "~tests.t",
    )
    assert list(options(built)) == ["ss_pos", "ss_0.3", "cd95"]
    assert [options(built)[name]["split"] for name in ("ss_pos", "ss_0.3")] == [0.2, 0.3]
    assert options(built)["ss_0.3"]["weights"] == "true"


def test_an_option_goes_to_the_choices_that_have_it():
    normal, student = study("errors=normal,student", "errors.df=4").inputs["errors"]
    assert (normal.options, student.options) == ({}, {"df": 4})


def test_a_paper_has_two_settings_and_overrides_beat_both():
    def size(*overrides):
        return (
            study("errors=break", *overrides, name="dt2010/table1a")
            .inputs["errors"][0]
            .options["size"]
        )

    assert [size(), size("setting=described"), size("errors.size=3")] == [1000, 1000**0.5, 3]


STUDY = """\
# Étude
title: Taille à 5%
dgp: {n: 010, theta: 1e-1}
errors: student
tests:
  t:
  mine: {name: ss_pos, split: 0.2}
replications: 1e5
sweep:
  errors.df: [2, 3]
  dgp: {beta: "range(0, 0.3, 0.1)"}
"""


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encode):
    (path := tmp_path / "mon étude ${x}" / "étude 1.yml").parent.mkdir()
    path.write_bytes(encode(STUDY))
    built = study(name=str(path))
    assert (built.title, built.replications) == ("Taille à 5%", 100_000)
    assert (built.dgp[0].options["n"], built.dgp[0].options["theta"]) == (10, 0.1)
    assert axes(built) == {"errors.df": [2, 3], "dgp.beta": [0, 0.1, 0.2]}
    assert list(options(built)) == ["t", "mine"]


def test_a_code_page_is_refused_in_values_only(tmp_path):
    (tmp_path / "a.yaml").write_bytes(STUDY.encode("cp1252"))
    with pytest.raises(InputError, match="line 2: a value is not UTF-8"):
        study(name="a.yaml")
    (tmp_path / "a.yaml").write_bytes(STUDY.replace("à", "a").encode("cp1252"))
    assert study(name="a.yaml").title == "Taille a 5%"


def test_files_extend_studies_as_in_hydra(write):
    write("errors/fat.yaml", "_target_: mcsim.dgp.Student\ndf: 1.5")
    write(
        "predictive.yaml", "defaults: [predictive, {override errors: fat}, _self_]\ntests: [t, pos]"
    )
    write("b.yaml", "defaults: [fixed_regressor, _self_]\ntests: [t, pos]\nerrors: cauchy")
    write("c.yaml", "defaults: [b, _self_]\ntests: {cd95: , pos: {beta1: 1}}\ndgp: {n: '${seed}'}")
    own = study(name="predictive.yaml")
    assert (own.inputs["errors"][0].options, list(options(own))) == ({"df": 1.5}, ["t", "pos"])
    assert axes(study("errors=fat,normal", name="b.yaml"))["errors"] == ["fat", "normal"]
    write("d.yaml", "defaults: [b, _self_]\nerrors: {_target_: mcsim.dgp.Student}")
    assert study(name="d.yaml").inputs["errors"][0].name == "student"
    third = study("seed=70", name="c.yaml")
    assert (third.inputs["errors"][0].name, third.dgp[0].options["n"]) == ("cauchy", 70)
    assert list(options(third)) == ["t", "pos", "cd95"]
    assert options(third)["pos"]["beta1"] == 1


def test_a_copy_of_a_shipped_study_is_that_study(write):
    write("copy.yaml", (EXPERIMENTS / "dt2010/table1a.yaml").read_text(encoding="utf-8"))
    copy, shipped = study(name="copy.yaml"), study(name="dt2010/table1a")
    assert (copy.dgp, copy.tests, copy.axes) == (shipped.dgp, shipped.tests, shipped.axes)


def test_the_callers_own_hydra_is_left_alone(write, tmp_path):
    write("theirs/app.yaml", "a: 1")
    with hydra.initialize_config_dir(str(tmp_path / "theirs"), version_base="1.3"):
        assert study().name == "predictive"
        assert hydra.compose("app") == {"a": 1}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("predictiv", "Did you mean 'predictive'"),
        ("missing.yaml", "no study file"),
        ("predictive replicatons=5", "Did you mean 'replications'"),
        ("predictive rho=0.5", "Did you mean 'dgp.rho'"),
        ("predictive dgp.rh=0.5", "Did you mean 'dgp.rho'"),
        ("predictive tests=[t,sspos]", "Did you mean 'ss_pos'"),
        ("predictive tests.ss_pos.splt=0.2", "Did you mean 'tests.ss_pos.split'"),
        ("predictive tests.pos.beta1=1", "not among this study's tests"),
        ("predictive tests=[]", "tests is empty"),
        ("predictive errors=cauchi", "Did you mean 'cauchy'"),
        ("predictive errors.df=3", "normal has no option 'df'"),
        ("predictive dgp.rho=0,0.5,1.5", "dgp.rho must be between -1 and 1"),
        ("predictive dgp.beta=nan", "dgp.beta must be a finite number"),
        ("predictive dgp.theta=0.5,inf", "dgp.theta must be a finite number"),
        ("predictive dgp.theta=[0.5,0.9]", "To sweep it"),
        ("predictive dgp.beta=[0,0.1]", "a sweep is written without brackets"),
        ("predictive dgp.n=50.5", "dgp.n must be a whole number"),
        ("predictive dgp.n=1e12", "dgp.n must be between"),
        ("predictive errors=normal,break dgp.n=50,20", "errors.date is 25, beyond the sample"),
        ("predictive tests.ss_pos.split=0.2,0.99", "tests.ss_pos.split of 0.99 leaves"),
        ("predictive dgp.n=50,30,4", "tests.ss_pos.split of 0.1 leaves"),
        ("predictive tests.white.cov=HC9", "must be 'HC0', 'HC1', 'HC2' or 'HC3'"),
        ("predictive tests.t.size_corrected=true dgp.beta=0.1", "add dgp.beta=0"),
        ("predictive dgp.beta=range(0,1,1e-9)", "the limit is 1,000,000"),
        ("predictive dgp.beta=range(0,1,1e-4) dgp.n=range(50,500)", "the limit is 1,000,000"),
        ("predictive dgp.beta=range(1,0,0.1)", "no values"),
        ("predictive dgp.beta=range(0,1,0)", "step"),
        ("predictive dgp.beta=interval(0,1)", "must list its values"),
        ("predictive dgp.beta=range(0,1", "cannot read"),
        ("predictive replications=0", "replications must be between 1 and"),
        ("predictive replications=10,20", "cannot be swept"),
        ("predictive alpha=5", "alpha must lie strictly between 0 and 1"),
        ("predictive seed=-1", "seed must be at least 0"),
        ("predictive alternative=bigger", "alternative must be"),
        ("predictive cluster.workers=0", "cluster.workers must be between"),
        ("predictive dgp.n", "not an override"),
        ("predictive --dryrun", "unrecognised argument"),
        ("dt2010/table1a setting=describd", "Did you mean 'described'"),
    ],
)
def test_bad_input_gets_one_clear_message_and_leaves_nothing(cli, tmp_path, arguments, message):
    done = cli("run", *arguments.split())
    last = done.err.splitlines()[-1]
    assert (done.status, done.out) == (2, "")
    assert last.startswith("mcsim: error: ")
    assert message in last
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("- a", "key: value"),
        ("tests: [t\nseed: 1", "line 2"),
        ("seed: 1\nseed: 2", "'seed' is given twice"),
        ("dgp:\n\tn: 5", "spaces, not tabs"),
        ("defaults: [predictiv]", "Did you mean 'predictive'"),
        ("defaults: [{errors: cauchi}]", "Did you mean 'cauchy'"),
        ("defaults: 3", "cannot be composed"),
        ("tests: [t]\nsweep: [1]", "sweep must map"),
        ("tests: [t]\nseed: ${nothing}", "must refer to a key"),
        ("tests: [t]\ndgp: {thet: 1}", "Did you mean 'dgp.theta'"),
    ],
)
def test_a_bad_file_is_explained(cli, write, text, message):
    done = cli("run", write("study.yaml", text))
    assert done.status == 2
    assert message in done.err
