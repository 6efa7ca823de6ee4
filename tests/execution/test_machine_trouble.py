"""Only a method's own failure is stored as one."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import assert_same_results, every_draw, shell, unit_files

import mcsim
from mcsim import RunError
from mcsim.core import trouble
from mcsim.execution import evaluator


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(evaluator, "_PAUSES", (0, 0))


#: It fails late enough to pass every trial, and while the folder `trouble` has something in it.
PLUG_IN = """
    import errno, glob, os, signal
    import numpy as np
    import mcsim

    def strike(u):
        if u > 0.999 and (left := glob.glob("trouble/*")):
            os.rmdir(left[0])
            {fault}

    def mine(y, x, rng):
        strike(u := rng.random())
        return u

    @mcsim.batched
    def batched(y, x, rng):
        strike((u := rng.random(len(y))).max() * (len(y) > 500))
        return u

    def dgp(rng, n=5, beta=0.0):
        strike(rng.random())
        return rng.normal(size=n), rng.normal(size=(n, 1))
"""
FAULTS = {
    "raise MemoryError": "memory ran out",
    "raise OSError(errno.ENOSPC, 'full')": "quota is full",
    "raise OSError(errno.EDQUOT, 'full')": "quota is full",
    "raise ValueError('no fit') from OSError(errno.ESTALE, 'stale')": "file system failed",
    "raise RuntimeError('std::bad_alloc')": "memory ran out",
    "raise OSError(errno.EMFILE, 'many')": "limit on open files",
}


def cause_trouble(times):
    for number in range(times):
        Path("trouble", str(number)).mkdir(parents=True)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("fault", "words"),
    [(fault, ["tests=[mine.py:mine]"]) for fault in FAULTS]
    + [
        ("raise MemoryError", ["tests=[mine.py:batched]", "dgp.beta=0.1,0.2,0.3"]),
        ("raise MemoryError", ["dgp=mine.py:dgp", "tests=[t]"]),
        ("raise MemoryError", ["dgp=mine.py:dgp", "tests=[t]", "time_limit=60"]),
        ("os.kill(os.getpid(), signal.SIGKILL)", ["tests=[mine.py:mine]", "time_limit=60"]),
    ],
)
def test_it_aborts_the_unit_and_the_study_resumes(run, write, monkeypatch, fault, words):
    write("mine.py", PLUG_IN.format(fault=fault))
    words = ["replications=8000", *words]
    run(*words, "out=reference")
    original = evaluator.Evaluator.store

    def store_after_trouble(*arguments):
        monkeypatch.setattr(evaluator.Evaluator, "store", original)
        cause_trouble(50)
        return original(*arguments)

    monkeypatch.setattr(evaluator.Evaluator, "store", store_after_trouble)
    with pytest.raises(RunError, match=FAULTS.get(fault, "memory ran out")):
        run(*words)
    for path in Path("trouble").iterdir():
        path.rmdir()
    assert not run(*words)["n_failed"].any()
    assert_same_results("out", "reference")


@pytest.mark.thorough
def test_trouble_that_passes_costs_a_worker_nothing_but_time(run, write):
    text = PLUG_IN.format(fault="raise MemoryError")
    write("mine.py", text.replace("u > 0.999", "u > 0.999 and 'dask_worker' in os.sys.argv[0]"))
    words = ["replications=6000", "tests=[mine.py:mine]", "cluster=local", "cluster.workers=1"]
    cause_trouble(2)
    assert not run(*words)["n_failed"].any()
    assert not list(Path("trouble").iterdir())


def test_a_request_for_more_than_any_machine_has_is_the_methods_own_failure(run, write):
    write(
        "mine.py", "import numpy as np\ndef mine(y, x): return np.empty(10**15 * (y[0] > 2)).size"
    )
    assert run("tests=[mine.py:mine]", "dgp.beta=0")["n_failed"].any()


def test_a_data_file_that_vanishes_is_no_failure(run, write):
    write("table.txt", "0.5")
    write(
        "mine.py",
        """
        import os

        def mine(y, x, rng):
            if rng.random() > 0.999 and os.path.exists("table.txt"):
                os.unlink("table.txt")
            with open("table.txt") as file:
                return float(file.read())
        """,
    )
    with pytest.raises(RunError, match=r"table\.txt was removed"):
        run("tests=[mine.py:mine]", "replications=5000")


KERNEL = """
    import os, sys, time
    from mcsim.kernels.jit import kernel

    @kernel
    def twice(x):
        return 2 * x

    while time.time() < float(sys.argv[1]):
        time.sleep(0.01)
    print(twice(21), sum(twice.stats.cache_misses.values()))
"""


@pytest.mark.thorough
def test_a_cache_that_cannot_be_written_costs_only_time(write, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    done = shell(
        *(sys.executable, write("own.py", KERNEL), "0"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    assert done.stdout == "42 1\n", done.stderr
    for path in (tmp_path / "cache").rglob("*.nbi"):
        os.truncate(path, 40)
    assert shell(sys.executable, "own.py", "0").stdout == "42 1\n"


@pytest.mark.thorough
def test_of_tasks_that_start_together_one_compiles(write, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    command = [sys.executable, write("own.py", KERNEL), str(time.time() + 4)]
    tasks = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    assert sorted(task.communicate()[0] for task in tasks) == ["42 0\n", "42 0\n", "42 1\n"]


@pytest.mark.thorough
def test_the_same_source_elsewhere_is_not_compiled_again(write, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    sources = {"here": KERNEL, "there": KERNEL, "edited": KERNEL.replace("2 * x", "3 * x")}
    files = [write(f"{folder}/own.py", source) for folder, source in sources.items()]
    printed = [shell(sys.executable, file, "0").stdout for file in files]
    assert printed == ["42 1\n", "42 0\n", "63 1\n"]


SPOILED = """
    import os

    def mine(y, x, rng):
        if (u := rng.random()) > 0.9 and os.environ.get("FULL") and y.mean() > 0:
            raise OSError(28, "No space left on device")
        if u < 0.01:
            raise ValueError("its own")
        return {"pvalue": u, "estimate": y[0]}
"""


@pytest.mark.usefixtures("whole_units")
@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_stored_failures_can_be_retried(run, cli, write, monkeypatch, keep):
    write("mine.py", SPOILED)
    words = ["tests=[t,mine.py:mine]", "replications=1200", f"keep={keep}", "dgp.beta=0,0.2,0.4"]
    run(*words, "out=reference")
    with monkeypatch.context() as patch:  # As a release did that knew no better.
        patch.setattr(trouble, "_kind_of", lambda _: None)
        patch.setenv("FULL", "1")
        spoiled = run(*words)["n_failed"].sel(test="mine", alpha=0.05)
    assert "add retry_failures=true" in cli("status", "out").out
    before = unit_files("out")
    dry = cli("run", "predictive", *words, "out=out", "retry_failures=true", "--dry-run").out
    assert ("3,600 results" in dry, unit_files("out")) == (True, before)

    # The cells that it is not asked about keep their results, and their failures.
    failed = run(*words, "dgp.beta=0.2", "retry_failures=true")["n_failed"].sel(
        test="mine", alpha=0.05
    )
    assert (failed < spoiled).values.tolist() == [False, True, False]
    assert (mcsim.load("out")["n_ok"].sel(test="t") == 1200).all()
    surface = run(*words, "retry_failures=true")
    assert surface["n_failed"].any()
    assert surface.equals(mcsim.load("reference"))
    assert keep == "summary" or every_draw("out") == every_draw("reference")


def test_a_new_study_refuses_a_retry_that_is_no_truth_value(cli):
    done = cli("run", "predictive", "retry_failures=sometimes")
    assert (done.status, "retry_failures" in done.err) == (2, True)


def test_a_dry_run_that_predicts_hundreds_of_gigabytes_suggests_a_summary(cli):
    words = ["run", "predictive", "tests=[t]", "replications=3e9", "--dry-run"]
    assert "keep=summary" in cli(*words).out
    assert "keep=summary" not in cli(*words, "replications=3e4").out
