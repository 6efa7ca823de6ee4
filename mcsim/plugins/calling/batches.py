"""Samples of any form: mappings and DataFrames, which have named parts, arrays and objects."""

import copy
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim.core.binding import Arguments, Batch, Signature
from mcsim.core.exceptions import ContractError
from mcsim.legacy.pairs import PAIR, bind_built_in
from mcsim.plugins.calling.results.reading import is_frame
from mcsim.plugins.calling.stacking import Rows

#: In place of a part's name: all of the sample.
WHOLE = None
_IMMUTABLE = (int, float, complex, str, bytes, np.generic)
_PARTS_LISTED = 12


def _is_plain_array(value: Any) -> bool:
    return type(value) is np.ndarray and not value.dtype.hasobject


def private_copy(value: Any) -> Any:
    if _is_plain_array(value):
        return value.copy()
    if type(value) is dict:
        return {key: private_copy(item) for key, item in value.items()}
    return value if isinstance(value, _IMMUTABLE) else copy.deepcopy(value)


def parts_of(sample: Any) -> tuple[str, ...]:
    is_named = isinstance(sample, Mapping) or is_frame(sample)
    names = sample if is_named else getattr(sample, "_fields", ())
    return tuple(name for name in names if isinstance(name, str))


def part(sample: Any, name: str | None) -> Any:
    if name is WHOLE:
        return sample
    return getattr(sample, name) if isinstance(sample, tuple) else sample[name]


def _shape_of(value: Any) -> Any:
    if isinstance(value, list):
        return len(value)
    shape = getattr(value, "shape", None)
    return shape if isinstance(shape, tuple) else None


class _GeneralBatch(Batch):
    """A method takes the parts that its parameters name, or the whole as its first."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @abstractmethod
    def _each(self, name: str | None) -> Iterable[Any]:
        """Copies of a part, one a sample."""

    @abstractmethod
    def _stacked(self, name: str | None) -> Any:
        """A copy of a part, with a leading axis of samples."""

    def bind(self, signature: Signature) -> Arguments:
        if signature.built_in and signature.named[:2] == PAIR:
            self._require(PAIR, signature)
            parts = {name: self._stacked(name) for name in PAIR}
            return bind_built_in(parts, signature)
        sources: dict[str, str | None] = {n: n for n in signature.named if n in self.names}
        first = signature.named[0] if signature.positional else ""
        if not signature.built_in and first not in (*sources, "rng") and (first or not sources):
            sources = {first: WHOLE} | sources
        lacking = [n for n in signature.required if n not in (*sources, *signature.takes)]
        self._require(lacking, signature)
        leading = signature.named[: signature.positional] or ("",)
        count = next((i for i, name in enumerate(leading) if name not in sources), len(leading))
        give = self._stacked if signature.batched else self._each
        positional = [give(sources.pop(name)) for name in leading[:count]]
        if signature.built_in:  # One number a sample must not pass for one series for all.
            arrays = map(np.asanyarray, positional)
            positional = [each[:, None] if each.ndim == 1 else each for each in arrays]
        is_doubtful = self.names and first not in (*self.names, "data", "rng")
        named = {name: give(source) for name, source in sources.items()}
        return Arguments(positional, named, {}, ("whole",) if is_doubtful else ())

    def _require(self, wanted: Iterable[str], signature: Signature) -> None:
        missing = next((name for name in wanted if name not in self.names), None)
        if missing is None:
            return
        problem = (
            f"needs `{missing}`, but the DGP returns {describe_data(self.sample(0))}. "
            f'Return a mapping with that part, as in {{"{missing}": …}}'
        )
        if not signature.built_in:
            problem += (
                f", or rename it in {signature.text}. If it is an option, "
                f"{signature.key}.{missing} has no default; give it a value, or one "
                "of the DGP's with `derive`"
            )
        elif missing not in signature.named[:2]:
            problem += f", or set {signature.key}.{missing}"
        raise ContractError(problem)


def describe_data(sample: Any) -> str:
    if names := parts_of(sample):
        more = ", …" if len(names) > _PARTS_LISTED else ""
        return f"the parts {', '.join(names[:_PARTS_LISTED])}{more}"
    return "one array" if isinstance(sample, np.ndarray) else f"one {type(sample).__name__}"


@dataclass(frozen=True)
class ListedBatch(_GeneralBatch):
    """Samples that were drawn one by one, and have the same parts."""

    samples: list[Any]

    @property
    def names(self) -> tuple[str, ...]:
        return parts_of(self.samples[0])

    def __len__(self) -> int:
        return len(self.samples)

    def rows(self, which: slice) -> "ListedBatch":
        return ListedBatch(self.samples[which])

    def sample(self, row: int) -> Any:
        return self.samples[row]

    def by_shape(self) -> Iterator[tuple[list[int], "ListedBatch"]]:
        names, groups = self.names or (WHOLE,), defaultdict(list)
        for row, sample in enumerate(self.samples):
            groups[tuple(_shape_of(part(sample, name)) for name in names)].append(row)
        for rows in groups.values():
            yield rows, ListedBatch([self.samples[row] for row in rows])

    def _each(self, name: str | None) -> Iterable[Any]:
        return (private_copy(part(sample, name)) for sample in self.samples)

    def _stacked(self, name: str | None) -> Any:
        """Raises ValueError for parts of unequal shapes, which then go one sample a call."""
        first = part(self.samples[0], name)
        if name is WHOLE and isinstance(first, Mapping):
            return {key: self._stacked(key) for key in first}
        is_array = isinstance(first, (np.ndarray, list, *_IMMUTABLE))
        if not is_array and not (hasattr(first, "iloc") and first.ndim == 1):
            return list(self._each(name))
        stack = np.ma.stack if np.ma.isMaskedArray(first) else np.stack
        return private_copy(stack([part(sample, name) for sample in self.samples]))


@dataclass(frozen=True)
class StackedBatch(_GeneralBatch):
    """One array, or a mapping of arrays, with a leading axis of samples."""

    data: Any

    @property
    def as_drawn(self) -> Any:
        return self.data

    @property
    def names(self) -> tuple[str, ...]:
        return parts_of(self.data)

    def __len__(self) -> int:
        return len(next(iter(self.data.values())) if isinstance(self.data, dict) else self.data)

    def _select(self, which: slice | int) -> Any:
        if isinstance(self.data, dict):
            return {name: values[which] for name, values in self.data.items()}
        return self.data[which]

    def rows(self, which: slice) -> "StackedBatch":
        return StackedBatch(self._select(which))

    def sample(self, row: int) -> Any:
        return self._select(row)

    def _each(self, name: str | None) -> Iterable[Any]:
        whole = part(self.data, name)
        if _is_plain_array(whole):
            return whole.copy()
        if type(whole) is dict and all(map(_is_plain_array, whole.values())):
            rows = zip(*private_copy(whole).values(), strict=True)
            return (dict(zip(whole, row, strict=False)) for row in rows)
        return (private_copy(part(self.sample(row), name)) for row in range(len(self)))

    def _stacked(self, name: str | None) -> Any:
        return private_copy(part(self.data, name))


@dataclass(frozen=True)
class CompiledBatch(_GeneralBatch):
    """Samples that a compiled loop drew. They may be named tuples, and hold single numbers."""

    samples: Rows

    @property
    def names(self) -> tuple[str, ...]:
        return parts_of(self.samples.stacked)

    def __len__(self) -> int:
        return len(self.samples)

    def rows(self, which: slice) -> "CompiledBatch":
        return CompiledBatch(self.samples[which])

    def sample(self, row: int) -> Any:
        return next(iter(self.samples[row : row + 1]))

    def _each(self, name: str | None) -> Iterable[Any]:
        return Rows(part(self.samples.stacked, name)).copy()

    def _stacked(self, name: str | None) -> Any:
        rows = Rows(part(self.samples.stacked, name)).copy()
        return list(rows) if isinstance(rows.stacked, tuple) else rows.stacked
