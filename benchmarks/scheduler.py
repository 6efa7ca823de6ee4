"""What a scheduler costs with hundreds of workers, which is what limits their number.

The workers are Dask's own, on loopback with TLS. They are light: many share a process, and each
sleeps in place of computing a unit. Only the processor time of the driver's process is counted.
"""

import asyncio
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import dask.config
from distributed import Client, Security, Worker
from timing import Row

from mcsim.backends import dask as backends
from mcsim.backends.dask_worker import DASK_SETTINGS, LOOPBACK, tls_security
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import parse_override
from mcsim.store.coverage import Work

SECONDS_A_UNIT, UNITS_A_WORKER, MOST_A_PROCESS = 5.0, 4, 100


class LightBackend(backends.DaskBackend):
    def __init__(self, workers: int, key: Path) -> None:
        super().__init__()
        self.workers, self._key = workers, key

    def _connect(self) -> Client:
        fresh = Security.temporary()
        self._key.write_text(f"{fresh.tls_worker_key}{fresh.tls_worker_cert}")
        security = tls_security(str(self._key))
        cluster = self._start_scheduler(LOOPBACK, security)
        for first in range(0, self.workers, MOST_A_PROCESS):
            count = min(MOST_A_PROCESS, self.workers - first)
            command = [sys.executable, __file__, cluster.scheduler_address, self._key, str(count)]
            self.callback(self.enter_context(subprocess.Popen(command)).kill)
        client = self.enter_context(Client(cluster, security=security, set_as_default=False))
        client.wait_for_workers(self.workers, timeout=300)
        return client


async def serve(address: str, key: str, count: str) -> None:
    backends._allow_sockets(4 * int(count))
    backends._work_on = lambda *_: time.sleep(SECONDS_A_UNIT)
    # Many of these monitors in one process would keep it busy.
    dask.config.set(DASK_SETTINGS | {"distributed.admin.system-monitor.interval": "1h"})
    dask.config.set({"distributed.admin.tick.interval": "1h"})
    options = {"nthreads": 1, "memory_limit": 0, "host": LOOPBACK, "protocol": "tls"}
    options |= {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    options |= {"silence_logs": logging.CRITICAL, "local_directory": str(Path(key).parent)}
    workers = [Worker(address, security=tls_security(key), **options) for _ in range(int(count))]
    for worker in workers:
        await worker
    await workers[0].finished()


def load(workers: int) -> tuple[float, float, float]:
    """Return the processor seconds for a unit, and for a second of idling; and the wall time."""
    with tempfile.TemporaryDirectory() as out, LightBackend(workers, Path(out, "key")) as backend:
        request = read_request("predictive", [parse_override(f"out={out}")])
        count = UNITS_A_WORKER * workers
        units = [Work(request.grid.distinct, (0,), i, i + 1) for i in range(count)]
        list(backend.compute(request, units[:workers]))
        started = time.process_time()
        time.sleep(10)
        idle = (time.process_time() - started) / 10
        started, wall = time.process_time(), time.perf_counter()
        assert len(list(backend.compute(request, units))) == count
        busy, wall = time.process_time() - started, time.perf_counter() - wall
    return (busy - idle * wall) / count, idle, wall


def measure() -> Iterator[Row]:
    few, many = load(30), load(300)
    yield Row(
        "the driver's time for a unit, with 300 workers", "with 30", many[0], few[0], None, False
    )
    yield Row("its time in a second of idling", "the same", many[1], few[1], None, False)
    ideal = UNITS_A_WORKER * SECONDS_A_UNIT
    yield Row("1,200 units of 5 s on 300 workers", "without any cost", many[2], ideal, None, False)


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
