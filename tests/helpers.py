"""What several test files share."""

import itertools
import json
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
MCSIM = [sys.executable, "-m", "mcsim"]

#: Seconds after which something has hung. In CI a dozen processes may share two cores.
PATIENCE = 400

#: Standard errors allowed in a statistical test. A true claim fails once in 16,000 seeds.
SIGMAS = 4


needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


def margin(rate, replications):
    return SIGMAS * np.sqrt(rate * (1 - rate) / replications)


def assert_rate(pvalues, expected, level=0.05):
    assert not np.isnan(pvalues).any()
    assert abs(np.mean(pvalues <= level) - expected) <= margin(expected, len(pvalues))


def assert_level_holds(pvalues, level=0.05):
    assert not np.isnan(pvalues).any()
    assert np.mean(pvalues <= level) <= level + margin(level, len(pvalues))


def all_signs(n):
    """Every path of n signs (0 or 1), in binary order."""
    return np.array(list(itertools.product((0, 1), repeat=n)))


def stored(out):
    return xr.open_zarr(Path(out) / "surface.zarr", chunks=None).load()


def every_draw(out):
    """Every stored number, keyed so that stores cut into different units compare equal."""
    from mcsim.analysis.draws.reading import Draws
    from mcsim.store.folder import Store
    from mcsim.study.grid import Grid

    grid = Grid(Store(out).manifest().extent)
    draws = Draws(Store(out), grid)
    every = range(draws.replications)
    return {
        (int(grid.keys[scenario]), key, name): row.tobytes()
        for variant, key in enumerate(grid.variant_keys)
        for name, values in draws.read_numbers(grid.distinct, variant, every).items()
        for scenario, row in zip(grid.distinct, values, strict=True)
    }


def assert_same_results(out, reference):
    xr.testing.assert_equal(stored(out), stored(reference))
    assert every_draw(out) == every_draw(reference)


def at_5(surface, variable="rejection_rate", **cell):
    return surface[variable].sel(alpha=0.05, **cell)


def assumed(surface):
    return " ".join(json.loads(surface.attrs["assumptions"]))


def groups(rng, n1=10, n2=30, sd1=1.0, shift=0.0):
    return {"a": rng.normal(shift, sd1, n1), "b": rng.normal(size=n2)}


def z_test(a, b, sd=1.0):
    """Exact for `groups` if sd1 = 1, and quick."""
    z = (a.mean() - b.mean()) / (sd * math.sqrt(1 / len(a) + 1 / len(b)))
    return {"pvalue": math.erfc(abs(z) / math.sqrt(2))}


def unit_files(out):
    return sorted((Path(out) / "units").glob("*.zip"))


def wait_for(condition, seconds=PATIENCE):
    """It looks less often as time passes, since a look may start a process."""
    started = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - started
        assert waited < seconds, "timed out"
        time.sleep(min(0.05 + waited / 10, 0.3))
    return value


def descendants(pid):
    return psutil.Process(pid).children(recursive=True)


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


#: A plug-in that is slow only while a file called `slow` exists, so reference runs are quick.
SLOW_TEST = """
    import os, time

    def slow(y, x, rng):
        if os.path.exists("slow"):
            time.sleep(0.004)
        return rng.random()
"""


def shell(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=3 * PATIENCE, **options)


def data_folder():
    """That of the real data: $MCSIM_TEST_DATA, or else a data folder beside the checkout."""
    if chosen := os.environ.get("MCSIM_TEST_DATA"):
        return Path(chosen)
    return next((path.parent for path in sorted(ROOT.parent.glob("*/data/GSPC.csv"))), None)


def data_file(name):
    """A real data file. A test is skipped only if there is no such folder at all."""
    if (folder := data_folder()) is None:
        pytest.skip(f"needs {name}; see experiments/README.md")
    assert (folder / name).is_file(), f"{folder} lacks {name}; see experiments/README.md"
    return folder / name


def unpack_store(name, out="out"):
    """`name` is that of a zip in tests/fixtures, such as format2/draws."""
    shutil.unpack_archive(FIXTURES / f"{name}.zip", out)
    return Path(out)
