"""Methods that take one sample a call."""

import itertools
from collections.abc import Iterator
from typing import Any

from mcsim.core.binding import Arguments
from mcsim.core.exceptions import ContractError
from mcsim.core.streams import ReplicationGenerator
from mcsim.plugins.calling.adapters.call import (
    FAILURES,
    Adapter,
    Call,
    Task,
    first_sample,
    record_failure,
)
from mcsim.plugins.calling.adapters.gathering import Failure, gather
from mcsim.plugins.calling.results.outcomes import Outcome
from mcsim.plugins.code.global_generators import seed_globals

_IF_NOT_RANDOM = (
    "Give it a parameter `axis` and pass that on, as in stats.ttest_1samp(y, 0, axis=axis): it "
    "then gets many samples in one call. mcsim.inference.linear fits least squares and 2SLS in "
    "that way, and @numba.njit compiles a loop."
)
_IF_RANDOM = (
    "Compile it with @numba.njit, which keeps its random numbers; or mark it @mcsim.batched, and "
    "have it take many samples in one call."
)


class Plain(Adapter):
    """Each replication has a stream of its own."""

    warms_up = False
    _has_run = False

    def __init__(self, call: Call) -> None:
        super().__init__(call)
        self.on_speed = _IF_RANDOM if call.takes_rng or call.seeds_globals else _IF_NOT_RANDOM

    @property
    def _function(self) -> Any:
        return self.call.function

    def once(self, task: Task) -> Any:
        call = self.call
        positional, named = first_sample(arguments := task.batch.bind(call.signature))
        keywords = call.keywords(arguments)
        if call.seeds_globals:
            seed_globals(task.key, task.first)
        if call.takes_rng:
            keywords["rng"] = ReplicationGenerator(task.key).at(task.first)
        return self._function(*positional, **named, **keywords)

    def compute(self, task: Task, outcome: Outcome) -> None:
        try:
            arguments, keywords = self.call.bind(task.batch, outcome)
        except ContractError as error:
            record_failure(outcome, range(outcome.rows), error)
            return
        self._record(task, arguments, keywords, outcome)
        self.check_unchanged(task.batch, arguments, outcome)

    def _record(
        self, task: Task, arguments: Arguments, keywords: dict[str, Any], outcome: Outcome
    ) -> None:
        results = self._results(task, arguments, keywords)
        if not (self.warms_up or self._has_run):
            self._has_run = True
            with outcome.stopwatch.leaving_out(calls=1):
                results = itertools.chain([next(results)], results)
        gather(enumerate(results), self.call, outcome)

    def _results(self, task: Task, arguments: Arguments, keywords: dict[str, Any]) -> Iterator[Any]:
        """Yield each row's result, or its Failure."""
        function, cursor, seeds_globals = self._function, task.cursor.data, self.call.seeds_globals
        streams = ReplicationGenerator(task.key) if self.call.takes_rng else None
        named = [(name, iter(each)) for name, each in arguments.named.items()]
        samples = zip(*arguments.positional, strict=True)
        varies = bool(streams or seeds_globals or named)
        for row, data in enumerate(samples if arguments.positional else [()] * len(task.batch)):
            cursor[0] = row
            if varies:
                for name, each in named:
                    keywords[name] = next(each)
                if streams:
                    keywords["rng"] = streams.at(task.first + row)
                if seeds_globals:
                    seed_globals(task.key, task.first + row)
            try:
                result = function(*data, **keywords) if keywords else function(*data)
            except FAILURES as error:
                result = Failure(error)
            yield result
