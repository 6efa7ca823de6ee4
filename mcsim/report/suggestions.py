"""The measures that a study's reader will want, though its author did not ask for them."""

import xarray as xr

from mcsim.analysis.dominance import DOMINATED
from mcsim.analysis.measures import CRITICAL_VALUE
from mcsim.analysis.surface import components_of, study_of, with_measures
from mcsim.report.selection import corrected_tests, is_kept
from mcsim.store.folder import Store

_OF_ESTIMATORS = ["empirical_se", "model_se", "relative_se_error", "bias_eliminated_coverage"]


def with_suggested(store: Store, surface: xr.Dataset, for_page: bool = False) -> xr.Dataset:
    """Add medians where a mean is dominated, and critical values where only they are of use."""
    study, names = study_of(surface), list[str]()
    if study.keep != "draws" or not store.units.is_dir():
        return surface
    if "mean" in surface.data_vars:
        names += _OF_ESTIMATORS * for_page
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
