"""`solve`, on tests whose power is known."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import SIGMAS, unit_files
from known_curves import Known, search, sign_power
from known_models import (
    Z05,
    bare_mean,
    gaussian,
    heavy,
    normal,
    normal_density,
    randomised_sign,
    sign,
    student,
    two_normals,
    two_normals_density,
    wilcoxon,
    z,
    z_of_first,
    z_power,
)
from scipy import optimize, special

import mcsim
from mcsim import InputError
from mcsim.report.solutions import sentences, solve_table

SHIFT = Z05 + special.ndtri(0.8)


def solve(*overrides, **keys):
    usual = {"dgp": normal, "tests": [z], "hypothesis": {"mu": 0}, "between": (10, 2000)}
    usual |= {"cluster": "serial", "out": "out", "replications": 2000, "quiet": True}
    return mcsim.solve("blank", *overrides, **usual | keys)


def assert_inside(found, known, name="value"):
    """The interval is stretched from 1.96 standard errors to those of every statistical test."""
    ends = ("low", "high") if name == "value" else (f"{name}_low", f"{name}_high")
    assert (abs(found[name] - known) <= SIGMAS / 1.96 * (found[ends[1]] - found[ends[0]]) / 2).all()


@pytest.mark.thorough
def test_the_sample_sizes_and_efficiencies_of_three_tests_of_a_mean():
    tests = [z, student, randomised_sign, sign, bare_mean]
    found = solve("dgp.mu=0.2", tests=tests, likelihood=normal_density, replications=6000)
    assert found.attrs["envelope"] == "envelope_full"
    smooth = found.drop_sel(test="sign")
    assert_inside(smooth, [155, 156, 245, 155, 155])
    assert_inside(found.sel(test="randomised_sign"), 155 / 245, "efficiency")
    own = found.sel(test="sign")
    assert own["outcome"] == "saw-toothed"
    assert own["low"] < 247 < own["high"]
    assert sign_power(own["high"].item() + np.arange(100)).min() >= 0.8
    text = " ".join(sentences(found))
    assert re.search(
        r"randomised_sign reaches a raw power .* needs 1\.[4-7]\d \[.*\] times the data", text
    )
    assert "bare_mean reaches a size-corrected power of 80% at the 5% level" in text
    assert "sign is discrete, so its power is saw-toothed" in text


@pytest.mark.thorough
@pytest.mark.parametrize(("alternative", "side"), [("greater", 1), ("less", -1)])
def test_the_effect_in_each_cell(alternative, side):
    keys = {"along": "mu", "between": (0, 3 * side), "alternative": alternative}
    found = solve("dgp.n=4,16", "dgp.mu=0,5,9", **keys)
    assert found["value"].dims == ("test", "n")
    assert_inside(found, side * SHIFT / np.sqrt([4, 16]))
    assert (found["size_flag"] != "liberal").all()
    assert found["efficiency"].isnull().all()


@pytest.mark.thorough
def test_a_variable_that_the_effect_is_derived_from():
    keys = {"derive": {"dgp.mu": "c / sqrt(n)"}, "c": 1, "likelihood": normal_density}
    found = solve("dgp.n=4", along="c", between=(0, 8), tests=[student], **keys)
    assert_inside(found.sel(test="envelope_full"), SHIFT)
    own = found.sel(test="student")
    assert own["efficiency"] == pytest.approx((found["value"][1] / own["value"]).item() ** 2)
    assert own["efficiency_high"] < 0.7
    assert "times the effect that envelope_full does" in sentences(found)[0]


def test_a_key_along_which_power_falls():
    found = solve("dgp.mu=1", along="sigma", between=(0.1, 5.0), tests=[bare_mean])
    assert_inside(found, np.sqrt(10) / SHIFT)


def test_power_that_is_never_reached_or_there_from_the_start():
    found = solve("dgp.mu=-0.2,0,0.02,3", between=(10, 200))
    assert found["outcome"].values.ravel().tolist() == ["", "", "never", "already"]
    assert found["value"].isnull().all()
    never = found.sel(mu=0.02)
    assert (
        abs(never["nearest_power"] - z_power(0.02 * 200**0.5))
        < SIGMAS * never["nearest_power_mcse"]
    )
    first, second = sentences(found)
    assert (
        "z does not reach a raw power of 80% at the 5% level between 10 and 200: at n = 200"
        in first
    )
    assert "from the start of the range: at n = 10" in second
    assert [row[2] for row in solve_table(found).rows] == ["not reached", "from the start"]


@pytest.mark.thorough
def test_a_liberal_test_is_marked_and_the_advice_cures_it():
    keys = {"dgp.mu": 0.5, "dgp.sigma": 2.0, "likelihood": normal_density}
    found = solve(**keys)
    assert found["size_flag"].sel(test="z") == "liberal"
    assert found["efficiency"].sel(test="z") > 1.5
    (advice,) = re.findall(r"Set (\S+) for a fair answer", " ".join(sentences(found)))
    assert "void" not in " ".join(sentences(found))
    assert_inside(solve(advice, out="fair", **keys).sel(test="z"), (SHIFT * 4) ** 2)


@pytest.mark.thorough
def test_a_valid_test_that_needs_less_data_voids_the_envelope():
    found = solve("dgp.mu=0.5", dgp=heavy, likelihood=gaussian, tests=[wilcoxon], between=(10, 300))
    text = " ".join(sentences(found))
    assert "envelope_full is void, and no efficiency is given" in text
    assert "times the data" not in text
    assert "Efficiency" not in solve_table(found).header


@pytest.mark.thorough
def test_a_two_sided_test_is_held_to_the_average_over_both_sides():
    """At d = 0 the bound at b = ±2 is 72.7% on average, and far from equal on the two sides."""
    keys = {"dgp": two_normals, "likelihood": two_normals_density, "hypothesis": {"b": 0}}
    keys |= {"nuisance": {"d": [0, 9]}, "alternative": "two-sided", "along": "b", "between": (0, 4)}
    found = solve(tests=[z_of_first], power=0.727, **keys)
    assert_inside(found.sel(test="envelope_average"), 2)
    own = optimize.brentq(lambda b: z_power(b, 0.025) + z_power(-b, 0.025) - 0.727, 0, 4)
    assert_inside(found.sel(test="z_of_first"), (2 / own) ** 2, "efficiency")
    assert "averaged over a cell and its mirror image" in solve_table(found).notes[0]


def test_failures_are_counted_and_a_tests_settings_solved_apart():
    @mcsim.batched
    def partly(y, share=1.0):
        kept = y[:, : int(share * y.shape[1])]
        return {"pvalue": np.where(y[:, -1] > 2, np.nan, z(kept, "greater")["pvalue"])}

    found = solve("dgp.mu=0.3", "tests.partly.share=0.25,0.5", tests=[partly])
    assert found["test"].values.tolist() == ["partly[share=0.25]", "partly[share=0.5]"]
    assert_inside(found, (SHIFT / 0.3) ** 2 / np.array([0.25, 0.5]))
    assert f"failed in {int(found['n_failed'][0]):,} replications" in " ".join(sentences(found))


@pytest.mark.thorough
def test_it_resumes_and_is_the_same_on_dask(capsys):
    keys = {"dgp.mu": 0.4, "tests": [z, bare_mean], "replications": 1500}
    first = solve(**keys)
    for path in unit_files("out")[::2]:
        path.unlink()
    xr.testing.assert_equal(solve(**keys), first)
    capsys.readouterr()
    xr.testing.assert_equal(solve(quiet=False, **keys), first)
    assert "computing" not in capsys.readouterr().err
    xr.testing.assert_equal(
        solve(cluster={"name": "local", "workers": 2}, out="dask", **keys), first
    )


def test_the_command_leaves_a_studys_own_store_alone(cli, run):
    before = run("tests=[t]")
    command = ["solve", "predictive", "tests=[t,envelope]", "alternative=less", "replications=500"]
    command += ["cluster=serial", "out=out", "--along", "beta", "--between", "-1,0"]
    assert "first round" in cli(*command, "--dry-run").out
    assert re.search(r"t reaches a raw power .* at β = -0\.[12]", cli(*command, "-o", "n.csv").out)
    with Path("n.csv").open(encoding="utf-8") as file:
        assert [row["test"] for row in csv.DictReader(file)] == ["t", "envelope"]
    assert cli(*command, "--format", "latex").out.startswith("% Needs")
    assert Path("out/solve-beta/table.md").exists()
    xr.testing.assert_equal(mcsim.load("out"), before)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"between": (10, 10)}, "two different numbers"),
        ({"between": "10"}, "two different numbers"),
        ({"between": (10, np.inf)}, "two different numbers"),
        ({"between": (0, 100)}, "whole numbers from 1 up"),
        ({"between": (2.5, 100)}, "whole numbers from 1 up"),
        ({"along": "m"}, "along: unknown name 'm'"),
        ({"along": "seed"}, "no option of the DGP"),
        ({"along": "mu", "between": (-1, 1)}, "null hypothesis lies inside"),
        ({"power": 1}, "power"),
        ({"power": 0.04}, "must exceed the level"),
        ({"dgp.mu": 0}, "every cell is a null cell"),
        ({"where": "n > 5"}, "`where` depends on dgp.n"),
    ],
)
def test_bad_input_is_refused_before_any_work(keys, message):
    with pytest.raises(InputError, match=message):
        solve(**{"dgp.mu": 0.2} | keys)
    assert not Path("out").exists()


def test_an_estimator_has_no_power():
    with pytest.raises(InputError, match="gave a p-value or a statistic"):
        solve("dgp.mu=0.2", tests=[lambda y: {"estimate": y.mean()}])


@pytest.mark.parametrize("seed", range(20))
def test_a_power_that_rises_and_falls_again(seed):
    def hump(rng, size, shift):
        statistic = shift + rng.normal(size=size)
        return np.where(statistic < 5, special.ndtr(-statistic), 1)

    known = Known(hump, lambda shift: z_power(shift) - special.ndtr(shift - 5), (0.2, 12))
    answer = search(known, seed, 2000).answer
    assert (answer.outcome, answer.end) == ("found", 12)
    assert abs(answer.value - known._replace(between=(0, 3.3)).answer()) < answer.high - answer.low


@pytest.mark.parametrize("seed", range(20))
def test_a_power_that_is_flat_at_the_target_is_never_said_to_miss_it(seed):
    flat = Known(
        lambda rng, size, n: special.ndtr(-SHIFT - rng.normal(size=size)), None, (4, 100), True
    )
    assert search(flat, seed, 2000).answer.outcome in ("found", "unclear")


def test_a_range_on_the_other_side_is_pointed_out():
    (text,) = sentences(solve(along="mu", between=(0.1, 2), alternative="less", replications=300))
    assert "is the range on the side that `alternative` names?" in text
