"""The surface: every rate and moment over the grid, with its Monte Carlo standard error."""

import json
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from mcsim.analysis.coordinates import Layout, coordinate
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.draws.size_correction import require_null_cells
from mcsim.analysis.earlier_surfaces import may_be_corrected, with_later_attributes
from mcsim.analysis.intervals import NORMAL, USUAL_CONFIDENCE
from mcsim.analysis.measures.adding_measures import add_measures
from mcsim.analysis.measures.definitions import named_measure, read_measures
from mcsim.analysis.summary.totals import Totals, add_up
from mcsim.analysis.summary.variables import StoreSummary, summarise_store
from mcsim.analysis.variable_names import COUNTS, DOMINATED, USED
from mcsim.analysis.vectors.spreading import spread_elements
from mcsim.analysis.vectors.views import SHAPES, shapes_of
from mcsim.core.arrays import Array
from mcsim.core.checks import check_fraction
from mcsim.core.exceptions import InputError
from mcsim.store.folder import Store
from mcsim.store.surfaces import read_surface, write_surface
from mcsim.store.units import FORMAT_VERSION
from mcsim.study.assumptions import UNKEPT, assumptions
from mcsim.study.component import Component
from mcsim.study.grid import Grid
from mcsim.study.model import Study
from mcsim.study.values import show

#: A user's measures, by name.
Functions = dict[str, Callable[..., Any]]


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
    pairs = zip(totals.guesses, summary.dimensions.lost, strict=True)
    by_variant = [codes | {f"{UNKEPT}:{name}" for name in lost} for codes, lost in pairs]
    study, guesses = totals.grid.study, observed_guesses(totals.grid, by_variant)
    rows = (row for row in summary.rows if NORMAL in summary.intervals.get(row.label, ()))
    is_usual = totals.confidence == USUAL_CONFIDENCE
    guessed = {study.tests[row.test].name for row in rows if is_usual}
    for name in guesses.keys() - guessed:  # A level or a `df` has declared its interval.
        guesses[name].discard("wald")
    return assumptions(study, guesses)


def _spread(layout: Layout, summary: StoreSummary, name: str) -> tuple[list[str], Array]:
    is_count = name in COUNTS or (name.endswith(USED) and name not in summary.averaged)
    absent = 0 if is_count else False if name.endswith(DOMINATED) else np.nan
    if shapes := summary.shapes_behind(name):
        vectors = {key: own[name] for key, own in summary.vectors.items() if name in own}
        numbers = {key: own[name] for key, own in summary.variables.items() if name in own}
        return spread_elements(
            layout, summary.rows, summary.dimensions, shapes, vectors, numbers, absent
        )
    return layout.all_dims, layout.spread(
        summary.rows,
        lambda *key: summary.variables[key].get(name, absent),
        len(layout.grid.study.alpha),
        absent,
    )


def build_surface(
    store: Store, totals: Totals, size_corrected: bool = False, functions: Functions | None = None
) -> xr.Dataset:
    """It has the study's measures; those of a user, only if their `functions` are given."""
    grid, study, layout = totals.grid, totals.grid.study, Layout(totals.grid)
    summary = summarise_store(store, totals, size_corrected)

    names = [name for own in summary.variables.values() for name in own]
    names += [name for own in summary.vectors.values() for name in own]
    coords = {"test": coordinate([row.label for row in summary.rows]), "alpha": study.alpha}
    texts: dict[str, Any] = {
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
    }
    optional = {
        "holes": totals.holes,
        SHAPES: summary.shapes_by_label(),
        "derived": summary.derived,
    }
    texts |= {name: value for name, value in optional.items() if value}
    surface = xr.Dataset(
        {name: _spread(layout, summary, name) for name in dict.fromkeys(names)},
        coords | layout.coordinates() | summary.dimensions.coordinates(),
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
    held += derived_in(surface)
    if not (measures := read_measures(given, held)):
        return surface
    return add_measures(surface, draws_behind(store, surface, measures[0].name), measures, strict)


def derived_in(surface: xr.Dataset) -> dict[str, str]:
    """Return what each variable of a whole vector or of a text is: 'fdr', say, or 'share'."""
    return dict(json.loads(surface.attrs.get("derived", "{}")))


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
        surface[name] = values.set_dims({**surface["n_ok"].sizes, **values.sizes}).copy()
    shapes = shapes_of(surface)
    for label, own in shapes_of(stored).items():
        shapes.setdefault(label, {}).update({name: own[name] for name in titles if name in own})
    surface.attrs |= {SHAPES: json.dumps(shapes)} if shapes else {}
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
