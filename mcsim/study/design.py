"""What `derive` and `where` make of a point on a study's axes."""

from collections.abc import Iterable
from functools import cache
from typing import Any

from mcsim.core.exceptions import InputError, unknown
from mcsim.study.expressions import Undefined, read_expression
from mcsim.study.model import SAMPLING_GROUPS, Study, group_of, option_of
from mcsim.study.values import show

#: Values by key: those of one place on each of some axes.
Point = dict[str, Any]
#: The most derived keys in a row of which each needs the next.
MAX_CHAIN = 50


class Design:
    """Building one raises InputError for an unknown name, or for keys that depend on each other."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.key_of = cache(self._find_key)
        self._sources: dict[str, set[str]] = {}
        self._chains: dict[str, int] = {}
        for key in study.derive:
            self._trace(key, [])

    def _find_key(self, name: str) -> str:
        """A bare name is a variable, or else an option of the DGP, or else of one of its inputs."""
        study = self.study
        for key in (name, *(f"{group}.{name}" for group in SAMPLING_GROUPS)):
            if key in study.derive or study.values_of(key):
                return key
        known = [*study.variables, *study.derive]
        known += [o for g in SAMPLING_GROUPS for each in study.group(g) for o in each.options]
        of_tests = {f"tests.{test.name}.{o}": o for test in study.tests for o in test.options}
        if meant := [key for key, option in of_tests.items() if option == name]:
            raise InputError(f"unknown name '{name}'. Did you mean '{meant[0]}'?")
        if "." in name:
            known += [*(f"dgp.{o}" for dgp in study.dgp for o in dgp.options), *of_tests]
        raise unknown("name", name, dict.fromkeys(known))

    def _trace(self, key: str, path: list[str]) -> set[str]:
        if key in path:
            raise InputError(f"derive goes in a circle: {' needs '.join([*path, key])}")
        if key not in self.study.derive:
            return {key}
        if len(path) + self._chains.get(key, 1) > MAX_CHAIN:
            raise InputError(
                f"derive.{path[0]} needs a chain of keys over the limit of {MAX_CHAIN}"
            )
        if key not in self._sources:
            self._sources[key] = self._read(f"derive.{key}", self.study.derive[key], [*path, key])
            needed = map(self.key_of, read_expression(self.study.derive[key]).names)
            self._chains[key] = 1 + max((self._chains.get(each, 0) for each in needed), default=0)
        return self._sources[key]

    def _read(self, place: str, text: str, path: list[str]) -> set[str]:
        try:
            keys = [self.key_of(name) for name in read_expression(text).names]
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        return set().union(*(self._trace(key, path) for key in keys))

    def sources(self, keys: Iterable[str]) -> set[str]:
        """Return the keys, none of them derived, on which these depend."""
        found = set().union(*(self._trace(key, []) for key in keys))
        # Which component is chosen decides what an option's default is.
        return found | {group_of(key) for key in found if group_of(key) in SAMPLING_GROUPS}

    def sources_of_where(self) -> set[str]:
        return self.sources(k for text in self.study.where for k in self._read("where", text, []))

    def value(self, key: str, point: Point) -> Any:
        """Return any key's value at a point. Raises Undefined if it has none."""
        return self._value(key, point, {})

    def _value(self, key: str, point: Point, known: Point) -> Any:
        """`known` holds what is derived so far, so that no key is worked out twice."""
        if key in point:
            return point[key]
        if key in self.study.derive:
            if key not in known:
                value = self._evaluate(f"derive.{key}", self.study.derive[key], point, known)
                known[key] = self._typed(key, value)
            return known[key]
        chosen = point.get(group_of(key))
        for owner in self.study.owners(key):
            if chosen in (None, owner.name) and option_of(key) in owner.options:
                return owner.options[option_of(key)]
        if "." in key:
            raise Undefined(f"{chosen} has no option {option_of(key)}")
        return self.study.values_of(key)[0]

    def _typed(self, key: str, value: Any) -> Any:
        """n / 2 is a float, which cannot be the size of an array."""
        usual = (owner.options.get(option_of(key)) for owner in self.study.owners(key))
        if type(value) is float and value.is_integer() and abs(value) < 2**53:
            return value if any(type(each) is float for each in usual) else int(value)
        return value

    def _evaluate(self, place: str, text: str, point: Point, known: Point) -> Any:
        try:
            expression = read_expression(text)
            key = self.key_of(expression.names[0]) if expression.is_name else ""
            if key in self.study.derive and key not in point and "." not in key:
                # What a variable passes on gets its type from the option.
                return self._evaluate(f"derive.{key}", self.study.derive[key], point, known)
            return expression.value(lambda name: self._value(self.key_of(name), point, known))
        except Undefined as error:
            if str(error).startswith("derive."):
                raise
            raise Undefined(f"{place}: {error}{at(point)}") from None

    def derived(self, keys: Iterable[str], point: Point) -> Point:
        known: Point = {}
        return {key: self._value(key, point, known) for key in keys}

    def keeps(self, point: Point, strict: bool = False) -> bool:
        """Whether `where` keeps a cell. Unless `strict`, a condition without a value is false."""
        for text in self.study.where:
            try:
                if not isinstance(holds := self._evaluate("where", text, point, {}), bool):
                    raise Undefined(f"where: '{text}' gives {show(holds)}, not true or false")
            except Undefined:
                if strict:
                    raise
            else:
                if holds:
                    return True
        return not self.study.where


def as_overrides(point: Point) -> list[str]:
    return [f"{key}={show(value)}" for key, value in point.items()]


def at(point: Point) -> str:
    return f" at {' '.join(as_overrides(point))}" if point else ""
