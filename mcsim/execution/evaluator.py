"""Computes one unit of work and writes its file. Every back end ends up here."""

import itertools
import math
import os
import re
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from mcsim.config.request import Request
from mcsim.core.arrays import Array
from mcsim.core.binding import Batch
from mcsim.core.exceptions import RunError
from mcsim.core.process import megabytes
from mcsim.core.stopwatch import Stopwatch
from mcsim.core.trouble import NO_FILE_SERVER, MachineTrouble, raising_machine_trouble
from mcsim.execution import stalls
from mcsim.execution.installation import computing_libraries, system
from mcsim.execution.stalls import Call, Watchdog
from mcsim.execution.unit_in_hand import UnitInHand, about_stall
from mcsim.execution.unit_results import UnitResults, unit_of
from mcsim.plugins.calling.envelopes import method_for
from mcsim.plugins.calling.leftovers import Leftover, Watch
from mcsim.plugins.calling.methods import Method
from mcsim.plugins.calling.results.outcomes import ERROR, WARNING, Outcome, wording
from mcsim.plugins.calling.sampling import Drawn, Sampler, Unpacking, blocks
from mcsim.plugins.isolation import child_process
from mcsim.plugins.isolation.sandbox import Sandbox
from mcsim.store.coverage import Work
from mcsim.store.file_log import STUDY, content_digest
from mcsim.store.units import Header, Note, encode, unit_name
from mcsim.study.component import Component
from mcsim.study.fields import as_numbers
from mcsim.study.grid import NONE, Grid
from mcsim.study.scenario import Scenario
from mcsim.study.versions import Pin, pins_of

_SAMPLERS_KEPT = 256  # A DGP may have worked to set its options or find its true values.
_SUMMARY_SLICE = 2_000_000  # Values held at once on the way to counts.
_WORTH_COUNTING = 1000  # Replications in a unit, beside which its counts take little room.
_FEW_SAMPLES = 4
_PAUSES = (0.5, 2.0)  # Seconds before each further try of a unit.
_NOT_FOUND = re.compile("(?i)not ?found|no such file|ImportError|PermissionError|OSError")

Kept = TypeVar("Kept")
#: The keys of the variants that this process has called. A first call imports and loads kernels.
_WARM: set[Any] = set()


def name_of(grid: Grid, work: Work) -> str:
    variants = [grid.variant_keys[variant] for variant in work.variants]
    return unit_name(grid.keys[work.scenarios], variants, work.start, work.stop)


def _rounded(seconds: float) -> float | None:
    return None if math.isnan(seconds) else float(f"{seconds:.3g}")


def _types_under_usual_keys(components: list[Component]) -> dict[str, set[str]]:
    """By version, the types that a user's code got, where the keys do not tell."""
    types: dict[str, set[str]] = defaultdict(set)
    for each in (component for component in components if component.is_plug_in):
        for name, value in each.options.items():
            has_no_twin = isinstance(value, float) and not value.is_integer()
            if not has_no_twin and (text := each.typed(name, value).text) not in each.apart:
                types[each.filed_under].add(text)
    return types


class _Log:
    """All that a unit records beside its numbers."""

    def __init__(self) -> None:
        self.notes: dict[tuple[int, int], dict[tuple[str, str], list[int]]] = defaultdict(dict)
        self.layouts: dict[int, set[tuple[str, ...]]] = defaultdict(set)
        self.guesses: dict[int, set[str]] = defaultdict(set)
        self.facts: dict[str, dict[int, float]] = defaultdict(dict)
        self.seconds: dict[int, float] = defaultdict(float)  # By place; NaN where it started up.
        #: By place and variant; the DGP's are under NONE.
        self.calls: dict[tuple[int, int], Stopwatch] = defaultdict(Stopwatch)

    def add(self, place: int, variant: int, first: int, outcome: Outcome) -> None:
        self.layouts[variant] |= outcome.layouts
        self.guesses[variant] |= outcome.guesses
        self.calls[place, variant].add(outcome.stopwatch)
        for (kind, text), rows in outcome.notes.items():
            own, earliest = self.notes[place, variant], first + min(rows)
            key = wording(own, WARNING if kind == WARNING else ERROR, text)
            times, before = own.get(key, (0, earliest))
            own[key] = [times + len(rows), min(before, earliest)]


class Evaluator:
    """Use it as a context manager.

    With `isolate`, users' tests run in a child process. With a time limit all their code does.
    While its `watch` is on, a result that depends on an earlier call raises Leftover.
    """

    def __init__(self, request: Request, isolate: bool, checking: bool = False) -> None:
        self.grid, self._registry, self._checking = request.grid, request.registry, checking
        self._variants = list(self.grid.variants)
        self.method = cache(self._build_method)
        self.sampler = lru_cache(_SAMPLERS_KEPT)(self._build_sampler)
        self._out, self._time_limit = request.out, request.study.time_limit
        self._sandbox = None
        if (isolate or self._time_limit) and child_process.AVAILABLE:
            self._sandbox = Sandbox(
                self.method, self._registry, self._time_limit, watch=lambda: self.watch
            )
        self._threads = ThreadpoolController()
        self._request, self._isolate = request, isolate
        self._watchdog = Watchdog(request.out, request.is_nested)
        self._in_hand: UnitInHand | None = None
        self._dgps_called: set[str] = set()

    def __enter__(self) -> "Evaluator":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._watchdog.close()
        if self._sandbox:
            self._sandbox.child.close()

    @cached_property
    def watch(self) -> Watch:
        return Watch(self._registry.state(), is_trial=self._checking)

    def add_variant(self, test: Component) -> int:
        """Return a number under which a test that the study lacks can be applied."""
        self.close()  # The child knows only the variants that it was forked with.
        self._variants.append(test)
        return len(self._variants) - 1

    def _build_method(self, variant: int) -> Method:
        return method_for(self._variants[variant], self._registry, self._checking, self.watch)

    @cached_property
    def _unpacks(self) -> Unpacking:
        firsts = (self.grid.variants_of(test)[0] for test in range(len(self.grid.study.tests)))
        return frozenset(self.method(variant).unpacks for variant in firsts) - {()}

    def _build_sampler(self, scenario: int) -> Sampler:
        return self.sampler_of(self.grid.scenario(scenario))

    def sampler_of(self, cell: Scenario) -> Sampler:
        # A Dask worker's other threads draw from the global generators too.
        needs_child = self._time_limit or self._registry.uses_global_random(*cell.components)
        draw_apart = self._sandbox.draw if self._sandbox and needs_child else None
        return Sampler(cell, self._registry, self._unpacks, draw_apart, self.watch)

    @contextmanager
    def watching(self, sampler: Sampler, span: range, variant: int | None = None) -> Iterator[None]:
        """Have the watchdog look after the DGP or a method, if that runs code of the user's."""
        method = None if variant is None else self.method(variant)
        components = [method.component] if method else sampler.scenario.components
        if self._time_limit or not any(each.sources for each in components):
            yield
            return
        is_apart = self._is_apart(method) if method else sampler.is_apart
        is_batch = method.signature.batched if method else sampler.draws_blocks

        def replication() -> int | None:
            row = self._sandbox.row if self._sandbox and is_apart else (method or sampler).cursor[0]
            return span[row] if 0 <= row < len(span) and not is_batch else None

        unit = self._in_hand and replace(self._in_hand)
        describe = partial(about_stall, self._request, sampler.scenario, variant, span, unit)
        patience = max(stalls.PATIENCE, 3 * unit.work.seconds if unit else 0)
        self._watchdog.watch(Call(patience, replication, describe, partial(self._keep, unit)))
        try:
            yield
        except Exception:
            self._watchdog.call = None
            raise
        self._watchdog.call = None

    def _keep(self, unit: UnitInHand | None, replication: int | None) -> None:
        """Compute again, and store, what a unit had finished when it stalled."""
        with Evaluator(self._request, self._isolate) as evaluator:
            for work in unit.finished(replication) if unit else ():
                evaluator.store(work, unit.write)  # type: ignore[union-attr]

    def _is_apart(self, method: Method) -> bool:
        return bool(
            self._sandbox and (method.component.is_plug_in or (method.code and self._time_limit))
        )

    def draw(self, sampler: Sampler, block: range, span: range, shocks: dict[str, Any]) -> Drawn:
        with self.watching(sampler, span):
            return sampler.draw_or_fail(block, span, shocks)

    def _draw_timed(
        self, sampler: Sampler, block: range, span: range, shocks: dict[str, Any]
    ) -> tuple[Drawn, Stopwatch]:
        """A DGP's first call may import or compile. It is made apart, unless samples are few."""
        name, stopwatch = sampler.scenario.dgp.filed_under, Stopwatch()
        if name not in self._dgps_called:
            self._dgps_called.add(name)
            if len(span) <= _FEW_SAMPLES and not sampler.draws_blocks:
                return self.draw(sampler, block, span, shocks), stopwatch
            self.draw(sampler, block, span[:1], {})
        with stopwatch.timing(len(block if sampler.draws_blocks else span)):
            return self.draw(sampler, block, span, shocks), stopwatch

    def apply(self, variant: int, sampler: Sampler, drawn: Drawn) -> Outcome:
        method, run = self.method(variant), None
        _WARM.update(self.grid.variant_keys[variant : variant + 1])
        if self._sandbox and self._is_apart(method):
            run = partial(self._sandbox.apply, variant)
        if not method.component.sources:
            return method.over(drawn, sampler, run)

        def watched(batch: Batch, stream: int, first: int) -> Outcome:
            with self.watching(sampler, range(first, first + len(batch)), variant):
                return (run or method)(batch, stream, first)

        return method.over(drawn, sampler, watched)

    def check_files(self) -> None:
        """Raise RunError if a file that results rest on is no longer what it was."""
        study, files = self.grid.study, self._registry.files
        digests = {path: content_digest(path) for path in study.data_files}
        files.add([STUDY], {path: digest for path, digest in digests.items() if digest})
        files.check(study.ignored_files)

    def _check_files_are_there(self, errors: list[str]) -> None:
        """To a program, a lost file server can look like a file or a module that never was."""
        if any(map(_NOT_FOUND.search, errors)):
            for path in (np.__file__, *sorted(self._registry.files.pinned)):
                if not os.access(path, os.R_OK):
                    raise MachineTrouble(f"{NO_FILE_SERVER}, or {path} was removed")

    def _blocks(self, work: Work, samplers: list[Sampler]) -> Iterator[range]:
        """Blocks are joined where no number depends on them, and every method gains by it."""
        methods, joined = [*map(self.method, work.variants)], range(0)
        for block in blocks(work.start, work.stop, samplers[0].scenario.sample_size):
            can_join = joined and all(method.takes_long_batches for method in methods)
            if can_join and all(len(joined) + len(block) <= s.longest_batch for s in samplers):
                joined = range(joined.start, block.stop)
                continue
            if joined:
                yield joined
            joined = block
        yield joined

    def _outcomes(self, work: Work, log: _Log) -> Iterator[tuple[int, int, int, Outcome]]:
        """Yield each outcome after its scenario's place, its variant and its first replication."""
        samplers = (self.sampler(int(index)) for index in work.scenarios)
        whole = any(self.method(variant).needs_whole_blocks for variant in work.variants)
        keys = [self.grid.variant_keys[variant] for variant in work.variants]
        by_shocks = itertools.groupby(enumerate(samplers), lambda item: item[1].scenario.shocks)
        for _, members in by_shocks:
            group = list(members)
            places = range(group[0][0], group[-1][0] + 1)
            for block in self._blocks(work, [sampler for _, sampler in group]):
                wanted = range(max(block.start, work.start), min(block.stop, work.stop))
                shocks: dict[str, object] = {}
                drawing = Stopwatch()
                for place, sampler in group:
                    for span in [block] if whole else sampler.spans(wanted):
                        if self._in_hand:
                            self._in_hand.reach(work, places, wanted, place, span)
                        started, is_warm = time.perf_counter(), _WARM.issuperset(keys)
                        drawn, took = self._draw_timed(sampler, block, span, shocks)
                        if sampler.draws_blocks:  # The cells share those shocks, and so their cost.
                            drawing.add(took)
                            started = time.perf_counter()
                        else:
                            log.calls[place, NONE].add(took)
                        for name, value in drawn.facts.items():
                            log.facts[name][int(work.scenarios[place])] = value
                        for variant in work.variants:
                            outcome = self.apply(variant, sampler, drawn)
                            if whole:
                                outcome = outcome.cut(wanted.start - span.start, len(wanted))
                            yield place, variant, max(span.start, wanted.start), outcome
                        log.seconds[place] += time.perf_counter() - started if is_warm else math.nan
                for place in places:
                    log.seconds[place] += drawing.seconds / len(places)
                    log.calls[place, NONE].add(drawing)

    def _draws(self, work: Work, log: _Log, results: dict[int, UnitResults]) -> None:
        for own in results.values():
            own.begin(work.start, work.stop)
        for place, variant, first, outcome in self._outcomes(work, log):
            results[variant].add(place, first, outcome)
            log.add(place, variant, first, outcome)

    def first_scenario(self, work: Work) -> tuple[dict[str, Array], list[str]]:
        """Return the columns and the errors of the first variant in the first scenario."""
        self.watch.is_on = False  # The caller compares them itself.
        log, variant = _Log(), work.variants[0]
        results = {each: UnitResults(len(work.scenarios), None, True) for each in work.variants}
        with self._threads.limit(limits=1):
            self._draws(work, log, results)
        numbers = as_numbers(results[variant].columns, results[variant].vectors)
        errors = [text for kind, text in log.notes[0, variant] if kind == ERROR]
        return {name: values[0] for name, values in numbers.items()}, errors

    def _results(self, work: Work, log: _Log) -> dict[int, UnitResults]:
        study, length = self.grid.study, work.stop - work.start
        keeps_draws = study.keep == "draws"
        alpha = None if keeps_draws and length < _WORTH_COUNTING else study.alpha
        results = {v: UnitResults(len(work.scenarios), alpha, keeps_draws) for v in work.variants}
        step = max(_SUMMARY_SLICE // (len(work.scenarios) * len(work.variants)) // 1000, 1) * 1000
        step = length if keeps_draws else step
        for start in range(work.start, work.stop, step):
            some = Work(work.scenarios, work.variants, start, min(start + step, work.stop))
            self._draws(some, log, results)
            for own in results.values():
                own.count()
        return results

    @cached_property
    def _pins(self) -> list[Pin]:
        return [pin.without_address() for pin in pins_of(self.grid.study)]

    def _pins_in(self, cells: list[Scenario], variants: tuple[int, ...]) -> list[Pin]:
        components = [self.grid.variants[variant] for variant in variants]
        components += (each for cell in cells for each in cell.components)
        used = {name for each in components for name in (each.filed_under, *each.sources)}
        pins = [p for p in self._pins if (p.source if p.is_value else p.filed_under) in used]
        types = _types_under_usual_keys(components)
        return [
            replace(pin, origin=pin.origin | {"types": sorted(types[pin.filed_under])})
            for pin in pins
        ]

    def compute(self, work: Work) -> tuple[str, bytes]:
        """Return the unit's file name and content."""
        study, started, log = self.grid.study, time.perf_counter(), _Log()
        # BLAS may round differently with another number of threads.
        with self._threads.limit(limits=1):
            results = self._results(work, log)
        self.check_files()
        texts = [text for own in log.notes.values() for kind, text in own if kind == ERROR]
        self._check_files_are_there(texts)
        cells = [self.grid.scenario(index) for index in work.scenarios]
        scenarios = [cell.key for cell in cells]
        keys = self.grid.variant_keys
        header = Header(
            np.array(scenarios, np.uint64),
            [keys[variant] for variant in work.variants],
            work.start,
            work.stop,
            columns=[],
            keep=study.keep,
            notes=[
                Note(scenarios[place], keys[variant], *words, *at)
                for (place, variant), own in log.notes.items()
                for words, at in own.items()
            ],
            facts={k: [own.get(int(i)) for i in work.scenarios] for k, own in log.facts.items()},
            seconds=time.perf_counter() - started,
            node=os.environ.get("SLURMD_NODENAME", socket.gethostname()),
            layouts=[sorted(map(list, log.layouts[variant])) for variant in work.variants],
            guesses=[sorted(log.guesses[variant]) for variant in work.variants],
            files=self._registry.files.to_data(self._out),
            levels=study.alpha,
            code=self._pins_in(cells, work.variants),
            libraries=computing_libraries(self._registry),
            written=time.time(),
            system=system(),
            cell_seconds=[_rounded(log.seconds[place]) for place in range(len(cells))],
            call_seconds=[
                [_rounded(log.calls[place, part].per_call) for place in range(len(cells))]
                for part in (NONE, *work.variants)
            ],
            megabytes=round(
                megabytes() + (self._sandbox.child.megabytes() if self._sandbox else 0)
            ),
        )
        unit = unit_of(header, {keys[variant]: results.pop(variant) for variant in work.variants})
        return unit.name, encode(unit)

    def store(self, work: Work, write: Callable[[str, bytes], Kept]) -> Kept:
        """Compute a unit and write it. The machine's trouble often passes, so it tries again."""
        pauses, self._in_hand = list(_PAUSES), UnitInHand(work, write)
        while True:
            try:
                with raising_machine_trouble():
                    return write(*self.compute(work))
            except Leftover as leftover:
                raise RunError(str(leftover)) from None
            except MachineTrouble:
                if not pauses:
                    raise
            # What was built meanwhile may have kept the failure.
            self.method.cache_clear()
            self.sampler.cache_clear()
            time.sleep(pauses.pop(0))
