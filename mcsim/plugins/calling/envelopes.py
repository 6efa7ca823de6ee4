"""Runs an envelope that works from a cell's whole model, where a test sees one sample."""

import math
import time
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError
from mcsim.core.likelihood_model import Point, Ranges, is_inside
from mcsim.core.markers import model_form
from mcsim.core.trouble import raise_if_machines
from mcsim.plugins.calling.leftovers import Watch
from mcsim.plugins.calling.likelihood_check import check_likelihood
from mcsim.plugins.calling.likelihoods import CellModel, Likelihood
from mcsim.plugins.calling.methods import Method, Runner
from mcsim.plugins.calling.results.outcomes import ERROR, WARNING, Outcome
from mcsim.plugins.calling.sampling import Drawn, Sampler, blocks
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.study.alternatives import mirror_image
from mcsim.study.component import Component
from mcsim.study.ties import Ties

_CELLS_KEPT = 256
#: Replications whose samples from the null are drawn together, and so always whole.
_CHUNK, _VALUES_IN_CHUNK, _TRIAL_CHUNK = 500, 300_000, 50
_TRIAL_PILOT = 400
_OUTSIDE = (
    "this cell lies outside `nuisance`, so the envelope is for tests that may be liberal here, and "
    "no gap to it is given; widen the range"
)


class _Member(NamedTuple):
    """One alternative. `options` are those in which the members of an average differ."""

    sampler: Sampler
    model: CellModel
    options: Point
    weight: float


class ModelEnvelope(Method):
    """Each worker prepares a cell afresh, from random numbers that belong to the cell."""

    def __init__(
        self, component: Component, registry: CodeRegistry, checking: bool = False
    ) -> None:
        super().__init__(component, registry, checking)
        function = self._options.get("likelihood")
        self._likelihood = Likelihood(function) if function else None
        self._form = model_form(self.function)
        self._settings: dict[str, Any] = {
            name: component.options.get(name, default)
            for name, default in (self._form.__kwdefaults__ or {}).items()
        }
        self._pilot = self._settings.get("pilot", 1)
        if checking and self._pilot in range(_TRIAL_PILOT, 10**6 + 1):
            self._settings["pilot"] = _TRIAL_PILOT
        self._prepared = lru_cache(_CELLS_KEPT)(self._prepare)
        self._fitted: dict[int, Any] = {}
        self._ties = Ties(**component.ties)
        self.fewest_rows = _TRIAL_CHUNK

    @property
    def unpacks(self) -> tuple[str, ...]:
        """A likelihood's second parameter may as well be an option, so the tests decide."""
        return ()

    def _prepare(self, sampler: Sampler) -> Any:
        """Return the cell's test and any warnings, or why it has no test."""
        try:
            members = self._members(sampler)
            ranges = self._ranges(members[0].model)
            own = members[0].model
            if self.component.bounds_average:
                own = self._own_model(sampler, members)
            warnings = self._check(own, ranges)
            if not self._likelihood:
                ranges = members[0].sampler.own_ranges(ranges)
            if self.component.bounds_average and sampler.scenario.is_null:
                ranges = {}
            if not all(is_inside(member.model.options, ranges) for member in members):
                warnings.append(_OUTSIDE)
            return self._test_for(members, ranges), warnings
        except InputError as error:
            raise_if_machines(error)
            return error

    def _ranges(self, model: CellModel) -> Ranges:
        stated = self._options["nuisance"]
        return {name: ends for name, ends in stated.items() if name in model.options}

    def _members(self, sampler: Sampler) -> list[_Member]:
        """Return the alternatives of a cell's test. The cells of one average get the same list."""
        scenario, listed = sampler.scenario, self.component.options.get("alternatives")

        def member(options: Point, ties: Ties, weight: float = 1.0) -> _Member:
            there = sampler.of(scenario.with_options(options)) if options else sampler
            return _Member(there, CellModel(there, self._likelihood, ties), options, weight)

        if not self.component.bounds_average:
            return [member({}, self._ties)]
        if scenario.is_null:  # Its rate is the level, whatever the others are.
            return [member({}, Ties())]
        if listed is None:
            image = mirror_image(scenario) or {}
            own = {option: scenario.dgp.options[option] for option in image}
            pair = [member(own, self._ties), member(image, self._ties)]
            return sorted(pair, key=lambda each: each.sampler.scenario.name)
        points = (dict(zip(listed["keys"], row, strict=True)) for row in listed["rows"])
        every = (
            member(self._ties.options(point), self._ties.moved(point), weight)
            for point, weight in zip(points, listed["weights"], strict=True)
            if weight
        )
        return [each for each in every if not each.sampler.scenario.is_null]

    def _own_model(self, sampler: Sampler, members: list[_Member]) -> CellModel:
        """A mirror image may be no cell of the study, and so is checked here."""
        if len({member.sampler.scenario.sample_size for member in members}) > 1:
            raise InputError("the alternatives of one average must have one sample size")
        key = sampler.scenario.key
        own = next((each for each in members if each.sampler.scenario.key == key), members[0])
        if self.component.options["alternatives"] is None:
            for image in (each for each in members if each is not own):
                try:
                    self._check(image.model, {})
                except InputError as error:
                    raise InputError(f"at a cell's mirror image: {error}") from None
        return own.model

    def _check(self, model: CellModel, ranges: Ranges) -> list[str]:
        try:
            return check_likelihood(model, ranges) if self._likelihood else []
        except InputError as error:
            raise InputError(f"likelihood: {str(error).removeprefix('likelihood: ')}") from None

    def _test_for(self, members: list[_Member], ranges: Ranges) -> Any:
        """It is fitted on the first member's random numbers, so all cells get the same test."""
        model, key = members[0].model, members[0].sampler.scenario.key
        if key not in self._fitted:
            weights = np.array([member.weight for member in members])
            model.alternatives = [member.options for member in members]
            model.weights = weights / weights.sum()
            started = time.perf_counter()
            test = self._form(model, ranges, **self._settings)
            seconds = (time.perf_counter() - started) * self._pilot / self._settings.get("pilot", 1)
            self.seconds_a_cell = max(self.seconds_a_cell, seconds)
            if len(self._fitted) >= _CELLS_KEPT:
                self._fitted.clear()
            self._fitted[key] = test
        return self._fitted[key]

    def _in_null_cell(self, test: Any, span: range, null: Sampler) -> dict[str, Floats]:
        """Its samples share their shocks with the cell's, which takes out much of the noise."""
        ratios = np.full(len(span), np.nan)
        for block in blocks(span.start, span.stop, null.scenario.sample_size):
            part = range(max(block.start, span.start), min(block.stop, span.stop))
            for first, samples in null.draw_or_fail(block, part, {}).batches.items():
                own = test.on_samples(samples)["statistic"]
                ratios[part.start - span.start + first :][: len(own)] = own
        return {"null_statistic": ratios}

    def _under_null(self, test: Any, span: range, sampler: Sampler) -> dict[str, Floats]:
        if not test.is_mixture:
            return self._in_null_cell(test, span, sampler.at_null())
        n = sampler.scenario.sample_size
        size = min(_TRIAL_CHUNK if self.checking else _CHUNK, math.ceil(_VALUES_IN_CHUNK / n))
        starts = range(span.start - span.start % size, span.stop, size)
        # The cells of an average share a test, and must not share its noise too.
        cell = f" in cell {sampler.scenario.name}" if self.component.bounds_average else ""
        chunks = [test.under_null(size, f"replications from {start}{cell}") for start in starts]
        rows = slice(span.start - starts[0], span.stop - starts[0])
        return {name: np.concatenate([own[name] for own in chunks])[rows] for name in chunks[0]}

    def over(self, drawn: Drawn, sampler: Sampler, run: Runner | None = None) -> Outcome:
        outcome = Outcome(len(drawn.span))
        for row, text in drawn.faults.items():
            outcome.note(ERROR, text, [row])
        try:
            with self._recording_warnings(outcome), np.errstate(all="ignore"):
                if isinstance(prepared := self._prepared(sampler), InputError):
                    raise prepared.with_traceback(None)
                test, warnings = prepared
                for text in warnings:
                    outcome.note(WARNING, text, range(outcome.rows))
                with outcome.stopwatch.timing(outcome.rows):
                    null = self._under_null(test, drawn.span, sampler)
                    for first, samples in drawn.batches.items():
                        rows = slice(first, first + len(samples))
                        fields = test.on_samples(samples) | {k: v[rows] for k, v in null.items()}
                        outcome.record(rows, fields, self.component.returns)
        except InputError as error:
            if self.checking:
                raise
            outcome = Outcome(len(drawn.span))
            outcome.note(ERROR, str(error), range(outcome.rows))
        return outcome

    def call_once(self, *_: Any) -> None:
        """There is no call on one sample whose traceback could be shown."""


def method_for(
    component: Component, registry: CodeRegistry, checking: bool = False, watch: Watch | None = None
) -> Method:
    if component.uses_model:
        return ModelEnvelope(component, registry, checking)
    return Method(component, registry, checking, watch)
