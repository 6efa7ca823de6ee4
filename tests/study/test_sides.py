"""A side is read in any library's words, and a word that names none is pointed out."""

import pytest
from helpers import assumed, at_5

import mcsim
from mcsim import InputError
from mcsim.config.request import read_request
from mcsim.study.sides import read_side, side_of

WORDS = {
    "greater": ["greater", "larger", "increasing", "inc", "i", "Upper", "right-tailed", ">"],
    "less": ["less", "smaller", "s", "decreasing", "dec", "d", "lower_tail", "LEFT", "less than"],
    "two-sided": ["two-sided", "two.sided", "two_tailed", "2-sided", "2s", "2", "both", "!="],
    "unknown": ["l", "one-sided", "stationary", "sided", "", None, 0.5, ["less"]],
}


@pytest.mark.parametrize("side", WORDS)
def test_words_name_their_side(side):
    assert [read_side(word) for word in WORDS[side]] == [side] * len(WORDS[side])


def noise(rng, mu=0.0):
    return rng.normal(mu, 1, 20)


KEYS = {"hypothesis": {"mu": 0}, "sweep": {"dgp.mu": [-1, 0, 1]}, "replications": 200}


@pytest.mark.filterwarnings("ignore:alternative=.2s. is a deprecated")
def test_a_statistic_rejects_where_statsmodels_own_pvalue_does(simulate):
    from statsmodels.stats.weightstats import ztest

    def bare(y, alternative):
        return {"statistic": ztest(y, alternative=alternative)[0]}

    words = ["smaller", "larger", "2s"]
    tests = {
        f"{label}_{word}": {"name": test, "alternative": word}
        for word in words
        for label, test in {"bare": bare, "whole": ztest}.items()
    }
    surface = simulate(noise, tests, **KEYS, measures=["critical_value"])
    rejects = (at_5(surface, mu=[-1, 1]) > 0.5).values.tolist()
    assert rejects[::2] == rejects[1::2] == [[True, False], [False, True], [True, True]]
    values = at_5(surface, "critical_value", mu=0).values
    assert values[::2].tolist() == values[1::2].tolist()
    assert values[0] < 0 < values[2] < values[4]
    assert "bare_2s was taken to reject at large absolute values" in assumed(surface)
    # The side that a one-sided test leaves to the null counts in none of its means.
    assert (mcsim.verdict("out")["mean_power"].sel(test="whole_smaller") > 0.9).all()


def speaks_statsmodels(y, x, alternative="smaller"):
    return {"pvalue": 0.5, "side": ["smaller", "two-sided", "larger"].index(alternative)}


@pytest.mark.parametrize(
    ("overrides", "side"),
    [
        ([], 0),
        (["alternative=less"], 0),
        (["alternative=two-sided"], 1),
        (["alternative=greater"], 2),
    ],
)
def test_a_function_is_told_the_studys_side_in_its_own_words(run, overrides, side):
    surface = run(*overrides, tests=[speaks_statsmodels], replications=2)
    assert (surface["side"] == side).all()


@pytest.mark.parametrize("word", ["stationary", "l", 0.5])
def test_a_word_that_names_no_side_is_never_silently_greater(simulate, word):
    def bare(y, alternative):
        return {"statistic": y.mean()}

    tests = {"bare": bare, "whole": lambda y, alternative: {"pvalue": 0.5}}
    overrides = (f"tests.{label}.alternative={word}" for label in tests)
    text = assumed(simulate(noise, tests, *overrides, **KEYS))
    assert f"tests.bare.alternative={word} names no side" in text
    assert "whole" not in text


def test_a_stated_side_may_be_swept_or_derived(simulate):
    tests = {"m": lambda y: {"statistic": y.mean()}}
    swept = simulate(noise, tests, "tests.m.alternative=less,greater", **KEYS)
    assert (at_5(swept, test="m", mu=-1) > 0.5).values.tolist() == [True, False]
    derive = {"tests.m.alternative": "'less' if k else 'greater'"}
    derived = simulate(noise, tests, "k=1,0", derive=derive, **KEYS, out="derived")
    assert (at_5(derived, test="m", mu=-1) > 0.5).values.tolist() == [True, False]
    assert assumed(swept) == assumed(derived) == ""
    with pytest.raises(InputError, match="must be 'greater', 'less' or 'two-sided'"):
        simulate(noise, tests, "tests.m.alternative=sideways")


@pytest.mark.parametrize(
    ("test", "fields", "side"),
    [
        ("t", ["pvalue"], "less"),
        ("envelope", ["statistic", "null_statistic"], "less"),
        ("m.py:untold, bound: true", ["statistic", "null_statistic"], "unknown"),
        ("m.py:told", ["pvalue"], "less"),
        ("m.py:told, alternative: larger", ["pvalue"], "greater"),
        ("m.py:told, alternative: odd", ["pvalue"], "unknown"),
        ("m.py:told, alternative: odd", ["statistic"], "greater"),
        ("m.py:told", ["estimate"], "unknown"),
        ("m.py:untold", ["pvalue", "statistic"], "unknown"),
        ("m.py:untold", ["statistic"], "less"),
        ("m.py:untold, returns: statistic", ["pvalue", "statistic"], "less"),
        ("m.py:untold, alternative: two-sided", ["pvalue"], "two-sided"),
    ],
)
def test_the_side_of_a_test_is_known_only_if_it_was_told_or_stated(write, test, fields, side):
    write("m.py", "def told(y, x, alternative): ...\ndef untold(y, x): ...")
    name, _, rest = test.partition(", ")
    study = write("s.yaml", f"alternative: less\ntests: {{m: {{name: '{name}', {rest}}}}}")
    (variant,) = read_request(study).grid.variants
    assert side_of(variant, fields) == side
