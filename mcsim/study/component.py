"""A DGP, an input or a method with its options, as frozen plain data."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from mcsim.core.streams import digest
from mcsim.study.value_types import FLAG_WORDS, type_in_text
from mcsim.study.values import ARRAY, canonical, filed_under, is_code, type_of

#: The keys of a study that become options of the envelopes which rest on them.
MODEL_OPTIONS = ("likelihood", "nuisance", "hypothesis")
#: What some of those envelopes also get from the study's design; see `mcsim.config.models`.
DESIGN_OPTIONS = ("alternatives", "ties")


class Typed(NamedTuple):
    """An option, a name that its value shares with all equal ones, and the type that code gets."""

    option: str
    name: str
    type: str

    @property
    def equal(self) -> tuple[str, str]:
        return self.option, self.name

    @property
    def text(self) -> str:
        return " ".join(self)

    @classmethod
    def read(cls, text: str) -> "Typed":
        return cls(*text.split(" ", 2))


@dataclass(frozen=True)
class Component:
    """A DGP, one of its inputs, or a method, with its options.

    Attributes
    ----------
    source : str or None
        The address of a user's code in the registry; None for what is built in.
    stream, version, origin
        What names its random numbers and its results; see `mcsim.study.versions`.
    revision : int
        Rises when a release changes this component's numbers; see `mcsim.core.markers.revised`.
    options, defaults : dict
        Every option's value, and the signature's defaults.
    arrays : list of str
        The options that default to an array. Their lists are passed as arrays.
    flags : list of str
        The options for which words such as `no` are passed as True or False.
    apart : list of str
        The values whose type is part of their key; see `mcsim.study.twins`.
    takes : list of str
        The parameters that mcsim supplies, such as `rng`.
    guesses : list of str
        What was assumed and not declared, by the codes of `mcsim.study.assumptions`.
    null : dict
        A DGP's null hypothesis: each option named must equal a value, or the option named.
    shared, effects : list of str
        The options in which cells may differ and still share their shocks: those that the DGP
        names itself, and those that `hypothesis` adds.
    shifts : bool
        Whether a convention moves a DGP's samples to a null of zero; see `legacy/conventions.py`.
    returns : 'pvalue', 'statistic' or 'estimate'
        What a bare number from a method is.
    estimand : str, float, dict or None
        A method's true value: a number or an expression of the DGP's options, or one a result.
    size_corrected : bool
        Whether a test's critical value comes from the null cell.
    bound : bool
        Whether a test is an envelope, and so no rival of the others.
    max_replications : int or None
        The most that a slow test gets, whatever the study's number.
    globals : dict
        For a function that was passed in, the digest of each global that `source` covers.
    """

    name: str
    target: str
    source: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    takes: list[str] = field(default_factory=list)
    shared: list[str] = field(default_factory=list)
    null: dict[str, Any] = field(default_factory=dict)
    returns: str = "pvalue"
    size_corrected: bool = False
    estimand: Any = None
    bound: bool = False
    revision: int = 1
    effects: list[str] = field(default_factory=list)
    shifts: bool = False
    guesses: list[str] = field(default_factory=list)
    arrays: list[str] = field(default_factory=list)
    max_replications: int | None = None
    globals: dict[str, str] = field(default_factory=dict)
    stream: str | None = None
    version: str | None = None
    origin: dict[str, Any] = field(default_factory=dict)
    flags: list[str] = field(default_factory=list)
    apart: list[str] = field(default_factory=list)

    @property
    def is_built_in(self) -> bool:
        return self.source is None

    @property
    def is_plug_in(self) -> bool:
        return self.source is not None

    @property
    def stream_name(self) -> str:
        return self.stream or self.source or self.target

    @property
    def filed_under(self) -> str:
        return filed_under(self.stream_name, self.version or self.source or self.target)

    @property
    def sources(self) -> list[str]:
        """The digests of the user's code in it: its own, and that of its options."""
        options = (value["source"] for value in self.options.values() if is_code(value))
        return [*filter(None, [self.source]), *options]

    def has(self, option: str) -> bool:
        return option in self.options or option in self.takes

    @property
    def uses_model(self) -> bool:
        """Whether it is an envelope that works from the likelihood; see `mcsim.config.models`."""
        return self.is_built_in and self.options.keys() >= {*MODEL_OPTIONS}

    @property
    def unknowns(self) -> dict[str, list[float]]:
        """The ranges over which the tests that it bounds must hold their level."""
        return self.options["nuisance"] if self.uses_model else {}

    @property
    def bounds_average(self) -> bool:
        """Whether it bounds the average power over several cells, and not that in each."""
        return self.uses_model and "alternatives" in self.options

    @property
    def ties(self) -> dict[str, Any]:
        """The fields of its `mcsim.study.ties.Ties`, if it has any."""
        return self.options.get("ties", {}) if self.uses_model else {}

    def with_options(self, options: dict[str, Any]) -> "Component":
        return replace(self, options=self.options | options) if options else self

    def type_given(self, name: str, value: Any) -> Any:
        """Return the type in which a user's code gets a value: its own, if text could say that."""
        if isinstance(value, str) and name in self.flags and value.lower() in FLAG_WORDS:
            return "bool"
        if value == "None" and not isinstance(self.defaults.get(name, ""), str):
            return "null"
        if type(value) is list and name in self.arrays:
            return [ARRAY, *type_of(value)[1:]]
        return type_of(value)

    def is_default(self, name: str, value: Any) -> bool:
        if (default := self.defaults.get(name, ...)) != value:
            return False
        return self.is_built_in or self.type_given(name, value) == type_of(default)

    def typed(self, name: str, value: Any) -> Typed:
        is_equal = self.defaults.get(name, ...) == value
        equal = "default" if is_equal else f"{digest(canonical(value, by_stream=True)):x}"
        return Typed(name, equal, type_in_text(self.type_given(name, value)))

    def identity(self, without: Collection[str] = (), by_stream: bool = False) -> list[Any]:
        """What determines the results, or the random numbers.

        Defaults are left out, so that new options change neither.
        """
        chosen = {
            name: canonical(value, by_stream)
            for name, value in self.options.items()
            if self.defaults.get(name, ...) != value and name not in without
        }
        if by_stream:
            return [self.stream_name, chosen]
        settings = self.options.items() if self.apart else ()
        types = (self.typed(name, value).text for name, value in settings if name not in without)
        return [self.filed_under, chosen, *sorted(text for text in types if text in self.apart)]

    @property
    def revised(self) -> list[Any]:
        """What a revision adds to a key: nothing at first, so that format 1 keys hold."""
        return [f"{self.target} revision {self.revision}"] if self.revision > 1 else []
