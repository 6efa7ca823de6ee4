"""Calls a method on samples, whichever way it is written. Built-in methods come this way too."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from mcsim import conventions
from mcsim.core.arrays import Array, Floats
from mcsim.core.binding import Arguments, Batch, Signature, signature_of
from mcsim.core.exceptions import ContractError, InputError, describe
from mcsim.core.markers import is_batched, is_on_series
from mcsim.core.streams import ReplicationGenerator, RowStreams, block_generator, digest
from mcsim.core.trouble import raise_if_machines
from mcsim.plugins.compiled_loop import compile_loop
from mcsim.plugins.global_generators import restoring_globals, seed_globals
from mcsim.plugins.leftovers import Repeat, Watch, restart_clock, telling_rows
from mcsim.plugins.outcomes import BREACH, ERROR, WARNING, Outcome
from mcsim.plugins.registry import CodeRegistry
from mcsim.plugins.results import ResultReader
from mcsim.plugins.sameness import ROUNDING, same_results
from mcsim.plugins.sampling import Drawn, Sampler
from mcsim.plugins.state import State
from mcsim.study.assumptions import NAMESAKE, OWN_DEFAULT
from mcsim.study.estimands import estimand_of, true_value
from mcsim.study.fields import by_result, column_name
from mcsim.study.model import Component
from mcsim.study.scenario import Scenario

#: Where a row's failure is recorded and the next row goes on. A script may call sys.exit().
_FAILURES = (Exception, SystemExit)
_FLOATS = frozenset({float, np.float64})
_NUMBERS = _FLOATS | {int, np.int64}

#: Computes a batch, given the key of its stream and its first replication.
Runner = Callable[[Batch, int, int], Outcome]


def read_signature(function: Any, component: Component, options: dict[str, Any]) -> Signature:
    anything = inspect.Parameter("data", inspect.Parameter.VAR_POSITIONAL)
    signature = signature_of(function)
    parameters = [*signature.parameters.values()] if signature else [anything]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p.name for p in named if p.default is p.empty and p.name not in (*options, "rng")]
    if component.source is None:
        needed = conventions.needed_despite_default([p.name for p in named])
        required += [name for name in needed if name not in options]
    return Signature(
        key=f"tests.{component.name}",
        text=f"{component.name}({', '.join(p.name for p in named)})",
        named=tuple(p.name for p in named),
        positional=sum(p.kind is not p.KEYWORD_ONLY for p in named),
        variadic=any(p.kind is p.VAR_POSITIONAL for p in parameters),
        required=tuple(required),
        chosen=tuple(name for name in options if name != "alternative"),
        takes=tuple(component.takes),
        built_in=component.source is None,
        batched=is_batched(function),
        on_series=is_on_series(function),
        estimates=component.returns == "estimate",
    )


class Method:
    """One variant of a test or an estimator, ready to be called.

    Attributes
    ----------
    cursor : array of one integer
        The row being computed, for whoever must find out where a crash happened.
    checking : bool
        In the first tiny batch: bad options raise InputError, and so does a change to the sample
        where its form forbids one.
    fewest_rows, seconds_a_cell : int, float
        For estimates of cost: how many rows a timing needs, and the time to prepare for a cell.
    """

    fewest_rows, seconds_a_cell = 1, 0.0

    def __init__(
        self,
        component: Component,
        registry: CodeRegistry,
        checking: bool = False,
        watch: Watch | None = None,
    ) -> None:
        self.component, self.checking = component, checking
        self.function: Callable[..., Any] = registry.load(component)
        self.cursor: Array = np.zeros(1, np.int64)
        self._registry, self.code = registry, registry.code_of(component)
        self._seeds_globals = registry.uses_global_random(component)
        self._options = registry.arguments(component)
        if "alternative" not in component.takes and "alternative" not in component.defaults:
            self._options.pop("alternative", None)
        self.signature = read_signature(self.function, component, self._options)
        self._watch = watch if self.code else None
        self._state = State({f"its option `{name}`": v for name, v in self._options.items()})

    @property
    def needs_whole_blocks(self) -> bool:
        """One Generator for a batch gives the same numbers only if the batch is the same."""
        has_generator = self._is_random and not self.signature.built_in
        return self.signature.batched and (has_generator or self._seeds_globals)

    @property
    def takes_two(self) -> bool:
        """Whether its first two parameters both wait for data."""
        leading = self.signature.named[: min(self.signature.positional, 2)]
        return sum(name in self.signature.required for name in leading) == 2

    @property
    def _is_random(self) -> bool:
        return "rng" in self.component.takes

    def _filled(self, arguments: Arguments) -> list[str]:
        """Name the parameters that get data."""
        count = min(len(arguments.positional), self.signature.positional)
        return [*self.signature.named[:count], *arguments.named]

    def _keywords(self, arguments: Arguments) -> dict[str, Any]:
        """Return what every call on a batch gets beside its data and `rng`."""
        signature, keywords = self.signature, arguments.facts | self._options
        filled = self._filled(arguments)
        if twice := [name for name in signature.chosen if name in filled]:
            raise ContractError(f"gets {twice[0]} from the DGP, so it cannot be an option too")
        if lacking := [name for name in signature.required if name not in (*filled, *keywords)]:
            raise ContractError(
                f"needs `{lacking[0]}`, which the DGP does not give, and {signature.key}."
                f"{lacking[0]} has no default; give it a value"
            )
        return {name: value for name, value in keywords.items() if name not in filled}

    def _stream(self, stream: int) -> int:
        # Options are left out, so that the variants of one test are compared on the same draws.
        return digest(stream, self.component.stream_name)

    def _rng(self, stream: int, first: int) -> dict[str, Any]:
        if self._seeds_globals:
            seed_globals(self._stream(stream), first)
        if not self._is_random:
            return {}
        key = self._stream(stream)
        if self.signature.built_in:
            return {"rng": RowStreams(key, first)}
        if self.signature.batched:
            return {"rng": block_generator(key, first)}
        return {"rng": ReplicationGenerator(key).at(first)}

    def call_once(
        self, batch: Batch, stream: int, first: int, show_warning: Callable[..., None]
    ) -> Any:
        """Return the function's own result for a batch of one sample.

        A built-in gets it without the axis of samples, and so says why it has no result.
        """
        arguments = batch.bind(self.signature)
        positional, named = arguments.positional, arguments.named
        if self.signature.built_in or not self.signature.batched:
            positional = [next(iter(each)) for each in positional]
            named = {name: next(iter(each)) for name, each in named.items()}
        with self._running(show_warning):
            keywords = self._keywords(arguments) | self._rng(stream, first)
            return self.function(*positional, **named, **keywords)

    def over(self, drawn: Drawn, sampler: Sampler, run: Runner | None = None) -> Outcome:
        """Compute some replications of a scenario. `run` may do so in another process."""
        outcome = Outcome(len(drawn.span))
        for row, text in drawn.faults.items():
            outcome.note(ERROR, text, [row])
        for row, batch in drawn.batches.items():
            own = (run or self)(batch, sampler.stream, drawn.span[row])
            if self.component.estimand is not None:
                self._add_true_values(own, sampler.scenario, batch)
            if own.rows == outcome.rows:
                return own
            outcome.absorb(own, row)
        return outcome

    def _add_true_values(self, outcome: Outcome, scenario: Scenario, batch: Batch) -> None:
        for result, fields in by_result(outcome.columns).items():
            estimand = estimand_of(self.component, result)
            known = [~np.isnan(fields[name]) for name in ("estimate", "lower") if name in fields]
            if estimand is None or not known:
                continue
            try:
                value = true_value(estimand, scenario, batch.facts)
            except InputError as error:
                if self.checking:
                    raise InputError(f"{self.signature.key}.estimand: {error}") from None
                outcome.note(WARNING, f"has no true value: {error}", [0])
            else:
                truth = np.where(np.any(known, axis=0), value, np.nan)
                outcome.columns[column_name(result, "true_value")] = truth

    def __call__(self, batch: Batch, stream: int, first: int) -> Outcome:
        """Compute the rows of `batch`, which are the replications from `first` on."""
        compute = partial(self._compute, batch, stream, first)
        if not self._watch:
            return compute()
        repeats = partial(self._repeats, batch, stream, first)
        who = f"the test {self.component.name}"
        return self._watch.run(who, (id(self), stream), self._state, compute, repeats)

    def _repeats(self, batch: Batch, stream: int, first: int, outcome: Outcome) -> Iterator[Repeat]:
        def again(start: int, rows: int) -> Outcome | None:
            restart_clock(self.cursor)
            anew = Method(self.component, self._registry)
            anew._loop = self._loop  # Or it would be compiled again.
            own = anew(batch.rows(slice(start, start + rows)), stream, first + start)
            return None if own.never_works else own

        parts = [(row, 1) for row in telling_rows(len(batch))]
        for part in [(0, len(batch))] if self.signature.batched else parts:
            yield Repeat(outcome.cut(*part), partial(again, *part), _agree_closely)

    def _compute(self, batch: Batch, stream: int, first: int) -> Outcome:
        outcome = Outcome(len(batch))
        with self._recording_warnings(outcome):
            if self.signature.batched:
                self._call_batch(batch, stream, first, 0, outcome)
            else:
                self._call_each(batch, stream, first, outcome)
        return outcome

    @contextmanager
    def _running(self, show_warning: Callable[..., None]) -> Iterator[None]:
        with (
            self._registry.running(self.code, show_warning),
            restoring_globals(self._seeds_globals),
        ):
            yield

    def _recording_warnings(self, outcome: Outcome) -> AbstractContextManager[None]:
        def record(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
            text = " ".join(str(message).split())
            outcome.note(WARNING, f"{category.__name__}: {text}", [max(int(self.cursor[0]), 0)])

        return self._running(record)

    def _bind(self, batch: Batch, outcome: Outcome) -> tuple[Arguments, dict[str, Any]]:
        arguments = batch.bind(self.signature)
        outcome.guesses.update(arguments.guesses)
        keywords = self._keywords(arguments)
        for kind, _, name in (code.partition(":") for code in self.component.guesses):
            if kind == NAMESAKE and name not in (*self._filled(arguments), *keywords):
                outcome.guesses.add(f"{OWN_DEFAULT}:{name}")
        return arguments, keywords

    def _check_unchanged(self, batch: Batch, arguments: Arguments, outcome: Outcome) -> None:
        if self.checking and not self.signature.built_in:
            for name in batch.changed_by(self.signature, arguments):
                outcome.note(BREACH, f"changed {name} in place; work on {name}.copy()", [0])

    def _call_batch(
        self, batch: Batch, stream: int, first: int, offset: int, outcome: Outcome
    ) -> None:
        """If the batch raises, halve it until the rows at fault stand alone."""
        rows, returns = len(batch), self.component.returns
        self.cursor[0] = -1 if rows > 1 else offset
        try:
            arguments, keywords = self._bind(batch, outcome)
            keywords |= arguments.named | self._rng(stream, first)
            reader = ResultReader(returns, rows, self.signature.built_in)
            columns = reader.read(self.function(*arguments.positional, **keywords))
        except _FAILURES as error:
            raise_if_machines(error)
            if self.checking and isinstance(error, InputError) and self.signature.built_in:
                raise
            if rows == 1 or isinstance(error, ContractError):
                _record_failure(outcome, range(offset, offset + rows), error)
                return
            for low, high in ((0, rows // 2), (rows // 2, rows)):
                half = batch.rows(slice(low, high))
                self._call_batch(half, stream, first + low, offset + low, outcome)
        else:
            outcome.record(slice(offset, offset + rows), columns, returns)
            outcome.guesses |= reader.guesses
            self._check_unchanged(batch, arguments, outcome)

    @cached_property
    def _loop(self) -> Callable[..., Floats | None] | None:
        return None if self._is_random or self._seeds_globals else compile_loop(self.function)

    def _call_each(self, batch: Batch, stream: int, first: int, outcome: Outcome) -> None:
        try:
            arguments, keywords = self._bind(batch, outcome)
        except ContractError as error:
            _record_failure(outcome, range(len(batch)), error)
            return
        returns, values = self.component.returns, None
        if self._loop and not arguments.named:
            values = self._loop(arguments.positional, keywords, self.cursor, returns)
        if values is None:
            self._call_in_python(arguments, keywords, stream, first, outcome)
        else:
            reader = ResultReader(returns, len(batch))
            result = values if values.ndim == 1 else tuple(values.T)
            outcome.record(slice(None), reader.read(result), returns)
            outcome.guesses |= reader.guesses
        self._check_unchanged(batch, arguments, outcome)

    def _call_in_python(
        self, arguments: Arguments, keywords: Any, stream: int, first: int, outcome: Outcome
    ) -> None:
        """Rows are sorted by what they return, so that the usual forms are read only once."""
        function = self.function
        cursor = self.cursor.data
        reader = ResultReader(self.component.returns)
        streams = ReplicationGenerator(self._stream(stream)) if self._is_random else None
        global_key = self._stream(stream) if self._seeds_globals else None
        named = [(name, iter(each)) for name, each in arguments.named.items()]
        samples = zip(*arguments.positional, strict=True)
        groups: dict[Any, tuple[list[str], list[int], list[Any]]] = {}
        varies = bool(streams or global_key is not None or named)
        current, rows, numbers = None, list[int](), list[Any]()
        for row, data in enumerate(samples if arguments.positional else [()] * outcome.rows):
            cursor[0] = row
            if varies:
                for name, each in named:
                    keywords[name] = next(each)
                if streams:
                    keywords["rng"] = streams.at(first + row)
                if global_key is not None:
                    seed_globals(global_key, first + row)
            try:
                result = function(*data, **keywords) if keywords else function(*data)
                if (kind := type(result)) in _FLOATS:
                    form: Any = float
                    values: Any = (result,)
                elif kind is dict and _NUMBERS.issuperset(map(type, values := result.values())):
                    form = tuple(result)
                else:
                    columns = reader.read(result)
                    form, values = (None, *columns), columns.values()
                if form != current:
                    if form not in groups:
                        groups[form] = list(reader.read(result)), [], []
                    current, (_, rows, numbers) = form, groups[form]
            except _FAILURES as error:
                _record_failure(outcome, [row], error)
            else:
                rows.append(row)
                numbers += values
        for names, rows, numbers in groups.values():
            table = np.array(numbers, float).reshape(len(rows), -1).T
            outcome.record(
                np.array(rows), dict(zip(names, table, strict=True)), self.component.returns
            )
        outcome.guesses |= reader.guesses


def _agree_closely(a: Outcome, b: Outcome | None) -> bool:
    return b is not None and same_results(a, b, ROUNDING)


def _record_failure(outcome: Outcome, rows: Any, error: BaseException) -> None:
    raise_if_machines(error)
    if isinstance(error, ContractError):
        outcome.note(BREACH, str(error), rows)
    else:
        outcome.note(ERROR, describe(error), rows)
