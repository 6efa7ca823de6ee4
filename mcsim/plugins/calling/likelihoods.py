"""A cell's DGP together with its likelihood, which is the user's function or the DGP's own."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.core.arrays import Floats, unmasked
from mcsim.core.binding import Arguments, Batch
from mcsim.core.exceptions import ContractError, InputError, describe
from mcsim.core.likelihood_model import Model, Point
from mcsim.core.streams import block_generator, digest
from mcsim.core.trouble import raise_if_machines
from mcsim.plugins.calling.adapters.call import read_signature
from mcsim.plugins.calling.sampling import Sampler
from mcsim.study.component import Component
from mcsim.study.ties import Ties
from mcsim.study.values import unlabelled

_VALUES_AT_ONCE = 300_000


class Likelihood:
    """A user's function, which takes the data as a method does, and the options that it names."""

    def __init__(self, function: Callable[..., Any]) -> None:
        component = Component("likelihood", "", source="the user's", returns="estimate")
        self._function, self.signature = function, read_signature(function, component, {})

    def _call(self, arguments: Arguments, rows: int, options: dict[str, Any]) -> Floats:
        positional, named = arguments.positional, arguments.named
        try:
            if self.signature.batched:
                values = self._function(*positional, **named, **options)
            else:
                values = [
                    self._function(*data, **dict(zip(named, rest, strict=True)), **options)
                    for data, rest in zip(_rows(positional, rows), _rows(named, rows), strict=True)
                ]
            values = np.asarray(unmasked(values), float)
        except Exception as error:
            raise_if_machines(error)
            raise InputError(f"likelihood: it raised {describe(error)}") from error
        if values.size != rows:
            raise InputError(
                "likelihood: it must return one number a sample; add up the observations' terms"
            )
        return values.ravel()

    def __call__(self, samples: Batch, settings: Sequence[dict[str, Any]]) -> Floats:
        required = tuple(name for name in self.signature.required if name not in settings[0])
        try:
            bound = samples.bind(replace(self.signature, key="dgp", required=required))
        except ContractError as error:
            raise InputError(f"likelihood: it {error}") from None
        filled = {*self.signature.named[: len(bound.positional)], *bound.named}
        names = [name for name in self.signature.named if name in settings[0].keys() - filled]
        if not self.signature.batched:  # Every point gets the same copies.
            named = {name: list(each) for name, each in bound.named.items()}
            bound = Arguments([list(each) for each in bound.positional], named)
        # The first is repeated, to notice a function that changes the sample.
        *values, again = (
            self._call(bound, len(samples), {name: setting[name] for name in names})
            for setting in (*settings, settings[0])
        )
        if not np.allclose(values[0], again, rtol=1e-12, equal_nan=True):
            raise InputError(
                "likelihood: it gave two values for one sample. It must not change the sample in "
                "place, or draw random numbers"
            )
        return np.array(values)


def _rows(parts: list[Any] | dict[str, Any], count: int) -> Iterator[tuple[Any, ...]]:
    columns = list(parts.values()) if isinstance(parts, dict) else parts
    return zip(*columns, strict=True) if columns else iter([()] * count)


class CellModel(Model):
    def __init__(
        self, sampler: Sampler, likelihood: Likelihood | None, ties: Ties | None = None
    ) -> None:
        self._sampler, self._likelihood, self._root = sampler, likelihood, sampler.scenario.name
        self._ties, scenario = ties or Ties(), sampler.scenario
        variables = (key for key in (*self._ties.at, *self._ties.derive) if "." not in key)
        self.options = {key: unlabelled(self._ties.value(key)) for key in variables}
        self.options |= scenario.dgp.options
        self.null, self.alternatives, self.weights = scenario.departures(), [{}], np.ones(1)
        self._values: dict[str, dict[str, Any]] = {}
        self.is_batched = likelihood is None or likelihood.signature.batched

    def null_at(self, values: Mapping[str, float]) -> Point:
        scenario = self._sampler.scenario
        keyed = {f"dgp.{k}" if k in scenario.dgp.options else k: v for k, v in values.items()}
        point = self.null | self._ties.options(keyed)
        # A null value may be another option, which has just moved.
        return point | scenario.departures(point)

    def generator(self, purpose: str) -> np.random.Generator:
        return block_generator(digest(self._root, purpose), 0)

    def draw(self, point: Point, count: int, purpose: str) -> Iterator[tuple[int, Batch]]:
        step = math.ceil(_VALUES_AT_ONCE / self._sampler.scenario.sample_size)
        sampler = self._sampler.elsewhere(point, digest(self._root, purpose))
        for first in range(0, count, step):
            block = range(first, min(first + step, count))
            drawn = sampler.draw_or_fail(block, block, {})
            if len(block) > 9 and not drawn.batches:
                where = " ".join(f"{name}={value}" for name, value in point.items())
                raise InputError(f"{drawn.faults[0]}, at {where}" if where else drawn.faults[0])
            yield from ((first + row, batch) for row, batch in drawn.batches.items())

    def log_likelihoods(self, samples: Batch, points: Sequence[Point]) -> Floats:
        if self._likelihood is None:
            return self._sampler.own_log_likelihoods(samples, points)
        return self._likelihood(samples, [*map(self._values_at, points)])

    def _values_at(self, point: Point) -> dict[str, Any]:
        """A mixture asks for the same few points thousands of times."""
        if (text := repr(point)) not in self._values:
            self._values[text] = self._sampler.values_at(point)
        return self._values[text]
