"""Users' studies beside the other ways to run them: whole commands on one core, in CPU time.

SimDesign comes from conda-forge, into $SIMDESIGN_PREFIX or ~/.cache/mcsim-benchmarks.
"""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from processes import program, python
from timing import Row

import mcsim
from mcsim.core.arrays import Floats

PEERS = Path(__file__).resolve().with_name("peers")
_PACKAGES = ("r-simdesign", "r-sandwich", "r-lmtest")
_TURNS = 3  # Of the short commands. The first may fill the cache of kernels.


def rscript() -> Path:
    prefix = Path(os.environ.get("SIMDESIGN_PREFIX", Path.home() / ".cache/mcsim-benchmarks"))
    if not (path := prefix / "bin/Rscript").exists():
        installer = next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)
        if not installer:
            raise SystemExit("installing SimDesign takes micromamba, mamba or conda")
        channel = ("--override-channels", "-c", "conda-forge")
        subprocess.run([installer, "create", "-qy", "-p", prefix, *channel, *_PACKAGES], check=True)
    return path


def ours(folder: str, replications: int, *study: str) -> tuple[float, Floats]:
    """Return the shortest time, and the rates at the 5% level."""
    out, times = Path(folder, "out"), []
    for _ in range(_TURNS):
        shutil.rmtree(out, ignore_errors=True)
        words = (*study, f"replications={replications}", "cluster=serial", "out=out")
        times.append(python("-m", "mcsim", "run", *words, cwd=folder).cpu)
    return min(times), mcsim.load(out)["rejection_rate"].sel(alpha=0.05).values.ravel()


def check(folder: str, rates: Floats, replications: int) -> None:
    theirs = np.loadtxt(Path(folder, "rates.txt"))
    mean = (rates + theirs) / 2
    if (abs(rates - theirs) > 4.5 * np.sqrt(2 * mean * (1 - mean) / replications)).any():
        raise SystemExit(f"a peer's rates {theirs} disagree with mcsim's {rates}")


def readme_study(folder: str, replications: int = 10_000) -> Iterator[Row]:
    readme = (PEERS.parents[1] / "README.md").read_text()
    for name, text in re.findall(r"(?s)```\w+\n# (tails\.\w+)\n(.*?)```", readme):
        Path(folder, name).write_text(text)
    seconds, rates = ours(folder, replications, "tails.yaml")
    peer = program(rscript(), PEERS / "tails.R", str(replications), cwd=folder)
    check(folder, rates, replications)
    yield Row(f"the README's study, at {replications:,}", "SimDesign", seconds, peer.cpu, 10)


def robust_errors(folder: str, replications: int = 100_000) -> Iterator[Row]:
    shutil.copy(PEERS / "robust.py", folder)
    study = ("blank", "dgp=robust.py:regression", "tests=[robust.py:robust]")
    seconds, rates = ours(folder, replications, *study)
    what = f"HC1, HAC and cluster errors, n = 100, k = 3, {replications:,} replications"
    peer = python(str(PEERS / "robust_loop.py"), str(replications), cwd=folder)
    check(folder, rates, replications)
    yield Row(what, "a loop around statsmodels", seconds, peer.cpu, 30)
    peer = program(rscript(), PEERS / "robust.R", str(replications), cwd=folder)
    check(folder, rates, replications)
    yield Row("the same", "SimDesign with sandwich", seconds, peer.cpu, 30)


def compiled(folder: str, replications: int = 10_000_000) -> Iterator[Row]:
    shutil.copy(PEERS / "unit_root.py", folder)
    study = ("dgp=unit_root.py:autoregression", "tests=[unit_root.py:cauchy_test]")
    seconds, rates = ours(folder, replications, "blank", *study, "dgp.root=1.0,0.9")
    loop = min(python("unit_root.py", str(replications), cwd=folder).cpu for _ in range(_TURNS))
    check(folder, rates, replications)
    what = f"a compiled AR(1) and unit-root test, n = 100, 2 × {replications:,}"
    yield Row(what, "the user's own compiled loop", seconds, loop, 1.3, faster=False)


def measure() -> Iterator[Row]:
    for study in (readme_study, compiled, robust_errors):
        with tempfile.TemporaryDirectory() as folder:
            yield from study(folder)
