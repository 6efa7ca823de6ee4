"""On a harsh site a study finishes, or stops and says why."""

import os
import re
import resource
import shutil
import signal
import time
from pathlib import Path

import pytest
from helpers import MCSIM, ROOT, SLOW_TEST, shell, unit_files, wait_for
from slurm_helpers import BACK_ENDS, NO_NETWORK, ON_SLURM, Study, program_of, without

from mcsim.backends.slurm.folder import JobFolder

pytestmark = ON_SLURM


def every_job(study, role):
    return {job.number for job in JobFolder(study.out).queue.jobs() if job.role == role}


@pytest.mark.parametrize(("back_end", "role"), [("slurm", "worker"), ("slurm_array", "task")])
def test_time_outs_yield_no_duplicate_and_stop_nothing(controller, study, back_end, role):
    for is_queued in (True, False, True):
        controller.time_out("sbatch", is_queued)
    done = shell(*MCSIM, "submit", *study.words, f"cluster={back_end}", "cluster.workers=2")
    assert done.returncode == 0, done.stderr
    for command in ("squeue", "squeue", "scancel"):
        controller.time_out(command)
    controller.time_out("sbatch", after_its_effect=True)
    study.await_a_unit()
    controller.time_out("squeue")
    study.ends_well()
    assert len(controller.lines("faults")) >= 7
    assert (len(every_job(study, role)), len(every_job(study, "driver"))) == (1, 2)


def test_a_submit_limit_costs_few_calls_and_blocks_nothing(controller, cli, write):
    study = Study(cli, write, 9000)
    controller.limit(4)
    study.submit("cluster.workers=100")
    study.await_a_unit()
    before, units = len(controller.lines("calls")), len(unit_files(study.out))
    time.sleep(15)
    assert len(controller.lines("calls")) - before <= 2
    assert len(unit_files(study.out)) > units
    assert 1 <= controller.lines("faults").count("limit") <= 4
    assert all("_" in job.id for job in study.jobs("worker"))
    study.ends_well()


@pytest.mark.parametrize("limit", [3, 5])
def test_an_array_shrinks_to_a_submit_limit(controller, study, limit):
    controller.limit(limit)
    done = shell(*MCSIM, "submit", *study.words, "cluster=slurm_array", "cluster.workers=5")
    assert done.returncode == 0, done.stderr
    assert sum(job.is_alive for job in study.jobs("task")) in (2, 4)
    study.ends_well()


def test_workers_that_cannot_reach_the_scheduler_stop_the_study(study, write):
    write("site.yaml", NO_NETWORK)
    study.submit("cluster.profile=site.yaml", "cluster.workers=2")
    assert re.match(r"stopped: .*cannot reach the scheduler.*slurm_array", study.ends())
    assert len(list(study.out.glob("slurm/logs/worker-*"))) <= 6
    study.submit("cluster.profile=site.yaml", "cluster=slurm_array")
    study.ends_well()


def test_a_unit_that_outlasts_the_time_limit_stops_the_study(study, write):
    """The job is told that its time is nearly up, since SLURM's shortest limit is a minute."""
    # A usual unit can end within that second, and a stored result earns further jobs.
    write(
        "slow.py", SLOW_TEST.replace("0.004", '2 if "SLURM_ARRAY_TASK_ID" in os.environ else 0.004')
    )
    hurry = "[[ $SLURM_JOB_NAME != *task ]] || export SLURM_JOB_END_TIME=$(($(date +%s) + 1))"
    study.submit("cluster=slurm_array", "cluster.workers=1", f"cluster.setup='{hurry}'")
    assert re.match(r"stopped: .*outlasts the time limit. Raise cluster.time", study.ends())
    assert len(every_job(study, "task")) == 3


def test_pending_workers_keep_their_place_when_the_driver_renews_itself(study):
    blocker = shell("sbatch", "--parsable", "--nodes=2", "--mem=100M", "--wrap=sleep 300").stdout
    study.submit("cluster.workers=1", "cluster.cores=2", "cluster.driver_mem=1G")
    try:
        (worker,) = wait_for(lambda: study.jobs("worker", "PENDING"))
        for count in range(1, 5):  # More often than fruitless jobs may.
            wait_for(lambda: "://" in (study.out / "slurm/scheduler.txt").read_text())
            time.sleep(1.5)
            program_of(study.jobs("driver", "RUNNING")[0]).send_signal(signal.SIGUSR1)
            wait_for(lambda: study.logs().count("requeueing") == count)  # noqa: B023
        assert [job.id for job in study.jobs("worker")] == [worker.id]
    finally:
        shell("scancel", blocker.strip())
    study.ends_well()
    assert every_job(study, "worker") == {worker.number}


def test_a_worker_stands_in_for_a_driver_that_waits_in_the_queue(study):
    """The driver and its worker cannot run at once."""
    study.submit("cluster.workers=1", "cluster.directives=['--exclusive','--nodelist=n1']")
    wait_for(lambda: study.jobs("worker", "PENDING"))
    time.sleep(1)
    program_of(study.jobs("driver", "RUNNING")[0]).send_signal(signal.SIGUSR1)
    study.await_a_unit()
    assert "standing in" in study.logs()
    study.ends_well()


def test_one_bad_node_does_not_stop_the_others(study, write):
    fault = 'if os.getenv("SLURMD_NODENAME") == "n2": raise OSError(116, "Stale file handle")'
    write("slow.py", SLOW_TEST.replace("return rng", f"{fault}\n        return rng"))
    shutil.rmtree("reference")
    Path("slow").rename("later")
    study.cli("run", *study.words, "cluster=serial", "out=reference")
    Path("later").rename("slow")
    study.submit("cluster.workers=2")
    wait_for(lambda: "Stale file handle" in study.logs())
    study.await_a_unit()
    study.ends_well()
    assert study.nodes() == {"n1"}


def test_workers_go_before_the_results_are_added_up(study, write):
    write(
        "measure.py",
        """
        import os, time

        def lingering(pvalue):
            while os.path.exists("linger") and os.environ.get("SLURM_JOB_ID"):
                open("adding up", "w").close()
                time.sleep(0.1)
            return pvalue.mean()
        """,
    )
    write("linger", "")
    study.submit("measures=[measure.py:lingering]", "ignored_files=[linger]")
    Path("slow").unlink()
    wait_for(Path("adding up").exists)
    assert not any(job.is_alive for job in study.jobs("worker"))
    Path("linger").unlink()
    assert study.ends() == "complete"


@BACK_ENDS
def test_a_job_with_other_code_stops_before_it_writes(study, tmp_path, back_end):
    shutil.copytree(ROOT / "mcsim", tmp_path / "upgraded/mcsim")
    with (tmp_path / "upgraded/mcsim/kernels/log_odds.py").open("a") as file:
        file.write("# Other numerics.\n")
    study.submit(f"cluster={back_end}", f"cluster.setup=export PYTHONPATH={tmp_path}/upgraded")
    assert re.match(r"stopped: mcsim .* is not the one that the study began with", study.ends())
    assert not unit_files(study.out)


def test_the_sites_variables_and_limits_change_nothing(study, cli, monkeypatch):
    for name, value in {"JOB_NAME": "x", "TIMELIMIT": 1, "ARRAY_INX": "0-1", "WAIT": 1}.items():
        monkeypatch.setenv(f"SBATCH_{name}", str(value))
    monkeypatch.setenv("SBATCH_PARTITION", "none")
    assert "nvalid partition" in cli("submit", *study.words).err  # A default, which is honoured.
    assert "nvalid partition" in study.ends()
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    words = [*study.words, "cluster.partition=debug", "cluster.workers=2"]
    done = shell(
        *(*MCSIM, "submit", *words),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, hard)),
    )
    assert done.returncode == 0, done.stderr
    study.await_a_unit()
    driver = study.jobs("driver", "RUNNING")[0]
    assert (
        shell("squeue", "-hj", driver.id, "-o%j %l").stdout == "predictive-mcsim-driver 1:00:00\n"
    )
    assert program_of(driver).rlimit(resource.RLIMIT_NOFILE)[0] > 100
    study.ends_well()


def test_locks_that_hold_on_one_node_only_keep_a_second_run_out(study, cli, monkeypatch):
    study.submit()
    study.await_a_unit()
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    for command in ("submit", "run"):
        assert "in use by job" in cli(command, *study.words, "cluster=slurm").err
    study.ends_well()


def test_nodes_without_slurms_commands(study, tmp_path):
    setup = f"cluster.setup=PATH={without('sbatch', 'squeue', 'scontrol', 'scancel', in_=tmp_path)}"
    study.submit(setup)
    assert re.match(r"stopped: the nodes have no sbatch.*cluster=slurm_array", study.ends())
    study.submit(setup, "cluster=slurm_array")
    study.await_a_unit()
    shell("scancel", study.jobs("task", "RUNNING")[0].id)
    study.ends_well()
    assert "computing the rest in this job" in study.logs()


def test_python_that_the_nodes_lack_is_named(study, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sys.executable", "/only/on/login/python")
        study.submit("cluster=slurm_array")
    assert re.match(r"stopped: Python or mcsim does not start.*cluster.modules", study.ends())


def test_jobs_on_another_cluster_are_found_and_cancelled(study, cli, write, tmp_path, monkeypatch):
    """Without the option, these commands would ask a cluster that has no jobs."""
    for name in ("sbatch", "squeue", "scancel"):
        script = f"""\
            #!/bin/bash
            for word; do [[ $word == --clusters=* ]] && far=1 || words+=("$word"); done
            [[ $far || $SLURM_JOB_ID ]] || exit 0
            {"sed -i /--clusters/d $(realpath ${words[-1]})" * (name == "sbatch")}
            {"echo CLUSTER: far" * (name == "squeue")}
            {shutil.which(name)} "${{words[@]}}" {"| sed 's/$/;far/'" * (name == "sbatch")}
            """
        write(f"far/{name}", script).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/far:{os.environ['PATH']}")
    study.submit("cluster.directives=['--clusters=far,near']", "cluster.workers=1")
    study.await_a_unit()
    assert (study.out / "slurm/cluster.txt").read_text() == "far"
    assert "1 worker RUNNING" in cli("status", "out").out
    assert "Cancelled 3 jobs" in cli("cancel", "out").out


def test_stopped_and_held_jobs_are_named_and_cancelled(study, cli):
    study.submit("cluster=slurm_array", "cluster.workers=2")
    study.await_a_unit()
    first, second = wait_for(lambda: (jobs := study.jobs("task", "RUNNING"))[1:] and jobs)
    shell("scancel", "--full", "--signal=STOP", first.id)
    shell("scontrol", "requeuehold", "State=SpecialExit", second.id)
    wait_for(lambda: {job.state for job in study.jobs("task")} == {"STOPPED", "SPECIAL_EXIT"})
    assert "will not go on by itself" in cli("status", "out").out
    assert "Cancelled 3 jobs" in cli("cancel", "out").out
    assert "cancelled" in study.ends()


@pytest.mark.parametrize("asked", ["cluster.cores=2", "cluster.directives=[--exclusive]"])
def test_an_array_task_fills_its_cores(study, asked):
    study.submit("cluster=slurm_array", "cluster.workers=1", asked)
    study.await_a_unit()
    (task,) = study.jobs("task")
    assert len(program_of(task).children()) == 2
    study.ends_well()
