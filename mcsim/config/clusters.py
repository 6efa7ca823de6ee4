"""The settings of each back end. They decide where a study runs, never what it finds."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

from mcsim.core.checks import check_count
from mcsim.core.exceptions import InputError

_MEGABYTES = {"K": 1 / 1024, "": 1, "M": 1, "G": 1024, "T": 1024**2}


@dataclass(frozen=True)
class Serial:
    """This process alone, without Dask: for debugging, and for small studies."""


@dataclass(frozen=True)
class Local:
    """A Dask cluster on this machine, reachable from this machine only.

    Parameters
    ----------
    workers : int or None
        Worker processes; by default one for each core that this process may use.
    """

    workers: int | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            check_count("workers", self.workers, 1, 1024)


@dataclass(frozen=True)
class Address:
    """A Dask scheduler that is already running. Its workers need the same version of mcsim.

    Parameters
    ----------
    address : str
        Such as tcp://node7:8786, or the path of a scheduler file. TLS is set up in Dask's own
        configuration.
    """

    address: str


@dataclass(frozen=True)
class Site:
    """What every SLURM job of a study needs.

    Parameters
    ----------
    profile : str or None
        A YAML file of these options. By default $MCSIM_PROFILE, or ~/.config/mcsim/site.yaml.
    partition, account, qos : str or None
        As for sbatch.
    time : str
        The limit of each job, as for sbatch. A study may take longer: its jobs renew themselves.
    mem, mem_per_cpu : str or None
        Memory for a node or for a CPU, such as 1.5G. A process needs about 1G.
    modules : list
        Environment modules to load.
    setup : list
        Shell lines to run before Python starts.
    directives : list
        Further sbatch options, such as --constraint=skylake.
    job_name : str
        The start of each job's name. The default comes after the study's name.
    notify : str or None
        An address, to which SLURM sends one e-mail when a submitted study ends or stops.
    workers : int
        How many processes compute at once.
    cores : int or None
        Workers in each job (by default 1), or on each of the `nodes`.
    nodes : int or None
        For sites that hand out whole nodes. With `slurm` they are one allocation, which needs no
        sbatch on compute nodes; with `slurm_array` each is a task.
    driver_time, driver_mem : str or None
        The limits of the job that leads the others and adds up their results, if not those above.
    """

    profile: str | None = None
    partition: str | None = None
    account: str | None = None
    qos: str | None = None
    time: str = "01:00:00"
    mem: str | None = None
    mem_per_cpu: str | None = None
    modules: Sequence[str] | str = ()
    setup: Sequence[str] | str = ()
    directives: Sequence[str] | str = ()
    job_name: str = "mcsim"
    workers: int = 8
    cores: int | None = None
    nodes: int | None = None
    driver_time: str | None = None
    driver_mem: str | None = None
    notify: str | None = None

    def __post_init__(self) -> None:
        check_count("workers", self.workers, 1, 100_000)
        if parse_time("time", self.time) < 60:
            raise InputError(f"time must be a minute or more; {self.time} reads as MM:SS")
        if self.mem is not None and self.mem_per_cpu is not None:
            raise InputError("mem and mem_per_cpu exclude each other; set one of them to null")
        for name in ("cores", "nodes"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        if self.driver_time is not None:
            parse_time("driver_time", self.driver_time)
        for name in ("mem", "mem_per_cpu", "driver_mem"):
            parse_memory(name, getattr(self, name))
        for name in ("modules", "setup", "directives"):
            if isinstance(text := getattr(self, name), str):
                object.__setattr__(self, name, text.splitlines())
        for name in ("partition", "account", "qos", "job_name", "modules", "directives"):
            if not "".join(getattr(self, name) or "").isprintable():
                raise InputError(f"{name} must not hold a line break or control character")
        for directive in self.directives:
            if not directive.startswith("-"):
                raise InputError(f"directives must be options like --exclusive; got {directive!r}")

        if self.notify is not None and not re.fullmatch(r"\w[\w.+'%-]*(@[\w.-]+)?", self.notify):
            raise InputError(f"notify must be one e-mail address or user; got {self.notify!r}")

    def for_study(self, name: str) -> Self:
        """Put a study's name in its jobs'. squeue shows only the first few characters."""
        name = re.sub(r"[^\w.+-]", "_", name.rpartition("/")[2])[:40]
        return replace(self, job_name=f"{name}-mcsim") if self.job_name == "mcsim" else self

    def remarks(self) -> list[str]:
        """Point out a time of two fields, which is easily taken for hours and minutes."""
        times = {f"cluster.{name}": getattr(self, name) for name in ("time", "driver_time")}
        limits = (re.match(r"(--time[= ]|-t) *(\S+)", directive) for directive in self.directives)
        times["--time"] = next((limit[2] for limit in limits if limit), None)
        return [
            f"SLURM reads {name}={text} as minutes and seconds: {parse_time(name, text)} seconds. "
            f"For hours and minutes, write {text}:00."
            for name, text in times.items()
            if text and re.fullmatch(r"\d+:\d+", text)
        ]


@dataclass(frozen=True)
class Slurm(Site):
    """A Dask scheduler with workers on SLURM nodes; the default of `mcsim submit`.

    Parameters
    ----------
    launcher : str
        How workers start: as jobs ('sbatch') or as steps of the current allocation ('srun').
        'auto' takes srun if `nodes` is set or the current allocation has several nodes.
    interface, worker_interface : str or None
        The network interface, such as ib0, and the workers' if theirs has another name.
    tls : bool
        Authenticate and encrypt all traffic, with a key made for the run.
    dashboard : str or None
        An address for Dask's dashboard, such as 127.0.0.1:8787. It needs bokeh, and has no
        password.
    """

    launcher: Literal["auto", "sbatch", "srun"] = "auto"
    interface: str | None = None
    worker_interface: str | None = None
    tls: bool = True
    dashboard: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nodes and self.launcher == "sbatch":
            raise InputError("nodes asks for one allocation, whose launcher is srun, not sbatch")


@dataclass(frozen=True)
class SlurmArray(Site):
    """A SLURM job array with no network between its tasks, and a job that writes the surface."""


Cluster = Serial | Local | Address | Slurm | SlurmArray


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def default_profile() -> Path | None:
    if named := os.environ.get("MCSIM_PROFILE"):
        return Path(named)
    home = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")  # noqa: PTH111
    path = Path(home, "mcsim", "site.yaml")
    return path if os.access(path, os.R_OK) else None


def parse_time(name: str, text: str) -> int:
    """Return the seconds in any of SLURM's forms. A bare number is minutes."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)
    if not match:
        raise InputError(f"{name} must be minutes, HH:MM:SS or D-HH:MM:SS; got {text!r}")
    fields = [int(field) for field in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(fields) == 3 else (60, 1)
    return 86400 * int(match[1] or 0) + sum(a * b for a, b in zip(fields, units, strict=False))


def parse_memory(name: str, text: str | None) -> str | None:
    """Return whole megabytes, since sbatch refuses 1.5G."""
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d+\.?\d*) ?([KMGT]?)(?:I?B)?", text.upper())):
        raise InputError(f"{name} must be an amount such as 1500M or 1.5G; got {text!r}")
    return f"{math.ceil(float(match[1]) * _MEGABYTES[match[2]])}M"
