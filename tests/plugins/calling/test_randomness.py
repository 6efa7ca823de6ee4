"""Randomness that does not come from `rng` is refused, or seeded on request."""

# ruff: noqa: NPY002

import random
import threading
import time
from dataclasses import dataclass

import numba
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_results, at_5, every_draw, margin
from scipy import sparse, stats

import mcsim
from mcsim import InputError
from mcsim.plugins.calling.sameness import same_data


def half(data):
    return {"pvalue": 0.5}


def reseeds(rng):
    np.random.seed(42)
    return np.random.randn(5)


NEVER_VARY = {
    "global seed": reseeds,
    "own generator": lambda rng: {"a": np.random.default_rng(1).normal(size=5)},
    "rng used in vain": lambda rng: np.arange(5.0) + 0 * rng.random(),
    "same block": mcsim.batched(lambda rng, size: np.random.default_rng(1).normal(size=(size, 5))),
    "same rows": mcsim.batched(lambda rng, size: np.tile(rng.normal(size=5), (size, 1))),
    "marked": mcsim.global_random(lambda: reseeds(None)),
}


@pytest.mark.parametrize("kind", NEVER_VARY)
def test_a_dgp_that_never_varies_is_refused(simulate, tmp_path, kind, monkeypatch):
    monkeypatch.setattr("mcsim.plugins.calling.contract._SECONDS_FOR_RARE_EVENTS", 0.05)
    with pytest.raises(
        InputError, match=r"same sample in every replication\. Draw only from `rng`"
    ):
        simulate(NEVER_VARY[kind], [half])
    assert not any(tmp_path.iterdir())


def test_rare_events_pass_and_a_constant_cell_or_a_fixed_seed_is_warned_of(simulate, capsys):
    def events(rng, p=0.001):
        np.random.seed(0)
        return {"design": np.random.randn(3), "hit": rng.random() < p}

    simulate(events, [half], sweep={"dgp.p": [0, 0.002]}, quiet=False)
    said = capsys.readouterr().err
    assert said.count("same sample in every replication at dgp.p=0, so") == 1
    assert "sets a fixed global seed" in said


@dataclass(slots=True)
class Slotted:
    value: float


WRAPPERS = {
    "nested": lambda v: {"a": [[[[[[[{"b": v}]]]]]]]},
    "slots": Slotted,
    "key": lambda v: {v: 1},
    "set": lambda v: {v},
    "bytes": lambda v: str(v).encode(),
    "mask": lambda v: np.ma.array(
        np.zeros(64), mask=np.random.default_rng(int(v * 1e9)).random(64) < 0.5
    ),
    "record": lambda v: np.array([(np.nan, v)], "f8,f8"),
    "index": lambda v: pd.DataFrame({"a": [np.nan], "b": ["text"]}, [v]),
    "category": lambda v: pd.Series([str(v)], dtype="category"),
    "sparse": lambda v: sparse.csr_array([[v]]),
    "law": stats.norm,
    "closure": lambda v: lambda: v,
}


@pytest.mark.parametrize("kind", WRAPPERS)
def test_every_part_of_a_sample_is_compared(kind):
    first, again, second = map(WRAPPERS[kind], (0.25, float("0.25"), 0.75))
    assert same_data(first, again)
    assert not same_data(first, second)


def test_randomness_that_escapes_in_a_few_replications_is_found(simulate):
    def dgp(rng, escapes=True):
        return {"u": (u := rng.random()), "v": np.random.rand() if u < 0.08 and escapes else 0.0}

    def method(u):
        return {"pvalue": random.random() if u < 0.08 else u}

    with pytest.raises(InputError, match=r"two different samples.*global_random"):
        simulate(dgp, [half])
    with pytest.raises(InputError, match=r"two different answers.*global_random"):
        simulate(dgp, [method], "dgp.escapes=false")


@numba.njit
def compiled_uniform():
    return np.random.random()


@mcsim.global_random
def legacy(shift=0.0):
    return {"a": stats.uniform.rvs() + shift, "b": random.random(), "c": compiled_uniform()}


@mcsim.global_random
def randomised(a, b, c):
    fresh = np.random.rand()
    return {"pvalue": fresh, "ab": a * b, "ac": a * c, "bc": b * c, "a_fresh": a * fresh}


@mcsim.global_random
@mcsim.batched
def in_batches(a):
    return {"pvalue": np.random.rand(len(a))}


@pytest.mark.thorough
def test_global_generators_are_seeded_for_each_replication(simulate):
    tests, keys = [randomised, in_batches], {"hypothesis": {"shift": 0}}
    np.random.seed(7)
    for count in (37, 1500):
        surface = simulate(legacy, tests, replications=count, **keys)
    assert np.random.rand() == np.random.RandomState(7).rand()
    local = {"name": "local", "workers": 1}
    simulate(legacy, tests, replications=1500, out="local", cluster=local, **keys)
    assert_same_results("local", "out")
    assert all(len(set(np.frombuffer(values))) == 1500 for values in every_draw("out").values())
    assert (abs(at_5(surface) - 0.05) < margin(0.05, 1500)).all()
    # Were two of the generators to repeat each other, a product's mean would be 1/3.
    for name in ("ab", "ac", "bc", "a_fresh"):
        own = surface.sel(test="randomised")
        assert abs(own[name] - 1 / 4).max() < 4 * own[f"{name}_mcse"].max() < 1 / 24


def test_another_threads_draws_do_not_reach_a_workers_dgp(simulate):
    def dawdling(shift=0.0):
        time.sleep(1e-4)
        return {"a": random.random()}

    def keep_drawing():
        while not done.wait(1e-5):
            random.random()

    # Work this brief is done in this process, in the way that a worker does it.
    dgp, done, tests = mcsim.global_random(dawdling), threading.Event(), [lambda a: {"pvalue": a}]
    simulate(dgp, tests, out="alone")
    (thread := threading.Thread(target=keep_drawing)).start()
    try:
        simulate(dgp, tests, cluster="local")
    finally:
        done.set()
        thread.join()
    assert_same_results("out", "alone")


def test_an_error_law_can_draw_from_the_global_generator(run):
    law = mcsim.global_random(lambda size: np.random.standard_normal(size))
    for count in (150, 3000):
        surface = run("dgp.beta=0", "dgp.rho=0", errors=law, tests=["t"], replications=count)
    assert abs(at_5(surface) - 0.05) < margin(0.05, 3000)
