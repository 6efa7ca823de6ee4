"""A study's cells moved along one key, to any of its values: what `solve` searches."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError
from mcsim.legacy import conventions
from mcsim.study.alternatives import averages, distances, mirror_image
from mcsim.study.component import Component
from mcsim.study.design import Design, Point
from mcsim.study.expressions import Undefined
from mcsim.study.grid import Grid
from mcsim.study.model import SAMPLING_GROUPS, Axis, Study, group_of, option_of
from mcsim.study.null_study import keeping
from mcsim.study.scenario import Scenario
from mcsim.study.values import is_number, show, unlabelled


class Member(NamedTuple):
    """One of the study's cells, or its mirror image."""

    cell: int
    is_image: bool = False


def _key_named(study: Study, along: str) -> str:
    by_coordinate = {name: key for key, name in study.coordinates().items()}
    try:
        key = by_coordinate.get(along) or Design(study).key_of(along)
    except InputError as error:
        raise InputError(f"along: {error}") from None
    is_option = group_of(key) in SAMPLING_GROUPS and "." in key
    if not (is_option or key in study.variables or (key in study.derive and "." not in key)):
        raise InputError(f"along: {key} is no option of the DGP, and no variable that one follows")
    if not all(is_number(unlabelled(value)) for value in study.values_of(key)):
        raise InputError(f"along: {key} is not one number, so power cannot be followed along it")
    if key in Design(replace(study, derive=_without(study.derive, key))).sources_of_where():
        raise InputError(f"along: `where` depends on {key}, which the search moves; use where=null")
    return key


def _without(derive: dict[str, str], key: str) -> dict[str, str]:
    return {other: text for other, text in derive.items() if other != key}


def _fixed_at(study: Study, key: str, value: float) -> Study:
    """Return the study with one value of a key, on a last axis of its own."""
    last = Axis([key], [[value]])
    others = {*study.varied} - {key}
    fixed = replace(study, derive=_without(study.derive, key))
    fixed = replace(fixed, axes=[*keeping(study.axes, others), last])
    if "." not in key:
        fixed = replace(fixed, variables=study.variables | {key: value})
    # A variable that only set that key would repeat every cell.
    design = Design(fixed)
    used = design.sources(k for k in fixed.derive if "." in k) | design.sources_of_where()
    idle = study.variables.keys() - used - {key}
    return replace(fixed, axes=[*keeping(study.axes, others - idle), last])


class KeyPath:
    """Building one raises InputError for a key or a range that cannot be searched.

    Attributes
    ----------
    key : str
    between : (float, float)
    cells : Grid
        The other axes. The key stands at the end of its range that is farther from the null.
    is_whole, moves_effect : bool
        Whether it counts something, as n does; and if not, whether it changes the effect.
    direction : 1, -1 or None
        The way that leads away from the null, if it changes the effect.
    """

    def __init__(self, study: Study, along: str, between: tuple[float, float]) -> None:
        self.key, self.between = _key_named(study, along), between
        self.cells = Grid(_fixed_at(study, self.key, between[1]), strict=True)
        if self.cells.study.axes[-1] not in self.cells.sample_axes:
            raise InputError(f"along: no option of the DGP is derived from {self.key}")
        moving = [cell for cell in self.cells.distinct.tolist() if self._changes_effect(cell)]
        self.is_whole = self._counts_something(study, bool(moving))
        self.moves_effect, self.direction = bool(moving) and not self.is_whole, None
        if self.is_whole:
            if not all(end == int(end) and end >= 1 for end in between):
                raise InputError(f"between: {self.key} is a count, so give whole numbers from 1 up")
            self.between = int(between[0]), int(between[1])
        if self.moves_effect:
            self.direction = self._away_from_null(moving[0])
        far = self.between[0 if self.direction == -1 else 1]
        self.cells = Grid(_fixed_at(study, self.key, far), strict=True)
        self.average = self._average_envelope(study)

    def scenario(self, cell: int, value: float) -> Scenario:
        try:
            return self.cells.scenario_at(self.cells.point(cell) | {self.key: value})
        except Undefined as error:
            raise InputError(f"between: {error}") from None

    def distance(self, cell: int, value: float) -> float:
        """How far the effect lies from the null."""
        away = distances(self.scenario(cell, value)) or {}
        return math.hypot(*(float(entry) for each in away.values() for entry in each))

    def _changes_effect(self, cell: int) -> bool:
        low, high = self.between
        return len({self.distance(cell, each) for each in (low, (2 * low + high) / 3, high)}) > 1

    def _counts_something(self, study: Study, changes_effect: bool) -> bool:
        first = int(self.cells.distinct[0])
        sizes = {self.scenario(first, math.ceil(end)).sample_size for end in self.between}
        written = (*study.values_of(self.key), *self.between)
        return len(sizes) > 1 or (not changes_effect and all(type(v) is int for v in written))

    def _away_from_null(self, cell: int) -> int:
        away = [self.distance(cell, each) for each in np.linspace(*self.between, 101).tolist()]
        if min(away) < min(away[0], away[-1]):
            raise InputError(
                f"between: the null hypothesis lies inside {show(list(self.between))}; give a "
                "range on one side of it"
            )
        return 1 if away[-1] > away[0] else -1

    @property
    def has_efficiency(self) -> bool:
        """An option that only aims at an effect is not proportional to it."""
        return self.is_whole or (
            self.moves_effect and option_of(self.key) not in conventions.STANDS_FOR
        )

    def _average_envelope(self, study: Study) -> Component | None:
        if not (envelopes := [test for test in study.tests if test.bounds_average]):
            return None
        first, *others = envelopes
        if any(other.options["alternatives"] != first.options["alternatives"] for other in others):
            raise InputError(
                f"{first.name} and {others[0].name} bound different averages; keep one"
            )
        swept = {key for axis in self.cells.study.axes[:-1] for key in axis.keys}
        if not swept >= {*(first.options["alternatives"] or {}).get("keys", ())}:
            raise InputError(
                f"along: {first.name} averages along {self.key}, or along a key that only sets it; "
                "search along another, such as n"
            )
        return first

    def groups(self) -> list[tuple[list[Member], Floats]]:
        """Return each cell of the alternative, or each average of cells, with its weights."""
        cells = self.cells.distinct[~self.cells.is_null[self.cells.distinct]].tolist()
        if self.cells.variant_table.shape[-1] > 1:  # Equal samples may meet different tests.
            cells = np.flatnonzero(self.cells.is_kept & ~self.cells.is_null).tolist()
        if self.average is None:
            return [([Member(cell)], np.ones(1)) for cell in cells]
        if self.average.options["alternatives"] is None:
            return [([Member(cell), Member(cell, True)], np.full(2, 0.5)) for cell in cells]
        found = averages(self.cells, self.average)
        return [([*map(Member, each.scenarios.tolist())], each.weights) for each in found]

    def point(self, member: Member, value: float, at_null: bool = False) -> Point:
        """Every key that may differ between cells has its value here, derived or not."""
        study, scenario = self.cells.study, self.scenario(member.cell, value)
        point = self.cells.point(member.cell) | {self.key: value}
        point |= self.cells.design.derived((k for k in study.derive if group_of(k) == "dgp"), point)
        effects = {key: scenario.dgp.options.get(option_of(key), 0) for key in study.effects}
        changes = mirror_image(scenario) if member.is_image else {}
        changes = scenario.departures() if at_null else changes or {}
        return point | effects | {f"dgp.{option}": own for option, own in changes.items()}

    def study(self, points: Sequence[Point], **changes: Any) -> Study:
        """Return the study of some of those points, which are its scenarios in that order."""
        keys = list(points[0])
        axis = Axis(keys, [[point[key] for key in keys] for point in points])
        plain: dict[str, Any] = {"where": [], "keep": "draws", "target_mcse": None, "measures": []}
        return replace(self.cells.study, axes=[*self.cells.test_axes, axis], **plain, **changes)
