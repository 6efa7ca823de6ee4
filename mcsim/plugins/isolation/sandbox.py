"""Runs users' code in a child process, so that a crash or a hang costs only its replication."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mcsim.core.binding import Batch
from mcsim.core.exceptions import ContractError, InputError
from mcsim.plugins.calling.leftovers import Leftover, Watch
from mcsim.plugins.calling.methods import Method
from mcsim.plugins.calling.results.outcomes import ERROR, Outcome
from mcsim.plugins.calling.sampling import Drawn, Sampler, Unpacking, dgp_fault
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.plugins.isolation.child_process import ChildProcess, Lost
from mcsim.plugins.isolation.recovery import failure_of, in_parts
from mcsim.study.scenario import Scenario


class Sandbox:
    """`method` returns a variant's method and `watch` its watch, in the child as in the parent."""

    def __init__(
        self,
        method: Callable[[int], Method],
        registry: CodeRegistry,
        time_limit: float | None = None,
        shows_stack: bool = False,
        watch: Callable[[], Watch] | None = None,
    ) -> None:
        self._method, self._registry, self._watch = method, registry, watch
        self.child = ChildProcess(self._answer, time_limit, shows_stack)
        self._sampler: Sampler | None = None
        self._first_row = 0

    @property
    def row(self) -> int:
        """The row of the batch that the child has reached; negative if that is not known."""
        row = int(self.child.cursor[0])
        return row + self._first_row if row >= 0 else row

    def _answer(self, is_watched: bool, task: str, *arguments: Any) -> Any:
        if self._watch:
            self._watch().is_on = is_watched
        try:
            return getattr(self, task)(*arguments), self._registry.files
        except Leftover as leftover:
            return leftover, self._registry.files

    def _ask(self, task: Callable[..., Any], *arguments: Any) -> Any:
        is_watched = self._watch is not None and self._watch().is_on
        result, files = self.child(is_watched, task.__name__, *arguments)
        self._registry.files.absorb(files)
        if isinstance(result, Leftover):
            raise result
        return result

    def _apply_here(self, variant: int, batch: Batch, stream: int, first: int) -> Outcome:
        method = self._method(variant)
        method.cursor = self.child.cursor
        method.cursor[0] = -1
        return method(batch, stream, first)

    def apply(self, variant: int, batch: Batch, stream: int, first: int) -> Outcome:
        batch = batch.needed_by(self._method(variant).signature)
        outcome = Outcome(len(batch))

        def attempt(low: int, high: int) -> Outcome:
            some, self._first_row = batch.rows(slice(low, high)), low
            return self._ask(self._apply_here, variant, some, stream, first + low)

        for row, result in in_parts(outcome.rows, attempt):
            if isinstance(result, Outcome):
                outcome.absorb(result, row)
            else:
                outcome.note(ERROR, result, [row])
        return outcome

    def _draw_here(self, scenario: Scenario, unpacks: Unpacking, block: range, span: range) -> Any:
        # Scenarios that differ only in a value's type are equal, but their keys are not.
        sampler = self._sampler
        if sampler is None or (sampler.scenario, sampler.scenario.key) != (scenario, scenario.key):
            watch = self._watch() if self._watch else None
            sampler = self._sampler = Sampler(scenario, self._registry, unpacks, watch=watch)
        sampler.cursor = self.child.cursor
        sampler.cursor[0] = -1
        try:
            return sampler.draw(block, span, {})
        except (InputError, ContractError) as error:
            return error
        except Exception as error:  # Another kind may not survive pickling.
            return ContractError(dgp_fault(error).removeprefix("the DGP "))

    def draw(self, sampler: Sampler, block: range, span: range) -> Drawn:
        """A DGP that draws whole blocks loses a whole block."""
        self._first_row = 0
        ask = partial(self._ask, self._draw_here, sampler.scenario, sampler.unpacks, block)
        batches, faults = dict[int, Batch](), dict[int, str]()
        try:
            parts = (
                [(0, ask(span))]
                if sampler.draws_blocks
                else in_parts(len(span), lambda low, high: ask(span[low:high]))
            )
        except Lost as lost:
            raise ContractError(failure_of(lost)) from None
        for first, result in parts:
            if isinstance(result, Exception):
                raise result
            if isinstance(result, str):
                faults[first] = f"the DGP {result}"
            else:
                batches |= {first + row: batch for row, batch in result.batches.items()}
                faults |= {first + row: text for row, text in result.faults.items()}
        return Drawn(span, dict(sorted(batches.items())), dict(sorted(faults.items())))
