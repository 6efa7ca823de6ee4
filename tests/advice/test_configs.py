"""Advice on the form of a study's file, its overrides, designs and labels."""

import pandas as pd
import pytest
from advice_helpers import advice, code, edit, file, keys, python, slow

from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import Assignment


def cells(text):
    return [file("c.csv", text), "try cells=c.csv"]


def line(text):
    """For what YAML's own writer would not give."""
    content = text if isinstance(text, bytes) else text.encode()
    return [file("s.yaml", b"dgp: m.py:noise\ntests: [m.py:test]\n" + content + b"\n"), "try"]


def rows_of(**given):
    return read_request("s.yaml", [Assignment(*item) for item in given.items()]).study.axes[0].rows


def call(expression):
    return python(expression, {"rows_of": rows_of, "pd": pd})


#: It fails unless its flag is false.
FLAGGED = code("def noise(rng, rho=1, flag=True): return 1 / (not flag) * rng.normal(size=3)")
OTHER = file(
    "b.py", "def test(y): return {'pvalue': 0.5}\ndef noise(rng, rho=1): return rng.random(3)"
)
CHAIN = ", ".join(f"v{i + 1}: v{i}" + "+1" * 200 for i in range(9))
CASES = [
    advice("run s.yaml dgp.n=5, 6", "Put no space after a comma", "try dgp.n=5,6"),
    # YAML.
    advice(
        line("seed: !mine 1"),
        r"the tag (\S+) is not supported; remove it",
        edit("s.yaml", r"\1", ""),
    ),
    advice(
        [
            code("def noise(rng, n=1, k=1): return rng.random(n + k)"),
            line("sweep: {[n, k]: [[1, 2]]}"),
        ],
        r'join keys that move together, as in (".*")',
        edit("s.yaml", "[n, k]", r"\1"),
    ),
    advice(line("title: é".encode("cp1252")), "save the file as UTF-8", line("title: é")),
    advice(line("sweep:\n\tdgp.n: [5]"), "indented with spaces", edit("s.yaml", "\t", "  ")),
    advice(
        line("title: ${price}"),
        r"characters themselves, write (\S+)",
        edit("s.yaml", "${", r"\1"),
    ),
    advice(
        "run gallery/missing_covariates",
        r"open a copy of (\S+) in Jupyter",
        call(r"'cells' in pd.read_json('\1', typ='series')"),
        shows="True",
    ),
    # Overrides and sweeps.
    advice("try keep=draws,summary", "keep cannot be swept; give one value", "try keep=draws"),
    advice("try stream=a,b", "swept or derived; give one value", "try stream=a"),
    advice("try hypothesis.rho=0,1", "rho cannot be swept; give one value", "try hypothesis.rho=0"),
    advice("try target_mcse=0.1,0.2", "mcse cannot be swept; give one", "try target_mcse=0.1"),
    advice("try time_limit=1,2", "give one number of seconds", "try time_limit=9"),
    advice(
        "try dgp.rho=interval(0,1)",
        r"must list its values, as in (\S+) or (\S+)",
        r"try dgp.rho=\1",
        r"try dgp.rho=\2",
    ),
    advice(
        f"try dgp.mu=[{'a,' * 5000}a]",
        "put it in a file",
        [keys(f"dgp.mu: [{'a,' * 5000}a]"), "try"],
    ),
    advice("try dgp.thetta=1", r"Did you mean '(\S+)'", r"try \1=1"),
    advice("try dgp=zzz", r"Choose from: (?:\w+, )*?(predictive)", r"run \1 --cfg job"),
    advice(
        [
            keys("m: namesake, where: alternative2 > 0"),
            code("def namesake(y, alternative2=1): return 1"),
            "try",
        ],
        r"unknown name 'alternative2'. Did you mean '(\S+)'",
        keys(r"where: \1 > 0"),
    ),
    advice(
        "try c=1",
        "key of your own must be used by `(\\w+)` or `(\\w+)`",
        r"+ \1.dgp.n=5+c",
        r"+ '\2=c>0'",
    ),
    advice(
        [keys("where: 'n & 1'"), "try"],
        r"Use keys, numbers, .* A if B else C, and (\w+)",
        keys(r"where: '\1(n + 1 - 2*3/4//5 % 6**2) <= 99 and not n == 0 or (n if n else 1) > 0'"),
    ),
    advice(
        call("rows_of(sweep={('dgp.n1', 'dgp.n2'): [[1, 2]]})"),
        r"joined by commas, as in (.*)",
        call(r"rows_of(sweep={\1})"),
        shows=r"\[10, 30\], \[30, 10\]",
    ),
    advice(
        [OTHER, keys("sweep: {dgp: ['m.py:noise', 'b.py:noise']}"), "try"],
        r"""label them, as in sweep=(\{.*?)…(.*?)…(\}+)""",
        keys(r"sweep: \1'm.py:noise'\2'b.py:noise'\3"),
    ),
    advice(
        [OTHER, "try tests=[m.py:test,b.py:test]"],
        r"label them, as in (tests=\{\w+: )\.\.\.\}",
        r"try '\1m.py:test, other: b.py:test}'",
    ),
    advice(
        [
            OTHER,
            code("def f(pvalue): return 1"),
            file("b.py", "def f(pvalue): return 2"),
            "try measures=[m.py:f,b.py:f]",
        ],
        r"two measures .* name them, as in (\{\w+: )f\}",
        r"try 'measures=[m.py:f,\1b.py:f}]'",
        r"try 'measures=\1b.py:f, other: m.py:f}'",
    ),
    advice(
        [code("def mean(pvalue): return 1"), "try measures=[m.py:mean]"],
        r"cannot be called .* name it, as in (\{\w+: )f\}",
        r"try 'measures=\1m.py:mean}'",
    ),
    advice(
        [keys("sweep: {test: [5, 6]}, derive: {dgp.n: test}"), "try"],
        "two dimensions of the results .* rename one",
        keys("sweep: {size: [5, 6]}, derive: {dgp.n: size}"),
    ),
    advice(
        [code("def noise(rng, size_, rho=1): return rng.random(size_)"), "try"],
        r"(\S+) has no default; give it a value",
        r"+ \1=3",
    ),
    advice(
        [keys("dgp: 'm.py:whole', hypothesis: {}, nuisance: {n: [5, 9]}"), "try"],
        r"only a real number has a range; sweep (\S+)",
        [keys("nuisance: null"), r"+ \1=5,9"],
    ),
    advice(
        [keys("first_replication: 5, target_mcse: 0.1"), "try"],
        r"needs all replications; leave out (\w+)",
        keys(r"\1: null"),
    ),
    # Flags and shares.
    advice([FLAGGED, "try dgp.flag=nein"], r"text 'nein' as true. Write (\w+)", r"try dgp.flag=\1"),
    advice(
        [FLAGGED, cells("flag;rho\nFALSCH;1\nFALSCH;2")],
        r"row 2, column 'flag'.* text 'FALSCH' as true. Write (\w+)",
        edit("c.csv", "FALSCH", r"\1"),
    ),
    advice(
        [code("def test(y, flag=False): return {'pvalue': 0.5}"), "try tests.m.flag=non"],
        r"takes text too, annotate it as `(.*)`",
        code(r"def test(y, flag: \1 = False): return {'pvalue': {'non': 0.5}[flag]}"),
    ),
    *(
        advice(
            [code("def test(y, flag=None): return {'pvalue': 0.5}"), f"try tests.m.flag={word}"],
            r"(\S+) gets .* If it is a flag, write (\w+) and (\w+)",
            r"try \1=\2,\3",
        )
        for word in ("no", "faux")
    ),
    advice("try alpha=5", r"(alpha) must lie .* For 5%, write (\S+)", r"try \1=\2"),
    # Designs.
    advice(cells("1,2\n3,4"), r"must name the keys, as in (\S+)", cells("\\1\n1,2\n3,4")),
    advice(cells("n,\n5,2"), "Name column 2", edit("c.csv", "n,", "n,rho")),
    advice(cells("n,mu\n5,[1,2]"), "quote a value that holds", edit("c.csv", "[1,2]", '"[1,2]"')),
    advice(
        cells("n,rho\n5,1\n6"),
        r"Write (\w+) for a blank, or (#) before a comment",
        edit("c.csv", "6", r"6,\1"),
        edit("c.csv", "6", r"\2 6"),
    ),
    advice(cells("n,rho\n5,#DIV/0!"), "correct that cell", edit("c.csv", "#DIV/0!", "1")),
    advice(cells("n;n1\n5;1.000"), "thousands; write it without", edit("c.csv", "1.000", "1000")),
    advice(
        cells("n;mu\n5;5 %"),
        r"one plain value, as in (\S+) or (\S+)",
        edit("c.csv", "5 %", r"\1"),
        edit("c.csv", "5 %", r"\2"),
    ),
    advice(
        cells("n,dgp.n\n5,6"), r"both (\S+) and (\S+); keep one", cells("\\1\n5"), cells("\\2\n5")
    ),
    advice(
        call("rows_of(cells=pd.DataFrame([5, 6]))"),
        r"name each column, as in (\S+)",
        call(r"rows_of(cells=pd.DataFrame([5, 6], columns=['\1']))"),
    ),
    advice(
        call("rows_of(cells=pd.DataFrame({'n1': [2**53 + 1, None]}))"),
        r"give that column the dtype (\w+)",
        call(r"rows_of(cells=pd.DataFrame({'n1': [2**53 + 1, None]}, dtype=\1))"),
        shows=str(2**53 + 1),
    ),
    # Labels and exhibits.
    advice(
        [keys(r"labels: {n: 'From $\5 to 10$'}"), "try"],
        r"for a dollar sign write (\S+)",
        keys(r"labels: {n: 'From \1 5 to 10\1'}"),
    ),
    slow(
        [keys("sweep: {dgp.n: [5, 6]}, exhibits: {a: {}}"), "try"],
        r"either `table` or `plot`, as in (.*)",
        [keys(r"exhibits: {a: \1}"), "run s.yaml"],
        shows="exhibits/",
    ),
    slow(
        [
            code("def f(pvalue): return 1"),
            keys("exhibits: {a: {table: {variable: 'm.py:f'}}}"),
            "try",
        ],
        r"put (\S+:(\w+)) under `(\w+)`, and give its name",
        [keys(r"\3: ['\1'], exhibits: {a: {table: {variable: \2}}}"), "run s.yaml"],
        shows="exhibits/",
    ),
    advice(
        [keys(f"derive: {{{CHAIN}, dgp.n: v9}}, v0: 1"), "try"],
        "nested too deeply; simplify it",
        keys("derive: {dgp.n: v0 + 1800}"),
    ),
]


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()
