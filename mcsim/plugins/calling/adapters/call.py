"""The record of how a method is called, and what every adapter of a method does."""

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from mcsim.core.arrays import Array
from mcsim.core.binding import AXIS, Arguments, Batch, Signature, signature_of
from mcsim.core.exceptions import ContractError, describe
from mcsim.core.markers import is_batched, is_on_series
from mcsim.core.trouble import raise_if_machines
from mcsim.legacy import conventions
from mcsim.plugins.calling.leftovers import rows_to_repeat
from mcsim.plugins.calling.results.outcomes import BREACH, ERROR, Crash, Outcome
from mcsim.plugins.calling.results.reading import ResultReader
from mcsim.study.assumptions import NAMESAKE, OWN_DEFAULT
from mcsim.study.component import Component

#: Where a row's failure is recorded and the next row goes on. A script may call sys.exit().
FAILURES = (Exception, SystemExit)
OTHER_SOURCES = (
    "Code that draws from np.random or random can be marked @mcsim.global_random. If it draws "
    "nothing else, it keeps something from call to call, as in a file."
)


def read_signature(function: Any, component: Component, options: dict[str, Any]) -> Signature:
    anything = inspect.Parameter("data", inspect.Parameter.VAR_POSITIONAL)
    signature = signature_of(function)
    parameters = [*signature.parameters.values()] if signature else [anything]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    supplied = [*options, "rng", *{AXIS}.intersection(component.takes)]
    required = [p.name for p in named if p.default is p.empty and p.name not in supplied]
    if component.is_built_in:
        needed = conventions.needed_despite_default([p.name for p in named])
        required += [name for name in needed if name not in options]
    return Signature(
        key=f"tests.{component.name}",
        text=f"{component.name}({', '.join(p.name for p in named)})",
        named=tuple(p.name for p in named),
        positional=sum(p.kind is not p.KEYWORD_ONLY for p in named),
        variadic=any(p.kind is p.VAR_POSITIONAL for p in parameters),
        required=tuple(required),
        chosen=tuple(name for name in options if name != "alternative"),
        takes=tuple(component.takes),
        built_in=component.is_built_in,
        batched=is_batched(function),
        on_series=is_on_series(function),
        estimates=component.returns == "estimate",
    )


@dataclass(frozen=True)
class Call:
    """One variant of a method, with all that decides how it is called.

    Attributes
    ----------
    seeds_globals : bool
        Whether it, or code among its options, draws from the global generators.
    is_trial : bool
        In the trial, bad options raise InputError, and a forbidden change to a sample is noted.
    """

    function: Callable[..., Any]
    component: Component
    signature: Signature
    options: dict[str, Any]
    seeds_globals: bool
    is_trial: bool

    @property
    def takes_rng(self) -> bool:
        return "rng" in self.component.takes

    def reader(self, rows: int | None = None) -> ResultReader:
        is_declared = "returns" not in self.component.guesses
        return ResultReader(self.component.returns, rows, self.signature.built_in, is_declared)

    def filled(self, arguments: Arguments) -> list[str]:
        """Name the parameters that get data."""
        count = min(len(arguments.positional), self.signature.positional)
        return [*self.signature.named[:count], *arguments.named]

    def keywords(self, arguments: Arguments) -> dict[str, Any]:
        """Return what every call on a batch gets beside its data and `rng`."""
        signature, keywords = self.signature, arguments.facts | self.options
        filled = self.filled(arguments)
        if twice := [name for name in signature.chosen if name in filled]:
            raise ContractError(f"gets {twice[0]} from the DGP, so it cannot be an option too")
        if lacking := [name for name in signature.required if name not in (*filled, *keywords)]:
            raise ContractError(
                f"needs `{lacking[0]}`, which the DGP does not give, and {signature.key}."
                f"{lacking[0]} has no default; give it a value"
            )
        return {name: value for name, value in keywords.items() if name not in filled}

    def bind(self, batch: Batch, outcome: Outcome) -> tuple[Arguments, dict[str, Any]]:
        """Return a batch's data and keywords, and note what had to be guessed."""
        arguments = batch.bind(self.signature)
        outcome.guesses.update(arguments.guesses)
        keywords = self.keywords(arguments)
        for kind, _, name in (code.partition(":") for code in self.component.guesses):
            if kind == NAMESAKE and name not in (*self.filled(arguments), *keywords):
                outcome.guesses.add(f"{OWN_DEFAULT}:{name}")
        return arguments, keywords


class Task(NamedTuple):
    """The replications from `first` on. `key` names the method's random numbers in their cell.

    An adapter notes in `cursor` the row that it has reached, or −1 for all at once.
    """

    batch: Batch
    key: int
    first: int
    cursor: Array


class Adapter(ABC):
    """Calls methods that are written in one way.

    Attributes
    ----------
    needs_whole_blocks : bool
        Whether its random numbers depend on which other samples share a batch.
    takes_batches : bool
        Whether one call computes many samples.
    warms_up : bool
        Whether it needs a call on one sample before it can be timed. If not, it leaves its first
        call off the stopwatch.
    checks_batches : bool
        Whether it compares its batches with single samples, and so can object to them.
    gains_from_long_batches : bool
        Whether it is so quick that the cost of starting a batch matters.
    on_randomness : str
        What to tell the author of code whose random numbers are out of mcsim's hands.
    on_speed : str
        The step that would make the method faster.
    """

    needs_whole_blocks = takes_batches = checks_batches = gains_from_long_batches = False
    warms_up = True
    on_speed = ""
    on_randomness = (
        "If it needs random numbers, give it an argument `rng` and draw them from that. "
        + OTHER_SOURCES
    )

    def __init__(self, call: Call) -> None:
        self.call = call

    def with_call(self, call: Call) -> "Adapter":
        """Return it for new copies of the options, with whatever it has compiled."""
        other = copy.copy(self)
        other.call = call
        return other

    @abstractmethod
    def compute(self, task: Task, outcome: Outcome) -> None:
        """Record each row's result or failure."""

    @abstractmethod
    def once(self, task: Task) -> Any:
        """Return the function's own result for a batch of one sample, or raise what it raises."""

    def parts_to_repeat(self, rows: int) -> list[tuple[int, int]]:
        """Return the starts and lengths of the parts of a batch that would show leftover state."""
        return [(row, 1) for row in rows_to_repeat(rows)]

    def check_unchanged(self, batch: Batch, arguments: Arguments, outcome: Outcome) -> None:
        if self.call.is_trial:
            for name in batch.changed_by(self.call.signature, arguments):
                outcome.note(BREACH, f"changed {name} in place; work on {name}.copy()", [0])


def first_sample(arguments: Arguments) -> tuple[list[Any], dict[str, Any]]:
    positional = [next(iter(each)) for each in arguments.positional]
    return positional, {name: next(iter(each)) for name, each in arguments.named.items()}


def record_failure(outcome: Outcome, rows: Iterable[int], error: BaseException) -> None:
    raise_if_machines(error)
    if isinstance(error, ContractError):
        outcome.note(BREACH, str(error), rows)
    else:
        outcome.note(ERROR, str(error) if isinstance(error, Crash) else describe(error), rows)
