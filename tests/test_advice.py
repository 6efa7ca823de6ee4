"""Advice works: each case provokes a message, does what its text says, and no longer gets it.

The model's options have the names that the messages use in their examples.
"""

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import assumed, at_5

import mcsim
from mcsim import InputError
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import Assignment, parse_override
from mcsim.execution.trial.preflight import preflight
from mcsim.study.fields import MEANINGS

MODEL = """
    import numpy as np
    from scipy import stats

    def noise(rng, rho=1.0, theta=0.5, n=10, n1=10, n2=30, mu=(0, 1)):
        return rng.normal(rho - 1, theta, int(n))

    def whole(rng, n: int = 10): return rng.normal(size=n)
    def density(y, rho, theta): return stats.norm.logpdf(y, rho - 1, theta).sum()
    def pair(rng, n=9, beta=0.0): return rng.normal(size=n), rng.normal(size=n)
    def lacking(rng, n, beta=0.0): return pair(rng, n)
    def shifted(rng, beta=0.0, beta0=0.5): return pair(rng)
    def centred(rng, intercept=True, beta=0.0): return pair(rng)
    def parts(rng, rho=1.0): return dict(zip("yx", pair(rng)))
    def named(rng, beta=0.0, beta0=0.0): return parts(rng)

    def test(y): return {"pvalue": stats.norm.sf(y.mean() * len(y) ** 0.5 * 2)}
    def either(y): return {"pvalue": 2 * stats.norm.sf(abs(y.mean()) * len(y) ** 0.5 * 2)}
    def on_pair(y, x): return {"pvalue": 0.5}
    def number(y): return 1 / (1 + y[0] ** 2)
    def large(y): return 2 + y[0] ** 2
    def bare(y): return {"statistic": y.mean()}
    def both(y): return test(y) | bare(y)
    def fit(y): return {"estimate": y.mean(), "se": 1.0}
    def line(y): return stats.linregress(np.arange(len(y)), y)
    def namesake(y, rho=0.0): return {"pvalue": 0.5}
    def sided(y, alternative="two-sided"): return {"pvalue": 0.5}

    def own_words(y, alternative="two-sided"):
        if alternative not in ("two-sided", "smaller", "larger"):
            raise ValueError("invalid alternative")
        return {"pvalue": 0.5}

    def smaller(y, alternative="smaller"): return {"pvalue": 0.5}
    def flaky(y): return {"pvalue": 0.5 if y[0] > 0 else np.nan}
"""
STUDY = {"dgp": "m.py:noise", "tests": {"m": {"name": "m.py:test"}}, "hypothesis": {"rho": 1}}
STUDY |= {"replications": 20, "cluster": "serial"}


@pytest.fixture(autouse=True)
def model(write):
    write("m.py", MODEL)
    write("prices.csv", "1")


def save(changes):
    """`m` is short for the one test's function. None removes a key."""
    study = STUDY | yaml.safe_load(f"{{{changes}}}")
    if "m" in study:
        study["tests"] = {"m": {"name": f"m.py:{study.pop('m')}"}}
    study = {key: value for key, value in study.items() if value is not None}
    Path("s.yaml").write_text(yaml.safe_dump(study, sort_keys=False))


def attempt(changes, *overrides):
    """Return whether the study passes a run's trial, and its notes or its refusal."""
    save(changes)
    return trial("s.yaml", *map(parse_override, overrides))


def trial(study, *assignments):
    try:
        costs = preflight(read_request(study, assignments), isolate=False, strict=True)
    except InputError as error:
        return False, str(error)
    return True, " ".join(costs.assumptions)


def choices(advice):
    """Read `key=a, b or c`."""
    first, *others = re.split(", | or ", advice)
    return [first, *(f"{first.partition('=')[0]}={other.lstrip('=')}" for other in others)]


PAIR = "m: on_pair, hypothesis: null, dgp: 'm.py:"
BUILT_IN = "tests: [t], alternative: less, hypothesis: null, dgp: 'm.py:"
ENVELOPE = "tests: [envelope_composite], likelihood: 'm.py:density'"
#: A study's changes; a pattern for the message; and the remedy, as a template of its groups.
#: A remedy that starts with "KEY: " goes into the file, and any other on the command line.
REMEDIES = [
    # Results and estimands.
    ("m: number", r"read as a p-value\. Declare it with (\S+, \w+ or \w+),", r"\1"),
    ("m: large", r"outside.* set (\S+) \(or (=\w+)\)", r"\1 or \2"),
    ("tests: {m: {name: 'm.py:test', returns: statistic}}", r"no statistic.*or set (\S+)", r"\1"),
    ("m: number, estimand: rho", r"fits no result.* set tests.LABEL(\S+)", r"tests.m\1=rho"),
    ("m: line, estimand: rho", r"fits no result.* set tests.LABEL(\S+)", r"tests.m\1=rho"),
    ("m: fit, estimand: mu", r"choose an entry, as in (\S+)", r"estimand: '\1'"),
    ("m: fit, estimand: [1]", r"is one number.* as in (estimand: \w+)", r"\1"),
    ("m: fit, estimand: true", r"must be a number.* as in (estimand: \w+)", r"\1"),
    ("m: fit, measures: [mse]", r"declare that with `(\w+)`", r"\1=rho"),
    (
        BUILT_IN + "pair', measures: [critical_value]",
        r"only with tests.NAME(\S+)\.",
        r"tests.t\1",
    ),
    # Sides.
    ("m: bare", r"large values\. Set (\S+, \w+ or \S+)\.", r"\1"),
    ("m: both, measures: [critical_value]", r"large values\. Set (\S+, \w+ or \S+)\.", r"\1"),
    ("m: sided", r"function's own\. Set (\S+, \w+ or \S+);", r"\1"),
    ("m: sided", r"function's own\..* or set (\S+) to a word", r"\1=smaller"),
    (
        "m: smaller, sweep: {alternative: [less, greater]}",
        r"sweep (\S+)=(\S+) instead",
        r"sweep: {\1: [\2]}",
    ),
    ("tests: [t], dgp: 'm.py:parts'", r"one-sided.*? Set (\S+, \w+ or \S+)\.", r"\1"),
    # Assumptions.
    ("hypothesis: null", r"No null.* as in (hypothesis: \{)OPTION(: 0\})", r"\1rho\2"),
    ("m: namesake", r"did not follow.* add (derive: \{.*?\})", r"\1"),
    ("m: namesake", r"did not follow.* apart, set (\S+)\.", r"\1=0"),
    (PAIR + "pair'", r"assumed to be beta.* as in (hypothesis: \{.*?\})", r"\1"),
    (PAIR + "lacking'", r"has no default.*? Set (\S+)\.", r"\1=9"),
    (PAIR + "shifted'", r"y was changed.*? as in (hypothesis: \{.*?\})", r"\1"),
    (PAIR + "named'", r"do not tell the null.* as in (hypothesis: \{.*?\})", r"\1"),
    (PAIR + "named'", r"do not tell the null.* as in (hypothesis: ).* or (\{.*\})", r"\1\2"),
    (BUILT_IN + "centred'", r"was given to t.*? Set (\S+) to decide", r"\1=false"),
    (BUILT_IN + "pair'", r"fits no intercept.*? set (\S+); (=\w+)", r"\1 or \2"),
    ("tests: [t], dgp: 'm.py:parts'", r"slopes are 0.*? Set (\S+) to their", r"\1=1"),
    (
        "tests: [t], dgp: predictive, hypothesis: {beta: 1}",
        r"own null hypothesis.*? (dgp\.\w+) moves",
        r"\1=1",
    ),
    ("tests: {envelope_m: {name: 'm.py:test'}}", r"the word 'envelope'. Set (\S+ or \w+)", r"\1"),
    # Null cells and what is kept.
    ("m: bare, sweep: {dgp.rho: [2]}", r"add (\S+) to the sweep", r"\1,2"),
    (
        "tests: {m: {name: 'm.py:test', size_corrected: true}}, hypothesis: null",
        r"no null, so set `(\w+)`",
        r"\1: {rho: 1}",
    ),
    ("m: bare, keep: summary", r"needs (keep=\w+)", r"\1"),
    ("m: fit, keep: summary, measures: [median]", r"counts only; set (\S+)", r"\1"),
    ("m: fit, measures: [quantile_2]", r"probability.* as in (\S+)", r"measures: [\1]"),
    ("first_replication: 20", r"from there on, set (\S+)", r"\1"),
    # The form of a key.
    ("tests: {}, dgp: predictive, hypothesis: null", r"tests is empty.* as in '(.*)'", r"\1"),
    ("hypothesis: 1", r"null values, as in (\{.*?\})", r"hypothesis: \1"),
    ("where: 1", r'a condition in text, as in (".*?")', r"where: \1"),
    ("rho: 1", r"Did you mean '(dgp\.\w+)'", r"rho: null, sweep: {\1: [1]}"),
    ("derive: 1, c: 5", r"keys to expressions, as in (\{.*\})", r"derive: \1"),
    ("derive: {seed: '1'}", r"name an option, as in (\S+)", r"derive: {\1: '1'}"),
    ("derive: {dgp.theta: []}, c: 5", r'in text, as in (".*")', r"derive: {dgp.theta: \1}"),
    (
        "dgp: 'm.py:whole', hypothesis: {}, c: 9, derive: {dgp.n: c / 2}",
        r"use (\w+)\(…\)",
        r"derive: {dgp.n: \1(c / 2)}",
    ),
    ("sweep: 1", r"keys to values, as in `(.*)`", r"sweep: {\1}"),
    ("sweep: {'dgp.n1,dgp.n2': [1]}", r"a key, as in (\[.*\]);", r"sweep: {'dgp.n1,dgp.n2': \1}"),
    ("cells: 1", r"mappings, as in (\[.*\]),", r"cells: \1"),
    ("stream: []", r"must be a text.* as in (stream: [\w-]+)", r"\1"),
    ("labels: 1", r"names to text, as in (\{.*?\})", r"labels: \1"),
    ("data_files: [1]", r"files or folders, as in (\[.*?\])", r"data_files: \1"),
    ("nuisance: 1", r"ranges, as in (\{.*?\})", r"nuisance: \1"),
    ("dgp.theta: '${dgp.n}0', sweep: {dgp.n: [5, 6]}", r"put (\S+) under `(\w+)`", r"\2: {\1: n}"),
    (
        "dgp: 'm.py:whole', hypothesis: {}, dgp.n: [5, 6]",
        r"drop the brackets, or put it under `(\w+)`",
        r"\1: {dgp.n: [5, 6]}",
    ),
    (
        "sweep: {dgp.noise.n: [5, 6]}",
        r"cannot be swept; sweep (\S+)",
        r"sweep: {\1: [5, 6]}",
    ),
    (ENVELOPE, r"may not know, as in (nuisance: \{.*?\})", r"\1"),
    (
        "tests: [envelope_full], likelihood: 'm.py:density', hypothesis: null",
        r"needs a null; state it, as in (hypothesis: \{.*?\})",
        r"\1",
    ),
    (ENVELOPE, r"may not know.* use (\w+)", r"tests: [\1]"),
    (
        "tests: [envelope_composite], nuisance: {theta: [0.5, 0.6]}",
        r"needs the DGP's likelihood. Set (\w+): FILE.py:FUNCTION",
        r"\1: 'm.py:density'",
    ),
]


@pytest.mark.parametrize(("changes", "pattern", "remedy"), REMEDIES)
def test_a_remedy_from_a_message_removes_it(changes, pattern, remedy):
    _, text = attempt(changes)
    found = re.search(pattern, text)
    assert found, text
    advice = found.expand(remedy)
    if re.match(r"\w+: ", advice):
        attempts = [attempt(f"{changes}, {advice}")]
    else:
        attempts = [attempt(changes, each) for each in choices(advice)]
    for has_run, text in attempts:
        assert has_run, text
        assert not re.search(pattern, text)


def test_a_function_that_refuses_the_studys_side_is_given_its_own_word():
    changes = "m: own_words, alternative: less"
    advice = re.search(r"for a side, set one, as in (\S+)", attempt(changes)[1])[1]
    assert attempt(changes, advice) == (True, "")


def test_a_parameter_that_names_no_side_can_be_renamed(simulate):
    keys = {"hypothesis": {"mu": 0}, "replications": 40}
    before = {"m": lambda y, alternative="stationary": {"statistic": y.mean()}}
    text = assumed(simulate(normal, before, "dgp.mu=0,-3", **keys))
    advice = re.search(r"rename that parameter, and set (\S+ or \S+)\.", text)[1]
    after = {"m": lambda y, against="stationary": {"statistic": y.mean()}}
    for override in choices(advice):
        surface = simulate(normal, after, "dgp.mu=0,-3", override, **keys, out=override[-4:])
        assert at_5(surface, mu=-3) == 1


@pytest.mark.parametrize("override", ["alternative=greater", "tests.m.alternative=greater"])
def test_a_test_that_is_two_sided_can_be_declared_so(cli, override):
    def verdict(*overrides):
        mcsim.run("s.yaml", override, *overrides, out=(out := f"out{len(overrides)}"), quiet=True)
        cli("report", out, "-o", "verdict.txt")
        return " ".join(Path("verdict.txt").read_text(encoding="utf-8").split())

    save("m: either, sweep: {dgp.rho: [0, 1, 2]}")
    advice, same = re.findall(r"two-sided tests?, set (\S+?)[.;] ", verdict())
    assert advice == same
    assert not re.search("two-sided tests?, set", verdict(advice))


def test_a_side_that_does_not_reach_the_function_is_said_not_to():
    assert "does not change what it returns" in attempt("", "tests.m.alternative=less")[1]


def normal(rng, mu=0.0):
    return rng.normal(mu, size=9)


#: What a method returns, with any declaration, and the number of examples in the message.
RESULTS = {
    "a number": (0.5, {}, 1),
    "a pair": ((1.0, 0.5), {}, 3),
    "a triple": ((1.0, 0.0, 2.0), {"returns": "estimate"}, 1),
    "a library's names": (SimpleNamespace(pval=0.5), {}, 2),
    "a large number": (2.0, {}, 1),
    "text": ("0.5", {}, 1),
    "nothing": ({}, {}, 1),
    "a decision": ({"pvalue": True}, {}, 1),
    "an array": ([0.1, 0.2], {}, 1),
    "no estimate": ({"coef": 1.0}, {"estimand": 0}, 1),
    "no statistic": ({"pvalue": 0.5}, {"returns": "statistic"}, 1),
    "no critical value": ({"pvalue": 0.5}, {"measures": ["critical_value"]}, 1),
}
LETTERS = {"b": 1.0, "s": 0.1, "p": 0.5, "t": 2.0, "a": 0.0, "c": 2.0}
LETTERS |= {"value": 1.0, "decision": True, "text": "a", "values": [0.1, 0.2]}


def said_of(result, declared=None):
    own = dict(declared or {})
    keys = {"dgp": normal, "hypothesis": {"mu": 0}, "measures": own.pop("measures", [])}
    keys |= {"tests": {"m": {"name": lambda y: result} | own}, "replications": 3}
    has_passed, text = trial("blank", *(Assignment(*item) for item in keys.items()))
    return text if has_passed else f"Refused: {text}"


@pytest.mark.parametrize("case", RESULTS)
def test_each_example_of_a_result_can_be_returned(case):
    result, declared, count = RESULTS[case]
    text = said_of(result, declared)
    examples = re.findall(r'\{"(?:[^{}]|\{[^{}]*\})*\}', text)
    assert len(examples) == count, text
    for example in examples:
        advised = eval(example.replace("…", '"pvalue": p'), dict(LETTERS))
        then = said_of(advised, declared)
        assert not then.startswith("Refused")
        assert example not in then


@pytest.mark.parametrize(
    ("result", "pattern", "variables"),
    [
        (pd.Series({"x": 0.5}), r"its (\.to_frame\(.*?\))", ["rejection_rate", "mean"]),
        (pd.Series({"x": 0.5}), r"Its (\.\w+\(\))", ["x"]),
        (pd.DataFrame({"a": {"pvalue": 0.5}}), r"return its (\.T)", ["rejection_rate"]),
    ],
)
def test_a_table_can_be_turned_as_advised(simulate, result, pattern, variables):
    for way, variable in zip(re.findall(pattern, said_of(result)), variables, strict=True):
        surface = returning(simulate, eval(f"result{way}"), variable)
        assert surface[variable].notnull().all()
        assert assumed(surface) == ""


def returning(simulate, result, out="out"):
    return simulate(normal, {"m": lambda y: result}, hypothesis={"mu": 0}, replications=3, out=out)


@pytest.mark.parametrize("name", ["p_value", "stat", "coef", "stderr"])
def test_a_field_can_be_called_as_advised(name):
    meant = re.search("meant as `(.*?)`", said_of({name: 0.5}))[1]
    assert meant in MEANINGS
    assert not re.search("meant as|Refused", said_of({meant: 0.5}))


def test_an_own_interval_replaces_the_assumed_one(simulate):
    fit = {"estimate": 1.0, "se": 1.0}
    low, high = re.search(r"its `(\w+)` and `(\w+)`", said_of(fit)).groups()
    surface = returning(simulate, fit | {low: 0.0, high: 1.5})
    assert (at_5(surface, "length").item(), assumed(surface)) == (1.5, "")


@pytest.mark.parametrize("kind", ["dgp", "method"])
def test_code_that_draws_from_numpys_global_generator_can_be_marked(kind):
    def dgp(rng):
        return np.random.normal(size=3)  # noqa: NPY002

    def method(y):
        return {"pvalue": np.random.uniform()}  # noqa: NPY002

    def run(mark):
        code = (mark(dgp), [lambda y: 0.5]) if kind == "dgp" else (normal, [mark(method)])
        return trial("blank", *map(Assignment, ("dgp", "tests"), code))

    advice = re.search(r"two different.*@mcsim\.(\w+)", run(lambda function: function)[1])[1]
    assert run(getattr(mcsim, advice))[0]


@pytest.mark.parametrize(
    ("sample", "method", "pattern"),
    [
        (None, lambda y: 0.5, "returned None"),
        ((1, 2, 3), lambda y, x, z: 0.5, "returned 3 values"),
        ("pair", lambda y, x: 0.5, "pair was read as"),
        ("pair", lambda y: 0.5, "must take the sample first"),
        ("ragged", lambda a, b: 0.5, "For other data"),
    ],
)
def test_each_example_of_a_sample_can_be_returned(sample, method, pattern):
    def first(rng):
        shapes = {"pair": (3, 3), "ragged": (3, 4)}.get(sample)
        return tuple(map(rng.random, shapes)) if shapes else sample

    def said(dgp):
        return trial("blank", Assignment("dgp", dgp), Assignment("tests", {"m": method}))

    names = re.findall(r'"(\w)": \1', re.search(pattern + r".*?(\{.*?\})", said(first)[1])[1])
    has_passed, text = said(lambda rng: {name: rng.random(3) for name in names})
    assert has_passed, text
    assert pattern not in text


def test_a_part_of_the_sample_links_an_option():
    def said(dgp):
        tests = {"m": lambda y, rho=0: 0.5}
        return trial("blank", Assignment("dgp", dgp), Assignment("tests", tests))[1]

    name = re.search(r"return (\w+) as a part", said(lambda rng, rho=1: {"y": rng.random()}))[1]
    assert "did not follow" not in said(lambda rng, rho=1: {"y": rng.random(), name: rho})


GRID = "sweep: {dgp.rho: [1, 1.3, 1.6], dgp.n: [5, 10]}"
#: A study that is run first; a command; a pattern for its message; the command that follows it.
COMMANDS = [
    ("", "run s.yaml out=out seed=7", r"sweep over both with (\S+)\.", r"run s.yaml out=out \1"),
    ("", "run s.yaml out=out seed=7", r"folder with (out=)NAME", r"run s.yaml seed=7 \1b"),
    ("stream: a", "run s.yaml out=out stream=b", r"or set (\S+)\.", r"run s.yaml out=out \1"),
    ("", "run s.yaml out=out dgp.n", r"such as (\S+)", r"run s.yaml out=b \1"),
    ("m: flaky", "run s.yaml out=out", r"To see one: mcsim (.*)", r"\1"),
    (
        "",
        "replay out test=m --replication 1",
        r"add (--\w+)",
        r"replay out test=m --replication 1 \1",
    ),
    ("", "run s.yaml out=out dgp.n=7", r"see `mcsim (history \S+)`", r"\1"),
    (
        "",
        "run s.yaml out=out dgp.theta=2 replications=5",
        r"new version, set (\S+)\.",
        r"run s.yaml out=out dgp.theta=2 \1",
    ),
    (
        "first_replication: 10",
        "table out",
        r"run the study with (\S+) or more",
        r"run s.yaml out=out first_replication=0 \1",
    ),
    (
        GRID,
        "table out --variable size",
        r"variable (\w+), in the cells (\S+)",
        r"table out \2 --variable \1",
    ),
    (
        GRID,
        "table out --variable power",
        r"variable (\w+), in the cells (\S+)",
        r"table out \2 --variable \1",
    ),
    (GRID, "table out rho", r"such as (rho=)", r"table out \g<1>1"),
    (GRID, "table out --label n", r"such as ('.*')", r"table out --label \1"),
    (GRID, "report out -o r.csv", r"`mcsim table OUT (.*)FILE(\S+)`", r"table out \1r\2"),
    pytest.param(
        GRID + ", likelihood: 'm.py:density'",
        "table out --variable gap",
        r"add one to the study's tests, as in ('.*')",
        r"run s.yaml out=out \1",
        marks=pytest.mark.thorough,
    ),
    (GRID, "drop out", r"as in test=mine or (n=)5", r"drop out \g<1>5"),
    (GRID, "drop out n=5", r"for good, add (--\w+)", r"drop out n=5 \1"),
    (
        "m: fit, estimand: rho",
        "plot out --kind curves --variable bias,rmse",
        r"; (--kind \S+) shows several",
        r"plot out --variable bias,rmse \1",
    ),
    (
        "m: fit, keep: summary",
        "table out --variable median",
        r"run the study with (\S+) in another folder",
        r"run s.yaml out=b \1 measures=[median]",
    ),
    (
        "hypothesis: null, nuisance: {theta: [0.5, 1]}",
        "stress s.yaml",
        r"needs a null; state it, as in (\w+): (\{.*\})",
        r"run s.yaml out=b '\1=\2'",
    ),
    (
        "sweep: {dgp.rho: [1, 1.5]}, where: n > 1",
        "solve s.yaml --along n --between 2,50",
        r"the search moves; use (\S+)",
        r"solve s.yaml \1 --along n --between 2,50",
    ),
]


@pytest.mark.parametrize(("changes", "command", "pattern", "remedy"), COMMANDS)
def test_a_command_from_a_message_works(cli, changes, command, pattern, remedy):
    save(changes)
    if "out" in re.split("[ =]", command):
        mcsim.run("s.yaml", out="out", quiet=True)
    before = cli(*shlex.split(command))
    found = re.search(pattern, re.sub(r"(?<=[\w,.;])\n(?=[a-z`'-])", " ", before.err + before.out))
    assert found, before
    after = cli(*shlex.split(found.expand(remedy)))
    assert after.status == 0, after
    assert not re.search(pattern, after.err + after.out)
