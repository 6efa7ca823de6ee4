"""Users' code behaves inside mcsim as it does outside, and mcsim's output stays its own."""

import json
import sys
import warnings

import numpy as np
import psutil
import pytest
from helpers import MCSIM, at_5, shell

import mcsim
from mcsim import InputError

LOCAL = {"name": "local", "workers": 1}
CATCHES = """
class Diverged(RuntimeWarning): pass

def mine(y, x):
    try:
        warnings.warn("no convergence", Diverged)
        return 0.001
    except RuntimeWarning:
        return 0.5

def divides(y, x):
    try:
        return 0.001 + 0 * np.isinf(np.abs(y[0]) / 0.0)
    except (FloatingPointError, RuntimeWarning):
        return 0.5
"""


@pytest.mark.thorough
@pytest.mark.parametrize("cluster", ["serial", LOCAL])
def test_a_file_keeps_its_own_filters_and_no_other_files(run, write, cluster):
    head = "import warnings, numpy as np\n"
    write("strict.py", head + "warnings.simplefilter('error', RuntimeWarning)" + CATCHES)
    write("settings.py", "import numpy\nnumpy.seterr(divide='raise')")
    write("floats.py", head + "import settings" + CATCHES)
    write("plain.py", head + CATCHES)
    tests = {"strict": "strict.py:mine", "floats": "floats.py:divides", "plain": "plain.py:mine"}
    before = list(warnings.filters), np.geterr()
    surface = run("dgp.beta=0", tests=tests | {"lax": "plain.py:divides"}, cluster=cluster)
    assert at_5(surface).values.tolist() == [0, 0, 1, 1]
    counted = {(m["test"], m["count"]) for m in json.loads(surface.attrs["messages"])}
    assert counted == {("plain", 200), ("lax", 200)}
    assert before[1] == np.geterr()
    assert not [f for f in warnings.filters if f not in before[0] and f[0] == "error"]


@pytest.mark.thorough
@pytest.mark.parametrize("cluster", ["serial", LOCAL])
def test_a_sessions_function_keeps_the_sessions_filters(run, cluster):
    exec(CATCHES, names := {"__name__": "__main__", "warnings": warnings, "np": np})
    with warnings.catch_warnings():
        warnings.simplefilter("default", RuntimeWarning)
        warnings.simplefilter("error", names["Diverged"])
        surface = run("dgp.beta=0", tests=[names["mine"], names["divides"]], cluster=cluster)
    assert at_5(surface).values.tolist() == [0, 1]


NOISY = """
    import atexit, ctypes, multiprocessing, os, signal, subprocess, sys, time

    def shout():
        print("noise")
        ctypes.CDLL(None).puts(b"noise")
        os.system("echo noise")

    shout()
    atexit.register(print, "noise")

    def dgp(rng):
        shout()
        return rng.normal(size=9), rng.normal(size=9)

    def handlers():
        return [signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)]

    def mine(y, x):
        shout()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply(handlers) == [signal.SIG_DFL, signal.default_int_handler]
        assert subprocess.run("kill -INT $$; exit 0", shell=True).returncode == -signal.SIGINT
        return 0.5

    def spread(pvalue):
        print("noise")
        return pvalue.std()
"""


@pytest.mark.thorough
def test_prints_go_to_standard_error_and_children_get_the_usual_signals(write):
    write("mine.py", NOISY)
    write("data.csv", "y,x\n" + "".join(f"{i % 7},{i % 5}\n" for i in range(20)))
    words = ["data.csv", "--y", "y", "--x", "x", "--tests", "mine.py:mine", "--format", "json"]
    done = shell(*MCSIM, "test", *words)
    assert json.loads(done.stdout)[0]["pvalue"] == 0.5
    assert done.stderr.count("noise") == 7
    keys = ["dgp=mine.py:dgp", "tests=[mine.py:mine]", "measures=[mine.py:spread]", "out=out"]
    run = shell(*MCSIM, "run", "blank", *keys, "replications=5", "cluster.workers=1")
    assert "noise" not in run.stdout
    assert "noise" in run.stderr
    assert "Traceback" not in done.stderr + run.stderr
    assert (mcsim.load("out")["n_ok"] == 5).all()


HANGS = """
    import subprocess
    import mcsim, numba

    def dgp(rng):
        u = rng.random()
        while u < 0.08: pass
        return {"u": u}

    def waits(u):
        if u > 0.92:
            subprocess.run(["sleep", "987"])
        return {"pvalue": u}

    @mcsim.batched
    def spins(u):
        while u.max() > 0.92:
            pass
        return {"pvalue": u}

    @numba.njit
    def compiled(u):
        return u  # Compiling it takes longer than the limit.

    def sure(u):
        return {"pvalue": u}

    def never(u):
        while True:
            pass
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a child process")
@pytest.mark.thorough
def test_a_replication_that_hangs_is_a_counted_failure_and_can_be_replayed(cli, simulate, write):
    write("mine.py", HANGS)
    tests = [f"mine.py:{name}" for name in ("sure", "waits", "spins", "compiled")]
    surface = simulate("mine.py:dgp", tests, replications=40, time_limit=0.1, seed=3)
    drawn = mcsim.draws("out")["pvalue"].sel(test="sure").values
    lost, slow = np.isnan(drawn).sum(), (drawn > 0.92).sum()
    assert lost
    assert slow
    assert at_5(surface, "n_failed").values.tolist() == [lost, lost + slow, lost + slow, lost]
    assert not [p for p in psutil.Process().children(recursive=True) if p.name() == "sleep"]
    for test, row, place in (
        ("waits", np.nanargmax(drawn), 12),
        ("sure", np.isnan(drawn).argmax(), 7),
    ):
        done = cli("replay", "out", f"test={test}", "--replication", str(row), "--trust")
        assert "took longer than time_limit (0.1 s)" in done.out
        assert f'mine.py", line {place}' in done.out
    with pytest.raises(InputError, match="every trial sample: took longer than time_limit"):
        simulate("mine.py:dgp", ["mine.py:never"], time_limit=0.03, out="never")


@pytest.mark.parametrize("given", ["0", "-1", "soon", "1,2"])
def test_a_time_limit_is_one_positive_number(run, given):
    with pytest.raises(InputError, match="time_limit"):
        run(f"time_limit={given}")
