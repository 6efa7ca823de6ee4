"""Runs a command, and prints the seconds, CPU seconds and megabytes that it took.

A process starts with the peak memory of its parent, so the parent must be as small as this one.
"""

import os
import sys
import time

started = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
command = sys.argv[1:]
_, status, usage = os.wait4(os.posix_spawn(command[0], command, os.environ, file_actions=quiet), 0)
megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, megabytes)
sys.exit(status != 0)
