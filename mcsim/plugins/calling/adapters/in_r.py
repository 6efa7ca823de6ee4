"""Methods and DGPs written in R. A batch goes there in one message, and R loops over it."""

from collections.abc import Iterable, Iterator
from typing import Any, cast

import numpy as np

from mcsim.core.arrays import Array
from mcsim.core.binding import Arguments
from mcsim.core.exceptions import ContractError
from mcsim.plugins.calling.adapters.call import FAILURES, Call, Task
from mcsim.plugins.calling.adapters.dgps import DgpAdapter
from mcsim.plugins.calling.adapters.gathering import Failure
from mcsim.plugins.calling.adapters.one_by_one import Plain
from mcsim.plugins.calling.results.outcomes import Crash
from mcsim.plugins.isolation.child_process import IDLE
from mcsim.plugins.isolation.r.function import RFunction, Row, seeds_for
from mcsim.plugins.isolation.r.process import RError
from mcsim.plugins.isolation.recovery import in_parts

_ADVICE = (
    "mcsim seeds R's generator for each replication, so do not call set.seed(), and keep nothing "
    "from call to call, as with <<-."
)


def _listed(samples: Iterable[Any]) -> Any:
    return samples if isinstance(samples, np.ndarray) else list(samples)


def _values(
    function: RFunction, arguments: Arguments, seeds: Array, cursor: Array, **reading: bool
) -> Iterator[Any]:
    """Yield each row's value or Failure. If R crashes, the other rows go to a new one."""
    positional = [*map(_listed, arguments.positional)]
    named = {name: _listed(each) for name, each in arguments.named.items()}

    def attempt(low: int, high: int) -> list[Row]:
        cursor[0] = IDLE  # Starting R and its packages is no part of a replication.
        function.script.prepare()
        return function.run(
            [each[low:high] for each in positional],
            {name: each[low:high] for name, each in named.items()},
            arguments.facts,
            seeds[low:high],
            lambda row: cursor.fill(low + row),
            **reading,
        )

    try:
        parts = sorted(in_parts(len(seeds), attempt), key=lambda part: part[0])
    except (ContractError, RError) as error:
        yield from [Failure(error)] * len(seeds)
        return
    for first, part in parts:
        for row, own in enumerate(
            [Row(None, Crash(part), [])] if isinstance(part, str) else part, first
        ):
            cursor[0] = row
            try:
                value = function.value_of(own)
            except FAILURES as error:
                value = Failure(error)
            yield value


class InR(Plain):
    warms_up, on_randomness = True, _ADVICE

    def __init__(self, call: Call) -> None:
        super().__init__(call)
        self.on_speed = "R takes one sample a call; a method in Python can take many, with `axis`."

    def _results(self, task: Task, arguments: Arguments, keywords: dict[str, Any]) -> Iterator[Any]:
        function = cast(RFunction, self.call.function)
        seeds = seeds_for(task.key, range(task.first, task.first + len(task.batch)))
        own = Arguments(arguments.positional, arguments.named, keywords)
        return _values(function, own, seeds, task.cursor, estimates=self.call.signature.estimates)

    def once(self, task: Task) -> Any:
        arguments = task.batch.bind(self.call.signature)
        (result,) = self._results(task, arguments, self.call.keywords(arguments))
        if isinstance(result, Failure):
            raise result.error.with_traceback(None)
        return result


class DgpInR(DgpAdapter):
    on_speed = "R draws one sample a call; a DGP in Python can draw many, with @mcsim.batched."
    on_randomness = _ADVICE

    def draw(
        self, stream: int, rows: range, shocks: dict[str, Any], cursor: Array
    ) -> Iterator[Any]:
        function = cast(RFunction, self.drawing.function)
        arguments = Arguments([], {}, self.drawing.options)
        return _values(function, arguments, seeds_for(stream, rows), cursor, is_sample=True)
