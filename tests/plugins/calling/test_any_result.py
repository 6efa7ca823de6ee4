"""Every number that a method returns is kept, and one call can give several results."""

import json
import math
from collections import namedtuple
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import SIGMAS, assert_same_results, assumed, at_5, margin
from scipy import stats

import mcsim
from mcsim import InputError


def normal(rng, n=25, mu=0.0):
    return rng.normal(mu, size=n)


def fit(y):
    z = y.mean() * math.sqrt(len(y))
    return {"estimate": y.mean(), "se": len(y) ** -0.5, "pvalue": math.erfc(abs(z) / math.sqrt(2))}


def test_an_estimate_its_error_and_its_pvalue_are_all_kept(simulate):
    def more(y):
        return fit(y) | {"square": y[0] ** 2, "positive": y[0] > 0, "statistic": 1.0}

    tests = {"m": {"name": more, "estimand": "mu"}}
    keys = {"hypothesis": {"mu": 0}, "sweep": {"dgp.mu": [0, 0.4]}, "replications": 2000}
    surface = simulate(normal, tests, **keys)
    cell = surface.sel(test="m", alpha=0.05, mu=0.4)
    power = stats.norm.sf(1.96 - 2) + stats.norm.cdf(-1.96 - 2)
    exact = {
        "bias": 0,
        "rmse": 0.2,
        "coverage": 0.95,
        "square": 1.16,
        "positive": stats.norm.cdf(0.4),
    }
    for name, value in exact.items():
        assert abs(cell[name] - value) < SIGMAS * cell[f"{name}_mcse"]
    assert abs(cell["rejection_rate"] - power) < margin(power, 2000)
    assert cell["se"] == pytest.approx(0.2)
    assert cell["square_mcse"] == pytest.approx(math.sqrt((2 + 4 * 0.16) / 2000), rel=0.15)
    assert "estimate ± 1.96 se" in assumed(surface)
    xr.testing.assert_equal(simulate(normal, tests, **keys, keep="summary", out="counts"), surface)


def nested(y):
    return {"all": fit(y), "half": fit(y[:12])}


SEVERAL = {
    "frame": lambda y: pd.DataFrame(nested(y)).T,
    "tidy": lambda y: pd.DataFrame(nested(y)).T.rename_axis("term").reset_index(),
    "series": lambda y: {name: pd.Series(own) for name, own in nested(y).items()},
    "objects": lambda y: {name: namedtuple("Fit", own)(**own) for name, own in nested(y).items()},
    "batched": mcsim.batched(
        lambda y: {
            k: pd.DataFrame([nested(row)[k] for row in y]).to_dict("list") for k in ("all", "half")
        }
    ),
}


@pytest.mark.thorough
@pytest.mark.parametrize("form", SEVERAL)
def test_several_results_equal_separate_calls(simulate, form):
    tests = {"a": fit, "b": lambda y: fit(y[:12]), "m": nested, "other": SEVERAL[form]}
    surface = simulate(
        normal, {k: {"name": f, "estimand": 0} for k, f in tests.items()}, replications=30
    )
    assert surface["test"].values.tolist() == [
        "a",
        "b",
        "m.all",
        "m.half",
        "other.all",
        "other.half",
    ]
    for values in surface.values():
        np.testing.assert_array_equal(values[:2], values[2:4])
        np.testing.assert_array_equal(values[:2], values[4:])


@pytest.mark.thorough
def test_each_result_has_its_own_estimand_failures_and_verdict(simulate, cli):
    def mixed(y):
        flaky = {"pvalue": np.nan if y[0] > 1 else fit(y)["pvalue"] / 4}
        return {"mu": fit(y), "square": {"estimate": y[0] ** 2}, "flaky": flaky, "n": len(y)}

    tests = {"m": {"name": mixed, "estimand": {"mu": "mu", "square": "1 + mu ** 2"}}}
    surface = simulate(normal, tests, "dgp.mu=0,0.5", hypothesis={"mu": 0}, replications=400)
    assert at_5(surface, "true_value", mu=0.5).to_series().dropna().to_dict() == {
        "m.mu": 0.5,
        "m.square": 1.25,
    }
    failed = at_5(surface, "n_failed", mu=0).to_series()
    assert abs(failed.pop("m.flaky") / 400 - 0.1587) < margin(0.1587, 400)
    assert not failed.any()
    assert at_5(surface, "n", test="m", mu=0) == 25
    flags = mcsim.verdict("out")["size_flag"].sel(mu=0).to_series().to_dict()
    assert flags == {"m": "", "m.mu": "holds", "m.square": "", "m.flaky": "liberal"}
    assert "m.flaky" in cli("table", "out", "test=m").out
    assert "Mean of n" in cli("table", "out", "--variable", "n").out
    assert cli("plot", "out", "--variable", "n").status == cli("report", "out").status == 0
    assert "m.square holds" not in Path("out/report.html").read_text()


def test_a_table_leaves_blank_what_a_result_lacks(simulate):
    def table(y):
        return pd.DataFrame({"estimator": {"estimate": y.mean()}, "test": {"pvalue": 0.01}}).T

    surface = simulate(normal, [table])
    assert (surface["n_ok"] == 100).all()
    assert at_5(surface).isnull().values.tolist() == [True, False]
    assert json.loads(surface.attrs["messages"]) == []


def test_a_result_that_a_cell_does_not_have_has_not_failed(simulate):
    def each(y):
        return {f"y{i}": {"estimate": y[i]} for i in (*range(1, len(y)), 0)}

    surface = simulate(normal, [each], "dgp.n=2,3")
    assert surface["test"].values.tolist() == ["each.y1", "each.y2", "each.y0"]
    assert at_5(surface, "n_ok", test="each.y2").values.tolist() == [0, 100]
    assert not surface["n_failed"].any()


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_a_missing_pvalue_never_passes_for_a_non_rejection(simulate, keep):
    def gives_up(y):
        return {"converged": False} if y[0] > 0 else {"converged": True, "pvalue": 0.0}

    def half(y):
        return {"estimate": y[0], "pvalue": np.nan if y[0] > 0 else 0.0, "extra": np.nan}

    tests = {"gives_up": gives_up, "half": {"name": half, "estimand": 0}}
    for count in (1, 37, 200):
        surface = simulate(normal, tests, replications=count, keep=keep)
    assert (surface["rejection_rate"] == 1).all()
    assert (at_5(surface, "n_ok") / 200 == at_5(surface, "converged", test="gives_up")).all()
    assert (at_5(surface, "n_ok") + at_5(surface, "n_failed") == 200).all()
    assert "returned NaN as pvalue" in surface.attrs["messages"]
    xr.testing.assert_equal(
        simulate(normal, tests, replications=200, keep=keep, out="new"), surface
    )


def test_any_name_is_kept_and_what_is_no_number_is_reported(simulate):
    names = ["mean", "n", "n_ok", "R^2", "a/b", "x@1", "bias_mcse", ".zattrs", "ok", "p_value"]

    def odd(y):
        return dict(zip(names, range(10), strict=True)) | {
            "residuals": [y, None],
            "fit": {"aic": 3},
            "none": None,
        }

    surface = simulate(normal, [odd], "dgp.n=5,6").sel(test="odd", alpha=0.05, n=5)
    kept = ["mean_returned", "n_returned", "n_ok_returned", "R^2", "a_b", "x@1"]
    kept += ["bias_mcse_returned", "_zattrs", "ok", "p_value"]
    assert [surface[name].item() for name in kept] == list(range(10))
    assert surface["n_ok"] == 100
    assert at_5(mcsim.load("out"), "aic", test="odd.fit", n=5) == 3
    assert "'residuals' from odd was not kept" in assumed(surface)
    assert "If it is meant as `pvalue`" in assumed(surface)


def test_details_beside_a_pvalue_leave_the_label_alone(simulate):
    surface = simulate(normal, {"m": lambda y: {"pvalue": 0.5, "info": {"steps": 4}}})
    assert at_5(surface, "info.steps").to_series().to_dict() == {"m": 4}


def test_other_numbers_do_not_drive_the_precision(simulate):
    def wide(y):
        return {"pvalue": 0.5, "wide": 100 * y[0]}

    assert simulate(normal, [wide], target_mcse=0.02)["n_ok"].max() == 100
    alone = simulate(normal, {"m": lambda y: {"first": y[0]}}, target_mcse=0.04, out="alone")
    assert alone["n_ok"].max() == 800


def test_a_statistic_beside_a_pvalue_decides_only_if_declared(simulate):
    def both(y):
        return {"statistic": y.mean(), "pvalue": 1.0}

    tests = {"usual": both, "declared": {"name": both, "returns": "statistic"}}
    for count in (100, 200):
        surface = simulate(normal, tests, "dgp.mu=0,2", hypothesis={"mu": 0}, replications=count)
    assert at_5(surface).values.tolist() == [[0, 0], [0.05, 1]]
    simulate(normal, tests, "dgp.mu=0,2", hypothesis={"mu": 0}, replications=200, out="fresh")
    assert_same_results("out", "fresh")


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda y: {}, r'returned no number. .*\{"estimate": b'),
        (lambda y: {"method": object()}, "returned no number"),
        (lambda y: "0.5", r"returned '0.5', not a p-value"),
        (lambda y: [0.1, 0.2], r'Say whether .*\{"pvalue": values\}'),
        (lambda y: {"pvalue": y}, r"outside \[0, 1\]"),
        (lambda y: {"a": {"estimate": ["a", "b"]}}, "not an estimate"),
        (lambda y: {"a": {"pvalue": 2.0}}, r"outside \[0, 1\] for a"),
        (lambda y: {"estimate": 1, "lower": 0}, "only one of"),
        (lambda y: {"pvalue": True}, r'\{"reject": decision\}'),
        (lambda y: {1: 0.5, "1": 0.5}, "two keys"),
        (lambda y: pd.DataFrame(nested(y)), r"return its \.T"),
        (lambda y: pd.DataFrame({"pvalue": [0.1, 0.2]}, index=["a", "a"]), "share a name"),
        ({"name": lambda y: {"coef": 1.0}, "estimand": "mu"}, "returns no estimate"),
        ({"name": fit, "estimand": "mew"}, "tests.m.estimand: unknown option of normal 'mew'"),
        ({"name": fit, "estimand": [1, 2]}, "but the estimate is one number"),
        ({"name": nested, "estimand": {"al": 0}}, "Did you mean 'all'"),
    ],
)
def test_a_wrong_result_is_refused_with_the_right_form(simulate, tmp_path, method, message):
    with pytest.raises(InputError, match=message):
        simulate(normal, {"m": method})
    assert not any(tmp_path.iterdir())
