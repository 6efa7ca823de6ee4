import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, unit_files

import mcsim
from mcsim.config.request import read_request
from mcsim.config.shipped import shipped_studies
from mcsim.config.syntax.overrides import Assignment
from mcsim.config.yaml_files import read_mapping
from mcsim.papers import layouts
from mcsim.papers.exhibits import all_exhibits, choose_exhibits, read_exhibits
from mcsim.papers.provenance import full_name
from mcsim.papers.scores import compare_cells, score


def differences(study, *overrides):
    """Mean absolute differences in points, computed apart from the scoreboard's own code."""
    paper, name = study.split("/")
    surface = mcsim.run(study, "cluster=serial", "out=out", *overrides, quiet=True)
    ours = surface["rejection_rate"].sel(alpha=0.05).to_dataframe().reset_index()
    published = pd.read_csv(ROOT / "experiments" / paper / "published.csv").query(
        f"source == {name!r}"
    )
    cells = published.merge(ours, on=[key for key in ("test", "rho", "beta") if key in ours])
    assert len(cells) > 40
    return 100 * (cells["value"] - cells["rejection_rate"]).abs().groupby(cells["test"]).mean()


@pytest.mark.thorough
@pytest.mark.parametrize("table", ["table1a", "table1b"])
def test_table_1_is_within_two_points(table):
    assert differences(f"dt2010/{table}", "tests=[envelope,ss_pos_10,ss_pos_20,t]").max() < 2


@pytest.mark.thorough
def test_table_2_is_predicted_by_a_fit_that_never_saw_it():
    assert differences("dt2010/table2b", "tests=[envelope,pos_0.2,pos_0.4,ss_pos_10]").max() < 2.5


@pytest.mark.thorough
def test_thesis_figure_2_6_on_other_samples():
    """Noise alone gives about 1 point."""
    few = ["sweep={dgp.rho:[0.9]}", "tests=[ss_pcc_pos_10,cd95,t,white]"]
    assert differences("sn2020/figure2_6", *few).max() < 2.5


@pytest.mark.parametrize("figure", ["figure1_8", "figure1_10"])
@pytest.mark.thorough
def test_the_thesis_chapter_1(figure):
    (exhibit,) = choose_exhibits([study := f"sn2020/{figure}"])
    surface = mcsim.run(study, replications=2000, cluster="serial", quiet=True)
    cells = compare_cells(exhibit, exhibit.panels[0], surface)
    assert (cells["ours"] - cells["value"]).abs().groupby(cells["test"]).mean().max() < 0.025


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fitted: {cd95: fitted}", "fited: {cd95: fitted}", "table3b: unknown key 'fited'"),
        ("{cd95: fitted}", "{cd59: fitted}", "unknown test 'cd59'. Did you mean 'cd95'"),
        ("{cd95: fitted}", "{cd95: fited}", "unknown basis 'fited'"),
        ("  table3b:\n    fitted", "  table3c:\n    fitted", "unknown source 'table3c'"),
        ("documented:", "documentd:", "unknown key 'documentd'"),
        ("  table4b:", "  table4b: {titel: A}", "table4b: unknown key 'titel'"),
        ("  table4b:", "  table4b: {options: {colums: test}}", "unknown option 'colums'"),
        ("figure1a: {source:", "figure1a: {sorce:", "figure1: unknown key 'sorce'"),
    ],
)
def test_a_misspelt_key_of_the_exhibits_is_refused(write, old, new, message):
    text = (ROOT / "experiments/dt2010/_exhibits.yaml").read_text(encoding="utf-8")
    assert old in text
    with pytest.raises(mcsim.InputError, match=message):
        read_exhibits("dt2010", read_mapping(write("edited.yaml", text.replace(old, new, 1))))


@pytest.mark.parametrize(
    ("off", "own_samples", "verdict"),
    [
        ({}, 1000, "exact"),
        ({0: 1}, 1000, "exact"),
        ({0: 2}, 1000, "agrees"),
        ({0: 1, 1: 1}, 1000, "agrees"),
        ({}, 0, "agrees"),
    ],
)
def test_exact_needs_the_authors_samples_and_the_printed_digits(off, own_samples, verdict):
    (exhibit,) = choose_exhibits(["sn2020/figure2_6"])
    ours = [0.5 + off.get(cell, 0) / 1000 for cell in range(11)]
    cells = pd.DataFrame({"test": "t", "variable": "rejection_rate", "value": 0.5, "ours": ours})
    (found,) = score(exhibit.panels[0], cells.assign(margin=0.04, spread=0), ["t"], (), own_samples)
    assert found.verdict == verdict
    assert found.equal == ((11 - len(off)) / 11 if own_samples else None)


def test_the_readme_and_the_manual_quote_the_committed_scoreboard():
    report = (ROOT / "results/papers/report.md").read_text(encoding="utf-8")
    total, *_, unexplained = re.search(r"\| All \|(.*)\|", report)[1].split("|")
    for page in ("README.md", "docs/methods/papers.md"):
        text = " ".join((ROOT / page).read_text(encoding="utf-8").split())
        assert re.search(
            rf"{total.strip()} curves.*? {unexplained.strip()} [a-z ]*unexplained", text
        )


@pytest.mark.parametrize(
    ("study", "label", "name"),
    [
        ("sn2020/figure2_6", "ss_pcc_pos_10", "ss_pcc_pos_10 (true_beta_vine, no split)"),
        ("sn2020/figure2_6", "feasible", "feasible (pcc_pos)"),
        ("sn2020/figure2_2", "envelope", "envelope (true_beta_vine, without the first 10%)"),
        ("sn2020/figure2_6", "ss_pos_10", "ss_pos_10"),
        ("sn2020/figure2_6", "white", "white (demeaned_white_test)"),
        ("sn2020/figure1_4", "ss_pos_10", "ss_pos_10 (markov_pos, no copula, true β)"),
        ("dst2021/figure2", "ss_pos_10", "ss_pos_10 (markov_pos)"),
        ("dt2010/table3a", "envelope", "envelope (pos, true β)"),
        ("dt2010/table1a", "pos_0.2", "pos_0.2"),
    ],
)
def test_a_name_says_what_was_run(study, label, name):
    (test,) = (test for test in read_request(study).study.tests if test.name == label)
    assert full_name(test) == name


def test_the_stand_in_is_a_reason_only_where_its_spread_covers_the_difference():
    (exhibit,) = choose_exhibits(["dt2010/table1b"])
    cells = pd.DataFrame(
        {"test": "t", "variable": "rejection_rate", "value": 0.5, "margin": 0.01}, [0]
    )
    for spread, reason in ((0.03, "the regressor is a stand-in"), (0.02, "unexplained")):
        (result,) = score(exhibit.panels[0], cells.assign(ours=0.55, spread=spread), ["t"])
        assert result.reason.startswith(reason)


def test_a_slow_test_can_have_fewer_replications(run, cli):
    surface = run("tests.ss_pos.max_replications=50", target_mcse=0.025)
    assert surface["n_ok"].max(["alpha", "beta"]).values.tolist() == [400, 50]
    assert re.search("complete.*100%", cli("status", "out").out, re.DOTALL)
    assert (run()["n_ok"].sel(test="ss_pos") >= 200).all()


@pytest.mark.thorough
def test_the_2021_figure_3_is_within_two_points():
    assert differences("dst2021/figure3", "dgp.rho=0,0.9", "replications=2500").max() < 2


@pytest.mark.thorough
def test_every_study_belongs_to_an_exhibit_and_has_every_published_cell():
    panels = [(exhibit, panel) for exhibit in all_exhibits() for panel in exhibit.panels]
    assert {panel.study for _, panel in panels} == {
        name for name in shipped_studies() if "/" in name and not name.startswith("gallery/")
    }
    for exhibit, panel in panels:
        if panel.study.endswith(panel.source) and exhibit.published.exists():
            study = read_request(panel.study).study
            rows = pd.read_csv(exhibit.published, dtype={"model": str}).query(
                "source == @panel.source"
            )
            assert set(rows["test"]) <= {test.name for test in study.tests}, panel.study
            for name, axis in zip(study.dimensions(), study.axes, strict=True):
                values = map(str, axis.values) if name == "model" else axis.values
                printed = set(rows.get(name, pd.Series()).dropna()) - {"3-VI"}  # It has no limit.
                assert printed <= set(values), panel.study


def test_a_study_of_each_family_has_both_settings():
    for name in (
        "dt2010/table3b",
        "sn2020/figure1_8",
        "sn2020/figure2_3",
        "sn2020/figure2_11",
        "dst2021/figure8",
    ):
        published, described = (
            read_request(name, [Assignment("setting", s)]) for s in ("published", "described")
        )
        assert published.grid.variant_keys != described.grid.variant_keys
        assert published.out != described.out


@pytest.mark.parametrize(("shift", "verdict"), [(0, "agrees"), (0.019, "close"), (0.05, "differs")])
def test_verdicts_follow_from_the_numbers(shift, verdict):
    (exhibit,) = choose_exhibits(["dst2021/figure2"])
    rows = pd.read_csv(exhibit.published).query("source == 'figure2' and test == 't'")
    rate = (
        rows.assign(alpha=0.05).set_index(["test", "alpha", "rho", "beta"])["value"].to_xarray()
        + shift
    )
    surface = xr.Dataset(
        {"rejection_rate": rate, "mcse": 0 * rate, "n_ok": xr.full_like(rate, 1e9)}
    )
    (result,) = score(exhibit.panels[0], compare_cells(exhibit, exhibit.panels[0], surface), ["t"])
    assert (result.verdict, result.cells, result.difference) == (
        verdict,
        len(rows),
        pytest.approx(shift),
    )
    assert result.reason == ("" if verdict == "agrees" else "unexplained")
    margins = 1.96 * np.sqrt(rows["value"] * (1 - rows["value"]) / 5000) + 0.0005
    assert result.within == np.mean(shift <= margins)


@pytest.mark.thorough
def test_cells_that_a_study_no_longer_has_are_not_scored(cli):
    """The printed points of this figure are matched to its grid by their place."""
    study, few = "sn2020/figure1_5", ["replications=100", "cluster=serial"]
    assert cli("reproduce", study, *few, "out=new").status == 0
    earlier = cli("run", study, *few, "dgp.beta=0.001,0.002", f"out=old/stores/{study}")
    assert earlier.status == 0, earlier.err
    assert cli("reproduce", study, *few, "out=old").status == 0
    assert Path("old/scoreboard.csv").read_text() == Path("new/scoreboard.csv").read_text()
    assert "computing" not in cli("reproduce", study, *few, "out=old").err


@pytest.mark.thorough
def test_reproduce_shares_cells_resumes_and_reports(cli):
    command = [
        "reproduce",
        "dt2010/table1a",
        "dt2010/figure7",
        "dt2010/table4b",
        "sn2020/figure1_2",
        "--quick",
        "cluster=serial",
    ]
    done = cli(*command, "setting=published,described")
    assert done.status == 0
    assert "dt2010/figure7a: all results are stored already" in done.err
    out = Path("results/papers-quick")
    assert {p.stat().st_ino for p in unit_files(out / "stores/dt2010/figure7a")} <= {
        p.stat().st_ino for p in unit_files(out / "stores/dt2010/table1a")
    }
    with (out / "scoreboard.csv").open() as file:
        lines = {(row["study"], row["setting"], row["test"]): row for row in csv.DictReader(file)}
    published, described = (
        lines["dt2010/table1a", s, "ss_pos_10"] for s in ("published", "described")
    )
    assert (published["basis"], lines["dt2010/table4b", "described", "envelope"]["basis"]) == (
        "fitted",
        "predicted",
    )
    assert lines["dt2010/table4b", "published", "ss_pos_10"]["basis"] == "searched"
    assert float(described["mad"]) > float(published["mad"]) + 0.03
    page = (out / "report.html").read_text()
    assert page.index("Scoreboard</h2>") < page.index("<img")
    assert page.index("dt2010/table1a") < page.index("<details>") < page.index("ss_pos_10")
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert r"\[69.2\]" in (out / "dt2010/table1a.md").read_text()
    assert all(
        (out / link).is_file()
        for link in re.findall(r"\]\((.*\.png)\)", (out / "report.md").read_text())
    )
    assert "computing" not in cli(*command).err


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("dt2011", "Did you mean 'dt2010'"),
        ("dgp.n=20", "use `mcsim run`"),
        ("out=.", "something else"),
    ],
)
def test_bad_input(cli, write, word, message):
    write("notes.txt", "")
    done = cli("reproduce", word)
    assert (done.status, message in done.err) == (2, True)


def test_only_the_papers_values_are_drawn_as_markers(cli, monkeypatch):
    """No values were read from the paper's panel for ρ = 0.5."""
    figures = []

    def keep(*arguments):
        figures.append(layouts.curves(*arguments))
        return figures[-1]

    monkeypatch.setitem(layouts.FIGURES, "curves", keep)
    assert cli("reproduce", "dst2021/figure2", "replications=20", "cluster=serial").status == 0
    marked = {
        panel.get_title(): [line for line in panel.lines if line.get_marker() not in (None, "None")]
        for panel in figures[0].axes
    }
    assert [bool(lines) for lines in marked.values()] == [True, True, False, True]
    assert ["mcsim only" in title for title in marked] == [False, False, True, False]
    assert {line.get_linestyle() for lines in marked.values() for line in lines} == {"None"}
