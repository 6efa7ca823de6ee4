"""The vectors that a store's methods give, and the dimensions that they add to its results."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from mcsim.analysis.coordinates import coordinate
from mcsim.analysis.variable_names import key_names, variable_for
from mcsim.core.arrays import Array
from mcsim.study.fields import FOLLOWERS, LEADERS, MEANINGS, by_result, unmarked
from mcsim.study.grid import Grid
from mcsim.study.shapes import Dimension, Label, Shape, union


def _usable(fields: dict[str, Shape | None]) -> dict[str, Shape]:
    """A family's vectors stand or fall together."""
    lost = set()
    for family, leaders in LEADERS.items():
        names = [name for name in (*leaders, *FOLLOWERS[family]) if name in fields]
        shapes = [own for name in names if (own := fields[name]) is None or not own.is_text]
        if any(name in leaders for name in names) and shapes and reduce(union, shapes) is None:
            lost.update(names)
    return {name: shape for name, shape in fields.items() if shape and name not in lost}


def _as_read(label: Label) -> list[tuple[int, str]]:
    """A key under which p=2 comes before p=10."""
    pieces = re.split(r"(\d+)", str(label))
    return [(len(piece) if i % 2 else 0, piece) for i, piece in enumerate(pieces)]


def _in_order(dimension: Dimension) -> Dimension:
    """Numbers rise. Other labels stay as the methods gave them, and texts are sorted."""
    if not any(isinstance(label, str) for label in dimension.labels):
        return Dimension.of(dimension.name, sorted(dimension.labels))
    ranks = dict(zip(dimension.labels, dimension.ranks, strict=True))
    return Dimension.of(dimension.name, sorted(ranks, key=lambda own: (ranks[own], _as_read(own))))


class ResultDimensions:
    """`shapes` are by variant and column. `numbers` name the fields and facts that are one number.

    Attributes
    ----------
    lost : list of set
        By variant, the fields that could not be kept.
    """

    def __init__(
        self, grid: Grid, shapes: Sequence[dict[str, Shape | None]], numbers: Collection[str]
    ) -> None:
        self.lost = [set[str]() for _ in grid.variants]
        self._shapes: dict[tuple[int, str], dict[str, Shape]] = {}
        for test in range(len(grid.study.tests)):
            self._add_test({variant: shapes[variant] for variant in grid.variants_of(test)})
        every = [item for own in self._shapes.values() for item in own.items()]
        known: dict[str, Dimension] = {}
        for dimension in {each for _, shape in every if shape.size for each in shape.dimensions}:
            known[dimension.name] = known.get(dimension.name, dimension).union(dimension)
        self._dimensions = {name: _in_order(known[name]) for name in sorted(known)}
        fields = (name for name, shape in every if not shape.is_text)
        self._taken = {*key_names(grid.study), *MEANINGS, *numbers, *fields}

    def _add_test(self, variants: dict[int, dict[str, Shape | None]]) -> None:
        own = {}
        for variant, shapes in variants.items():
            for result, marked in by_result(shapes).items():
                fields = {unmarked(name): shape for name, shape in marked.items()}
                own[variant, result] = _usable(fields)
                self.lost[variant] |= fields.keys() - own[variant, result].keys()
        vectors = {
            (result, name)
            for (_, result), usable in own.items()
            for name, shape in usable.items()
            if shape.size and not shape.is_single
        }
        for (variant, result), usable in own.items():
            if kept := {k: v for k, v in usable.items() if (result, k) in vectors and v.size}:
                self._shapes[variant, result] = kept

    def __bool__(self) -> bool:
        return bool(self._shapes)

    def of(self, variant: int, result: str) -> dict[str, Shape]:
        """Return a result's vectors by field, each with all the labels that its dimensions have."""
        own = self._shapes.get((variant, result), {})
        return {
            name: replace(
                shape,
                dimensions=tuple(map(self._dimensions.__getitem__, shape.names)),
                is_single=False,
            )
            for name, shape in own.items()
        }

    def name_of(self, dimension: str) -> str:
        """A dimension steps aside for a key or a variable of its name."""
        name = variable_for(dimension, self._taken)
        while name in self._taken:
            name += "_"
        return name

    def names_of(self, shape: Shape) -> list[str]:
        return [*map(self.name_of, shape.names)]

    def labels_of(self, shape: Shape) -> dict[str, Array]:
        """Return each element's label along each dimension, as the coordinates have it."""
        along = np.meshgrid(*(coordinate(each.labels) for each in shape.dimensions), indexing="ij")
        return {name: own.ravel() for name, own in zip(self.names_of(shape), along, strict=True)}

    def coordinates(self) -> dict[str, Array]:
        return {self.name_of(k): coordinate(own.labels) for k, own in self._dimensions.items()}


def takes_number(shape: Shape) -> Array:
    """Mark the elements that hold a number, where a method gives one in place of its vector.

    R cannot tell a number from a vector of one element.
    """
    return np.arange(shape.size) == 0 if shape.is_plain else np.ones(shape.size, bool)
