"""What a job knows of itself and of its nodes."""

import os
import re
import socket
import time
from contextlib import suppress

from mcsim.backends.slurm.commands import Caller, Refused
from mcsim.config.clusters import parse_time

_MEGABYTES_A_PROCESS = 500
_call = Caller(patience=20)


def own_job() -> str | None:
    """The number of the job that this process belongs to, as squeue shows it."""
    if array := os.environ.get("SLURM_ARRAY_JOB_ID"):
        return f"{array}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    return os.environ.get("SLURM_JOB_ID")


def seconds_left(limit: str) -> float:
    """Where SLURM cannot be asked, the job is taken to have just begun."""
    if end := os.environ.get("SLURM_JOB_END_TIME"):
        return int(end) - time.time()
    started = time.monotonic()
    with suppress(Refused):
        text = _call("squeue", "--noheader", f"--jobs={own_job()}", "--format=%L").strip()
        return parse_time("time left", text) if re.fullmatch(r"[\d:-]+", text) else float("inf")
    return (parse_time("time", limit) or float("inf")) - (time.monotonic() - started)


def requeue() -> None:
    _call("scontrol", "requeue", str(own_job()))
    # SLURM delays the job by two minutes, unless its start is still ahead when it has ended.
    _call("scontrol", "update", f"JobId={own_job()}", "StartTime=now+8")


def cores_given(asked: int) -> int:
    """A job may get more cores than it asked for, as on a whole node, but no more memory."""
    cores = int(os.environ.get("SLURM_CPUS_ON_NODE", asked))
    memory = int(os.environ.get("SLURM_MEM_PER_NODE", 0))
    memory = memory or cores * int(os.environ.get("SLURM_MEM_PER_CPU", 0))
    return max(min(cores, memory // _MEGABYTES_A_PROCESS) if memory else cores, asked)


def cores_by_node() -> dict[str, int]:
    nodes = _call("scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]).split()
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ["SLURM_JOB_CPUS_PER_NODE"])
    counts = [int(cores) for cores, times in runs for _ in range(int(times or 1))]
    return dict(zip(nodes, counts, strict=True))


def own_host() -> str:
    """The name or address at which SLURM reaches this machine, and so the nodes can too."""
    name, match = socket.gethostname(), None
    with suppress(Refused):
        if node := os.environ.get("SLURMD_NODENAME"):
            match = re.search(r"NodeAddr=(\S+)", _call("scontrol", "show", "node", node))
        else:
            controller = rf"SlurmctldHost\[\d+\]\s*=\s*{re.escape(name.partition('.')[0])}\((.+)\)"
            match = re.search(controller, _call("scontrol", "show", "config"))
    return match[1] if match else name


def srun(node: str, cores: int) -> list[str]:
    """The start of a command that runs one task on a node of the current allocation."""
    place = ["--nodes=1", "--ntasks=1", f"--nodelist={node}", f"--cpus-per-task={cores}"]
    # The variable would aim it at the cluster that the login shell prefers.
    return [
        "env",
        "-u",
        "SLURM_CLUSTERS",
        "srun",
        *place,
        "--overlap",
        "--export=ALL",
        "--mpi=none",
    ]
