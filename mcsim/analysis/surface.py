"""The surface: every rate and moment over the grid, with its Monte Carlo standard error."""

import json
import re
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from mcsim.analysis.coordinates import NO_KEYS, Layout, Row, coordinate, rows_of
from mcsim.analysis.draws import Draws, is_warp_speed
from mcsim.analysis.measures import named_measure, read_measures
from mcsim.analysis.measuring import add_measures
from mcsim.analysis.power.tightness import tightness
from mcsim.analysis.size_correction import rates_from_draws, require_null_cells
from mcsim.analysis.tallies import DOMINATED, Summary, dominated, own_means, successes, summarise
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
from mcsim.study.sides import has_other_words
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
    """The variables by row and variant.

    `corrected` labels the rows whose critical value is the null cell's, `warp_speed` those that
    bring one bootstrap draw, and `averaged` names the variables that are a method's own numbers.
    """

    rows: list[Row]
    variables: dict[tuple[int, int], Variables] = field(default_factory=dict)
    corrected: list[str] = field(default_factory=list)
    warp_speed: list[str] = field(default_factory=list)
    averaged: list[str] = field(default_factory=list)


def _with_errors(summaries: dict[str, Summary]) -> Variables:
    variables = Variables()
    for name, (value, error) in summaries.items():
        variables |= {name: value} | ({} if error is None else {error_of(name): error})
    return variables


def summarise_store(store: Store, totals: Totals, size_corrected: bool = False) -> StoreSummary:
    """`size_corrected` corrects every test, and not only those that ask for it."""
    grid, study = totals.grid, totals.grid.study
    summary, draws = StoreSummary(rows_of(grid, totals.layouts)), None
    taken = key_names(study) | totals.facts.keys()
    for number, row in enumerate(summary.rows):
        test = study.tests[row.test]
        for variant in grid.variants_of(row.test):
            counts = totals.counts(variant, row.result)
            means = {variable_for(name, taken): mean for name, mean in own_means(counts).items()}
            is_mixture = test.uses_model and means.pop(WORST_STATISTIC, None) is not None
            if is_mixture and study.keep == "draws":
                draws = draws or Draws(store, grid, without=totals.damaged)
                means |= tightness(draws, variant)
            summary.averaged += [name for name in means if name not in summary.averaged]
            own = _with_errors(summarise(counts, study.alpha) | means)
            marks, own_marks = dominated(counts)
            if not is_mixture:
                marks |= {variable_for(name, taken): mark for name, mark in own_marks.items()}
            own |= {name + DOMINATED: mark for name, mark in marks.items() if mark.any()}
            own["n_ok"] = ok = successes(counts)
            own["n_failed"] = totals.attempted[:, variant] - ok
            # A result that no call gave in some cell does not apply there, and has not failed.
            failures = np.minimum(own["n_failed"], totals.failures[:, variant])
            own["n_failed"] = np.where(ok > 0, own["n_failed"], failures)
            summary.variables[number, variant] = own

            fields = [name.removeprefix("has_") for name in counts if name.startswith("has_")]
            decider = evidence_field(fields, test.returns)
            is_asked = decider and (size_corrected or test.size_corrected)
            if is_asked or (decider == "statistic" and study.keep == "draws"):
                for name in [name for name in own if name.startswith(("accept", "inconclusive"))]:
                    del own[name]  # They would no longer add up with the rejections.
                draws = draws or Draws(store, grid, without=totals.damaged)
                rate = rates_from_draws(draws, variant, row.result, study.alpha, bool(is_asked))
                own["rejection_rate"], own["mcse"] = rate
                if is_bootstrap := is_warp_speed(test, fields):
                    summary.warp_speed += [row.label] * (row.label not in summary.warp_speed)
                if is_asked or not is_bootstrap:
                    summary.corrected += [row.label] * (row.label not in summary.corrected)
    return summary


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


def build_surface(
    store: Store, totals: Totals, size_corrected: bool = False, functions: Functions | None = None
) -> xr.Dataset:
    """It has the study's measures; those of a user, only if their `functions` are given."""
    grid, study, layout = totals.grid, totals.grid.study, Layout(totals.grid)
    summary = summarise_store(store, totals, size_corrected)

    def spread(name: str) -> tuple[list[str], Array]:
        absent = 0 if name in _COUNTS else False if name.endswith(DOMINATED) else np.nan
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
        "assumptions": assumptions(study, observed_guesses(grid, totals.guesses)),
        "results": {row.label: study.tests[row.test].name for row in summary.rows},
        "warp_speed": summary.warp_speed,
        "averaged": summary.averaged,
        "measures": {},
    } | ({"holes": totals.holes} if totals.holes else {})
    surface = xr.Dataset(
        {name: spread(name) for name in names},
        coords | layout.coordinates(),
        {"format_version": FORMAT_VERSION, "seed": study.seed}
        | {name: json.dumps(value) for name, value in texts.items()},
    )
    for name, values in totals.facts.items():
        # A fact that merely repeats an option, swept or not, would be clutter.
        if name not in surface.variables and len(np.unique(values[grid.distinct])) > 1:
            spread_out = values[grid.representatives].reshape(grid.shape)
            surface.coords[name] = layout.sample_dims, spread_out
    named = [name for name in study.measures if isinstance(name, str) and named_measure(name)]
    if measures := read_measures([*named, functions or {}], summary.averaged):
        return add_measures(surface, Draws(store, grid, totals.damaged), measures, strict=False)
    return surface


def renew_surface(store: Store) -> xr.Dataset:
    """Write the surface of all that a store holds. The caller holds its claim."""
    paths = store.unit_files()
    surface = build_surface(store, add_up(Grid(store.manifest().extent), paths))
    write_surface(store, surface, [path.name for path in paths])
    return surface


def with_measures(store: Store, surface: xr.Dataset, given: Any, strict: bool = True) -> xr.Dataset:
    """Add to a whole surface the measures that it lacks, given as `read_measures` takes them."""
    held = [*json.loads(surface.attrs["averaged"]), *json.loads(surface.attrs["measures"])]
    if not (measures := read_measures(given, held)):
        return surface
    return add_measures(surface, draws_behind(store, surface, measures[0].name), measures, strict)


def draws_behind(store: Store, surface: xr.Dataset, purpose: str) -> Draws:
    grid = Grid(replace(study_of(surface), alpha=surface["alpha"].values.tolist()))
    return Draws(store, grid, purpose=purpose)


def _with_later_attributes(surface: xr.Dataset) -> xr.Dataset:
    """A surface of format 1 has one result a test, and no numbers but those with a meaning."""
    study = study_of(surface)
    later = {
        "assumptions": assumptions(study, {}),
        "results": {test.name: test.name for test in study.tests},
        "warp_speed": [],
        "averaged": [],
        "measures": {},
    }
    return surface.assign_attrs({k: json.dumps(v) for k, v in later.items()} | surface.attrs)


def current_surface(
    store: Store,
    alpha: float | Sequence[float] | None = None,
    size_corrected: bool = False,
    partly: bool = False,
) -> xr.Dataset:
    """Return the surface of all that the store holds now, even in the middle of a run.

    With `partly`, a cell that cannot be size-corrected is NaN, and no error.
    """
    study = store.manifest().extent
    levels = study.alpha if alpha is None else np.ravel(alpha).tolist()
    for level in levels:
        check_fraction("alpha", level)
    is_stored = set(levels) <= set(study.alpha)
    # Format 1 rounded the labels of large whole numbers.
    values = (value for axis in study.axes for row in axis.rows for value in row)
    may_be_rounded = store.units.exists() and any(type(v) is int and abs(v) > 2**53 for v in values)
    may_be_turned = has_other_words(study) and store.manifest().version < 3 and store.units.exists()
    if (
        is_stored
        and not (size_corrected or may_be_rounded or may_be_turned)
        and (stored := read_surface(store)) is not None
    ):
        return _with_later_attributes(stored.sel(alpha=levels))
    if not is_stored and study.keep != "draws":
        raise InputError(f"alpha: with keep=summary only the levels {show(study.alpha)} are stored")
    grid = Grid(replace(study, alpha=levels))
    if size_corrected and not partly:
        require_null_cells(grid, "size correction")
    totals = add_up(grid, store.unit_files())
    for path in totals.damaged:
        warnings.warn(f"{path} is damaged and left out; rerun the study to mend it", stacklevel=2)
    return _with_users_measures(build_surface(store, totals, size_corrected), store)


def _with_users_measures(surface: xr.Dataset, store: Store) -> xr.Dataset:
    """A store does not hold their code, but their values do not depend on the level."""
    names = [show(each) for each in study_of(surface).measures if not isinstance(each, str)]
    if not names or (stored := read_surface(store)) is None:
        return surface
    titles = {k: v for k, v in json.loads(stored.attrs["measures"]).items() if k in names}
    for name in (name + end for name in titles for end in ("", "_mcse")):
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
