"""Reads overrides in Hydra's grammar, and turns its sweep forms into lists of clean values."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import accumulate, islice
from typing import Any

from hydra.core.override_parser import types as grammar
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from mcsim.config.catalogue import GROUPS, catalogue
from mcsim.config.yaml_files import MAX_DEPTH, parse_flow
from mcsim.core.exceptions import InputError, describe
from mcsim.core.paths import points_into_file

MAX_CELLS = 1_000_000
#: Hydra's parser is slow, and its time grows with the square of a list's length.
MAX_LENGTH, MAX_ENTRIES = 200_000, 5000

# These hold paths, expressions or shell text, in which a comma or a space is just a character.
_TEXT_KEYS = re.compile(
    r"out|title|where|cells|measures|(derive|labels)\..+|(tests\..+\.)?estimand(\..+)?"
    r"|cluster\.(profile|address|notify|job_name|(driver_)?time|partition|account|qos)"
)
_NESTED_KEYS = re.compile(r"sweep|cells|derive|hypothesis|labels|measures|(tests\..+\.)?estimand")
_LIST_OF_NUMBERS = re.compile(r"\[[][0-9.,eE+ -]*")
SWEEP_FUNCTION = re.compile(r"\s*(range|choice|glob|sort|shuffle|interval|int|float|tag)\(")


@dataclass(frozen=True)
class _Fractions:
    numerators: range
    denominator: int

    def __len__(self) -> int:
        return len(self.numerators)

    def __iter__(self) -> Iterator[float]:
        return (numerator / self.denominator for numerator in self.numerators)


@dataclass(frozen=True)
class Column:
    """Where a table has a key's values. `lines` numbers its rows, the header first.

    A file may write 10 as 10.0, and so does pandas in a column that it holds with a gap.
    """

    table: str
    name: str
    lines: Sequence[int]
    is_from_file: bool = False
    has_gap: bool = False

    def place(self, row: int) -> str:
        line = f", row {self.lines[row]}" if self.lines[row] else ""
        return f"{self.table}{line}, column '{self.name}'"


@dataclass(frozen=True)
class Sweep:
    """Sweeps with the same `joint` move together.

    A range is spelled out only when its values are asked for, after the grid's size is checked.
    """

    given: tuple[Any, ...] | range | _Fractions
    joint: int | None = None
    column: Column | None = None

    @cached_property
    def values(self) -> tuple[Any, ...]:
        return tuple(self.given)

    def __repr__(self) -> str:
        return ",".join(map(repr, islice(self.given, 30)))


@dataclass(frozen=True)
class Assignment:
    """The `prefix` `~` removes a key. For `tests`, `+` adds to those chosen, and `^` puts first."""

    key: str
    value: Any
    prefix: str = ""


def parse_override(text: str) -> Assignment:
    match = re.fullmatch(r"\s*(~|\+{0,2})([^=\s]+)\s*(?:=(.*))?", text, re.DOTALL)
    if not match or (match[3] is None and match[1] != "~"):
        raise InputError(f"'{text}' is not an override; write KEY=VALUE, such as dgp.n=100")
    prefix, key, value = match[1][:1], match[2], match[3]
    if prefix != "~" and not value.strip():
        raise InputError(f"{key} has no value after '='")
    return Assignment(key, None if prefix == "~" else parse_value(key, value), prefix)


@cache
def _parser() -> OverridesParser:
    return OverridesParser.create()


def _parse(text: str) -> grammar.Override:
    """Raises ValueError."""
    try:
        return _parser().parse_override(f"key={text}")
    except (HydraException, RecursionError) as error:
        raise ValueError(str(error).strip().partition("\n")[0] or describe(error)) from None


def _check_length(key: str, text: str) -> None:
    if len(text) > MAX_LENGTH or ("[" in text and text.count(",") >= MAX_ENTRIES):
        raise InputError(
            f"{key}: the value is over the limit of {MAX_LENGTH:,} characters, or "
            f"{MAX_ENTRIES:,} entries in lists; put it in a file"
        )


def _check_depth(key: str, text: str) -> None:
    steps = (1 if bracket in "([{" else -1 for bracket in re.findall(r"[][(){}]", text))
    if max(accumulate(steps), default=0) > MAX_DEPTH:
        raise InputError(f"{key}: brackets are nested beyond the limit of {MAX_DEPTH} levels")


def parse_value(key: str, text: str) -> Any:
    """Return a value, or a Sweep."""
    text = text.strip()
    is_nested = _NESTED_KEYS.fullmatch(key) and text.startswith(("{", "["))
    if _TEXT_KEYS.fullmatch(key) and not is_nested:
        return None if text == "null" else _unquote(text)
    _check_depth(key, text)
    if _LIST_OF_NUMBERS.fullmatch(text):
        with suppress(ValueError):
            return json.loads(text)
    _check_length(key, text)
    try:
        return _nested(text) if is_nested else _flat(key, text)
    except InputError:
        raise
    except ValueError as error:
        reason = "it ends in a comma. Put no space after a comma" if text[-1:] == "," else error
        raise InputError(f"{key}: cannot read '{text:.100}': {reason!s:.200}") from None


def _flat(key: str, text: str) -> Any:
    try:
        override = _parse(text)
    except ValueError:
        if not SWEEP_FUNCTION.match(text) and not re.search(r"[\[\]{}]", text.strip("[]")):
            # Hydra refuses accents and some punctuation, which paths do contain.
            items = [_unquote(item.strip()) for item in text.strip("[]").split(",")]
            if text.startswith("[") == text.endswith("]") and all(items):
                listed = text.startswith("[")
                return items if listed else items[0] if len(items) == 1 else Sweep(tuple(items))
        raise
    return _expand(key, override) if override.is_sweep_override() else override.value()


def _nested(text: str) -> Any:
    """Hydra's grammar has no keys with commas and no bare expressions, so YAML's comes second."""
    with suppress(ValueError):
        if not (override := _parse(text)).is_sweep_override():
            return override.value()
    return parse_flow(text)


def _unquote(text: str) -> str:
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if is_quoted else text


def _expand(key: str, override: grammar.Override) -> Sweep:
    sweep = override._value
    if isinstance(sweep, grammar.RangeSweep):
        return _exact_range(key, sweep.start, sweep.stop, sweep.step)
    if isinstance(sweep, grammar.Glob) and key in GROUPS:
        return Sweep(tuple(sweep.filter(list(catalogue(key)))))
    if isinstance(sweep, grammar.ChoiceSweep):
        return Sweep(tuple(map(grammar.Override._convert_value, sweep.list)))
    raise InputError(f"{key}: a sweep must list its values, as in 1,2,3 or range(0,1,0.1)")


def _exact_range(key: str, *bounds: Any) -> Sweep:
    """In exact arithmetic, since floats give 0.15000000000000002 and may include the stop."""
    if not all(abs(bound) < 1e308 for bound in bounds) or bounds[2] == 0:
        raise InputError(f"{key}: range needs finite numbers and a step other than 0")
    start, stop, step = (Fraction(repr(bound)) for bound in bounds)
    scale = math.lcm(start.denominator, stop.denominator, step.denominator)
    numerators = range(*(int(each * scale) for each in (start, stop, step)))
    check_rows(key, numerators)
    if all(isinstance(bound, int) for bound in bounds):
        return Sweep(numerators)
    return Sweep(_Fractions(numerators, scale))


def check_rows(key: str, values: Any) -> None:
    """Refuse a range, an array or a frame that is too long, before it is spelled out."""
    if len(values[MAX_CELLS : MAX_CELLS + 1]):  # A range may be too long for `len`.
        raise InputError(f"{key} has too many values; the limit is {MAX_CELLS:,} cells")


def maybe_sweep(key: str, value: Any) -> Any:
    """Read text from a file or from Python that is plainly a sweep, like `range(0,1,0.1)`."""
    plainly = isinstance(value, str) and (SWEEP_FUNCTION.match(value) or key in GROUPS)
    return parse_value(key, value) if plainly and not points_into_file(value) else value
