"""A released store whose results were misread is never mixed with those that are read rightly."""

import re
import shlex

import pytest
import xarray as xr
from helpers import FIXTURES, stored, unit_files, unpack_store

import mcsim
from mcsim import InputError


@pytest.fixture(autouse=True)
def released(own_folder):
    unpack_store("format2/misread")


def run(tests, replications, out="out"):
    overrides = f"tests=[{tests}]", f"replications={replications}", f"out={out}"
    return mcsim.run(FIXTURES / "misread.yaml", *overrides, quiet=True)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("test", "replications", "difference"),
    [
        ("interval", 20, "pvalue, where this one finds lower, upper"),
        ("declared", 30, "pvalue, where this one finds statistic"),
        ("table", 30, "no field with a meaning, where this one finds pvalue"),
    ],
)
def test_misread_results_are_refused_until_they_are_dropped(cli, test, replications, difference):
    before = unit_files("out")
    with pytest.raises(InputError, match=f"misread the results of {test}.*{difference}") as refusal:
        run(test, replications)
    assert unit_files("out") == before
    assert cli(*shlex.split(re.search("`mcsim (.*)`", str(refusal.value))[1])).status == 0
    mended, fresh = run(test, replications), run(test, replications, "fresh")
    xr.testing.assert_equal(mended[[*fresh]].sel(test=fresh["test"]), fresh)


def test_what_can_no_longer_be_read_does_not_pass_for_stored():
    with pytest.raises(InputError, match=r"misread the results of moments.* finds none"):
        run("moments", 20)


def test_what_was_read_rightly_extends():
    before = unit_files("out")
    extended, fresh = run("aside,bare", 30), run("aside,bare", 30, "fresh")
    assert {path.name[:2] for path in {*unit_files("out")} - {*before}} == {"20"}
    xr.testing.assert_equal(extended[[*fresh]].sel(test=fresh["test"]), fresh)


def test_a_stored_rate_from_the_wrong_tail_is_worked_out_again():
    def power(surface):
        return surface["rejection_rate"].sel(test="bare", mu=-0.1).item()

    then, now = stored("out"), mcsim.load("out")
    assert power(then) < 0.2 < 0.7 < power(now)
    xr.testing.assert_equal(then.drop_sel(test="bare"), now.drop_sel(test="bare"))
