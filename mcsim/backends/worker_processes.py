"""Keeps worker processes running, and replaces those that die."""

import os
import subprocess
import sys
import time
from collections.abc import Callable

from mcsim.core.exceptions import RunError

#: The exit status of a worker that cannot reach its scheduler, or whose machine has trouble.
GIVES_UP = 3

_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "NUMBA")
_YOUNG = 10.0  # Seconds. Workers that keep failing younger than this cannot start at all.
_MOST_EARLY_DEATHS = 6


def worker_command(scheduler: str, *options: str) -> list[str]:
    # -P keeps the user's folder off the path, where a file such as random.py would do harm.
    return [sys.executable, "-P", "-m", "mcsim.backends.dask_worker", scheduler, *options]


def follow_stdin(leave: Callable[[], None]) -> None:
    """Each worker runs this in a thread. The pipe closes when the process that started it ends."""
    os.read(0, 1)
    leave()


class WorkerProcesses:
    """One process for each command. They end when this process does, however."""

    def __init__(self, commands: list[list[str]]) -> None:
        self._commands, self._early_deaths = commands, [0] * len(commands)
        self._running = [self._start(command) for command in commands]
        self._due: dict[int, float] = {}

    def _start(self, command: list[str]) -> tuple["subprocess.Popen[bytes]", float]:
        environment = os.environ | {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD}
        # In a session of its own, Ctrl-C reaches the worker only through the driver's clean-up.
        process = subprocess.Popen(
            [*command, "--follow-stdin"],
            stdin=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )
        return process, time.monotonic()

    def replace_dead(self) -> bool:
        """Replace the dead. Returns False if one has ended normally, its scheduler being gone."""
        for i, (process, started) in enumerate(self._running):
            if process.poll() == 0:
                return False
            if process.returncode is not None and i not in self._due:
                self._stop(process)
                if process.returncode == GIVES_UP:
                    self._early_deaths[i] += _MOST_EARLY_DEATHS // 2
                elif process.returncode > 0 and time.monotonic() - started < _YOUNG:
                    self._early_deaths[i] += 1
                else:
                    self._early_deaths[i] = 0
                if min(self._early_deaths) >= _MOST_EARLY_DEATHS:
                    raise RunError("workers keep failing; their errors are above")
                self._due[i] = time.monotonic() + min(2 ** self._early_deaths[i] - 1, 1200) / 4
            if time.monotonic() >= self._due.get(i, float("inf")):
                del self._due[i]
                self._running[i] = self._start(self._commands[i])
        return True

    @staticmethod
    def _stop(process: "subprocess.Popen[bytes]") -> None:
        if process.stdin:
            process.stdin.close()
        try:
            process.wait(timeout=3)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

    def __enter__(self) -> "WorkerProcesses":
        return self

    def __exit__(self, *_: object) -> None:
        processes = [process for process, _started in self._running]
        for process in processes:  # All at once, before waiting for any.
            if process.stdin:
                process.stdin.close()
        for process in processes:
            self._stop(process)
