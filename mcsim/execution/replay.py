"""Reruns one replication of a stored study, in this process."""

import itertools
import math
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from mcsim.analysis.draws.reading import Draws
from mcsim.config.catalogue import GROUPS, catalogue
from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError
from mcsim.core.markers import revision_of
from mcsim.plugins.calling.envelopes import method_for
from mcsim.plugins.calling.methods import Method
from mcsim.plugins.calling.results.outcomes import CRASHED, ERROR, OVERDUE
from mcsim.plugins.calling.sampling import Drawn, Sampler, Unpacking, blocks
from mcsim.plugins.code.packing import LIVE, is_built_in
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.plugins.isolation import child_process
from mcsim.plugins.isolation.sandbox import Sandbox
from mcsim.store.folder import Store
from mcsim.store.lineage import changed_files, files_behind
from mcsim.store.units import headers_in
from mcsim.study.component import Component
from mcsim.study.fields import as_numbers
from mcsim.study.grid import Grid
from mcsim.study.values import is_code
from mcsim.study.versions import pins_of

_UNITS_SEARCHED = 20
_PLUGINS = str(Path(child_process.__file__).parents[1])


@dataclass(frozen=True)
class Replayed:
    """One test's columns as stored and as computed now, with what the test said on the way."""

    stored: dict[str, float]
    computed: dict[str, float]
    remarks: list[str]


def _given(numbers: dict[str, Floats]) -> dict[str, float]:
    """The elements that only other replications have are left out."""
    values = {name: own.item() for name, own in numbers.items()}
    return {name: v for name, v in values.items() if not (name.endswith("]") and math.isnan(v))}


def _unpacking(store: Store) -> Unpacking:
    """The run's tests decided whether two things from the DGP are a pair, whatever their names."""
    took_pairs = any(
        header.is_format1 or any("pair" in guesses for guesses in header.guesses)
        for _, header in headers_in(store.unit_files()[:_UNITS_SEARCHED])
    )
    return frozenset([("", "")] if took_pairs else [])


class Replay:
    """Code that the store names is run only with `trust`, unless it ships with mcsim.

    Attributes: the replication's `sample` or else the DGP's `fault`, and `remarks` on the DGP.
    """

    def __init__(
        self, store: Store, grid: Grid, scenario: int, replication: int, trust: bool
    ) -> None:
        self._grid, self._index, self._replication = grid, scenario, replication
        self._trust, self._registry = trust, CodeRegistry([Path.cwd()])
        self._draws = Draws(store, grid) if grid.study.keep == "draws" else None
        chosen = grid.scenario(scenario)
        self.remarks = [remark for each in chosen.components for remark in self._load(each)]
        self._method = cache(lambda variant: method_for(grid.variants[variant], self._registry))
        self._limit = grid.study.time_limit if child_process.AVAILABLE else None
        draw_apart = self._draw_apart if self._limit else None
        self._sampler = Sampler(chosen, self._registry, _unpacking(store), draw_apart)
        self._block = next(blocks(replication, replication + 1, chosen.sample_size))
        self._row = range(replication, replication + 1)
        self._drawn = self._sampler.draw_or_fail(self._block, self._row, {})
        self.sample, self.fault = next(self._drawn.samples(), None), self._drawn.faults.get(0)
        files = files_behind(store.unit_files(), grid.study.ignored_files)
        changed = {path for pin in pins_of(grid.study) for path in changed_files(files, pin)}
        self.remarks += [f"{path} has changed since the run" for path in sorted(changed)]

    @contextmanager
    def _sandbox(self, remarks: list[str]) -> Iterator[Sandbox]:
        """Code that may hang runs in a child, which says where it was when its time ran out."""
        sandbox = Sandbox(self._method, self._registry, self._limit, shows_stack=True)
        try:
            yield sandbox
        finally:
            sandbox.child.close()
        frames = (line for line in sandbox.child.stack.splitlines() if line.startswith("  File"))
        if own := list(itertools.takewhile(lambda line: _PLUGINS not in line, frames)):
            remarks.append("\n".join(["It was stopped at (most recent call last):", *own[::-1]]))

    def _draw_apart(self, sampler: Sampler, block: range, span: range) -> Drawn:
        with self._sandbox(self.remarks) as sandbox:
            return sandbox.draw(sampler, block, span)

    def _load(self, component: Component) -> list[str]:
        shipped = {entry["_target_"] for group in GROUPS for entry in catalogue(group).values()}
        values = (value for value in component.options.values() if is_code(value))
        objects = [(v["_target_"], v["source"], v.get("origin", {})) for v in values]
        name, remarks = component.name, []
        for target, source, origin in [
            (component.target, component.source, component.origin),
            *objects,
        ]:
            if (
                source is None
                and is_built_in(target)
                and (target in shipped or _is_convention(target))
            ):
                if revision_of(self._registry.load(component)) != component.revision:
                    remarks.append(f"{name} has been revised since the run")
                continue
            if target.startswith(LIVE):
                raise InputError(f"{name} was passed in from Python, so no file holds its code")
            if not self._trust:
                raise InputError(f"{name} would run the code in {target}; add --trust to allow it")
            if source is not None:
                code, _ = self._registry.add(target)
                self._registry.code[source] = code
                is_same = origin["text"] == code.origin["text"] if origin else code.source == source
                if not is_same:
                    remarks.append(f"{target} has changed since the run")
        return remarks

    def run(self, variant: int) -> Replayed:
        cell = np.array([self._index])
        stored = self._draws.read_numbers(cell, variant, self._row) if self._draws else {}
        result = Replayed(_given(stored), {}, [])
        try:
            result.remarks.extend(self._load(self._grid.variants[variant]))
        except InputError as error:
            return replace(result, remarks=[f"not rerun: {error}"])
        if self.fault:
            return result
        method, stack = self._method(variant), list[str]()
        span = self._block if method.needs_whole_blocks else self._row
        drawn = self._sampler.draw(self._block, span, {})
        with self._sandbox(stack) as sandbox:
            apart = partial(sandbox.apply, variant) if self._limit and method.code else None
            outcome = method.over(drawn, self._sampler, apart)
        outcome = outcome.cut(self._replication - span.start, 1)
        # A vector of one element is a number too, and shows as whichever the store has.
        singles = {k for k, own in outcome.vectors.items() if own and own.shape.is_single}
        twins = as_numbers({}, {name: outcome.vectors[name] for name in singles}).keys() - stored
        result.computed.update(
            _given({k: v for k, v in outcome.numbers().items() if k not in twins})
        )
        result.remarks.extend(text for _, text in outcome.notes)
        if any(text.startswith((OVERDUE, CRASHED)) for text in outcome.texts(ERROR)):
            result.remarks.extend(stack)
        elif outcome.texts(ERROR):
            result.remarks.extend(self._traceback(method))
        return result

    def _traceback(self, method: Method) -> list[str]:
        try:
            method.call_once(
                self._drawn.batches[0], self._sampler.stream, self._replication, _ignore_warning
            )
        except (Exception, SystemExit) as error:
            inside = error.__traceback__ and error.__traceback__.tb_next
            while inside and inside.tb_frame.f_code.co_filename.startswith(_PLUGINS):
                inside = inside.tb_next
            return ["".join(traceback.format_exception(type(error), error, inside)).rstrip()]
        return []


def _ignore_warning(*_: object) -> None:
    """The warnings have been reported from the first call."""


def _is_convention(target: str) -> bool:
    return (
        re.fullmatch(
            r"mcsim\.((dgp|inference)\.conventions|inference\.causality\.thesis"
            r"|papers\.conventions\.\w+)\.\w+",
            target,
        )
        is not None
    )
