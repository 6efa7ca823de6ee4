"""Draws the samples of a scenario, the same whichever replications are asked for."""

import copy
import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mcsim.core.arrays import Array, Floats, unmasked
from mcsim.core.binding import Batch
from mcsim.core.exceptions import ContractError, describe, naming_key
from mcsim.core.interfaces import RecordedDGP
from mcsim.core.samples import Sample
from mcsim.core.trouble import raise_if_machines
from mcsim.legacy.dgp_inputs import build_input
from mcsim.legacy.pairs import PAIR, PairBatch
from mcsim.plugins.calling.adapters.dgps import Drawing
from mcsim.plugins.calling.adapters.gathering import Failure
from mcsim.plugins.calling.adapters.ways import dgp_adapter_for
from mcsim.plugins.calling.batches import (
    CompiledBatch,
    ListedBatch,
    StackedBatch,
    parts_of,
    private_copy,
)
from mcsim.plugins.calling.leftovers import Leftover, Repeat, Watch, restart_clock, rows_to_repeat
from mcsim.plugins.calling.results.outcomes import Crash
from mcsim.plugins.calling.sameness import same_data
from mcsim.plugins.calling.stacking import Rows, Stack
from mcsim.plugins.code import pickling
from mcsim.plugins.code.global_generators import restoring_globals
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.plugins.code.state import State
from mcsim.study.component import Component
from mcsim.study.scenario import Scenario
from mcsim.study.value_types import untyped

#: A block of replications has one random stream and is always drawn whole. Blocks start at powers
#: of ten and then at multiples of the full size, so that short runs draw little.
FULL_BLOCK, _FIRST_BLOCK, _VALUES_IN_BLOCK = 1000, 100, 300_000
_BYTES_AT_ONCE, _FEW = 50_000_000, 4
_BYTES_IN_LONG_BATCH, _LONGEST_BATCH = 4_000_000, 10_000

#: A sample's type, and its parts' names or shapes.
_Form = tuple[type, tuple[Any, ...]]
#: The first two parameters of each method that takes two arguments.
Unpacking = frozenset[tuple[str, ...]]

#: Starts the fault of a DGP that is not of the form that it must be.
MISSHAPEN = "the DGP returned"

_warned: set[tuple[Any, ...]] = set()


def blocks(start: int, stop: int, n: int) -> Iterator[range]:
    """Yield the blocks that hold replications `start` to `stop` − 1 of samples of size n."""
    size = next(
        size for size in (FULL_BLOCK, 100, 10, 1) if size * n <= _VALUES_IN_BLOCK or size == 1
    )
    for low in range(start - start % size, stop, size):
        edges = (0, _FIRST_BLOCK, size) if low == 0 and size > _FIRST_BLOCK else (low, low + size)
        for block in map(range, edges, edges[1:]):
            if block.start < stop and start < block.stop:
                yield block


def _show_once(show: Callable[..., None], message: Warning, *details: Any) -> None:
    """A DGP's warnings belong to no result, so they go where the session's do."""
    if (place := details[:3]) not in _warned:
        _warned.add(place)
        show(message, *details)


def dgp_fault(error: BaseException) -> str:
    raise_if_machines(error)
    if isinstance(error, ContractError | Crash):
        return f"the DGP {error}"
    return f"the DGP raised {describe(error)}"


@dataclass(frozen=True)
class Drawn:
    """Some replications: the usable in batches, by their first rows, and why the others are not."""

    span: range
    batches: dict[int, Batch]
    faults: dict[int, str]

    @classmethod
    def of(cls, span: range, batches: dict[int, Batch], faults: dict[int, str]) -> "Drawn":
        """Cut out the rows that the batches themselves find unusable."""
        usable, faults = {}, dict(faults)
        for first, batch in batches.items():
            unusable = batch.unusable()
            faults |= {first + row: text for row, text in unusable.items()}
            for low, high in itertools.pairwise([-1, *sorted(unusable), len(batch)]):
                if low + 1 < high:
                    usable[first + low + 1] = (
                        batch.rows(slice(low + 1, high)) if unusable else batch
                    )
        return cls(span, usable, faults)

    @property
    def facts(self) -> Mapping[str, float]:
        return next((batch.facts for batch in self.batches.values()), {})

    def by_row(self) -> dict[int, Any]:
        rows = ((first, row, b) for first, b in self.batches.items() for row in range(len(b)))
        return {first + row: batch.sample(row) for first, row, batch in rows}

    def sample(self, row: int) -> Any:
        """Return None if that row has none."""
        starts = (first for first, b in self.batches.items() if first <= row < first + len(b))
        return next((self.batches[first].sample(row - first) for first in starts), None)

    def samples(self) -> Iterator[Any]:
        for batch in self.batches.values():
            yield from map(batch.sample, range(len(batch)))


class Sampler:
    """One scenario's DGP, whether a class or a user's function. Building it checks the options.

    If any method `unpacks`, a list, an array or a named tuple of two may be a pair.
    With `draw_apart`, a user's code draws in another process.
    """

    def __init__(
        self,
        scenario: Scenario,
        registry: CodeRegistry,
        unpacks: Unpacking = frozenset(),
        draw_apart: Callable[["Sampler", range, range], Drawn] | None = None,
        watch: Watch | None = None,
    ) -> None:
        self.scenario, self.unpacks, dgp = scenario, unpacks, scenario.dgp
        self._registry, self.code = registry, registry.code_of(*scenario.components)
        self._draw_apart = draw_apart if self.code else None
        self.seeds_globals = registry.uses_global_random(*scenario.components)
        self.stream, self._arguments = scenario.stream, registry.arguments(dgp)
        drawing = Drawing(registry.load(dgp), self._arguments, self.seeds_globals, dgp.is_plug_in)
        self.cursor: Array = np.zeros(1, np.int64)
        self._watch = watch if self.code else None
        kept = {f"its option `{name}`": value for name, value in self._arguments.items()}
        with self._running():
            drawing.seed_globals(self.stream, "set-up", 0)
            for group, component in scenario.inputs.items():
                if component:
                    make, arguments = registry.load(component), registry.arguments(component)
                    with naming_key(group, list(component.options)):
                        self._arguments[group] = build_input(make, component, arguments)
                    kept |= {f"{group}.{name}": value for name, value in arguments.items()}
                    kept[f"an attribute of {component.name}"] = self._arguments[group]
            with naming_key("dgp", list(dgp.options)):
                self._adapter = dgp_adapter_for(drawing)
        self.draws_blocks, self._dgp = self._adapter.draws_blocks, self._adapter.instance
        self.on_randomness, self.on_speed = self._adapter.on_randomness, self._adapter.on_speed
        self._state = State(kept | {"one of its attributes": self._dgp} if self._watch else {})

    @contextmanager
    def _running(self) -> Iterator[None]:
        if not self.code:
            yield
            return
        show = partial(_show_once, warnings.showwarning)
        with self._registry.running(self.code, show), restoring_globals(self.seeds_globals):
            yield

    @cached_property
    def _as_told(self) -> Component:
        """The DGP with copies of its options, some of which methods get, and flags for words."""
        dgp = self.scenario.dgp
        flags = {name: value for name, value in self._arguments.items() if name in dgp.flags}
        return replace(dgp, options=untyped(dgp.options) | flags)

    def elsewhere(self, changes: dict[str, Any], seed: int) -> "Sampler":
        """Return the DGP with other options, and another seed."""
        dgp = replace(self.scenario.dgp.with_options(changes), shared=[], effects=[])
        scenario = replace(self.scenario, dgp=dgp, seed=seed)
        if changes or self.code:
            return self.of(scenario)
        # A built-in depends on its options alone, and may have worked long to calibrate them.
        reseeded = copy.copy(self)
        reseeded.scenario, reseeded.stream = scenario, scenario.stream
        return reseeded

    def at_null(self) -> "Sampler":
        return self.of(self.scenario.at_null())

    def of(self, scenario: Scenario) -> "Sampler":
        return Sampler(scenario, self._registry, self.unpacks, self._draw_apart)

    def values_at(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Return every option as the DGP gets it, after some changes."""
        dgp = self.scenario.dgp
        rest = {k: v for k, v in dgp.options.items() if k not in self._arguments} | changes
        return self._arguments | {k: self._registry.argument(dgp, k, v) for k, v in rest.items()}

    def own_log_likelihoods(self, samples: Any, points: Sequence[dict[str, Any]]) -> Floats:
        """For a built-in DGP that knows its likelihood."""
        return self._dgp.log_likelihoods(samples.as_drawn, points)

    def own_ranges(self, stated: Any) -> Any:
        """Let such a DGP add to the nuisance parameters."""
        return self._dgp.nuisance_ranges(stated)

    def check_replications(self, count: int) -> None:
        if isinstance(self._dgp, RecordedDGP):
            self._dgp.check_replications(count)

    @property
    def is_apart(self) -> bool:
        """Whether it draws in a child process."""
        return self._draw_apart is not None

    def spans(self, wanted: range) -> list[range]:
        """Cut replications so that each part fits in memory, however large the samples are."""
        if self.draws_blocks or len(wanted) <= _FEW:
            step = FULL_BLOCK
        else:
            step = min(max(_BYTES_AT_ONCE // self._bytes_a_sample, 1), _LONGEST_BATCH)
        return [wanted[start : start + step] for start in range(0, len(wanted), step)]

    @property
    def longest_batch(self) -> int:
        """The replications that it can draw at once, across blocks, within a processor's cache."""
        if self.draws_blocks:
            return 0
        return min(_BYTES_IN_LONG_BATCH // self._bytes_a_sample, _LONGEST_BATCH)

    @cached_property
    def _bytes_a_sample(self) -> int:
        try:
            return len(pickling.dumps(next(self.draw(range(1), range(1), {}).samples())))
        except Leftover:
            raise
        except Exception:
            return _BYTES_AT_ONCE // FULL_BLOCK

    def draw(self, block: range, span: range, shocks: dict[str, Any]) -> Drawn:
        """Return some replications of a block. A DGP that draws whole blocks may raise.

        `shocks` is a cache for the block, common to the scenarios of one stream.
        """
        if self._draw_apart:
            return self._draw_apart(self, block, span)
        draw = partial(self._draw, block, span, shocks)
        if not self._watch:
            return draw()
        who, repeats = f"the DGP {self.scenario.dgp.name}", partial(self._repeats, block)
        return self._watch.run(who, self.scenario.key, self._state, draw, repeats)

    def _repeats(self, block: range, drawn: Drawn) -> Iterator[Repeat]:
        def at(rows: list[int], some: Drawn) -> list[Any]:
            """Copies, since a DGP may fill the same arrays again."""
            return [private_copy(some.sample(row)) for row in rows]

        def again(span: range, rows: list[int]) -> list[Any] | None:
            restart_clock(self.cursor)
            fresh = Sampler(self.scenario, self._registry, self.unpacks).draw(block, span, {})
            return at(rows, fresh) if fresh.batches else None

        rows, span = rows_to_repeat(len(drawn.span)), drawn.span
        if self.draws_blocks:
            yield Repeat(at(rows, drawn), partial(again, span, rows), same_data)
        else:
            for row in rows:
                yield Repeat(at([row], drawn), partial(again, span[row : row + 1], [0]), same_data)

    def _draw(self, block: range, span: range, shocks: dict[str, Any]) -> Drawn:
        with self._running():
            rows = block if self.draws_blocks else span
            data = self._adapter.draw(self.stream, rows, shocks, self.cursor)
            if self.draws_blocks:
                return self._part_of(data, block, span)
            if isinstance(data, dict):
                return self._from_loop(span, data)
            return self._gather(span, data)

    def _from_loop(self, span: range, drawn: dict[int, Any]) -> Drawn:
        """Samples that differ in shape are gathered like those of a plain DGP."""
        faults = {row: dgp_fault(f.error) for row, f in drawn.items() if isinstance(f, Failure)}
        runs = {row: run for row, run in drawn.items() if isinstance(run, Rows)}
        shapes = {tuple(array.shape[1:] for array in run.arrays) for run in runs.values()}
        if len(shapes) == 1 and len(runs) + len(faults) == len(drawn):
            with suppress(ContractError):  # Below, it becomes a fault of each row.
                return Drawn.of(span, {row: self._of_run(r) for row, r in runs.items()}, faults)
        samples = (each if isinstance(each, Rows) else [each] for each in drawn.values())
        return self._gather(span, itertools.chain.from_iterable(samples))

    def _of_run(self, run: Rows) -> Batch:
        if not self._is_pair(next(iter(run[:1]))):
            return CompiledBatch(run)
        y, x = run.stacked if isinstance(run.stacked, tuple) else run.stacked.swapaxes(0, 1)
        return PairBatch.of_function(y, x, self._as_told)

    def _part_of(self, data: Any, block: range, span: range) -> Drawn:
        rows = slice(span.start - block.start, span.stop - block.start)
        if isinstance(data, list) and len(data) == len(block) and not self._is_stacked_pair(data):
            return self._gather(span, iter(data[rows]))
        return Drawn.of(span, {0: self._as_batch(data, len(block)).rows(rows)}, {})

    def draw_or_fail(self, block: range, span: range, shocks: dict[str, Any]) -> Drawn:
        try:
            return self.draw(block, span, shocks)
        except Leftover:
            raise
        except Exception as error:
            return Drawn(span, {}, dict.fromkeys(range(len(span)), dgp_fault(error)))

    def _is_pair(self, data: Any, is_stacked: bool = False) -> bool:
        if isinstance(data, tuple) and not parts_of(data):
            if len(data) != 2:
                raise ContractError(
                    f"returned {len(data)} values. Name them in a mapping, as in "
                    '{"y": y, "x": x, "z": z}; a method then takes those that it names'
                )
            return True
        is_sequence = isinstance(data, tuple | list) or (type(data) is np.ndarray and data.ndim > 1)
        if not (self.unpacks and is_sequence and len(data) == 2):
            return False
        if names := parts_of(data):  # By place they could be swapped, or fit no regression.
            y, x = (np.shape(each) for each in data)
            return names[::-1] not in self.unpacks and len(y) == 1 + is_stacked and x[: len(y)] == y
        return True

    def _is_stacked_pair(self, data: list[Any]) -> bool:
        return len(data) == 2 and bool(self.unpacks) and all(np.ndim(each) > 1 for each in data)

    def _as_batch(self, data: Any, size: int) -> Batch:
        if isinstance(data, Sample):
            return PairBatch(data)
        is_pair = self._is_pair(data, is_stacked=True)
        if is_pair:
            arrays = dict(zip(PAIR, map(unmasked, data), strict=True))
        elif isinstance(data, Mapping) or (isinstance(data, tuple) and parts_of(data)):
            arrays = dict(
                data if isinstance(data, Mapping) else zip(parts_of(data), data, strict=True)
            )
        else:
            arrays = {"its array": data}
        arrays = {name: np.asanyarray(values) for name, values in arrays.items()}
        wrong = [name for name, values in arrays.items() if values.shape[:1] != (size,)]
        if wrong or not arrays:
            found = f"{wrong[0]} with shape {arrays[wrong[0]].shape}" if wrong else "nothing"
            raise ContractError(
                f"returned {found}, but it is batched: every array needs a first axis of "
                f"size = {size} samples. A list of that many samples will do too"
            )
        if is_pair:
            first, second = arrays.values()
            return PairBatch.of_function(first, second, self._as_told)
        return StackedBatch(arrays["its array"] if [*arrays] == ["its array"] else arrays)

    def _snapshot(self, sample: Any) -> tuple[_Form, Any]:
        """Return a sample's form, and a copy, since a DGP may fill the same arrays again."""
        if self._is_pair(sample):
            pair = np.array(unmasked(sample[0])), np.array(unmasked(sample[1]))
            return (PairBatch, (pair[0].shape, pair[1].shape)), pair
        if sample is None:
            raise ContractError('returned None. Return the sample, as in {"y": y, "x": x}')
        try:
            return (type(sample), parts_of(sample)), private_copy(sample)
        except (TypeError, RecursionError) as error:
            raise ContractError(f"returned a sample that cannot be copied: {error}") from None

    def _gather(self, span: range, samples: Iterator[Any]) -> Drawn:
        stack = Stack(first := next(samples))
        misfits = stack.fill(itertools.chain([first], samples))
        if not misfits and stack.kind is tuple:
            with suppress(ContractError):  # The runs below make it a fault of each row.
                y, x = stack.whole()
                return Drawn.of(span, {0: PairBatch.of_function(y, x, self._as_told)}, {})
        elif not misfits and not self._is_pair(first):
            return Drawn.of(span, {0: StackedBatch(stack.whole())}, {})
        return self._in_runs(span, itertools.chain(stack.samples(), misfits, samples))

    def _in_runs(self, span: range, drawn: Iterator[Any]) -> Drawn:
        """Make a batch of each run of samples of one form."""
        runs: list[tuple[int, _Form, list[Any]]] = []
        faults: dict[int, str] = {}
        for row, sample in enumerate(drawn):
            if type(sample) is Failure:
                faults[row] = dgp_fault(sample.error)
                continue
            try:
                form, sample = self._snapshot(sample)
            except Exception as error:
                faults[row] = dgp_fault(error)
                continue
            if not runs or form != runs[-1][1] or row - 1 in faults:
                runs.append((row, form, []))
            runs[-1][2].append(sample)
        batches: dict[int, Batch] = {}
        for first, (kind, _), samples in runs:
            try:
                batches[first] = self._pairs(samples) if kind is PairBatch else ListedBatch(samples)
            except ContractError as error:
                faults |= dict.fromkeys(range(first, first + len(samples)), dgp_fault(error))
        return Drawn.of(span, batches, faults)

    def _pairs(self, samples: list[Any]) -> Batch:
        first, second = zip(*samples, strict=True)
        return PairBatch.of_function(first, second, self._as_told)
