"""The search for a test's largest size, on sizes that are known."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import SIGMAS, margin, unit_files
from scipy import stats

import mcsim
from mcsim import InputError

PEAK = np.array([0.63, 0.31, 0.42])


def true_size(*place):
    """A peak of 20% inside the cube, and a decoy of 13% near a corner."""
    peak = 0.15 * np.exp(-np.sum((place - PEAK[: len(place)]) ** 2) / (2 * 0.17**2))
    return 0.05 + max(peak, 0.08 * np.exp(-(place[0] ** 2 + (place[1] - 1) ** 2) / (2 * 0.2**2)))


@mcsim.batched
def uniforms(rng, size, a=0.5, b=0.5, c=0.5, dimensions=2, shift=0.0):
    u = rng.random(size) / (1 + shift)
    return {"u": u, "bent": np.minimum(u * 0.05 / true_size(*(a, b, c)[:dimensions]), 1)}


@mcsim.batched
def both(u, bent):
    return {"exact": {"pvalue": u}, "peaked": {"pvalue": bent}, "size": {"estimate": u}}


def stress(*overrides, options="ab", **keys):
    usual = {"dgp": uniforms, "tests": {"p": both}, "hypothesis": {"shift": 0}, "out": "out"}
    usual |= {"nuisance": dict.fromkeys(options, (0, 1)), "cluster": "serial", "quiet": True}
    return mcsim.stress("blank", *overrides, **usual | keys)


@pytest.mark.parametrize("options", ["ab", "abc"])
@pytest.mark.thorough
def test_an_interior_peak_is_found_within_a_point(options):
    found = stress(
        f"dgp.dimensions={len(options)}", "dgp.shift=0,1", "dgp.a=0.1,0.2", options=options
    )
    assert found["worst_size"].dims == ("test",)
    assert found["test"].values.tolist() == ["p.exact", "p.peaked"]
    peaked = found.sel(test="p.peaked")
    there = true_size(*(peaked[name].item() for name in options))
    assert there > 0.19
    assert abs(peaked["worst_size"] - there) < margin(there, 5000)
    assert (peaked["n_ok"], peaked["size_flag"]) == (5000, "liberal")
    assert abs(found["worst_size"].sel(test="p.exact") - 0.05) < margin(0.05, 5000)
    # To come within a point of this peak, a grid needs 12 values a side.
    assert peaked["n_searched"] + 5000 < 12 ** len(options) * 5000 / 5
    profile = peaked["fitted_size"].sel(option="a")
    assert abs(profile.idxmax() - PEAK[0]) < 0.1
    assert Path("out/stress.png").exists()


@pytest.mark.thorough
def test_the_search_does_not_inflate_the_size_of_an_exact_test():
    seeds, count = 60, 400
    found = stress(options="a", sweep={"seed": range(seeds)}, replications=count).sel(
        test="p.exact"
    )
    assert abs(found["worst_size"].mean() - 0.05) < margin(0.05, seeds * count)
    ratio = found["worst_size"].std() / np.sqrt((found["worst_size_mcse"] ** 2).mean())
    assert abs(ratio - 1) < SIGMAS / np.sqrt(2 * seeds)
    # The largest of the rates in the store is what a naive search would report.
    naive = mcsim.load("out")["rejection_rate"].sel(test="p.exact", alpha=0.05).max("a")
    assert naive.mean() > 0.09


@pytest.mark.thorough
def test_it_resumes_and_is_the_same_on_dask(capsys):
    first = stress(replications=300)
    for path in unit_files("out")[::2]:
        path.unlink()
    xr.testing.assert_equal(stress(replications=300), first)
    capsys.readouterr()
    xr.testing.assert_equal(stress(replications=300, quiet=False), first)
    assert "computing" not in capsys.readouterr().err
    on_dask = stress(replications=300, cluster={"name": "local", "workers": 2}, out="dask")
    xr.testing.assert_equal(on_dask, first)


@pytest.mark.thorough
def test_it_keeps_to_where_and_follows_a_null_that_names_an_option():
    def groups(rng, mu1=0.0, mu2=0.0, sd=1.0):
        return {"a": rng.normal(mu1, sd, 5), "b": rng.normal(mu2, 1, 5)}

    def known_variance(a, b):
        return {"pvalue": stats.norm.sf((a.mean() - b.mean()) / np.sqrt(2 / 5))}

    keys = {"hypothesis": {"mu1": "mu2"}, "nuisance": {"sd": [0.5, 5], "mu2": [-3, 3]}}
    found = stress(dgp=groups, tests=[known_variance], where="sd <= 3", replications=300, **keys)
    assert 2 < found["sd"].item() <= 3
    exact = stats.norm.sf(stats.norm.isf(0.05) * np.sqrt(2 / (1 + found["sd"].item() ** 2)))
    assert abs(found["worst_size"] - exact) < margin(exact, 300)


@pytest.mark.thorough
def test_the_command_leaves_a_studys_own_store_alone(cli, run):
    before = run("errors=normal")
    command = [
        "stress",
        "predictive",
        "errors=normal",
        "dgp.rho=-0.95",
        "tests=[ivx,cd95,envelope]",
    ]
    command += ["replications=1000", "cluster=serial", "out=out"]
    assert "first round" in cli(*command, "--dry-run").out
    text = " ".join(cli(*command).out.split())
    assert "ivx liberal" in text
    assert "cd95 liberal" not in text
    assert "over θ from 0 to 1" in text
    assert "can miss" in text
    assert Path("out/stress/stress.png").exists()
    xr.testing.assert_equal(mcsim.load("out"), before)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"nuisance": None}, "nothing to search"),
        ({"hypothesis": None}, "needs a null"),
        ({"where": "a > 2", "dgp.a": 3}, "keeps no null cell"),
        ({"tests": [lambda u: {"estimate": u}]}, "none has a size"),
        ({"dgp": "predictive", "hypothesis": None, "nuisance": {"n": [9, 99]}}, "sweep dgp.n"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(InputError, match=message):
        stress(replications=50, **keys)
