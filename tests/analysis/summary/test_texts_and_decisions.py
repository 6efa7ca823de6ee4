"""Texts give shares, and decisions give a rejection rate at their own level."""

import json

import numpy as np
import pytest
from helpers import margin

import mcsim


def uniform(rng, top=1.0):
    return rng.uniform(0, top, 2)


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_shares_add_up_over_the_replications_that_did_not_fail(simulate, keep):
    def band(u):
        if u[1] < 0.2:
            raise ValueError("no")
        return {"band": "low" if u[0] < 0.3 else "middle" if u[0] < 0.8 else "high"}

    surface = simulate(uniform, [band], "dgp.top=0.5,1", replications=2000, keep=keep)
    own = surface.sel(test="band", alpha=0.05)
    shares = own["band_share"].sel(band=["low", "middle", "high"])
    expected = np.array([[0.6, 0.4, 0], [0.3, 0.5, 0.2]])
    assert (abs(shares - expected) <= margin(expected, 1100)).all()
    np.testing.assert_allclose(shares.sum("band"), 1)
    np.testing.assert_allclose(
        own["band_share_mcse"].sel(band=shares["band"]) ** 2, shares * (1 - shares) / own["n_ok"]
    )
    assert (own["n_failed"] > 300).all()


def test_the_draws_hold_the_texts_and_an_absent_one_is_counted(simulate):
    def sometimes(u):
        return {"u": u[0], "size": "large" if u[0] > 0.5 else "" if u[0] > 0.2 else None}

    surface = simulate(uniform, [sometimes]).sel(test="sometimes", alpha=0.05)
    draws = mcsim.draws("out").sel(test="sometimes").compute()
    expected = ["large" if u > 0.5 else "" if u > 0.2 else None for u in draws["u"].values]
    assert draws["size"].fillna("none").values.tolist() == [
        "none" if k is None else k for k in expected
    ]
    assert (surface["size_share_n_used"] == 100 - expected.count(None)).all()


def by_option(u, level=0.05):
    return bool(u[0] <= level)


def by_field(u):
    return {"reject": u[0] <= 0.1, "level": 0.1}


@mcsim.batched
def in_batches(u, level=0.05):
    return u[:, 0] <= level


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_a_decision_has_the_rate_of_its_pvalue_at_its_level_alone(simulate, keep):
    tests = {
        "p": lambda u: u[0],
        "by_option": by_option,
        "by_field": by_field,
        "in_batches": in_batches,
    }
    surface = simulate(
        uniform, tests, "tests.by_option.level=0.01,0.05", replications=500, keep=keep
    )
    for name in ("rejection_rate", "mcse"):
        own = surface[name]
        for test, level in (("by_option", own["level"]), ("by_field", 0.1), ("in_batches", 0.05)):
            expected = own.sel(test="p").where(own["alpha"] == level)
            np.testing.assert_array_equal(own.sel(test=test), expected)
    assert surface["reject"].sel(test="by_field").notnull().all()


@pytest.mark.parametrize(
    ("result", "note"),
    [
        (lambda u: u[0] < 0.05, "no one level for it"),
        (lambda u: {"reject": u[0] < 0.05, "level": u[1]}, "no one level for it"),
        (lambda u: {"reject": u[0] < 0.2, "level": 0.2}, "known only at alpha=0.2"),
        (lambda u: {"reject": int(3 * u[0]), "level": 0.05}, ""),
    ],
)
def test_otherwise_its_rate_is_unknown(simulate, result, note):
    surface = simulate(uniform, {"f": result})
    assert surface["rejection_rate"].isnull().all()
    assert surface["reject"].notnull().all()
    said = json.loads(surface.attrs["oddities"])
    assert note in said["f"][0][0] if note else not said
    if "0.2" in note:
        assert mcsim.load("out", alpha=0.2)["rejection_rate"].item() == surface["reject"].max()


def test_a_pvalue_beside_a_decision_decides(simulate):
    surface = simulate(uniform, {"f": lambda u: {"pvalue": u[0], "reject": True, "level": 0.05}})
    assert 0 < surface["rejection_rate"].max() < 0.3


def test_a_decision_is_never_shown_as_size_corrected(simulate):
    keys = {"hypothesis": {"top": 1}, "sweep": {"dgp.top": [1, 0.5]}}
    simulate(uniform, [by_option], **keys)
    assert mcsim.load("out", size_corrected=True)["rejection_rate"].isnull().all()
    with pytest.raises(mcsim.InputError, match="a decision has no critical value"):
        simulate(uniform, [by_option], "tests.by_option.size_corrected=true", **keys, out="other")


def test_texts_with_numbers_come_in_their_order(simulate):
    surface = simulate(uniform, {"f": lambda u: {"lags": f"p={int(12 * u[0])}"}})
    assert surface["lags"].values.tolist() == [f"p={p}" for p in range(12)]
