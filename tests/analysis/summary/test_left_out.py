"""What an average leaves out is counted beside it, and nothing is put in its place."""

import json
import re
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import FIXTURES, at_5
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.stattools import kpss

import mcsim
from mcsim.analysis.summary.dominance import dominated
from mcsim.analysis.summary.exact_sums import add_to
from mcsim.analysis.summary.tallies import summarise, tally, with_one_interval

KEEPS = pytest.mark.parametrize("keep", ["draws", "summary"])


def noise(rng, n=20, mu=0.0):
    return rng.normal(mu, 1, n)


def words_of(done):
    return " ".join(done.out.split())


def test_an_absent_field_is_counted(simulate, cli, capsys):
    def choose(y):
        return {"first": y[0]} | ({"positive": 1} if y[0] > 1 else {"other": 1})

    surface = simulate(noise, [choose], replications=200, quiet=False, measures=["iqr(other)"])
    said = capsys.readouterr().err
    high = int((mcsim.draws("out")["first"] > 1).sum())
    assert at_5(surface, "positive_n_used") == high
    assert at_5(surface, "other_n_used") == at_5(surface, "iqr(other)_n_used") == 200 - high
    assert "first_n_used" not in surface
    assert f"in 'positive': {high} of 200 for choose" in said
    table = words_of(cli("table", "out", "--variable", "first,positive"))
    assert " 1† " in table
    assert f"† Replications in 'Mean of positive': {high} of 200 for choose." in table
    assert f"{high} of 200" in mcsim.plot("out", variable="positive").get_suptitle()


def test_a_field_of_that_name_stays_the_users(simulate, cli):
    def both(y):
        return {"a_n_used": 0.5} | ({"a": 1} if y[0] > 0 else {})

    assert at_5(simulate(noise, [both]), "a_n_used") == 0.5
    assert "0.5 of" not in cli("table", "out").out


@KEEPS
def test_infinite_estimates_are_named_and_their_intervals_counted(simulate, cli, keep):
    def odds(y):
        wild = np.inf if y[0] > 1 else 0
        return {"estimate": y.mean() + wild, "se": 0.2 + wild, "first": y[0], "wild": y[0] > 1}

    surface = simulate(noise, [odds], estimand=0, keep=keep)
    wild = round(100 * at_5(surface, "wild").item())
    assert at_5(surface, "coverage_n_used") == at_5(surface, "length_n_used") == 100 - wild < 95
    table = words_of(cli("table", "out", "--variable", "coverage,length"))
    assert f"'Coverage', 'Mean interval length': {100 - wild} of 100 for odds." in table
    assert f"odds gave an infinite `estimate` in {wild} replications." in table


def patchy(y):
    """Its interval always covers. It cannot be had in half of the samples, nor ever at n = 3."""
    ends = (np.nan, np.nan) if y[0] > y[1] or len(y) == 3 else (y.mean() - 5, y.mean() + 5)
    return {"estimate": y.mean(), "se": 0.05, "lower": ends[0], "upper": ends[1], "pvalue": 0.5}


@KEEPS
def test_no_interval_stands_in_for_a_missing_one(simulate, keep):
    more = ["median(length)", "bias_eliminated_coverage"] if keep == "draws" else []
    surface = simulate(noise, [patchy], "dgp.n=3,20", estimand="mu", keep=keep, measures=more)
    expected = {"coverage": 1, "length": 10} | dict(zip(more, (10, 1), strict=False))
    for name, value in expected.items():
        assert at_5(surface, name, n=20) == pytest.approx(value)
        assert np.isnan(at_5(surface, name, n=3))
    assert at_5(surface, "bias_n_used", n=20) == 100 > at_5(surface, "n_ok", n=20)


def test_a_cell_that_never_gives_an_interval_has_the_one_from_its_error(simulate, cli):
    def either(y):
        own = {"lower": -5, "upper": 5} if len(y) > 3 else {}
        return {"estimate": y.mean(), "se": 0.5} | own

    surface = simulate(noise, [either], "dgp.n=3,20", estimand="mu", measures=["median(length)"])
    for name in ("length", "median(length)"):
        assert surface[name].values[0, 0] == pytest.approx([1.96, 10], abs=1e-3)
    assert "that it does not state or 95%, as estimate ± 1.96 se" in words_of(cli("table", "out"))


@given(
    st.lists(st.sampled_from(["given", "nan", "se", "df"]), min_size=2, max_size=8),
    st.integers(1, 7),
)
def test_the_interval_does_not_depend_on_how_the_work_is_cut(kinds, cut):
    calls = {
        "given": {"lower": -1.0, "upper": 2.0},
        "nan": {"lower": np.nan, "upper": np.nan},
        "se": {},
        "df": {"df": 3.0},
    }
    rows = [{"estimate": 0.1, "se": 0.25, "true_value": 0.0} | calls[kind] for kind in kinds]
    may_build, lengths = bool({"se", "df"} & {*kinds}), []
    for parts in ([rows], [rows[:cut], rows[cut:]]):
        counts = {}
        for part in filter(None, parts):
            names = {name for row in part for name in row}
            columns = {k: np.array([[row.get(k, np.nan) for row in part]]) for k in names}
            add_to(counts, tally(columns, [0.05]))
        lengths.append(summarise(with_one_interval(counts, may_build)[0], [0.05])["length"][0])
    factor = stats.t.ppf(0.975, 3) if "df" in kinds else stats.norm.ppf(0.975)
    expected = 3 if "given" in kinds else factor / 2 if may_build else np.nan
    np.testing.assert_allclose(np.ravel(lengths), expected)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("wrong", "text"),
    [
        ({"se": -1.0}, "a negative `se`"),
        ({"df": 0}, "a `df` that is not positive"),
        ({"lower": 1, "upper": -1}, "`lower` above `upper`"),
        ({"pvalue": 0.123456, "pvalue_lower": 0.9}, "`pvalue_lower` above `pvalue`"),
        ({"own": -np.inf}, "an infinite `own`"),
    ],
)
def test_impossible_results_are_counted_and_named(simulate, cli, wrong, text):
    usual = {"se": 1.0, "df": 9, "lower": -1, "upper": 1, "pvalue": 0.95, "pvalue_lower": 0.1}

    def method(y):
        own = wrong if y[0] > 1 else {name: usual.get(name, 0) for name in wrong}
        return {"estimate": 0.0, "se": 1.0, "is_wrong": y[0] > 1} | own

    surface = simulate(noise, [method], estimand=0, measures=["model_se"])
    count = round(100 * at_5(surface, "is_wrong").item())
    assert f"method gave {text} in {count} replications" in words_of(cli("table", "out"))
    assert at_5(surface, "se") == at_5(surface, "model_se") == 1
    assert at_5(surface, "coverage") == (1 - count / 100 if "lower" in wrong else 1)


def oddities(surface):
    return [text for own in json.loads(surface.attrs["oddities"]).values() for text, _ in own]


def test_a_librarys_clipped_pvalues_are_named_and_the_advice_works(simulate):
    def stationarity(y):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            statistic, pvalue = kpss(y, nlags=4)[:2]
        return {"pvalue": pvalue, "statistic": statistic}

    surface = simulate(noise, [stationarity], "dgp.n=100", hypothesis={"mu": 0}, replications=1500)
    pvalues = mcsim.draws("out")["pvalue"].values
    (text,) = oddities(surface)
    assert f"no p-value above 0.1, and {(pvalues == 0.1).mean():.0%} of them equal it" in text
    assert 0.02 < at_5(surface) < 0.07
    assert not oddities(mcsim.load("out", alpha=0.025))
    advised = re.search("set (returns=\\w+)", text)[1].replace(
        "returns", "tests.stationarity.returns"
    )
    keys = {"hypothesis": {"mu": 0}, "out": "advised"}
    by_statistic = simulate(noise, [stationarity], "dgp.n=100", advised, **keys)
    assert not oddities(by_statistic)
    assert by_statistic["rejection_rate"].sel(alpha=0.1).item() == pytest.approx(0.1)
    assert "no p-value above 0.1" in oddities(mcsim.load("out", alpha=0.2))[0]
    assert "no p-value below 0.01" in oddities(mcsim.load("out", alpha=0.005))[0]


@pytest.mark.parametrize("effects", ["0", "0,1", "1", "3"])
def test_a_monte_carlo_test_is_not_taken_for_clipped(simulate, effects):
    def flips(y, rng):
        others = rng.choice([-1, 1], (99, len(y))) @ y
        return (1 + np.sum(others >= y.sum())) / 100

    keys = {"hypothesis": {"mu": 0}, "replications": 800}
    assert not oddities(simulate(noise, [flips], f"dgp.mu={effects}", **keys))


def marks(field, values):
    main, own = dominated(tally({field: values}, []))
    return own[field] if own else main["mean"]


def false_discoveries(rng):
    """Of 40 true nulls whose statistics have the correlation 0.8, as at a 0.1% threshold."""
    z = 0.8**0.5 * rng.normal(size=(200, 300, 1)) + 0.2**0.5 * rng.normal(size=(200, 300, 40))
    return (abs(z) > 3).sum(axis=-1).astype(float)


BOUNDED = {
    "a count": false_discoveries,
    "a share": lambda rng: (count := false_discoveries(rng)) / (count + 6),
    "small p-values": lambda rng: stats.norm.sf(rng.normal(4, 1, (200, 300))),
    "a rare lag": lambda rng: rng.choice([4.0, 12.0], (200, 300), p=[0.996, 0.004]),
    "a rare miss": lambda rng: 1 - (rng.random((200, 300)) < 0.004) / 7,
}


@pytest.mark.parametrize("name", BOUNDED)
def test_a_bounded_quantity_is_not_marked(name):
    assert not marks("own", BOUNDED[name](np.random.default_rng(1))).any()


def test_a_bounded_quantity_in_percent_is_hardly_ever_marked():
    assert marks("own", 100 * BOUNDED["a share"](np.random.default_rng(1))).mean() <= 0.02


@pytest.mark.parametrize("field", ["own", "estimate"])
@pytest.mark.parametrize("scale", [1e-100, 1e-9, 1])
def test_a_missing_mean_is_still_marked_at_any_scale_and_among_zeros(field, scale):
    rng = np.random.default_rng(1)
    draws = scale * rng.standard_cauchy((200, 3000))
    assert marks(field, draws).mean() > 0.98
    assert marks(field, draws * (rng.random(draws.shape) < 0.3)).mean() > 0.98


@KEEPS
def test_a_released_store_is_corrected(keep):
    shutil.unpack_archive(FIXTURES / "format2/intervals.zip")
    stored, now = xr.open_zarr(f"{keep}/surface.zarr", chunks=None), mcsim.load(keep)
    assert at_5(stored.load(), "coverage", test="patchy") < 0.9
    assert at_5(now, "df", test="student") == 4
    if keep == "draws":
        xr.testing.assert_equal(now, mcsim.run(FIXTURES / "intervals.yaml", out="new", quiet=True))
        assert at_5(now, "coverage", test="patchy") == 1
    else:  # Counts cannot be mended.
        assert np.isnan(at_5(now, "coverage", test="patchy"))
        assert "an earlier release" in oddities(now)[0]
        assert at_5(now, "coverage", test="student") == at_5(stored, "coverage", test="student")
        assert json.loads(now.attrs["intervals"])["student"] == ["normal"]
