"""The contract check: tries a DGP and its methods on a few samples, and names what is wrong."""

import operator
import random
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from mcsim.core.exceptions import ContractError, InputError, describe, naming_key
from mcsim.core.trouble import raise_if_machines
from mcsim.plugins.calling.adapters.along_axis import SMALLEST_BATCH
from mcsim.plugins.calling.batches import describe_data
from mcsim.plugins.calling.methods import Method
from mcsim.plugins.calling.results.outcomes import BREACH, ERROR, OVERDUE, Outcome
from mcsim.plugins.calling.results.shape_checks import check_vectors
from mcsim.plugins.calling.sameness import ROUNDING, same_data, same_results
from mcsim.plugins.calling.sampling import FULL_BLOCK, MISSHAPEN, Drawn, Sampler, blocks
from mcsim.plugins.code.global_generators import global_state, restoring_globals

TRIAL_ROWS = 4
#: The rows that are tried before giving up on code that runs into the time limit.
SLOW_ROWS = 10
_MOST_ROWS, _SECONDS_A_CHECK = 100, 0.1
_SECONDS_FOR_BATCH = 2.0
_ROWS_FOR_RARE_EVENTS, _SECONDS_FOR_RARE_EVENTS = 20_000, 1.0


def _unwatched(*_: Any) -> AbstractContextManager[None]:
    return nullcontext()


class Trial:
    """The first replications of one scenario. `apply` runs a method on samples.

    `most_rows` bounds what is tried without need, where each replication may wait for a time limit.
    Samples are drawn within `watching`.
    """

    most_rows = FULL_BLOCK

    def __init__(
        self, sampler: Sampler, where: str, apply: Callable[[Method, Drawn], Outcome]
    ) -> None:
        self.sampler, self.where, self.apply = sampler, where, apply
        self.name, self.at = sampler.scenario.dgp.name, f" at {where}" if where else ""
        self.block = next(blocks(0, 1, sampler.scenario.sample_size))
        self.watching: Callable[[Sampler, range], AbstractContextManager[Any]] = _unwatched
        self._drawn: dict[range, Drawn] = {}
        self._shocks: dict[str, object] = {}

    def draw(self, span: range) -> Drawn:
        if span not in self._drawn:
            try:
                with self.watching(self.sampler, span):
                    self._drawn[span] = self.sampler.draw(self.block, span, self._shocks)
            except InputError:
                raise
            except ContractError as error:
                raise InputError(f"the DGP {self.name} {error}") from None
            except Exception as error:
                raise_if_machines(error)
                raise InputError(f"the DGP {self.name} raised {describe(error)}") from None
        return self._drawn[span]

    def span(self, rows: int, start: int = 0) -> range:
        return self.sampler.spans(self.block[start : start + rows])[0]

    def run(self, method: Method, rows: int, start: int = 0) -> Outcome:
        drawn, component = self.draw(self.span(rows, start)), method.component
        with naming_key(f"tests.{component.name}", [*component.options], self.where):
            outcome = self.apply(method, drawn)
        check_vectors(outcome, component)
        return outcome

    def check_dgp(self) -> None:
        drawn, at = self.draw(self.span(TRIAL_ROWS)), self.at
        for fault in drawn.faults.values():
            if fault.startswith(MISSHAPEN):
                raise InputError(fault.replace("DGP", f"DGP {self.name}", 1))
        if not drawn.batches:
            is_slow = OVERDUE in drawn.faults[0]
            more = self.draw(self.span(SLOW_ROWS if is_slow else len(self.block)))
            if not more.batches and len(more.span) > 1:
                raise InputError(f"every trial sample of {self.name} failed{at}: {more.faults[0]}")
        started = time.perf_counter()
        self._check_repeats(drawn)
        if self.sampler.code and (rows := self._affordable_rows(started)) > TRIAL_ROWS:
            self._check_repeats(self.draw(self.span(rows)))

    def _affordable_rows(self, started: float) -> int:
        """Randomness may escape in a few samples only, so as many are tried as cost little."""
        rows = int(TRIAL_ROWS * _SECONDS_A_CHECK / (time.perf_counter() - started))
        return min(rows, _MOST_ROWS, self.most_rows)

    def _check_repeats(self, drawn: Drawn) -> None:
        again = self.sampler.draw_or_fail(self.block, drawn.span, {})
        first, second = drawn.by_row(), again.by_row()
        faults = drawn.faults.items() ^ again.faults.items()
        fails_by_chance = any(
            (row in first or row in second) and OVERDUE not in text for row, text in faults
        )
        if fails_by_chance or not all(
            same_data(first[k], second[k]) for k in first.keys() & second
        ):
            raise InputError(
                f"{self.name} gave two different samples from one seed. "
                + self.sampler.on_randomness
            )

    def _with_another_seed(self) -> Sampler:
        return self.sampler.elsewhere({}, self.sampler.scenario.seed + 1)

    def _varies(self, other: Sampler, block: range, span: range) -> bool:
        """A batched DGP with a seed of its own varies within a block, but repeats the block."""
        own, others = (
            each.draw_or_fail(block, span, {}).by_row() for each in (self.sampler, other)
        )
        if own.keys() != others.keys() or not own:
            return True
        first = next(iter(own.values()))
        by_row = len(own) == 1 or not all(same_data(first, each, False) for each in own.values())
        return by_row and not all(same_data(own[row], others[row], False) for row in own)

    def never_varies(self) -> bool:
        """Whether a user's DGP repeats itself. A rare event gets a second or so to show."""
        if not self.sampler.code:
            return False
        other, deadline = self._with_another_seed(), time.monotonic() + _SECONDS_FOR_RARE_EVENTS
        if self._varies(other, self.block, self.span(TRIAL_ROWS)):
            return False
        for block in blocks(0, _ROWS_FOR_RARE_EVENTS, self.sampler.scenario.sample_size):
            for span in self.sampler.spans(block):
                if self._varies(other, block, span):
                    return False
                if time.monotonic() > deadline:
                    return True
        return True

    def fixes_global_seed(self) -> bool:
        """Whether a global generator ends in one state, wherever it began and whatever the seed."""
        if not self.sampler.code:
            return False
        ends = []
        with restoring_globals(True):
            for start, sampler in enumerate((self.sampler, self._with_another_seed())):
                np.random.seed(start)  # noqa: NPY002
                random.seed(start)
                sampler.draw_or_fail(self.block, self.span(1), {})
                ends.append(global_state())
        return any(map(operator.eq, *ends))

    def check_method(self, method: Method, is_thorough: bool = False) -> Outcome:
        """Return its outcome on the trial's samples. If `is_thorough`, more are tried twice."""
        outcome, name = self.run(method, TRIAL_ROWS), method.component.name
        for text in outcome.texts(BREACH):
            hint = (
                f" If that is a statistic, set tests.{name}.returns=statistic (or =estimate); or "
                'return a mapping, as in {"estimate": b, "se": s}.'
            )
            raise InputError(f"the test {name} {text}." + (hint if "outside" in text else ""))
        if method.signature.built_in or not outcome.columns:
            return outcome
        started = time.perf_counter()
        repeats = same_results(outcome, self.run(method, outcome.rows))
        seconds_a_row = (time.perf_counter() - started) / outcome.rows
        rows = self._affordable_rows(started) if is_thorough else 0
        if (
            repeats
            and method.checks_batches
            and seconds_a_row * SMALLEST_BATCH < _SECONDS_FOR_BATCH
        ):
            # The trial computes each row of a batch alone too, and notes any difference.
            outcome.guesses |= self.run(method, max(rows, SMALLEST_BATCH)).guesses
        if repeats and rows > TRIAL_ROWS:
            repeats = same_results(self.run(method, rows), self.run(method, rows))
        if not repeats:
            raise InputError(
                f"the test {name} gave two different answers for one sample. "
                + method.on_randomness
            )
        if outcome.rows > 1 and not method.needs_whole_blocks:
            rest = self.run(method, outcome.rows - 1, start=1)
            if not same_results(outcome.cut(1, outcome.rows - 1), rest, ROUNDING):
                raise InputError(f"the test {name} lets one sample's answer depend on the others")
        return outcome

    def explain_failure(self, method: Method, outcome: Outcome) -> tuple[str, bool]:
        """Say why a method never works, and whether that is surely a mistake."""
        signature = method.signature
        cause = min(outcome.texts(ERROR, BREACH), key=lambda text: text.startswith("the DGP"))
        problem = f"the test {method.component.name} failed on every trial sample: {cause}"
        if "alternative" in cause and "alternative" in method.component.takes:
            key = f"tests.{method.component.name}.alternative"
            problem += f". If it has words of its own for a side, set one, as in {key}=smaller"
        if "whole" not in outcome.guesses:
            return problem, False
        data = describe_data(next(self.draw(self.span(outcome.rows)).samples()))
        return (
            f"{problem}. The DGP returns {data}. {signature.text} does not start with one of them, "
            "so it got them all as its first argument; name the parts that it needs",
            True,
        )


def check_variation(trials: list[Trial]) -> list[str]:
    """Refuse a DGP that never varies. Return warnings of one that may vary too little."""
    constant, warnings = [trial for trial in trials if trial.never_varies()], []
    for trial in constant:
        fault = f"the DGP {trial.name} gives the same sample in every replication"
        if all(other in constant for other in trials if other.name == trial.name):
            raise InputError(f"{fault}. {trial.sampler.on_randomness}")
        warnings.append(f"{fault}{trial.at}, so the standard errors there say nothing")
    for name, trial in {trial.name: trial for trial in trials}.items():
        if trial.fixes_global_seed():
            warnings.append(
                f"the DGP {name} sets a fixed global seed, so whatever it draws from np.random or "
                "random is the same in every replication. Unless that is meant, draw it from `rng`"
            )
    return warnings
