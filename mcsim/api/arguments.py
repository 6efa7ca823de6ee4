"""Reads the arguments that the functions on results share: `out`, levels and measures."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mcsim.analysis.coordinates import places_of
from mcsim.analysis.intervals import USUAL_CONFIDENCE
from mcsim.analysis.surface import current_surface, study_of
from mcsim.core.exceptions import InputError
from mcsim.core.paths import points_into_file
from mcsim.plugins.code import packing
from mcsim.plugins.code.sessions import note_store_read
from mcsim.report.conditions import has_built_intervals
from mcsim.store.folder import Store
from mcsim.study.edits import edits

#: The `out` of a run, or a surface that `run`, `simulate` or `load` returned, or a part of one.
Source = str | os.PathLike[str] | xr.Dataset
Levels = float | Sequence[float] | None


def store_of(out: Source) -> Store:
    """A dataset is read from the version that it shows, whatever has been run there since."""
    if not isinstance(out, xr.Dataset):
        store = Store(out)
    elif (path := out.attrs.get("out") or out.encoding.get("out")) is None:
        raise InputError("this dataset no longer knows its store; give the `out` folder of the run")
    elif "config" in out.attrs and edits(study_of(out), Store(path).manifest().extent):
        store = Store(path, as_of=study_of(out))
    else:
        store = Store(path)
    note_store_read(store.path)
    return store


def from_store(results: xr.Dataset, store: Store, corrected: bool = False) -> xr.Dataset:
    """Remember where results come from. Unlike an attribute, this is no part of their content."""
    results.encoding |= {"out": str(store.path), "size_corrected": corrected}
    return results


def same_cells(results: xr.Dataset, out: Source, without: Sequence[str] = ()) -> xr.Dataset:
    """Keep the labels that a given surface has kept."""
    if not isinstance(out, xr.Dataset):
        return results
    names = (name for name in results.dims if name in out.coords and name not in without)
    wanted = {name: np.atleast_1d(out[name].values).tolist() for name in names}
    if "test" in wanted:  # A verdict has a test's settings apart, and a gap has no envelopes.
        labels = results["test"].values.tolist()
        own = (
            k for test in wanted["test"] for k in labels if k == test or k.startswith(f"{test}[")
        )
        wanted["test"] = list(dict.fromkeys(own))
    return results.isel(places_of(results, wanted))


def as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def with_functions(given: Any) -> list[Any]:
    """Load each measure that is given as FILE.py:FUNCTION."""
    try:
        return [
            {packing.name_of(item): packing.pack(item, [Path.cwd()])[1]}
            if points_into_file(item)
            else item
            for item in as_list(given)
        ]
    finally:
        packing.release()


def measure_names(measures: list[Any]) -> list[str]:
    names: list[str] = []
    for item in measures:
        if isinstance(item, Mapping):
            names += item
        else:
            names.append(item if isinstance(item, str) else packing.name_of(item))
    return names


def whole_surface(
    out: Source, alpha: Levels, size_corrected: bool, level: float | None = None
) -> xr.Dataset:
    store, confidence = store_of(out), USUAL_CONFIDENCE
    if isinstance(out, xr.Dataset):
        if alpha is None and "alpha" in out.coords:
            alpha = out["alpha"].values.ravel().tolist()
        size_corrected = size_corrected or out.encoding.get("size_corrected", False)
        confidence = out.attrs.get("interval_level", confidence)
    confidence = confidence if level is None else level
    surface = current_surface(store, alpha, size_corrected, confidence=confidence)
    if level is not None and not has_built_intervals(surface):
        raise InputError(
            "level is that of the intervals which are built from an `estimate` and its `se`, and "
            "this store has none. A method's own interval keeps its level; that of a test is alpha"
        )
    return from_store(surface, store, size_corrected)
