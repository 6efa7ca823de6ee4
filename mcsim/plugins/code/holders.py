"""The places in which code can keep something between calls. Each remembers its first content."""

import functools
import gc
import operator
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from types import MemberDescriptorType
from typing import Any

import numpy as np

_MEMOISED: Any = type(functools.cache(len))
_UNBOUND = object()


def _same_objects(a: list[Any], b: list[Any]) -> bool:
    return len(a) == len(b) and all(map(operator.is_, a, b))


def _is_changeable(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_is_changeable, value))
    return bool(holder_of(value)) or (hasattr(value, "__dict__") and not callable(value))


class Holder(ABC):
    """`name` is what a message calls it. `content` is shallow, so what it holds needs its own."""

    def __init__(self, owner: Any, name: str) -> None:
        self.owner, self.name = owner, name
        self.first = self.content()

    @abstractmethod
    def content(self) -> Any: ...

    @abstractmethod
    def fill(self, content: Any) -> None: ...

    def holds(self, content: Any) -> bool:
        return _same_objects(self.content(), content)

    @property
    def is_changed(self) -> bool:
        return not self.holds(self.first)

    def reset(self) -> None:
        self.fill(self.first)

    def members(self) -> Iterable[Any]:
        """What it held at first."""
        return self.first


class Items(Holder):
    """A list, a set, a deque or a bytearray."""

    def content(self) -> list[Any]:
        return list(self.owner)

    def fill(self, content: list[Any]) -> None:
        self.owner.clear()
        (self.owner.update if isinstance(self.owner, set) else self.owner.extend)(content)

    def holds(self, content: list[Any]) -> bool:
        if isinstance(self.owner, set):
            return self.owner == set(content)
        return super().holds(content)


class Entries(Holder):
    """A dict, which may be that of an object's attributes."""

    def content(self) -> list[Any]:
        return [*self.owner, *self.owner.values()]

    def fill(self, content: list[Any]) -> None:
        self.owner.clear()
        for key, value in zip(content, content[len(content) // 2 :], strict=False):
            self.owner[key] = value


class Attributes(Holder):
    """Those of a class, or an object's slots."""

    def _names(self) -> list[str]:
        if isinstance(self.owner, type):
            return [name for name in vars(self.owner) if not name.startswith(("__", "_abc_"))]
        members = (item for kind in type(self.owner).__mro__ for item in vars(kind).items())
        slots = (name for name, member in members if isinstance(member, MemberDescriptorType))
        return [name for name in slots if hasattr(self.owner, name)]

    def content(self) -> list[Any]:
        names, is_class = self._names(), isinstance(self.owner, type)
        values = (vars(self.owner)[k] if is_class else getattr(self.owner, k) for k in names)
        return [*names, *values]

    def fill(self, content: list[Any]) -> None:
        wanted = dict(zip(content, content[len(content) // 2 :], strict=False))
        for name in set(self._names()) - wanted.keys():
            delattr(self.owner, name)
        for name, value in wanted.items():
            setattr(self.owner, name, value)


class Variable(Holder):
    """A global, whose owner is its namespace and its name; or the cell of a closure."""

    def content(self) -> list[Any]:
        if isinstance(self.owner, tuple):
            return [self.owner[0].get(self.owner[1], _UNBOUND)]
        with suppress(ValueError):
            return [self.owner.cell_contents]
        return [_UNBOUND]

    def fill(self, content: list[Any]) -> None:
        (value,) = content
        if not isinstance(self.owner, tuple):
            self.owner.cell_contents = value
            if value is _UNBOUND:
                del self.owner.cell_contents
        elif value is _UNBOUND:
            self.owner[0].pop(self.owner[1], None)
        else:
            self.owner[0][self.owner[1]] = value


class Cache(Variable):
    """A variable with a function under `functools.cache`, whose results a caller may change."""

    @staticmethod
    def fits(value: Any) -> bool:
        return isinstance(value, _MEMOISED)

    @property
    def is_changed(self) -> bool:
        return super().is_changed or any(map(_is_changeable, self._content_of_cache()))

    def _content_of_cache(self) -> list[Any]:
        """Only the garbage collector can look into it. Its last dict is the table itself."""
        (function,) = self.first
        held = [each for each in gc.get_referents(function) if each is not vars(function)]
        table = next((each for each in reversed(held) if type(each) is dict), {})
        return [*table.values(), *(each for each in held if each is not table)]

    def reset(self) -> None:
        """An empty copy stands in, since a cache that was emptied cannot be filled back."""
        (function,) = self.first
        self.fill([functools.lru_cache(**function.cache_parameters())(function.__wrapped__)])


class Numbers(Holder):
    """An array."""

    def content(self) -> Any:
        return self.owner.copy()

    def fill(self, content: Any) -> None:
        with suppress(ValueError):  # It has been reshaped, or locked.
            self.owner[...] = content

    def holds(self, content: Any) -> bool:
        return bool(self.owner.tobytes() == content.tobytes())

    def members(self) -> Iterable[Any]:
        return self.first.flat if self.first.dtype == object else ()


class Frame(Holder):
    """A DataFrame or a Series."""

    def content(self) -> Any:
        return self.owner.copy()

    def fill(self, content: Any) -> None:
        vars(self.owner).update(vars(content.copy()))

    def holds(self, content: Any) -> bool:
        return bool(self.owner.equals(content))

    def members(self) -> Iterable[Any]:
        return ()


def holder_of(value: Any) -> type[Holder] | None:
    """Return the kind of holder that a container of data is."""
    if isinstance(value, dict):
        return Entries
    if isinstance(value, list | set | deque | bytearray):
        return Items
    if isinstance(value, np.ndarray):
        return Numbers if value.flags.writeable and not isinstance(value, np.memmap) else None
    return Frame if hasattr(type(value), "iloc") else None
