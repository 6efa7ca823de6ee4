"""The package of a comparison has its hard null cells, and so gives the author's verdict."""

import re
import shlex
from contextlib import chdir
from pathlib import Path

import pytest
import xarray as xr
from life_helpers import rewrite_units
from package_helpers import change, faults, renew_checksums, scale_pvalues, unpacked
from scipy import special

import mcsim

pytestmark = pytest.mark.thorough
MODEL = """
    from scipy import special

    def draw(rng, mu=0.0, sd=1.0):
        return mu + sd * rng.normal(size=9)

    def naive(y):
        return special.ndtr(-3 * y.mean())

    def cautious(y, rng):
        return special.ndtr(-1.5 * y.mean() + 0.01 * rng.random())
"""
STUDY = """
    dgp: m.py:draw
    tests: [m.py:cautious]
    hypothesis: {mu: 0}
    nuisance: {sd: [1, 2]}
    sweep: {dgp.mu: [0, 0.5]}
    replications: 300
    cluster: serial
    out: out
    exhibits:
      valid: {table: {variable: valid_power}}
      power: {plot: {kind: bound}}
"""


@pytest.fixture
def compared(write, cli):
    write("m.py", MODEL)
    assert cli("compare", "m.py:naive", write("s.yaml", STUDY), "out=out").status == 0


def packed(cli):
    done = cli("pack", "out", "-o", "p.zip")
    assert (done.status, "In the package" in done.err) == (0, False), done.err
    return unpacked("p.zip")


def assert_rerun_gives_the_authors_results(root, cli):
    commands = re.findall(r"(?m)^mcsim ((?:run|exhibits) .*)", (root / "README.md").read_text())
    with chdir(root):
        for words in map(shlex.split, commands):
            assert cli(*words, *(["cluster=serial"] if words[0] == "run" else [])).status == 0
    own = mcsim.verdict("out")
    assert own.sizes["hard_cell"] > 1
    for store in (root / "store", root / "rerun"):
        xr.testing.assert_equal(mcsim.verdict(store), own)
        for path in Path("out/exhibits").glob("*.[tp][ed][xf]"):
            assert (store / "exhibits" / path.name).read_bytes() == path.read_bytes()


def test_valid_power_is_packed_and_rerun_even_after_a_comment(compared, cli):
    # Only the hard null cells show that `naive` is liberal.
    verdict = mcsim.verdict("out").sel(test="naive", mu=0.5)
    assert verdict["valid_power"] < verdict["power"] - 0.2
    change(Path("m.py"), "def naive(y):", "def naive(y):  # It takes sd to be 1.")
    assert cli("run", "s.yaml", "+tests=[m.py:naive]").status == 0
    assert faults("out") == ""
    assert_rerun_gives_the_authors_results(packed(cli), cli)


def test_so_is_the_battery_with_a_function_from_python(cli):
    def mine(y, x):
        return special.ndtr(-(y @ x[:, 0]) / (x[:, 0] @ x[:, 0]) ** 0.5)

    few = ["errors=normal", "dgp.n=30", "dgp.beta=0,0.3", "tests=[t]", "replications=100"]
    exhibits = {"sizes": {"table": {}}}
    mcsim.compare(mine, *few, exhibits=exhibits, cluster="serial", out="out", quiet=True)
    assert_rerun_gives_the_authors_results(packed(cli), cli)


@pytest.mark.parametrize(("other", "named"), [("valid", "power.pdf"), ("power", "valid.csv")])
def test_a_package_with_another_table_or_figure_is_refused(write, cli, monkeypatch, other, named):
    write("m.py", MODEL)
    write("s.yaml", re.sub(rf" +{other}: .*\n", "", STUDY))
    assert cli("compare", "m.py:naive", "s.yaml", "out=out").status == 0
    # Without the hard null cells, `naive` would keep the power that it owes to its excess size.
    monkeypatch.setattr("mcsim.replication.project.hard_nulls_of", lambda _: None)
    done = cli("pack", "out", "-o", "p.zip")
    assert (done.status, f"would not give exhibits/{named}" in done.err) == (2, True), done.err
    assert not Path("p.zip").exists()


def test_tampering_with_the_hard_null_cells_is_named(compared, cli):
    root = packed(cli)
    change(root / "hard_nulls.yaml", "replications: 300", "replications: 30")
    rewrite_units(root / "store/hard_nulls", scale_pvalues(0.99))
    renew_checksums(root)
    found = faults(root)
    assert "Edited study: hard_nulls.yaml" in found
    assert "Different draws of naive in the hard null cells" in found


def test_unfinished_hard_null_cells_are_refused_with_a_remedy_that_works(compared, cli):
    next(Path("out/hard_nulls/units").glob("*.zip")).unlink()
    error = cli("pack", "out", "-o", "p.zip").err
    command, override = re.search(r"Run `mcsim (\w+)` on all the tests, with (\S+)", error).groups()
    assert cli(command, "m.py:naive", "s.yaml", "out=out", override).status == 0
    assert cli("pack", "out", "-o", "p.zip").status == 0
