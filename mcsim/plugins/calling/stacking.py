"""The quick way to keep samples that are plain arrays of the same shapes, as most are."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

_NUMBERS = "biufc"


class Rows:
    """Values of one form, stacked: an array with a leading axis, or a tuple or dict of such.

    They come out one at a time as they went in, with a single number as Python's own.
    """

    def __init__(self, stacked: Any) -> None:
        self.stacked = stacked

    @property
    def arrays(self) -> list[Any]:
        if isinstance(self.stacked, dict):
            return [*self.stacked.values()]
        return [*self.stacked] if isinstance(self.stacked, tuple) else [self.stacked]

    def like(self, parts: Iterable[Any]) -> Any:
        """Put other parts together in the same form."""
        if isinstance(self.stacked, dict):
            return dict(zip(self.stacked, parts, strict=True))
        if isinstance(self.stacked, tuple):
            return getattr(self.stacked, "_make", tuple)(parts)
        return next(iter(parts))

    def __len__(self) -> int:
        return len(self.arrays[0])

    def __getitem__(self, which: slice) -> "Rows":
        return Rows(self.like(array[which] for array in self.arrays))

    def __iter__(self) -> Iterator[Any]:
        columns = [array.tolist() if array.ndim == 1 else array for array in self.arrays]
        if isinstance(self.stacked, np.ndarray):
            return iter(columns[0])
        return map(self.like, zip(*columns, strict=True))

    def copy(self) -> "Rows":
        return Rows(self.like(array.copy() for array in self.arrays))


class Stack:
    """Copies of samples that are all like the first: one array, a pair, or a dict of arrays."""

    def __init__(self, first: Any) -> None:
        self.kind, self.count = type(first), 0
        self._keys = [*first] if self.kind is dict else []
        parts = [*first.values()] if self.kind is dict else first if self.kind is tuple else [first]
        is_plain = all(type(a) is np.ndarray and a.ndim and a.dtype.kind in _NUMBERS for a in parts)
        is_plain &= len(parts) == 2 if self.kind is tuple else len(parts) > 0
        self._forms = [(part.shape, part.dtype) for part in parts] if is_plain else []
        self._copies: list[bytes] = []

    def fill(self, samples: Iterator[Any]) -> list[Any]:
        """Take samples up to the first that does not fit, and return that one, if any."""
        kind, keys, forms, keep = self.kind, self._keys, self._forms, self._copies.append
        array, width, count = np.ndarray, len(forms) or -1, 0
        try:
            for sample in samples:  # This runs once a replication, so it calls no helper.
                if type(sample) is not kind or (keys and [*sample] != keys):
                    return [sample]
                parts = sample.values() if keys else sample if kind is tuple else (sample,)
                if len(parts) != width:
                    return [sample]
                place = 0
                for part in parts:
                    if type(part) is not array or (part.shape, part.dtype) != forms[place]:
                        return [sample]
                    keep(part.tobytes())
                    place += 1  # noqa: SIM113
                count += 1
            return []
        finally:
            self.count = count

    def _as_kind(self, parts: Any) -> Any:
        if self.kind is dict:
            return dict(zip(self._keys, parts, strict=True))
        return tuple(parts) if self.kind is tuple else parts[0]

    def _arrays(self) -> list[Any]:
        width, arrays = len(self._forms), []
        for place, (shape, dtype) in enumerate(self._forms):
            content = bytearray().join(self._copies[place : self.count * width : width])
            arrays.append(np.frombuffer(content, dtype).reshape(self.count, *shape))
        return arrays

    def whole(self) -> Any:
        """Return a sample of the same kind, whose arrays have a leading axis of samples."""
        return self._as_kind(self._arrays())

    def samples(self) -> Iterator[Any]:
        return map(self._as_kind, zip(*self._arrays(), strict=True))
