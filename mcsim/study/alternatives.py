"""Where the cells of the alternative lie: on which side of the null, and in which averages."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcsim.core.arrays import Array, Floats, Integers
from mcsim.study.component import Component
from mcsim.study.grid import Grid
from mcsim.study.model import Axis, Study, option_of
from mcsim.study.scenario import Scenario
from mcsim.study.ties import followers
from mcsim.study.values import canonical, is_number, tidy

DIRECTIONS = {"greater": 1, "less": -1}


def distances(scenario: Scenario) -> dict[str, Floats] | None:
    """Return how far each option lies from its null value; None unless they are all numbers."""
    found = {}
    for option, null in scenario.departures().items():
        pair = scenario.dgp.options.get(option), null
        entries = (entry for each in pair for entry in (each if isinstance(each, list) else [each]))
        if not all(map(is_number, entries)):
            return None
        found[option] = np.atleast_1d(np.array(pair[0], float) - np.array(pair[1], float))
    return found


def mirror_image(scenario: Scenario) -> dict[str, Any] | None:
    """Return the options that lie as far on the other side of the null, if it has sides."""
    if (away := distances(scenario)) is None:
        return None
    image = {}
    for option, distance in away.items():
        null, own = scenario.null_value(option), scenario.dgp.options[option]
        values = [tidy(value) + 0.0 for value in (null - distance).tolist()]
        values = [int(v) if type(own) is int and v.is_integer() else v for v in values]
        image[option] = values if isinstance(own, list) or len(values) > 1 else values[0]
    return image


def _offsets(grid: Grid) -> Iterator[tuple[int, dict[str, Floats] | None]]:
    for index in grid.distinct[~grid.is_null[grid.distinct]].tolist():
        yield index, distances(grid.scenario(index))


def directions(grid: Grid) -> int:
    """Count the numbers in which the cells of the alternative depart from the null."""
    lengths: dict[str, int] = {}
    for _, away in _offsets(grid):
        for option, distance in (away or {}).items():
            lengths[option] = max(lengths.get(option, 0), len(distance))
    return sum(lengths.values())


def signed_distances(grid: Grid) -> Floats:
    """Return, by scenario, how far it lies above the null.

    All are 0 unless one number is tested, and the grid has cells on both sides of its null value.
    With cells on one side only, `alternative` may well name a statistic's tail and not a side.
    """
    found = np.zeros(grid.size)
    for index, away in _offsets(grid) if directions(grid) == 1 else ():
        found[index] = sum(distance[0] for distance in (away or {}).values())
    has_both = found.min() < 0 < found.max()
    return found[grid.representatives] if has_both else 0 * found


def sides(grid: Grid) -> Integers:
    return np.sign(signed_distances(grid)).astype(np.int64)


def is_other_side(sides: Array, alternative: str) -> Array:
    """Mark the cells that belong to a one-sided null hypothesis, but not to its boundary."""
    return sides * DIRECTIONS.get(alternative, 0) < 0


class Average(NamedTuple):
    """The scenarios over which an envelope averages power. The weights add up to 1."""

    scenarios: Integers
    weights: Floats
    is_whole: bool


def _mirror_pairs(grid: Grid) -> Iterator[Average]:
    pairs: dict[Any, dict[float, int]] = {}
    for index, away in _offsets(grid):
        if not away:
            continue
        offsets = np.concatenate([*away.values()])
        side = np.sign(offsets[np.flatnonzero(offsets)[0]])
        # Rounded, since 1 − c/n and 1 + c/n are no exact images of each other.
        rounded = (f"{side * each + 0.0:.9g}" for each in offsets)
        place = grid.scenario(index).at_null().key, *away, *rounded
        pairs.setdefault(place, {})[side] = index
    for pair in pairs.values():
        yield Average(np.array([*pair.values()]), np.full(len(pair), 1 / len(pair)), len(pair) == 2)


def _centres(study: Study) -> dict[str, float]:
    """Return the swept keys that set the effect alone, each with its value under the null."""
    scenario, centres = Grid(study).scenario(int(Grid(study).distinct[0])), {}
    for key in (key for axis in study.axes for key in axis.keys):
        values = study.values_of(key)
        if not all(map(is_number, values)):
            continue
        if key in study.effects and option_of(key) in scenario.dgp.null:
            centres[key] = scenario.null_value(option_of(key))
        elif key in study.variables and 0 in values and followers(study, [key]):
            centres |= {} if followers(study, [key], study.effects) else {key: 0}
    return {key: centre for key, centre in centres.items() if is_number(centre)}


def with_mirror_cells(study: Study) -> Study:
    """Extend the sweep to the other side of the null, if that gives more cells their image."""

    def without_mirror(grid: Grid) -> int:
        return sum(not pair.is_whole for pair in _mirror_pairs(grid))

    centres, axes = _centres(study), []
    for axis in study.axes:
        images = [
            [tidy(2 * centres[k] - v) if k in centres else v for k, v in axis.point(i).items()]
            for i in range(len(axis))
        ]
        rows = list(
            {repr(canonical(row)): row for row in (*axis.rows, *images, *axis.rows)}.values()
        )
        axes.append(
            Axis(axis.keys, sorted(rows) if axis.key in centres and rows != axis.rows else rows)
        )
    extended = replace(study, axes=axes)
    return extended if without_mirror(Grid(extended)) < without_mirror(Grid(study)) else study


def _along_keys(grid: Grid, keys: list[str], rows: list[Any], weights: Any) -> Iterator[Average]:
    # A store may have gained cells that are no part of the average.
    places = {repr(canonical(row)): place for place, row in enumerate(rows)}
    groups: dict[str, dict[int, int]] = {}
    for index in range(grid.size):
        point = grid.point(index)
        if (place := places.get(repr(canonical([point.pop(key) for key in keys])))) is not None:
            groups.setdefault(repr(point), {})[place] = index
    seen = set()
    for group in groups.values():
        members = {i: weights[p] for p, i in group.items() if weights[p] and not grid.is_null[i]}
        scenarios, own = np.array([*members], int), np.array([*members.values()], float)
        is_kept, same = grid.is_kept[scenarios], grid.keys[scenarios].tobytes()
        if is_kept.any() and same not in seen:
            seen.add(same)
            yield Average(scenarios, own / own.sum(), bool(is_kept.all()))


def averages(grid: Grid, envelope: Component) -> list[Average]:
    """Return the groups of cells whose average power an envelope bounds."""
    if (listed := envelope.options["alternatives"]) is None:
        return list(_mirror_pairs(grid))
    return list(_along_keys(grid, **listed))
