"""Fields that are more than one number: vectors, matrices and texts.

All are *vectors* here, with their elements along one axis and a *shape* that names those. A text is
a vector with one element, which is 1 and has the text for its label.

Shapes are united as replications come together. The union does not depend on their order, so that
neither do results.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mcsim.core.arrays import Array, Floats, Integers

Label = int | float | str

MOST_ELEMENTS, MOST_TEXTS = 100_000, 200
#: The dimensions of a plain array, by their number.
PLAIN_NAMES = {1: ("element",), 2: ("row", "column")}
#: In place of an element's number, where a shape has none with those labels.
ABSENT = -1


@dataclass(frozen=True)
class Dimension:
    """`ranks` are the latest places at which calls have given the labels. They set the order."""

    name: str
    labels: tuple[Label, ...]
    ranks: tuple[int, ...]

    @classmethod
    def of(cls, name: str, labels: Iterable[Label]) -> "Dimension":
        listed = tuple(labels)
        return cls(name, listed, tuple(range(len(listed))))

    def __len__(self) -> int:
        return len(self.labels)

    def __hash__(self) -> int:
        return hash((self.name, len(self), self.labels[:20], self.labels[-1:]))

    def union(self, other: "Dimension") -> "Dimension":
        if self == other:
            return self
        ranks = dict(zip(self.labels, self.ranks, strict=True))
        for label, rank in zip(other.labels, other.ranks, strict=True):
            ranks[label] = max(rank, ranks.get(label, 0))
        labels = sorted(ranks, key=lambda label: (ranks[label], repr(label)))
        return Dimension(self.name, tuple(labels), tuple(map(ranks.__getitem__, labels)))

    def to_data(self) -> list[Any]:
        """Most are 0, 1, 2, …, and a unit's header should stay short."""
        counting = tuple(range(len(self)))
        ranks = None if self.ranks == counting else self.ranks
        return [self.name, len(self) if self.labels == counting else self.labels, ranks]

    @classmethod
    def from_data(cls, name: str, labels: Any, ranks: Any) -> "Dimension":
        own = cls.of(name, range(labels) if isinstance(labels, int) else labels)
        return own if ranks is None else cls(name, own.labels, tuple(ranks))


@dataclass(frozen=True)
class Shape:
    """The labels of a vector's elements, which run fastest along the last dimension.

    Attributes
    ----------
    is_plain : bool
        Whether the labels only count places.
    is_single : bool
        Whether every call gave one element. Such a field is also kept as a number, and it is a
        vector only if other calls of the method give more.
    given : tuple of int or None
        For calls that listed their elements, as a MultiIndex does: the numbers of those, in order.
    """

    dimensions: tuple[Dimension, ...]
    is_text: bool = False
    is_plain: bool = False
    is_single: bool = False
    given: tuple[int, ...] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dimension.name for dimension in self.dimensions)

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(map(len, self.dimensions))

    @property
    def size(self) -> int:
        return math.prod(self.lengths)

    def elements(self) -> Iterator[tuple[Label, ...]]:
        return itertools.product(*(dimension.labels for dimension in self.dimensions))

    def describe(self) -> str:
        size = " × ".join(map(str, self.lengths)) + " elements"
        return size if self.is_plain else f"{size} along {' and '.join(self.names)}"

    def by_place(self, lengths: tuple[int, ...]) -> Integers | None:
        """Return the elements that an array of some lengths stands for, if it fits."""
        if self.given is not None and lengths == (len(self.given),):
            return np.array(self.given, int)
        return np.arange(self.size) if lengths == self.lengths else None

    def to_data(self) -> dict[str, Any]:
        flags = {name: value for name, value in vars(self).items() if name.startswith("is_")}
        return flags | {"dimensions": [each.to_data() for each in self.dimensions]}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Shape":
        dimensions = tuple(Dimension.from_data(*each) for each in data["dimensions"])
        return cls(dimensions, data["is_text"], data["is_plain"], data["is_single"])


@lru_cache(64)
def plain_shape(lengths: tuple[int, ...]) -> Shape:
    names = PLAIN_NAMES[len(lengths)]
    dimensions = tuple(map(Dimension.of, names, map(range, lengths)))
    return Shape(dimensions, is_plain=True, is_single=math.prod(lengths) == 1)


@lru_cache(256)
def union(a: Shape | None, b: Shape | None) -> Shape | None:
    """None stands for a field that cannot be kept: its dimensions differ, or grow too large."""
    if a is None or b is None:
        return None
    if not a.size or not b.size:  # An empty vector may have lost its dimensions' names.
        own = max(a, b, key=lambda each: (each.size, not each.is_plain, repr(each.names)))
        return Shape(own.dimensions, own.is_text, own.is_plain)
    if a == b:
        return a
    if (a.names, a.is_text) != (b.names, b.is_text):
        return None
    dimensions = tuple(map(Dimension.union, a.dimensions, b.dimensions))
    both = Shape(dimensions, a.is_text, a.is_plain and b.is_plain, a.is_single and b.is_single)
    return both if both.size <= (MOST_TEXTS if both.is_text else MOST_ELEMENTS) else None


def unite(shapes: dict[str, Shape | None], more: Mapping[str, Shape | None]) -> None:
    for name, shape in more.items():
        shapes[name] = union(shapes.get(name, shape), shape)


@lru_cache(256)
def places_in(own: Shape, other: Shape) -> Integers:
    """Return, for each element of `other`, the number of the one in `own` with its labels.

    The other may have further dimensions, along which the elements repeat.
    """
    if not own.size or not other.size:
        return np.full(other.size, ABSENT)
    places, is_absent = np.zeros(other.lengths, np.int64), np.zeros(other.lengths, bool)
    for dimension in own.dimensions:
        axis, numbers = other.names.index(dimension.name), _numbers(dimension)
        along = np.array([numbers.get(label, ABSENT) for label in other.dimensions[axis].labels])
        along = along.reshape([-1 if i == axis else 1 for i in range(len(other.dimensions))])
        places, is_absent = places * len(dimension) + along, is_absent | (along == ABSENT)
    return np.where(is_absent, ABSENT, places).ravel()


def _numbers(dimension: Dimension) -> dict[Label, int]:
    return {label: number for number, label in enumerate(dimension.labels)}


@dataclass(frozen=True)
class Vector:
    """Draws or counts, with the elements along the first axis of `values`."""

    shape: Shape
    values: Array

    def on(self, shape: Shape) -> Array:
        """Return the values of another shape's elements. An absent draw is NaN, and a count 0."""
        if shape.dimensions == self.shape.dimensions:
            return self.values
        places, kind = places_in(self.shape, shape), self.values.dtype
        found = np.full(
            (shape.size, *self.values.shape[1:]), np.nan if kind.kind == "f" else 0, kind
        )
        found[places != ABSENT] = self.values[places[places != ABSENT]]
        return found

    def at(self, *index: Any) -> "Vector":
        """Select along the axes after the first."""
        return Vector(self.shape, self.values[(slice(None), *index)])


#: By the name of a column or a count. None stands for one that cannot be kept.
Vectors = dict[str, Vector | None]


def shapes_of(vectors: Vectors) -> dict[str, Shape | None]:
    return {name: vector.shape if vector else None for name, vector in vectors.items()}


def make_room(
    held: Vectors, name: str, more: Vector | None, axes: tuple[int, ...]
) -> tuple[Array, Array] | None:
    """Widen a vector, whose other axes have these lengths, so that it can take in more.

    Returns its values, and those of `more` for the same elements; or None if it cannot be kept.
    """
    known = held.get(name, more)
    if known is None or more is None or (shape := union(known.shape, more.shape)) is None:
        held[name] = None
        return None
    if name not in held:
        known = Vector(plain_shape((0,)), np.empty((0, *axes), more.values.dtype))
    values = np.require(known.on(shape), requirements="W")
    held[name] = Vector(shape, values)
    return values, more.on(shape)


def put(held: Vectors, name: str, more: Vector | None, axes: tuple[int, ...], *index: Any) -> None:
    """Set some of a vector's values, at an index of its other axes."""
    if room := make_room(held, name, more, axes):
        room[0][(slice(None), *index)] = room[1]


def element_name(shape: Shape, labels: Iterable[Label]) -> str:
    pairs = zip(shape.names, labels, strict=True)
    return f"[{','.join(f'{name}={label}' for name, label in pairs)}]"


def entries(vector: Vector) -> Iterator[tuple[str, Floats]]:
    """Yield each element's values after its name, such as `[horizon=3]`."""
    for labels, values in zip(vector.shape.elements(), vector.values, strict=True):
        yield element_name(vector.shape, labels), values
