"""What the jobs of `mcsim doctor` run. Each writes what it finds. Not for direct use."""

import errno
import fcntl
import json
import os
import socket
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil

from mcsim.backends.slurm import allocation, commands
from mcsim.backends.slurm.folder import JobFolder
from mcsim.backends.slurm.workers import SlurmBackend
from mcsim.config.clusters import Slurm
from mcsim.core.exceptions import InputError, RunError
from mcsim.plugins.isolation.r.process import release_of_r

SITE, LOCK = "site.pickle", "lock"
_TO_END = 15


def _locks(folder: JobFolder) -> str:
    """The login node holds this one."""
    with (folder.path / LOCK).open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return "shared" if error.errno in (errno.EAGAIN, errno.EACCES) else "absent"
    return "local"


def _about_node(folder: JobFolder) -> dict[str, Any]:
    return {
        "node": os.environ.get("SLURMD_NODENAME", socket.gethostname()),
        "locks": _locks(folder),
        "R": release_of_r(),
        "lacks": [
            name for name in ("sbatch", "squeue", "scontrol") if not commands.is_available(name)
        ],
        "interfaces": [
            name for name, own in psutil.net_if_stats().items() if own.isup and name != "lo"
        ],
    }


def _meet_a_worker(site: Slurm, folder: JobFolder, node: str) -> dict[str, Any]:
    """On another node if there is one, since a firewall lies between nodes."""
    if not site.nodes and commands.is_available("sbatch"):
        elsewhere = replace(site, directives=[*site.directives, f"--exclude={node}"])
        site = elsewhere if SlurmBackend(elsewhere, folder.out).accepts_workers() else site
    try:
        with SlurmBackend(site, folder.out, in_driver_job=True) as backend:
            backend.most_attempts = 0
            backend.prepare()
            patience = allocation.seconds_left(site.driver_time or site.time) - _TO_END
            return {"workers": backend.wait_for_workers(patience)}
    except (InputError, RunError) as error:
        return {"error": str(error)}


def main() -> None:
    folder, role = JobFolder(Path(sys.argv[1])), sys.argv[2]
    try:
        site = folder.load(SITE)
    except RunError as error:
        sys.exit(f"mcsim: error: {error}")
    folder.write(f"{role}.json", json.dumps(found := _about_node(folder)))
    if role == "driver":
        folder.write("network.json", json.dumps(_meet_a_worker(site, folder, found["node"])))


if __name__ == "__main__":
    main()
