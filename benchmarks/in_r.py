"""A test written in R, beside R's own loop: whole commands, in CPU time with their start."""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing import Row

REPLICATIONS, ROUNDS = 400_000, 2
SCRIPT = """
draw <- function(n = 30) rnorm(n)
student <- function(y) t.test(y)
"""
LOOP = f'source("m.R"); p <- replicate({REPLICATIONS}, student(draw())$p.value); mean(p <= 0.05)'


def cpu(folder: str, *command: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.R").write_text(SCRIPT)
        Path(folder, "m.py").write_text("def draw(rng, n=30):\n    return rng.normal(size=n)\n")
        loops, ours = list[float](), {"Python": list[float](), "R": list[float]()}
        for turn in range(ROUNDS):  # They take turns, so that a slow spell hits all alike.
            loops.append(cpu(folder, "Rscript", "-e", LOOP))
            for language, file in (("Python", "m.py"), ("R", "m.R")):
                words = [f"dgp={file}:draw", "tests=[m.R:student]", f"replications={REPLICATIONS}"]
                words += ["cluster=serial", f"out={turn}/{language}"]
                ours[language].append(
                    cpu(folder, sys.executable, "-m", "mcsim", "run", "blank", *words)
                )
        for language, times in ours.items():
            what = f"{REPLICATIONS:,} calls of `t.test`, on samples from {language}"
            yield Row(what, "R's `replicate`", min(times), min(loops), 1.5, faster=False)
