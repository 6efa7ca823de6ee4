"""Results are never filed under code, or data, that did not produce them."""

import functools
import os
import shutil
import sys
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_results, at_5, shell, unit_files
from life_helpers import computed_by

import mcsim
from mcsim import InputError, RunError
from mcsim.plugins.code import libraries


@pytest.fixture(autouse=True)
def own_imports(monkeypatch):
    """As in a fresh process: no test sees the helpers or the path of another."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("helper", "shelf", "shelf.part"):
        sys.modules.pop(name, None)


@pytest.fixture
def rate(run):
    """The size of the only test. A p-value of 0.01 gives 1, and one of 0.99 gives 0."""

    def rate(test="mine.py:mine", *overrides, select=None, **keys):
        keys = {"replications": 20, "tests": [test]} | keys
        return at_5(run("dgp.beta=0", *overrides, **keys), **select or {}).item()

    return rate


def results_of(call, *words, **keys):
    return computed_by(lambda: call(*words, **keys))


LIB = "import sys, pathlib\nLIB = pathlib.Path(__file__).parent / 'lib'\n"
WAYS_TO_LOAD = {
    "sys.path": "sys.path.insert(0, str(LIB))\nimport helper\nf = lambda: helper.pvalue()",
    "path restored": "sys.path.append(str(LIB))\nfrom helper import pvalue as f\nsys.path.pop()",
    "importlib": "sys.path.append(str(LIB))\nimport importlib\n"
    "P = importlib.import_module('hel' + 'per').pvalue()\nf = lambda: P",
    "spec": "import importlib.util as u\n"
    "spec = u.spec_from_file_location('helper', LIB / 'helper.py')\n"
    "m = sys.modules['helper'] = u.module_from_spec(spec)\nspec.loader.exec_module(m)\n"
    "f = m.pvalue",
    "runpy": "import runpy\nf = runpy.run_path(str(LIB / 'helper.py'))['pvalue']",
    "exec": "exec((LIB / 'helper.py').read_text())\nf = pvalue",
    "when called": "def f():\n    sys.path.append(str(LIB))\n    import helper\n"
    "    sys.path.pop()\n    return helper.pvalue()",
    "data": "P = float((LIB / 'helper.py').read_text().split()[-1])\nf = lambda: P",
    "data, cached": "import functools\n@functools.cache\n"
    "def f(): return float((LIB / 'helper.py').read_text().split()[-1])",
}


@pytest.mark.thorough
@pytest.mark.parametrize("way", WAYS_TO_LOAD)
def test_an_edit_is_noticed_however_the_file_was_found(rate, write, way):
    write("mine.py", f"{LIB}{WAYS_TO_LOAD[way]}\ndef mine(y, x): return f()")
    helper = write("lib/helper.py", "def pvalue(): return 0.01")
    assert rate() == rate(replications=30) == 1
    before = helper.stat()
    write("lib/helper.py", "def pvalue(): return 0.99")
    os.utime(helper, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert rate(replications=30) == rate(replications=40) == rate(out="new") == 0


@pytest.mark.thorough
def test_a_helper_travels_as_it_was_when_the_run_began(rate, write):
    write("lib/helper.py", "def pvalue(): return 0.01")
    write(
        "mine.py",
        f"{LIB}{WAYS_TO_LOAD['sys.path']}\ndef mine(y, x):\n"
        "    (LIB / 'helper.py').write_text('def pvalue(): return 0.99')\n    return f()",
    )
    assert rate(cluster={"name": "local", "workers": 1}) == 1


COMPILED = """
    import numba
    from helper import pvalue

    @numba.njit({signature}cache=True)
    def inner():
        return pvalue()

    def mine(y, x):
        return inner()
"""


@pytest.mark.parametrize("signature", ["", "'f8()', "])
@pytest.mark.thorough
def test_numbas_cache_cannot_keep_an_old_helper(rate, write, signature):
    write("mine.py", COMPILED.format(signature=signature))
    write("helper.py", "import numba\n@numba.njit\ndef pvalue(): return 0.01")
    assert shell(sys.executable, "-c", "import mine; mine.inner()").returncode == 0
    assert list(Path().rglob("*.nbi")) or "NUMBA_CACHE_DIR" in os.environ
    write("helper.py", "import numba\n@numba.njit\ndef pvalue(): return 0.999")
    assert rate() == 0


@pytest.mark.parametrize("keep", [numba.njit, functools.cache, numba.vectorize])
def test_a_sessions_function_does_not_keep_a_global_that_has_changed(rate, keep):
    names = {"__name__": "__main__", "keep": keep, "P": 0.01}
    exec("@keep\ndef f(n): return P\ndef mine(y, x): return float(f(1.0))", names)
    assert names["f"](1.0) == 0.01
    names["P"] = 0.99
    assert (names["f"](1.0), rate(names["mine"])) == (0.01, 0)


def test_a_function_that_fills_a_cache_resumes_and_a_changed_global_is_named(rate):
    names = {"__name__": "__main__", "TABLE": {}, "LEVEL": 0.01}
    exec("def mine(y, x): return TABLE.setdefault(len(y), LEVEL)", names)
    for more in (["replications=20"], ["dgp.n=50,60"], ["dgp.n=50,60,70"]):
        mcsim.run("predictive", "dgp.beta=0", "replications=20", *more, "cluster=serial", "out=out",
                  tests=[names["mine"]], quiet=True)  # fmt: skip
    assert len(names["TABLE"]) == 3
    names["TABLE"][50] = 0.99
    assert rate(names["mine"], "dgp.n=50", select={"n": 50}) == 0
    assert mcsim.history("out")["edit"].iloc[-1] == "the value of TABLE has changed"


def from_table(y, x):
    """Reads its file only in a cell that no trial visits."""
    return float(Path("table.txt").read_text()) if len(y) == 30 else 0.5


def test_a_file_that_only_one_cell_reads(run, write):
    write("table.txt", "0.01")
    run("dgp.n=20,30,40,50,60", "replications=5", tests=[from_table], keep="summary")
    write("table.txt", "0.99")
    surface = run("dgp.n=20", "replications=9", tests=[from_table], keep="summary")
    assert at_5(surface, "n_ok", beta=0).values.tolist() == [[9, 0, 0, 0, 0]]


def test_a_copied_project_is_judged_by_its_own_files(rate, write, monkeypatch):
    write("first/mine.py", "def mine(y, x):\n    with open('p.txt') as f: return float(f.read())")
    write("first/p.txt", "0.01")
    monkeypatch.chdir("first")
    rate()
    monkeypatch.chdir(shutil.copytree(".", "../second"))
    write("first/p.txt", "0.99")
    assert rate(replications=30) == 1
    write("second/p.txt", "0.010")
    assert results_of(rate, ignored_files=["p.txt"]) == 0
    assert results_of(rate) == 20


def test_declared_files_and_folders(run, write):
    write("inputs/a.bin", "1")
    run("data_files=[inputs]")
    write("inputs/b.bin", "2")
    assert [results_of(run, "data_files=[inputs]") for _ in "12"] == [800, 0]
    Path("inputs/b.bin").unlink()
    assert results_of(run, "data_files=[inputs]") == 0
    for given, message in (("gone.csv", "no file or folder gone.csv"), (".", "holds `out`")):
        with pytest.raises(InputError, match=message):
            run(data_files=given)


def test_a_script_that_another_program_runs_counts(rate, write):
    write("mine.py", "from subprocess import *\nP = float(check_output('sh p.sh', shell=True))\n"
          "def mine(y, x): return P")  # fmt: skip
    write("p.sh", "echo 0.01")
    rate()
    write("p.sh", "echo 0.02")
    assert results_of(rate) == 20


def test_files_that_the_code_writes_are_not_its_data(rate):
    def mine(y, x):
        np.savetxt("scratch.txt", y)
        return 0.01 + 0 * np.loadtxt("scratch.txt")[0]

    assert rate(mine) == rate(mine, replications=30) == 1


def test_a_file_that_changes_during_a_run_stops_it(run, write, monkeypatch):
    from mcsim.execution.driver import Driver

    compute = Driver._compute
    monkeypatch.setattr(Driver, "_compute", lambda *a: (write("table.txt", "0.99"), compute(*a)))
    write("table.txt", "0.01")
    with pytest.raises(RunError, match=r"table.txt changed while the study ran"):
        run("dgp.n=30", tests=[from_table])
    assert not unit_files("out")


def test_without_out_new_data_are_a_new_version(write):
    def size():
        keys = {"hypothesis": {"beta": 0}, "replications": 20, "cluster": "serial", "quiet": True}
        surface = mcsim.simulate("predictive", [from_table], "dgp.n=30", **keys)
        return at_5(surface).item(), surface.attrs["out"]

    found = [(write("table.txt", p), size())[1] for p in ("0.01", "0.99", "0.01")]
    assert [size for size, _ in found] == [1, 0, 1]
    assert len({out for _, out in found}) == 1


def from_environment(y, x):
    return float(os.environ["P"]) * abs(np.tanh(y[0]))


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_stored_replications_are_computed_again_as_a_last_guard(rate, monkeypatch, keep):
    monkeypatch.setenv("P", "0.01")
    rate(from_environment, keep=keep)
    monkeypatch.setenv("P", "0.01000000000001")
    rate(from_environment, keep=keep, replications=30)
    monkeypatch.setenv("P", "0.0101")
    held = unit_files("out")
    for replications in (30, 40):
        with pytest.raises(InputError, match=r"no longer gives: in replication \d+, from_env"):
            rate(from_environment, keep=keep, replications=replications)
    assert unit_files("out") == held
    monkeypatch.delenv("P")  # A finished study can be looked at where its code does not work.
    assert rate(from_environment, keep=keep) == 1


def test_a_neighbours_results_are_taken_only_if_they_still_hold(monkeypatch):
    for p, replications in (("0.01", 20), ("1e9", 30)):
        monkeypatch.setenv("P", p)
        test = {"t": lambda y, x: min(from_environment(y, x), 1)}
        keys = {"replications": replications, "cluster": "serial", "quiet": True}
        surface = mcsim.simulate("predictive", test, **keys)
    assert at_5(surface).item() == 0


@pytest.mark.thorough
def test_a_library_on_the_path_is_not_the_users_code(write, tmp_path, monkeypatch):
    write("libs/shelf/__init__.py", "import threading\nLOCK = threading.Lock()\n"
          "def pvalue():\n    with LOCK: return 0.01")  # fmt: skip
    write("libs/shelf-1.0.dist-info/RECORD", "shelf/__init__.py,,\n")
    write("libs/own.py", "")
    monkeypatch.syspath_prepend(tmp_path / "libs")
    assert libraries.is_users_file(str(tmp_path / "libs/own.py"))
    names = {"__name__": "__main__"}
    exec("from shelf import pvalue\ndef mine(y, x): return pvalue()", names)
    for out, cluster in (("serial", "serial"), ("local", {"name": "local", "workers": 1})):
        mcsim.run(tests=[names["mine"]], replications=20, cluster=cluster, out=out, quiet=True)
    assert_same_results("local", "serial")
    assert (at_5(mcsim.load("local")) == 1).all()


@pytest.mark.thorough
@pytest.mark.parametrize("form", ["file", "session", "option"])
def test_a_parquet_file_that_the_code_names(rate, write, form):
    source = "import pandas\ndef mine(y, x, path={}): return pandas.read_parquet(path).iloc[0, 0]"
    write("mine.py", source := source.format("None" if form == "option" else "'p.parquet'"))
    exec(source, names := {"__name__": "__main__"})
    words = [names["mine"] if form == "session" else "mine.py:mine"]
    keys = {"tests": {"m": {"name": words[0], "path": "p.parquet"}}} if form == "option" else {}
    pd.DataFrame({"p": [0.01, 0]}).to_parquet("p.parquet")
    assert rate(*words, **keys) == 1
    pd.DataFrame({"p": [0.01, 1]}).to_parquet("p.parquet")
    assert results_of(rate, *words, **keys) == 20


def test_each_call_imports_a_file_afresh(rate, write, monkeypatch):
    write("mine.py", "import os\nP = float(os.environ['P'])\ndef mine(y, x): return P")
    for p, size in (("0.01", 1), ("0.99", 0)):
        monkeypatch.setenv("P", p)
        assert rate(out=p) == size


@pytest.mark.thorough
def test_the_sessions_own_modules_and_their_values_stay(rate, write, tmp_path):
    write("helper.py", "P = 0.99")
    write("mine.py", "import helper\ndef mine(y, x): return helper.P")
    sys.path.append(str(tmp_path))
    exec("import helper\nhelper.P = 0.01\ndef f(y, x):\n import helper\n return helper.P",
         names := {"__name__": "__main__"})  # fmt: skip
    assert rate(out="file") == 0
    assert sys.modules["helper"] is names["helper"]
    assert (
        rate(names["f"]) == rate(names["f"], out="w", cluster={"name": "local", "workers": 1}) == 1
    )


def test_a_cache_that_outlives_its_code_is_warned_of(rate):
    names = {"__name__": "__main__", "KEPT": {}, "P": 0.01}
    exec("def mine(y, x): return KEPT.setdefault(0, P)", names)
    rate(names["mine"])
    names["P"] = 0.99
    with pytest.warns(UserWarning, match="KEPT still holds what an earlier run put there"):
        rate(names["mine"], out="new")


def test_a_helper_that_is_registered_with_numba_stays_so(rate):
    names = {"__name__": "__main__", "numba": numba}
    exec("@numba.extending.register_jitable\ndef p(): return 0.01\n"
         "@numba.njit\ndef f(): return p()\ndef mine(y, x): return f()", names)  # fmt: skip
    assert rate(names["mine"]) == 1
