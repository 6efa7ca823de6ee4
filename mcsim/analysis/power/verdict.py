"""Does each test hold its level, and how much power does it leave unused? All of it, as arrays."""

import json

import numpy as np
import xarray as xr

from mcsim.analysis.coordinates import NO_KEYS
from mcsim.analysis.power import hard_nulls
from mcsim.analysis.power.comparison import (
    CORRECTED,
    NOMINAL_LEVELS,
    RAW,
    VALID,
    Comparison,
    side_of_each,
)
from mcsim.analysis.power.envelopes import add_exceedances
from mcsim.analysis.power.null_cells import Judged
from mcsim.analysis.power.valid_power import Families
from mcsim.analysis.surface import current_surface, study_of
from mcsim.analysis.vectors.views import view_along
from mcsim.core.arrays import Array, Floats
from mcsim.core.exceptions import InputError
from mcsim.core.likelihood_model import TIGHTNESS
from mcsim.legacy import conventions
from mcsim.store.folder import Store
from mcsim.study.grid import NONE
from mcsim.study.values import show

_MOST_COMPARISONS = 20_000_000
#: A verdict has dimensions or variables of these names, so a key that has one gets a longer one.
_TAKEN = ("rival", "envelope", "level", "size", "power", "difference", "gap")


def _labels(names: list[str]) -> Array:
    return np.array(names, dtype=object)


class _Builder:
    """Puts arrays over distinct scenarios into a dataset over the swept keys."""

    def __init__(self, judged: Judged, surface: xr.Dataset) -> None:
        dims = set(surface["is_null"].dims)
        clashes = (k for k in _TAKEN if k in surface.coords and set(surface[k].dims) <= dims)
        surface = surface.rename({name: f"dgp_{name}" for name in clashes})
        self._judged, self._surface, self.dims = judged, surface, surface["is_null"].dims
        coords = {k: c for k, c in surface.coords.items() if set(c.dims) <= set(self.dims)}
        envelopes = [label for label, test in judged.components.items() if test.bound]
        coords |= {"test": _labels([*judged.tests]), "rival": _labels([*judged.tests])}
        coords |= {"level": NOMINAL_LEVELS, "envelope": _labels(envelopes)}
        self.verdict = xr.Dataset(coords=coords, attrs=surface.attrs)

    def add(self, name: str, values: Array, *leading: str) -> None:
        shape = (*values.shape[:-1], *self._judged.grid.shape)
        spread = values[..., self._judged.stand_ins].reshape(shape)
        self.verdict[name] = ("test", *leading, *self.dims), spread

    def add_with_errors(self, name: str, pair: Floats, *leading: str) -> None:
        self.add(name, pair[0], *leading)
        self.add(f"{name}_mcse", pair[1], *leading)

    def add_by_test(self, name: str, pair: Floats, *others: str) -> None:
        self.verdict[name] = ("test", *others), pair[0]
        self.verdict[f"{name}_mcse"] = ("test", *others), pair[1]

    def of_surface(self, name: str, label: str) -> Array:
        """Return a contender's values of a variable of the surface, by scenario."""
        judged, grid = self._judged, self._judged.grid
        row, variants = judged.rows[label], judged.tests[label].variants
        own = self._surface[name].sel(test=row.label).isel(alpha=0)
        axes = dict(zip(grid.study.dimensions(), grid.study.axes, strict=True))
        settings = [dim for dim, axis in axes.items() if axis in grid.test_axes]
        values = own.transpose(*settings, *self.dims).values.reshape(-1, grid.size)
        every = grid.by_scenario(grid.variant_table[row.test]).reshape(-1, grid.size)
        found = np.take_along_axis(values, (every == variants).argmax(axis=0)[None], 0)[0]
        return np.where(variants == NONE, np.nan, found)


def _add_power(builder: _Builder, judged: Judged, compared: Comparison) -> None:
    for name in hard_nulls.SIZES:
        builder.add(name, getattr(judged, name))
    for kind, power in compared.power.items():
        builder.add_with_errors(kind, power.rates)
        builder.add_by_test(f"mean_{kind}", power.means.of_tests())
    builder.add("n_ok", compared.n_ok)
    builder.add("n_failed", np.array([builder.of_surface("n_failed", k) for k in judged.tests]))
    builder.add("is_other_side", compared.is_other_side)
    builder.verdict["is_repeat"] = builder.dims, judged.is_repeat.reshape(judged.grid.shape)
    builder.add("pvalue_share", compared.pvalue_share, "level")
    builder.add("size_power", compared.size_power, "level")
    builder.add_with_errors("valid_level", compared.valid_level)
    usual = CORRECTED if compared.is_corrected else RAW
    for name, kind in {"difference": usual, "valid_difference": VALID}.items():
        builder.add_with_errors(name, compared.power[kind].differences, "rival")
        builder.add_by_test(f"mean_{name}", compared.power[kind].means.of_differences(), "rival")


def _add_gaps(builder: _Builder, judged: Judged, compared: Comparison) -> None:
    labels, envelopes = list(judged.tests), builder.verdict["envelope"].values.tolist()
    gaps = np.full((2, len(labels), len(envelopes), judged.grid.size), np.nan)
    means = np.full(gaps.shape[:-1], np.nan)
    for place, label in enumerate(envelopes):
        if average := compared.averages.get(label):
            gaps[:, :, place], means[:, :, place] = average.gaps, average.mean_gaps()
            continue
        row, power = labels.index(label), compared.power[compared.kind_for(label)]
        counts = compared.counts & compared.counts[row]
        gaps[:, :, place] = np.where(counts, power.differences[:, row], np.nan)
        means[:, :, place] = power.means.of_differences()[:, row]
    builder.add_with_errors("gap", gaps, "envelope")
    builder.add_by_test("mean_gap", means, "envelope")


def _add_tightness(builder: _Builder, judged: Judged, surface: xr.Dataset) -> None:
    """It is known at the level for which each mixture was chosen, and at no other."""
    verdict, grid = builder.verdict, judged.grid
    levels = np.array([*(each.options.get("level") for each in grid.variants), None], dtype=object)
    for name in (name + end for name in TIGHTNESS for end in ("", "_mcse")):
        if name in surface and any(test.unknowns for test in judged.components.values()):
            rows = [
                np.where(levels[test.variants] == judged.level, builder.of_surface(name, k), np.nan)
                for k, test in judged.tests.items()
                if judged.components[k].bound
            ]
            verdict[name] = ("envelope", *builder.dims), np.reshape(rows, (-1, *grid.shape))


def _add_largest_gaps(verdict: xr.Dataset) -> None:
    dims, shape = verdict["is_null"].dims, verdict["mean_gap"].shape
    flat = verdict["gap"].values.reshape(*shape, verdict["is_null"].size)
    places = np.nan_to_num(flat, nan=-np.inf).argmax(axis=-1)
    largest = np.take_along_axis(flat, places[..., None], -1)[..., 0]
    verdict["largest_gap"] = ("test", "envelope"), largest
    facts = [name for name in verdict.coords if name not in (*verdict.dims, *NO_KEYS)]
    # A joint dimension's own labels only repeat its keys' values.
    config = study_of(verdict)
    hidden = {
        name for name, axis in zip(config.dimensions(), config.axes, strict=True) if axis.keys[1:]
    }
    hidden |= {name for name, other in conventions.STANDS_FOR.items() if other in facts}

    def where(place: int) -> str:
        cell = verdict["is_null"].isel(
            dict(zip(dims, np.unravel_index(place, verdict["is_null"].shape), strict=True))
        )
        shown = [name for name in (*dims, *facts) if name not in hidden]
        return " ".join(f"{name}={show(cell[name].item())}" for name in shown)

    texts = np.array([where(place) for place in places.ravel()], dtype=object).reshape(places.shape)
    verdict["largest_gap_at"] = ("test", "envelope"), texts


def _attributes(judged: Judged, compared: Comparison, families: Families) -> dict[str, object]:
    study, labels = judged.grid.study, _labels([*judged.tests])
    own = study.judged or [test.name for test in study.tests if test.is_plug_in]
    sides = (sorted(set(row) - {""}) for row in side_of_each(judged).tolist())
    lists = {
        "own_tests": [label for label, test in judged.components.items() if test.name in own],
        "results": {label: test.name for label, test in judged.components.items()},
        "warp_speed": labels[compared.is_bootstrap].tolist(),
        "with_level": labels[compared.has_level].tolist(),
        "estimators": [k for k, row in judged.rows.items() if judged.draws.is_estimator(row)],
        "sides": dict(zip(judged.tests, sides, strict=True)),
    }
    return {name: json.dumps(value) for name, value in lists.items()} | {
        "alpha": judged.level,
        "compared": "size-corrected" if compared.is_corrected else "raw",
        "nuisance_values": families.most_values,
    }


def judge(store: Store, level: float = 0.05) -> xr.Dataset:
    """See `mcsim.verdict`."""
    surface, stores = view_along(current_surface(store, level)), [judged := Judged(store, level)]
    if len(judged.tests) ** 2 * judged.grid.size > _MOST_COMPARISONS:
        raise InputError(
            f"{len(judged.tests)} tests in {judged.grid.size:,} cells are too many to compare in "
            "pairs"
        )
    messages, (hard, edited) = json.loads(surface.attrs["messages"]), hard_nulls.current_part(store)
    if hard:
        stores.append(Judged(hard, level, nuisance=judged.grid.study.nuisance))
        messages += json.loads(current_surface(hard, level).attrs["messages"])
    compared = Comparison(judged, families := Families(stores))
    builder = _Builder(judged, surface)
    _add_power(builder, judged, compared)
    _add_gaps(builder, judged, compared)
    _add_tightness(builder, judged, surface)
    everywhere = [families.everywhere(test)[:2] for test in range(len(judged.tests))]
    builder.add_by_test("strictest_level", np.transpose(everywhere))
    verdict = builder.verdict.assign_attrs(
        _attributes(judged, compared, families), messages=json.dumps(messages)
    )
    if edited:
        verdict = verdict.assign_attrs(edited_since_hard_cells=json.dumps(edited))
    if stores[1:]:
        verdict = hard_nulls.with_hard_cells(verdict, *stores)
    verdict["level_flag"] = hard_nulls.level_flags(verdict)
    _add_largest_gaps(verdict)
    add_exceedances(verdict)
    return verdict
