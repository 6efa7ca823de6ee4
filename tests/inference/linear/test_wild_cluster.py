"""The wild cluster bootstrap gives the p-values of refitting every draw."""

import itertools

import numpy as np
import pytest
from helpers import margin
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mcsim
from mcsim import InputError
from mcsim.core.streams import GOLDEN_GAMMA, RowStreams, mix, row_seeds
from mcsim.dgp import Clustered
from mcsim.inference.linear import ols, wild_cluster, wild_cluster_bootstrap

POINTS = {"rademacher": [-1, 1], "webb": [s * v**0.5 for s in (-1, 1) for v in (0.5, 1, 1.5)]}
SIDES = ("two-sided", "greater", "less")


def sample(count, k=3, seed=0):
    """Clusters of unequal sizes, which first appear in the order of their labels."""
    rng = np.random.default_rng(seed)
    groups = np.r_[range(count), rng.integers(count, size=30)]
    x = rng.normal(size=(len(groups), k)) + rng.normal(size=(count, k))[groups]
    return rng.normal(size=len(groups)) + rng.normal(size=count)[groups], x, groups


def ratio(y, x, groups, column, beta0):
    (n, k), count, bread = x.shape, groups.max() + 1, np.linalg.inv(x.T @ x)
    estimate = bread @ x.T @ y
    scores = np.equal.outer(range(count), groups) @ (x * (y - x @ estimate)[:, None])
    variance = bread @ scores.T @ scores @ bread * count / (count - 1) * (n - 1) / (n - k)
    return (estimate[column] - beta0) / np.sqrt(variance[column, column])


def refitted(y, x, groups, column, beta0, side, weights):
    """Return the sample's t-ratio, and how many rows of weights give one as extreme."""
    others, shift = np.delete(x, column, axis=1), beta0 * x[:, column]
    fit = shift + others @ np.linalg.lstsq(others, y - shift)[0]
    again = [ratio(fit + v[groups] * (y - fit), x, groups, column, beta0) for v in weights]
    observed = ratio(y, x, groups, column, beta0)
    turn = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[side]
    return observed, np.sum(turn(again) >= turn(observed) - 1e-8 * abs(observed))


def drawn_weights(name, count, draws, rng):
    """Those that the kernel takes from the stream, in chunks of 64 draws."""
    chunk, place = np.divmod(np.arange(draws, dtype=np.uint64)[:, None], np.uint64(64))
    word, seed = chunk * count + np.arange(count, dtype=np.uint64), row_seeds(rng, 1)
    if name == "rademacher":
        return np.take(POINTS[name], (mix(seed + (word + 1) * GOLDEN_GAMMA) >> place & 1).tolist())
    bits = mix(seed + (word * 64 + place + 1) * GOLDEN_GAMMA)
    return np.take(POINTS[name], (bits / 2.0**64 * 6).astype(int))


@given(
    st.integers(8, 70),
    st.integers(1, 4),
    st.sampled_from([*POINTS]),
    st.sampled_from(SIDES),
    st.sampled_from([0, 0.3]),
    st.integers(19, 150),
)
def test_it_is_a_refit_with_the_same_weights(count, k, weights, side, beta0, draws):
    data, column = sample(count, k, seed=draws), draws % k
    options = {"coefficient": column, "beta0": beta0, "weights": weights, "draws": draws}
    result = wild_cluster_bootstrap(*data, **options, alternative=side, rng=7)
    drawn = drawn_weights(weights, count, draws, 7)
    observed, extreme = refitted(*data, column, beta0, side, drawn)
    assert result.statistic == pytest.approx(observed, rel=1e-10)
    assert (result.pvalue, result.method) == ((1 + extreme) / (1 + draws), "bootstrap")


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(("weights", "count"), [("rademacher", 2), ("rademacher", 7), ("webb", 3)])
def test_few_clusters_are_weighted_in_every_way(weights, count, side):
    every = np.array([*itertools.product(POINTS[weights], repeat=count)])
    options = {"coefficient": -2, "beta0": 0.1, "weights": weights, "alternative": side}
    for seed in range(5):
        data = sample(count, seed=seed)
        result = wild_cluster_bootstrap(*data, **options, draws=max(len(every) - 1, 19))
        assert result.method == "enumeration"
        assert result.pvalue == refitted(*data, 1, 0.1, side, every)[1] / len(every)


@pytest.mark.parametrize(("weights", "count"), [("rademacher", 8), ("webb", 4)])
def test_random_draws_average_to_the_enumeration(weights, count):
    (y, x, groups), rows, draws = sample(count), 2000, 199
    options = {"coefficient": 0, "weights": weights, "alternative": "less"}
    exact = wild_cluster_bootstrap(y, x, groups, **options, draws=2000).pvalue
    drawn = wild_cluster_bootstrap(np.tile(y, (rows, 1)), x, groups, **options, draws=draws, rng=1)
    extreme = drawn.pvalue * (draws + 1) - 1
    assert abs(extreme.mean() / draws - exact) < margin(exact, rows * draws)
    spread = extreme.var() / (draws * exact * (1 - exact))  # 1 for independent draws.
    assert abs(spread - 1) < 4 * np.sqrt(2 / rows)


@pytest.mark.parametrize("effect", [1e3, 1e6, 1e9])
@pytest.mark.parametrize(("weights", "count", "least"), [("rademacher", 5, 2), ("webb", 4, 6)])
def test_the_draws_that_repeat_the_sample_always_count(effect, weights, count, least):
    data = Clustered(n=40, clusters=count, beta=effect).simulate(200, rng=1)
    pvalue = wild_cluster_bootstrap(**data, coefficient=1, weights=weights, draws=1999).pvalue
    assert (pvalue == least / len(POINTS[weights]) ** count).all()


def test_a_ratio_too_large_for_its_ties_to_be_seen_is_refused():
    with pytest.raises(InputError, match="rounding"):
        wild_cluster_bootstrap(*sample(5), coefficient=0, beta0=1e20)


def test_with_one_regressor_it_is_an_exact_test_by_sign_changes():
    """Over all signs of the clusters' errors, each p-value comes equally often."""
    errors, x, groups = sample(6, k=1)
    y = 2 * x[:, 0] + np.array([*itertools.product([-1, 1], repeat=6)])[:, groups] * errors
    pvalue = wild_cluster_bootstrap(y, x, groups, beta0=2, alternative="greater").pvalue
    assert_array_equal(np.sort(pvalue), np.arange(1, 65) / 64)


@pytest.mark.parametrize("weights", POINTS)
def test_a_row_does_not_depend_on_its_batch_and_fails_alone(weights):
    y, x, groups = Clustered(n=48, clusters=12).simulate(9, rng=1).values()
    groups[1] %= 3
    y[2, 5], x[3, :, 1], groups[4], y[5] = np.nan, 2, 0, x[5] @ [1, 2]
    reasons = {2: "position 5", 3: "collinear", 4: "one cluster", 5: "standard error is 0"}

    def test(rows, first):
        data, rng = (y[rows], x[rows], groups[rows]), RowStreams(1, first)
        return wild_cluster_bootstrap(*data, coefficient=1, weights=weights, rng=rng)

    whole = test(slice(None), 0)
    assert np.flatnonzero(np.isnan(whole.pvalue)).tolist() == [*reasons]
    assert_array_equal(test(slice(3, 8), 3).pvalue, whole.pvalue[3:8])
    for row, reason in reasons.items():
        with pytest.raises(InputError, match=reason):
            test(row, row)
    for row in (0, 1, 6, 8):
        alone, fit = test(row, row), ols(y[row], x[row], "cluster", groups=groups[row])
        assert (*alone, alone.method) == (*(each[row] for each in whole), whole.method[row])
        assert alone.statistic == pytest.approx(fit.estimate[1] / fit.se[1], rel=1e-13)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coefficient": None}, "which of the 3 columns"),
        ({"coefficient": 3}, "coefficient must be between"),
        ({"weights": "mammen"}, "weights must be one of"),
        ({"draws": 5}, "draws must be between"),
        ({"beta0": [0, 0]}, "beta0 must be a finite number"),
        ({"alternative": "both"}, "alternative must be one of"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        wild_cluster_bootstrap(*sample(5), **{"coefficient": 0} | options)


def test_an_intercept_is_a_column_of_ones():
    y, x, groups = Clustered().simulate(20, rng=1).values()
    added = wild_cluster(groups, y=y + 5, x=x[..., 1], coefficient=-1, intercept=True, rng=1)
    expected = wild_cluster_bootstrap(y, x, groups, coefficient=1, rng=1)
    assert_allclose([*added], [*expected], rtol=1e-9)


def test_a_study_gives_it_the_parts_of_a_users_sample():
    """The number of clusters varies, and so does that of the observations."""

    def draw(rng, slope=1.0):
        groups = np.repeat([*"abcdefghijklmn"[: rng.integers(12, 15)]], 3)
        x = rng.normal(size=len(groups))
        return {"y": slope * x + rng.normal(size=len(x)), "x": x, "groups": groups}

    tests = {"wild_cluster": {"beta0": 1, "draws": 99}}
    keys = {"sweep": {"dgp.slope": [0, 1, 2]}, "hypothesis": {"slope": 1}, "replications": 400}
    surface = mcsim.simulate(draw, tests, **keys, alternative="greater", quiet=True)
    below, size, power = surface["rejection_rate"].sel(alpha=0.1).values.ravel()
    assert not surface["n_failed"].any()
    assert abs(size - 0.1) < margin(0.1, 400)
    assert below < 0.01 < 0.95 < power
