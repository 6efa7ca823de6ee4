"""Job scripts, in which a user's names and paths stay text for both sbatch and the shell."""

import math
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from mcsim.config.clusters import Site, Slurm, parse_memory
from mcsim.config.shipped import SLURM
from mcsim.core.exceptions import InputError

DRIVER, WORKER, ARRAY = "driver.sh", "worker.sh", "array.sh"
USE_ARRAYS = "Use cluster=slurm_array"


def _directive(name: str, value: Any) -> str:
    text = str(value)
    if not re.fullmatch(r"[\w%/.,:+-]+", text):
        text = '"' + re.sub(r'["\\]', r"\\\g<0>", text) + '"'
    return f"--{name}={text}"


def render(site: Site, folder: Path, role: str, command: Sequence[str], **resources: Any) -> str:
    """`folder` becomes the job's working directory, which marks the job as this study's."""
    if re.search(r"[\\\x00-\x1f]", str(folder)):
        raise InputError("out: SLURM cannot log to a path with a backslash or a line break")
    logs = str(folder / "logs").replace("%", "%%")
    settings = {
        "job_name": f"{site.job_name}-{role}",
        "chdir": folder,
        "output": f"{logs}/{role}-{'%A_%a' if role != 'driver' else '%j'}.log",
        "open_mode": "append",  # A requeue would otherwise wipe the log.
        "export": "ALL",
        "partition": site.partition,
        "account": site.account,
        "qos": site.qos,
        "time": site.time,
        "mem": parse_memory("mem", site.mem),
        "mem_per_cpu": parse_memory("mem_per_cpu", site.mem_per_cpu),
        "nodes": 1,
        "ntasks_per_node": 1,
        "cpus_per_task": 1,
    } | resources
    own = [_directive(k.replace("_", "-"), v) for k, v in settings.items() if v is not None]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(SLURM / "templates"),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["quote"] = lambda value: shlex.quote(str(value))
    return environment.get_template("job.sh.j2").render(
        # The driver replaces a lost worker itself.
        directives=[*own, "--no-requeue" if role == "worker" else "--requeue", *site.directives],
        modules=site.modules,
        setup=site.setup,
        folder=Path.cwd(),
        command=command,
    )


def python(module: str, *arguments: Any) -> list[str]:
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def job_command(*arguments: Any) -> list[str]:
    return python("mcsim.cli.slurm_job", *arguments)


def wants_one_allocation(site: Site) -> bool:
    return isinstance(site, Slurm) and (site.nodes is not None or site.launcher == "srun")


def cores_a_job(site: Site) -> int:
    return site.cores or (math.ceil(site.workers / site.nodes) if site.nodes else 1)


def driver_script(site: Site, folder: Path, command: Sequence[str] = ()) -> str:
    resources: dict[str, Any] = {"time": site.driver_time or site.time}
    if wants_one_allocation(site):
        nodes = site.nodes or 1
        resources = {"nodes": nodes, "cpus_per_task": site.cores or math.ceil(site.workers / nodes)}
    elif site.driver_mem:
        resources |= {"mem": parse_memory("driver_mem", site.driver_mem), "mem_per_cpu": None}
    return render(site, folder, "driver", command or job_command(folder.parent), **resources)


def array_script(site: Site, folder: Path, units: Path, tasks: int) -> str:
    command, cores = job_command(folder.parent, units, tasks), cores_a_job(site)
    return render(site, folder, "task", command, array=f"0-{tasks - 1}", cpus_per_task=cores)


def worker_command(site: Slurm, folder: Path, processes: int) -> list[str]:
    interface = site.worker_interface or site.interface
    options = [f"--processes={processes}", *([f"--interface={interface}"] if interface else [])]
    return python("mcsim.backends.slurm.worker_job", folder, *options)


def worker_script(site: Slurm, folder: Path) -> str:
    command = worker_command(site, folder, site.cores or 1)
    return render(site, folder, "worker", command, cpus_per_task=site.cores or 1)
