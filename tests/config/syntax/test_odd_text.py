"""Empty keys, dollar signs and control characters, from a study's file to its CSV."""

import csv
import io

import pandas as pd
import pytest

from mcsim import InputError
from mcsim.config.printing import as_yaml
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import parse_override


@pytest.fixture
def study(write):
    def study(text, *overrides):
        path = write("study.yaml", f"tests: [t]\n{text}")
        return read_request(path, [*map(parse_override, overrides)]).study

    return study


def test_a_key_that_is_empty_or_removed_has_its_default(study):
    keys = "title sweep cells derive where hypothesis estimand likelihood nuisance measures stream"
    keys += " first_replication target_mcse time_limit data_files ignored_files out setting"
    empty = "".join(f"{key}:\n" for key in keys.split()) + "labels: {n: }"
    assert study(empty) == study("title: A\nseed: 5", "title=null", "~seed") == study("")


def test_a_dollar_and_a_brace_are_text_wherever_no_key_can_be_meant(study, write):
    built = study(r"""labels: {n: '${\hat\mu}$', beta: _sealed_1}
title: 'In \${ and ${seed}'""")
    assert built.labels == {"n": r"${\hat\mu}$", "beta": "_sealed_1"}
    assert built.title == "In ${ and 1"
    printed = read_request(write("printed.yaml", as_yaml(read_request("study.yaml")))).study
    assert (printed.title, printed.labels) == (built.title, built.labels)
    with pytest.raises(InputError, match=r"^title: .* write \\\$\{"):
        study(r"title: '${\hat\mu}$'")


def test_aliases_and_merges_still_serve(study):
    built = study("alpha: &a [0.1, 0.2]\nsweep: {dgp.rho: *a}\nlabels: {<<: {n: Size}}")
    assert (built.axes[0].values, built.labels) == ([0.1, 0.2], {"n": "Size"})


def draw(rng, group="a"):
    return rng.normal(size=5)


def mean(y):
    return {"estimate": y.mean()}


def test_any_text_comes_back_from_a_csv_file(simulate, cli):
    groups = ["x\ry", "x\r\n", "x\ny", 'x,"y"', "x\u2028y"]
    simulate(draw, [mean], sweep={"dgp.group": groups}, replications=2)
    assert cli("export", "out", "-o", "draws.csv").status == 0
    assert pd.read_csv("draws.csv")["group"].tolist() == [g for g in groups for _ in range(2)]
    printed = cli("table", "out", "--format", "csv").out
    assert {row["group"] for row in csv.DictReader(io.StringIO(printed, newline=""))} == {*groups}
