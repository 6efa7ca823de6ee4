"""A study as frozen plain data. It says everything about the results, and runs no code."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from mcsim.core.streams import digest
from mcsim.legacy.conventions import DGP_INPUTS
from mcsim.legacy.format1 import spell_out_format1
from mcsim.study.value_types import FLAG_WORDS, from_json_data, to_json_data, type_in_text
from mcsim.study.values import ARRAY, canonical, filed_under, is_code, type_of

#: The groups of components that make the samples.
SAMPLING_GROUPS = ("dgp", *DGP_INPUTS)

#: The keys of a study that become options of the bounds which rest on them.
MODEL_OPTIONS = ("likelihood", "nuisance", "hypothesis")
#: What some of those bounds also get from the study's design; see `mcsim.config.models`.
DESIGN_OPTIONS = ("alternatives", "ties")

#: Names that a surface uses, and that the dimension of a swept key therefore cannot.
_TAKEN = (
    *("test", "alpha", "replication", "mcse"),
    *("mean", "bias", "rmse", "coverage", "length", "true_value"),
)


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
        Whether a test is a bound on power, and so no rival of the others.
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
        """Whether it is a bound that works from the likelihood; see `mcsim.config.models`."""
        return self.source is None and self.options.keys() >= {*MODEL_OPTIONS}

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
        return not self.source or self.type_given(name, value) == type_of(default)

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


def group_of(key: str) -> str:
    return key.partition(".")[0]


def prefix_of(group: str, component: Component) -> str:
    return f"tests.{component.name}" if group == "tests" else group


def option_of(key: str) -> str:
    return key.rpartition(".")[2]


def label_of(key: str) -> str:
    """The label in `tests.LABEL.OPTION`, which may have dots; empty for any other key."""
    return key.partition(".")[2].rpartition(".")[0] if group_of(key) == "tests" else ""


@dataclass(frozen=True)
class Axis:
    """One dimension of the grid: a swept key, or several that move together.

    Each of the `rows` has a value for each of the `keys`, such as `dgp.n` or `tests.ss_pos.split`.
    """

    keys: list[str]
    rows: list[list[Any]]

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def key(self) -> str:
        return ",".join(self.keys)

    @property
    def values(self) -> list[Any]:
        """The values of one key, or the rows of several."""
        return self.rows if len(self.keys) > 1 else self.column(self.key)

    def column(self, key: str) -> list[Any]:
        place = self.keys.index(key)
        return [row[place] for row in self.rows]

    def point(self, place: int) -> dict[str, Any]:
        return dict(zip(self.keys, self.rows[place], strict=True))

    def to_data(self) -> dict[str, Any]:
        return dict(vars(self)) if len(self.keys) > 1 else {"key": self.key, "values": self.values}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Axis":
        return cls([data["key"]], [[v] for v in data["values"]]) if "key" in data else cls(**data)


@dataclass(frozen=True)
class Study:
    """DGPs × tests × grid × replications × seed. A swept setting holds its first value here.

    Attributes
    ----------
    inputs : dict
        By group, the components that the DGP is given.
    variables : dict
        Keys that are no option of anything, and that expressions use.
    derive : dict
        The expression of each key that is worked out cell by cell.
    where : list of str
        A cell is kept if any of these holds, or if there are none.
    measures : list
        What the surface holds beside what counts give: names, and users' functions under labels.
    labels : dict
        What tables and figures call keys, values, tests and variables.
    likelihood : dict or None
        The user's function that gives a sample's log density.
    nuisance : dict or None
        The range of each option of the DGP that a test may not know.
    judged : list of str
        The tests that a verdict is about, unless those are simply the user's own.
    time_limit : float or None
        The seconds after which a call of the user's code counts as failed.
    data_files, ignored_files : list of str
        Files and folders that results depend on, and those that they do not, whatever is read.
    stream : str or None
        Names the random numbers, in place of the code's digests.
    first_replication : int
        The replications before it are left to another run.
    """

    name: str
    title: str
    dgp: list[Component]
    inputs: dict[str, list[Component]]
    tests: list[Component]
    axes: list[Axis]
    alternative: str
    seed: int
    replications: int
    alpha: list[float]
    keep: str
    target_mcse: float | dict[str, float] | None = None
    max_replications: int = 1_000_000
    variables: dict[str, Any] = field(default_factory=dict)
    derive: dict[str, str] = field(default_factory=dict)
    where: list[str] = field(default_factory=list)
    measures: list[Any] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    likelihood: dict[str, Any] | None = None
    nuisance: dict[str, list[float]] | None = None
    judged: list[str] = field(default_factory=list)
    time_limit: float | None = None
    data_files: list[str] = field(default_factory=list)
    ignored_files: list[str] = field(default_factory=list)
    stream: str | None = None
    first_replication: int = 0

    def __eq__(self, other: object) -> bool:
        """Unlike Python, it tells 1 from 1.0, since results may."""
        if not isinstance(other, Study) or vars(self) != vars(other):
            return False
        ours, theirs = (json.dumps(each.to_data(), sort_keys=True) for each in (self, other))
        return ours == theirs

    def to_data(self) -> dict[str, Any]:
        data = {each.name: getattr(self, each.name) for each in fields(self)}
        data["axes"] = [axis.to_data() for axis in self.axes]
        data |= data.pop("inputs")
        for group in ("dgp", "tests", *self.inputs):
            data[group] = [vars(component) for component in data[group]]
        return to_json_data(data)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Study":
        """Read `to_data` of any released format."""
        data = spell_out_format1(data) if "numerics" in data else data
        data = from_json_data(data)
        for group in (*SAMPLING_GROUPS, "tests"):
            data[group] = [Component(**entry) for entry in data[group]]
        data["axes"] = [Axis.from_data(axis) for axis in data["axes"]]
        inputs = {group: data.pop(group) for group in DGP_INPUTS}
        return cls(**data, inputs=inputs)

    @property
    def most_replications(self) -> int:
        return max(self.replications, self.max_replications if self.target_mcse else 0)

    @property
    def effects(self) -> list[str]:
        """The keys of the options that the null hypothesis is about."""
        return list(dict.fromkeys(f"dgp.{option}" for dgp in self.dgp for option in dgp.null))

    @property
    def nuisance_keys(self) -> dict[str, list[float]]:
        """The ranges by their keys. Each is an option of the DGP, or else a variable."""
        options = {option for dgp in self.dgp for option in dgp.options}
        ranges = (self.nuisance or {}).items()
        return {f"dgp.{name}" if name in options else name: ends for name, ends in ranges}

    def group(self, name: str) -> list[Component]:
        return self.inputs[name] if name in self.inputs else getattr(self, name)

    def components(self) -> Iterator[Component]:
        for group in (*SAMPLING_GROUPS, "tests"):
            yield from self.group(group)

    def owners(self, key: str) -> list[Component]:
        """Return the components that have the option which a key names."""
        if group_of(key) not in (*SAMPLING_GROUPS, "tests") or "." not in key:
            return []
        members = (c for c in self.group(group_of(key)) if label_of(key) in ("", c.name))
        return [component for component in members if component.has(option_of(key))]

    @property
    def varied(self) -> list[str]:
        """The keys that are swept, and then those that are derived."""
        return [*(key for axis in self.axes for key in axis.keys), *self.derive]

    def fixed_options(self, prefix: str, component: Component) -> dict[str, Any]:
        """Return the options that no cell varies. Their keys start with `prefix`, as `dgp`."""
        varied = self.varied
        return {k: v for k, v in component.options.items() if f"{prefix}.{k}" not in varied}

    def axis(self, key: str) -> Axis | None:
        return next((axis for axis in self.axes if key in axis.keys), None)

    def values_of(self, key: str) -> list[Any]:
        """Return the values that a key takes, swept or not, unless it is derived."""
        if axis := self.axis(key):
            return axis.column(key)
        if key in self.variables:
            return [self.variables[key]]
        if key in ("seed", "alternative"):
            return [getattr(self, key)]
        if key in SAMPLING_GROUPS:
            return [component.name for component in self.group(key)]
        option = option_of(key)
        return [owner.options[option] for owner in self.owners(key) if option in owner.options]

    def coordinates(self) -> dict[str, str]:
        """Name each swept or derived key by its last part, or by more where that is ambiguous."""
        swept = [key for axis in self.axes for key in axis.keys]
        names: dict[str, str] = {}
        for keys in (swept, list(self.derive)):
            used = [*_TAKEN, *names.values(), *map(option_of, keys)]
            for key in keys:
                is_clear = used.count(option_of(key)) == 1 or "." not in key
                longer = key.removeprefix("tests.").replace(".", "_")
                names[key] = option_of(key) if is_clear else longer
        return names

    def dimensions(self) -> list[str]:
        names = self.coordinates()
        return ["_".join(names[key] for key in axis.keys) for axis in self.axes]

    def clashing_names(self) -> list[str]:
        joint = (name for name, a in zip(self.dimensions(), self.axes, strict=True) if a.keys[1:])
        names = [*_TAKEN, *self.coordinates().values(), *joint]
        return [name for name in names if names.count(name) > 1]


def usual_level(alpha: list[float]) -> float:
    return 0.05 if 0.05 in alpha else alpha[0]
