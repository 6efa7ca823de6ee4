"""Whatever happens to a store's files, a command gives the right numbers, or says what is wrong."""

import os
import shutil
import warnings
import zipfile
from pathlib import Path

import pytest
import xarray as xr
from helpers import unit_files, unpack_store
from life_helpers import WITH_HARD_NULLS

import mcsim
from mcsim import InputError
from mcsim.cli import main

CODE = """
import math

def model(rng, n=9, mu=0.0, sd=1.0):
    return rng.normal(mu, sd, n)

def mine(y):
    return {{"pvalue": math.erfc(y.sum() / {}) / 2, "estimate": y.mean()}}

def rival(y):
    return {{"pvalue": math.erfc(y.mean() / y.std() * 2) / 2}}
"""
#: What each command leaves in a file counts as its output too.
COMMANDS = [
    "table out",
    "table out --alpha 0.025",
    "table out --variable median",
    "table out --verdict",
    "export out -o made.csv",
    "status out",
    "history out",
    "history out --diff mine",
    "replay out test=mine mu=0 --replication 150 --trust",
    "drop out test=rival",
    "merge out -o made",
]
DRAWING = ["plot out -o made.png", "report out -o made.html"]
KINDS = [
    "manifest.json",
    "surface.sha256",
    "steps.json",
    "mcsim.lock",
    "history/*.json",
    "units/100-*",
    "hard_nulls/manifest.json",
    "hard_nulls/units/100-*",
    "surface.zarr/.zmetadata",
    "surface.zarr/.zattrs",
    "surface.zarr/rejection_rate/.zarray",
    "surface.zarr/rejection_rate/0*",
    "surface.zarr/mu/0",
]


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


def flip(path):
    """Change one bit where it matters most, and leave the file well-formed."""
    content = bytearray(path.read_bytes())
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            place = content.find(archive.read("values/0.0.0")) + 6
    elif b"0.05" in content:
        place = content.find(b"0.05") + 3
    else:
        place = len(content) - 2
    content[place] ^= 1
    path.write_bytes(content)


DAMAGES = [truncate, flip, Path.unlink]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A store with an earlier version, hard null cells, and two units of each."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("original"))
        Path("s.yaml").write_text(WITH_HARD_NULLS)
        for divisor, replications in ((9, 100), (4, 100), (4, 200)):
            Path("m.py").write_text(CODE.format(divisor))
            assert main(["compare", "s.yaml", "out=out", f"replications={replications}"]) == 0
    return folder


@pytest.fixture
def outcome(cli, original):
    def outcome(command):
        with warnings.catch_warnings():
            warnings.simplefilter("default")
            done = cli(*command.split())
        for made in Path().glob("made*"):
            done.out += repr(made.read_bytes() if made.is_file() else mcsim.load(made).to_dict())
            made.unlink() if made.is_file() else shutil.rmtree(made)
        return done

    shutil.copytree(original, ".", dirs_exist_ok=True)
    return outcome


def check_every_damage(outcome, original, commands, kinds, has_units):
    def restore():
        shutil.rmtree("out")
        shutil.copytree(original / "out", "out")
        for units in [] if has_units else [*Path("out").rglob("units")]:
            shutil.rmtree(units)

    restore()
    intact = {command: outcome(command) for command in commands}
    assert all(done.status == 0 for done in intact.values()) or not has_units
    noticed = set()
    for kind, damage in ((kind, damage) for kind in kinds for damage in DAMAGES):
        restore()
        damage(path := next(Path("out").glob(kind)))
        for command, right in intact.items():
            done, where = outcome(command), f"{damage.__name__} {kind}: {command}"
            if (done.status, done.out) == (right.status, right.out):
                continue
            said = done.err + done.out
            if kind.startswith("history") and damage is Path.unlink:  # As `drop --old` may.
                assert command.startswith(("history", "drop")), where
                continue
            if has_units and kind.startswith("surface"):  # The units give the same numbers.
                assert (command, "a rerun writes it" in said) == ("status out", True), where
                continue
            assert "damaged" in said or "missing" in said, where
            assert path.name in said, where
            # Only a unit can be left out, since the counts beside the numbers then say so.
            assert done.status == 2 or path.suffix == ".zip", where
            noticed.add(kind)
    return noticed


@pytest.mark.thorough
def test_every_damage_to_a_whole_store(outcome, original):
    noticed = check_every_damage(outcome, original, COMMANDS, KINDS, has_units=True)
    assert noticed == {kind for kind in KINDS if kind.endswith(("manifest.json", "*.json", "-*"))}


@pytest.mark.thorough
def test_every_damage_to_a_store_without_units(outcome, original):
    kinds = [kind for kind in KINDS if "units" not in kind]
    noticed = check_every_damage(outcome, original, COMMANDS, kinds, has_units=False)
    assert noticed == {kind for kind in kinds if "zarr" in kind or "manifest" in kind}


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("has_units", "kind"), [(True, "units/100-*"), (False, "surface.zarr/rejection_rate/0*")]
)
def test_figures_and_pages_of_a_damaged_store(outcome, original, has_units, kind):
    assert check_every_damage(outcome, original, DRAWING, [kind], has_units) == {kind}


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["units/100-*", "hard_nulls/units/100-*", "manifest.json"])
def test_the_advised_rerun_mends_it(outcome, kind):
    right = outcome("table out --verdict").out
    flip(next(Path("out").glob(kind)))
    assert outcome("compare s.yaml out=out").status == 0
    assert (done := outcome("table out --verdict")).out == right
    assert "warning" not in done.err
    assert "complete" in outcome("status out").out


@pytest.mark.thorough
def test_no_byte_of_a_surface_or_a_manifest_can_change_a_number(run):
    run("tests=[t]", "alpha=0.05")
    shutil.rmtree("out/units")
    right, refusals = mcsim.load("out"), []
    for path in [Path("out/manifest.json"), *Path("out/surface.zarr").rglob("*")]:
        content = path.read_bytes() if path.is_file() else b""
        for place in range(0, len(content), 1 + len(content) // 40):
            path.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
            try:
                with warnings.catch_warnings():  # The checksum's own name may have been hit.
                    warnings.simplefilter("ignore")
                    xr.testing.assert_identical(mcsim.load("out"), right)
            except InputError as error:
                refusals.append(str(error))
            path.write_bytes(content)
    assert len(refusals) > 500
    assert all("damaged" in text for text in refusals)


def test_a_drop_does_not_hide_a_damaged_unit(outcome):
    flip(next(Path("out/units").glob("100-*")))
    for command in ("drop out --old --yes", "table out"):
        assert "is damaged and left out" in outcome(command).err


def test_a_surface_is_checked_wherever_it_is_copied(run):
    whole = run()
    shutil.copytree("out/surface.zarr", "copy/surface.zarr")
    shutil.copy("out/manifest.json", "copy")
    Path("copy/surface.zarr/.DS_Store").write_text("A file manager's.")
    xr.testing.assert_identical(mcsim.load("copy"), whole)
    for keys, what in (({"alpha": 0.025}, "a level other"), ({"size_corrected": True}, "size")):
        with pytest.raises(InputError, match=f"{what}.* needs the draws"):
            mcsim.load("copy", **keys)


def test_a_run_says_that_it_replaces_a_surface_without_units(run, cli):
    run()
    shutil.rmtree("out/units")
    assert "only the surface is here" in cli("status", "out").out
    done = cli("run", "predictive", "tests=[t]", "dgp.beta=0", "out=out", "--dry-run")
    assert "replaces the stored surface" in done.err
    assert not unit_files("out")


@pytest.mark.parametrize("name", ["format1/draws", "format2/draws", "format2/summary"])
def test_a_released_surface_without_units_opens_and_is_known_to_be_unchecked(name):
    unpack_store(name)
    whole = mcsim.load("out")
    shutil.rmtree("out/units")
    with pytest.warns(UserWarning, match="no checksum"):
        xr.testing.assert_identical(mcsim.load("out"), whole)
    truncate(next(Path("out/surface.zarr/rejection_rate").glob("0*")))
    with pytest.raises(InputError, match="is damaged"):
        mcsim.load("out")
