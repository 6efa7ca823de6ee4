"""What a worker job runs: it finds the scheduler through a file, and follows it when it moves.

So a job that waits in the queue serves whichever driver there is by then. If the driver is itself
waiting there, one worker job stands in for it. Not for direct use.
"""

import argparse
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from mcsim.backends.slurm.usage import noting_usage
from mcsim.backends.worker_processes import (
    GIVES_UP,
    WorkerProcesses,
    follow_stdin,
    worker_command,
)
from mcsim.core.exceptions import RunError

#: The driver's address and any key's name, touched while it runs. It is gone at the end.
CONTACT = "scheduler.txt"
#: What it says between two drivers, and while one gets ready.
NO_DRIVER, STARTING = "", "starting"
COMMAND, STAND_IN, STOPPED = "command.pickle", "stand-in", "stopped.txt"
#: Seconds to wait for a driver that is out of reach, for one that is queued, and for a lost one.
_TO_REACH, _TO_STAND_IN, _TO_RETURN = 20.0, 20.0, 300.0


def read_contact(folder: Path) -> tuple[str, float] | None:
    """Return its text and when that was touched."""
    try:
        if (folder / STOPPED).exists():
            return None
        return (folder / CONTACT).read_text(), (folder / CONTACT).stat().st_mtime
    except FileNotFoundError:
        return None
    except OSError:  # The file server may come back.
        return STARTING, 0.0


def _stand_in(folder: Path, vacancy: float) -> None:
    """Only one job can make the mark, and the driver removes it when it is back."""
    try:
        (folder / COMMAND).stat()
        (mark := folder / f"{STAND_IN}-{vacancy}").mkdir()
    except OSError:
        return
    print("standing in for the driver", flush=True)
    program = [sys.executable, "-P", "-m", "mcsim.cli.slurm_job"]
    with subprocess.Popen([*program, folder.parent, STAND_IN]) as driver:
        while driver.poll() is None and mark.exists():
            time.sleep(1)
        driver.terminate()


def _await_scheduler(folder: Path) -> str | None:
    """Return its contact once it answers, or None if the study is over."""
    started, first_failure = time.monotonic(), dict[str, tuple[float, float]]()
    while contact := read_contact(folder):
        text, touched = contact
        if text == NO_DRIVER and time.monotonic() - started > _TO_STAND_IN:
            threading.Thread(target=_stand_in, args=(folder, touched), daemon=True).start()
        elif text not in (NO_DRIVER, STARTING):
            try:
                place = urlsplit(address := text.split()[0])
                socket.create_connection((place.hostname, place.port or 0), timeout=5).close()
            except OSError as error:
                since, then = first_failure.setdefault(text, (time.monotonic(), touched))
                # Touched well after the first failure, so its driver was not merely dying.
                if touched > then + _TO_REACH / 2 and time.monotonic() - since > _TO_REACH:
                    raise RunError(f"cannot join {address}: {error}") from None
            else:
                return text
        if time.monotonic() - started > _TO_RETURN:
            raise RunError("no driver is running")
        time.sleep(1)
    return None


def _serve(folder: Path, processes: int, interface: str | None) -> None:
    while contact := _await_scheduler(folder):
        address, *keys = contact.split()
        options = [f"--tls={folder / key}" for key in keys]
        if interface:
            options.append(f"--interface={interface}")
        with WorkerProcesses([worker_command(address, *options)] * processes) as workers:
            while workers.replace_dead() and (now := read_contact(folder)):
                if now[0] != contact and now[1]:
                    break
                time.sleep(1)
        if read_contact(folder):
            time.sleep(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--interface")
    parser.add_argument("--follow-stdin", action="store_true", help="end when stdin closes")
    arguments = parser.parse_args()
    if arguments.follow_stdin:
        leave = (lambda: signal.raise_signal(signal.SIGTERM),)
        threading.Thread(target=follow_stdin, args=leave, daemon=True).start()
    try:
        with noting_usage(arguments.folder, "worker"):
            _serve(arguments.folder, arguments.processes, arguments.interface)
    except RunError as error:
        with suppress(OSError):
            print(f"mcsim: {error}", file=sys.stderr, flush=True)
        sys.exit(GIVES_UP)


if __name__ == "__main__":
    main()
