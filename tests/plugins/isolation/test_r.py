"""Methods and DGPs written in R, against R itself, SciPy and statsmodels."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import (
    SIGMAS,
    assert_rate,
    assert_same_results,
    assumed,
    descendants,
    have_ended,
    needs_r,
    unit_files,
    wait_for,
)
from scipy import stats

import mcsim

pytestmark = needs_r
NORMAL = "draw <- function(n = 10, mu = 0) rnorm(n, mu)\n"


@pytest.fixture
def in_r(write):
    """Run the R functions `draw` and `fit`, or others."""

    def in_r(code, *words, dgp="m.R:draw", tests=("m.R:fit",), **keys):
        write("m.R", code)
        usual = {"cluster": "serial", "out": "out", "replications": 40, "quiet": True}
        return mcsim.simulate(
            dgp, tests if isinstance(tests, dict) else [*tests], *words, **usual | keys
        )

    return in_r


def messages(surface):
    return {each["text"]: each["count"] for each in json.loads(surface.attrs["messages"])}


def test_htests_equal_scipys_on_every_side(in_r):
    def scipy(y, alternative):
        return stats.ttest_1samp(y, 0, alternative=alternative)

    code = """fit <- function(y, alternative = c("two.sided", "less"))
      t.test(y, alternative = alternative)"""
    in_r(NORMAL + code, "alternative=less,greater,two-sided", tests=["m.R:fit", scipy])
    draws = mcsim.draws("out")
    for name in ("pvalue", "statistic"):
        np.testing.assert_allclose(*draws[name].values, rtol=1e-12)


def test_an_estimators_htest_gives_its_interval_and_level(in_r, cli):
    code = "fit <- function(y, conf.level = 0.95) t.test(y, conf.level = conf.level)"
    keys = {"tests.fit.estimand": "mu", "tests.fit.conf_level": 0.8, "replications": 1000}
    own = in_r(NORMAL + code, **keys).sel(test="fit", alpha=0.05)
    assert abs(own["coverage"] - 0.8) < SIGMAS * own["coverage_mcse"]
    assert "the method's own, at 80%" in " ".join(cli("table", "out").out.split())


def test_sandwich_and_lmtest_equal_statsmodels(in_r):
    def frame(rng, n=30):
        x = rng.normal(size=n)
        return pd.DataFrame(
            {"y": x * rng.normal(size=n), "x": x, "g": pd.Categorical(np.resize(["b", "a"], n))}
        )

    def python(data):
        fit = sm.formula.ols("y ~ x + g", data).fit(cov_type="HC3", use_t=True)
        return {"estimate": fit.params["x"], "se": fit.bse["x"], "pvalue": fit.pvalues["x"]}

    code = """library(sandwich)
    fit <- function(data) lmtest::coeftest(lm(y ~ x + g, data), vcov = vcovHC)"""
    surface = in_r(code, dgp=frame, tests=["m.R:fit", python], replications=10)
    assert surface["test"].values.tolist() == ["fit.(Intercept)", "fit.x", "fit.gb", "python"]
    for name in ("estimate", "se", "pvalue"):
        np.testing.assert_allclose(
            *mcsim.draws("out")[name].sel(test=["fit.x", "python"]).values, rtol=1e-10
        )
    assert {"R", "R package sandwich", "R package lmtest"} < json.loads(
        surface.attrs["versions"]
    ).keys()


@pytest.mark.thorough
def test_options_come_from_the_formals(in_r):
    code = """
    draw <- function(n = 4, err.sd = 1, lambda = c(1, 2), kind = "a", on = TRUE, lags = n / 2, ...)
      list(y = rnorm(n), seen = c(n * 1e9 * n, err.sd, sum(lambda), kind == "b", on, lags))
    fit <- function(y, seen, k, z = NULL) list(seen = seen, k = k, has_z = !is.null(z))
    """
    words = [
        "dgp.n=6",
        "dgp.err_sd=2",
        "dgp.lambda=[3,4,5]",
        "dgp.kind=b",
        "dgp.on=no",
        "tests.fit.k=7",
    ]
    own = in_r(code, *words).isel(test=0, alpha=0)
    assert (own["seen"].values.tolist(), own["k"], own["has_z"]) == ([36e9, 2, 12, 1, 0, 3], 7, 0)
    with pytest.raises(mcsim.InputError, match=r"Did you mean .*err_sd"):
        in_r(code, "dgp.errsd=2", "tests.fit.k=7")
    with pytest.raises(mcsim.InputError, match=r"needs `k`"):
        in_r(code, out="other")


RANDOM = NORMAL + "fit <- function(y) list(pvalue = runif(1), first = y[1], picked = sample(10, 1))"


def test_each_replication_has_its_own_stream(in_r):
    in_r(RANDOM, replications=4000)
    draws = mcsim.draws("out").sel(test="fit")
    assert_rate(draws["pvalue"].values, 0.05)
    assert stats.kstest(draws["first"], "norm").pvalue > 0.001
    pairs = [(draws["first"][1:], draws["first"][:-1]), (draws["first"], draws["pvalue"])]
    assert all(abs(np.corrcoef(*pair)[0, 1]) < SIGMAS / np.sqrt(4000) for pair in pairs)
    assert len(np.unique(draws["pvalue"])) == 4000


@pytest.mark.thorough
@pytest.mark.parametrize(
    "cluster", ["serial", pytest.param({"name": "local", "workers": 2}, marks=pytest.mark.thorough)]
)
def test_results_depend_on_neither_the_cut_nor_the_back_end(in_r, cluster):
    keys = {"sweep": {"dgp.mu": [0, 1]}, "hypothesis": {"mu": 0}}
    in_r(RANDOM, replications=1200, out="reference", **keys)
    for count in (3, 1200):
        in_r(RANDOM, replications=count, cluster=cluster, **keys)
    assert_same_results("out", "reference")
    shifts = mcsim.draws("out")["first"].diff("mu")
    np.testing.assert_allclose(shifts, 1)  # Cells share their shocks.


TROUBLE = (
    NORMAL
    + """
inner <- function(y) {
  if (y[1] > 1.5) stop("too large: ", "ünï")
  if (y[1] < -1.5) warning("rather small")
  if (y[2] > 1.7) tools::pskill(Sys.getpid(), 11)
  if (y[2] < -1.5) quit(status = 3)
  if (y[3] > 1.5) repeat {}
}
fit <- function(y) { inner(y); list(estimate = y[1]) }
"""
)


@pytest.mark.thorough
def test_errors_warnings_crashes_and_hangs_cost_their_replication_alone(in_r, cli):
    surface = in_r(
        TROUBLE,
        tests={"fit": "m.R:fit", "seen": lambda y: {"y": y}},
        replications=70,
        time_limit=0.5,
        stream="s",
    )
    draws = mcsim.draws("out")
    y = draws["y"].sel(test="seen").values
    raised = y[:, 0] > 1.5
    crashed, quit = ~raised & (y[:, 1] > 1.7), ~raised & (y[:, 1] < -1.5)
    hung = ~(raised | crashed | quit) & (y[:, 2] > 1.5)
    failed = raised | crashed | quit | hung
    expected = {
        "RError: in inner(y): too large: ünï": raised,
        "crashed its process (Segmentation fault)": crashed,
        "crashed its process (exit status 3)": quit,
        "took longer than time_limit (0.5 s)": hung,
        "RWarning: in inner(y): rather small": ~failed & (y[:, 0] < -1.5),
    }
    assert messages(surface) == {text: rows.sum() for text, rows in expected.items()}
    np.testing.assert_array_equal(
        draws["estimate"].sel(test="fit"), np.where(failed, np.nan, y[:, 0])
    )
    for text, rows in expected.items():
        shown = cli("replay", "out", "test=fit", "--replication", str(rows.argmax()), "--trust").out
        assert text in shown
        assert ("R's calls (most recent last):\n  fit(y)\n  inner(y)" in shown) == (rows is raised)


def test_what_r_prints_stays_out_of_tables(in_r, capfd):
    in_r(NORMAL + 'fit <- function(y) { cat("chatter"); 0.5 }')
    printed = capfd.readouterr()
    assert ("chatter" in printed.out, "chatter" in printed.err) == (False, True)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("estimate", "dimension"),
    [("setNames(b, 1:k)", "element"), ("array(b, dimnames = list(h = 1:k))", "h")],
)
def test_a_vector_of_one_element_keeps_its_label(in_r, estimate, dimension):
    code = f"fit <- function(y, k = 1) {{ b <- y[1:k]; list(estimate = {estimate}) }}"
    means = in_r(NORMAL + code, "tests.fit.k=1,3")["mean"].isel(test=0, alpha=0)
    assert means.sel(k=1).notnull().to_series().to_dict() == {1: True, 2: False, 3: False}
    assert means.sel({dimension: 1}).to_series().nunique() == 1


def test_a_suffix_that_r_adds_is_dropped_aloud_and_a_tried_error_counts(in_r, write):
    write("one.R", "function() 1")
    code = """one <- source("one.R")$value
    fit <- function(y) try(if (y[1] > 1) stop("no") else c(estimate = c(x = one())), TRUE)"""
    surface = in_r(NORMAL + code, stream="s")
    assert "read estimate.x as `estimate`" in assumed(surface)
    assert (surface["mean"] == 1).all()
    (text,) = messages(surface)
    assert re.fullmatch("RError: .*no", text)


@pytest.mark.thorough
def test_a_dgp_that_fails_or_crashes_loses_one_sample(in_r):
    code = """
    draw <- function() { u <- runif(1); if (u < 0.1) stop("low"); if (u > 0.93) quit(); c(u, u) }
    fit <- function(y) list(estimate = y[1])"""
    surface = in_r(code, stream="s")
    assert messages(surface).keys() == {
        "the DGP raised RError: in draw(): low",
        "the DGP crashed its process (exit status 0)",
    }
    assert surface["n_failed"].max() == sum(messages(surface).values()) < 15


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("fit <- function(y) {", r"cannot load m\.R:draw: \S*m\.R:3:0: unexpected end"),
        ("library(nowhere)", "there is no package called .nowhere"),
        ('source("gone.R")', "there is no file gone.R"),
        ("quit()", "R ended"),
        ("fitt <- function(y) 1", "unknown function 'fit'. Did you mean 'fitt'"),
        ("fit <- function(y) lm(y ~ 1)", r"R object of class lm. Return the numbers"),
        ("fit <- function(y) list(pvalue = 0.1, 0.2)", "a name is missing or given twice"),
        ("k <- 0; fit <- function(y) { k <<- k + 1; 1 / k }", "two different answers.*<<-"),
        (
            "draw <- function() { set.seed(1); rnorm(3) }; fit <- function(y) 1",
            r"same sample.*set\.seed",
        ),
        (
            "draw <- function() list(y = rnorm(3), f = y ~ x); fit <- function(y) 1",
            "formula, which is no data",
        ),
    ],
)
def test_mistakes_are_named_before_any_work(in_r, code, message):
    with pytest.raises(mcsim.InputError, match=message):
        in_r(NORMAL + code)
    assert not unit_files("out")


def test_without_r_the_error_says_how_to_get_it_and_results_still_open(in_r, cli, monkeypatch):
    in_r(RANDOM)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(mcsim.InputError, match=r"no Rscript on the PATH\. Install it from"):
        in_r(RANDOM)
    done = cli("table", "out")
    assert (done.status, "newer" in done.err) == (0, False)


def test_scripts_see_neither_each_others_objects_nor_packages(in_r, write):
    own = """{0}
    k <- {1}; helper <- function() k
    fit <- function(y) list(k = helper(), has = exists("vcovHC"), digits = getOption("digits"),
                            own = getOption("my.own", 0))"""
    write("b.R", own.format("library(sandwich); options(digits = 3, my.own = 5)", 2))
    surface = in_r(NORMAL + own.format("", 1), "dgp.mu=0,1", tests={"a": "m.R:fit", "b": "b.R:fit"})
    found = (
        surface[["k", "has", "digits", "own"]].isel(alpha=0).to_array().transpose("mu", "test", ...)
    )
    assert found.values.tolist() == [[[1, 0, 7, 0], [2, 1, 3, 5]]] * 2


FILES = {
    "code/m.R": """source("helpers.R")
fit <- function(y) list(estimate = scaled(y) + late() + table$v)
other <- function(y) list(estimate = y[2])
late <- function() sapply(0, paste0("part", 1)) + sum(model.frame(as.formula("~ none(0)")))
none <- function(x) 0
part1 <- function(x) scan(paste0("la", "te.txt"), quiet = TRUE)
""",
    "code/helpers.R": """table <- read.csv("table.csv")
scaled <- function(y) 2 * y[1]
idle <- function() 0
""",
    "table.csv": "v\n1\n",
    "late.txt": "10\n",
}


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("file", "old", "new", "shift"),
    [
        ("code/m.R", "fit <- function(y) ", "# A comment.\nfit <-  function( y )\n  ", None),
        ("code/helpers.R", "function() 0", "function() 1", None),
        ("code/m.R", "other <-", "new <- function() 3\nother <-", None),
        ("code/helpers.R", "2 * y[1]", "2 * y[1] + 1e-3", 1e-3),
        ("code/m.R", "other <-", "scan <- function(...) 12\nother <-", 2),
        ("code/m.R", "quiet = TRUE)", "quiet = TRUE) + 1", 1),
        ("code/m.R", "none <- function(x) 0", "none <- function(x) 7", 7),
        ("table.csv", "1", "4", 3),
        ("late.txt", "10", "15", 5),
    ],
)
def test_a_version_covers_what_is_reached_sourced_and_read(cli, write, file, old, new, shift):
    for name, text in FILES.items():
        write(name, text)
    write("d.py", "def draw(rng):\n    return rng.normal(size=3)\n")
    words = [
        "run",
        "blank",
        "dgp=d.py:draw",
        "tests=[code/m.R:fit]",
        "replications=20",
        "cluster=serial",
        "out=out",
    ]
    assert cli(*words).status == 0
    before, units = mcsim.draws("out")["estimate"].values, unit_files("out")
    write(file, FILES[file].replace(old, new))
    assert ("newer than its results" in cli("status", "out").out) == bool(shift)
    assert cli(*words).status == 0
    assert (unit_files("out") != units) == bool(shift)
    np.testing.assert_allclose(
        mcsim.draws("out")["estimate"].values - before, shift or 0, atol=1e-12
    )
    assert "helpers.R" in cli("history", "out").out


def test_a_script_that_a_python_method_starts_counts_with_what_it_sources(simulate, write):
    @mcsim.batched
    def bridge(y):
        done = subprocess.run(
            ["Rscript", "--default-packages=base", "driver.R"], capture_output=True, check=True
        )
        return {"estimate": y[:, 0] * 0 + float(done.stdout)}

    write("driver.R", 'source("rival.R")\ncat(value)\n')
    for value in (1, 2):
        write("rival.R", f"value <- {value}\n")
        assert (
            simulate(lambda rng: rng.normal(size=2), [bridge], replications=5)["mean"].max()
            == value
        )


@pytest.mark.thorough
def test_it_serves_as_a_likelihood_an_error_law_a_measure_and_on_data(in_r, cli, write):
    code = (
        NORMAL
        + """
    fit <- function(y) list(estimate = mean(y), pvalue = pnorm(-sqrt(length(y)) * mean(y)))
    density <- function(y, mu) sum(dnorm(y, mu, log = TRUE))
    law <- function(n) rexp(n) - 1
    middle <- function(estimate) median(estimate)
    slope <- function(y, x) cor.test(y, x[, 1])"""
    )
    keys = {"likelihood": "m.R:density", "hypothesis": {"mu": 0}, "replications": 200}
    in_r(code, "dgp.mu=0,0.5", tests=["m.R:fit", "envelope_full"], **keys)
    statistics = mcsim.draws("out").sel(mu=0.5)
    assert stats.spearmanr(statistics["statistic"][1], statistics["estimate"][0])[
        0
    ] == pytest.approx(1)
    both = mcsim.load("out", measures=["m.R:middle", "median(estimate)"]).sel(test="fit")
    np.testing.assert_allclose(both["middle"], both["median(estimate)"])
    for out, counts in (("a", [30]), ("b", [7, 30])):
        for count in counts:
            mcsim.run(
                "fixed_regressor",
                "errors=m.R:law",
                "tests=[t]",
                "dgp.beta=0",
                replications=count,
                out=out,
                cluster="serial",
                quiet=True,
            )
    assert_same_results("a", "b")
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["y", "x"])
    data.to_csv("data.csv", index=False)
    shown = cli("test", "data.csv", "--y", "y", "--x", "x", "--tests", "m.R:slope").out
    assert f"{stats.pearsonr(data['y'][1:], data['x'][:-1]).pvalue:.3f}"[:-1] in shown


def r_processes(processes):
    return [each for each in processes if each.name() == "R"]


def test_one_process_serves_a_whole_run_and_ends_with_it(in_r):
    code = """
    draw <- function(mu = 0) list(y = rnorm(2), pid = Sys.getpid())
    fit <- function(y, pid) { cat(pid, Sys.getpid(), "\\n", file = "pids", append = TRUE); 0.5 }"""
    in_r(code, "dgp.mu=0,1,2", replications=300)
    assert len(set(Path("pids").read_text().split()[-1800:])) == 1
    assert not r_processes(descendants(os.getpid()))


@pytest.mark.thorough
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.parametrize("cluster", ["serial", "local"])
def test_a_busy_r_never_outlives_its_worker(write, number, cluster):
    write("m.R", NORMAL + 'fit <- function(y) { file.create("busy"); repeat {} }')
    words = ["blank", "dgp=m.R:draw", "tests=[m.R:fit]", f"cluster={cluster}"]
    with subprocess.Popen([sys.executable, "-m", "mcsim", "run", *words]) as process:
        try:
            wait_for(Path("busy").exists)
            started = r_processes(descendants(process.pid))
        finally:
            process.send_signal(number)
    assert started
    wait_for(lambda: have_ended(started))
