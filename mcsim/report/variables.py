"""The variables of a surface, as tables and figures show them."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mcsim.analysis.intervals import GIVEN, USUAL_CONFIDENCE
from mcsim.analysis.measures.definitions import CRITICAL_VALUE, MEASURES
from mcsim.analysis.summary.joint import JOINT_COVERAGE, JOINT_RATES
from mcsim.analysis.summary.variables import SHARE
from mcsim.analysis.surface import components_of, derived_in, study_of
from mcsim.analysis.variable_names import COUNTS, DOMINATED, USED, error_of
from mcsim.analysis.vectors.views import result_dimensions
from mcsim.core.arrays import Array
from mcsim.core.exceptions import InputError, unknown
from mcsim.core.likelihood_model import TIGHTNESS
from mcsim.report.conditions import interval_kinds, intervals_of, sides_of, stated_levels
from mcsim.report.labels import Labels
from mcsim.report.naming import percent, span_of
from mcsim.report.selection import corrected_tests, is_kept
from mcsim.study.model import Study

_RATES = {
    "rejection_rate": "Rejections",
    "acceptance_rate": "Acceptances",
    "inconclusive_rate": "Inconclusive outcomes",
}
#: What readers call each variable that comes from counts.
_TITLES = _RATES | {
    "true_value": "True value",
    "mean": "Mean estimate",
    "bias": "Bias",
    "rmse": "Root mean squared error",
    "se": "Mean SE",
    "coverage": "Coverage",
    "length": "Mean interval length",
}
_DERIVED = {
    "joint_coverage": "Joint coverage",
    "any_rejection_rate": "At least one rejection",
    "fwer": "Family-wise error rate",
    "fdr": "False discovery rate",
    "average_power": "Average power",
}
_HEADINGS = {"rmse": "RMSE", "mse": "MSE", "iqr": "IQR", "length": "Length", "mean": "Mean"}
_COVERAGES = ("coverage", "bias_eliminated_coverage")
_OF_INTERVALS = r"length|.+\((length|lower|upper)\)"
_BEST_AT_ZERO = ("bias", "median_bias", "relative_se_error", "relative_precision")


@dataclass(frozen=True)
class Variable:
    """One variable of a surface, for the tests that have it. A share is shown in percent.

    A table prints its `notes`, and a figure its `description`, where the title is not enough.
    One of a whole vector or of a text is `derived`, which says what it is, whatever its name.
    """

    name: str = "rejection_rate"
    title: str = _TITLES["rejection_rate"]
    is_share: bool = True
    notes: tuple[str, ...] = ()
    description: str = ""
    derived: str = ""

    @property
    def is_rate(self) -> bool:
        return self.name in _RATES or self.derived in JOINT_RATES

    @property
    def has_level(self) -> bool:
        return self.is_rate or self.name == CRITICAL_VALUE

    @property
    def is_of_intervals(self) -> bool:
        return self.is_coverage or bool(re.fullmatch(_OF_INTERVALS, self.name))

    @property
    def is_coverage(self) -> bool:
        return self.name in _COVERAGES or self.derived == JOINT_COVERAGE

    @property
    def scale(self) -> int:
        return 100 if self.is_share else 1

    @property
    def axis_label(self) -> str:
        return self.title + (" (%)" if self.is_share else "")

    @property
    def heading(self) -> str:
        """Short enough for one column of many."""
        measure = MEASURES.get(self.name)
        is_usual = self.title in (_TITLES.get(self.name), measure and measure.title)
        return _HEADINGS.get(self.name, self.axis_label) if is_usual else self.axis_label

    @property
    def is_abbreviated(self) -> bool:
        return self.heading != self.axis_label and self.heading.isupper()

    def caption(self, level: float) -> str:
        at_level = f" at the {percent(level)} level" if self.has_level else ""
        return self.title + at_level + (", in percent" if self.is_share else "")

    def alone(self, surface: xr.Dataset) -> xr.Dataset:
        """Keep only what it needs. In xarray each look-up takes as long as the dataset is wide."""
        names = (*COUNTS, self.name, error_of(self.name), self.name + DOMINATED, self.name + USED)
        return surface[[name for name in names if name in surface.variables]]

    def tests_with_it(self, surface: xr.Dataset) -> Array:
        """Mark all but the tests that work, and give something else."""
        values, counts = surface.variables[self.name], surface.variables["n_ok"]
        lacks = values.isnull().all([name for name in values.dims if name != "test"])
        lacks = lacks & (counts > 0).any([name for name in counts.dims if name != "test"])
        return np.asarray(~lacks.values | lacks.values.all())

    def part_of(self, surface: xr.Dataset) -> xr.Dataset:
        marks = self.tests_with_it(surface)
        return surface if marks.all() else surface.isel(test=marks)

    def values(self, surface: xr.Dataset) -> xr.DataArray:
        return self.scale * surface[self.name]

    def errors(self, surface: xr.Dataset) -> xr.DataArray:
        return self.scale * surface.get(error_of(self.name), surface[self.name] * math.nan)

    def dominated(self, surface: xr.Dataset) -> xr.DataArray:
        marks = surface.get(self.name + DOMINATED, xr.zeros_like(surface["n_ok"], bool))
        return marks & surface[self.name].notnull()

    def used(self, surface: xr.Dataset) -> xr.DataArray:
        """Return the replications behind each value."""
        name = self.name + USED
        if name not in surface or name in json.loads(surface.attrs["averaged"]):
            return surface["n_ok"]
        return surface[name].where(surface[name] > 0, surface["n_ok"])

    def lacks_some(self, surface: xr.Dataset) -> xr.DataArray:
        """Mark the values that leave out replications which did not fail."""
        return (self.used(surface) < surface["n_ok"]) & is_kept(surface)

    def largest_error(self, surface: xr.Dataset) -> float:
        """Of the values that no few draws dominate."""
        return float(self.errors(surface).where(~self.dominated(surface)).fillna(0).max())

    def targets(
        self, surface: xr.Dataset, level: float, nominal: float | None = None
    ) -> dict[str, float]:
        """Return the values to judge it by, as it is shown, under their names for a legend."""
        if self.name == "rejection_rate" or self.derived in ("fwer", "fdr"):
            return {f"{percent(level)} level": 100 * level}
        if self.is_coverage:
            levels = [nominal] if nominal else nominal_coverages(surface)
            return {f"{percent(each)} nominal": 100 * each for each in levels}
        return {"": 0.0} if self.name.partition("(")[0] in _BEST_AT_ZERO else {}


REJECTIONS = Variable()


def having(surface: xr.Dataset, variables: Sequence[Variable]) -> xr.Dataset:
    """Keep the tests that have any of these variables."""
    return surface.isel(test=np.any([each.tests_with_it(surface) for each in variables], axis=0))


def conditions_of(
    surface: xr.Dataset, variables: Sequence[Variable], typeset: bool = False
) -> list[str]:
    """Return the phrases on sides and intervals that these variables need."""
    phrases = []
    if of_tests := [variable for variable in variables if variable.has_level]:
        of_statistics = all(variable.name == CRITICAL_VALUE for variable in of_tests)
        phrases.append(sides_of(having(surface, of_tests), typeset, of_statistics))
    if any(variable.is_of_intervals for variable in variables):
        phrases.append(intervals_of(surface, typeset))
    return [phrase for phrase in phrases if phrase]


def _count_used(surface: xr.Dataset, variable: Variable, labels: Labels) -> str:
    used, parts = variable.used(surface), []
    differs = (used != surface["n_ok"]) & is_kept(surface)
    run = surface["n_ok"] + surface["n_failed"]
    for test in surface["test"].values.tolist() if differs.any() else ():
        if (own := differs.sel(test=test)).any():
            some, whole = (span_of(each.sel(test=test).where(own)) for each in (used, run))
            parts.append(f"{some} of {whole} for {labels.test(test)}")
    return ", and ".join(parts)


def counts_used(
    surface: xr.Dataset, variables: Sequence[Variable], typeset: bool = False
) -> list[str]:
    """Say how many replications some variables rest on, wherever that is not `n_ok`."""
    titles: dict[str, list[str]] = {}
    for variable in variables:
        if count := _count_used(variable.alone(surface), variable, Labels(surface, typeset)):
            titles.setdefault(count, []).append(f"'{variable.title}'")
    return [f"replications in {', '.join(own)}: {count}" for count, own in titles.items()]


def nominal_coverages(surface: xr.Dataset) -> list[float]:
    """Return the intervals' levels, with the usual one for a method that states none."""
    levels = set()
    for label, kinds in interval_kinds(surface).items():
        if GIVEN in kinds:
            levels.update(stated_levels(surface, label) or [USUAL_CONFIDENCE])
        if kinds != [GIVEN]:
            levels.add(surface.attrs["interval_level"])
    return sorted(levels)


def _tightness(name: str, study: Study) -> Variable | None:
    """It belongs to the level for which an envelope's mixture was chosen, whatever is asked for."""
    envelopes = [test for test in study.tests if test.unknowns]
    if name not in TIGHTNESS or not envelopes:
        return None
    levels = {level for test in envelopes for level in study.values_of(f"tests.{test.name}.level")}
    level = f"the {percent(*levels)} level" if len(levels) == 1 else "its option `level`"
    note = (
        "The errors of attained power and largest size include the pilot's noise, taken to be how "
        "far they lie from the envelope and from the level."
    )
    return Variable(name, f"{name.replace('_', ' ').capitalize()} at {level}", True, (note,))


def variable_named(surface: xr.Dataset, name: str) -> Variable:
    usual = [_TITLES.get(name, f"Mean of {name}"), name in (*_RATES, "coverage")]
    title, is_share = json.loads(surface.attrs["measures"]).get(name, usual)
    variable = _tightness(name, study_of(surface)) or Variable(name, title, is_share)
    if kind := derived_in(surface).get(name):
        title = f"Shares of {name.rpartition('_share')[0]}" if kind == SHARE else _DERIVED[kind]
        variable = Variable(name, title, derived=kind)
    own = None if name in components_of(surface) else Labels(surface).own(name)  # A test's label.
    return replace(variable, title=own or variable.title)


def variables_in(surface: xr.Dataset, names: Sequence[str] = ()) -> list[Variable]:
    """Return the variables of these names, or else all that tell something."""
    others = (
        *derived_in(surface),
        *json.loads(surface.attrs["measures"]),
        *json.loads(surface.attrs["averaged"]),
    )
    known = [name for name in dict.fromkeys([*_TITLES, *others]) if name in surface.data_vars]
    held = [name for name in known if surface.variables[name].notnull().any()]
    for name in names:
        if name in known and name not in held:
            raise InputError(
                f"{name} has no value in these cells; they have {', '.join(held) or 'none'}"
            )
        if name not in held:
            raise unknown("variable", name, held)
    if not names and len(held) > 1 and _only_repeats_the_level(surface):
        held.remove("rejection_rate")
    if not names:
        held = [name for name in held if not _only_serves_a_rate(surface, name)]
    return [variable_named(surface, name) for name in names or held or ["rejection_rate"]]


def _only_serves_a_rate(surface: xr.Dataset, name: str) -> bool:
    """Whether a field only says which nulls are true, or what a rate of decisions shows as well."""
    if name == "true_null":
        return bool(result_dimensions(surface) and surface["rejection_rate"].notnull().any())
    if name not in ("reject", "level") or "reject" not in surface.data_vars:
        return False
    is_rate = (surface["reject"] == surface["rejection_rate"]).any("alpha")
    return bool((is_rate | surface[name].isnull()).all())


def _only_repeats_the_level(surface: xr.Dataset) -> bool:
    """In a null cell, a size-corrected rate is the level by construction."""
    rates = surface["rejection_rate"]
    is_alternative = ~surface["is_null"] & is_kept(surface)
    is_free = ~rates["test"].isin(corrected_tests(surface)) | is_alternative
    return bool(rates.notnull().any()) and not (rates.notnull() & is_free).any()
