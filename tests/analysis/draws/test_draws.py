"""`mcsim.draws` and `mcsim export`."""

import gzip
import shutil
import sys
import tracemalloc
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import groups, unit_files, unpack_store, z_test

import mcsim
from mcsim import InputError
from mcsim.analysis.draws import labelled_draws, reading
from mcsim.dgp import Predictive
from mcsim.report import export


def gap(a, b, k=0):
    own = {"estimate": a.mean() - b.mean(), "se": 1.0, "n1": len(a) + k}
    return {"=fit": own if a[0] < 1 else {"estimate": np.nan}}


@pytest.fixture
def surface(simulate):
    sweep = {"dgp.n1,dgp.n2": [[3, 5], [4, 6]], "tests.gap.k": [0, 10], "dgp.shift": [0, 0.5]}
    keys = {"sweep": sweep, "where": "n1 == 3 or shift == 0"}
    tests = {"gap": {"name": gap, "estimand": "shift"}, "z_test": z_test}
    # One cell has fewer replications than the others.
    simulate(groups, [z_test], replications=30)
    return simulate(groups, tests, replications=50, **keys)


def test_the_draws_are_labelled_like_the_surface_and_add_up_to_it(surface):
    draws = mcsim.draws("out")
    assert draws["pvalue"].dims == ("test", "n1_n2", "k", "shift", "replication")
    assert list(draws) == ["pvalue", "estimate", "true_value", "se", "n1_returned"]
    at_level, pvalues = surface.sel(alpha=0.1, drop=True), draws["pvalue"]
    rates = (pvalues <= 0.1).where(pvalues.notnull()).mean("replication")
    xr.testing.assert_allclose(rates, at_level["rejection_rate"])
    xr.testing.assert_allclose(draws["estimate"].mean("replication"), at_level["mean"])
    assert draws["n1_returned"].sel(test="gap.=fit", n1_n2="4,6", k=10, shift=0).max() == 14
    some = mcsim.draws(surface.sel(test="z_test", shift=0.5))["pvalue"].isel(replication=[7, 2])
    np.testing.assert_array_equal(some[0, ..., 0, :], pvalues.values[1, ..., 1, :][..., [7, 2]])


def test_nothing_is_read_until_it_is_needed(surface, monkeypatch):
    read, real = [], reading.read_columns
    monkeypatch.setattr(reading, "read_columns", lambda *given: read.append(given) or real(*given))
    draws = mcsim.draws("out")
    assert not read
    draws["se"].sel(test="z_test").load()
    assert read
    assert not any(columns for _, columns in read)


def test_the_export_has_a_row_for_each_replication_that_was_run(surface, cli, monkeypatch):
    monkeypatch.setattr(export, "_VALUES_AT_ONCE", 300)
    for name in ("a.csv", "b.csv.gz", "c.parquet"):
        assert cli("export", "out", "-o", name).status == 0
    table = pd.read_csv("a.csv")
    assert list(table) == [
        *("test", "n1", "n2", "k", "shift", "replication"),
        *("pvalue", "estimate", "true_value", "se", "n1_returned"),
    ]
    assert gzip.decompress(Path("b.csv.gz").read_bytes()) == Path("a.csv").read_bytes()
    pd.testing.assert_frame_equal(pd.read_parquet("c.parquet"), table, check_dtype=False)
    assert len(table) == (surface["n_ok"] + surface["n_failed"]).sel(alpha=0.05).sum()
    own = table.query("test == 'gap.=fit' and n1 == 3 and k == 10 and shift == 0.5")
    cell = mcsim.draws("out").sel(test="gap.=fit", n1_n2="3,5", k=10, shift=0.5)
    np.testing.assert_allclose(own.sort_values("replication")["estimate"], cell["estimate"], 1e-13)
    assert own["estimate"].isna().any()
    cli("export", "out", "test=z_test", "n1=4", "k=0")
    assert len(pd.read_csv("out/draws.csv")) == 50


def test_an_export_keeps_text_as_text_and_each_setting_once(simulate, cli):
    sweep = {"tests.=a.sd": [1, 2], "tests.b.sd": [3, 4, 5]}
    simulate(groups, dict.fromkeys(["=a", "b"], z_test), sweep=sweep, replications=4)
    cli("export", "out")
    counts = pd.read_csv("out/draws.csv")["test"].value_counts().to_dict()
    assert counts == dict.fromkeys(["'=a[sd=1]", "'=a[sd=2]", "b[sd=3]", "b[sd=4]", "b[sd=5]"], 4)


def test_a_failed_export_leaves_the_old_file(surface, cli, write, monkeypatch):
    write("kept.parquet", "old")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in cli("export", "out", "-o", "kept.parquet").err
    assert [path.name for path in Path().glob("*kept*")] == ["kept.parquet"]
    assert Path("kept.parquet").read_text() == "old"


def test_both_work_on_format_1(cli):
    unpack_store("format1/draws")
    rates = (mcsim.draws("out")["pvalue"].sel(test="t") <= 0.05).mean("replication")
    np.testing.assert_array_equal(
        rates, mcsim.load("out")["rejection_rate"].sel(test="t", alpha=0.05)
    )
    assert "Wrote 640 rows" in cli("export", "out").err
    assert mcsim.load("out", measures=["median_bias"])["median_bias"].notnull().sum() == 3 * 4


def test_missing_draws_are_explained(surface):
    content = (path := unit_files("out")[-1]).read_bytes()
    draws = mcsim.draws("out")
    path.write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match="is damaged; rerun"):
        draws.compute()
    shutil.rmtree("out/units")
    with pytest.raises(InputError, match="units is missing"):
        mcsim.draws("out")


@pytest.mark.thorough
def test_memory_does_not_grow_with_the_store(simulate, cli, monkeypatch):
    monkeypatch.setattr("mcsim.execution.plan.planning._SMALL_UNIT", 20_000)
    monkeypatch.setattr(labelled_draws, "_VALUES_A_CHUNK", 20_000)
    monkeypatch.setattr(export, "_VALUES_AT_ONCE", 20_000)
    simulate(Predictive(n=3), ["t"], "dgp.beta=0,1", replications=500_000)
    size = sum(path.stat().st_size for path in unit_files("out"))

    def use():
        with dask.config.set(scheduler="synchronous"):
            mcsim.draws("out")["pvalue"].mean("replication").compute()
        assert cli("export", "out", "-o", "draws.parquet").status == 0

    use()  # So that the imports do not count.
    tracemalloc.start()
    try:
        use()
        assert tracemalloc.get_traced_memory()[1] < size / 3
    finally:
        tracemalloc.stop()
