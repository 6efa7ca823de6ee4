"""The program that each Dask worker runs."""

import argparse
import asyncio
import logging
import os
import signal
import sys
import tempfile
import threading
from contextlib import suppress
from typing import Any

from mcsim.backends.worker_processes import GIVES_UP, follow_stdin
from mcsim.core.exceptions import describe
from mcsim.core.process import tune_process

LOOPBACK = "127.0.0.1"

DASK_SETTINGS: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.scheduler.allowed-failures": 6,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",
}


def _leave(scratch: tempfile.TemporaryDirectory[str], status: int = 0) -> None:
    """End at once. A unit under way is simply computed again."""
    scratch.cleanup()
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)


def tls_security(pem: str) -> Any:
    """One self-signed key serves every role, so whoever can read the file can join."""
    from distributed import Security

    roles = ("client", "scheduler", "worker")
    files: dict[str, Any] = {
        f"tls_{role}_{kind}": pem for role in roles for kind in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=pem, **files)


async def _serve(arguments: argparse.Namespace, scratch: str) -> None:
    import dask.config
    from distributed import Worker
    from distributed.comm import get_address_host
    from distributed.utils import get_ip

    dask.config.set(DASK_SETTINGS)
    # Left to itself, a worker would listen on every interface.
    host = None if arguments.interface else get_ip(get_address_host(arguments.scheduler))
    worker = Worker(
        arguments.scheduler,
        nthreads=1,
        memory_limit=0,
        local_directory=scratch,
        death_timeout=60,
        security=tls_security(arguments.tls) if arguments.tls else None,
        protocol=arguments.scheduler.partition("://")[0],
        host=host,
        interface=arguments.interface,
        dashboard=False,
        dashboard_address=f"{LOOPBACK}:0",
        silence_logs=logging.CRITICAL,  # A scheduler that has gone is routine, and no traceback.
    )
    await worker.start()
    await worker.finished()


def main() -> None:
    parser = argparse.ArgumentParser(description="A Dask worker for mcsim; not for direct use.")
    parser.add_argument("scheduler")
    parser.add_argument("--tls", help="a PEM file with the run's key and certificate")
    parser.add_argument("--interface")
    parser.add_argument("--follow-stdin", action="store_true", help="end when stdin closes")
    arguments = parser.parse_args()
    tune_process()
    scratch = tempfile.TemporaryDirectory(prefix="mcsim-worker-", ignore_cleanup_errors=True)
    signal.signal(signal.SIGTERM, lambda *_: _leave(scratch, 128 + signal.SIGTERM))
    if arguments.follow_stdin:
        threading.Thread(target=follow_stdin, args=(lambda: _leave(scratch),), daemon=True).start()
    try:
        asyncio.run(_serve(arguments, scratch.name))
    except (OSError, RuntimeError, ValueError) as error:
        cause = describe(error.__cause__ or error)
        print(f"mcsim: could not join {arguments.scheduler}: {cause}", file=sys.stderr, flush=True)
        _leave(scratch, GIVES_UP)
    _leave(scratch)


if __name__ == "__main__":
    main()
