"""Stores of every released format open whole and extend, and today's code gives their numbers."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import FIXTURES, assumed, at_5, unit_files, unpack_store
from life_helpers import computed_by

import mcsim
from mcsim import InputError, inference
from mcsim.analysis.draws.reading import Draws
from mcsim.config.catalogue import checks_of, shipped_files
from mcsim.config.request import read_request
from mcsim.dgp import Predictive
from mcsim.legacy.moved import released_module
from mcsim.store.folder import Store
from mcsim.store.units import FORMAT_VERSION, read_columns, read_counts, read_header
from mcsim.study.grid import Grid

#: Each store, and the study that made it.
STORES = {
    "format1/draws": "study.yaml",
    "format1/summary": "study.yaml",
    "format1/plug-ins": "plug-ins.yaml",
    "format2/draws": "design.yaml",
    "format2/summary": "design.yaml",
    "format3/draws": "design.yaml",
    "format3/summary": "design.yaml",
    "format3/shapes": "shapes.yaml",
}
BUILT_INS = ("regressions", "series", "risk", "volatility", "switching", "averages")
STORES |= {f"format2/{name}": f"{name}.yaml" for name in BUILT_INS}
STORES["format3/clusters"] = "clusters.yaml"


def test_every_format_has_a_fixture():
    assert {name[:7] for name in STORES} == {f"format{n + 1}" for n in range(FORMAT_VERSION)}


def was_edited_after_its_stamp(manifest):
    """Format 1 named users' files by absolute paths, which a fixture must lose to be portable."""
    files = [Path(each.target) for each in manifest.extent.components() if each.source]
    return manifest.version == 1 and not all(path.is_absolute() for path in files)


@pytest.mark.parametrize("name", STORES)
def test_a_released_store_opens_whole(name, cli):
    unpack_store(name)
    stored = xr.open_zarr("out/surface.zarr", chunks=None).load()
    assert stored["n_ok"].max() == Store("out").manifest().extent.replications
    xr.testing.assert_equal(mcsim.load("out"), stored)
    assert stored["test"].values[0] in cli("table", "out").out
    assert "100%" in (status := cli("status", "out").out)
    assert ("complete" in status) != was_edited_after_its_stamp(Store("out").manifest())
    shutil.rmtree("out/surface.zarr")
    rebuilt = mcsim.load("out")  # This time from the units.
    xr.testing.assert_allclose(rebuilt[list(stored.data_vars)], stored)


@pytest.mark.parametrize("name", [name for name in STORES if "summary" not in name])
def test_the_numbers_change_only_with_a_revision(name):
    mcsim.run(FIXTURES / STORES[name], out="out", quiet=True)
    grid = Grid(Store("out").manifest().extent)
    released = Store(unpack_store(name, "released"))
    then, now = Draws(released, grid), Draws(Store("out"), grid)
    old = {(c.target, c.revision) for c in released.manifest().extent.components()}
    for variant, test in enumerate(grid.variants):
        if test.source or (test.target, test.revision) in old:
            every = range(then.replications)
            stored, computed = (
                own.read_numbers(grid.distinct, variant, every) for own in (then, now)
            )
            assert stored
            for column, values in stored.items():  # Another processor may round differently.
                np.testing.assert_allclose(computed[column], values, rtol=1e-6, atol=2e-5)


def test_every_built_in_is_in_a_fixture_at_its_revision_or_pins_its_numbers():
    names = [*(f"format2/{name}" for name in BUILT_INS), "format3/clusters"]
    stored = [c for n in names for c in Store(unpack_store(n, n)).manifest().extent.components()]
    today = [c for n in names for c in read_request(FIXTURES / STORES[n]).study.components()]
    assert [c.revision for c in stored] == [c.revision for c in today], "make these again"
    for group in ("dgp", "errors", "tests"):
        for name in shipped_files(group).keys() - {c.name for c in stored}:
            assert "pinned" in checks_of(group, name), f"give {name}.yaml `pinned: {{}}`"


@pytest.mark.parametrize("keep", ["draws", "summary"])
@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_released_store_extends(version, keep):
    unpack_store(name := f"format{version}/{keep}")
    before = unit_files("out")
    keys = {"keep": keep, "replications": 30, "quiet": True}
    revised = ["~tests.sign_bounds", "~tests.horizon_measure"] * (version == 1)
    extended = mcsim.run(FIXTURES / STORES[name], *revised, out="out", **keys)
    assert {path.name.split("-")[0] for path in set(unit_files("out")) - set(before)} == {"20"}
    assert json.loads(Path("out/manifest.json").read_text())["mcsim_format"] == FORMAT_VERSION
    fresh = mcsim.run(FIXTURES / STORES[name], *revised, out="fresh", **keys)
    xr.testing.assert_allclose(extended[list(fresh)].sel(test=fresh["test"]), fresh, atol=1e-4)
    assert extended.sizes["test"] == fresh.sizes["test"] + len(revised)


def test_numbers_that_format_1_dropped_count_over_the_new_replications_only():
    unpack_store("format1/plug-ins")
    assert mcsim.verdict("out")["envelope"].values.tolist() == ["my_envelope"]
    assert "assumed to be beta = beta0" in assumed(mcsim.load("out"))
    assert "y was changed for keyed, my_envelope" in assumed(mcsim.load("out"))
    surface = mcsim.run(FIXTURES / "plug-ins.yaml", out="out", replications=50, quiet=True)
    assert (surface["n_ok"] == 50).all()
    assert not surface["n_failed"].any()
    rate, error = (at_5(surface, name, test="slope", beta=1) for name in ("rejection_rate", "mcse"))
    assert rate > 0.9
    assert error == pytest.approx(np.sqrt(rate * (1 - rate) / 30))


def test_results_with_beta0_wrongly_taken_off_y_are_not_extended():
    unpack_store("format1/plug-ins")
    with pytest.raises(InputError, match="taken off y"):
        mcsim.run(FIXTURES / "plug-ins.yaml", out="out", hypothesis={"beta": 0}, quiet=True)


def test_a_revised_built_in_is_computed_again_alone(run, monkeypatch):
    run("tests=[t,cd95]")
    monkeypatch.setattr(inference.cd95, "mcsim_revision", 2, raising=False)
    assert computed_by(lambda: run("tests=[t,cd95]")) == 400
    assert mcsim.history("out")["edit"].iloc[-1] == "this release has its revision 2, and not 1"
    monkeypatch.setattr(Predictive, "mcsim_revision", 2, raising=False)
    assert computed_by(lambda: run("tests=[t,cd95]")) == 800


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_the_earlier_version_in_a_store_of_format_3_is_still_there(keep):
    unpack_store(f"format3/{keep}")
    assert mcsim.history("out")["results"].tolist() == [120, 60, 60]
    earlier = {"keep": keep, "tests.gaps.estimand": 0, "out": "out", "quiet": True}
    assert computed_by(lambda: mcsim.run(FIXTURES / "design.yaml", **earlier)) == 0


def test_released_targets_and_digests_outlive_a_move(run):
    old = {"name": "mcsim.inference.classical.t_test"}
    surface = run(
        tests={"t": None, "old": old}, cluster={"_target_": "mcsim.study.clusters.Serial"}
    )
    np.testing.assert_array_equal(*surface["rejection_rate"])
    homes = {
        released_module(getattr(inference, name).__module__)
        for name in inference.__all__
        if name not in ("forward_sign", "dfgls", "UnitRootResult")  # These have never moved.
    }
    assert {home.removeprefix("mcsim.inference.") for home in homes} == {
        *("bootstrap_t", "campbell_dufour", "classical", "dependent_signs", "exact_power"),
        *("full_envelope", "instrumental", "point_optimal", "pooled", "regions", "results"),
    }


def test_zarr_reads_a_unit_as_mcsim_does(run):
    run("replications=1000")
    path = unit_files("out")[0]
    with zarr.storage.ZipStore(path, mode="r") as archive:
        group, header = zarr.open_group(archive, mode="r"), read_header(path)
        columns = [*read_columns(path, [*range(len(header.columns))])]
        np.testing.assert_array_equal(group["values"][:], columns)
        np.testing.assert_array_equal(group["counts"][:], read_counts(path, header))
        assert group.attrs["stop"] == 1000
