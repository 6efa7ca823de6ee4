"""Advice on a study's keys and on what is assumed of it."""

import re
import shlex
from pathlib import Path

import pytest
from advice_helpers import begin, keys, perform
from helpers import assumed, at_5

import mcsim


@pytest.fixture(autouse=True)
def model(write):
    begin()
    write("prices.csv", "1")


def attempt(changes, *overrides):
    begin()
    return perform(keys(changes), shlex.join(["try", *overrides]))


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
    ("tests: {envelope_m: {name: 'm.py:test'}}", r"in the name. Set (\S+ or \w+)", r"\1"),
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


@pytest.mark.thorough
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

    perform(keys("m: either, sweep: {dgp.rho: [0, 1, 2]}"))
    advice, same = re.findall(r"two-sided tests?, set (\S+?)[.;] ", verdict())
    assert advice == same
    assert not re.search("two-sided tests?, set", verdict(advice))


def test_a_side_that_does_not_reach_the_function_is_said_not_to():
    assert "does not change what it returns" in attempt("", "tests.m.alternative=less")[1]


def normal(rng, mu=0.0):
    return rng.normal(mu, size=9)
