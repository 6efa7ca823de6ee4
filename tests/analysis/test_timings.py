"""Times are read off a clock that only the code under study moves, so their truth is known."""

import csv
import io
import time

import numpy as np
import pytest
from helpers import unpack_store
from matplotlib.text import Text

import mcsim
from mcsim import InputError

CODE = """
    import time
    import numpy as np

    def draw(rng, n=10):
        time.spend(1e-3)
        return rng.normal(size=n)

    def slow(y, effort=1):
        time.spend(1e-3 * effort * len(y))
        return {"pvalue": 0.5}

    def together(y, axis=-1):
        time.spend(2e-3 * y.size / y.shape[axis])
        return {"a": {"estimate": y.mean(axis)}, "b": {"estimate": y.max(axis)}}
"""
STUDY = ("blank", "dgp=m.py:draw", "tests=[m.py:slow,m.py:together]", "dgp.n=10,30", "out=out")
USUAL = (*STUDY, "cluster=serial", "replications=300")


@pytest.fixture(autouse=True)
def clock(monkeypatch, write):
    write("m.py", CODE)
    real, now = time.perf_counter, [0.0]

    def spend(seconds):
        now[0] += seconds

    monkeypatch.setattr(time, "spend", spend, raising=False)
    monkeypatch.setattr(time, "perf_counter", lambda: now[0] + 1e-6 * real())


def test_each_method_and_the_dgp_have_their_time_in_each_cell():
    mcsim.run(*USUAL, "tests.slow.effort=1,2", quiet=True)
    times = mcsim.timings("out")
    slow = times["seconds"].sel(test="slow").transpose("effort", "n")
    np.testing.assert_allclose(slow, [[0.01, 0.03], [0.02, 0.06]], rtol=1e-3)
    np.testing.assert_allclose(times["seconds"].sel(test="together"), 0.002, rtol=1e-3)
    np.testing.assert_allclose(times["dgp_seconds"], 0.001, rtol=1e-3)


def test_a_selection_of_the_surface_selects_the_times():
    surface = mcsim.run(*USUAL, quiet=True)
    times = mcsim.timings(surface.sel(test=["together.b"], n=[30]))
    assert times["seconds"].to_series().to_dict() == {("together", 30): pytest.approx(0.002)}


def test_a_table_csv_and_figure_give_them(cli):
    mcsim.run(*USUAL, quiet=True)
    table = cli("table", "out", "--variable", "seconds").out
    rows = [line.split() for line in table.splitlines()]
    assert ["10", "10", "ms", "2", "ms", "1", "ms"] in rows
    assert ["30", "30", "ms", "2", "ms", "1", "ms"] in rows
    text = cli("table", "out", "--variable", "seconds", "--format", "csv").out
    found = {(r["test"], r["n"]): float(r["seconds"]) for r in csv.DictReader(io.StringIO(text))}
    assert found["slow", "30"] == pytest.approx(0.03)
    figure = mcsim.plot("out", variable="seconds", kind="curves")
    assert pytest.approx([10, 30]) in [list(line.get_ydata()) for line in figure.axes[0].lines]
    words = " ".join(text.get_text() for text in figure.findobj(Text))
    assert "Milliseconds for one sample" in words
    assert "error" not in words
    refused = cli("table", "out", "--variable", "seconds", "--variable", "mean")
    assert refused.status == 2
    assert "ask for the others apart" in refused.err


def test_a_dry_run_shares_out_the_time(cli):
    text = cli("run", *USUAL, "dgp.n=20", "--dry-run").out
    rows = [" ".join(line.split()) for line in text.splitlines()]
    assert {"the DGP 1 ms 4%", "slow 20 ms 87%", "together 2 ms 9%"} <= set(rows)


def test_a_long_run_names_its_slowest_part_once_and_a_short_one_does_not(cli):
    long = cli("run", *USUAL, "dgp.n=20", "replications=600")
    said = " ".join((long.out + long.err).split())
    assert said.count("slow takes about 87% of this run's time, at 20 ms a sample") == 1
    assert "Give it a parameter `axis`" in said
    short = cli("run", *USUAL, "dgp.n=20", "replications=620")
    assert "this run's time" not in short.out + short.err


def test_a_slow_dgp_is_named(cli, write):
    write("m.py", CODE.replace("time.spend(1e-3)", "time.spend(0.1)"))
    done = cli("run", *USUAL, "dgp.n=20")
    assert "The DGP takes about 82%" in done.out + done.err


def test_a_store_without_times_says_how_to_get_them():
    with pytest.raises(InputError, match="add some replications"):
        mcsim.timings(unpack_store("format2/draws", "old"))
