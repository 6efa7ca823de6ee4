"""The coordinates of results, and plain words for values and counts."""

import re
from collections.abc import Sequence
from typing import Any

import xarray as xr

from mcsim.analysis.coordinates import NO_KEYS
from mcsim.analysis.surface import study_of
from mcsim.core.text import GREEK
from mcsim.legacy import conventions
from mcsim.study.values import show


def symbol(name: str) -> str:
    stem, number = re.fullmatch(r"(.*?)(\d*)", name, re.DOTALL).groups()  # type: ignore[union-attr]
    return GREEK[stem] + number if stem in GREEK else name


def label(value: Any) -> str:
    return show(value.item() if hasattr(value, "item") else value)


def short_label(value: Any) -> str:
    """For a value that was worked out, and so has more digits than anyone chose."""
    value = value.item() if hasattr(value, "item") else value
    text = show(float(f"{value:.6g}") if isinstance(value, float) else value)
    return re.sub(r"\bnan\b", "–", text)


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def replication_range(surface: xr.Dataset, used: Sequence[xr.DataArray] = ()) -> str:
    """Over the cells that have a number to show, or that failed to give one.

    The variables shown may have `used` replications that failed only in another field.
    """
    counts = surface["n_ok"]
    is_run = (counts + surface["n_failed"] > 0) & surface.coords.get("is_kept", True)
    for own in used:
        counts = counts.where(counts >= own, own)
    return span_of(counts.where(is_run) if is_run.any() else counts)


def span_of(counts: xr.DataArray) -> str:
    low, high = int(counts.min()), int(counts.max())
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def keys_along(results: xr.Dataset, *dimensions: Any) -> list[str]:
    """Return the coordinates of the keys that move together along each dimension, or its name."""
    study, keys = study_of(results), []
    axes = dict(zip(study.dimensions(), study.axes, strict=True))
    for dimension in dimensions:
        if dimension in axes:
            names = map(study.coordinates().__getitem__, axes[dimension].keys)
            keys += [name for name in names if name in results.coords]
        else:
            keys.append(str(dimension))
    return keys


def worked_out(surface: xr.Dataset) -> list[str]:
    """Return the coordinates that were derived, or that a DGP worked out cell by cell."""
    swept = {*surface.dims, *keys_along(surface, *surface.dims)}
    others = (name for name in surface.coords if name not in (*swept, *NO_KEYS))
    return [str(name) for name in others if surface[name].ndim]


def in_its_place(results: xr.Dataset, name: str) -> str:
    """An option that only aims at a value is shown as that value."""
    other = conventions.STANDS_FOR.get(name)
    return other if other is not None and other in results.coords else name
