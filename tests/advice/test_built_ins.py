"""Advice from the built-in DGPs, error laws and methods, and from the papers' reruns."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from advice_helpers import THOROUGH, advice, code, edit, file, keys, perform, python, remove

from mcsim import dgp, inference
from mcsim.inference import causality, linear, risk

rng = np.random.default_rng(1)
y, x, z = rng.normal(size=(3, 60))
NAMES = {"np": np, "pd": pd, "y": y, "x": x, "z": z, "ones": np.ones(60), "dgp": dgp}
NAMES |= {"dummy": np.column_stack([x, np.arange(60) == 0]), "groups": np.arange(60) // 6}
NAMES |= {"explosive": 1.1 ** np.arange(60) / 20 + y, "gap": np.where(y > 2, np.nan, y)}
for module in (inference, causality, linear, risk):
    NAMES |= {name: getattr(module, name) for name in module.__all__}


def call(expression):
    return python(expression, NAMES | {"pd": pd})


def study(words, tests="t", name="predictive"):
    changes = f"dgp: {name}, tests: [{tests}], hypothesis: null, alternative: greater"
    return [keys(changes), f"try {words}"]


LAW = code("""
    from mcsim.dgp import ErrorLaw, Errors

    class Law(ErrorLaw):
        def draw(self, rng, size, n): return Errors(rng.normal(size=(size, n)), np.ones((size, n)))
""")
QUICKLY = "replications=20 cluster=serial --dry-run"
ORIGINAL = f"run sn2020/figure2_6 tests=[t] dgp.beta=0 errors=normal {QUICKLY} setting=original"
CASES = [
    # DGPs and error laws.
    advice(
        study("errors=break errors.date=99"),
        r"(\S+) is 99.* choose (\d+) to (\d+)",
        r"+ \1=\2",
        r"+ \1=\3",
    ),
    advice(
        study("errors=mixture errors.share=0.2"),
        r"(\w+) must be (\S+) for .* unless (\w+) is (\w+)",
        r"+ errors.\1=\2",
        r"+ errors.\3=\4",
    ),
    advice(
        study("errors=exponential errors.rate=20 dgp.n=50", "cd95"),
        r"keep it within ±650",
        "+ errors.rate=13,-13",
    ),
    advice(
        study("errors=garch_jump errors.garch=1 errors.start=null"),
        r"(\S+) must be given: this law",
        r"+ \1=1",
    ),
    advice(
        study("errors=gjr errors.garch=1 errors.start=null"),
        r"(\S+) must be given: this law",
        r"+ \1=1",
    ),
    advice(study("errors=normal", name="news"), r"as with (errors=\w+)", r"+ \1"),
    advice(study("dgp.mu=1"), r"is an intercept, so it needs (\w+=\w+)", r"+ dgp.\1"),
    advice(
        study("dgp.beta=1 dgp.envelope_power=0.5", name="fixed_regressor"),
        r"(\w+) chooses (\w+), so give only one",
        r"try dgp.\1=0.5",
        r"try dgp.\2=1",
    ),
    advice(
        study("dgp.x=[1,2,3,4]", name="fixed_regressor"),
        r"x has (\d+) rows.* make them agree, or set (\S+)",
        r"+ dgp.n=\1",
        r"+ \2",
    ),
    advice(
        study("dgp.beta=[0,1]"),
        "a sweep is written without brackets, or under `(\\w+):`",
        "+ dgp.beta=0,1",
        [keys(r"\1: {dgp.beta: [0, 1]}"), "try"],
    ),
    advice(
        call("dgp.MarkovSwitching(transition=np.eye(2)).draw(np.random.default_rng(1), 1)"),
        r"first regime's probabilities as `(\w+)`",
        call(
            r"dgp.MarkovSwitching(transition=np.eye(2), \1=[1, 0])"
            ".draw(np.random.default_rng(1), 1)"
        ),
    ),
    advice(
        call("dgp.MarkovSwitching.fit(np.r_[np.zeros(40), y], regimes=2)"),
        "one collapses .* fit fewer",
        call("dgp.MarkovSwitching.fit(np.r_[np.zeros(40), y], regimes=1)"),
        marks=THOROUGH,
    ),
    # Envelopes.
    advice(
        [LAW, study("errors=m.py:Law", "t, envelope")],
        r"no (\w+) method, which true .* add one, or leave the envelope out with ('\S+')",
        r"+ \2",
        edit("m.py", "(ErrorLaw):", "(ErrorLaw):\n    def \\1(self, z): return 1.6 * z"),
    ),
    advice(
        [LAW, study("errors=m.py:Law", "t, envelope_full")],
        r"no (\w+) method, which the full .* leave it out with ('\S+')",
        r"+ \2",
        edit("m.py", "(ErrorLaw):", "(ErrorLaw):\n    def \\1(self, z): return -z * z / 2"),
    ),
    advice(study("dgp.n=30", "t, envelope", "'m.py:pair'"), r"out,? (?:as )?with ('\S+')", r"+ \1"),
    advice(
        study("dgp.n=30 tests.pos.weights='\"true\"'", "pos", "'m.py:pair'"),
        r"knows its error law.* choose other (\w+)",
        r"+ tests.pos.\1=normal",
    ),
    advice(
        [LAW, study("errors=m.py:Law tests.pos.weights='\"true\"'", "pos")],
        r"no log_odds method.* choose other (\w+)",
        r"+ tests.pos.\1=normal",
    ),
    # Regressions.
    advice(
        call("t_test(gap, x)"), "rows, .* drop them first", call("t_test(y[y <= 2], x[y <= 2])")
    ),
    advice(
        call("t_test(pd.Series(y), pd.Series(x)[::-1])"),
        "align them, or pass arrays",
        call("t_test(*pd.Series(y).align(pd.Series(x)[::-1]))"),
        call("t_test(pd.Series(y).to_numpy(), pd.Series(x)[::-1].to_numpy())"),
    ),
    advice(
        call("t_test(y, np.c_[ones, x])"),
        r"drop that column and set (\w+=\w+)",
        call(r"t_test(y, x, \1)"),
    ),
    advice(call("cd95(y, x, mu0=1)"), r"so it needs (\w+=\w+)", call(r"cd95(y, x, mu0=1, \1)")),
    *(
        advice(
            call(f"{method}(y, dummy, cov='HC3')"),
            r"Use cov=(\w+), or leave out that observation and its dummy",
            call(rf"{method}(y, dummy, cov='\1')"),
            call(f"{method}(y[1:], dummy[1:, 0], cov='HC3')"),
        )
        for method in ("white_test", "ols")
    ),
    advice(
        call("ols(y, x, cov='HAC')"),
        r"(\w+) is needed .* gives (\d+)",
        call(r"ols(y, x, cov='HAC', \1=\2)"),
    ),
    advice(
        call("ols(y, x, cov='cluster')"),
        r"(\w+) is needed .* a label for each observation",
        call(r"ols(y, x, cov='cluster', \1=groups)"),
    ),
    advice(
        call("tsls(y, np.c_[ones, x], z)"),
        "all instruments, the exogenous regressors too",
        call("tsls(y, np.c_[ones, x], np.c_[ones, z])"),
    ),
    advice(
        call("ols(pd.DataFrame({'a': y, 'b': z}), x)"),
        "Choose one, or pass a batch as an array with a sample in each row",
        call("ols(pd.Series(y), x)"),
        call("ols(np.array([y, z]), x)"),
    ),
    advice(
        call("wild_cluster_bootstrap(y, np.c_[ones, x], groups)"),
        r"(\w+) must say which",
        call(r"wild_cluster_bootstrap(y, np.c_[ones, x], groups, \1=1, draws=99)"),
        marks=THOROUGH,
    ),
    advice(
        call("confidence_region(np.array([y, z]), np.array([x, x])[..., None])"),
        r"`(\w+)` takes a batch",
        call(r"\1(np.array([y, z]), np.array([x, x])[..., None])"),
        marks=THOROUGH,
    ),
    advice(
        call("markov_pos(y, x, copula='t', parameter=5)"),
        r"the t has `(\w+)`",
        call(r"markov_pos(y, x, copula='t', \1=5)"),
        marks=THOROUGH,
    ),
    advice(
        call("kupiec(pd.DataFrame({'a': y, 'b': z}), 2 * ones)"),
        "test one at a time",
        call("kupiec(pd.DataFrame({'a': y}), 2 * ones)"),
    ),
    # Causality.
    *(
        advice(
            call(f"{start}, {flaw})"), "tables; use the default", call(f"{start})"), marks=THOROUGH
        )
        for start, flaw in [
            ("tbe_test(y, x, draws=19", "method='asymptotic'"),
            ("tbe_test(y, x, draws=19", "bootstrap='local'"),
            ("sign_measure(y, x, draws=39", "fit='ols'"),
            ("horizon_measure(y, x, draws=39", "restricted='fitted'"),
            ("bernstein_measure(y, x, draws=9", "correction='printed'"),
            ("sign_causality_test(y, x", "fit='ols'"),
            ("sign_causality_test(y, x", "weights='raw'"),
        ]
    ),
    advice(
        call("horizon_measure(explosive, x, draws=39)"),
        "difference the series first",
        call("horizon_measure(np.diff(explosive), np.diff(x), draws=39)"),
        marks=THOROUGH,
    ),
    advice(
        call("sign_bounds_test(y, x, interval='signs', intercept=False)"),
        r"together, so it needs (\w+=\w+)",
        call(r"sign_bounds_test(y, x, interval='signs', \1)"),
        marks=THOROUGH,
    ),
    # Unit roots.
    advice(
        call("dfgls(y, lags=1, max_lags=4, draws=19)"),
        "with fixed lags, leave it out",
        call("dfgls(y, lags=1, draws=19)"),
    ),
    advice(
        call("dfgls(pd.DataFrame({'a': y, 'b': x}), draws=19)"),
        "choose one series",
        call("dfgls(pd.DataFrame({'a': y, 'b': x})[['a']], draws=19)"),
    ),
    advice(
        [
            file("d.csv", "y,x\n" + "".join(f"{i % 7},{i % 5}\n" for i in range(30))),
            "test d.csv --y y --x x --tests dfgls",
        ],
        r"in Python, call (mcsim\.\S+)",
        call(r"\1"),
        shows="pvalue=",
    ),
    # The papers.
    advice(
        [file("a/audit.csv", "method\nt\n"), "run own/audit method=t out=a --dry-run"],
        r"rows of (\S+) .* restore or delete it",
        remove(r"\1"),
    ),
    *(
        advice(f"{ORIGINAL} {words}", rf"{start}, use (setting=\w+)", r"+ \1", marks=THOROUGH)
        for words, start in [
            ("dgp.beta=0.123", "are for .* For any other"),
            ("errors=exponential", "do not have the errors .* For any other"),
            ("replications=99999", "For more"),
        ]
    ),
    advice(
        f"run sn2020/figure2_6 dgp.beta=0 errors=normal dgp.rho=0 {QUICKLY} alternative=less",
        r"(alternative) must be (\w+), as in the thesis",
        r"+ \1=\2",
        marks=THOROUGH,
    ),
    advice(
        [file("out/thesis.tex", ""), f"reproduce dt2010/table1a out=out {QUICKLY}"],
        "choose a new or empty folder",
        "+ out=new",
        marks=THOROUGH,
    ),
    advice(
        f"reproduce dt2010/table1a dgp.beta=0.1 {QUICKLY}",
        r"To change a study, use `mcsim (\w+)`",
        rf"\1 dt2010/table1a tests=[t] dgp.beta=0.1 {QUICKLY}",
        marks=THOROUGH,
    ),
    advice(
        f"reproduce own/audit dt2010 {QUICKLY}",
        r"(\S+) has a report of its own; run it alone",
        rf"reproduce \1 --quick {QUICKLY}",
        marks=THOROUGH,
    ),
]


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()


def test_the_applications_ask_for_the_files_that_they_need(cli):
    words = ["reproduce", "applications", "cluster=serial", "--dry-run"]
    found = re.search(r"give (data=)FOLDER, with (.*) in it; (\S+) says where", cli(*words).err)
    for name in found[2].split(", "):
        assert name in Path(found[3]).read_text(encoding="utf-8")
        perform(file(f"downloads/{name}", ""))
    done = cli(*words, found[1] + "downloads")
    assert (done.status, "left out" in done.err) == (0, False), done.err
