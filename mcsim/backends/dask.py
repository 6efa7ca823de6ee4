"""Feeds units to a Dask scheduler, a bounded number at a time."""

from __future__ import annotations

import logging
import os
import queue
import resource
import secrets
import sys
import threading
import time
import warnings
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle

from mcsim.backends.dask_worker import (
    DASK_SETTINGS,
    LOOPBACK,
)
from mcsim.backends.worker_processes import GIVES_UP, WorkerProcesses, worker_command
from mcsim.config.clusters import Address, Local, usable_cores
from mcsim.config.request import Request
from mcsim.core.exceptions import InputError, RunError, describe
from mcsim.core.trouble import MachineTrouble, raise_if_machines
from mcsim.execution.backend import Backend
from mcsim.execution.evaluator import Evaluator
from mcsim.execution.installation import NUMERICS, Installation, check_installation, installation
from mcsim.plugins.code import packing, sources
from mcsim.store.coverage import Work
from mcsim.store.files import PARTIAL
from mcsim.store.folder import Store

if TYPE_CHECKING:  # Importing Dask takes a second, which a brief or finished study need not pay.
    from distributed import Client, Future, Security, SpecCluster

_START_UP_SECONDS, _TO_REPORT = 4.0, 0.3
_SOCKETS_A_WORKER, _OTHER_FILES = 3, 100
_worker_state = threading.local()


def _work_on(
    expected: Installation, payload: bytes, witness: Path, work: Work, retires: bool
) -> tuple[str, bytes] | None:
    """Compute a unit on a worker. It is written here if the store can be seen, or else returned."""
    check_installation(expected)
    if getattr(_worker_state, "payload", None) != payload:
        if hasattr(_worker_state, "evaluator"):
            _worker_state.evaluator.close()
            packing.release()
            sources.forget_earlier()
        _worker_state.evaluator = Evaluator(cloudpickle.loads(payload), isolate=True)
        _worker_state.payload = payload
    write = Store(witness.parent).write_unit if witness.is_dir() else lambda *unit: unit
    try:
        return _worker_state.evaluator.store(work, write)
    except MachineTrouble as trouble:
        if retires:  # Or it would spoil units faster than all the others compute them.
            threading.Timer(_TO_REPORT, os._exit, [GIVES_UP]).start()
            with suppress(OSError):
                print(f"mcsim: error: {trouble}", file=sys.stderr, flush=True)
        raise


def _allow_sockets(workers: int) -> None:
    """A job inherits the login node's limit on open files, which is often 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < (needed := _SOCKETS_A_WORKER * workers + _OTHER_FILES):
        raise InputError(
            f"{workers} workers need {needed} open files, and the limit here is {hard}; lower "
            "cluster.workers, or use cluster=slurm_array"
        )
    if 0 <= soft < 2 * needed:
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(2 * needed, hard % 2**63), hard))


class DaskBackend(Backend):
    #: Whether a worker with trouble leaves, for `_check_workers` to replace it or to give up.
    retires_workers = False

    @property
    def _installation(self) -> Installation:
        """What the workers must have."""
        return installation(*NUMERICS)

    @abstractmethod
    def _connect(self) -> Client:
        """Start whatever is needed, and register its clean-up."""

    def _check_workers(self) -> None:
        """Replace lost workers. Called at least once a second."""

    @cached_property
    def _client(self) -> Client:
        import dask.config
        import distributed  # noqa: F401  (first, since it sets its loggers' levels)

        _allow_sockets(self.workers)
        self.callback(vars(self).pop, "_client", None)
        self.enter_context(dask.config.set(DASK_SETTINGS))
        # Dask reports each lost worker at length, though losing workers is routine here.
        logger = logging.getLogger("distributed")
        self.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        return self._connect()

    def _start_scheduler(
        self, host: str, security: Security | None = None, dashboard: str | None = None
    ) -> SpecCluster:
        from distributed import Scheduler, SpecCluster

        options = {"host": host, "port": 0, "security": security, "dashboard": bool(dashboard)}
        options |= {"dashboard_address": dashboard or f"{LOOPBACK}:0"}
        options |= {"protocol": "tls" if security else "tcp"}
        scheduler = {"cls": Scheduler, "options": options}
        return self.enter_context(
            SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)
        )

    def compute(self, request: Request, units: Iterable[Work]) -> Iterator[Work]:
        client, store, payload = self._client, Store(request.out), cloudpickle.dumps(request)
        # A path that exists on a worker need not be the same folder; one with this name is.
        witness = store.path / f".witness.{secrets.token_hex(8)}{PARTIAL}"
        witness.mkdir()
        waiting, in_flight = iter(units), dict["Future", Work]()
        # Fetching waits for ever if the worker has just died, so other threads do it.
        fetcher, fetched = ThreadPoolExecutor(4), queue.SimpleQueue[tuple["Future", Any]]()

        def fetch(future: Future) -> None:
            with suppress(RuntimeError):  # The run is over, and the fetcher closed.
                # An answer of None needs no connection to the worker, which a firewall may drop.
                is_written = future.status == "finished" and future.type is type(None)
                outcome = fetcher.submit((lambda: None) if is_written else future.result)
                outcome.add_done_callback(lambda _: fetched.put((future, outcome)))

        troubles, again = list[MachineTrouble](), list[Work]()
        try:
            while True:
                room = max(2 * self.workers + 2 - len(in_flight), 0)
                for work in [*(again.pop() for _ in again[:]), *islice(waiting, room)]:
                    task = _Task((self._installation, payload, witness, work, self.retires_workers))
                    in_flight[
                        future := client.submit(task, key=f"mcsim-{secrets.token_hex(8)}")
                    ] = work
                    future.add_done_callback(fetch)
                if not in_flight:
                    return
                self._check_workers()
                try:
                    future, outcome = fetched.get(timeout=1)
                except queue.Empty:
                    continue
                work = in_flight.pop(future)
                future.release()
                try:
                    returned = _result(outcome, request, work)
                except MachineTrouble as trouble:
                    # Another worker may do better, unless the trouble is everywhere.
                    troubles.append(trouble)
                    if len(troubles) > self.workers and not self.retires_workers:
                        raise
                    again.append(work)
                    continue
                if returned:
                    store.write_unit(*returned)
                troubles.clear()
                yield work
        except RunError:
            if troubles:  # It is why the workers have gone.
                raise troubles[-1] from None
            raise
        finally:
            fetcher.shutdown(wait=False, cancel_futures=True)
            for future in in_flight:
                future.release()
            with suppress(OSError):
                witness.rmdir()


class _Task:
    """Hides the arguments from Dask, which would search and hash them."""

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self.arguments = arguments

    def __call__(self) -> tuple[str, bytes] | None:
        return _work_on(*self.arguments)


def _result(outcome: Any, request: Request, work: Work) -> tuple[str, bytes] | None:
    from distributed import KilledWorker

    try:
        return outcome.result()
    except CancelledError:
        raise RunError("the connection to the Dask scheduler was lost") from None
    except KilledWorker:
        cell = " ".join(request.grid.describe(work.scenarios[0])) or "the only cell"
        raise RunError(
            f"workers keep dying on replications {work.start} to {work.stop - 1} near {cell}. "
            "Is memory short, or does the DGP crash? cluster=serial shows the cause."
        ) from None
    except (RunError, OSError):
        raise
    except Exception as error:
        raise_if_machines(error)
        raise RunError(f"a worker failed: {describe(error)}") from error


class LocalBackend(DaskBackend):
    """Workers are started as programs, so a user's script needs no `__main__` guard."""

    def __init__(self, settings: Local) -> None:
        super().__init__()
        self.workers = settings.workers or usable_cores()
        self.least_work = 0.0 if settings.workers else _START_UP_SECONDS

    def _connect(self) -> Client:
        from distributed import Client

        cluster = self._start_scheduler(LOOPBACK)
        self.least_work = 0.0
        command = worker_command(cluster.scheduler_address)
        self._processes = self.enter_context(WorkerProcesses([command] * self.workers))
        return self.enter_context(Client(cluster, set_as_default=False))

    def _check_workers(self) -> None:
        self._processes.replace_dead()


class AddressBackend(DaskBackend):
    """Someone else's scheduler, which is left running."""

    def __init__(self, settings: Address) -> None:
        super().__init__()
        self._address, self._next_count = settings.address, 0.0

    @property
    def _installation(self) -> Installation:
        """Its machines may well have other builds of the libraries."""
        return installation()

    def prepare(self) -> None:
        self._check_workers()

    def _connect(self) -> Client:
        from distributed import Client

        is_file = self._address.endswith(".json") or Path(self._address).is_file()
        where: dict[str, Any] = {"scheduler_file" if is_file else "address": self._address}
        try:
            if is_file:
                Path(self._address).stat()  # Dask would wait for the file for ever.
            return self.enter_context(Client(**where, timeout=10, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cluster.address: no scheduler at {self._address}: {error}") from None

    def _check_workers(self) -> None:
        if time.monotonic() < self._next_count:
            return
        self._next_count, client = time.monotonic() + 5, self._client
        if client.status != "running":
            raise RunError("the connection to the Dask scheduler was lost")
        threads = sum(client.nthreads().values())
        if threads == 0:
            warnings.warn(f"the scheduler at {self._address} has no workers yet", stacklevel=1)
        self.workers = max(threads, 1)
