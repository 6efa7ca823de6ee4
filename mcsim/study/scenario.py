"""One setting of the DGP, and the keys that name results by their values, never by their place."""

from dataclasses import dataclass, replace
from typing import Any

from mcsim.core.streams import digest
from mcsim.legacy import conventions
from mcsim.study.component import Component
from mcsim.study.values import canonical, show


@dataclass(frozen=True)
class Scenario:
    """`inputs` has an entry for every group of them: None if the DGP takes none."""

    dgp: Component
    inputs: dict[str, Component | None]
    seed: int

    @property
    def components(self) -> list[Component]:
        return [self.dgp, *filter(None, self.inputs.values())]

    def _digest(self, without: list[str], by_stream: bool, *marks: Any) -> int:
        inputs = (each and each.identity((), by_stream) for each in self.inputs.values())
        return digest(self.seed, self.dgp.identity(without, by_stream), *inputs, *marks)

    def _marks(self) -> list[Any]:
        dgp = self.dgp
        marks = [mark for component in self.components for mark in component.revised]
        if dgp.effects:
            marks.append(sorted(dgp.effects))
        if "rng" in dgp.takes and not dgp.shifts and conventions.could_shift(dgp.options):
            marks.append("unshifted")
        return marks

    @property
    def key(self) -> int:
        """What its results are filed under. An edit to the DGP changes it."""
        return self._digest([], False, *self._marks())

    @property
    def name(self) -> int:
        """Tells it from other scenarios, whatever the version. It seeds what belongs to a cell."""
        return self._digest([], True, *self._marks())

    @property
    def stream(self) -> int:
        """The key of the random numbers, common to scenarios that differ only in the effect."""
        return self._digest([*self.dgp.shared, *self.dgp.effects], True)

    @property
    def shocks(self) -> int:
        """Common to the scenarios that draw the same shocks: one stream, and the same code."""
        return self._digest([*self.dgp.shared, *self.dgp.effects], False)

    @property
    def sample_size(self) -> int:
        return conventions.sample_size(self.dgp.options)

    def null_value(self, option: str) -> Any:
        return _null_value(self.dgp.null[option], self.dgp.options)

    def departures(self, changes: dict[str, Any] | None = None) -> dict[str, Any]:
        """Return the null value of each option that does not have it, after any changes."""
        options = self.dgp.options | (changes or {})
        values = {option: _null_value(rule, options) for option, rule in self.dgp.null.items()}
        return {k: v for k, v in values.items() if not _same_vector(options.get(k), v)}

    def at_null(self) -> "Scenario":
        """Return the scenario that differs only in that the null hypothesis holds."""
        return self.with_options(self.departures())

    def with_options(self, options: dict[str, Any]) -> "Scenario":
        return replace(self, dgp=self.dgp.with_options(options))

    @property
    def is_null(self) -> bool:
        return bool(self.dgp.null) and not self.departures()


def _null_value(rule: Any, options: dict[str, Any]) -> Any:
    return options.get(rule, rule) if isinstance(rule, str) else rule


def _same_vector(a: Any, b: Any) -> bool:
    """One number stands for a list of copies of it."""
    if isinstance(a, list) == isinstance(b, list):
        return bool(a == b)
    vector, number = (a, b) if isinstance(a, list) else (b, a)
    return all(entry == number for entry in vector)


def null_in_words(dgp: Component) -> str:
    stated = (item for item in dgp.null.items() if item[0] not in conventions.STANDS_FOR)
    return " and ".join(f"{option} = {show(value)}" for option, value in stated)


def variant_key(test: Component) -> int:
    meaning = test.returns if test.estimand is None else test.estimand
    reading = [test.returns] if test.estimand is not None and test.returns != "estimate" else []
    return digest(test.identity(), canonical(meaning), *reading, *test.revised)
