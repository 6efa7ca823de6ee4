"""The envelope of average power, and ranges on keys that options are derived from."""

import numpy as np
import pytest
from helpers import SIGMAS, assert_same_results, at_5
from known_models import (
    normal,
    normal_density,
    two_normals,
    two_normals_density,
    z,
    z_of_first,
    z_power,
)
from scipy import optimize, special, stats

import mcsim
from mcsim import InputError
from mcsim.dgp import FixedRegressor

NORMAL = {"likelihood": normal_density, "hypothesis": {"mu": 0}, "dgp.n": 1}
TWO = {"likelihood": two_normals_density, "hypothesis": {"b": 0}, "nuisance": {"d": [0, 9]}}


def average(**options):
    return {"envelope_average": options}


def assert_mean_near(surface, known, over, allowance=0.0):
    """The mean of the errors is no less than the error of the mean."""
    rate, error = (at_5(surface, name).mean(over) for name in ("rejection_rate", "mcse"))
    np.testing.assert_array_less(abs(rate - known), SIGMAS * error + allowance)


def test_over_a_cell_and_its_image_it_is_the_two_sided_z_test(simulate):
    surface = simulate(normal, average(), "dgp.mu=0,2", replications=20_000, **NORMAL)
    assert_mean_near(surface.sel(mu=[2]), 0.5160, "mu")
    assert at_5(surface, mu=0) == pytest.approx(0.05)


def test_weights_tilt_it(simulate):
    """The best test rejects where the weighted likelihood ratio is large, on both sides."""

    def ends(critical):
        def excess(y):
            return 0.2 * np.exp(-y - 0.5) + 0.8 * np.exp(2 * y - 2) - critical

        return np.array([optimize.brentq(excess, *each) for each in ((-9, 0), (0, 9))])

    def power(critical, mu):
        return special.ndtr((ends(critical) - mu) * [1, -1]).sum()

    critical = optimize.brentq(lambda each: power(each, 0) - 0.05, 1, 50)
    for out, weights in {"a": [1, 4], "b": [1, 7, 4]}.items():
        tests = average(over="mu", weights=weights)
        surface = simulate(normal, tests, "dgp.mu=-1,0,2", replications=20_000, out=out, **NORMAL)
        for mu in (-1, 2):
            assert_mean_near(surface.sel(mu=[mu]), power(critical, mu), "mu")


def test_a_weight_of_zero_is_a_weight(simulate, cli):
    simulate(normal, [z, average(over="mu", weights=[0, 1])], "dgp.mu=0,1,2", **NORMAL)
    assert "along μ with their weights" in " ".join(cli("table", "out", "--verdict").out.split())


def test_a_gap_is_that_of_the_weighted_average(simulate):
    tests = [z, average(over=["dgp.mu"], weights=[1, 4])]
    surface = simulate(
        normal, tests, "dgp.mu=-1,0,2", alternative="two-sided", replications=1000, **NORMAL
    )
    verdict = mcsim.verdict(surface).sel(mu=[-1, 2], envelope="envelope_average")
    ours, bound = verdict["corrected_power"].values @ [0.2, 0.8]
    np.testing.assert_allclose(verdict["gap"].sel(test="z"), bound - ours)
    assert verdict["mean_gap"].sel(test="z") == pytest.approx(bound - ours)


@pytest.mark.thorough
def test_with_a_nuisance_parameter_it_matches_a_linear_programme(simulate):
    """The known values are from a grid of step 0.1, and good to half a point."""
    keys = TWO | {"replications": 10_000}
    surface = simulate(two_normals, average(), "dgp.d=0,1", "dgp.b=-2,2", **keys)
    assert_mean_near(surface, [0.727, 0.641], "b", 0.005)
    tests = average(over=["b", "d"])
    surface = simulate(two_normals, tests, "dgp.d=0,1,3,6", "dgp.b=-2,2", out="all", **keys)
    assert_mean_near(surface, 0.584, ["b", "d"], 0.005)


def test_the_built_in_regression(run):
    keys = {"study": "fixed_regressor", "tests": average(), "replications": 4000}
    surface = run("dgp.beta=-0.2,0.2", **keys)
    shift = 0.2 * np.linalg.norm(FixedRegressor().regressors())
    assert_mean_near(surface, z_power(shift, 0.025) + z_power(-shift, 0.025), "beta")


def test_without_the_image_there_is_no_gap_and_the_verdict_says_why(simulate, cli):
    simulate(
        normal, [z, average()], "dgp.mu=0,1", alternative="two-sided", replications=500, **NORMAL
    )
    assert mcsim.verdict("out")["gap"].isnull().all()
    assert "whose mirror image the grid lacks" in cli("table", "out", "--variable", "gap").err


def test_compare_goes_on_where_there_is_no_mirror_image(capsys):
    @mcsim.batched
    def variance(y):
        return {"pvalue": stats.chi2.sf((y**2).sum(1), y.shape[1])}

    keys = {"dgp": normal, "likelihood": normal_density, "hypothesis": {"sigma": 1}}
    keys |= {"alternative": "two-sided", "replications": 200, "cluster": "serial"}
    verdict = mcsim.compare(variance, "dgp.sigma=1,3", study="blank", **keys)
    assert verdict["envelope"].values.tolist() == ["envelope_full"]
    assert verdict["sigma"].values.tolist() == [1, 3]
    assert "envelope_average could not be added" in capsys.readouterr().err


@pytest.mark.thorough
def test_a_range_on_a_key_that_an_option_is_derived_from(simulate):
    """With d = c / k, c in [0, 9k] is d in [0, 9]."""
    keys = TWO | {"nuisance": {"c": [0, 18]}, "derive": {"dgp.d": "half", "half": "c / k"}, "k": 2}
    tests = {"envelope_composite": {"pilot": 3000}}
    surface = simulate(two_normals, tests, "c=0,2,6", "dgp.b=2", replications=6000, **keys)
    assert_mean_near(surface, [0.876, 0.667, 0.639], [])


def test_compare_and_stress_move_that_key_too():
    keys = {"dgp": normal, "hypothesis": {"mu": 0}, "nuisance": {"c": [0, 5]}, "c": 0}
    keys |= {"derive": {"dgp.sigma": "1 + c / n"}, "cluster": "serial", "quiet": True}
    verdict = mcsim.compare(z, "dgp.mu=0,1", study="blank", replications=2000, **keys)
    assert verdict["hard_cell"].values.tolist() == ["c=1.25", "c=2.5", "c=3.75", "c=5"]
    own = verdict.sel(test="z", mu=1)
    assert (
        abs(own["valid_power"] - special.ndtr(10**0.5 - 1.5 * 1.645))
        < SIGMAS * own["valid_power_mcse"]
    )
    assert mcsim.stress(tests=[z], replications=300, **keys)["c"] > 4


def test_a_null_value_moves_with_the_nuisance_parameter_that_it_names(simulate):
    """Only the difference of the two means tells against b = d, wherever d lies."""
    keys = TWO | {"hypothesis": {"b": "d"}, "nuisance": {"d": [-5, 5]}, "replications": 3000}
    surface = simulate(two_normals, {"envelope_composite": {"pilot": 2000}}, "dgp.b=1.5", **keys)
    assert_mean_near(surface, z_power(1.5 / np.sqrt(0.6)), [], 0.01)


@pytest.mark.thorough
def test_it_is_the_same_in_any_units_and_from_its_printed_config(cli, write):
    write("model.py", "from known_models import two_normals, two_normals_density\n")
    write(
        "study.yaml",
        """
        dgp: model.py:two_normals
        likelihood: model.py:two_normals_density
        hypothesis: {b: 0}
        nuisance: {c: [0, 4]}
        derive: {dgp.d: c / 2}
        tests: {envelope_average: {over: [c, dgp.b], pilot: 300}}
        sweep: {c: [0, 1], dgp.b: [-1, 0, 1]}
        cluster: serial
        """,
    )
    write("printed.yaml", cli("run", "study.yaml", "--cfg", "job").out)
    for count in (130, 600):
        mcsim.run("study.yaml", replications=count, out="a", quiet=True)
    mcsim.run("printed.yaml", replications=600, out="b", quiet=True)
    assert_same_results("a", "b")
    done = cli("run", "study.yaml", "dgp.b=-1,0,1,2", "out=a", "--dry-run")
    assert "Edited envelope_average: it is the envelope for other alternatives" in done.err


@pytest.mark.parametrize(
    ("options", "keys", "message"),
    [
        ({"over": ["e"]}, {}, "over: unknown swept key 'e'"),
        ({"over": ["seed"]}, {"sweep": {"seed": [1, 2]}}, "seed is no option of the DGP"),
        ({"over": ["d"]}, {"nuisance": None}, "different null laws"),
        ({"over": ["d"]}, {"where": "d + b < 2.5"}, "`where` leaves out some"),
        ({"weights": [1, 1]}, {}, "weights needs"),
        ({"over": "d", "weights": [1, 1, 1]}, {}, "has 3 numbers, and there are 2"),
        ({"over": "d", "weights": [1, -1]}, {}, "must not be negative"),
        ({"over": "d", "weights": [0, 0]}, {}, "must not be negative"),
        ({}, {"likelihood": None}, "needs the DGP's likelihood"),
        (
            {},
            {"nuisance": {"c": [0, 1]}, "c": 1, "where": "c > 0"},
            "no option of the DGP is derived",
        ),
    ],
)
def test_bad_input(simulate, tmp_path, options, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(
            two_normals, [z_of_first, average(**options)], "dgp.d=0,1", "dgp.b=0,2", **TWO | keys
        )
    assert not (tmp_path / "out").exists()
