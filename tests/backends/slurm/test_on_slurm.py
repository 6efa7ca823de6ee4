"""Each mishap on a real SLURM must end in the bits of a clean serial run."""

import random
import shlex
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from helpers import MCSIM, shell, unit_files, wait_for
from slurm_helpers import BACK_ENDS, ON_SLURM, Study, program_of

from mcsim.backends.slurm.ledger import MOST_ATTEMPTS
from mcsim.store.units import read_header

pytestmark = ON_SLURM


@BACK_ENDS
def test_both_nodes_are_used_under_awkward_names(cli, write, back_end):
    study = Study(cli, write, out='l\'étude "$HOME" 100%j #1')
    study.submit(
        f"cluster={back_end}",
        "cluster.job_name=my \"$job\" 'x'",
        "cluster.workers=3",
        "cluster.workers=50" if back_end == "slurm_array" else "cluster.mem=0.5G",
    )
    assert "in use by job" in cli("submit", *study.words).err
    wait_for(lambda: study.nodes() == {"n1", "n2"})
    wait_for(lambda: len(unit_files(study.out)) > 2)
    status = cli("status", study.out).out
    assert "RUNNING" in status
    assert "time left  about" in status
    assert "my \"$job\" 'x'-" in shell("squeue", "--format=%j").stdout
    study.ends_well()
    assert (study.out / "figure.png").exists()
    assert not list(study.out.glob("slurm/*.pem"))


def test_traffic_is_encrypted_and_nothing_else_listens(study):
    study.submit("cluster.workers=1")
    study.await_a_unit()
    assert (study.out / "slurm/scheduler.txt").read_text().startswith("tls://127.0.0.1:")
    assert next(study.out.glob("slurm/*.pem")).stat().st_mode & 0o077 == 0
    connections = program_of(study.jobs("driver", "RUNNING")[0]).net_connections()
    assert {connection.laddr.ip for connection in connections} == {"127.0.0.1"}
    study.ends_well()


def test_one_allocation_needs_no_sbatch_on_its_nodes(study, write, tmp_path):
    write("forbidden/sbatch", "#!/bin/sh\necho 'not on compute nodes' >&2; exit 1").chmod(0o755)
    write("site.yaml", f"nodes: 2\ncores: 2\nsetup: ['PATH={tmp_path}/forbidden:$PATH']")
    study.submit("cluster.profile=site.yaml")
    wait_for(lambda: study.nodes() == {"n1", "n2"})
    assert not study.jobs("worker")
    study.ends_well()


def test_run_inside_a_users_own_allocation_uses_its_nodes(study):
    command = shlex.join([*MCSIM, "run", *study.words, "cluster=slurm"])
    with subprocess.Popen(
        ["sbatch", "--wait", "--quiet", "--nodes=2", "--mem=1G", f"--wrap={command}"]
    ) as job:
        wait_for(lambda: study.nodes() == {"n1", "n2"})
        Path("slow").unlink()
    assert job.returncode == 0
    study.ends_well(hurry=False)


def test_a_cancelled_worker_is_replaced(study):
    study.submit("cluster.workers=1")
    study.await_a_unit()
    (worker,) = study.jobs("worker")
    shell("scancel", worker.id)
    wait_for(lambda: [job for job in study.jobs("worker", "RUNNING") if job.id != worker.id])
    study.ends_well()


@pytest.mark.parametrize(("back_end", "role"), [("slurm", "driver"), ("slurm_array", "task")])
def test_a_requeued_job_goes_on(study, back_end, role):
    study.submit(f"cluster={back_end}")
    study.await_a_unit()
    job = study.jobs(role, "RUNNING")[0]
    shell("scontrol", "requeue", job.id)
    wait_for(lambda: job.id in [waiting.id for waiting in study.jobs(role, "PENDING")])
    time.sleep(1.5)  # A node refuses a job that it has killed within the same second.
    shell("scontrol", "update", f"JobId={job.id}", "StartTime=now")
    study.ends_well()


def test_a_cancelled_array_task_is_made_up_for(study):
    study.submit("cluster=slurm_array")
    study.await_a_unit()
    shell("scancel", study.jobs("task", "RUNNING")[0].id)
    study.ends_well()
    assert "queued jobs" in study.logs()


def test_studies_outlast_their_walltime(cli, write):
    """Both back ends at once, since each needs more than a minute."""
    studies = [Study(cli, write, 9000, out) for out in ("dask", "array")]
    for study, back_end in zip(studies, ("slurm", "slurm_array"), strict=True):
        study.submit(f"cluster={back_end}", "cluster.workers=1", "cluster.time=00:01:00")
    wait_for(lambda: all("requeueing" in study.logs() for study in studies))
    assert all("complete" not in cli("status", study.out).out for study in studies)
    Path("slow").unlink()
    for study in studies:
        study.ends_well(hurry=False)


def test_an_array_task_may_run_twice(study):
    study.submit("cluster=slurm_array", "cluster.workers=2")
    assert shell("sbatch", "--array=0", study.out / "slurm/array.sh").returncode == 0
    wait_for(lambda: len(study.jobs("task", "RUNNING")) == 3)
    study.await_a_unit()
    study.ends_well()


def next_driver(study, killed):
    """Wait until a new driver runs, and has a spare."""
    (job,) = wait_for(lambda: [j for j in study.jobs("driver", "RUNNING") if j.id not in killed])
    wait_for(lambda: study.jobs("driver", "PENDING"))
    return job


def test_the_driver_may_be_killed_at_any_moment(cli, write):
    study, moments, killed = Study(cli, write, 8000), random.Random(0), set()
    study.submit("cluster.workers=2")
    for attempt in range(1, MOST_ATTEMPTS + 1):
        job = next_driver(study, killed)
        if attempt == MOST_ATTEMPTS:  # With no result by now, one more death would stop the study.
            wait_for(lambda: unit_files(study.out))
        time.sleep(moments.uniform(0, 7))
        program_of(job).kill()
        killed.add(job.id)
    study.ends_well()


def test_drivers_that_all_die_before_a_result_stop_the_study_until_it_is_resumed(study, cli, write):
    held, killed = write("held", ""), set()
    hold = f"while [[ $SLURM_JOB_NAME == *worker && -e {held} ]]; do sleep 0.3; done"
    write("site.yaml", f"setup: ['{hold}']")
    study.submit("cluster.profile=site.yaml")
    for attempt in range(1, MOST_ATTEMPTS + 1):
        job = next_driver(study, killed)
        wait_for(lambda: study.logs().count("computing") == attempt)  # noqa: B023
        program_of(job).kill()
        killed.add(job.id)
    assert study.ends().startswith("stopped: the jobs keep ending without results")
    held.unlink()
    assert cli("resume", study.out).status == 0
    study.ends_well()


@BACK_ENDS
def test_a_full_disk_stops_the_jobs_and_loses_nothing(cli, write, disk, back_end):
    disk("300k")
    study = Study(cli, write, 20_000, "disk/out")
    study.submit(f"cluster={back_end}")
    study.await_a_unit()  # A quick test would be planned as one unit, too large to fit.
    Path("slow").unlink()
    assert "Free some space" in study.ends()
    kept = unit_files(study.out)
    disk("20m")
    study.submit(f"cluster={back_end}")
    study.ends_well(hurry=False)
    assert set() < set(kept) < set(unit_files(study.out))


@BACK_ENDS
def test_ctrl_c_leaves_no_job(study, back_end):
    command = [*MCSIM, "run", *study.words, f"cluster={back_end}", "cluster.workers=5"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as driver:
        study.await_a_unit()
        assert "in use by process" in study.cli("submit", *study.words).err
        driver.send_signal(signal.SIGINT)
        errors = driver.communicate(timeout=60)[1]
    assert (driver.returncode, "Traceback" in errors) == (130, False)
    assert not any(job.is_alive for job in study.jobs())
    Path("slow").unlink()
    assert shell(*command).returncode == 0
    study.ends_well(hurry=False)


def test_cancel_stops_one_study_only(cli, write):
    ours, theirs = (Study(cli, write, out=out) for out in ("out", "out2"))
    for study in (ours, theirs):
        study.submit("cluster.workers=1")
    ours.await_a_unit()
    assert "Cancelled 3 jobs" in cli("cancel", "out").out
    wait_for(lambda: not ours.jobs())
    assert "cancelled" in cli("status", "out").out
    assert theirs.jobs("driver", "RUNNING")
    theirs.ends_well()


@pytest.mark.parametrize("setting", ["cluster.partition=none", "cluster.cores=64"])
def test_a_refusal_is_shown_as_it_came(study, cli, setting):
    done = cli("submit", *study.words, setting)
    assert done.status == 1
    assert "sbatch failed with status 1:\n" in done.err
    assert "nvalid partition" in done.err or "not available" in done.err
    assert not study.jobs()


def test_workers_that_cannot_start_end_the_run(study, cli):
    done = cli("run", *study.words, "cluster=slurm", "cluster.workers=1", "cluster.setup=exit 3")
    assert (done.status, "Check cluster.setup" in done.err) == (1, True)


OWN_MODEL = """
    import numpy as np
    from scipy import special

    def groups(rng, n1=4, n2=6, shift=0.0, sd=1.0):
        return {"a": rng.normal(shift, sd, n1), "b": rng.normal(size=n2)}

    def density(a, shift, sd):
        return -len(a) * np.log(sd) - (a - shift) @ (a - shift) / (2 * sd**2)

    def fit(a, b):
        gap, error = a.mean() - b.mean(), np.sqrt(1 / len(a) + 1 / len(b))
        return {"z": {"pvalue": special.ndtr(-gap / error)}, "gap": {"estimate": gap, "se": error}}
"""
OWN_STUDY = """
    dgp: model.py:groups
    likelihood: model.py:density
    nuisance: {sd: [1, 2]}
    hypothesis: {shift: 0}
    estimand: shift
    tests: {fit: "model.py:fit", envelope_composite: {pilot: 400}}
    sweep: {"dgp.n1,dgp.n2": [[4, 6], [9, 3]], c: [0, 2]}
    derive: {dgp.shift: c / sqrt(n1)}
    measures: [median_bias]
    replications: 300
"""


@BACK_ENDS
def test_a_model_of_ones_own_with_its_envelope(study, cli, write, back_end):
    write("model.py", OWN_MODEL)
    write("own.yaml", OWN_STUDY)
    shutil.rmtree("reference")
    cli("run", "own.yaml", "cluster=serial", "out=reference")
    study.words = ["own.yaml", "out=out"]
    study.submit(f"cluster={back_end}")
    study.ends_well()


@BACK_ENDS
def test_a_search_for_the_worst_size(cli, write, back_end):
    write("model.py", OWN_MODEL)
    write("own.yaml", OWN_STUDY)
    tables = [
        cli("stress", "own.yaml", "replications=100", *cluster).out.partition("Results in")[0]
        for cluster in (["cluster=serial"], [f"cluster={back_end}", "cluster.workers=2", "out=out"])
    ]
    assert "liberal" in tables[0]
    assert tables[1] == tables[0]
    assert {read_header(path).node for path in unit_files("out")} <= {"n1", "n2"}
