"""Calls a method on samples, whichever way it is written. Built-in methods come this way too."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

import numpy as np

from mcsim.core.arrays import Array
from mcsim.core.binding import Batch
from mcsim.core.exceptions import InputError
from mcsim.core.streams import digest
from mcsim.plugins.calling.adapters.call import Call, Task, read_signature
from mcsim.plugins.calling.adapters.ways import adapter_for
from mcsim.plugins.calling.leftovers import Repeat, Watch, restart_clock
from mcsim.plugins.calling.results.outcomes import ERROR, WARNING, Outcome
from mcsim.plugins.calling.results.true_values import add_true_value
from mcsim.plugins.calling.sameness import ROUNDING, same_results
from mcsim.plugins.calling.sampling import Drawn, Sampler
from mcsim.plugins.code.global_generators import restoring_globals
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.plugins.code.state import State
from mcsim.study.component import Component
from mcsim.study.estimands import estimand_of
from mcsim.study.fields import by_result
from mcsim.study.scenario import Scenario

#: Computes a batch, given the key of its stream and its first replication.
Runner = Callable[[Batch, int, int], Outcome]
_FEW_NUMBERS = 100


class Method:
    """One variant of a test or an estimator, ready to be called.

    Attributes
    ----------
    cursor : array of one integer
        The row being computed, for whoever must find out where a crash happened.
    checking : bool
        In the first tiny batch: bad options raise InputError, and so does a change to the sample
        where its form forbids one.
    fewest_rows, seconds_a_cell : int, float
        For estimates of cost: how many rows a timing needs, and the time to prepare for a cell.
    """

    fewest_rows, seconds_a_cell = 1, 0.0
    _gives_few_numbers = False

    def __init__(
        self,
        component: Component,
        registry: CodeRegistry,
        checking: bool = False,
        watch: Watch | None = None,
    ) -> None:
        self.component, self.checking = component, checking
        self.function: Callable[..., Any] = registry.load(component)
        self.cursor: Array = np.zeros(1, np.int64)
        self._registry, self.code = registry, registry.code_of(component)
        self._seeds_globals = registry.uses_global_random(component)
        self._options = registry.arguments(component)
        if "alternative" not in component.takes and "alternative" not in component.defaults:
            self._options.pop("alternative", None)
        self.signature = read_signature(self.function, component, self._options)
        call = Call(
            self.function, component, self.signature, self._options, self._seeds_globals, checking
        )
        self._identity = digest(component.identity())
        self._adapter = adapter_for(call, registry.objections.get(self._identity, ""))
        self._is_cold = self._adapter.warms_up and not checking
        self.on_randomness = self._adapter.on_randomness
        self._watch = watch if self.code else None
        self._state = State({f"its option `{name}`": v for name, v in self._options.items()})

    @property
    def needs_whole_blocks(self) -> bool:
        return self._adapter.needs_whole_blocks

    @property
    def takes_batches(self) -> bool:
        return self._adapter.takes_batches

    @property
    def checks_batches(self) -> bool:
        return self._adapter.checks_batches

    @property
    def takes_long_batches(self) -> bool:
        """Only once its results have been seen to take little memory."""
        return self._adapter.gains_from_long_batches and self._gives_few_numbers

    @property
    def on_speed(self) -> str:
        """The change to its code that would make it faster, if that code is the user's."""
        return self._adapter.on_speed if self.component.is_plug_in else ""

    def object_to_batches(self, reason: str) -> None:
        """Have every worker call it on one sample at a time."""
        self._registry.objections[self._identity] = reason
        self._adapter = adapter_for(self._adapter.call, reason)

    @property
    def unpacks(self) -> tuple[str, ...]:
        """Its first two parameters, if both wait for data."""
        leading = self.signature.named[: min(self.signature.positional, 2)]
        return leading if sum(name in self.signature.required for name in leading) == 2 else ()

    def _task(self, batch: Batch, stream: int, first: int) -> Task:
        # Options are left out, so that the variants of one test are compared on the same draws.
        return Task(batch, digest(stream, self.component.stream_name), first, self.cursor)

    def call_once(
        self, batch: Batch, stream: int, first: int, show_warning: Callable[..., None]
    ) -> Any:
        """Return the function's own result for a batch of one sample."""
        with self._running(show_warning):
            return self._adapter.once(self._task(batch, stream, first))

    def over(self, drawn: Drawn, sampler: Sampler, run: Runner | None = None) -> Outcome:
        """Compute some replications of a scenario. `run` may do so in another process."""
        outcome = Outcome(len(drawn.span))
        for row, text in drawn.faults.items():
            outcome.note(ERROR, text, [row])
        for row, batch in drawn.batches.items():
            own = (run or self)(batch, sampler.stream, drawn.span[row])
            self._gives_few_numbers = not own.vectors and 0 < len(own.columns) <= _FEW_NUMBERS
            if self.component.estimand is not None:
                self._add_true_values(own, sampler.scenario, batch)
            if own.rows == outcome.rows:
                return own
            outcome.absorb(own, row)
        return outcome

    def _add_true_values(self, outcome: Outcome, scenario: Scenario, batch: Batch) -> None:
        for result, fields in by_result(outcome.columns).items():
            if (estimand := estimand_of(self.component, result)) is None:
                continue
            try:
                add_true_value(outcome, result, fields, estimand, scenario, batch.facts)
            except InputError as error:
                if self.checking:
                    raise InputError(f"{self.signature.key}.estimand: {error}") from None
                outcome.note(WARNING, f"has no true value: {error}", [0])

    def __call__(self, batch: Batch, stream: int, first: int) -> Outcome:
        """Compute the rows of `batch`, which are the replications from `first` on."""
        compute = partial(self._compute, batch, stream, first)
        if not self._watch:
            return compute()
        repeats = partial(self._repeats, batch, stream, first)
        who = f"the test {self.component.name}"
        return self._watch.run(who, (id(self), stream), self._state, compute, repeats)

    def _repeats(self, batch: Batch, stream: int, first: int, outcome: Outcome) -> Iterator[Repeat]:
        def again(start: int, rows: int) -> Outcome | None:
            restart_clock(self.cursor)
            anew = Method(self.component, self._registry)
            anew._adapter = self._adapter.with_call(anew._adapter.call)
            anew._is_cold = False
            own = anew(batch.rows(slice(start, start + rows)), stream, first + start)
            return None if own.never_works else own

        for part in self._adapter.parts_to_repeat(len(batch)):
            yield Repeat(outcome.cut(*part), partial(again, *part), _agree_closely)

    def _compute(self, batch: Batch, stream: int, first: int) -> Outcome:
        if self._is_cold:  # A first call imports and compiles, and must not be timed.
            self._is_cold = False
            self._compute(batch.rows(slice(1)), stream, first)
        outcome = Outcome(len(batch))
        with self._recording_warnings(outcome), outcome.stopwatch.timing(len(batch)):
            self._adapter.compute(self._task(batch, stream, first), outcome)
        return outcome

    @contextmanager
    def _running(self, show_warning: Callable[..., None]) -> Iterator[None]:
        with (
            self._registry.running(self.code, show_warning),
            restoring_globals(self._seeds_globals),
        ):
            yield

    def _recording_warnings(self, outcome: Outcome) -> AbstractContextManager[None]:
        def record(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
            text = " ".join(str(message).split())
            outcome.note(WARNING, f"{category.__name__}: {text}", [max(int(self.cursor[0]), 0)])

        return self._running(record)


def _agree_closely(a: Outcome, b: Outcome | None) -> bool:
    return b is not None and same_results(a, b, ROUNDING)
