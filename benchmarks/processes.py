"""Times whole commands, each in a process of its own."""

import compileall
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import mcsim

compileall.compile_dir(Path(mcsim.__file__).parent, quiet=1)  # As an installer would.


class Usage(NamedTuple):
    """`cpu` includes that of any workers, and `megabytes` is the largest process's peak."""

    seconds: float
    cpu: float
    megabytes: float


def program(*words: str | Path, cwd: str | None = None, **environment: str) -> Usage:
    command = [sys.executable, "-IS", Path(__file__).resolve().with_name("launcher.py"), *words]
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=os.environ | environment
    )
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, words))} failed:\n{done.stderr[-2000:]}")
    return Usage(*map(float, done.stdout.split()))


def python(*arguments: str, cwd: str | None = None, **environment: str) -> Usage:
    return program(sys.executable, *arguments, cwd=cwd, **environment)


def predictive(out: str, *overrides: str, **environment: str) -> Usage:
    return python("-m", "mcsim", "run", "predictive", f"out={out}", *overrides, **environment)
