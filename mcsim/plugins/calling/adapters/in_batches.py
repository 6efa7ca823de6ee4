"""Methods that take many samples in one call: the built-in ones, and those marked `batched`."""

from typing import Any

from mcsim.core.binding import Arguments, Batch
from mcsim.core.exceptions import ContractError, InputError
from mcsim.core.streams import RowStreams, block_generator
from mcsim.core.trouble import raise_if_machines
from mcsim.plugins.calling.adapters.call import (
    FAILURES,
    Adapter,
    Call,
    Task,
    first_sample,
    record_failure,
)
from mcsim.plugins.calling.results.outcomes import Outcome
from mcsim.plugins.code.global_generators import seed_globals


class Batched(Adapter):
    """One Generator serves a whole batch."""

    takes_batches = True

    def __init__(self, call: Call) -> None:
        super().__init__(call)
        self.needs_whole_blocks = call.takes_rng or call.seeds_globals

    def _generator(self, key: int, first: int) -> Any:
        return block_generator(key, first)

    def _rng(self, key: int, first: int) -> dict[str, Any]:
        if self.call.seeds_globals:
            seed_globals(key, first)
        return {"rng": self._generator(key, first)} if self.call.takes_rng else {}

    def _ends_the_trial(self, error: BaseException) -> bool:
        return False

    def _data_of_one(self, arguments: Arguments) -> tuple[list[Any], dict[str, Any]]:
        return arguments.positional, arguments.named

    def once(self, task: Task) -> Any:
        positional, named = self._data_of_one(arguments := task.batch.bind(self.call.signature))
        keywords = self.call.keywords(arguments) | self._rng(task.key, task.first)
        return self.call.function(*positional, **named, **keywords)

    def parts_to_repeat(self, rows: int) -> list[tuple[int, int]]:
        return [(0, rows)]

    def compute(self, task: Task, outcome: Outcome, offset: int = 0) -> None:
        """If the batch raises, halve it until the rows at fault stand alone."""
        call, batch, rows = self.call, task.batch, len(task.batch)
        task.cursor[0] = -1 if rows > 1 else offset
        try:
            arguments, keywords = call.bind(batch, outcome)
            keywords |= arguments.named | self._rng(task.key, task.first)
            reader = call.reader(rows)
            columns = reader.read(call.function(*arguments.positional, **keywords))
        except FAILURES as error:
            raise_if_machines(error)
            if self._ends_the_trial(error):
                raise
            if rows == 1 or isinstance(error, ContractError):
                record_failure(outcome, range(offset, offset + rows), error)
                return
            for low, high in ((0, rows // 2), (rows // 2, rows)):
                half = task._replace(batch=batch.rows(slice(low, high)), first=task.first + low)
                self.compute(half, outcome, offset + low)
        else:
            outcome.record(slice(offset, offset + rows), columns, call.component.returns)
            outcome.guesses |= reader.guesses
            self.check_unchanged(batch, arguments, outcome)


class BuiltIn(Batched):
    """Each row has a stream of its own, and the method is trusted to leave its samples alone."""

    def __init__(self, call: Call) -> None:
        super().__init__(call)
        self.needs_whole_blocks = call.seeds_globals

    def _generator(self, key: int, first: int) -> Any:
        return RowStreams(key, first)

    def _ends_the_trial(self, error: BaseException) -> bool:
        return self.call.is_trial and isinstance(error, InputError)

    def _data_of_one(self, arguments: Arguments) -> tuple[list[Any], dict[str, Any]]:
        """Without the axis of samples it says why it has no result."""
        return first_sample(arguments)

    def check_unchanged(self, batch: Batch, arguments: Arguments, outcome: Outcome) -> None:
        pass
