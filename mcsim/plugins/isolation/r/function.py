"""A function in an R script, which Python can inspect, pickle and call."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mcsim.core.arrays import Array
from mcsim.core.exceptions import ContractError
from mcsim.core.streams import digest
from mcsim.core.trouble import MachineTrouble
from mcsim.plugins.isolation.child_process import Lost
from mcsim.plugins.isolation.r import process
from mcsim.plugins.isolation.r.from_r import as_plain, as_result, as_sample, named_numbers
from mcsim.plugins.isolation.r.process import RError
from mcsim.plugins.isolation.r.serialization import LIST, NULL, Value
from mcsim.plugins.isolation.r.to_r import named_list, part_by_row

#: The start of .Random.seed: L'Ecuyer's generator, normals by inversion, sample() by rejection.
_KINDS = 10407
_SIDE, _TWO_SIDED = "alternative", "two-sided"


class RWarning(UserWarning):
    """A warning in R, with its message."""


class Sourced(NamedTuple):
    """A file as `source` named it, where it was, and its text."""

    name: str
    path: str
    text: str


@dataclass(frozen=True)
class Script:
    """The texts travel to workers, so an edit on disk cannot reach a run that has begun.

    `releases` are those of R and of the packages that it names.
    """

    path: str
    text: str
    sourced: tuple[Sourced, ...] = ()
    releases: tuple[tuple[str, str], ...] = ()

    @property
    def id(self) -> str:
        return f"{digest(self.path, self.text):016x}"

    @property
    def texts(self) -> list[str]:
        return [self.text, *(each.text for each in self.sourced)]

    def load(self) -> "Script":
        """Run it in a new workspace, and return it with what that showed. Raises RError."""
        sourced = Value(LIST, [named_list(each._asdict()) for each in self.sourced])
        try:
            found = as_plain(
                process.ask("load", id=self.id, path=self.path, text=self.text, sourced=sourced)
            )
        except Lost as lost:
            raise RError(f"R ended ({lost})") from None
        own = tuple(Sourced(**each) for each in found["sourced"])
        loaded = replace(self, sourced=own, releases=tuple(sorted(found["releases"].items())))
        process.running().loaded[self.id] = loaded
        return loaded

    def prepare(self) -> None:
        """Have it loaded here. It did load on the driver, so any failure is this machine's."""
        if process.running().loaded.get(self.id) == self:
            return
        try:
            here = dict(self.load().releases)
        except RError as error:
            raise MachineTrouble(f"cannot load {self.path} on this machine: {error}") from None
        for name, release in self.releases:
            if here.get(name) != release:
                raise MachineTrouble(
                    f"this machine has {name} {here.get(name, 'missing')}, and the study began "
                    f"with {release}. Use the same R and packages everywhere"
                )
        process.running().loaded[self.id] = self


def seeds_for(key: int, replications: range) -> Array:
    """Return each replication's .Random.seed. It has 186 random bits, so none overlap."""
    bits = np.random.Philox(key=key, counter=replications.start).random_raw(4 * len(replications))
    words = bits.astype("<u8").view("<u4").reshape(-1, 8)[:, :6] % (2**31 - 1) + 1
    return np.column_stack([np.full(len(words), _KINDS), words]).astype(np.int32)


class _Parameter(inspect.Parameter):
    """R's names may have dots, or be Python's keywords."""

    __slots__ = ("_r_name",)

    def __init__(self, name: str, kind: Any, default: Any) -> None:
        super().__init__("parameter", kind, default=default)
        self._r_name = name

    @property
    def name(self) -> str:
        return self._r_name


class Row(NamedTuple):
    """What one call gave: a value or else an error, and any warnings."""

    value: Any
    error: Exception | None
    warnings: list[str]


def _r_error(message: str, stack: list[str]) -> RError:
    error = RError(message)
    if stack:
        error.add_note("\n  ".join(["R's calls (most recent last):", *stack]))
    return error


def _unstacked(stack: Value, count: int) -> Iterable[Any]:
    try:
        whole = as_sample(stack)
    except ContractError as error:
        return [error] * count
    if not isinstance(whole, dict):
        return np.moveaxis(whole, -1, 0)
    parts = zip(*(np.moveaxis(each, -1, 0) for each in whole.values()), strict=True)
    return (dict(zip(whole, own, strict=True)) for own in parts)


def _values(reply: dict[str, Value], count: int, is_sample: bool, estimates: bool) -> Iterator[Any]:
    """Yield what each call that worked gave, or why it cannot be read."""
    if (table := reply["table"]).kind != NULL and is_sample:
        yield from _unstacked(table, count)
        return
    if table.kind == NULL:
        for value in reply["results"].items:
            try:
                yield as_sample(value) if is_sample else as_result(value, estimates)
            except ContractError as error:
                yield error
        return
    numbers, named, is_list = table.items
    if not (names := [*named.items]):
        yield from numbers.items.tolist()
        return
    if not all(names) or len(set(names)) < len(names):
        fault = ContractError("returned a list in which a name is missing or given twice")
        yield from [fault] * (len(numbers.items) // len(names))
        return
    rows = numbers.items.reshape(-1, len(names)).tolist()
    first = named_numbers(names, rows[0], as_plain(is_list), estimates)
    if type(first) is dict and all(isinstance(each, float) for each in first.values()):
        yield from (dict(zip(first, row, strict=True)) for row in rows)
    else:
        yield from (named_numbers(names, row, False, estimates) for row in rows)


class RFunction:
    """`defaults` are by R's `parameters`. `two_sided` is the script's word for that alternative.

    An option's dots become underscores, since a study's keys have dots between their parts.
    """

    #: It draws from R's generator. In a plain call, NumPy's global one gives the seed for that.
    mcsim_global_random = True

    def __init__(
        self,
        script: Script,
        name: str,
        parameters: list[str],
        defaults: dict[str, Any],
        two_sided: str,
    ) -> None:
        self.script, self.__name__, self._two_sided = script, name, two_sided
        self._r_names, self._defaults = dict[str, str](), defaults
        for own in parameters:
            plain = own.replace(".", "_")
            self._r_names[plain if own in defaults and plain not in parameters else own] = own

    def _default(self, name: str) -> Any:
        default = self._defaults.get(name, inspect.Parameter.empty)
        if name != _SIDE:
            return default
        side = default[0] if isinstance(default, list) and default else default  # As in match.arg.
        return _TWO_SIDED if side == self._two_sided else side

    @property
    def __signature__(self) -> inspect.Signature:
        kind: Any = inspect.Parameter.POSITIONAL_OR_KEYWORD
        parameters, has_default = list[inspect.Parameter](), False
        for name, own in self._r_names.items():
            if own == "...":
                if kind is not inspect.Parameter.KEYWORD_ONLY:
                    parameters.append(
                        _Parameter(own, inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.empty)
                    )
                kind = inspect.Parameter.KEYWORD_ONLY
                continue
            if has_default and own not in self._defaults:  # Python allows that only by name.
                kind = inspect.Parameter.KEYWORD_ONLY
            has_default |= own in self._defaults
            parameters.append(_Parameter(name, kind, self._default(own)))
        return inspect.Signature(parameters)

    def _options(self, keywords: dict[str, Any]) -> dict[str, Any]:
        options = {self._r_names.get(name, name): value for name, value in keywords.items()}
        if isinstance(side := options.get(_SIDE), str) and side == _TWO_SIDED:
            options[_SIDE] = self._two_sided
        return options

    def _symbols(self, count: int) -> list[str]:
        """Name the data that go by position, as R's messages will."""
        leading = [*self._r_names.values()]
        leading = leading[: leading.index("...")] if "..." in leading else leading
        return [*leading, *(f"data{i + 1}" for i in range(len(leading), count))][:count]

    def run(
        self,
        positional: list[Iterable[Any]],
        named: dict[str, Iterable[Any]],
        keywords: dict[str, Any],
        seeds: Array,
        reach: Callable[[int], None] = lambda _: None,
        *,
        is_sample: bool = False,
        estimates: bool = False,
    ) -> list[Row]:
        """Call it once for each seed, with that row of the data. The script must be prepared.

        Raises Lost if R ends, and ContractError for data that R cannot have.
        """
        parts = dict(zip(self._symbols(len(positional)), positional, strict=True))
        parts |= {self._r_names.get(name, name): each for name, each in named.items()}
        answer = process.ask(
            "run",
            reach,
            id=self.script.id,
            name=self.__name__,
            parts={name: part_by_row(each) for name, each in parts.items()},
            positional=len(positional),
            options=self._options(keywords),
            seeds=seeds.T,
            is_sample=is_sample,
            estimates=estimates,
        )
        reply = dict(zip(answer.texts("names"), answer.items, strict=True))
        errors = {row - 1: _r_error(*rest) for row, *rest in as_plain(reply["raised"])}
        values, rows = _values(reply, len(seeds) - len(errors), is_sample, estimates), []
        for row in range(len(seeds)):
            value = errors[row] if row in errors else next(values)
            rows.append(
                Row(None, value, []) if isinstance(value, Exception) else Row(value, None, [])
            )
        for row, text in as_plain(reply["warnings"]):
            rows[row - 1].warnings.append(text)
        return rows

    def value_of(self, row: Row) -> Any:
        """Give a call's warnings, and return its value or raise its error."""
        for text in row.warnings:
            warnings.showwarning(RWarning(text), RWarning, self.script.path, 0)
        if row.error:
            raise row.error
        return row.value

    def __call__(self, *data: Any, **keywords: Any) -> Any:
        self.script.prepare()
        seeds = seeds_for(int(np.random.randint(2**63)), range(1))  # noqa: NPY002
        try:
            (row,) = self.run([[each] for each in data], {}, keywords, seeds)
        except Lost as lost:
            raise RError(f"R ended ({lost})") from None
        return self.value_of(row)
