"""Advice from `table`, `plot`, `report` and `export`, and from the notes below a table."""

import re
import sys
from unittest import mock

import pytest
from advice_helpers import THOROUGH, advice, code, keys, python, returns, slow, step, store
from matplotlib.text import Text

import mcsim

#: One store serves most cases.
FULL = [
    returns("{'pvalue': stats.norm.sf(y.mean() * len(y) ** 0.5 * 2), **fit(y), 'v': y[:2]}"),
    keys("sweep: {dgp.rho: [1, 1.3, 1.6], dgp.n: [5, 10]}, derive: {dgp.theta: n / 20}"),
    keys("estimand: 0"),
    store(),
]
POWER = [keys("sweep: {dgp.rho: [1, 1.3]}"), store()]
VECTORS = [returns("{'estimate': y[:2], 'se': np.ones(2)}"), keys("estimand: 0"), store()]


@step
def limit(name, value):
    """Lower a limit for the rest of the case, so that a small store passes it."""
    mock.patch(f"mcsim.report.{name}", value).start()


@step
def without_pyarrow(is_missing):
    mock.patch.dict(sys.modules, pyarrow=None).start() if is_missing else mock.patch.stopall()


@pytest.fixture(autouse=True)
def limits_restored():
    yield
    mock.patch.stopall()


def call(expression):
    """A figure is made, and not rendered, which would take most of the time."""
    return python(expression, {"plot": mcsim.plot, "table": mcsim.table})


def words_of(figure):
    return python(
        f"[each.get_text() for each in {figure}.findobj(Text)]", {"plot": mcsim.plot, "Text": Text}
    )


CLIPPED = "{{'pvalue': min(stats.norm.sf(y.mean() * 6.3), {}), 'statistic': y.mean()}}"
INTERVAL = "{'lower': -1.0, 'upper': 1.0"
CASES = [
    # Tables.
    advice(
        [
            keys("sweep: {dgp.n: [5, 9], dgp.rho: [1, 2]}, derive: {dgp.theta: rho / n}"),
            store(),
            "table out theta=0.2",
        ],
        r"worked out from (\w+) and (\w+); use those",
        r"table out \1=5 \2=1",
    ),
    advice([FULL, "table out --variable zzz"], r"Choose from: (\w+)", r"table out --variable \1"),
    advice([FULL, "table nowhere"], "give the `out` of a run", "table out"),
    advice(
        [FULL, "table out --variable seconds,mean"],
        r"(\w+) is the time .* ask for the others apart",
        [r"table out --variable \1", "table out --variable mean"],
    ),
    advice(
        [POWER, "table out --variable valid_power,valid_level --format csv"],
        r"holds one of (\w+) and (\w+); ask for each alone",
        [r"table out --format csv --variable \1", r"table out --format csv --variable \2"],
    ),
    advice(
        [FULL, "table out --variable coverage --alpha 0.1"],
        r"For the intervals, use (--level \S+)\.",
        r"+ \1",
        shows="90%",
    ),
    advice(
        [FULL, "table out --variable coverage --level 90"],
        r"For 90%, write (\S+)",
        r"+ --level \1",
        shows="90%",
    ),
    advice(
        [POWER, "table out --group mine"],
        r"(--group) mine: write (\w+)=A,B",
        r"table out \1 \2=m",
        shows="TEXT",
    ),
    advice([FULL, "table out --format xlsx"], r"needs a file; give (.*)", r"+ \1"),
    advice(
        [FULL, call("table('out', format='xlsx')")],
        r"needs a file; give (.*)",
        call(r"table('out', format='xlsx', \1)"),
    ),
    advice(
        [FULL, "table out --rows n --columns n"], "two places .* give it one", "table out --rows n"
    ),
    advice(
        [FULL, "table out --rows zzz"],
        r"A table can also place (\w+), (\w+) and (\w+)",
        r"table out --rows \1,\2,\3",
    ),
    advice(
        [
            FULL,
            limit("journal.arranging._MOST_COLUMNS", 3),
            "table out --variable mean --columns n,rho",
        ],
        "select cells, or put a key on rows",
        "+ n=5",
        "table out --variable mean --columns rho --rows n",
    ),
    advice(
        [FULL, limit("journal.entries.MOST_ENTRIES", 3), "table out --variable mean --rows rho"],
        r"numbers or more.* select cells, as in (n=)50",
        r"+ \g<1>5",
    ),
    advice([FULL, "table out -o m.py/t.csv"], r"choose another with (-o)", r"+ \1 t.csv"),
    advice(
        [FULL, "report out -o r.md --variable mean"],
        r"`mcsim (\w+)` has (--\w+) and (--\w+)",
        r"\1 out -o r.md \2 coverage \3 0.9",
    ),
    advice(
        [FULL, call("mcsim.draws(mcsim.load('out')[['mean']].drop_attrs().drop_encoding())")],
        "give the `out` folder of the run",
        call("mcsim.draws('out')"),
    ),
    slow(
        [FULL, "exhibits out"],
        "Add some to its file and run it again, which computes nothing",
        [keys("exhibits: {a: {table: {}}}"), "run s.yaml", "exhibits out"],
    ),
    advice(
        [FULL, "run s.yaml --dry-run replications=40"],
        r"After a run, (--variable \w+) has",
        r"table out \1",
        shows="Time for one sample",
    ),
    # Exports.
    advice([FULL, "export out -o m.py/d.csv"], r"choose another with (-o)", r"+ \1 d.csv"),
    advice(
        [FULL, without_pyarrow(True), "export out -o d.parquet"],
        r"pip install pyarrow`, or write a (\S+)",
        r"+ -o d\1",
        without_pyarrow(False),
    ),
    # Figures.
    advice(
        [FULL, call("plot('out', kind='bound', variable='mean')")],
        "shows power; drop --variable",
        call("plot('out', kind='bound')"),
        marks=THOROUGH,
    ),
    advice(
        [FULL, call("plot('out', 'n=5', 'rho=1', kind='zip', variable='mean')")],
        "shows intervals; drop --variable",
        call("plot('out', 'n=5', 'rho=1', kind='zip')"),
    ),
    advice(
        [FULL, "plot out n=5 --kind lollipop --x rho"],
        r"drop it, or use --kind (\w+) or (\w+)",
        call("plot('out', 'n=5', kind='lollipop')"),
        call(r"plot('out', x='rho', kind='\1')"),
        call(r"plot('out', x='rho', kind='\2')"),
    ),
    advice(
        [FULL, call("plot('out', variable=['mean', 'v'])")],
        r"(\w+) and (\w+) differ in their dimensions; plot each alone",
        call(r"plot('out', 'n=5', variable='\1'), plot('out', 'n=5', variable='\2')"),
    ),
    advice(
        [FULL, call("plot('out', 'n=5', 'rho=1', limit='chi2(df=3)')")],
        r"in order, as in (\S+) or (.*)",
        call(r"plot('out', 'n=5', 'rho=1', limit='\1')"),
        call(r"plot('out', 'n=5', 'rho=1', limit='\2')"),
    ),
    advice(
        [FULL, limit("plots.lollipop._MOST_STICKS", 3), call("plot('out', kind='lollipop')")],
        r"select some, or use --kind (\S+)",
        call("plot('out', 'n=5', kind='lollipop')"),
        call(r"plot('out', kind='\1')"),
    ),
    advice(
        [
            FULL,
            limit("plots.lollipop._MOST_STICKS", 3),
            call("plot('out', kind='lollipop', variable=['bias', 'se'])"),
        ],
        r"select some, or use --kind (\S+) for one variable at a time",
        call(r"plot('out', kind='\1', variable='bias')"),
    ),
    advice(
        [FULL, limit("plots.style.MOST_PANELS", 2), call("plot('out', x='n')")],
        r"panels, .* select cells, as in (rho=)",
        call(r"plot('out', '\g<1>1', x='n')"),
    ),
    advice(
        [VECTORS, call("plot('out', kind='zip')")],
        r"select it, as in (\S+)",
        call(r"plot('out', '\1', kind='zip')"),
    ),
    advice(
        [
            returns("{'c': str(y.argmax())}"),
            store(),
            limit("plots.shares._MOST_TEXTS", 3),
            call("plot('out', kind='shares')"),
        ],
        r"select some, or use --kind (\w+)",
        call("plot('out', 'c=0,1', kind='shares')"),
        call(r"plot('out', kind='\1')"),
    ),
    advice(
        [store(), call("plot('out', kind='zip')")],
        r"return `(\w+)`, or `(\w+)` and `(\w+)`, and set `(\w+)`",
        *(
            [returns(result), r"run s.yaml \4=0", call("plot('out', kind='zip')")]
            for result in (r"{'estimate': y[0], '\1': 1}", r"{'\2': y.min(), '\3': y.max()}")
        ),
        marks=THOROUGH,
    ),
    # Notes on a method's numbers.
    advice(
        [returns("{'reject': y[0] > 0}"), "run s.yaml"],
        r"State that in a field or an option `(\w+)`",
        [returns(r"{'reject': y[0] > 0, '\1': 0.05}"), "run s.yaml", "table out"],
        [code(r"def test(y, \1=0.05): return {'reject': y[0] > 0}"), "run s.yaml", "table out"],
        shows="Rejection",
    ),
    advice(
        [returns("{'reject': y[0] > 0, 'level': 0.025}"), "run s.yaml"],
        r"known only at (alpha=\S+)\.",
        r"+ \1",
    ),
    advice(
        [code("def test(y, level=5): return {'reject': y[0] > 0}"), "run s.yaml"],
        r"gives its `(\w+)` as 5, .* For 5%, return the field `\w+` as ([\d.]+\d)",
        [
            code(r"def test(y, level=5): return {'reject': y[0] > 0, '\1': \2}"),
            "run s.yaml",
            "table out",
        ],
        shows="Rejection",
    ),
    *(
        advice(
            [code(f"def test(y, level={option}): return {INTERVAL}{field}}}"), "run s.yaml"],
            r"gives its `(\w+)` as 90, .* For 90%, return the field `\w+` as ([\d.]+\d)",
            [
                code(rf"def test(y, level={option}): return {INTERVAL}, '\1': \2}}"),
                "run s.yaml",
                "table out --variable length",
            ],
            shows="own, at 90%",
        )
        for option, field in [(90, ""), (None, ", 'level': 90")]
    ),
    *(
        slow(
            [
                returns(CLIPPED.format(top)),
                keys("replications: 40, alpha: [0.01, 0.1]"),
                "run s.yaml",
            ],
            r"clips them .* Use a lower level, or set (\S+) for it",
            "+ alpha=0.01 out=lower",
            r"+ tests.m.\1",
        )
        for top in (0.1, 0.08)
    ),
    advice(
        [
            returns("{'pvalue': stats.norm.sf(y[0]), 'statistic': -y[0]}"),
            keys("replications: 60, alternative: greater"),
            "run s.yaml tests.m.returns=statistic",
        ],
        "Return a statistic that rejects there, or judge the test by its p-value",
        returns("{'pvalue': stats.norm.sf(y[0]), 'statistic': y[0]}"),
        "+ tests.m.returns=pvalue",
    ),
    slow(
        [
            returns("{'estimate': y[0] ** -6, 'other': y[1] ** -6}"),
            keys("estimand: 0, replications: 400"),
            "run s.yaml",
        ],
        r"Use the median instead: (\w+) and (\w+), or (\w+)\(FIELD\)",
        r"table out --variable '\1,\2,\3(other)'",
    ),
    advice(
        [code("import pandas as pd"), returns("{'v': y[y > 0], 'pvalue': 1}"), "run s.yaml"],
        "To match them by labels, return a Series",
        returns("{'v': pd.Series(y, [*'abcdefghij'])[y > 0], 'pvalue': 1}"),
    ),
    advice(
        [
            keys(
                f"tests: { {f'm{i}': 'm.py:test' for i in range(14)} }, sweep: {{dgp.rho: [1, 2]}}"
            ),
            store(),
            words_of("plot('out', kind='bound')"),
        ],
        r"more tests not drawn; select with (test=)",
        words_of(r"plot('out', '\1m13,m12', kind='bound')"),
        shows="m13",
        marks=THOROUGH,
    ),
    advice(
        [
            code("def test(y): return 0.5 if y[0] > 0 else {}['abcdefghij'[y.argmax()]]"),
            keys("replications: 60"),
            store(),
            "status out",
        ],
        r"more messages; `mcsim (\w+)` lists more of them",
        r"\1 out",
        shows="(KeyError.*){7}",
    ),
]


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()


def test_a_wrong_flag_points_to_help_that_exists(cli, capsys):
    words = re.search(r"See `mcsim (.*)`", cli("table", "out", "--digits").err)[1]
    with pytest.raises(SystemExit, match="0"):
        cli(*words.split())
    assert "--digits" in capsys.readouterr().out
