"""Methods with a parameter `axis`, as in SciPy, which get many samples in one call.

What a sample gives alone is what counts. A batch is only a quicker way to it, so some rows of each
batch are computed alone too, and so is every row that fails or warns.
"""

import tracemalloc
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.core.arrays import Array, Integers
from mcsim.core.binding import AXIS, Batch, parameters_of
from mcsim.core.exceptions import ContractError, describe
from mcsim.core.streams import ReplicationGenerator
from mcsim.core.trouble import raise_if_machines
from mcsim.plugins.calling.adapters.call import FAILURES, Call, Task, record_failure
from mcsim.plugins.calling.adapters.gathering import Failure, gather
from mcsim.plugins.calling.adapters.one_by_one import Plain
from mcsim.plugins.calling.adapters.spot_checks import agree, rows_to_check
from mcsim.plugins.calling.results.outcomes import BREACH, ERROR, WARNING, Outcome
from mcsim.plugins.code.global_generators import seed_globals
from mcsim.study.assumptions import ONE_BY_ONE

#: The most memory that a call on a batch should take, with its samples.
BYTES_A_BATCH = 64_000_000
#: Fewer samples go one by one, since the checks would cost much of what is gained.
SMALLEST_BATCH = 16
_REPLICATIONS_IN_TRIAL, _ROWS_FOR_FORM, _LONGEST_ERROR = 100, 8, 150
_ARRAY_LIKE = (int, float, str, list, np.generic, np.ndarray)

_RANDOM = (
    "it draws random numbers, and each replication has its own. Marked @mcsim.batched, it would "
    "get batches, with one generator for each"
)
_DIFFERS = (
    "a sample's result in a batch differs from its result alone. Give `axis` to every step; and "
    "where SciPy chooses a `method` from the data, name one"
)
#: Unlike the other reasons, it may hold in one cell alone.
MOSTLY_NOTED = "most of its samples fail or warn, and each of those is computed alone"


def _for_each_row(result: Any, rows: int) -> Any:
    """Repeat the fields that are the same for all samples, such as `df`."""
    if not isinstance(result, Mapping):
        return result
    repeated = dict(result)
    for name, value in result.items():
        if isinstance(value, Mapping):
            repeated[name] = _for_each_row(value, rows)
        elif isinstance(value, _ARRAY_LIKE) and np.shape(value)[:1] != (rows,):
            repeated[name] = np.broadcast_to(value, (rows, *np.shape(value)))
    return repeated


@contextmanager
def _warnings_aside(outcome: Outcome) -> Iterator[dict[Any, Any]]:
    usual, outcome.notes = outcome.notes, {}
    try:
        yield outcome.notes
    finally:
        outcome.notes = usual


class AlongAxis(Plain):
    """`objection` is why it gets no batches, if that is known already."""

    warms_up = True

    def __init__(self, call: Call, objection: str = "") -> None:
        parameter = parameters_of(call.function)[AXIS]
        self._default = parameter.default
        if parameter.default is parameter.empty:
            call = replace(call, options=call.options | {AXIS: -1})
        super().__init__(call)
        self._objection = _RANDOM if call.takes_rng or call.seeds_globals else objection
        self.takes_batches = self.checks_batches = not self._objection
        self.gains_from_long_batches, self.on_speed = not self._objection, ""
        self._checked_in_full: set[tuple[int, int, int]] = set()
        #: Whether it works only with a leading axis of samples; None until a call has worked.
        self._needs_leading_axis: bool | None = None
        self._rows_that_fit: dict[int, int] = {}

    def _axis_in_batch(self) -> int:
        if type(self._default) is not int:
            return -1
        if self._default < 0 or self._needs_leading_axis:
            return self._default
        return self._default + 1

    def _with_leading_axis(self, batch: Batch, **more: Any) -> Any:
        arguments = batch.bind(replace(self.call.signature, batched=True))
        keywords = self.call.keywords(arguments) | {AXIS: self._axis_in_batch()} | more
        return self.call.function(*arguments.positional, **arguments.named, **keywords)

    def _read(self, result: Any, rows: int) -> Outcome:
        outcome, reader = Outcome(rows), self.call.reader(rows)
        columns = reader.read(_for_each_row(result, rows))
        outcome.record(slice(None), columns, self.call.component.returns)
        outcome.guesses = reader.guesses
        return outcome

    def _alone(self, task: Task, row: int) -> Any:
        """Return the function's own result for one sample."""
        one = task._replace(batch=task.batch.rows(slice(row, row + 1)), first=task.first + row)
        task.cursor[0] = row
        if not self._needs_leading_axis:
            return super().once(one)
        if self.call.seeds_globals:
            seed_globals(one.key, one.first)
        rng = {"rng": ReplicationGenerator(one.key).at(one.first)} if self.call.takes_rng else {}
        return self._with_leading_axis(one.batch, **rng)

    def _in_either_form(self, task: Task, row: int) -> Any:
        """Try a sample as it is, and then as a batch of one. The first form that works is kept."""
        errors = []
        for needs_leading_axis in (False, True):
            self._needs_leading_axis = needs_leading_axis
            try:
                return self._alone(task, row)
            except FAILURES as error:
                errors.append(error)
        self._needs_leading_axis = None
        lacks_axis = isinstance(errors[0], IndexError) and not isinstance(errors[1], IndexError)
        raise errors[1] if lacks_axis else errors[0]

    def once(self, task: Task) -> Any:
        return self._in_either_form(task, 0)

    def _find_form(self, task: Task, outcome: Outcome) -> None:
        with outcome.stopwatch.leaving_out(), _warnings_aside(outcome):
            for row in range(min(outcome.rows, _ROWS_FOR_FORM)):
                try:
                    self._in_either_form(task, row)
                    return
                except FAILURES as error:
                    raise_if_machines(error)

    def _results_alone(self, task: Task, rows: Iterable[int]) -> Iterator[tuple[int, Any]]:
        for row in rows:
            try:
                result = self._alone(task, row)
            except FAILURES as error:
                result = Failure(error)
            yield row, result

    def _record_alone(self, task: Task, rows: Integers, outcome: Outcome) -> None:
        results = self._results_alone(task, rows.tolist())
        if not self._needs_leading_axis:
            gather(results, self.call, outcome)
            return
        for row, result in results:
            try:
                if isinstance(result, Failure):
                    raise result.error
                outcome.absorb(self._read(result, 1), row)
            except FAILURES as error:
                record_failure(outcome, [row], error)

    def _most_rows(self, batch: Batch, outcome: Outcome) -> int:
        """The memory that one sample takes is measured, since a method may need n² numbers."""
        parts = batch.rows(slice(1)).bind(replace(self.call.signature, batched=True))
        arrays = (*parts.positional, *parts.named.values())
        size = sum(getattr(each, "nbytes", 0) for each in arrays).bit_length()
        if size not in self._rows_that_fit:
            with outcome.stopwatch.leaving_out(), _warnings_aside(outcome):
                peak = max(self._peak_bytes(batch.rows(slice(1))), 2**size)
            # A power of two, so that the batches are the same from run to run.
            self._rows_that_fit[size] = 2 ** max((BYTES_A_BATCH // peak).bit_length() - 1, 0)
        return self._rows_that_fit[size]

    def _peak_bytes(self, one: Batch) -> int:
        was_tracing = tracemalloc.is_tracing()
        try:
            with suppress(*FAILURES):
                self._with_leading_axis(one)  # It may import or compile.
            tracemalloc.start()
            tracemalloc.reset_peak()
            before, _ = tracemalloc.get_traced_memory()
            with suppress(*FAILURES):
                self._with_leading_axis(one)
            return tracemalloc.get_traced_memory()[1] - before
        finally:
            if not was_tracing:
                tracemalloc.stop()

    def _batches(self, task: Task, outcome: Outcome) -> Iterator[tuple[Integers, Batch]]:
        """Yield batches that can be stacked and that fit in memory, after their rows."""
        for rows, batch in task.batch.by_shape():
            task.cursor[0] = -1
            most = self._most_rows(batch, outcome) if len(rows) >= SMALLEST_BATCH else 1
            if most >= SMALLEST_BATCH:
                for places in np.array_split(np.arange(len(rows)), -(-len(rows) // most)):
                    yield np.asarray(rows)[places], batch.rows(slice(places[0], places[-1] + 1))

    def _compute_together(
        self, task: Task, rows: Integers, batch: Batch, outcome: Outcome, is_done: Array
    ) -> None:
        """A batch that raises or warns is halved, and what is left of it goes one by one."""
        task.cursor[0], together, fault = -1, None, ""
        with _warnings_aside(outcome) as warnings:
            try:
                together = self._read(self._with_leading_axis(batch), len(rows))
            except FAILURES as error:
                fault = str(error) if isinstance(error, ContractError) else describe(error)
        if together and not warnings:
            self._keep_if_right(task, rows, batch, together, outcome, is_done)
        elif len(rows) >= 2 * SMALLEST_BATCH:
            for half in (slice(len(rows) // 2), slice(len(rows) // 2, None)):
                if not self._objection:
                    self._compute_together(task, rows[half], batch.rows(half), outcome, is_done)
        elif fault:
            self._record_alone(task, rows, outcome)
            is_done[rows] = True
            if not np.isin(rows, outcome.noted_rows(ERROR, BREACH)).any():
                self._objection = f"it fails on a batch: {fault[:_LONGEST_ERROR].rstrip('.')}"

    def _keep_if_right(
        self,
        task: Task,
        rows: Integers,
        batch: Batch,
        together: Outcome,
        outcome: Outcome,
        is_done: Array,
    ) -> None:
        sound = np.setdiff1d(np.arange(len(rows)), together.noted_rows(ERROR, BREACH, WARNING))
        if not sound.size:
            return
        with outcome.stopwatch.leaving_out():
            is_new = (
                these := (task.key, task.first + int(rows[0]), len(rows))
            ) not in self._checked_in_full
            if self.call.is_trial and task.first < _REPLICATIONS_IN_TRIAL and is_new:
                self._checked_in_full.add(these)
                checked = sound
            else:
                checked = rows_to_check(batch, together, sound)
            self._record_alone(task, rows[checked], outcome)
            is_done[rows[checked]] = True
            is_noted = np.isin(rows[checked], outcome.noted_rows(ERROR, BREACH, WARNING)).any()
            if is_noted or not agree(together.at(checked), outcome.at(rows[checked])):
                self._objection = _DIFFERS
                return
        outcome.fill(rows[sound], together.at(sound))
        is_done[rows[sound]] = True

    def compute(self, task: Task, outcome: Outcome) -> None:
        try:
            arguments, _ = self.call.bind(task.batch.rows(slice(1)), outcome)
            is_given_by_dgp = AXIS in self.call.filled(arguments)
        except ContractError as error:
            record_failure(outcome, range(outcome.rows), error)
            return
        if is_given_by_dgp:
            super().compute(task, outcome)
            return
        if self._needs_leading_axis is None:
            self._find_form(task, outcome)
        is_done = np.zeros(outcome.rows, bool)
        for rows, batch in self._batches(task, outcome) if not self._objection else ():
            self._compute_together(task, rows, batch, outcome, is_done)
            if self._objection:
                break
        if self._needs_leading_axis or is_done.any():
            self._record_alone(task, np.flatnonzero(~is_done), outcome)
        else:
            super().compute(task, outcome)
        noted = set(outcome.noted_rows(ERROR, WARNING))
        is_mostly_noted = len(noted) > max(outcome.rows / 2, SMALLEST_BATCH)
        if self._objection or is_mostly_noted:
            outcome.guesses.add(f"{ONE_BY_ONE}:{self._objection or MOSTLY_NOTED}")
