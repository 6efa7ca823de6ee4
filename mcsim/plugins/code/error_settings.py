"""Warning filters and NumPy's handling of floating-point errors, as data that can travel."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np


def _full_name(category: type) -> str:
    return vars(category).get("stands_for") or f"{category.__module__}.{category.__qualname__}"


class _ByName(type):
    def __subclasscheck__(cls, other: type) -> bool:
        return _full_name(cls) in map(_full_name, other.__mro__)


@cache
def _category(name: str) -> type:
    """Matches a class of warnings without importing it, which a worker may not be able to do."""
    return _ByName(name.rpartition(".")[2], (Warning,), {"stands_for": name})


@dataclass
class ErrorSettings:
    """`filters` are as in `warnings.filters`, but name their category. `floats` is for seterr."""

    filters: list[tuple[Any, ...]] = field(default_factory=list)
    floats: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def now(cls) -> "ErrorSettings":
        return cls([*map(_portable, warnings.filters)], dict(np.geterr()))

    def __or__(self, other: "ErrorSettings") -> "ErrorSettings":
        """The first prevails."""
        return ErrorSettings(self.filters + other.filters, other.floats | self.floats)

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """A warning that is neither ignored nor an error is shown each time, to be counted."""
        with warnings.catch_warnings(), np.errstate(**self.floats):
            warnings.resetwarnings()
            warnings.simplefilter("always")
            warnings.filters[:0] = [  # type: ignore[index]
                (action if action in ("error", "ignore") else "always", text, _category(of), *rest)
                for action, text, of, *rest in self.filters
            ]
            yield


def _portable(entry: tuple[Any, ...]) -> tuple[Any, ...]:
    action, text, category, *rest = entry
    return action, text, _full_name(category) if isinstance(category, type) else "", *rest


@contextmanager
def noting_settings() -> Iterator[ErrorSettings]:
    """Yield settings that are filled, at the end, with those that were made meanwhile."""
    made, filters, floats = ErrorSettings(), list(warnings.filters), np.geterr()
    yield made
    made.filters = [_portable(f) for f in warnings.filters if all(f is not old for old in filters)]
    made.floats = dict(np.geterr().items() - floats.items())
