"""Tables and figures name each test's side and each interval's level. Risky options warn."""

import inspect
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import SIGMAS, at_5
from scipy import stats

import mcsim
from mcsim import InputError, inference
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import Assignment
from mcsim.dgp import Var
from mcsim.inference import causality


def noise(rng, n=4, mu=0.0):
    return rng.normal(mu, 1, n)


def normal(y):
    return {"estimate": y.mean(), "se": y.std(ddof=1) / len(y) ** 0.5}


def student(y):
    return normal(y) | {"df": len(y) - 1}


def own(y, level=0.8):
    low, high = stats.t.interval(level, len(y) - 1, *normal(y).values())
    return {"lower": low, "upper": high}


def stated(y):
    return {"lower": -1, "upper": 1, "level": 0.99}


def words_of(done):
    assert done.status == 0, done.err
    return " ".join(done.out.split())


def title_of(*conditions, **keys):
    return " ".join(mcsim.plot("out", *conditions, **keys).get_suptitle().split())


@pytest.mark.thorough
@pytest.mark.parametrize("level", [None, 0.5, 0.9])
def test_an_interval_from_an_error_has_the_level_and_the_law_that_are_asked_for(simulate, level):
    simulate(noise, [normal, student, own], estimand="mu", replications=1200)
    surface = mcsim.load("out", level=level, measures=["median(length)"])
    nominal, draws = level or 0.95, mcsim.draws("out").sel(test="student").compute()
    exact = {
        "normal": 2 * stats.t.cdf(stats.norm.ppf((1 + nominal) / 2), 3) - 1,
        "student": nominal,
        "own": 0.8,
    }
    for test, coverage in exact.items():
        found, error = (at_5(surface, name, test=test) for name in ("coverage", "coverage_mcse"))
        assert abs(found - coverage) < SIGMAS * error
    low, high = stats.t.interval(nominal, 3, draws["estimate"], draws["se"])
    assert at_5(surface, "length", test="student") == pytest.approx(np.mean(high - low))
    median = at_5(surface, "median(length)", test="student")
    assert median == pytest.approx(np.median(high - low), rel=0.01)
    assert at_5(surface, "df", test="student") == 3
    assert ("1.96" in surface.attrs["assumptions"]) == (level is None)
    assert "student" not in surface.attrs["assumptions"]
    assert mcsim.load(surface)["coverage"].equals(surface["coverage"])


@pytest.mark.thorough
def test_tables_and_figures_name_each_interval(simulate, cli):
    simulate(noise, [normal, student, own, stated], estimand="mu")
    text = (
        "90%, as estimate ± 1.645 se for normal; 90%, from se by Student's law for student; the "
        "method's own, at 80% for own; the method's own, at 99% for stated"
    )
    assert f"Intervals: {text}." in words_of(cli("table", "out", "--level", "0.9"))
    assert "Intervals" not in cli("table", "out", "--variable", "bias").out
    for kind in ("lollipop", "zip"):
        assert text in title_of(kind=kind, variable="coverage", level=0.9)
    legend = mcsim.plot("out", variable="coverage", level=0.9).legends[0].get_texts()
    assert {"80% nominal", "90% nominal", "99% nominal"} <= {each.get_text() for each in legend}
    assert "90%, as estimate ± 1.645 se" in title_of("test=normal", kind="zip", nominal=0.9)
    assert cli("report", "out", "--level", "0.9").status == 0
    assert "± 1.645 se" in Path("out/report.html").read_text()


def test_the_level_of_tests_is_not_taken_for_that_of_intervals(simulate, cli):
    simulate(noise, [normal], estimand="mu")
    done = cli("table", "out", "--variable", "coverage", "--alpha", "0.1")
    advice = re.search(r"use (--level [\d.]+\d)", done.err)[1].split()
    assert "Intervals: 90%" in words_of(cli("table", "out", "--variable", "coverage", *advice))


@pytest.mark.parametrize(
    ("method", "keys", "level", "message"),
    [
        (normal, {}, 90, "level must"),
        (normal, {"keep": "summary"}, 0.9, "only the level 0.95"),
        (own, {}, 0.9, "this store has none"),
    ],
)
def test_a_level_that_cannot_be_had_is_refused(simulate, method, keys, level, message):
    simulate(noise, [method], estimand="mu", **keys)
    with pytest.raises(InputError, match=message):
        mcsim.load("out", level=level)


def sided(y, alternative="two-sided"):
    return stats.ttest_1samp(y, 0, alternative=alternative)


def silent(y):
    return stats.ttest_1samp(y, 0).pvalue


def bare(y):
    return {"statistic": y.mean()}


@pytest.mark.thorough
def test_every_table_and_figure_of_tests_names_their_sides(simulate, cli):
    tests = {"sided": {"name": sided, "alternative": "two-sided"}, "silent": silent, "bare": bare}
    keys = {"hypothesis": {"mu": 0}, "alternative": "less", "replications": 60}
    simulate(noise, tests, "dgp.mu=0,-1,-3", "dgp.n=4,6,9", **keys)
    text = "ide: two-sided for sided; set by the test's code for silent; less for bare"
    for flags in ("", "--size-corrected", "--reach 0.5", "--verdict", "--variable valid_power"):
        tables = cli("table", "out", *flags.split(), "--format", "latex").out.split(r"\end{table}")
        assert all(text in " ".join(table.split()) for table in tables[:-1] if "Reject" in table)
        assert text in " ".join(tables[0].split()), flags
    verdict = cli("table", "out", "--verdict", "--format", "latex").out
    assert verdict.count("Side: two-sided") == verdict.count(r"\end{table}") > 4
    assert "less for bare." in words_of(cli("table", "out", "--response-surface"))
    for kind in ("curves", "heatmap", "lollipop", "nested-loop", "bound"):
        assert text in title_of(kind=kind), kind
    assert "at the 5% level; side: two" in title_of(variable="critical_value", kind="lollipop")


def test_a_critical_value_has_the_studys_side_whatever_the_pvalue_had(simulate, cli):
    simulate(noise, {"scipy": lambda y: stats.ttest_1samp(y, 0)}, "alternative=less")
    assert "Side: set by the test's code." in words_of(cli("table", "out"))
    with warnings.catch_warnings(action="default"):
        done = cli("table", "out", "--variable", "critical_value")
    assert "what comes from the statistic is about another test" in done.err
    assert "Side: less." in words_of(done)


def test_a_swept_side_is_named_by_its_key(run, cli):
    run("alternative=greater,less")
    assert "Side: as alternative says." in words_of(cli("table", "out"))


def test_the_manuals_table_of_defaults(write, cli):
    page = (Path(__file__).parents[2] / "docs/reference/public-names.md").read_text()
    lines = page.partition("## Defaults that differ")[2].partition("\n## ")[0].splitlines()
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines if "|" in line]
    side, own_side, _, scale, beta1, _, seed = (row[1:] for row in rows[2:])
    write("m.py", "def mine(y, x, alternative='less'): return {'pvalue': len(alternative) / 100}")
    tests = [Assignment("tests", ["t", "ss_pos", "pos", "m.py:mine"])]
    for column, name in enumerate([write("s.yaml", "title: Mine"), "blank"]):
        request = read_request(name, tests)
        t, split, pos, mine = (test.options for test in request.grid.variants)
        assert [t["alternative"], f"{split['scale']:g}", str(pos["beta1"])] == [
            row[column] for row in (side, scale, beta1)
        ]
        assert mine["alternative"] == own_side[column].replace("The function's own", "less")
        assert (request.study.dgp[0].options["intercept"], str(request.study.seed)) == (
            False,
            seed[column],
        )
    library = inspect.signature(inference.ss_pos).parameters
    assert [library[name].default for name in ("alternative", "scale")] == [side[2], scale[2]]
    assert inspect.signature(inference.pos).parameters["beta1"].default is inspect.Parameter.empty

    y, x = 50 * np.random.default_rng(1).normal(size=(2, 80))
    np.savetxt("d.csv", np.c_[y, x], delimiter=",", header="y,x", comments="")
    words = ["--y", "y", "--x", "x", "--tests", "t,m.py:mine", "--format", "json"]
    t, mine = json.loads(cli("test", "d.csv", *words).out)
    expected = inference.t_test(y[1:], x[:-1], intercept=True, alternative=side[3])
    assert (t["pvalue"], mine["pvalue"]) == pytest.approx((expected.pvalue, len(own_side[3]) / 100))


@pytest.mark.parametrize("name", ["t_test", "white_test", "wild_bootstrap", "cd95", "ss_pos"])
def test_a_column_of_ones_is_warned_of(name):
    x, y = np.random.default_rng(1).normal(size=(2, 60))
    test = getattr(inference, name)
    with pytest.warns(UserWarning, match="column 0 of x is constant.*intercept=True") as caught:
        test(y + 5, np.column_stack([np.ones(60), x]))
    assert caught[0].filename == __file__
    test(y, np.ones(60))  # A test of the mean or the median.


def test_the_advice_on_a_column_of_ones_gives_the_test_of_the_slope():
    x, y = np.random.default_rng(1).normal(size=(2, 60))
    expected = stats.linregress(x, y + 5).pvalue
    assert inference.t_test(y + 5, x, intercept=True).pvalue == pytest.approx(expected)
    with_ones = np.column_stack([np.ones(60), x])
    assert inference.t_test(y + 5, with_ones, coefficients=1).pvalue == pytest.approx(expected)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("label", "function", "option", "value"),
    [
        ("tbe", "tbe_test", "method", "asymptotic"),
        ("tbe", "tbe_test", "bootstrap", "local"),
        ("sign_causality", "sign_causality_test", "fit", "ols"),
        ("sign_causality", "sign_causality_test", "weights", "raw"),
        ("sign_measure", "sign_measure", "fit", "ols"),
        ("horizon_measure", "horizon_measure", "restricted", "fitted"),
        ("bernstein_measure", "bernstein_measure", "correction", "printed"),
    ],
)
def test_an_invalid_option_warns_wherever_it_is_used(cli, label, function, option, value):
    y, x = (series[0] for series in Var(n=40).simulate(1, rng=1).same_dates())
    with pytest.warns(UserWarning, match=f"{option}={value}"):
        getattr(causality, function)(y, x, **{option: value})
    words, key = (
        ["granger", f"tests=[{label}]", "dgp.n=40", "dgp.beta=0"],
        f"tests.{label}.{option}",
    )
    assert "warning" not in cli("run", *words, "--dry-run").err
    warning = f"warning: {label}: {option}={value}"
    assert warning in cli("run", *words, f"{key}={value}", "--dry-run").err
    np.savetxt("d.csv", np.c_[y, x], delimiter=",", header="y,x", comments="")
    on_file = ["d.csv", f"{key}={value}", "--y", "y", "--x", "x", "--tests", label]
    assert warning in cli("test", *on_file).err


def test_a_papers_study_runs_such_an_option_without_a_warning(cli):
    (test, *_) = read_request("tbe2014/table2").grid.variants
    assert test.options["bootstrap"] == "local"
    done = cli("run", "tbe2014/table2", "replications=1", "--dry-run")
    assert (done.status, "It serves" in done.err) == (0, False)
