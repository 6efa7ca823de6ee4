"""Other people's schedulers, and machines on which little can be written."""

import os
import sys

import cloudpickle
import pytest
from distributed import LocalCluster
from helpers import assert_same_results, shell

from mcsim.backends import dask as dask_backend
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import parse_override
from mcsim.store.coverage import Work


@pytest.mark.thorough
def test_any_scheduler_serves_and_gets_the_users_code(run, write):
    write("code/helper.py", "SHIFT = 0.25")
    write(
        "code/mine.py",
        "def mine(y, x, rng):\n    import helper\n    return rng.random() * helper.SHIFT",
    )
    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "scheduler_port": 0,
        "dashboard_address": None,
    }
    with LocalCluster(
        host="127.0.0.1",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        **options,
    ) as cluster:
        remote = ["cluster=address", f"cluster.address={cluster.scheduler_address}"]
        for shift in ("0.25", "0.5"):  # The same workers must not keep the earlier helper.
            write("code/helper.py", f"SHIFT = {shift}")
            study = ["tests=[ss_pos,code/mine.py:mine]", "replications=1500"]
            run(*study, f"out=serial{shift}")
            run(*study, *remote, f"out=dask{shift}")
            assert_same_results(f"dask{shift}", f"serial{shift}")
        assert len(cluster.scheduler.workers) == 1


def test_a_worker_that_cannot_see_the_store_sends_its_unit_back(tmp_path):
    request = read_request("predictive", [parse_override("tests=[t]")])
    work = Work(request.grid.distinct, (0,), 0, 10)
    payload, unseen = cloudpickle.dumps(request), tmp_path / "elsewhere" / "witness"
    name, content = dask_backend._work_on({}, payload, unseen, work, False)
    assert (name[:5], content[:2]) == ("0-10-", b"PK")
    assert not any(tmp_path.iterdir())


def test_a_missing_scheduler_is_bad_input(cli, tmp_path):
    done = cli("run", "predictive", "tests=[t]", "cluster=address", "cluster.address=none.json")
    assert (done.status, "no scheduler at none.json" in done.err) == (2, True)
    assert not any(tmp_path.iterdir())


@pytest.mark.thorough
def test_kernels_are_cached_without_a_writable_home(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    nowhere = {
        "HOME": os.devnull,
        "XDG_CACHE_HOME": "",
        "NUMBA_CACHE_DIR": "",
        "TMPDIR": str(scratch),
    }
    script = "import mcsim; print(mcsim.dgp.Predictive().simulate(2).y.shape)"
    done = shell(sys.executable, "-B", "-c", script, env=os.environ | nowhere)
    assert (done.stdout, done.stderr) == ("(2, 50)\n", "")
    assert list(scratch.glob("mcsim-cache-*/*/*/*/*.nbi"))
