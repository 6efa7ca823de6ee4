"""How samples of any form meet a method's parameters."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

#: A method with this parameter takes many samples at once, unless the study gives it a value.
AXIS = "axis"


def signature_of(function: Any) -> inspect.Signature | None:
    """Look through numba's wrapper. Some compiled functions have no signature."""
    try:
        return inspect.signature(getattr(function, "py_func", function))
    except (TypeError, ValueError):
        return None


def parameters_of(function: Any) -> Mapping[str, inspect.Parameter]:
    signature = signature_of(function)
    return signature.parameters if signature else {}


@dataclass(frozen=True)
class Signature:
    """What a method asks for.

    Attributes
    ----------
    key, text : str
        For messages: its key in a config, and its name with its parameters.
    named : tuple of str
        Every parameter with a name. The first `positional` of them can be given by position.
    variadic : bool
        Whether it takes any number of further arguments by position.
    required : tuple of str
        The parameters that have neither a default nor a value from the study.
    chosen : tuple of str
        The options to which the study gives a value of its own.
    takes : tuple of str
        The facts that it wants from the DGP, if the DGP states them.
    estimates : bool
        Whether it is declared to be an estimator.
    """

    key: str
    text: str
    named: tuple[str, ...]
    positional: int
    variadic: bool
    required: tuple[str, ...]
    chosen: tuple[str, ...]
    takes: tuple[str, ...]
    built_in: bool
    batched: bool
    on_series: bool
    estimates: bool


@dataclass(frozen=True)
class Arguments:
    """A method's data for a batch. A user's method gets copies, so it can harm no other.

    Attributes
    ----------
    positional, named
        For a batched method, the arguments themselves; else each holds one argument a sample.
    facts
        Keyword arguments that are the same for every sample. The method's options beat them.
    guesses
        What was assumed on the way, by the codes of `mcsim.study.assumptions`.
    """

    positional: list[Any]
    named: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    guesses: tuple[str, ...] = ()


class Batch(ABC):
    """Consecutive samples of one form. `facts` are numbers that the DGP worked out for its cell."""

    facts: Mapping[str, float] = MappingProxyType({})

    @property
    def as_drawn(self) -> Any:
        """What a DGP that draws whole batches returned, for its own likelihood."""
        raise NotImplementedError

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def rows(self, which: slice) -> "Batch": ...

    @abstractmethod
    def sample(self, row: int) -> Any:
        """Return one sample, to compare or to show."""

    @abstractmethod
    def bind(self, signature: Signature) -> Arguments:
        """Raise ContractError if the method asks for what these samples do not have."""

    def by_shape(self) -> Iterator[tuple[Sequence[int], "Batch"]]:
        """Yield each set of samples that can be stacked, after their rows."""
        yield range(len(self)), self

    def unusable(self) -> dict[int, str]:
        """Return the rows that no method may see, and why."""
        return {}

    def needed_by(self, signature: Signature) -> "Batch":
        """Return as little as a method needs, to send to another process."""
        return self

    def changed_by(self, signature: Signature, arguments: Arguments) -> list[str]:
        """Name the arguments that a method has changed in place, where that is forbidden."""
        return []
