"""Short commands do only what they must."""

import subprocess
import sys
from pathlib import Path

import pytest

from mcsim.cli.summaries import from_code, from_copy
from mcsim.config.shipped import shipped_studies
from mcsim.config.yaml_files import read_mapping

STUDY = ("run", "predictive", "tests=[t]", "replications=100", "dgp.beta=0,0.2", "out=out")


def imported_by(*arguments):
    code = "import sys; from mcsim.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", code, *arguments], text=True)
    return set(printed.splitlines()[-1].split())


def written():
    files = (path for path in Path("out/surface.zarr").rglob("*") if path.is_file())
    return {path: path.stat().st_mtime_ns for path in files}


def test_the_listing_is_that_of_the_code(cli):
    assert from_copy() == from_code(), "run `make summaries`"
    listed = " ".join(cli("list", "studies").out.split())
    for name, path in shipped_studies().items():
        assert f"{name} {read_mapping(path).get('title', '')}"[:45] in listed
    assert ">>>" not in cli("list", "garch").out + cli("list", "ss_pos").out


def test_the_listing_needs_no_numerics():
    assert not imported_by("list") & {"numba", "scipy", "xarray", "hydra"}


@pytest.mark.thorough
def test_a_finished_study_is_not_written_or_drawn_again(cli):
    cli(*STUDY)
    before, figure = written(), Path("out/figure.png").read_bytes()
    assert not imported_by(*STUDY) & {"matplotlib", "zarr", "distributed"}
    assert written() == before
    assert Path("out/figure.png").read_bytes() == figure


@pytest.mark.parametrize("change", ["title=Other", "labels.beta=Slope", "replications=200"])
@pytest.mark.thorough
def test_any_change_is_drawn(cli, change):
    cli(*STUDY)
    cli(*STUDY, change)
    cli(*STUDY, change, "out=fresh")
    assert Path("out/figure.png").read_bytes() == Path("fresh/figure.png").read_bytes()


def test_a_figure_that_was_replaced_or_cut_short_is_drawn_again(cli):
    cli(*STUDY)
    figure = (path := Path("out/figure.png")).read_bytes()
    for spoil in (lambda: cli("plot", "out", "beta=0"), lambda: path.write_bytes(figure[:-50])):
        spoil()
        cli(*STUDY)
        assert path.read_bytes() == figure
