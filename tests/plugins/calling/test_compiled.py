"""Code that is compiled with numba gives in its loop what it gives when Python calls it."""

import json
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_results
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim import InputError
from mcsim.core.streams import REPLICATION_WORD, ReplicationGenerator
from mcsim.plugins.calling.adapters.compiled_loop import CompiledFunction, Replications
from mcsim.plugins.calling.adapters.gathering import Failure
from mcsim.plugins.calling.stacking import Rows


class Panel(NamedTuple):
    y: np.ndarray
    x: np.ndarray
    units: int


class Fit(NamedTuple):
    estimate: float
    se: float


def one_array(rng, n=4):
    return rng.random(n)


def one_number(rng):
    return rng.integers(1, 9)


def a_pair(rng, n=4):
    return rng.random(n), rng.random((n, 2)).T.copy().T


def named_tuple(rng, n=4):
    return Panel(rng.random(n), rng.random((n, 2)), rng.integers(1, 9))


def mixed_dict(rng, n=4):
    return {"y": rng.random(n), "x": rng.random((n, 2)), "units": rng.integers(1, 9)}


def ragged(rng):
    return rng.random(rng.integers(2, 4))


def failing(rng):
    y = rng.random(4)
    if y[0] < 0.2:
        raise ValueError("too small")
    return y


def first(y):
    return y[0]


def by_names(units, x, y, scale=2.0):
    return Fit(scale * y[0] + units, x[1, 1])


def random_pvalue(y, rng):
    return y[0], rng.random() * np.float64(rng.random(3, np.float32)[0])


def changes_and_fails(y):
    y[0] /= 2
    if y[1] < 0.3:
        raise ValueError("too small")
    return y[0]


def vector_and_decision(y):
    return {"estimate": y[:3].copy(), "reject": y[0] < 0.5, "lags": int(4 * y[1])}


def varying_keys(y):
    result = {"pvalue": y[0]}
    if y[1] < 0.3:
        result["gap"] = y[2]
    return result


#: A DGP and a method. NumPy and numba draw alike, so the plain functions are the reference.
STUDIES = {
    "array": (one_array, first),
    "number": (one_number, lambda k: 1 / k),
    "pair": (a_pair, lambda y, x: y[0] * x[1, 0]),
    "named tuple": (named_tuple, by_names),
    "whole named tuple": (named_tuple, lambda data: data.y[0] / data.units),
    "mixed dict": (mixed_dict, by_names),
    "usual dict": (lambda rng: {"a": rng.random(2), "b": rng.random(3)}, lambda b, a: a[0] * b[2]),
    "ragged samples": (ragged, lambda y: y[-1] / len(y)),
    "failing DGP": (failing, first),
    "random method": (one_array, random_pvalue),
    "failing method": (one_array, changes_and_fails),
    "vector and decision": (one_array, vector_and_decision),
    "varying keys": (one_array, varying_keys),
    "no loop": (one_array, lambda y: {"estimate": (y[0], y[1]), "side": "left"}),
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", STUDIES)
def test_it_gives_what_plain_python_gives(simulate, name):
    dgp, method = STUDIES[name]
    keys = {"stream": "same", "replications": 130}
    plain = simulate(dgp, {"m": method}, out="plain", **keys)
    compiled = simulate(numba.njit(dgp), {"m": numba.njit(method)}, **keys)
    assert plain["n_ok"].min() > 60
    xr.testing.assert_equal(mcsim.draws("out").load(), mcsim.draws("plain").load())
    xr.testing.assert_equal(compiled, plain)
    assert json.loads(compiled.attrs["messages"]) == json.loads(plain.attrs["messages"])


@given(st.integers(0, 2**64 - 1), st.integers(0, 2**62), st.integers(0, 7))
def test_a_jump_in_memory_is_the_jump_of_numpy(key, replication, used):
    streams = ReplicationGenerator(key)
    generator, words = streams.at(0), streams.words()
    fresh = words.copy()
    generator.random(used, np.float32)
    words[:] = fresh
    words[REPLICATION_WORD] = replication
    expected = ReplicationGenerator(key).at(replication).random(9, np.float32)
    assert (generator.random(9, np.float32) == expected).all()


@pytest.mark.thorough
def test_without_that_memory_python_makes_the_jumps(simulate, monkeypatch):
    study = numba.njit(mixed_dict), [numba.njit(random_pvalue)]
    simulate(*study, out="looped")
    monkeypatch.setattr(ReplicationGenerator, "words", lambda _: None)
    simulate(*study)
    assert_same_results("out", "looped")


def over(function, rows, *positional):
    replications = Replications(0, rows, 1, np.zeros(1, np.int64))
    return list(function.over(list(positional), {}, replications))


def test_no_python_runs_between_the_calls():
    dgp, method = (CompiledFunction(numba.njit(f)) for f in (one_array, random_pvalue))

    def python_calls(rows):
        calls = []
        sys.setprofile(lambda *_: calls.append(1))
        try:
            ((_, samples),) = over(dgp, rows)
            ((_, results),) = over(method, rows, samples)
        finally:
            sys.setprofile(None)
        assert len(results) == rows
        return len(calls)

    python_calls(10)
    assert python_calls(5000) < python_calls(10) + 100


def test_python_steps_in_only_at_a_failure():
    found = over(CompiledFunction(numba.njit(failing)), 200)
    streams = ReplicationGenerator(1)
    expected = [row for row in range(200) if streams.at(row).random() < 0.2]
    assert [row for row, each in found if isinstance(each, Failure)] == expected
    assert sum(len(each) for _, each in found if isinstance(each, Rows)) == 200 - len(expected)
    assert len(found) <= 2 * len(expected) + 1


def test_a_plain_method_gets_pythons_own_numbers(simulate):
    def types(data, units):
        return {"same": type(data) is Panel and type(units) is type(data.units) is int}

    assert simulate(numba.njit(named_tuple), [types])["same"].min() == 1


FILE = """
    import math, numba

    @numba.njit
    def draw(rng, n=8, shift=0.0):
        return {"y": shift + rng.standard_normal(n), "sd": 1.0}

    @numba.njit
    def jittered(y, sd, rng, noise=0.5):
        z = (y.sum() / math.sqrt(len(y)) / sd + noise * rng.standard_normal())
        return {"pvalue": math.erfc(abs(z) / math.sqrt(2 + 2 * noise**2)), "n": len(y)}
"""


@pytest.mark.thorough
def test_workers_cuts_and_replay_agree(simulate, write, cli):
    write("m.py", FILE)
    study = "m.py:draw", ["m.py:jittered"], "dgp.shift=0,0.5"
    simulate(*study, replications=1200, out="serial")
    simulate(*study, replications=37)
    simulate(*study, "cluster.workers=2", replications=1200, cluster="local")
    assert_same_results("out", "serial")
    replayed = cli("replay", "out", "shift=0.5", "--replication", "1100", "--trust").out
    assert replayed.count("(identical)") == 2


@pytest.mark.thorough
def test_a_time_limit_costs_only_the_endless_replications(simulate):
    @numba.njit
    def stalls(y, rng):
        while y[0] < 0.03:
            rng.random()
        return y[0]

    simulate(numba.njit(one_array), [numba.njit(first), stalls], time_limit=0.3)
    pvalues = mcsim.draws("out")["pvalue"]
    is_endless = (pvalues.sel(test="first") < 0.03).values
    assert is_endless.any()
    assert (pvalues.sel(test="stalls").isnull().values == is_endless).all()


def test_code_that_numba_cannot_compile_is_refused_in_its_words(simulate):
    with pytest.raises(InputError, match="TypingError"):
        simulate(numba.njit(lambda rng: rng.no_such_law(3)), [first])
