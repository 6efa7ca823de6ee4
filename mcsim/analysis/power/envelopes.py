"""What each envelope bounds, and whether a test has shown that it does not."""

from typing import Literal

import numpy as np
import xarray as xr
from scipy import special

from mcsim.analysis.surface import components_of
from mcsim.study.component import Component

#: `full`, `composite` and `average` come from a likelihood. A built-in that is `narrow` bounds one
#: family of tests, and what a user's `own` bounds is not known.
Kind = Literal["average", "composite", "full", "narrow", "own"]
FAIREST_FIRST = ("average", "composite", "full", "own", "narrow")

#: The chance that any test seems to beat any true envelope.
FALSE_ALARM = 0.001
_FEWEST_REJECTIONS = 10  # Under the null. With fewer, a corrected power's error is no guide.


def kind_of(envelope: Component) -> Kind:
    if envelope.bounds_average:
        return "average"
    if envelope.unknowns:
        return "composite"
    if envelope.is_plug_in:
        return "own"
    return "full" if envelope.uses_model or envelope.target.endswith("_full") else "narrow"


def _is_below_zero(verdict: xr.Dataset, allowance: xr.DataArray | float) -> xr.DataArray:
    """Whether a gap is, in some cell or on average, by more than chance and an allowance."""
    gaps, cells, count = verdict["gap"], verdict["is_null"].dims, verdict["n_ok"]
    tries = max(int(gaps.count() + verdict["mean_gap"].count()), 1)
    threshold = -special.ndtri(FALSE_ALARM / tries)
    is_measured = gaps.notnull() & (count * verdict.attrs["alpha"] >= _FEWEST_REJECTIONS)
    # Where a rate is 0 or 1, its estimated error is 0 however few the replications.
    floor, allowance = 1 / count.clip(min=1), (allowance + 0 * gaps).where(is_measured)
    in_cell = gaps + allowance < -threshold * np.hypot(verdict["gap_mcse"], floor)
    mean_error = np.hypot(verdict["mean_gap_mcse"], floor.min(cells))
    mean_allowance = allowance.sum(cells) / allowance.count(cells).clip(min=1)
    on_average = verdict["mean_gap"] + mean_allowance < -threshold * mean_error
    found = in_cell.any(cells) | (on_average & (is_measured == gaps.notnull()).all(cells))
    return found.transpose("test", "envelope")


def add_exceedances(verdict: xr.Dataset) -> None:
    """Add `exceeds` and `voids`, by test and envelope, and `is_void`.

    A test voids an envelope by exceeding it, unless it was never bounded: if the envelope is a
    narrow one, if it is for tests that hold their level and this one is liberal, or if the
    replications in which the test failed may account for it.
    """
    tests, names = components_of(verdict), verdict["envelope"].values.tolist()
    is_test = ~verdict["test"].isin(names)
    failed = verdict["n_failed"] / (verdict["n_ok"] + verdict["n_failed"]).clip(min=1)
    verdict["exceeds"] = _is_below_zero(verdict, 0.0) & is_test
    kinds = verdict["envelope"].copy(data=[kind_of(tests[name]) for name in names])
    needs_level = verdict["envelope"].copy(data=[bool(tests[name].unknowns) for name in names])
    is_excused = (kinds == "narrow") | (
        needs_level.astype(bool) & (verdict["level_flag"] == "liberal")
    )
    verdict["voids"] = _is_below_zero(verdict, failed) & verdict["exceeds"] & ~is_excused
    verdict["is_void"] = verdict["voids"].any("test")
