"""Advice on speed gives the way of calling that it promises."""

import re

import pytest
from advice_helpers import THOROUGH, advice, begin, code, keys, perform

import mcsim

SLOW = code("import time")


@pytest.fixture(autouse=True)
def every_run_is_long(monkeypatch):
    monkeypatch.setattr("mcsim.execution.speed_notes.LONG_RUN", 0)


DRY = "run s.yaml --dry-run"
PLAIN = "def test(y): time.sleep(0.003); return {'pvalue': 0.5}"
RANDOM = "def test(y, rng): time.sleep(0.003); return {'pvalue': rng.random()}"
DGP = "def noise(rng, rho=1.0): time.sleep(0.003); return rng.random(3)"
QUICK = "def test(y): return {'pvalue': 0.5}"
CASES = [
    advice(
        [SLOW, code(PLAIN), DRY],
        r"Give it a parameter `(\w+)` and pass that on, as in (.*?): it",
        code(r"def test(y, \1): return \2"),
        shows=r"\A(?!.*gets one sample a call)",
    ),
    advice(
        [SLOW, code(PLAIN), DRY],
        r"(mcsim\.inference\.\w+) fits least squares",
        code(r"import \1" "\n" r"def test(y, axis): return \1.ols(y, np.ones(y.shape[-1]))"),
        shows=r"\A(?!.*gets one sample a call)",
    ),
    advice(
        [SLOW, code(RANDOM), DRY],
        r"or mark it (\S+), and have it take many samples",
        code("\\1\ndef test(y, rng): return {'pvalue': rng.random(len(y))}"),
    ),
    advice(
        [SLOW, code(QUICK), code(DGP), DRY],
        r"or mark it (\S+), and have it draw `(\w+)` samples",
        code("\\1\ndef noise(rng, \\2, rho=1.0): return rng.random((\\2, 3))"),
    ),
    advice(
        [code("def test(y, rng, axis): return {'pvalue': rng.random(y.shape[:-1])}"), DRY],
        r"Marked (\S+), it would get batches",
        code("\\1\ndef test(y, rng, axis=-1): return {'pvalue': rng.random(y.shape[:-1])}"),
    ),
    advice(
        [code("def test(y, axis): return {'estimate': y.mean(axis) / y.std()}"), DRY],
        r"Give `(\w+)` to every step",
        code(r"def test(y, axis): return {'estimate': y.mean(axis) / y.std(\1)}"),
    ),
]


@THOROUGH
@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()


def test_a_slow_method_that_takes_batches_can_get_fewer_replications():
    begin()
    slow = "@mcsim.batched\ndef test(y): time.sleep(len(y) / 1000); return np.full(len(y), 0.5)"
    _, text = perform(SLOW, code(slow), keys("tests: ['m.py:test', 'm.py:namesake']"), DRY)
    override = re.search(r"(\S+=)N gives it fewer", text)[1]
    surface = mcsim.run("s.yaml", f"{override}5", quiet=True)
    assert surface["n_ok"].isel(alpha=0).values.tolist() == [5, 20]


def test_nobody_is_told_to_rewrite_a_built_in():
    begin()
    study = "predictive tests=[t,envelope_composite] +nuisance={theta:[0.5,1]} dgp.beta=0.1"
    _, text = perform(f"run {study} replications=100 --dry-run")
    assert "`axis`" not in text
    assert "tests.envelope_composite.max_replications=N gives it fewer" in text


@THOROUGH
@pytest.mark.parametrize("slowest", ["test", "noise"])
def test_compiling_keeps_the_random_numbers(slowest):
    def model(pause, mark):
        functions = {"test": "def test(y, rng): {}return rng.random()"}
        functions["noise"] = "def noise(rng, rho=1.0): {}return rng.random(3)"
        own = functions.pop(slowest).format(pause)
        return code(f"import numba\n{functions.popitem()[1].format('')}\n{mark}\n{own}")

    begin()
    _, text = perform(SLOW, keys("stream: s"), model("time.sleep(0.003); ", ""), "run s.yaml")
    mark = re.search(r"Compile it with (@[\w.]+)", text)[1]
    assert perform(model("", mark), "run s.yaml out=compiled")[0]
    assert (mcsim.draws("out")["pvalue"] == mcsim.draws("compiled")["pvalue"]).all()
