"""The forms that a regression's data may take, and what becomes of those that cannot be fitted."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mcsim
from mcsim import InputError
from mcsim.inference.linear import ols, tsls

COVARIANCES = ["classical", "HC0", "HC1", "HC2", "HC3", "HAC", "cluster"]


def batch(rows=4, n=20, k=2, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(rows, n, k + 1))
    x = z[..., :k] + rng.normal(size=(rows, n, k))
    groups = rng.integers(-2, 4, (rows, n))
    groups[:, :2] = 0, 1
    return rng.normal(size=(rows, n)), x, z, groups


Y, X, Z, GROUPS = (each[0] for each in batch())


def fit(y, x, z, groups, cov):
    options = {"HAC": {"lags": 2}, "cluster": {"groups": groups}}.get(cov, {})
    return ols(y, x, cov, **options) if z is None else tsls(y, x, z, cov, **options)


def assert_same(one, other, row=...):
    for name, values in one.items():
        assert_array_equal(values, np.asarray(other[name])[row], name)


@given(
    st.integers(1, 9),
    st.integers(8, 140),
    st.integers(1, 5),
    st.sampled_from(COVARIANCES),
    st.lists(st.booleans(), min_size=4, max_size=4),
)
def test_a_sample_has_the_same_bits_alone_and_in_any_batch(rows, n, k, cov, flags):
    y, *parts = batch(rows, n, k, seed=n)
    shared = [part[0] if flag else part for part, flag in zip(parts, flags[:3], strict=True)]
    each = [np.broadcast_to(a, b.shape).copy() for a, b in zip(shared, parts, strict=True)]
    has_z = flags[3]
    whole = fit(y, shared[0], shared[1] if has_z else None, shared[2], cov)
    assert whole.estimate.shape == whole.se.shape == whole.pvalue.shape == (rows, k)
    assert whole.df.shape == (rows,)
    for row in range(rows):
        x, z, groups = (part[row] for part in each)
        assert_same(fit(y[row], x, z if has_z else None, groups, cov), whole, row)


@given(st.integers(0, 1000), st.sampled_from([c for c in COVARIANCES if c != "HAC"]))
def test_the_order_of_observations_and_columns_does_not_matter(seed, cov):
    y, x, z, groups = (each[0] for each in batch(k=3, seed=seed))
    order = np.random.default_rng(seed).permutation(len(y))
    plain, mixed = (
        fit(y, x, z, groups, cov),
        fit(y[order], x[order, ::-1], z[order], groups[order], cov),
    )
    assert_allclose(mixed.se[::-1], plain.se, rtol=1e-9)
    assert_allclose(mixed.pvalue[::-1], plain.pvalue, rtol=1e-9)


def test_one_regressor_needs_no_axis_even_in_a_square_batch():
    y, x, z, _ = batch(rows=20, n=20, k=1)
    assert_same(tsls(y, x[..., 0], z[..., 0]), tsls(y, x, z[..., :1]))
    assert_same(ols(y, x[0, :, 0]), ols(y, np.broadcast_to(x[0], x.shape)))


def test_lists_whole_numbers_and_pandas_agree():
    y, x = (10 * Y).astype(int), (10 * X).astype(int)
    expected = ols(y.astype(float), x.astype(float))
    forms = [(y, x), (y.tolist(), x.tolist()), (pd.Series(y), pd.DataFrame(x))]
    for form in [*forms, (pd.DataFrame(y), np.asfortranarray(x)), (y[:, None], x)]:
        assert_same(ols(*form), expected)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda g: g * 2**60 + 1,
        lambda g: g.astype(np.uint64),
        lambda g: g / 7 * np.where((g == 0) & (np.arange(20) % 2 == 0), -1, 1),
        lambda g: g.astype(str),
        lambda g: g.astype(str).tolist(),
        lambda g: g.astype("datetime64[D]"),
        lambda g: np.where(g > 0, g.astype(object), g.astype(str).astype(object)),
    ],
)
def test_labels_may_be_of_any_type(relabel):
    y, x, _, groups = batch()
    for own in (groups, groups[0]):
        assert_same(ols(y, x, "cluster", groups=relabel(own)), ols(y, x, "cluster", groups=own))


def test_labels_may_come_from_pandas():
    expected = ols(Y, X, "cluster", groups=GROUPS)
    pairs = pd.Series([(g, "a") for g in GROUPS])
    for own in (pd.Categorical(GROUPS), pd.Series(GROUPS, dtype="string"), pairs):
        assert_same(ols(pd.Series(Y), X, "cluster", groups=own), expected)


def spoil(part, where, value):
    def change(data):
        data[part][where] = value(data[part]) if callable(value) else value

    return change


@pytest.mark.parametrize(
    ("change", "cov", "has_z", "reason"),
    [
        (spoil(0, 3, np.nan), "HC1", False, "y has 1 missing .* position 3"),
        (spoil(1, (4, 1), np.inf), "HAC", False, "x has 1 missing .* position 4"),
        (spoil(2, (5, 2), -np.inf), "HC0", True, "z has 1 missing .* position 5"),
        (spoil(0, ..., 1e308), "HC0", False, "overflows"),
        (spoil(1, np.s_[:, 1], 0), "classical", False, "columns of x are collinear"),
        (spoil(1, np.s_[:, 1], lambda x: x[:, 0] / 3), "HC3", False, "columns of x are collinear"),
        (spoil(2, np.s_[:, 2], lambda z: z[:, 0] - z[:, 1]), "HC0", True, "of z are collinear"),
        (spoil(1, np.s_[:, 1], lambda x: x[:, 0] / 3), "HC0", True, "x is collinear itself"),
        (spoil(1, np.s_[1:, 1], 0), "HC2", False, "leverage of 1"),
        (spoil(1, np.s_[1:, 1], 0), "HC3", False, "leverage of 1"),
        (spoil(3, ..., 2), "cluster", False, "only one cluster"),
        (spoil(3, 6, np.nan), "cluster", True, "missing label at position 6"),
    ],
)
@pytest.mark.parametrize("row", [0, 2])
def test_a_bad_sample_fails_alone_and_says_why(change, cov, has_z, reason, row):
    y, x, z, groups = batch()
    groups = groups.astype(float)
    before = fit(y, x, z if has_z else None, groups, cov)
    change([y[row], x[row], z[row], groups[row]])
    after = fit(y, x, z if has_z else None, groups, cov)
    for name, values in before.items():
        values[row] = np.nan
        assert_array_equal(after[name], values)
    with pytest.raises(InputError, match=reason):
        fit(y[row], x[row], z[row] if has_z else None, groups[row], cov)


def test_collinearity_is_found_where_a_small_column_is_the_difference_of_large_ones():
    large = 1e8 + Y
    with pytest.raises(InputError, match="collinear"):
        ols(Y, np.column_stack([large, large + X[:, 0], X[:, 0]]))


def test_an_instrument_that_is_orthogonal_to_x_identifies_nothing():
    z = Z[:, 0] - X[:, 0] * (X[:, 0] @ Z[:, 0]) / (X[:, 0] @ X[:, 0])
    with pytest.raises(InputError, match="does not identify"):
        tsls(Y, X[:, 0], z)


def clustered(groups):
    return ols(pd.Series(Y), X, "cluster", groups=groups)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ols(Y, X, cov="hc1"), "cov must be one of"),
        (lambda: ols(Y, X, lags=0), "lags is only for"),
        (lambda: ols(Y, X, "HAC"), "lags is needed .* gives 2"),
        (lambda: ols(Y, X, "HAC", lags=20), "lags must be between 0 and 19"),
        (lambda: ols(Y, X, "HAC", lags=1.5), "whole number"),
        (lambda: ols(Y, X, "HC1", groups=GROUPS), "groups is only for"),
        (lambda: clustered(None), "groups is needed"),
        (lambda: clustered(GROUPS[1:]), "groups has shape"),
        (lambda: clustered(np.c_[GROUPS, GROUPS]), "groups has shape"),
        (lambda: clustered(["a", "b"] * 9 + [np.nan, "a"]), "position 18"),
        (lambda: clustered([None, *GROUPS[1:]]), "position 0"),
        (lambda: clustered(pd.array([None, *"ab" * 9, "a"], "string")), "position 0"),
        (lambda: clustered(np.ma.masked_equal(GROUPS, 1)), "position 1"),
        (lambda: clustered(pd.Series(GROUPS)[::-1]), "y and groups have different indexes"),
        (lambda: ols(batch()[0], X, "cluster", groups=np.ones(20)), "only one cluster"),
        (lambda: ols(Y[:2], X[:2]), "n = 2 observations are too few"),
        (lambda: tsls(Y[:3], X[:3], Z[:3]), "too few for the 3 columns of z"),
        (lambda: tsls(Y, X, Z[:, 0]), "under-identified"),
        (lambda: tsls(Y, X, None), "z must hold"),
        (lambda: ols(Y, X.T), "shape"),
        (lambda: ols(Y, X[:, :0]), "shape"),
        (lambda: ols(Y, batch()[1]), "shape"),
        (lambda: ols(batch()[0], batch(rows=3)[1]), "shape"),
        (lambda: ols(batch()[0].T, X), "shape"),
        (lambda: ols(pd.DataFrame(X), X), "y is a DataFrame with 2 columns"),
        (lambda: ols(pd.Series(Y), pd.DataFrame(X)[::-1]), "different indexes"),
        (lambda: ols(["a"] * 20, X), "numbers only"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_study_reads_a_whole_fit_with_its_degrees_of_freedom():
    """With 3 of them, the normal law's interval would cover in 86% of the samples."""

    def draw(rng):
        return {"y": rng.normal(size=5), "x": rng.normal(size=(5, 2))}

    methods = {"plain": lambda y, x: ols(y, x), "batched": mcsim.batched(lambda y, x: ols(y, x))}
    surface = mcsim.simulate(draw, methods, estimand=0, replications=1000, quiet=True)
    error = np.sqrt(0.95 * 0.05 / 1000)
    assert surface["coverage"].sizes["element"] == 2
    assert abs(surface["coverage"] - 0.95).max() < 3.5 * error
    assert_allclose(surface["rejection_rate"].sel(alpha=0.05) + surface["coverage"], 1)
    assert_array_equal(*surface["bias"].transpose("test", ...))
