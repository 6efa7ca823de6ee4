"""Measures against other packages' formulas, and their errors against the spread over seeds."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import SIGMAS, at_5, unit_files
from scipy import stats

import mcsim
from mcsim import InputError
from mcsim.analysis.measures.definitions import MEASURES


@mcsim.batched
def sample(rng, size, n=10, mu=1.0, skewed=False):
    return mu + (rng.exponential(size=(size, n)) - 1 if skewed else rng.normal(size=(size, n)))


@mcsim.batched
def mean(y, drop=0):
    y = y[:, drop:]
    se = y.std(axis=1, ddof=1) / np.sqrt(y.shape[1])
    return {"estimate": y.mean(axis=1) + 0.1, "se": se, "statistic": (y.mean(axis=1) - 1) / se}


METHODS = {"all": mean, "some": {"name": mean, "drop": 3}}


def trimmed(estimate, true_value):
    return np.clip(estimate - true_value, -0.3, 0.3).mean()


def test_the_formulas_are_those_of_rsimsum_and_simhelpers(simulate):
    count = 4000
    simulate(sample, METHODS, estimand="mu", replications=count)
    ours = mcsim.load("out", alpha=0.05, measures=list(MEASURES)).sel(test="some", alpha=0.05)
    draws = mcsim.draws("out").compute()
    estimate, se = (draws[name].sel(test="some").values for name in ("estimate", "se"))
    reference, error = draws["estimate"].sel(test="all").values, estimate - 1
    empirical, model = estimate.std(ddof=1), np.sqrt(np.mean(se**2))
    model_error = np.sqrt(np.var(se**2, ddof=1) / (4 * count * model**2))
    covers = np.mean(np.abs(estimate - estimate.mean()) <= stats.norm.ppf(0.975) * se)
    gain = reference.var() / estimate.var()
    kurtosis = stats.kurtosis(estimate, fisher=False)
    rho = np.corrcoef(estimate, reference)[0, 1]
    # The last of each triple is how near the errors must be. rsimsum's for the last three take
    # the estimates to be normal, or their mean to be known, and agree only as far as that holds.
    expected = {
        "bias": (error.mean(), empirical / np.sqrt(count), 1e-9),
        "mse": (np.mean(error**2), np.std(error**2, ddof=1) / np.sqrt(count), 1e-9),
        "model_se": (model, model_error, 1e-9),
        "empirical_se": (empirical, empirical * np.sqrt((kurtosis - 1) / count) / 2, 1e-3),
        "relative_se_error": (
            model / empirical - 1,
            model / empirical * np.sqrt((model_error / model) ** 2 + 1 / (2 * (count - 1))),
            0.1,
        ),
        "relative_precision": (gain - 1, 2 * gain * np.sqrt((1 - rho**2) / (count - 1)), 0.1),
        "bias_eliminated_coverage": (covers, np.sqrt(covers * (1 - covers) / count), 0.05),
    }
    for name, (value, its_error, tolerance) in expected.items():
        assert ours[name] == pytest.approx(value, rel=1e-9), name
        assert ours[f"{name}_mcse"] == pytest.approx(its_error, rel=tolerance), name
    robust = {
        "median": np.median(estimate),
        "median_bias": np.median(error),
        "iqr": stats.iqr(estimate),
        "decile_range": stats.iqr(estimate, rng=(10, 90)),
        "median_absolute_error": np.median(np.abs(error)),
    }
    assert {name: ours[name].item() for name in robust} == pytest.approx(robust)
    assert {*expected, *robust, "critical_value"} == {*MEASURES, "bias"}


@pytest.mark.parametrize("skewed", [False, True])
@pytest.mark.thorough
def test_each_error_matches_the_spread_over_seeds(simulate, skewed):
    seeds, measures = 200, [*MEASURES, "quantile_0.9", "median(length)", trimmed]
    keys = {"sweep": {"seed": range(seeds)}, "dgp.skewed": skewed, "alpha": 0.05}
    simulate(sample, METHODS, estimand="mu", replications=1000, **keys)
    surface = mcsim.load("out", measures=measures).sel(test="some", alpha=0.05)
    names = [name for name in surface.data_vars if f"{name}_mcse" in surface]
    assert len(names) == len(measures) + 6
    for name in names:
        reported = np.sqrt((surface[f"{name}_mcse"] ** 2).mean())
        assert reported / surface[name].std(ddof=1) == pytest.approx(
            1, abs=SIGMAS / np.sqrt(2 * seeds)
        ), name


def test_quantiles_match_closed_forms_and_stop_at_the_draws(simulate):
    simulate(sample, [mean], estimand="mu", replications=5000)
    names = ["quantile_0.975", "quantile_0.0001", "iqr(statistic)"]
    surface = mcsim.load("out", measures=names).sel(test="mean", alpha=0.05)
    law = stats.norm(1.1, np.sqrt(0.1))
    assert abs(surface[names[0]] - law.ppf(0.975)) < SIGMAS * surface[f"{names[0]}_mcse"]
    exact_error = np.sqrt(0.975 * 0.025 / 5000) / law.pdf(law.ppf(0.975))
    assert surface[f"{names[0]}_mcse"] == pytest.approx(exact_error, rel=0.35)
    assert surface[names[1]].isnull()
    assert abs(surface[names[2]] - 2 * stats.t.ppf(0.75, 9)) < SIGMAS * surface[f"{names[2]}_mcse"]


def test_failed_and_infinite_draws(simulate):
    def wild(y):
        return {"estimate": np.nan if y[0] > 2 else -np.inf if y[0] < 0 else y[0]}

    simulate(sample, [wild], replications=400)
    surface = mcsim.load("out", measures=["median", "empirical_se"]).sel(test="wild", alpha=0.05)
    assert surface["median"] == np.nanmedian(mcsim.draws("out")["estimate"])
    assert (surface["mean"], surface["median_mcse"] < 0.1) == (-np.inf, True)
    assert surface["empirical_se"].isnull()


@pytest.mark.thorough
def test_measures_work_in_tables_plots_and_reports_with_no_new_run(simulate, cli, write):
    simulate(sample, METHODS, "dgp.n=5,10,20", estimand="mu", measures=["iqr", trimmed])
    before = unit_files("out")
    write("mine.py", "def spread(draws):\n    return draws['estimate'].std('replication', ddof=1)")
    wanted = [
        "--variable",
        "empirical_se,mine.py:spread,trimmed",
        "--variable",
        "relative_precision(some)",
    ]
    table = cli("table", "out", "n=10", *wanted, "--format", "markdown").out
    rows = [
        [text.split()[0] for text in line.split(" | ")[2:]]
        for line in table.splitlines()
        if line.startswith("| 10")
    ]
    assert [row[0] for row in rows] == [row[1] for row in rows]
    assert float(rows[0][3]) > 0 == float(rows[1][3])
    assert (
        "median_bias_mcse"
        in cli("table", "out", "--variable", "median_bias", "--format", "csv").out
    )
    assert cli("plot", "out", "--variable", "mine.py:spread").status == 0
    assert cli("report", "out", "--variable", "decile_range").status == 0
    page = Path("out/report.html").read_text()
    assert all(
        words in page for words in ("Interdecile range", "trimmed", "Empirical SE", "Zip plot")
    )
    assert unit_files("out") == before


def test_a_store_never_runs_a_measure_that_it_names(cli, write):
    write("m.py", "def d(rng): return rng.random(3)\ndef e(y): return {'estimate': y[0]}")
    write("own.py", "def top(estimate):\n    open('ran', 'w').close()\n    return estimate.max()")
    words = ["dgp=m.py:d", "tests=[m.py:e]", "measures=[own.py:top,median]", "replications=20"]
    assert "top" in cli("run", "blank", *words, "cluster=serial", "out=out").out
    Path("ran").unlink()
    rebuilt = mcsim.load("out", alpha=0.2)
    assert ("median" in rebuilt, "top" in rebuilt, Path("ran").exists()) == (True, True, False)


def test_a_methods_own_number_keeps_its_name(simulate):
    surface = simulate(sample, {"m": lambda y: {"estimate": y[0], "median": 7, "top": 8}})
    assert at_5(mcsim.load(surface, measures=["median"]), "median") == 7
    both = mcsim.load(surface, measures={"top": lambda estimate: 9})
    assert (at_5(both, "top"), at_5(both, "top_returned")) == (9, 8)


def test_a_target_for_a_measure(simulate):
    keys = {"estimand": "mu", "sweep": {"dgp.n": [4, 64]}}
    surface = simulate(sample, [mean], target_mcse={"median_bias": 0.02}, **keys)
    assert surface["median_bias_mcse"].max() <= 0.02
    few, many = at_5(surface, "n_ok", test="mean").values[::-1]
    assert (few, many >= 800) == (100, True)
    everything = simulate(
        sample, [mean], measures=["iqr", trimmed], target_mcse=0.02, out="all", **keys
    )
    assert (
        max(everything[name].max() for name in ("iqr_mcse", "trimmed_mcse", "coverage_mcse"))
        <= 0.02
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"measures": ["iqr"], "keep": "summary"}, "iqr needs every replication's numbers"),
        ({"target_mcse": {"iqr": 0.1}, "keep": "summary"}, "keep=summary keeps counts only"),
        ({"measures": ["iqrs"]}, "Did you mean 'iqr'"),
        ({"target_mcse": {"bais": 0.1}}, "Did you mean 'bias'"),
        ({"target_mcse": {"bias": 0}}, "must be positive"),
        ({"measures": ["median_bias"]}, "declare that with `estimand`"),
        ({"measures": [lambda estimat, se: 0]}, "needs estimat and se"),
        ({"measures": [3]}, "names or functions"),
        ({"measures": ["mse(se)"]}, "take a field"),
        ({"labels": {"n": "$\\nosuch$"}}, "labels.n: cannot set"),
    ],
)
def test_a_measure_that_cannot_be_had_is_refused_before_work(simulate, tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(sample, [mean], **keys)
    assert not any(tmp_path.iterdir())


def test_counts_give_no_measure_that_needs_draws(simulate, cli):
    simulate(sample, [mean], estimand="mu", keep="summary")
    assert "bias" in mcsim.load("out", measures=["bias"])
    for words in (["table", "--variable", "iqr"], ["plot", "--kind", "zip"], ["export"]):
        done = cli(words[0], "out", *words[1:])
        assert (done.status, "keeps counts only (keep=summary)" in done.err) == (2, True)
    assert cli("report", "out").status == 0


@pytest.mark.parametrize(
    ("measure", "message"),
    [(lambda estimate: estimate, "one number"), (lambda x: x.nothing, "estimate, true_value")],
)
def test_a_broken_measure_is_explained(simulate, measure, message):
    with pytest.raises(InputError, match=message):
        mcsim.load(simulate(sample, [mean]), measures=[measure])


LAWS = {
    "normal": stats.norm(1e4),
    "gamma": stats.gamma(4),
    "t5": stats.t(5),
    "cauchy": stats.cauchy(),
}


@mcsim.batched
def draw(rng, size, law=LAWS["normal"]):
    return law.rvs(size=size, random_state=rng)


@mcsim.batched
def itself(y):
    return {"estimate": y, "constant": y * 0 + 0.1, "rare": np.arange(len(y)) * 0 + (y > 300)}


@pytest.mark.thorough
@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_a_mean_that_one_draw_dominates_is_marked(simulate, keep):
    sweep = {"dgp.law": LAWS, "seed": range(40)}
    for count in (300, 1000):
        surface = simulate(draw, [itself], sweep=sweep, estimand=0, replications=count, keep=keep)
    shares = at_5(surface, "bias_dominated", test="itself").mean("seed").to_series()
    assert shares.drop("t5").to_dict() == {"normal": 0, "gamma": 0, "cauchy": 1}
    assert shares["t5"] < 0.3
    assert (surface["rmse_dominated"].sel(law="cauchy")).all()
    assert not {"constant_dominated", "rare_dominated"} & set(surface)


def test_a_dominated_mean_points_to_the_median_and_sets_no_target(simulate, cli, capsys):
    keys = {"sweep": {"dgp.law": {name: LAWS[name] for name in ("gamma", "cauchy")}}, "estimand": 0}
    surface = simulate(draw, [itself], replications=1000, target_mcse=0.1, quiet=False, **keys)
    assert (
        "itself, in mean, bias, rmse (see mean_dominated): One draw dominates"
        in capsys.readouterr().err
    )
    assert surface["n_ok"].max() == 1000
    table = cli("table", "out", "--format", "markdown").out
    gamma, cauchy = (line for line in table.splitlines() if "itself" in line)
    assert (gamma.count("‡"), cauchy.count("‡")) == (0, 3)
    assert "Median bias" in table
    assert "| 0.1 |" in gamma  # A constant has no error, and no more digits than it needs.
    assert "‡" in cli("table", "out", "--variable", "empirical_se").out
    xr.testing.assert_equal(mcsim.load("out"), surface)
    assert json.loads(surface.attrs["measures"]) == {}


def test_a_true_value_that_varies_is_no_part_of_the_spread(simulate):
    def sample_effect(rng):
        return rng.normal(size=2)

    def fit(y):
        own = {"sharp": 0.1, "blunt": 0.2}.items()
        return {
            k: {"estimate": 3 * y[0] + s * y[1], "se": s, "true_value": 3 * y[0]} for k, s in own
        }

    known = {"empirical_se": 0.2, "relative_se_error": 0, "bias_eliminated_coverage": 0.95}
    measures = [*known, "relative_precision"]
    blunt = simulate(sample_effect, [fit], measures=measures, replications=1000).isel(
        test=1, alpha=0
    )
    for name, value in known.items():
        assert abs(blunt[name] - value) < SIGMAS * blunt[f"{name}_mcse"]
    assert blunt["relative_precision"].item() == pytest.approx(-0.75)


def test_precision_is_relative_to_one_named_method_and_shares_its_mark(simulate, cli):
    def tails(rng, df=1):
        return rng.standard_t(df, 9)

    def mean(y, trim=0):
        return {"estimate": np.sort(y)[trim : 9 - trim].mean()}

    sweep = {"dgp.df": [1, 30], "tests.mean.trim": [0, 4]}
    simulate(tails, [mean], sweep=sweep, replications=1000, labels={"mean": "Mine"})
    gains = mcsim.load("out", alpha=0.05, measures=["relative_precision"]).squeeze()
    assert gains["relative_precision"].sel(df=30, trim=4) < -0.2
    assert gains["relative_precision_dominated"].sel(trim=4).values.tolist() == [True, False]
    text = cli("table", "out", "--variable", "mean,relative_precision(mean[trim=4])").out
    assert re.search(r"Mean +Gain in precision over mean\[trim=4\]", text)


def test_what_cannot_be_known_is_blank(simulate):
    def far(rng):
        return 1e8 + rng.normal()

    measures = ["quantile_0.05", "quantile_0.04"]
    surface = simulate(far, [lambda y: {"estimate": y}], estimand=1e8, measures=measures)
    found = surface.isel(test=0, alpha=0)
    names = ["quantile_0.05", "bias_mcse", "quantile_0.04", "mean_mcse"]
    assert [bool(found[name].isnull()) for name in names] == [False, False, True, True]


def test_a_users_stored_measure_is_there_at_any_level(simulate):
    def high(estimate):
        return (estimate > 0).mean()

    stored = simulate(draw, [itself], measures=[high])
    assert mcsim.load("out", alpha=0.025)["high"].item() == at_5(stored, "high").item()
    with pytest.raises(InputError, match=r"target_mcse\.rejection_rate: no method has that"):
        simulate(draw, [itself], target_mcse={"rejection_rate": 0.01}, out="other")
