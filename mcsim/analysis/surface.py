"""The surface: every rate and moment over the grid, with its Monte Carlo standard error."""

import json
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from mcsim.analysis.coordinates import NO_KEYS, Layout, Row, coordinate, rows_of
from mcsim.analysis.dominance import DOMINATED, dominated
from mcsim.analysis.draws import Draws, is_warp_speed
from mcsim.analysis.earlier_surfaces import may_be_corrected, with_later_attributes
from mcsim.analysis.intervals import NORMAL, USUAL_CONFIDENCE, builds_from_se
from mcsim.analysis.measures import named_measure, read_measures
from mcsim.analysis.measuring import add_measures
from mcsim.analysis.oddities import Oddity, oddities
from mcsim.analysis.power.tightness import tightness
from mcsim.analysis.size_correction import rates_from_draws, require_null_cells
from mcsim.analysis.tails import about_wrong_tail
from mcsim.analysis.tallies import (
    USED,
    Summary,
    counts_behind,
    own_means,
    successes,
    summarise,
    with_one_interval,
)
from mcsim.analysis.totals import Totals, add_up
from mcsim.core.arrays import Array
from mcsim.core.checks import check_fraction
from mcsim.core.exceptions import InputError
from mcsim.core.likelihood_model import WORST_STATISTIC
from mcsim.store.folder import Store
from mcsim.store.surfaces import read_surface, write_surface
from mcsim.store.units import FORMAT_VERSION
from mcsim.study.assumptions import assumptions
from mcsim.study.fields import evidence_field
from mcsim.study.grid import Grid
from mcsim.study.model import Component, Study
from mcsim.study.values import show

_COUNTS = ("n_ok", "n_failed")
_RESERVED = (
    *(*NO_KEYS, *_COUNTS, "replication", "mcse"),
    *("rejection_rate", "acceptance_rate", "inconclusive_rate"),
    *("mean", "bias", "rmse", "coverage", "length"),
)

#: A variant's variables, each by level and scenario.
Variables = dict[str, Array]
#: A user's measures, by name.
Functions = dict[str, Callable[..., Any]]


def error_of(variable: str) -> str:
    """Name the variable that holds another's Monte Carlo standard error."""
    return "mcse" if variable == "rejection_rate" else f"{variable}_mcse"


def variable_for(field: str, taken: Collection[str]) -> str:
    """Name a method's own number as it does, unless zarr or the surface cannot have that."""
    name = re.sub(r"[/\\\x00-\x1f]|^\.", "_", field)[:200]
    is_taken = name in taken or name in _RESERVED or name.endswith(("_mcse", DOMINATED))
    return f"{name}_returned" if is_taken else name


def key_names(study: Study) -> set[str]:
    return {*study.dimensions(), *study.coordinates().values()}


@dataclass
class StoreSummary:
    """The variables by row and variant, and what is known of the rows, by their labels.

    Attributes
    ----------
    corrected, warp_speed, by_statistic : list
        The rows whose critical value is the null cell's, those that bring one bootstrap draw, and
        those that reject by a statistic.
    averaged : list
        The variables that are a method's own numbers.
    intervals, oddities : dict
        A row's kinds of interval, and what is impossible or suspect among its numbers.
    """

    rows: list[Row]
    variables: dict[tuple[int, int], Variables] = field(default_factory=dict)
    corrected: list[str] = field(default_factory=list)
    warp_speed: list[str] = field(default_factory=list)
    by_statistic: list[str] = field(default_factory=list)
    averaged: list[str] = field(default_factory=list)
    intervals: dict[str, list[str]] = field(default_factory=dict)
    oddities: dict[str, list[Oddity]] = field(default_factory=dict)


def _with_errors(summaries: dict[str, Summary]) -> Variables:
    variables = Variables()
    for name, (value, error) in summaries.items():
        variables |= {name: value} | ({} if error is None else {error_of(name): error})
    return variables


def _add_new(names: list[str], more: Iterable[str]) -> None:
    names += [name for name in more if name not in names]


class _Summariser:
    def __init__(self, store: Store, totals: Totals, size_corrected: bool) -> None:
        self._store, self._totals, self._size_corrected = store, totals, size_corrected
        self._grid, self._study = totals.grid, totals.grid.study
        self._taken = key_names(self._study) | totals.facts.keys()
        self.summary = StoreSummary(rows_of(self._grid, totals.layouts))
        self.used: dict[tuple[int, int], Variables] = {}

    @cached_property
    def _draws(self) -> Draws:
        return Draws(self._store, self._grid, without=self._totals.damaged)

    def _renamed(self, by_field: dict[str, Any]) -> dict[str, Any]:
        return {variable_for(name, self._taken): value for name, value in by_field.items()}

    def add(self, number: int, row: Row, variant: int) -> None:
        totals, study, summary = self._totals, self._study, self.summary
        may_build = builds_from_se(totals.guesses[variant])
        counts, kinds = with_one_interval(totals.counts(variant, row.result), may_build)
        if kinds:
            _add_new(summary.intervals.setdefault(row.label, []), kinds)
        means = self._renamed(own_means(counts))
        (marks, own_marks), (used, own_used) = dominated(counts), counts_behind(counts)
        if study.tests[row.test].uses_model and means.pop(WORST_STATISTIC, None) is not None:
            means |= tightness(self._draws, variant) if study.keep == "draws" else {}
        else:
            marks, used = marks | self._renamed(own_marks), used | self._renamed(own_used)
        _add_new(summary.averaged, means)
        own = _with_errors(summarise(counts, study.alpha) | means)
        own |= {name + DOMINATED: mark for name, mark in marks.items() if mark.any()}
        own["n_ok"] = ok = successes(counts)
        failed = totals.attempted[:, variant] - ok
        # A result that no call gave in some cell does not apply there, and has not failed.
        own["n_failed"] = np.where(ok > 0, failed, np.minimum(failed, totals.failures[:, variant]))
        fields = [name.removeprefix("has_") for name in counts if name.startswith("has_")]
        if decider := evidence_field(fields, study.tests[row.test].returns):
            used["rejection_rate"] = counts[f"has_{decider}"]
            self._add_rates_from_draws(own, row, variant, fields)
        summary.variables[number, variant] = own
        self.used[number, variant] = {name: used[name] for name in used if name in own}

    def _add_rates_from_draws(
        self, own: Variables, row: Row, variant: int, fields: list[str]
    ) -> None:
        test, summary = self._study.tests[row.test], self.summary
        is_asked = self._size_corrected or test.size_corrected
        if by_statistic := evidence_field(fields, test.returns) == "statistic":
            _add_new(summary.by_statistic, [row.label])
            is_kept = self._study.keep == "draws"
            if is_kept and (text := about_wrong_tail(self._draws, variant, row.result)):
                found = summary.oddities.get(row.label, [])
                summary.oddities[row.label] = [*dict.fromkeys([*found, Oddity(text, True)])]
        if not (is_asked or (by_statistic and self._study.keep == "draws")):
            return
        for name in [name for name in own if name.startswith(("accept", "inconclusive"))]:
            del own[name]  # They would no longer add up with the rejections.
        own["rejection_rate"], own["mcse"] = rates_from_draws(
            self._draws, variant, row.result, self._study.alpha, is_asked
        )
        if is_bootstrap := is_warp_speed(test, fields):
            _add_new(summary.warp_speed, [row.label])
        if is_asked or not is_bootstrap:
            _add_new(summary.corrected, [row.label])

    def add_counts_used(self) -> None:
        """A variable gets its own count if that is not `n_ok` everywhere."""
        variables = self.summary.variables
        uneven = {
            name
            for key, used in self.used.items()
            for name, count in used.items()
            if ((count > 0) & (count != variables[key]["n_ok"])).any()
            and name + USED not in self.summary.averaged
        }
        for key, used in self.used.items():
            variables[key] |= {name + USED: used[name] for name in used if name in uneven}


def summarise_store(store: Store, totals: Totals, size_corrected: bool = False) -> StoreSummary:
    """`size_corrected` corrects every test, and not only those that ask for it."""
    summariser, grid = _Summariser(store, totals, size_corrected), totals.grid
    for number, row in enumerate(summariser.summary.rows):
        variants = grid.variants_of(row.test)
        for variant in variants:
            summariser.add(number, row, variant)
        counts = [totals.counts(variant, row.result) for variant in variants]
        by_pvalue = row.label not in summariser.summary.by_statistic
        is_users = grid.study.tests[row.test].source is not None
        if is_users and (found := oddities(counts, grid.study.alpha, grid.is_null, by_pvalue)):
            summariser.summary.oddities.setdefault(row.label, []).extend(found)
    summariser.add_counts_used()
    return summariser.summary


def _messages(totals: Totals) -> list[dict[str, Any]]:
    grid, listed = totals.grid, []
    for number, test in enumerate(grid.study.tests):
        for variant in grid.variants_of(number):
            for (kind, text), message in sorted(totals.messages[variant].items()):
                scenario, replication = message.first
                listed.append(
                    {"test": test.name, "kind": kind, "text": text, "count": message.times}
                    | {"cell": grid.cell_of(scenario, variant, number), "replication": replication}
                )
    return listed


def _libraries(store: Store, totals: Totals) -> dict[str, str]:
    """Those that computed the results, and not those of whoever adds them up."""
    found: dict[str, set[str]] = {}
    for own in sorted(totals.libraries, key=lambda each: [*each.items()], reverse=True):
        for name, release in (own or store.manifest().earlier_libraries).items():
            found.setdefault(name, set()).add(release)
    return {name: " and ".join(sorted(releases)) for name, releases in found.items()}


def observed_guesses(grid: Grid, by_variant: Sequence[Collection[str]]) -> dict[str, set[str]]:
    return {
        test.name: {code for variant in grid.variants_of(number) for code in by_variant[variant]}
        for number, test in enumerate(grid.study.tests)
    }


def _assumptions(totals: Totals, summary: StoreSummary) -> list[str]:
    study, guesses = totals.grid.study, observed_guesses(totals.grid, totals.guesses)
    rows = (row for row in summary.rows if NORMAL in summary.intervals.get(row.label, ()))
    is_usual = totals.confidence == USUAL_CONFIDENCE
    guessed = {study.tests[row.test].name for row in rows if is_usual}
    for name in guesses.keys() - guessed:  # A level or a `df` has declared its interval.
        guesses[name].discard("wald")
    return assumptions(study, guesses)


def build_surface(
    store: Store, totals: Totals, size_corrected: bool = False, functions: Functions | None = None
) -> xr.Dataset:
    """It has the study's measures; those of a user, only if their `functions` are given."""
    grid, study, layout = totals.grid, totals.grid.study, Layout(totals.grid)
    summary = summarise_store(store, totals, size_corrected)

    def spread(name: str) -> tuple[list[str], Array]:
        is_count = name in _COUNTS or (name.endswith(USED) and name not in summary.averaged)
        absent = 0 if is_count else False if name.endswith(DOMINATED) else np.nan
        return layout.all_dims, layout.spread(
            summary.rows,
            lambda *key: summary.variables[key].get(name, absent),
            len(study.alpha),
            absent,
        )

    names = dict.fromkeys(name for own in summary.variables.values() for name in own)
    coords = {"test": coordinate([row.label for row in summary.rows]), "alpha": study.alpha}
    texts = {
        "config": study.to_data(),
        "versions": _libraries(store, totals),
        "size_corrected": summary.corrected,
        "messages": _messages(totals),
        "assumptions": _assumptions(totals, summary),
        "results": {row.label: study.tests[row.test].name for row in summary.rows},
        "warp_speed": summary.warp_speed,
        "averaged": summary.averaged,
        "measures": {},
        "by_statistic": summary.by_statistic,
        "intervals": summary.intervals,
        "oddities": summary.oddities,
    } | ({"holes": totals.holes} if totals.holes else {})
    surface = xr.Dataset(
        {name: spread(name) for name in names},
        coords | layout.coordinates(),
        {"format_version": FORMAT_VERSION, "seed": study.seed, "interval_level": totals.confidence}
        | {name: json.dumps(value) for name, value in texts.items()},
    )
    for name, values in totals.facts.items():
        # A fact that merely repeats an option, swept or not, would be clutter.
        if name not in surface.variables and len(np.unique(values[grid.distinct])) > 1:
            spread_out = values[grid.representatives].reshape(grid.shape)
            surface.coords[name] = layout.sample_dims, spread_out
    named = [name for name in study.measures if isinstance(name, str) and named_measure(name)]
    if measures := read_measures([*named, functions or {}], summary.averaged):
        draws = Draws(store, grid, totals.damaged, confidence=totals.confidence)
        return add_measures(surface, draws, measures, strict=False)
    return surface


def _warn_of_damage(totals: Totals) -> None:
    for path in totals.damaged:
        warnings.warn(f"{path} is damaged and left out; rerun the study to mend it", stacklevel=1)


def renew_surface(store: Store) -> xr.Dataset:
    """Write the surface of all that a store holds. The caller holds its claim."""
    paths = store.unit_files()
    totals = add_up(Grid(store.manifest().extent), paths)
    _warn_of_damage(totals)
    surface = build_surface(store, totals)
    # Without the damaged ones it is not current, so each later reader meets them too.
    write_surface(store, surface, [path.name for path in paths if path not in totals.damaged])
    return surface


def with_measures(store: Store, surface: xr.Dataset, given: Any, strict: bool = True) -> xr.Dataset:
    """Add to a whole surface the measures that it lacks, given as `read_measures` takes them."""
    held = [*json.loads(surface.attrs["averaged"]), *json.loads(surface.attrs["measures"])]
    if not (measures := read_measures(given, held)):
        return surface
    return add_measures(surface, draws_behind(store, surface, measures[0].name), measures, strict)


def draws_behind(store: Store, surface: xr.Dataset, purpose: str) -> Draws:
    grid = Grid(replace(study_of(surface), alpha=surface["alpha"].values.tolist()))
    return Draws(store, grid, purpose=purpose, confidence=surface.attrs["interval_level"])


def current_surface(
    store: Store,
    alpha: float | Sequence[float] | None = None,
    size_corrected: bool = False,
    partly: bool = False,
    confidence: float = USUAL_CONFIDENCE,
) -> xr.Dataset:
    """Return the surface of all that the store holds now, even in the middle of a run.

    With `partly`, a cell that cannot be size-corrected is NaN, and no error. `confidence` is the
    level of the intervals that are built from standard errors.
    """
    study = store.manifest().extent
    levels = study.alpha if alpha is None else np.ravel(alpha).tolist()
    for level in levels:
        check_fraction("alpha", level)
    check_fraction("level", confidence)
    is_stored, is_usual = set(levels) <= set(study.alpha), confidence == USUAL_CONFIDENCE
    if is_stored and is_usual and not size_corrected:
        stored = read_surface(store)
        if stored is not None and (store.has_only_surface or not may_be_corrected(stored, study)):
            levels = stored["alpha"].values.tolist() if alpha is None else levels
            if set(levels) <= set(stored["alpha"].values.tolist()):  # A bare copy may be behind.
                return with_later_attributes(stored.sel(alpha=levels), study_of(stored))
    if not is_stored and study.keep != "draws":
        raise InputError(f"alpha: with keep=summary only the levels {show(study.alpha)} are stored")
    if not is_usual and study.keep != "draws":
        raise InputError(f"level: with keep=summary only the level {USUAL_CONFIDENCE} is stored")
    store.require_units("size correction" if size_corrected else "a level other than the study's")
    grid = Grid(replace(study, alpha=levels))
    if size_corrected and not partly:
        require_null_cells(grid, "size correction")
    totals = add_up(grid, store.unit_files(), confidence=confidence)
    _warn_of_damage(totals)
    surface = build_surface(store, totals, size_corrected)
    return _with_users_measures(surface, store) if is_usual else surface


def _with_users_measures(surface: xr.Dataset, store: Store) -> xr.Dataset:
    """A store does not hold their code, but their values do not depend on the level."""
    names = [show(each) for each in study_of(surface).measures if not isinstance(each, str)]
    if not names or (stored := read_surface(store)) is None:
        return surface
    titles = {k: v for k, v in json.loads(stored.attrs["measures"]).items() if k in names}
    for name in (name + end for name in titles for end in ("", "_mcse", USED)):
        if name not in stored:
            continue
        values = stored[name].isel(alpha=0).variable
        surface[name] = values.set_dims(surface["n_ok"].sizes).copy()
    return surface.assign_attrs(measures=json.dumps(json.loads(surface.attrs["measures"]) | titles))


@lru_cache(8)
def _read_study(config: str) -> Study:
    return Study.from_data(json.loads(config))


def study_of(results: xr.Dataset) -> Study:
    return _read_study(results.attrs["config"])


def components_of(results: xr.Dataset) -> dict[str, Component]:
    """Return the test behind each label along `test`, of a surface or a verdict."""
    tests = {test.name: test for test in study_of(results).tests}
    return {label: tests[name] for label, name in json.loads(results.attrs["results"]).items()}


def effects_of(results: xr.Dataset) -> list[str]:
    """Name the options that the null hypothesis is about, as their coordinates would be."""
    if "config" not in results.attrs:
        return []
    study = study_of(results)
    options = dict.fromkeys(option for dgp in study.dgp for option in dgp.null)
    return [study.coordinates().get(f"dgp.{option}", option) for option in options]
