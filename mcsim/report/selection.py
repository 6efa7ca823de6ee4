"""Picks the part of a surface to show, and names things for readers."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from mcsim.analysis.surface import error_of
from mcsim.core.exceptions import InputError, unknown
from mcsim.study import model
from mcsim.study.grid import show

_GREEK = {"beta": "β", "beta0": "β0", "beta1": "β1", "theta": "θ", "rho": "ρ", "alpha": "α"}


def symbol(dimension: str) -> str:
    return _GREEK.get(dimension, dimension)


def label(value: Any) -> str:
    return show(value.item() if hasattr(value, "item") else value)


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def swept(surface: xr.Dataset) -> list[str]:
    return [str(name) for name in surface["n_ok"].dims if name not in ("test", "alpha")]


def worked_out(surface: xr.Dataset) -> list[str]:
    """The coordinates that a DGP worked out cell by cell, such as a β chosen for its power."""
    others = (name for name in surface.coords if name not in (*surface.dims, "is_null"))
    return [str(name) for name in others if surface[name].ndim]


def usual_level(surface: xr.Dataset) -> float:
    return model.usual_level(surface["alpha"].values.tolist())


def cell_name(cell: xr.Dataset, dimensions: Sequence[Any], without_effect: bool = False) -> str:
    """Name one cell by its swept values. A β that was worked out stands for its aim."""
    names = [
        "beta" if name == "envelope_power" and "beta" in cell.coords else name
        for name in dimensions
    ]
    if without_effect and "beta" in names and len(names) > 1:
        names.remove("beta")
    texts = {str(name): label(cell[name].values) for name in names}
    parts = (
        v if k in ("test", "errors", "dgp") else f"{symbol(k)} = {v}" for k, v in texts.items()
    )
    return ", ".join(parts) or "the only cell" * without_effect


def dimension_named(surface: xr.Dataset, key: str) -> str:
    """Accept a dimension's name, or the config key that was swept."""
    names = ["test", *swept(surface)]
    for name in (key, key.rpartition(".")[2], key.removesuffix("s")):
        if name in names:
            return name
    raise unknown("swept key", key, names)


def _same(given: str, value: str) -> bool:
    try:
        return given == value or float(given) == float(value)
    except ValueError:
        return False


def select(surface: xr.Dataset, conditions: Sequence[str]) -> xr.Dataset:
    """Keep the cells that conditions such as `rho=0,0.9` or `test=t,cd95` name."""
    for condition in conditions:
        key, equals, text = condition.partition("=")
        if not equals:
            raise InputError(f"'{condition}' is not a selection; write KEY=VALUE, such as rho=0.9")
        name = dimension_named(surface, key)
        labels = [label(value) for value in surface[name].values]
        places = []
        for given in [text] if text in labels else map(str.strip, text.strip("[]").split(",")):
            if not (found := [i for i, value in enumerate(labels) if _same(given, value)]):
                raise unknown(f"value of {name}", given, labels)
            places.append(found[0])
        surface = surface.isel({name: list(dict.fromkeys(places))})
    return surface


def title_of(surface: xr.Dataset) -> str:
    config = json.loads(surface.attrs["config"])
    return config["title"] or config["name"]


def corrected_tests(surface: xr.Dataset) -> list[str]:
    shown = surface["test"].values.tolist()
    return [name for name in json.loads(surface.attrs["size_corrected"]) if name in shown]


def count_range(counts: xr.DataArray) -> str:
    low, high = int(counts.min()), int(counts.max())
    return f"{high:,}" if low == high else f"{low:,} to {high:,}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


#: What readers call each variable.
_NAMES = {
    "rejection_rate": "Rejections",
    "acceptance_rate": "Acceptances",
    "inconclusive_rate": "Inconclusive outcomes",
    "mean": "Mean estimate",
    "true_value": "True value",
    "bias": "Bias",
    "rmse": "Root mean squared error",
    "coverage": "Coverage",
    "length": "Mean interval length",
}


@dataclass(frozen=True)
class Variable:
    """One variable of a surface, for the tests that have it."""

    name: str = "rejection_rate"

    @property
    def has_level(self) -> bool:
        return self.name.endswith("_rate")

    @property
    def scale(self) -> int:
        return 100 if self.has_level or self.name == "coverage" else 1

    @property
    def axis_label(self) -> str:
        return _NAMES[self.name] + " (%)" * (self.scale == 100)

    def caption(self, level: float) -> str:
        at_level = f" at the {percent(level)} level" * self.has_level
        return _NAMES[self.name] + at_level + ", in percent" * (self.scale == 100)

    def part_of(self, surface: xr.Dataset) -> xr.Dataset:
        """Drop the tests that work, but give something else."""
        others = [name for name in surface["n_ok"].dims if name != "test"]
        lacks = surface[self.name].isnull().all(others) & (surface["n_ok"] > 0).any(others)
        return surface if lacks.all() else surface.isel(test=~lacks.values)

    def values(self, surface: xr.Dataset) -> xr.DataArray:
        return self.scale * surface[self.name]

    def errors(self, surface: xr.Dataset) -> xr.DataArray:
        return self.scale * surface.get(error_of(self.name), surface[self.name] * math.nan)


REJECTIONS = Variable()


def variables_in(surface: xr.Dataset, name: str | None = None) -> list[Variable]:
    """Return the variable of that name, or all that hold a value."""
    held = [each for each in _NAMES if each in surface and surface[each].notnull().any()]
    if name is not None and name not in held:
        raise unknown("variable", name, held)
    return [Variable(each) for each in ([name] if name else held)] or [REJECTIONS]
