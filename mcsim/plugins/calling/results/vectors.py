"""Reads a field that is an array, a Series, a DataFrame, a DataArray or a text."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from mcsim.core.arrays import Array, unmasked
from mcsim.core.exceptions import ContractError
from mcsim.study.shapes import (
    MOST_ELEMENTS,
    MOST_TEXTS,
    PLAIN_NAMES,
    Dimension,
    Label,
    Shape,
    Vector,
    places_in,
    plain_shape,
)

_LONGEST_TEXT = 200


class Misshapen(ContractError):
    """A field has a shape that cannot be kept."""


@dataclass(frozen=True, repr=False)
class LabelledArray:
    """Numbers from outside Python. Each axis has a name or None, and its labels."""

    axes: tuple[tuple[Any, Sequence[Any]], ...]
    values: Array

    def __array__(self, *_: Any, **__: Any) -> Array:
        return self.values

    def __repr__(self) -> str:
        return f"a vector of {self.values.size} elements"


def _label(value: Any) -> Label:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if not math.isfinite(value):
        return str(value)
    return int(value) if value == int(value) and abs(value) < 2**53 else value


@lru_cache(256)
def labelled_shape(axes: tuple[tuple[Any, Sequence[Any]], ...]) -> Shape:
    """Each axis has a name or None, and its labels as a range or a tuple."""
    lengths = tuple(len(labels) for _, labels in axes)
    if any(name is None for name, _ in axes) and len(axes) not in PLAIN_NAMES:
        raise Misshapen(f"with {len(axes)} dimensions. Name them, or drop those of length 1")
    if all(name is None and tuple(labels) == tuple(range(len(labels))) for name, labels in axes):
        return plain_shape(lengths)
    dimensions = tuple(
        Dimension.of(PLAIN_NAMES[len(axes)][i] if name is None else str(name), map(_label, labels))
        for i, (name, labels) in enumerate(axes)
    )
    for dimension in dimensions:
        if len(set(dimension.labels)) < len(dimension):
            raise Misshapen(f"with the same label twice along {dimension.name}")
    if len({dimension.name for dimension in dimensions}) < len(dimensions):
        raise Misshapen("with two dimensions of one name")
    return Shape(dimensions, is_single=math.prod(lengths) == 1)


def _labels(index: Any) -> Sequence[Any]:
    if hasattr(index, "step"):
        return range(index.start, index.stop, index.step)
    return tuple(index.tolist())


def _parts(value: Any) -> tuple[Any, list[tuple[Any, Sequence[Any]]] | None]:
    """Return a value's numbers, and its axes if it has any of its own."""
    if isinstance(value, LabelledArray):
        return value.values, [*value.axes]
    if hasattr(value, "iloc"):
        axes = [(index.name, _labels(index)) for index in value.axes]
        if isinstance(value.values, np.ndarray) and value.values.dtype != object:
            return value.values, axes
        try:  # It may have pandas' own kinds of number, or NA.
            return value.astype("Float64").to_numpy(float, na_value=np.nan), axes
        except (TypeError, ValueError):
            return None, None
    if hasattr(value, "dims") and hasattr(value, "get_index"):
        return value.values, [(name, _labels(value.get_index(name))) for name in value.dims]
    return unmasked(value), None


def _texts(name: str, texts: Iterable[str | None]) -> Vector:
    """One column for each text given, and none of it where that is None."""
    listed = [text if text is None else str(text) for text in texts]
    labels = sorted({text for text in listed if text is not None})
    if len(labels) > MOST_TEXTS or any(len(label) > _LONGEST_TEXT for label in labels):
        raise Misshapen("with too many texts, or too long a one")
    values = np.array([[text == label for text in listed] for label in labels], bool)
    return Vector(_text_shape(name, tuple(labels)), np.where(values, 1.0, np.nan))


@lru_cache(256)
def _text_shape(name: str, labels: tuple[str, ...]) -> Shape:
    return Shape((Dimension(name, labels, (0,) * len(labels)),), is_text=True)


def _are_texts(values: Array) -> bool:
    kinds = set(map(type, values.tolist())) if values.dtype.kind in "OUT" else set()
    return str in kinds and kinds <= {str, type(None)}


def _unstacked(index: Any, numbers: Array) -> Vector:
    """Each level is a dimension, with its labels in the order in which they first come."""
    levels = [
        index.get_level_values(i).factorize(use_na_sentinel=False) for i in range(index.nlevels)
    ]
    labels = (tuple(own.tolist()) for _, own in levels)
    axes = tuple(zip(index.names, labels, strict=True))
    if (size := math.prod(len(own) for _, own in axes)) > MOST_ELEMENTS:
        raise Misshapen(f"with levels that make {size:,} elements; the limit is {MOST_ELEMENTS:,}")
    shape = labelled_shape(axes)
    given = np.ravel_multi_index([codes for codes, _ in levels], shape.lengths)
    values = np.full((size, 1), np.nan)
    values[given, 0] = numbers
    return Vector(replace(shape, given=tuple(given.tolist())), values)


def read_vector(value: Any, name: str, rows: int | None) -> Vector | None:
    """Return None for one number, and for what is no array of numbers and no text.

    The values are by element and row, with one row for a single call. Their type is the array's.
    """
    if isinstance(value, str):
        return None if rows else _texts(name, [value])
    try:
        numbers, axes = _parts(value)
        numbers = np.asarray(value if numbers is None else numbers)
    except ValueError:  # Its entries differ in shape.
        return None
    if rows and numbers.shape == (rows,):
        return _texts(name, numbers.tolist()) if _are_texts(numbers) else None
    if numbers.dtype.kind not in "fiub" or not numbers.ndim:
        return None
    if rows and len(numbers) != rows:
        raise Misshapen(f"with shape {numbers.shape}, and not a first axis of {rows} samples")
    index = value.index if hasattr(value, "iloc") and numbers.ndim == 1 else None
    if index is not None and index.nlevels > 1 and index.is_unique and len(index):
        return _unstacked(index, numbers)
    skipped = 1 if rows else 0
    if (size := math.prod(numbers.shape[skipped:])) > MOST_ELEMENTS:
        raise Misshapen(f"with {size:,} elements; the limit is {MOST_ELEMENTS:,}")
    axes = axes or [(None, range(length)) for length in numbers.shape]
    return Vector(labelled_shape(tuple(axes[skipped:])), numbers.reshape(rows or 1, size).T)


def _repeated(vector: Vector, leader: Shape) -> Vector:
    return Vector(leader, vector.values.repeat(leader.size, axis=0))


def as_vector(number: Any, leader: Shape) -> Vector:
    """Return one number, or one for each row, for all of a leader's elements."""
    return _repeated(Vector(plain_shape((1,)), np.reshape(number, (1, -1)).astype(float)), leader)


def conformed(vector: Vector, leader: Shape, may_repeat: bool) -> Vector:
    """Return it with the elements of its family's leader.

    Where either has no labels, they are matched by place. One that `may_repeat` serves for all
    elements if it has only one, unless its label is among the leader's.
    """
    own = vector.shape
    if own is leader or own == leader:
        return vector
    by_label = not (own.is_plain or leader.is_plain) and {*own.names} <= {*leader.names}
    is_known = by_label and own.is_single and (places_in(own, leader) >= 0).any()
    if own.is_single and (leader.is_single or (may_repeat and not is_known)):
        return _repeated(vector, leader)
    if by_label:
        return Vector(leader, vector.on(leader))
    if (own.is_plain or leader.is_plain) and (places := leader.by_place(own.lengths)) is not None:
        values = np.full((leader.size, *vector.values.shape[1:]), np.nan)
        values[places] = vector.values
        return Vector(leader, values)
    raise Misshapen(f"with {own.describe()}, beside a field with {leader.describe()}")
