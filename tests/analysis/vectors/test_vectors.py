"""Each element of a vector gets what the same number gets alone, and whole vectors get more."""

import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from helpers import SIGMAS, assert_same_results, assumed, margin, unit_files
from scipy import special, stats
from statsmodels.stats.multitest import multipletests

import mcsim
from mcsim.analysis.measures.definitions import MEASURES
from mcsim.execution.plan import planning

NULL = {"hypothesis": {"mu": 0}}


def draw(rng, n=12, k=3, mu=0.0):
    return rng.normal(mu, size=(n, k)) * np.arange(1, k + 1)


def fields(y):
    b, s = y.mean(axis=0), y.std(axis=0, ddof=1) / np.sqrt(len(y))
    pvalues = 2 * special.stdtr(len(y) - 1, -abs(b / s))
    return {"estimate": b, "se": s, "pvalue": pvalues, "statistic": b / s, "top": y.max(axis=0)}


def whole(y):
    horizons = pd.Index(np.arange(y.shape[1]) * 2, name="horizon")
    return {k: pd.Series(v, horizons) for k, v in fields(y).items()} | {"df": len(y) - 1}


def apart(y):
    own = fields(y)
    return {f"h{2 * j}": {k: v[j] for k, v in own.items()} | {"df": len(y) - 1} for j in range(3)}


def oddities(surface):
    return " ".join(
        text for own in json.loads(surface.attrs["oddities"]).values() for text, _ in own
    )


def assert_like_numbers(surface, names):
    for name in names:
        for horizon in (0, 2, 4):
            own = surface[name].sel(horizon=horizon)
            alone = own.sel(test=f"apart.h{horizon}").values
            assert np.isfinite(alone).any(), name
            np.testing.assert_array_equal(own.sel(test="whole").values, alone, name)


def with_errors(*names):
    return [*names, *("mcse" if name == "rejection_rate" else f"{name}_mcse" for name in names)]


FROM_COUNTS = with_errors(
    "rejection_rate", "mean", "bias", "rmse", "se", "coverage", "length", "top"
)


@pytest.mark.thorough
@pytest.mark.parametrize(("keep", "count"), [("draws", 150), ("summary", 150), ("draws", 1000)])
def test_counts_give_each_element_the_bits_of_a_number(simulate, keep, count):
    keys = NULL | {"keep": keep, "replications": count, "estimand": "mu"}
    surface = simulate(draw, [whole, apart], "dgp.mu=0,0.5", **keys)
    assert surface["mean"].dims == ("test", "alpha", "mu", "horizon")
    assert surface["n_ok"].dims == surface["df"].dims == surface["joint_coverage"].dims
    assert_like_numbers(surface, FROM_COUNTS)


@pytest.mark.thorough
def test_so_do_measures_other_levels_and_size_correction(simulate):
    simulate(
        draw,
        [whole, apart],
        "dgp.mu=0,0.5",
        "alternative=two-sided",
        replications=600,
        estimand="mu",
        **NULL,
    )
    names = [
        *(name for name in MEASURES if name != "relative_precision"),
        "quantile_0.9",
        "iqr(top)",
    ]

    def spread(estimate):
        return np.ptp(estimate)

    assert_like_numbers(mcsim.load("out", measures=[*names, spread]), with_errors(*names, "spread"))
    assert_like_numbers(mcsim.load("out", alpha=0.2, level=0.8), FROM_COUNTS)
    corrected = mcsim.load("out", size_corrected=True)
    assert_like_numbers(corrected, with_errors("rejection_rate"))
    assert "any_rejection_rate" not in corrected


def test_precision_is_relative_to_the_same_element(simulate):
    methods = {
        "all": lambda y: {"estimate": y.mean(0)},
        "half": lambda y: {"estimate": y[:6].mean(0)},
    }
    gain = simulate(draw, methods, replications=1500, measures=["relative_precision(all)"])
    own = gain.sel(test="half", alpha=0.05)
    assert (
        abs(own["relative_precision(all)"] + 0.5) < SIGMAS * own["relative_precision(all)_mcse"]
    ).all()


def test_a_vector_of_statistics_rejects_at_each_elements_critical_value(simulate):
    def means(y):
        return {"statistic": y.mean(axis=0) * np.sqrt(len(y))}

    surface = simulate(draw, [means], "dgp.mu=0,0.5", replications=3000, **NULL)
    own = surface.sel(alpha=0.05, mu=0.5)
    power = stats.norm.sf(stats.norm.isf(0.05) - 0.5 * np.sqrt(12))
    assert (abs(own["rejection_rate"] - power) < SIGMAS * own["mcse"]).all()


@pytest.mark.thorough
@pytest.mark.parametrize("keep", ["draws", "summary"])
@pytest.mark.parametrize("ends", ["given", "student"])
def test_joint_coverage_of_independent_intervals(simulate, keep, ends):
    def intervals(y):
        own = fields(y)
        half = stats.t.isf(0.025, 11) * own["se"]
        if ends == "given":
            return {"lower": own["estimate"] - half, "upper": own["estimate"] + half}
        return {"estimate": own["estimate"], "se": own["se"], "df": 11}

    surface = simulate(draw, [intervals], "dgp.k=1,6", estimand=0, replications=1500, keep=keep)
    own, truth = surface.sel(alpha=0.05, test="intervals"), 0.95 ** surface["k"]
    assert (abs(own["joint_coverage"] - truth) < margin(truth, 1500)).all()
    np.testing.assert_allclose(
        own["joint_coverage_mcse"], np.sqrt(truth * (1 - truth) / 1500), 0.15
    )
    assert own["joint_coverage"].sel(k=1) == own["coverage"].sel(k=1, element=0)
    assert own["coverage"].sel(k=1).isnull().values.tolist() == [False, *[True] * 5]


@pytest.mark.parametrize("field", ["pvalue", "reject"])
def test_error_rates_equal_those_worked_out_from_the_draws(simulate, field):
    def shifted(rng):
        return special.ndtr(-rng.normal([0, 0, 0, 2, 2]))

    def step_up(p, level=0.1):
        names = pd.Index(list("abcde"), name="hypothesis")
        own = stats.false_discovery_control(p)
        decided = {field: pd.Series(own if field == "pvalue" else own <= level, names), "raw": p}
        return decided | {"true_null": pd.Series([False, False, True, True, True], names[::-1])}

    surface = simulate(shifted, [step_up], replications=120).sel(test="step_up")
    raw = mcsim.draws("out")["raw"].sel(test="step_up").values
    rejects = np.array([multipletests(p, 0.1, "fdr_bh")[0] for p in raw])
    false = rejects[:, :3].sum(axis=1)
    by_replication = {
        "any_rejection_rate": rejects.any(axis=1),
        "fwer": false > 0,
        "fdr": false / np.maximum(rejects.sum(axis=1), 1),
        "average_power": rejects[:, 3:].mean(axis=1),
    }
    for name, values in by_replication.items():
        assert surface[name].sel(alpha=0.1) == pytest.approx(values.mean())
        assert surface[f"{name}_mcse"].sel(alpha=0.1) == pytest.approx(stats.sem(values), rel=0.01)
        assert surface[name].sel(alpha=0.05).isnull() == (field == "reject")
    np.testing.assert_allclose(surface["rejection_rate"].sel(alpha=0.1), rejects.mean(axis=0))


def test_a_missing_element_is_left_out_and_counted(simulate):
    def gappy(y):
        own = fields(y)
        if y[0, 0] > 1:
            own["estimate"][:] = np.nan
        elif y[0, 0] > 0:
            own["estimate"][1] = np.nan
        return {"estimate": own["estimate"], "se": own["se"], "first": y[0, 0]}

    surface = simulate(draw, [gappy], estimand=0).sel(test="gappy", alpha=0.05)
    first = mcsim.draws("out")["first"].values.ravel()
    worked, complete = np.isfinite(first).sum(), (first <= 0).sum()
    assert complete < worked < 100
    assert (surface["n_ok"], surface["n_failed"]) == (worked, 100 - worked)
    assert surface["mean_n_used"].values.tolist() == [worked, complete, worked]
    assert surface["joint_coverage_n_used"] == complete
    assert "returned NaN in estimate" in surface.attrs["messages"]


def selected(y):
    means = pd.Series(y.mean(axis=0), pd.Index(list("abc"), name="regressor"))
    truth = pd.Series(0.0, means.index[::-1])
    pick = "first" if y[0, 0] > 0 else "second"
    return {"estimate": means[means > 0], "se": 1.0, "true_value": truth, "pick": pick}


def test_labels_that_vary_within_a_cell_are_aligned(simulate):
    surface = simulate(draw, [selected, whole]).sel(test="selected", alpha=0.05).isel(horizon=0)
    means = mcsim.draws("out")["estimate"].sel(test="whole").isel(regressor=0).values
    np.testing.assert_allclose(surface["mean"], np.nanmean(np.where(means > 0, means, np.nan), 0))
    assert surface["mean_n_used"].values.tolist() == (means > 0).sum(axis=0).tolist()
    assert surface["regressor"].values.tolist() == ["a", "b", "c"]
    assert surface["n_ok"] == 100  # To select nothing is no failure.


@pytest.mark.thorough
@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_results_do_not_depend_on_how_work_is_cut(simulate, monkeypatch, keep):
    def study(out, *words, **keys):
        keys |= NULL | {"keep": keep, "stream": "s", "out": out}
        return simulate(draw, [selected, whole], "dgp.mu=0,0.5", *words, **keys)

    reference = study("reference", replications=60)
    monkeypatch.setattr(planning, "_SMALL_UNIT", 200 if keep == "draws" else 1)
    for count in (1, 2, 9, 60):
        surface = study("out", replications=count)
    assert len(unit_files("out")) > 4
    xr.testing.assert_equal(surface, reference)
    study("early", replications=25)
    study("late", replications=60, first_replication=25 if keep == "summary" else 10)
    xr.testing.assert_equal(mcsim.merge(["late", "early"], out="merged"), reference)
    if keep == "draws":
        assert_same_results("out", "reference")
        assert_same_results("merged", "reference")


@pytest.mark.thorough
def test_dropping_a_method_or_a_cell_leaves_the_other_vectors(simulate, cli):
    before = simulate(draw, [selected, whole], "dgp.mu=0,0.5", replications=1000, **NULL)
    assert cli("drop", "out", "test=selected", "--yes").status == 0
    assert cli("drop", "out", "mu=0", "--yes").status == 0
    after = mcsim.load("out")["mean"].sel(test="whole", mu=0.5)
    np.testing.assert_array_equal(after, before["mean"].sel(test="whole", mu=0.5, regressor="a"))


def test_unlabelled_lengths_that_vary_within_a_cell(simulate):
    def positive(y):
        return {"estimate": y[y[:, 0] > 0, 0]}

    with pytest.raises(mcsim.InputError, match=r"elements in one replication.*pd\.Series"):
        simulate(draw, [positive])
    beside = simulate(draw, {"beside": lambda y: {"pvalue": 0.5, "which": np.flatnonzero(y > 0)}})
    assert "`which` with lengths that vary within a cell" in oddities(beside)
    assert beside["n_ok"].min() == 100


def test_a_matrix_has_two_dimensions(simulate):
    def moments(y):
        frame = pd.DataFrame(
            y.T @ y / len(y), pd.Index(list("abc"), name="i"), pd.Index([1, 2, 3], name="j")
        )
        cube = xr.DataArray(y[:2, None] * np.ones((2, 4, 3)), dims=["t", "copy", "series"])
        return {
            "estimate": frame,
            "true_value": np.diag([1.0, 4, 9]),
            "plain": y[:2],
            "cube": cube,
            "long": frame.stack(),
        }

    surface = simulate(draw, [moments], replications=400).sel(test="moments", alpha=0.05)
    assert (abs(surface["bias"]) < SIGMAS * surface["bias_mcse"]).all()
    assert surface["true_value"].sel(i="b", j=2) == 4
    assert (surface["plain"].dims, surface["cube"].dims) == (
        ("row", "column"),
        ("t", "copy", "series"),
    )
    np.testing.assert_array_equal(surface["cube"].isel(copy=3), surface["plain"])
    np.testing.assert_array_equal(surface["long"], surface["mean"])


@pytest.mark.parametrize(
    "pairs", [[("y", 1), ("x", 1), ("y", 0), ("x", 0)], [("y", 1), ("y", 2), ("x", 2)]]
)
def test_a_multiindex_keeps_its_order_and_may_lack_pairs(simulate, pairs):
    index, truth = (
        pd.MultiIndex.from_tuples(pairs, names=["group", "time"]),
        [1, 2, 3, 4][: len(pairs)],
    )

    def effects(y):
        own = pd.Series(truth + y[: len(pairs), 0] * truth, index)
        return {"estimate": own, "se": np.array(truth, float)}

    own = simulate(draw, [effects], estimand=truth, replications=500).sel(
        test="effects", alpha=0.05
    )
    assert own["true_value"].to_series().dropna().to_dict() == dict(zip(pairs, truth, strict=True))
    assert own["se"].equals(own["true_value"])
    assert abs(own["joint_coverage"] - 0.95 ** len(pairs)) < margin(0.85, 500)
    assert own.attrs["messages"] == "[]"


def test_a_band_may_be_one_sided(simulate):
    def below(y):
        return {"lower": -np.inf, "upper": y[0] + 1.645 * np.arange(1, 4)}

    own = simulate(draw, [below], estimand=0, replications=1000)
    assert (abs(own["coverage"] - 0.95) < margin(0.95, 1000)).all()


def test_single_elements_need_not_share_a_label(simulate):
    def ends(y):
        return {
            "lower": pd.Series(y[0, 0] - 2, ["2.5%"]),
            "upper": pd.Series(y[0, 0] + 2, ["97.5%"]),
        }

    assert simulate(draw, [ends])["length"].values.ravel() == pytest.approx([4] * 3)


def test_a_batched_method_gives_a_row_for_each_sample(simulate):
    @mcsim.batched
    def batch(y):
        frame = pd.DataFrame(y.mean(axis=1), columns=pd.Index([0, 2, 4], name="horizon"))
        return {
            "estimate": frame,
            "sign": np.where(y[:, 0, 0] > 0, "up", "down"),
            "fixed": np.ones(7),
        }

    surface = simulate(draw, [batch, whole])
    np.testing.assert_allclose(*surface["mean"].values)
    assert surface["sign_share"].sel(test="batch", alpha=0.05).sum() == pytest.approx(1)
    assert "fixed" not in surface  # In a batch of seven it could pass for one number a sample.
    assert "'fixed' from batch was not kept" in assumed(surface)


@pytest.mark.parametrize("estimand", ["theta", [1.0, 0.0, -2.0], "[theta[0], 0, -2]"])
def test_an_estimand_may_be_a_list(simulate, estimand):
    def around(rng, theta=(1.0, 0.0, -2.0)):
        return rng.normal(theta)

    def backwards(y):
        return {"estimate": pd.Series(y, [9, 8, 7]), "se": 1.0}

    surface = simulate(around, [backwards], estimand=estimand).sel(alpha=0.05, test="backwards")
    assert surface["true_value"].to_series().to_dict() == {7: -2, 8: 0, 9: 1}
    assert (abs(surface["bias"]) < SIGMAS * surface["bias_mcse"]).all()


@pytest.mark.parametrize(
    ("result", "keys", "message"),
    [
        (lambda y: y[0], {}, r"array of shape \(3,\). Say whether it holds"),
        (lambda y: "yes", {}, "how often each text comes, name it"),
        (lambda y: {"estimate": y[0]}, {"estimand": [0, 0]}, "the estimate has 3 elements"),
        (lambda y: {"estimate": y[0], "se": abs(y[0, :2])}, {}, "`se` with 2 elements, beside"),
        (lambda y: {"estimate": pd.Series(y[0], [1, 1, 2])}, {}, "same label twice"),
        (lambda y: {"estimate": y.reshape(2, 6, 3)}, {}, "3 dimensions. Name them"),
        (lambda y: {"estimate": y[0, 0] + np.zeros(100_001)}, {}, "the limit is 100,000"),
        (
            lambda y: {"estimate": pd.Series(y[0], [*"abc"]).sort_values()},
            {"estimand": [0, 0, 0]},
            "their order vary",
        ),
        (
            lambda y: {"estimate": pd.Series(y[0], [*"abc"])[y[0] > 0]},
            {"estimand": [0, 0, 0]},
            "their order vary",
        ),
        (lambda y: {"pvalue": y[0]}, {}, r"outside \[0, 1\]"),
        (lambda y: {"pvalue": y[0] > 0}, {}, "returned a decision"),
        (
            lambda y: {"estimate": y[:2] if y[0, 0] > 0 else y[0]},
            {},
            "other dimensions in one call",
        ),
        (
            lambda y: {k: xr.DataArray(y[0], dims=k[0]) for k in ("estimate", "true_value")},
            {},
            "`true_value` with 3 elements along t, beside a field with 3 elements along e",
        ),
        (
            lambda y: {k: {"estimate": xr.DataArray(y[0].repeat(400), dims=k)} for k in "ab"},
            {},
            "Give those dimensions one name",
        ),
    ],
)
def test_what_cannot_be_read_is_refused_before_any_work(simulate, result, keys, message):
    with pytest.raises(mcsim.InputError, match=message):
        simulate(draw, {"f": result}, stream="s", **keys)
    assert not unit_files("out")


def test_what_earlier_releases_read_keeps_its_variables(simulate):
    def earlier(y):
        own = {"pvalue": np.array([special.ndtr(y[0, 0])]), "estimate": pd.Series([y[0, 1]], [7])}
        own |= {"params": pd.Series(y[0], list("abc")), "fdr": 0.5, "k_share": 2.0, "df": (2, 30)}
        return own | {
            "note": f"took {y[1, 0]:.9f} s",
            "k": "x",
            "huge": np.zeros(200_000),
            "model": object(),
        }

    def vector(y):
        return {"reject": y[0] > 0, "true_null": True, "level": 0.05}

    surface = simulate(draw, [earlier, vector], "dgp.k=3", replications=300)
    own = surface.sel(test="earlier", alpha=0.05)
    assert own["n_ok"] == 300
    assert own["mean"].size == own["params.a"].size == own["fdr"].size == 1
    assert (own["fdr"], own["k_share"]) == (0.5, 2)
    assert surface["fdr_"].sel(test="vector", alpha=0.05) > 0.5
    assert own["k_share_"].item() == 1
    for name in ("note", "huge", "model"):
        assert f"'{name}' from earlier was not kept" in assumed(surface)


def test_a_dimension_steps_aside_for_a_swept_key(simulate):
    def named(y):
        return {"estimate": pd.Series(y[0, :2], pd.Index([5, 6], name="n")), "k": "many"}

    surface = simulate(draw, [named], "dgp.n=4,5", "dgp.k=2,3")
    assert surface["mean"].dims[2:] == ("n", "k", "n_returned")
    assert surface["k_share"].dims[-1] == "k_returned"


def test_target_mcse_is_met_by_every_element(simulate):
    surface = simulate(draw, [whole], target_mcse={"mean": 0.05}, replications=50)
    assert 0.05 / np.sqrt(2) < surface["mean_mcse"].max() <= 0.05


def test_a_changed_element_is_noticed_before_results_are_mixed(simulate, monkeypatch):
    def moody(y):
        return {"estimate": y[0] + [0, 0, float(os.environ["SHIFT"])]}

    for keep in ("draws", "summary"):
        monkeypatch.setenv("SHIFT", "0")
        simulate(draw, [moody], keep=keep, out=keep)
        monkeypatch.setenv("SHIFT", "1")
        with pytest.raises(mcsim.InputError, match=r"gave estimate\[element=2\]"):
            simulate(draw, [moody], keep=keep, out=keep, replications=200)


def test_ten_thousand_elements_take_the_disk_of_their_bytes(simulate):
    def wide(rng):
        return rng.normal(size=10_000)

    surface = simulate(wide, {"all": lambda y: {"estimate": y}}, estimand=0)
    assert sum(path.stat().st_size for path in unit_files("out")) < 1.05 * 8 * 10_000 * 100
    values = mcsim.draws("out")["estimate"].sel(test="all")
    np.testing.assert_allclose(
        surface["mean"].sel(test="all", alpha=0.05), values.mean("replication"), atol=1e-12
    )
    with zarr.storage.ZipStore(unit_files("out")[0]) as store:
        stored = zarr.open_group(store, mode="r")["vector0"][:, 0]
    np.testing.assert_array_equal(stored.T, values[: stored.shape[1]])


def test_a_damaged_vector_is_computed_again(simulate):
    simulate(draw, [whole], replications=1000)
    shutil.copytree("out", "reference")
    content = bytearray((path := unit_files("out")[0]).read_bytes())
    content[content.index(b"vector0/0.0.0") + 100] ^= 1
    path.write_bytes(content)
    with pytest.raises(mcsim.InputError, match="damaged"):
        mcsim.draws("out")["estimate"].compute()
    simulate(draw, [whole], replications=1000)
    assert_same_results("out", "reference")


@pytest.mark.thorough
def test_dask_gives_the_same_bits(simulate):
    for out, cluster in (("reference", "serial"), ("out", {"name": "local", "workers": 2})):
        simulate(
            draw, [selected, whole], "dgp.mu=0,0.5", replications=1500, cluster=cluster, out=out
        )
    assert_same_results("out", "reference")
