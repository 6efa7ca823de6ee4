"""Stores too large for memory give the same estimates, and errors of the same size."""

import io
import os
import shutil
import sys
import tempfile
import zipfile
import zlib
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers import shell, unit_files
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim.analysis.draws import long_runs, size_correction
from mcsim.analysis.measures.definitions import MEASURES
from mcsim.analysis.summary.totals import add_up
from mcsim.store import coverage
from mcsim.store.folder import Store
from mcsim.store.units import Unit, encode, read_columns, read_header, unit_name
from mcsim.study.grid import Grid


@mcsim.batched
def draws(rng, size, shift=0.0):
    return {"z": rng.standard_normal((size, 4)) + np.array([shift, 0, 0, 0])}


@mcsim.batched
def fit(z):
    estimate = np.where(z[:, 3] > 2, np.nan, z[:, 0])
    return {"estimate": estimate, "se": np.exp(z[:, 1] / 9), "statistic": z[:, 0]}


@mcsim.batched
def coarse(z):
    return {"pvalue": (0.5 - z[:, 0] / 6 + z[:, 2] / 20).clip(0, 1).round(1), "estimate": z[:, 2]}


@mcsim.batched
def warp(z):
    return {"statistic": z[:, 0] + z[:, 2] / 2, "null_statistic": 0.9 * z[:, 1]}


def spread(estimate):
    return estimate.std()


KEYS = {"hypothesis": {"shift": 0}, "estimand": "shift", "sweep": {"dgp.shift": [0, 1, 2]}}


@pytest.mark.thorough
def test_spans_give_the_same_estimates_and_like_errors(simulate, monkeypatch):
    simulate(draws, [fit, coarse, warp], replications=40_000, **KEYS)

    def everything():
        measured = mcsim.load("out", size_corrected=True, measures=[*MEASURES, spread])
        return measured, mcsim.verdict("out")

    whole = everything()
    for module in (long_runs, size_correction):
        monkeypatch.setattr(module, "LONGEST_SPAN", 15_000)
    monkeypatch.setattr(size_correction, "_VALUES_AT_ONCE", 100_000)
    for ours, theirs in zip(everything(), whole, strict=True):
        numbers = [name for name in theirs if theirs[name].dtype.kind == "f"]
        errors = [name for name in numbers if name.endswith("mcse")]
        # The limits of a bootstrap test's size rest on its error.
        estimates = list({*numbers} - {*errors, "size_low", "size_high"})
        xr.testing.assert_allclose(ours[estimates], theirs[estimates], rtol=1e-9, atol=1e-9)
        assert not ours[errors].equals(theirs[errors])
        for name in errors:  # A density's estimate is itself noisy, by about a tenth.
            xr.testing.assert_allclose(ours[name], theirs[name], rtol=0.3, atol=1e-4)


def test_the_counts_in_a_unit_are_those_of_its_draws(simulate):
    simulate(draws, [fit, coarse], replications=3000, **KEYS)
    grid, paths = Grid(Store("out").manifest().extent), unit_files("out")
    stored = add_up(grid, paths, thorough=False).tallies
    for path in paths:
        header = read_header(path)
        assert header.counted
        values = np.array([*read_columns(path, [*range(len(header.columns))])])
        path.write_bytes(encode(Unit(replace(header, counted=[]), values)))
    np.testing.assert_equal(stored, add_up(grid, paths).tallies)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 6))))
def test_ranges_agree_with_a_set(units):
    ranges, held = coverage.array("q"), set()
    for start, length in units:
        new = set(range(start, start + length))
        assert coverage._overlaps(ranges, start, start + length) == bool(new & held)
        if not new & held:
            coverage._insert(ranges, start, start + length)
            held |= new
    assert sorted(set(ranges)) == list(ranges)
    assert {r for gap in coverage._gaps(ranges, 0, 33) for r in range(*gap)} == set(
        range(33)
    ) - held


def megabytes(code):
    """The peak of a process of its own. Its `getrusage` would start at that of this one."""
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    done = shell(sys.executable, "-c", f"import mcsim, mcsim.cli\n{code}\n{peak}")
    assert done.returncode == 0, done.stderr
    print(found := int(done.stdout.split()[-1]) / 1000, "MB")
    return found


@pytest.mark.thorough
def test_memory_at_ten_million_replications_a_cell(simulate):
    keys = KEYS | {"sweep": {"dgp.shift": [0, 1]}, "tests.fit.size_corrected": True}
    simulate(draws, [fit, warp], replications=10_000_000, **keys)
    measures = ["median_bias", "relative_se_error", "bias_eliminated_coverage", "critical_value"]
    assert megabytes(f"mcsim.load('out', size_corrected=True, measures={measures})") < 500
    assert megabytes("mcsim.verdict('out')") < 500
    shutil.rmtree("out")


def copy_unit(path, starts):
    """Patches the bytes of one file, since zipfile would take a minute to write so many."""
    header = replace(read_header(path), start=888_888, stop=999_999)
    model = encode(Unit(header, np.array([*read_columns(path, [*range(len(header.columns))])])))
    old = zipfile.ZipFile(io.BytesIO(model)).read(".zattrs")
    for start in starts:
        new = old.replace(b'888888, "stop": 999999', b'%6d, "stop": %6d' % (start, start + 1))
        checksums = (zlib.crc32(text).to_bytes(4, "little") for text in (old, new))
        name = unit_name(header.scenarios, header.variants, start, start + 1)
        path.with_name(name).write_bytes(model.replace(*checksums).replace(old, new))
    with zipfile.ZipFile(path.with_name(name)) as last:
        assert last.testzip() is None


@pytest.fixture
def folder_in_memory(monkeypatch, tmp_path):
    """A disk can take minutes to remove very many files. They are in no process's peak here."""
    has_room = os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 2e9
    with tempfile.TemporaryDirectory(dir="/dev/shm" if has_room else tmp_path) as folder:
        monkeypatch.chdir(folder)
        yield
        monkeypatch.chdir(tmp_path)


@pytest.mark.thorough
def test_memory_at_a_hundred_thousand_units_with_gaps(run, folder_in_memory):
    words = ["tests=[t,cd95]", "dgp.beta=0,0.2", "out=out"]
    run(*words, "replications=1")
    (path,) = unit_files("out")
    copy_unit(path, range(2, 200_000, 2))
    store = Store("out")
    store.record(replace(store.manifest().request, replications=200_000))
    assert megabytes("mcsim.cli.main(['status', 'out'])") < 500
    planning = f"""
from mcsim.config.request import *; from mcsim.config.syntax.overrides import parse_override
from mcsim.execution.driver import *
request = read_request('predictive', [*map(parse_override, {words} + ['replications=200000'])])
assert len([*Driver(request, SerialBackend(), Progress()).plan().units()]) == 100_000
Draws(Store('out'), request.grid)"""
    assert megabytes(planning) < 500
