"""Methods and DGPs that are compiled with numba. Where no loop compiles, they go one by one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.core.arrays import Array
from mcsim.core.binding import Arguments
from mcsim.core.exceptions import ContractError
from mcsim.plugins.calling.adapters.call import Call, Task
from mcsim.plugins.calling.adapters.compiled_loop import CompiledFunction, Replications
from mcsim.plugins.calling.adapters.dgps import Drawing, PlainDgp
from mcsim.plugins.calling.adapters.gathering import gather
from mcsim.plugins.calling.adapters.one_by_one import Plain
from mcsim.plugins.calling.results.outcomes import Outcome
from mcsim.plugins.calling.stacking import Rows

#: A shorter run of like results is quicker to read one by one.
_SHORTEST_RUN = 8


def _as_rows(each: Any) -> Rows | None:
    if isinstance(each, Rows):
        return None if isinstance(each.stacked, dict) else each
    return Rows(each) if type(each) is np.ndarray and each.dtype.kind in "biufc" else None


class Compiled(Plain):
    warms_up = gains_from_long_batches = True

    def __init__(self, call: Call) -> None:
        super().__init__(call)
        self.on_speed = ""
        self._compiled = CompiledFunction(call.function)

    @property
    def _function(self) -> Any:
        return self._compiled

    def _record(
        self, task: Task, arguments: Arguments, keywords: dict[str, Any], outcome: Outcome
    ) -> None:
        positional = [*map(_as_rows, arguments.positional)]
        named = {name: _as_rows(each) for name, each in arguments.named.items()}
        results = None
        if all(each is not None for each in (*positional, *named.values())):
            key = task.key if self.call.takes_rng else None
            replications = Replications(task.first, outcome.rows, key, task.cursor)
            results = self._compiled.over(positional, keywords | named, replications)
        if results is None:
            super()._record(task, arguments, keywords, outcome)
        else:
            gather(self._unrecorded(results, outcome), self.call, outcome)

    def _unrecorded(
        self, results: Iterator[tuple[int, Any]], outcome: Outcome
    ) -> Iterator[tuple[int, Any]]:
        """Record long runs as batches, and yield the other results."""
        for row, result in results:
            if not isinstance(result, Rows):
                yield row, result
            elif len(result) < _SHORTEST_RUN or not self._record_run(row, result, outcome):
                yield from enumerate(result, row)

    def _record_run(self, row: int, results: Rows, outcome: Outcome) -> bool:
        reader = self.call.reader(len(results))
        try:
            columns = reader.read(results.stacked)
        except ContractError:  # Its advice would be for a batched method.
            return False
        outcome.record(slice(row, row + len(results)), columns, self.call.component.returns)
        outcome.guesses |= reader.guesses
        return True


class CompiledDgp(PlainDgp):
    on_speed = ""

    def __init__(self, drawing: Drawing) -> None:
        self._compiled = CompiledFunction(drawing.function)
        super().__init__(replace(drawing, function=self._compiled))

    def draw(self, stream: int, rows: range, shocks: dict[str, Any], cursor: Array) -> Any:
        replications = Replications(rows.start, len(rows), stream, cursor)
        results = self._compiled.over([], self.drawing.options, replications)
        return super().draw(stream, rows, shocks, cursor) if results is None else dict(results)
