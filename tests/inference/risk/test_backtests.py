import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import all_signs, assert_rate, at_5, margin
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mcsim import InputError
from mcsim.core.streams import RowStreams
from mcsim.dgp import RiskForecasts
from mcsim.inference import risk

BACKTESTS = {
    "sign": (risk.sign_backtest, {}),
    "kupiec": (risk.kupiec, {}),
    "independence": (risk.christoffersen, {"kind": "independence"}),
    "conditional": (risk.christoffersen, {}),
    "dq": (risk.dynamic_quantile, {}),
}
OF_HITS = list(BACKTESTS)[:4]


def backtest(name, hits, var=1.0, **options):
    function, own = BACKTESTS[name]
    return function(np.where(hits, -2 * np.asarray(var), 0.5), var, **own | options)


def test_a_case_worked_by_hand():
    hits = np.isin(np.arange(1, 251), [20, 21, 90, 150, 152, 230])
    assert tuple(backtest("sign", hits)) == pytest.approx((6, stats.binom.sf(5, 250, 0.01)))
    expected = {"kupiec": (3.55535, 1), "independence": (2.42319, 1), "dq": (30.09428, 5)}
    for name, (statistic, df) in (expected | {"conditional": (5.97854, 2)}).items():
        found = backtest(name, hits, method="asymptotic")
        assert tuple(found) == pytest.approx((statistic, stats.chi2.sf(statistic, df)), rel=1e-4)


@given(st.integers(0, 999), st.integers(0, 5), st.sampled_from([0.05, 0.3]))
def test_the_statistics_match_other_libraries(seed, lags, p):
    rng = np.random.default_rng(seed)
    hits, var = rng.random(120) < 0.25, rng.uniform(1, 2, 120)
    table = pd.crosstab(hits[:-1], hits[1:])
    theirs = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
    assert backtest("independence", hits, p=p).statistic == pytest.approx(theirs, abs=1e-9)
    counts = [hits.sum(), 120 - hits.sum()]
    theirs = stats.power_divergence(counts, [120 * p, 120 * (1 - p)], lambda_=0).statistic
    assert backtest("kupiec", hits, p=p).statistic == pytest.approx(theirs, abs=1e-9)
    past = [hits[lags - lag : 120 - lag] - p for lag in range(1, lags + 1)]
    fit = sm.OLS(hits[lags:] - p, np.column_stack([np.ones(120 - lags), var[lags:], *past])).fit()
    theirs = fit.fittedvalues @ fit.fittedvalues / (p * (1 - p))
    ours = backtest("dq", hits, var, p=p, lags=lags, method="asymptotic")
    assert tuple(ours) == pytest.approx((theirs, stats.chi2.sf(theirs, lags + 2)))


@pytest.mark.parametrize("name", OF_HITS)
@pytest.mark.parametrize("p", [0.05, 0.4])
def test_exact_pvalues_match_full_enumeration(name, p):
    hits = all_signs(11) == 1
    counts = hits.sum(axis=1)
    chances, (statistic, pvalue) = p**counts * (1 - p) ** (11 - counts), backtest(name, hits, p=p)
    rivals = chances * ((counts[:, None] == counts) if name == "independence" else 1)
    above = (rivals * (statistic >= statistic[:, None] - 1e-8)).sum(axis=-1) / rivals.sum(axis=-1)
    assert pvalue == pytest.approx(above, rel=1e-9)
    assert all(chances[pvalue <= level].sum() <= level + 1e-12 for level in np.unique(pvalue))


def test_simulated_pvalues_match_full_enumeration():
    hits, var = all_signs(11) == 1, np.linspace(1, 2, 11) ** 2
    chances = 0.3 ** hits.sum(axis=1) * 0.7 ** (~hits).sum(axis=1)
    statistic = backtest("dq", hits, var, p=0.3, lags=2, method="asymptotic").statistic
    for row in (5, 77, 600, 2000):
        pvalue = backtest("dq", hits[row], var, p=0.3, lags=2, draws=20_000, rng=0).pvalue
        low, high = (chances[statistic >= statistic[row] + s].sum() for s in (1e-7, -1e-7))
        assert low - margin(low, 20_000) <= pvalue <= high + margin(high, 20_000) + 1e-4


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "options", "size"),
    [
        ("sign", {}, 0.04118),
        ("kupiec", {"method": "asymptotic"}, 0.09476),
        ("independence", {"method": "asymptotic"}, 0.01398),
        ("conditional", {"method": "asymptotic"}, 0.00817),
        ("dq", {"draws": 19}, 0.05),
        *((name, {"method": "randomized"}, 0.05) for name in OF_HITS),
    ],
)
def test_the_size_in_a_year_of_days(name, options, size):
    hits = np.random.default_rng(1).random((30_000, 250)) < 0.01
    assert_rate(backtest(name, hits, rng=2, **options).pvalue, size)


@pytest.mark.parametrize("name", BACKTESTS)
def test_no_hits_all_hits_and_missing_values(name):
    none, every = (backtest(name, np.full(1000, each), rng=0).pvalue for each in (False, True))
    assert 0 <= min(none, every) <= max(none, every) <= 1
    assert (every < 0.002) == (name != "independence")
    function, returns = BACKTESTS[name][0], np.zeros((2, 50))
    returns[0, 7] = np.nan
    assert np.isnan(function(returns, 1.0).pvalue).tolist() == [True, False]
    with pytest.raises(InputError, match=r"returns has 1 missing.*position 7"):
        function(returns[0], 1.0)


@pytest.mark.parametrize("name", BACKTESTS)
def test_a_row_depends_neither_on_its_batch_nor_on_its_units(name):
    function, options = BACKTESTS[name]
    data = RiskForecasts(p=0.05).simulate(9, rng=0)
    options = options | {"p": 0.05} | ({} if name == "dq" else {"method": "randomized"})
    whole = function(data["returns"], data["var"], rng=RowStreams(1, 0), **options).pvalue
    part = (data[key][4:] * 2.0**-20 for key in ("returns", "var"))
    assert function(*part, rng=RowStreams(1, 4), **options).pvalue.tolist() == whole[4:].tolist()


@pytest.mark.parametrize(
    ("var", "options", "message"),
    [
        (-np.ones(50), {}, "change its sign"),
        (np.ones(49), {}, "same dates"),
        (np.ones((50, 2)), {}, "same dates"),
        (1.0, {"p": 0.99}, "such as 0.01"),
        (1.0, {"p": 5}, "p must"),
        (1.0, {"method": "chi2"}, "method"),
        (pd.Series(np.ones(50), index=range(1, 51)), {}, "different indexes"),
    ],
)
def test_bad_input_is_named(var, options, message):
    for function, _ in BACKTESTS.values():
        with pytest.raises(InputError, match=message):
            function(pd.Series(np.zeros(50)), var, **options)


@pytest.mark.thorough
def test_a_study_sets_them_beside_the_envelope(simulate):
    tests = {"sign_backtest": {"method": "randomized"}, "christoffersen": {}, "envelope_full": {}}
    sweep = {"dgp.static": [False, True], "dgp.excess": [1, 2]}
    surface = simulate("risk_forecasts", tests, "dgp.p=0.02", sweep=sweep, replications=3000)
    rates, law = at_5(surface), stats.binom(250, 0.02)
    assert surface["is_null"].values.tolist() == [[True, False], [False, False]]
    # Against a higher rate alone, the randomised sign test is the Neyman-Pearson test.
    edge, other = law.isf(0.05), stats.binom(250, 0.04)
    best = other.sf(edge) + other.pmf(edge) * (0.05 - law.sf(edge)) / law.pmf(edge)
    errors = at_5(surface, "mcse")
    for test in ("sign_backtest", "envelope_full"):
        cell = {"test": test, "static": False, "excess": 2}
        assert abs(rates.sel(cell) - best) < 4 * errors.sel(cell)
    clustered = rates.sel(static=True, excess=1)
    assert clustered.sel(test="envelope_full") > clustered.sel(test="christoffersen") > 0.1


def desk(rng, p=0.05):
    return {"returns": rng.normal(size=4), "var": stats.norm.isf(p)}


def test_a_study_never_falls_back_on_the_usual_p(simulate):
    with pytest.raises(InputError, match=r"needs `p`.*set tests.kupiec.p"):
        simulate(desk, ["kupiec"])
    with pytest.raises(InputError, match="gets p from the DGP"):
        simulate("risk_forecasts", {"kupiec": {"p": 0.01}})
    test = {"sign_backtest": {"p": 0.05, "method": "randomized"}}
    assert abs(at_5(simulate(desk, test, replications=3000)) - 0.05) < margin(0.05, 3000)


def test_shapes_that_could_be_read_sideways():
    with pytest.raises(InputError, match="several columns"):
        risk.kupiec(pd.DataFrame(np.zeros((50, 2))), 1.0)
    found = risk.sign_backtest(np.full((3, 3), -2.5), [[1], [2], [3]])
    assert found.statistic.tolist() == [3, 3, 0]


OWN_BACKTEST = """
    from scipy import stats

    def mine(returns, var, p=0.01):
        return stats.binom.sf((returns < -var).sum() - 1, len(var), p)
"""


def test_the_command_pairs_each_return_with_its_own_forecast(cli, write):
    data = RiskForecasts(p=0.05).simulate(1, rng=3)
    returns, var = data["returns"][0], data["var"][0]
    days = pd.bdate_range("2020-01-06", periods=250, name="Date")
    columns = {"r": returns, "VaR": var, "quantile": -var, "share": var / 100, "flat": 1.0}
    pd.DataFrame(columns, days).to_csv("desk.csv")
    words = ["test", "desk.csv", "--y", "r", "--p", "0.05", "--tests"]
    names = "sign_backtest,kupiec,christoffersen,dynamic_quantile"
    found = json.loads(cli(*words, names, "--x", "VaR", "--format", "json").out)
    assert [record["n"] for record in found] == [250] * 4
    assert found[2]["pvalue"] == pytest.approx(risk.christoffersen(returns, var, p=0.05).pvalue)
    write("mine.py", OWN_BACKTEST)
    pair = json.loads(
        cli(*words, "sign_backtest,mine.py:mine", "--x", "VaR", "--format", "json").out
    )
    assert pair[0]["pvalue"] == pytest.approx(pair[1]["pvalue"])
    assert not any("caution" in record for record in found)
    assert f"seen {np.sum(returns < -1)}, due 12.5" in cli(*words, names, "--x", "flat").out
    done = cli(*words, "kupiec", "--x", "quantile")
    assert (done.status, "change its sign" in done.err) == (2, True)
    assert "check the units" in " ".join(cli(*words, "kupiec", "--x", "share").out.split())


def test_a_jump_moves_the_realised_variance_and_not_the_bipower_variation():
    assert risk.bipower_variation([1, -2, 3]) == pytest.approx(np.pi / 2 * 8)
    returns = np.random.default_rng(0).standard_normal((400, 10_000)) / 100
    returns[:, 77] += 1
    # The jump meets two returns of mean size √(2/π)/100.
    expected = {risk.realised_variance: 2, risk.bipower_variation: 1 + np.sqrt(2 * np.pi) / 100}
    for measure, mean in expected.items():
        days = measure(returns)
        assert abs(days.mean() - mean) < 4 * stats.sem(days)
