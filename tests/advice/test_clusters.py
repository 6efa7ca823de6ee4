"""Advice on back ends and SLURM, with stand-ins for its commands.

What only a site can cure is followed as far as the job scripts.
"""

import os
import re
import resource
import shlex
from pathlib import Path

import pytest
from advice_helpers import (
    THOROUGH,
    Advice,
    advice,
    begin,
    edit,
    file,
    keys,
    perform,
    slow,
    step,
    variable,
)
from slurm_helpers import STAND_INS

from mcsim.backends.slurm.diagnosis import diagnose
from mcsim.backends.slurm.doctor import Examination
from mcsim.backends.slurm.folder import JobFolder
from mcsim.backends.slurm.usage import Usage
from mcsim.report.status import costs
from mcsim.store.folder import Store

ON_SLURM = keys("cluster: null")
SCRIPTS = "submit s.yaml --dry-run"
SUBMIT = "submit s.yaml cluster.workers=1"


@step
def site(state="RUNNING n1", settings=""):
    for name, text in (STAND_INS | {"scontrol": f"echo '{settings}'"}).items():
        perform(file(f"bin/{name}", f"#!/bin/bash\n{text}\n"))
        Path("bin", name).chmod(0o755)
    perform(file("jobs", ""), file("cancelled", ""), file("states", f"{state}\n"), ON_SLURM)
    os.environ["PATH"] = f"{Path('bin').absolute()}:/usr/bin:/bin"


def profile(text):
    return [ON_SLURM, file("config/mcsim/site.yaml", text)]


CASES = [
    advice(
        [ON_SLURM, f"{SCRIPTS} cluster.time=01:30"],
        r"reads (\S+)=.* For hours and minutes, write (\S+)\.",
        r"+ \1=\2",
        shows="--time=01:30:00",
    ),
    advice(
        [profile("{mem: 1G, mem_per_cpu: 2G}"), SCRIPTS],
        r"(\w+) and (\w+) exclude each other; set one of them to (\w+)",
        r"+ cluster.\1=\3",
        r"+ cluster.\2=\3",
    ),
    advice(
        [ON_SLURM, f"{SCRIPTS} cluster.directives=[exclusive]"],
        r"options like (\S+);",
        r"+ cluster.directives=[\1]",
        shows="#SBATCH --exclusive",
    ),
    advice(
        [ON_SLURM, f"{SCRIPTS} cluster.mem=much"],
        r"such as (\w+) or (\S+);",
        r"+ cluster.mem=\1",
        r"+ cluster.mem=\2",
        shows="--mem=15",
    ),
    slow(
        [site(), "submit s.yaml cluster=serial"],
        r"submit needs (\S+) or (\S+); else use `mcsim (\w+)`",
        r"+ \1",
        r"+ \2",
        r"\3 s.yaml cluster=serial",
    ),
    advice(
        [ON_SLURM, variable("PATH", ""), SUBMIT],
        r"Go to a login node, or use `mcsim (\w+)` with (\S+)\.",
        site(),
        r"\1 s.yaml cluster.workers=1 \2",
        marks=THOROUGH,
    ),
    advice(
        [site("RUNNING n1", "MaxArraySize = 0"), f"{SUBMIT} cluster=slurm_array"],
        r"no job arrays .* use (\S+)",
        r"+ \1",
    ),
    advice(
        [site(), "run s.yaml cluster=slurm cluster.nodes=2"],
        r"need an allocation; use `mcsim (\w+)`",
        r"\1 s.yaml cluster=slurm cluster.nodes=2",
    ),
    advice([site(), SUBMIT], "Follow it with: mcsim (.*)", r"\1", shows="queued or running"),
    advice(
        [site(), SUBMIT, SUBMIT],
        r"in use by job \d+; see `mcsim (.*)`, or stop it with `mcsim (.*)`",
        [r"\1", r"\2", edit("states", "RUNNING", "CANCELLED"), SUBMIT],
    ),
    advice(
        [site("PENDING (QOSMinGRES)"), SUBMIT, "status out"],
        r"by itself. Use `mcsim (.*)`, and submit again",
        [r"\1", file("states", "PENDING (Priority)\n"), SUBMIT, "status out"],
        shows="queued or running",
    ),
    advice(
        "run s.yaml max_core_hours=1e-9 replications=3000",
        r"raise the limit, or set (\S+)\.",
        "+ max_core_hours=1",
        r"+ \1",
        marks=THOROUGH,
    ),
    slow(
        ["run s.yaml max_core_hours=1e-9 replications=3000", "status out"],
        r"to finish, use `mcsim (.*)`",
        [r"\1", "status out"],
        shows="complete",
    ),
]


@THOROUGH
@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()


#: What a log says, and for each key that the diagnosis then names, a value and its effect.
TIME = {"cluster.time": ("2:00:00", "--time=2:00:00"), "time_limit": ("9", "")}
ARRAYS = {"cluster=slurm_array": (None, "--array=")}
MODULES = {"cluster.modules": ("[python]", "module load python")}
EXCLUDE = {"cluster.directives": ("['--exclude=n1']", "#SBATCH --exclude=n1")}
LOGS = {
    "Disk quota exceeded": {"keep=summary": (None, "")},
    "oom-kill": {
        "cluster.mem_per_cpu": ("3G", "--mem-per-cpu=3072M"),
        "cluster.driver_mem": ("5G", "--mem=5120M"),
    },
    "Stale file handle": EXCLUDE,
    "Too many open files": {
        "cluster.workers": ("2", "on [12] worker"),
        "cluster.cores": ("2", "--cpus-per-task=2"),
    },
    "cannot join": {"cluster.interface": ("lo", "--interface=lo"), **ARRAYS},
    "could not join": {"cluster.worker_interface": ("lo", "--interface=lo"), **ARRAYS},
    "No module named mcsim": MODULES,
    "Lmod has detected": MODULES,
    "at the submit limit": {"cluster.nodes": ("2", r"--nodes=2(?!.*worker\.sh)")},
    "stored nothing within": TIME,
    "no driver is running": ARRAYS,
    "DUE TO TIME LIMIT": {"cluster.driver_time": ("3:00:00", "--time=3:00:00"), **TIME},
    "DUE TO PREEMPTION": {
        "cluster.partition": ("b", "--partition=b"),
        "cluster.qos": ("b", "--qos=b"),
    },
    "DUE TO NODE FAILURE": EXCLUDE,
    "": {"cluster.setup": ("ls", "ls")},
}
#: It has what each remedy must replace or get along with.
SITE = profile("{mem: 1G, partition: a, interface: ib0, workers: 8, cores: 4}")


@THOROUGH
@pytest.mark.parametrize("log", LOGS)
def test_the_keys_in_a_diagnosis_reach_the_job_scripts(log):
    begin()
    perform(*SITE, file("failed/slurm/logs/task-1_0.log", log))
    text = diagnose(JobFolder(Path("failed")))
    named = re.findall(r"cluster[.=]\w+|time_limit|keep=\w+", text)
    assert set(named) == LOGS[log].keys(), text
    words = [key if value is None else f"{key}={value}" for key, (value, _) in LOGS[log].items()]
    together = [word for word in words if word not in ARRAYS]
    for own in filter(None, (together, [word for word in words if word in ARRAYS])):
        has_worked, scripts = perform(f"{SCRIPTS} {shlex.join(own)}")
        assert has_worked, scripts
        for word, (_, effect) in zip(words, LOGS[log].values(), strict=True):
            assert word not in own or re.search(effect, scripts), scripts


def test_arrays_can_follow_an_interface_that_did_not_help():
    """Both are advised for workers that cannot join, and a resumed command keeps its words."""
    begin()
    has_worked, text = perform(ON_SLURM, f"{SCRIPTS} cluster.interface=lo cluster=slurm_array")
    assert has_worked, text


@pytest.mark.parametrize("is_per_cpu", [True, False])
def test_the_memory_that_would_fit_can_go_in_a_profile(is_per_cpu):
    driver = Usage("driver", 1, 1, 2000, False, 0, 3600, 300)
    worker = Usage("worker", 4, 1, 8000, is_per_cpu, 1800, 3600, 50)
    lines = [re.search("`(.*)` would fit", t)[1] for _, t in costs.memory([driver, worker], 400)]
    begin()
    _, scripts = perform(*profile("\n".join(lines)), SCRIPTS)
    of_driver, _, of_workers = scripts.partition("worker.sh")
    assert "--mem=400M" in of_driver
    assert ("--mem-per-cpu=600M" if is_per_cpu else "--mem=2100M") in of_workers


@pytest.mark.parametrize("back_end", ["slurm", "slurm_array"])
def test_the_doctors_command_works(monkeypatch, back_end):
    def findings(self):
        self.folder.logs.mkdir(parents=True)
        self.back_ends.append(back_end)
        return []

    monkeypatch.setattr(Examination, "findings", findings)
    monkeypatch.setenv("PATH", os.environ["PATH"])
    begin()
    words = "my.yaml cluster.interface=lo 'cluster.setup=echo a' out=."
    _, text = perform(site(), file("my.yaml", "partition: b"), f"doctor {words}")
    command = re.search("Use: mcsim (.*)", text)[1].replace("STUDY", "s.yaml")
    _, scripts = perform(f"{command} --dry-run")
    assert re.search("--partition=b.* echo a", scripts), scripts


@THOROUGH
def test_a_folder_in_use_can_be_waited_for_or_left():
    begin()
    perform("run s.yaml")
    with Store("out").claim():
        override = re.search(r"wait for it, or choose another (out=)", perform("run s.yaml")[1])[1]
        assert perform(f"run s.yaml {override}b")[0]
    assert perform("run s.yaml")[0]


@THOROUGH
def test_workers_that_need_too_many_open_files_can_be_fewer(monkeypatch):
    monkeypatch.setattr("mcsim.backends.dask._SOCKETS_A_WORKER", 600)
    files, usual = resource.RLIMIT_NOFILE, resource.getrlimit
    monkeypatch.setattr("resource.getrlimit", lambda of: (1024, 1024) if of == files else usual(of))
    monkeypatch.setattr("resource.setrlimit", lambda *_: None)
    provocation = [site(), "run s.yaml cluster=local cluster.workers=2"]
    remedies = [[r"+ \1=1"], [r"submit s.yaml cluster.workers=2 \2"]]
    Advice(provocation, r"open files, .* lower (\S+), or use (\S+)", remedies, "").follow()
