"""The answers of `solve` as arrays, with each test's efficiency against the envelope."""

import json
import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from mcsim.analysis.coordinates import Layout
from mcsim.analysis.power.envelopes import FAIREST_FIRST, FALSE_ALARM, kind_of
from mcsim.analysis.power.noise import added, error_of, scaled
from mcsim.analysis.power.power_search import Answer, PowerSearch
from mcsim.analysis.power.readings import Reading
from mcsim.analysis.power.sizes import flag_sizes
from mcsim.study.component import Component
from mcsim.study.key_path import KeyPath

_NUMBERS = (
    *("value", "low", "high", "first", "efficiency", "efficiency_low", "efficiency_high"),
    *("gap", "gap_mcse", "size", "size_mcse", "nearest", "nearest_power", "nearest_power_mcse"),
    *("n_ok", "n_failed"),
)
_WORKING = ("size_count", "excess")


class Solution(NamedTuple):
    """One test's finished search. It serves `cells`, and its power is a mean over `members`."""

    label: str
    cells: list[int]
    members: int
    search: PowerSearch
    size: Reading | None
    at_envelope: Reading | None


def chosen_envelope(tests: dict[str, Component]) -> str | None:
    envelopes = (label for label, test in tests.items() if test.bound)
    return min(
        envelopes, key=lambda label: FAIREST_FIRST.index(kind_of(tests[label])), default=None
    )


def _efficiency(path: KeyPath, cell: int, own: Answer, envelope: Answer) -> dict[str, float]:
    """The error is that of a difference of logs, on whatever samples the two searches share."""

    def cost(value: float) -> float:
        if path.is_whole:
            return math.log(value)
        return 2 * math.log(max(path.distance(cell, value), 1e-300))

    def slope(value: float) -> float:
        step = 1e-5 * (path.between[1] - path.between[0])
        low, high = max(value - step, path.between[0]), min(value + step, path.between[1])
        return (cost(high) - cost(low)) / (high - low)

    assert own.noise is not None and envelope.noise is not None  # noqa: PT018
    ours, theirs = slope(own.value), slope(envelope.value)
    noise = added([scaled(envelope.noise, theirs), scaled(own.noise, -ours)])
    error = math.hypot(float(error_of(noise)), theirs * envelope.doubt, ours * own.doubt)
    ratio = cost(envelope.value) - cost(own.value)
    # A saw-toothed power first gets there earlier.
    best = ratio if np.isnan(own.first) else cost(envelope.value) - cost(own.first)
    return {
        "efficiency": math.exp(ratio),
        "efficiency_low": math.exp(ratio - 1.96 * error),
        "efficiency_high": math.exp(best + 1.96 * error),
        "excess": ratio / error if error else 0.0,
    }


def _numbers(path: KeyPath, own: Solution, envelope: Solution | None) -> dict[str, float]:
    answer, readings = own.search.answer, own.search.readings.values()
    assert answer is not None
    found = {name: getattr(answer, name) for name in ("value", "low", "high", "first")}
    if path.is_whole:  # The first whole number with that power.
        rounded = np.floor if own.search.direction == -1 else np.ceil
        found = {name: float(rounded(value)) for name, value in found.items()}
    found["n_ok"] = own.members * sum(reading.n_ok for reading in readings)
    found["n_failed"] = own.members * sum(own.search.wanted.values()) - found["n_ok"]
    if answer.rate is not None:
        found |= {"nearest": answer.end, "nearest_power": answer.rate.value}
        found["nearest_power_mcse"] = answer.rate.error
    if own.size is not None:
        found |= {"size": own.size.rate.value, "size_mcse": own.size.rate.error}
        found["size_count"] = own.size.n_ok
    if envelope is None or (theirs := envelope.search.answer) is None or np.isnan(theirs.value):
        return found
    if own.at_envelope is not None and envelope.at_envelope is not None:
        gap = envelope.at_envelope.rate.minus(own.at_envelope.rate)
        found |= {"gap": gap.value, "gap_mcse": gap.error}
    is_rising = path.moves_effect or own.search.direction == envelope.search.direction == 1
    is_bracketed = not np.isnan(answer.value + answer.low + answer.high + theirs.low + theirs.high)
    if path.has_efficiency and is_rising and is_bracketed:
        found |= _efficiency(path, own.cells[0], answer, theirs)
        if own is envelope:
            found |= dict.fromkeys(("efficiency_low", "efficiency_high"), 1.0)
    return found


def solutions_dataset(
    path: KeyPath,
    tests: dict[str, Component],
    corrected: Collection[str],
    envelope: str | None,
    solutions: list[Solution],
    details: dict[str, Any],
) -> xr.Dataset:
    """See `mcsim.solve`. `details` are its attributes `alpha`, `power` and `out`."""
    grid, labels = path.cells, list(tests)
    table = {name: np.full((len(labels), grid.size), np.nan) for name in (*_NUMBERS, *_WORKING)}
    outcomes = np.full((len(labels), grid.size), "", dtype=object)
    envelopes = {own.cells[0]: own for own in solutions if own.label == envelope}
    for own in solutions:
        cells = own.cells
        if grid.variant_table.shape[-1] == 1:
            cells = np.flatnonzero(
                np.isin(grid.representatives, grid.representatives[cells])
            ).tolist()
        at = labels.index(own.label), cells
        outcomes[at] = own.search.answer.outcome  # type: ignore[union-attr]
        for name, value in _numbers(path, own, envelopes.get(own.cells[0])).items():
            table[name][at] = value
    groups = len({own.cells[0] for own in solutions})
    sizes = table["size"], table["size_mcse"], table["size_count"]
    *_, flags = flag_sizes(*sizes, details["alpha"], groups)

    tries = max(int((~np.isnan(table["excess"])).sum()), 1)
    beats = (table["excess"] > -special.ndtri(FALSE_ALARM / tries)) & (flags != "liberal")
    beats &= (table["n_failed"] == 0) & np.array([[not test.bound] for test in tests.values()])
    is_bounded = envelope is not None and kind_of(tests[envelope]) != "narrow"

    layout = Layout(grid)
    dims, shape = ["test", *layout.sample_dims[:-1]], (len(labels), *grid.shape[:-1])
    coords = {name: c for name, c in layout.coordinates().items() if {*np.ravel(c[0])} <= {*dims}}
    arrays = {name: table[name] for name in _NUMBERS} | {"size_flag": flags, "outcome": outcomes}
    texts = {
        "config": grid.study.to_data(),
        "results": {label: test.name for label, test in tests.items()},
        "size_corrected": sorted(corrected),
        "between": path.between,
        "voided_by": [labels[row] for row in np.flatnonzero(beats.any(axis=1)) if is_bounded],
    }
    attributes = {"along": grid.study.coordinates()[path.key], "envelope": envelope or ""}
    attributes["scale"] = "count" if path.is_whole else "effect" if path.moves_effect else "other"
    clashes = {name: f"dgp_{name}" for name in coords if name in arrays}
    empty = xr.Dataset(coords={"test": np.array(labels, dtype=object), **coords}).rename(clashes)
    dims = [clashes.get(name, name) for name in dims]
    answers = empty.assign({name: (dims, values.reshape(shape)) for name, values in arrays.items()})
    return answers.assign_attrs(details | attributes | {k: json.dumps(v) for k, v in texts.items()})
