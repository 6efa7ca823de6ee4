"""Picks the part of a surface to show."""

import itertools
import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mcsim.analysis.surface import components_of, study_of
from mcsim.analysis.vectors.views import result_dimensions
from mcsim.core.exceptions import InputError, unknown
from mcsim.report.naming import keys_along, label, worked_out
from mcsim.study import model
from mcsim.study.grid import Grid
from mcsim.study.model import label_of, option_of
from mcsim.study.values import reads_as

#: An attribute, where something other than `where` has cleared `is_kept`.
WHY_LEFT_OUT = "why_left_out"


def swept(surface: xr.Dataset) -> list[str]:
    return [str(name) for name in surface["n_ok"].dims if name not in ("test", "alpha")]


def usual_level(surface: xr.Dataset) -> float:
    return model.usual_level(surface["alpha"].values.tolist())


def is_kept(surface: xr.Dataset) -> xr.DataArray:
    """Whether `where` keeps each cell."""
    return surface["is_kept"] if "is_kept" in surface.coords else xr.DataArray(True)


def coordinate_named(surface: xr.Dataset, key: str, any_shape: bool = False) -> str:
    """Accept a coordinate, by default one along a single dimension, or the key behind it."""
    names = ["test", *keys_along(surface, *swept(surface)), *result_dimensions(surface)]
    names += [name for name in worked_out(surface) if any_shape or surface[name].ndim == 1]
    full = study_of(surface).coordinates().get(key, key)
    own = [key] if key in result_dimensions(surface) else []
    for name in (*own, full, key.replace(",", "_"), key.rpartition(".")[2], key.removesuffix("s")):
        if name in (*names, *swept(surface)):
            return name
    if full in worked_out(surface):
        sources = " and ".join(map(str, surface[full].dims))
        raise InputError(f"{key} is worked out from {sources}; use those")
    raise unknown("swept key", key, names)


def dimension_named(surface: xr.Dataset, key: str) -> str:
    return str(surface[coordinate_named(surface, key)].dims[0])


def _by_null(surface: xr.Dataset, text: str) -> xr.Dataset:
    """Null cells may lie on a diagonal, so the others are dropped as `where` would drop them."""
    if text.lower() not in ("true", "false"):
        raise InputError(f"is_null must be true or false; got '{text}'")
    kept = (surface["is_null"] == (text.lower() == "true")) & is_kept(surface)
    if not kept.any():
        raise InputError(f"none of these cells has is_null={text}")
    surface = surface.assign_coords(is_kept=kept.variable)
    return surface.isel({d: kept.any([o for o in kept.dims if o != d]).values for d in kept.dims})


def select(surface: xr.Dataset, conditions: Sequence[str]) -> xr.Dataset:
    """Keep the cells that conditions such as `rho=0,0.9`, `test=t,cd95` or `is_null=true` name.

    A test's label stands for all of its results.
    """
    for number, condition in enumerate(conditions):
        key, equals, text = condition.partition("=")
        if not equals:
            raise InputError(f"'{condition}' is not a selection; write KEY=VALUE, such as rho=0.9")
        if key == "is_null":
            surface = _by_null(surface, text)
            continue
        name = coordinate_named(surface, key)
        labels = [label(value) for value in surface[name].values]
        owners = (
            [components_of(surface)[each].name for each in labels] if name == "test" else labels
        )
        places = []
        for given in [text] if text in labels else map(str.strip, text.strip("[]").split(",")):
            pairs = enumerate(zip(labels, owners, strict=True))
            if not (found := [i for i, (own, of) in pairs if reads_as(given, own) or given == of]):
                problem = unknown(f"value of {name}", given, dict.fromkeys(labels))
                before = " ".join(conditions[:number])
                raise InputError(f"with {before}: {problem}") if before else problem
            places += found
        surface = surface.isel({surface[name].dims[0]: list(dict.fromkeys(places))})
    if not is_kept(surface).any():
        by_null = any(condition.startswith("is_null=") for condition in conditions)
        why = surface.attrs.get(WHY_LEFT_OUT, "the study's `where` leaves out every cell")
        lead = "there is no cell" if by_null else why
        raise InputError(f"{lead} with {' '.join(conditions)}")
    return surface


def _tests_listed(surface: xr.Dataset, attribute: str) -> list[str]:
    shown = surface["test"].values.tolist()
    return [name for name in json.loads(surface.attrs[attribute]) if name in shown]


def corrected_tests(surface: xr.Dataset) -> list[str]:
    return _tests_listed(surface, "size_corrected")


def warp_speed_tests(surface: xr.Dataset) -> list[str]:
    return _tests_listed(surface, "warp_speed")


def _option_owners(surface: xr.Dataset) -> dict[str, set[str]]:
    """For each dimension that sweeps only options of named tests, those tests."""
    study, owners = study_of(surface), {}
    grid = Grid(study)
    for name, axis in zip(study.dimensions(), study.axes, strict=True):
        derived = (key for key in study.derive if grid.design.sources([key]) & {*axis.keys})
        keys = [key for key in (*axis.keys, *derived) if key not in study.variables]
        if axis in grid.test_axes and name in surface.dims and keys and all(map(label_of, keys)):
            owners[name] = set(map(label_of, keys))
    return owners


def crossed_options(surface: xr.Dataset) -> dict[str, set[str]]:
    """Return the tests that vary along each dimension, if these differ between dimensions.

    The surface crosses such dimensions, and so holds each result many times.
    """
    owners = _option_owners(surface)
    return owners if len({frozenset(tests) for tests in owners.values()}) > 1 else {}


def without_others_options(surface: xr.Dataset, keeping: Sequence[str]) -> xr.Dataset:
    """Fold the dimensions that sweep only tests which are not shown, unless a key is kept."""
    components = components_of(surface)
    shown = {components[result].name for result in surface["test"].values.tolist()}
    kept_names = {option_of(key) for key in keeping}
    owners = {
        name: tests
        for name, tests in _option_owners(surface).items()
        if not tests & shown and not kept_names & {name, *keys_along(surface, name)}
    }
    return _folded(surface, owners)


def uncrossed(surface: xr.Dataset, keeping: Sequence[str | None] = ()) -> xr.Dataset:
    """If options are crossed, make each setting of a test an entry of its own: `mine[k=2]`."""
    owners = {
        name: tests for name, tests in crossed_options(surface).items() if name not in keeping
    }
    return _folded(surface, owners)


def _folded(surface: xr.Dataset, owners: dict[str, set[str]]) -> xr.Dataset:
    if not owners:
        return surface
    kept = is_kept(surface)
    kept = kept.any([name for name in owners if name in kept.dims]).reset_coords(drop=True)
    folded = [name for name, values in surface.coords.items() if owners.keys() & {*values.dims}]
    entries, origins, components = [], {}, components_of(surface)
    for result in surface["test"].values.tolist():
        own = [name for name, tests in owners.items() if components[result].name in tests]
        for places in itertools.product(*(range(surface.sizes[name]) for name in own)):
            entry = surface.sel(test=[result]).isel(dict(zip(own, places, strict=True)))
            keys = keys_along(surface, *own)
            setting = ",".join(
                f"{_option(surface, key)}={label(entry[key].values)}" for key in keys
            )
            origins[name := result + (f"[{setting}]" if setting else "")] = result
            entry = entry.drop_vars(folded).max([each for each in owners if each not in own])
            entries.append(entry.assign_coords(test=np.array([name], dtype=object)))
    joined = xr.concat(
        entries, "test", data_vars="all", coords="minimal", compat="override", join="exact"
    )
    corrected, warp_speed = corrected_tests(surface), warp_speed_tests(surface)
    return joined.assign_coords({} if kept.all() else {"is_kept": kept}).assign_attrs(
        surface.attrs,
        results=json.dumps({name: components[result].name for name, result in origins.items()}),
        warp_speed=json.dumps([name for name, result in origins.items() if result in warp_speed]),
        size_corrected=json.dumps(
            [name for name, result in origins.items() if result in corrected]
        ),
    )


def _option(surface: xr.Dataset, coordinate: str) -> str:
    names = study_of(surface).coordinates()
    return next(option_of(key) for key, name in names.items() if name == coordinate)
