"""The measures that a study's reader will want, though its author did not ask for them."""

import math

import xarray as xr

from mcsim.analysis.measures.definitions import CRITICAL_VALUE
from mcsim.analysis.surface import components_of, study_of, with_measures
from mcsim.analysis.variable_names import DOMINATED
from mcsim.analysis.vectors.views import shapes_of
from mcsim.report.selection import corrected_tests, is_kept
from mcsim.store.folder import Store

_OF_ESTIMATORS = ["empirical_se", "model_se", "relative_se_error", "bias_eliminated_coverage"]
#: The ends of the band around a vector's mean.
BAND_ENDS = ("quantile_0.05", "quantile_0.95")
#: Measures go element by element, which for more would keep the reader waiting.
_MOST_ELEMENTS = 500


def entries_in(surface: xr.Dataset) -> int:
    """Count the values of its largest variable at one level."""
    return max(each.size for each in surface.variables.values()) // surface.sizes["alpha"]


def _can_measure(store: Store, surface: xr.Dataset) -> bool:
    shapes = (dims for own in shapes_of(surface).values() for dims in own.values())
    elements = max((math.prod(surface.sizes[name] for name in dims) for dims in shapes), default=1)
    return study_of(surface).keep == "draws" and store.units.is_dir() and elements <= _MOST_ELEMENTS


def with_band(store: Store, surface: xr.Dataset) -> xr.Dataset:
    """Add the quantiles that a figure draws around the mean of a vector, if there is one."""
    if not any("mean" in own for own in shapes_of(surface).values()):
        return surface
    return (
        with_measures(store, surface, BAND_ENDS, strict=False)
        if _can_measure(store, surface)
        else surface
    )


def with_suggested(store: Store, surface: xr.Dataset, for_page: bool = False) -> xr.Dataset:
    """Add medians where a mean is dominated, and critical values where only they are of use."""
    names = list[str]()
    if not _can_measure(store, surface):
        return surface
    if "mean" in surface.data_vars:
        if for_page:
            names += _OF_ESTIMATORS
        if for_page or f"mean{DOMINATED}" in surface or f"bias{DOMINATED}" in surface:
            names += ["median_bias" if "bias" in surface.data_vars else "median", "iqr"]
    lacks_rate = (
        surface["rejection_rate"].where(~surface["is_null"] & is_kept(surface)).isnull().all()
    )
    tests = components_of(surface)
    if (lacks_rate or for_page) and not all(tests[name].bound for name in corrected_tests(surface)):
        names.append(CRITICAL_VALUE)
    return with_measures(
        store, surface, [n for n in names if n not in surface.variables], strict=False
    )
