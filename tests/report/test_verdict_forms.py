"""A verdict's tables and variables in every format, and its page."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest
from known_models import bare_mean, normal, normal_density, sign, z
from latex_helpers import latex_errors, needs_latex

import mcsim
from mcsim.report import study_page
from mcsim.report.plots import style

MODEL = {"dgp": normal, "likelihood": normal_density, "hypothesis": {"mu": 0}, "quiet": True}
ODD = "my_z & <b>50%"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """z is liberal at σ = 1.3, where a nominal level of 1.6% would do."""
    tests = {ODD: z, "sign": sign, "bare_mean": bare_mean, "envelope_composite": {"pilot": 500}}
    keys = {"nuisance": {"sigma": [1, 1.3]}, "labels": {"sign": "Sign $S_n$"}, "cluster": "serial"}
    sweep = {"dgp.sigma": [1.0, 1.3], "dgp.mu": [0, 0.4, 0.8]}
    path = tmp_path_factory.mktemp("verdict") / "out"
    mcsim.run("blank", tests=tests, sweep=sweep, replications=1000, out=path, **MODEL, **keys)
    return path


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["gap", "valid_power", "valid_level"])
def test_a_variable_comes_as_a_table_and_as_figures(cli, out, name):
    verdict = mcsim.verdict(out, 0.1).squeeze("envelope")
    rows = rows_of(cli("table", out, "--variable", name, "--alpha", "0.1", "--format", "csv").out)
    assert len(rows) >= 6
    for row in rows:
        cell = verdict.sel(test=row["test"], sigma=float(row["sigma"]), mu=float(row["mu"]))
        assert float(row[name]) == cell[name]
        assert float(row[f"{name}_mcse"]) == cell[f"{name}_mcse"]
    text = " ".join(cli("table", out, "sigma=1", "--variable", name, "--alpha", "0.1").out.split())
    assert re.search(r"(valid power at the|size is at most) 10%", text, re.IGNORECASE)
    for kind in ("curves", "heatmap"):
        assert "10%" in mcsim.plot(out, variable=name, kind=kind, alpha=0.1).get_suptitle()


def test_the_csv_of_a_verdict_has_its_numbers(cli, out):
    rows, verdict = (
        rows_of(cli("table", out, "--verdict", "--format", "csv").out),
        mcsim.verdict(out),
    )
    found = {(r["test"], r["finding"], r["against"]): float(r["value"]) for r in rows}
    assert found[ODD, "mean_gap", "envelope_composite"] == verdict["mean_gap"].sel(test=ODD)
    lead = verdict["mean_valid_difference"].sel(test=ODD, rival="bare_mean")
    assert found[ODD, "mean_lead", "bare_mean"] == lead
    assert found[ODD, "valid_level", ""] == verdict["valid_level"].sel(test=ODD).min()


@needs_latex
def test_all_of_it_compiles(cli, out):
    assert cli("report", out, "-o", "verdict.tex").status == 0
    source = Path("verdict.tex").read_text(encoding="utf-8")
    assert r"my\_z \& \textless{}b\textgreater{}50\% does not hold its 5\% level" in source
    assert "Sign $S_n$" in source
    for flags in (["--verdict"], ["--variable", "gap,valid_power,valid_level"], ["--reach", "0.5"]):
        source += "\\clearpage\n" + cli("table", out, *flags, "--format", "latex").out
    assert latex_errors(source) == []


def test_a_report_follows_its_suffix(cli, out):
    assert cli("report", out, "-o", "verdict.md").status == 0
    assert "| Test | Level | Size |" in Path("verdict.md").read_text(encoding="utf-8")
    assert cli("report", out, "-o", "verdict.pdf").status == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--verdict", "mu=0.4"], "cannot go with a selection"),
        (["--variable", "gap", "--size-corrected"], "cannot go with --size-corrected"),
        (["--variable", "gap,rejection_rate"], "ask for the others apart"),
        (["--variable", "gap", "envelope=none"], "unknown envelope"),
        (["--variable", "valid_power", "envelope=envelope_composite"], "belongs to --variable gap"),
    ],
)
def test_flags_that_do_not_go_together(cli, out, words, message):
    assert message in cli("table", out, *words).err


def test_tightness_names_the_level_of_its_mixture(cli, out):
    assert "Attained power at the 5% level" in cli("table", out, "--alpha", "0.01").out
    assert mcsim.verdict(out, 0.01)["attained_power"].isnull().all()


def test_reach_says_whether_it_is_corrected_and_who_is_liberal(cli, out):
    raw, corrected = (
        cli("table", out, "--reach", "0.5", *f).out for f in ([], ["--size-corrected"])
    )
    assert raw.startswith("The μ at which raw power reaches 50%")
    assert corrected.startswith("The μ at which size-corrected power reaches 50%")
    for text in (raw, corrected):
        assert f"{ODD} ▲" in text
        assert text.count("▲") == 2


def test_a_methods_own_number_keeps_its_name(simulate, cli):
    simulate(normal, {"mine": lambda y: {"pvalue": 0.5, "gap": 7.0}})
    assert "Mean of gap" in cli("table", "out", "--variable", "gap").out


def test_a_key_may_have_a_name_that_the_verdict_uses(simulate):
    def levels(rng, level=0.0, size=3):
        return rng.normal(level, 1, size)

    tests = {"first": lambda y: {"statistic": y[0]}}
    surface = simulate(levels, tests, "dgp.level=0,1", "dgp.size=2,3", hypothesis={"level": 0})
    assert mcsim.verdict(surface)["power"].dims == ("test", "dgp_size", "dgp_level")


@pytest.mark.thorough
def test_the_page_has_the_users_names_few_curves_and_no_internals(cli, monkeypatch):
    @mcsim.batched
    def first_few(y, few=1):
        return z(y[:, :few], "greater")

    tests = {f"first_{k}": {"name": first_few, "few": k} for k in range(9, 0, -1)}
    tests |= {"envelope_composite": {"pilot": 300}, "envelope_full": None}
    keys = {"nuisance": {"sigma": [0.5, 1]}, "replications": 300, "cluster": "serial", "out": "out"}
    mcsim.run("blank", "dgp.mu=0,0.5,1", tests=tests, **MODEL, **keys)
    figures, real = [], study_page.Image.of
    monkeypatch.setattr(study_page.Image, "of", lambda f, text: figures.append(f) or real(f, text))
    assert cli("report", "out").status == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert re.findall("<h2.*>(.*)</h2>", page)[:2] == ["Verdict", "Size"]
    assert not re.search("Critical values</|Attained|Largest size at|statistic", page)
    legends = [[text.get_text() for text in each.legends[0].get_texts()] for each in figures]
    counts = [sum(name.startswith("first_") for name in legend) for legend in legends]
    assert 0 < min(counts) <= max(counts) <= style.MOST_CURVES
    assert {*tests} <= {*np.concatenate(legends)}
    assert "4 more tests not drawn" in mcsim.plot("out", variable="gap").get_suptitle().replace(
        "\n", " "
    )


def test_a_swept_flag_is_a_label_and_no_mask(run):
    surface = run("dgp.intercept=false,true", "dgp.beta=-0.3,0,0.1,0.3,0.5", tests=["t"])
    part = surface.isel(intercept=[0])
    assert mcsim.load(part)["intercept"].values.tolist() == [False]
    assert len(mcsim.plot(surface, kind="bound").axes) == 2
    assert mcsim.reach(part)["value"].notnull().all()


def test_reach_follows_all_two_sided_tests_on_one_side(simulate):
    keys = {"likelihood": normal_density, "hypothesis": {"mu": 0}, "alternative": "two-sided"}
    tests, sweep = [z, "envelope_full"], {"seed": range(4), "dgp.mu": [-1, -0.5, 0, 0.5, 1]}
    surface = simulate(normal, tests, sweep=sweep, replications=400, **keys).sel(alpha=0.05)
    assert (mcsim.reach(surface, 0.5)["value"] > 0).all()
    assert (mcsim.reach(surface.sel(mu=[-1, -0.5, 0, 0.5]), 0.5)["value"] < 0).all()


def test_a_selection_without_values_does_not_blame_where(cli, out):
    error = cli("table", out, "mu=0.4", "--variable", "valid_level").err
    assert "valid_level has no value in any cell with mu=0.4" in error


def test_the_figure_under_the_envelopes_states_its_replications(out):
    assert "1,000 replications" in " ".join(mcsim.plot(out, kind="bound").get_suptitle().split())
