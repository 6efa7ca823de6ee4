"""`cluster=slurm`: a scheduler here, and workers in jobs or in steps of an allocation."""

import math
import os
import secrets
import socket
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsim.backends.dask import DaskBackend
from mcsim.backends.dask_worker import tls_security
from mcsim.backends.slurm import allocation, commands, scripts
from mcsim.backends.slurm.base import SiteBackend
from mcsim.backends.slurm.ledger import MOST_ATTEMPTS, Ledger
from mcsim.backends.slurm.worker_job import CONTACT, NO_DRIVER, read_contact
from mcsim.backends.slurm.worker_pool import WorkerPool
from mcsim.backends.worker_processes import WorkerProcesses
from mcsim.config.clusters import Slurm
from mcsim.core.exceptions import InputError, RunError
from mcsim.execution.installation import Installation, everything_loaded

if TYPE_CHECKING:
    from distributed import Client, Security

_SECONDS_BETWEEN_TOUCHES, _TO_LEAVE = 3.0, 20.0


def uses_steps(site: Slurm) -> bool:
    in_several_nodes = int(os.environ.get("SLURM_JOB_NUM_NODES", 1)) > 1
    return scripts.wants_one_allocation(site) or (site.launcher == "auto" and in_several_nodes)


class SlurmBackend(SiteBackend, DaskBackend):
    """One cluster serves every study that it is given."""

    site: Slurm
    retires_workers = True
    most_attempts: float = MOST_ATTEMPTS

    def __init__(self, site: Slurm, out: Path, in_driver_job: bool = False) -> None:
        super().__init__(site, out, in_driver_job)
        self._steps, self._next_touch = uses_steps(site), 0.0
        self._pool: WorkerPool | None = None
        if self._steps and site.cores:
            self.workers = site.cores * (site.nodes or 1)

    @property
    def has_only_waited(self) -> bool:
        return self._pool is not None and self._pool.has_only_waited

    @cached_property
    def _installation(self) -> Installation:
        return everything_loaded()

    def prepare(self) -> None:
        command = "srun" if self._steps else "sbatch"
        if self.in_driver_job and not commands.is_available(command):
            raise RunError(f"the nodes have no {command}, as in a container. {scripts.USE_ARRAYS}")
        commands.require(command)
        if self._steps:
            if not allocation.own_job():
                raise InputError(
                    "cluster.nodes and launcher=srun need an allocation; use `mcsim submit`"
                )
            self.workers = sum(self._step_cores().values())
        super().prepare()
        self._host()

    def _step_cores(self) -> dict[str, int]:
        nodes = allocation.cores_by_node()
        return {node: min(cores, self.site.cores or cores) for node, cores in nodes.items()}

    def _host(self) -> str:
        """Dask would guess by probing an outside address, and listen on every interface."""
        from distributed.utils import get_ip_interface

        if self.site.interface:
            try:
                return get_ip_interface(self.site.interface)
            except ValueError as error:
                raise InputError(f"cluster.interface: {error}") from None
        try:
            return socket.gethostbyname(name := allocation.own_host())
        except OSError:
            raise InputError(f"cannot find the address of {name}; set cluster.interface") from None

    def _security(self, key: str) -> "Security":
        from distributed import Security

        fresh = Security.temporary()
        pem = self.folder.write(key, f"{fresh.tls_worker_key}{fresh.tls_worker_cert}")
        self.callback(pem.unlink, missing_ok=True)
        return tls_security(str(pem))

    def _leave(self, interruption: Any, *_: Any) -> None:
        """Another driver follows a job that is cut short, and the workers wait for that."""
        with suppress(OSError, commands.Refused):
            if not (interruption and self.in_driver_job):
                (self.folder.path / CONTACT).unlink(missing_ok=True)
                self.folder.known_workers.unlink(missing_ok=True)
                self.folder.queue.let_workers_go(0 if interruption else _TO_LEAVE)
            elif (now := read_contact(self.folder.path)) and now[0] == self._contact:
                self.folder.write(CONTACT, NO_DRIVER)

    def _write_script(self) -> Path:
        return self.folder.write(scripts.WORKER, scripts.worker_script(self.site, self.folder.path))

    def _connect(self) -> "Client":
        from distributed import Client

        self.open_folder()
        site, folder, key = self.site, self.folder, f"tls-{secrets.token_hex(4)}.pem"
        security = self._security(key) if site.tls else None
        cluster = self._start_scheduler(self._host(), security, site.dashboard)
        client = self.enter_context(Client(cluster, security=security, set_as_default=False))
        self._contact = cluster.scheduler_address + (f" {key}" if site.tls else "")
        folder.write(CONTACT, self._contact)
        self.push(self._leave)
        if self._steps:
            steps = [
                [*allocation.srun(node, cores), *scripts.worker_command(site, folder.path, cores)]
                for node, cores in self._step_cores().items()
            ]
            self._processes = self.enter_context(WorkerProcesses(steps))
        else:
            jobs = math.ceil(site.workers / (site.cores or 1))
            # The driver's own start is in the ledger already.
            ledger = Ledger(folder, self.most_attempts + self.in_driver_job - 0.5 / jobs)
            self._pool = WorkerPool(folder.out, self._write_script(), jobs, ledger)
            self._pool.start()
            self.callback(self._pool.stop)
        return client

    def _check_workers(self) -> None:
        if self._pool and (failure := self._pool.failure):
            if isinstance(failure, commands.Refused) and self.in_driver_job:
                raise RunError(f"{failure}\nThe driver cannot queue workers. {scripts.USE_ARRAYS}")
            raise failure
        if time.monotonic() >= self._next_touch:
            self._next_touch = time.monotonic() + _SECONDS_BETWEEN_TOUCHES
            self.check_not_stopped()
            with suppress(OSError):
                os.utime(self.folder.path / CONTACT)
        if self._steps:
            self._processes.replace_dead()

    def accepts_workers(self) -> bool:
        script = self._write_script()
        with suppress(commands.Refused):
            self.folder.queue.try_out(script)
            return True
        return False

    def wait_for_workers(self, patience: float) -> list[str]:
        """Wait some seconds for all the workers to answer. Return their nodes if they do."""
        deadline = time.monotonic() + patience
        while len(self._client.nthreads()) < self.workers:
            if time.monotonic() > deadline:
                return []
            self._check_workers()
            time.sleep(0.2)
        nodes: Any = self._client.run(os.getenv, "SLURMD_NODENAME", on_error="ignore")
        return sorted(set(nodes.values()))
