"""The part of a store that a table, a figure or an export shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from mcsim.analysis.draws.labelled_draws import with_addresses
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.power.conclusions import findings_of
from mcsim.analysis.power.findings import Findings
from mcsim.analysis.power.verdict import judge
from mcsim.analysis.surface import draws_behind, study_of, with_measures
from mcsim.analysis.timings import SECONDS
from mcsim.api.arguments import (
    Levels,
    Source,
    as_list,
    measure_names,
    same_cells,
    store_of,
    whole_surface,
    with_functions,
)
from mcsim.api.results import timings
from mcsim.core.exceptions import InputError
from mcsim.report import timings as timing_views
from mcsim.report.labels import with_labels
from mcsim.report.selection import select, usual_level
from mcsim.report.suggestions import with_band, with_suggested
from mcsim.report.variables import Variable
from mcsim.report.verdict.variables import NAMES, as_surface


@dataclass(frozen=True)
class View:
    """The cells and variables of a store that a table, a figure or a file is to show."""

    out: Source
    conditions: Sequence[str] = ()
    alpha: Levels = None
    size_corrected: bool = False
    labels: Mapping[str, str] | None = None
    level: float | None = None

    def _narrow(self, whole: xr.Dataset) -> xr.Dataset:
        return self.selected(with_labels(whole, self.labels) if self.labels else whole)

    def surface(
        self, variables: Any = None, suggest: bool = True, for_figure: bool = False
    ) -> tuple[xr.Dataset, list[str]]:
        """Return the cells with the measures among `variables`, and the names of all of those."""
        store = store_of(self.out)
        whole = whole_surface(self.out, self.alpha, self.size_corrected, self.level)
        measures = with_functions(variables)
        whole = with_measures(store, whole, measures)
        if suggest and not measures:
            whole = with_suggested(store, whole)
        if for_figure and measures in ([], ["mean"]):
            whole = with_band(store, whole)
        return self._narrow(whole), measure_names(measures)

    def findings(self) -> Findings:
        """They are about the whole store, whatever cells are selected."""
        level = usual_level(whole_surface(self.out, self.alpha, False))
        verdict = judge(store_of(self.out), level)
        return findings_of(with_labels(verdict, self.labels) if self.labels else verdict)

    def selected(self, results: xr.Dataset) -> xr.Dataset:
        return select(same_cells(results, self.out, ["alpha"]), self.conditions)

    @property
    def selects_tests(self) -> bool:
        return any(condition.startswith(("test=", "tests=")) for condition in self.conditions)

    def _asks_for(self, special: Sequence[str], what: str, variables: Any) -> bool:
        """A method's own number of the same name comes before a special variable."""
        names = as_list(variables)
        if not (asked := [name for name in names if isinstance(name, str) and name in special]):
            return False
        held = whole_surface(self.out, self.alpha, False).data_vars
        if not (asked := [name for name in asked if name not in held]):
            return False
        if len(asked) < len(names):
            raise InputError(f"{asked[0]} is {what}; ask for the others apart")
        return True

    def asks_verdict(self, variables: Any) -> bool:
        return self._asks_for(NAMES, "a variable of the verdict", variables)

    def asks_times(self, variables: Any) -> bool:
        return self._asks_for([SECONDS], "the time of a whole call", variables)

    def times(self) -> xr.Dataset:
        """Return the cells' times, in the shape of a surface."""
        times = timings(self.out)
        surface = timing_views.as_surface(times, study_of(times).alpha[0])
        return select(with_labels(surface, self.labels or {}), self.conditions)

    def of_verdict(self, names: Sequence[str]) -> list[tuple[xr.Dataset, Variable]]:
        """Return the cells of some of a verdict's variables. `envelope=NAME` chooses a gap's."""
        findings, chosen = (
            self.findings(),
            [c for c in self.conditions if c.startswith("envelope=")],
        )
        envelope = chosen[-1].removeprefix("envelope=") if chosen else None
        view = replace(self, conditions=[c for c in self.conditions if c not in chosen])
        pairs = (as_surface(findings, name, envelope) for name in names)
        return [(view.selected(surface), variable) for surface, variable in pairs]

    def with_draws(self, purpose: str) -> tuple[xr.Dataset, Draws]:
        """Return the cells with their addresses, and the draws that those point into."""
        whole = whole_surface(self.out, self.alpha, False, self.level)
        stored = draws_behind(store_of(self.out), whole, purpose)
        return self._narrow(with_addresses(whole, stored)), stored
