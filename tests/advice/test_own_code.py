"""Advice on users' DGPs, methods, likelihoods and measures."""

import threading

import pytest
from advice_helpers import (
    THOROUGH,
    advice,
    code,
    edit,
    file,
    keys,
    python,
    returns,
    slow,
    step,
    trial,
)
from helpers import at_5, needs_r

from mcsim.config.syntax.overrides import Assignment

IMPORTS = code("import collections, copy, pandas as pd, xarray as xr")
ENVELOPE = keys("tests: [envelope_full], likelihood: 'm.py:density', sweep: {dgp.rho: [1, 1.3]}")
DENSITY = "def density(y, rho, theta): return stats.norm.logpdf(y, rho - 1, theta).sum()"
SEEDED = "def noise(rng, rho=1): np.random.seed(1); return np.random.rand(3) + rng.random(3)"


def draws(sample, parameters="rng, rho=1"):
    return code(f"def noise({parameters}): return {sample}")


class Kept:
    def __init__(self, rho=1.0):
        self._rho = rho

    def draw(self, rng, size):
        return rng.normal(size=(size, 3))

    def assemble(self, shocks):
        return {"y": shocks}


@step
def passing(key, value):
    return trial("s.yaml", Assignment(key, value))


def in_r(text):
    return [file("m.R", text), keys("tests: {m: {name: 'm.R:f'}}"), "try"]


R = [needs_r, THOROUGH]
CASES = [
    # Naming and loading code.
    advice("try dgp=m.py", r"write FILE(\.py:)FUNCTION", r"try dgp=m\1noise"),
    advice(
        passing("tests", {"m": lambda y, lock=threading.Lock(): 0.5}),  # noqa: B008
        r"Put it in a file, and give FILE(\.py:)NAME",
        [
            code("import threading\ndef f(y, lock=threading.Lock()): return 0.5"),
            r"try tests=[m\1f]",
        ],
    ),
    advice(passing("dgp", Kept()), "pass the class", passing("dgp", Kept)),
    advice(
        [
            *(file(f"{d}/f.py", f"from tool import P\ndef {d}(y): return P") for d in "ab"),
            *(file(f"{d}/tool.py", f"P = 0.{i}") for i, d in enumerate("ab", 1)),
            "try tests=[a/f.py:a,b/f.py:b]",
        ],
        "clash; rename one of them",
        [file("b/other.py", "P = 0.2"), edit("b/f.py", "tool", "other")],
    ),
    # Signatures.
    advice(
        [code("def test(): return 0.5"), "try"],
        r"take the sample first, as in m(\(\w+\)) or m(\(.*\))",
        code(r"def test\1: return 0.5"),
        [code(r"def test\2: return 0.5"), "+ dgp=m.py:parts"],
    ),
    advice(
        [draws("np.random.rand(3)", "rho=1"), "try"],
        r"as in noise\((.*)\)\. If it draws from np.random, mark it (\S+)",
        draws("rng.random(n)", r"\1, rho=1"),
        code("\\2\ndef noise(rho=1): return np.random.rand(3)"),
    ),
    advice(
        [code("def test(y, z): return 0.5"), keys("dgp: 'm.py:parts'"), "try"],
        r'as in \{("z"): …\}, or rename it .* option, (\S+) has no default; .* with `(\w+)`',
        code(r"def parts(rng, rho=1): return {'y': rng.random(), \1: 1}"),
        code("def test(y, x): return 0.5"),
        r"+ \2=1",
        keys(r"\3: {\2: rho}"),
    ),
    advice(
        [draws("{'returns': rng.normal(size=99)}"), keys("tests: [kupiec]"), "try"],
        r'Return a mapping with that part, as in \{("var"): …\}',
        draws(r"{'returns': rng.normal(size=99), \1: np.full(99, 2.0), 'p': 0.05}"),
    ),
    advice(
        [
            draws("{'returns': rng.normal(size=99), 'var': np.ones(99)}"),
            keys("tests: [kupiec]"),
            "try",
        ],
        r"needs `p`.* or set (\S+)\.",
        r"+ \1=0.05",
    ),
    advice(
        [code("def test(y, x, k): return 0.5"), keys("dgp: 'm.py:pair', hypothesis: null"), "try"],
        r"does not give, and (\S+) has no default; give it a value",
        r"+ \1=1",
    ),
    advice(
        [code("def test(w): return w.mean() * 0"), keys("dgp: 'm.py:parts'"), "try"],
        r"returns the parts (\w+).* name the parts that it needs",
        code(r"def test(\1): return \1.mean() * 0"),
    ),
    advice(
        [code("@mcsim.batched"), draws("rng.random(3)", "rng, size, rho=1"), "try"],
        "needs a first axis of size.* A list of that many samples",
        edit("m.py", "rng.random(3)", "rng.random((size, 3))"),
        edit("m.py", "rng.random(3)", "[rng.random(3) for _ in range(size)]"),
    ),
    advice(
        [
            code("def shifted(rng, beta=0.0, beta0=0.5): return pair(rng)"),
            keys("m: on_pair, hypothesis: null, dgp: 'm.py:shifted'"),
            "try",
        ],
        "y was changed.* If it is not, rename it",
        edit("m.py", "beta0=0.5", "level=0.5"),
    ),
    # Randomness and state.
    advice(
        [returns("{'pvalue': np.random.default_rng().random()}"), "try"],
        r"give it an argument `(\w+)` and draw them from that",
        code(r"def test(y, \1): return {'pvalue': \1.random()}"),
    ),
    slow(
        [draws("np.random.default_rng(1).random(3)"), "try"],
        r"Draw only from `(\w+)`, and set no seed",
        draws(r"\1.random(3)"),
    ),
    advice(
        [code(SEEDED), "try"], r"Unless that is meant, draw it from `(\w+)`", draws(r"\1.random(3)")
    ),
    advice(
        [
            code("def test(y, x): y -= 1; return 0.5"),
            keys("dgp: 'm.py:pair', hypothesis: null"),
            "try",
        ],
        r"in place; work on (\S+\(\))",
        code(r"def test(y, x): y = \1; y -= 1; return 0.5"),
    ),
    advice(
        [IMPORTS, code("S = [1]\ndef test(y): s = S; s.append(1); return 1 / len(s)"), "try"],
        r"Change only a copy \((\S+)\), or make it anew",
        edit("m.py", "s = S", r"s = \1(S)"),
        edit("m.py", "s = S", "s = [1]"),
    ),
    advice(
        [code("C = {}\ndef test(y): return C.setdefault(0, 1 / len(y))"), "try dgp.n=5,6"],
        "A cache must be keyed by all",
        edit("m.py", "setdefault(0", "setdefault(len(y)"),
    ),
    # Results.
    advice(
        [IMPORTS, returns("collections.namedtuple('Fit', 'a b c')(1, 2, 3)"), "try"],
        r"Say that in a mapping, as in (\{.*?\})",
        returns(r"(lambda result: \1)(collections.namedtuple('Fit', 'a b c')(1, 2, 3))"),
    ),
    *(
        advice(
            [
                IMPORTS,
                code(f"class Fit: params = bse = pvalues = {values}"),
                returns("Fit()"),
                "try",
            ],
            r"Choose a coefficient, as in (\{.*?\})",
            returns(r"(lambda result: \1)(Fit())"),
        )
        for values in ("np.array([0.1, 0.2])", "pd.Series({'const': 0.1, 'x': 0.2})")
    ),
    advice(
        [returns("{f'v{i}': 1.0 for i in range(2001)}"), "try"],
        "Put them in one field, as an array or a Series",
        returns("{'v': np.ones(2001)}"),
        [IMPORTS, returns("{'v': pd.Series({f'v{i}': 1.0 for i in range(2001)})}")],
    ),
    advice(
        [code("def test(y): v = y[y > y[0] - 0.3]; return {'estimate': v}"), "try"],
        r"Label them, as in (pd.Series\(.*\)), or keep one length",
        [
            IMPORTS,
            code(
                "def test(y): values = y[(labels := np.flatnonzero(y > y[0] - 0.3))]; "
                r"return {'estimate': \1}"
            ),
        ],
        returns("{'estimate': y}"),
    ),
    advice(
        [returns("{'estimate': np.ones((2, 1, 1, 1, 2))}"), "try"],
        "Name them, or drop those of length 1",
        returns("{'estimate': np.ones((2, 2))}"),
        [IMPORTS, returns("{'estimate': xr.DataArray(np.ones((2, 1, 1, 1, 2)), dims=[*'abcde'])}")],
    ),
    advice(
        [
            IMPORTS,
            code("def along(name): return {'estimate': xr.DataArray(np.ones(200), dims=name)}"),
            returns("{k: along(k) for k in 'abc'}"),
            "try",
        ],
        "Give those dimensions one name",
        returns("{k: along('a') for k in 'abc'}"),
    ),
    advice(
        [returns("{'estimate': y[:3]}"), "try estimand=[0,0]"],
        r"Give as many numbers, or return the field `(\w+)` in place of `estimand`",
        "try estimand=[0,0,0]",
        [returns(r"{'estimate': y[:3], '\1': np.zeros(3)}"), "try"],
    ),
    advice(
        [IMPORTS, returns("{'estimate': pd.Series(y[:3]).sort_values()}"), "try estimand=[0,1,2]"],
        r"In place of `estimand`, return the field `(\w+)`, with the same kind of labels",
        [edit("m.py", "sort_values()", r"sort_values(), '\1': pd.Series([0, 1, 2])"), "try"],
    ),
    advice(
        [returns("{'a': fit(y), 'b': fit(y)}"), "try estimand=mu"],
        "a mapping by result",
        [keys("estimand: {a: 'mu[0]', b: 'mu[1]'}"), "try"],
    ),
    advice(
        [returns("{'reject': True}"), "try tests.m.size_corrected=true"],
        "return a p-value or a statistic",
        returns("{'pvalue': 0.5}"),
        returns("{'statistic': y[0]}"),
    ),
    # Measures.
    advice(
        [
            code("def f(draws): return draws[0]"),
            keys("m: fit, estimand: rho, measures: ['m.py:f']"),
            "run s.yaml",
        ],
        r"by name, as in (f\(.*?\));",
        code(r"def \1: return np.mean(estimate - true_value)"),
    ),
    slow(
        ["run s.yaml", python("mcsim.load('out', measures={'top': max})", {})],
        "wrap it in a function",
        python("mcsim.load('out', measures={'top': lambda pvalue: max(pvalue)})['top']", {}),
    ),
    # Likelihoods.
    slow(
        [ENVELOPE, edit("m.py", ".sum()", ""), "try"],
        "add up the observations' terms",
        code(DENSITY),
    ),
    slow(
        [ENVELOPE, code(DENSITY.replace("return", "y -= 1; return")), "try"],
        "must not change the sample in place",
        code(DENSITY),
    ),
    slow(
        [ENVELOPE, code("def density(y, rho): return 4 * (rho - 1) * y.sum()"), "try"],
        "with every term that depends on an option",
        edit("m.py", "* y.sum()", "* y.sum() - 2 * len(y) * (rho - 1) ** 2"),
    ),
    # R.
    advice(
        in_r("f <- function(y) lm(y ~ 1)"),
        r"in a list, as in (list\(.*?\))",
        file("m.R", r"f <- function(y, b = 1, s = 1, p = 0.5) \1"),
        marks=R,
    ),
    advice(
        in_r("k <- 0; f <- function(y) { k <<- k + 1; 1 / k }"),
        r"keep nothing from call to call, as with (<<-)",
        edit("m.R", r"\1", "<-"),
        marks=R,
    ),
    advice(
        [file("m.R", "f <- function(rho = 1) { set.seed(1); rnorm(3) }"), "try dgp=m.R:f"],
        r"do not call (set.seed\()\)",
        edit("m.R", r"\g<1>1);", ""),
        marks=R,
    ),
    advice(
        [draws("{'y': {rng.random()}}"), in_r("f <- function(y) 0.5")],
        "Give it numbers, texts, arrays, data frames, or mappings of those",
        [
            IMPORTS,
            draws("{'y': {'a': rng.random(), 'b': 'x', 'c': np.ones(2), 'd': pd.DataFrame([1])}}"),
        ],
        marks=R,
    ),
]


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()


def test_a_cache_that_outlives_its_code_can_be_emptied(simulate):
    def rate(out):
        return at_5(simulate(lambda rng: rng.random(), [names["m"]], out=out)).item()

    names = {"__name__": "__main__", "STALE": {}, "P": 0.02}
    exec("def m(y): return STALE.setdefault(0, P)", names)
    assert rate("a") == 1
    names["P"] = 0.98
    with pytest.warns(UserWarning, match="If it is a cache, empty it") as caught:
        rate("b")
    names[str(caught[0].message).split()[0]].clear()
    assert rate("c") == 0
