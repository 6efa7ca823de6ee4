"""A study as frozen plain data. It says everything about the results, and runs no code."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

from mcsim.legacy.conventions import DGP_INPUTS
from mcsim.legacy.format1 import spell_out_format1
from mcsim.study.component import Component
from mcsim.study.value_types import from_json_data, to_json_data

#: The groups of components that make the samples.
SAMPLING_GROUPS = ("dgp", *DGP_INPUTS)


#: Names that a surface uses, and that the dimension of a swept key therefore cannot.
_TAKEN = (
    *("test", "alpha", "replication", "mcse"),
    *("mean", "bias", "rmse", "coverage", "length", "true_value"),
)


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
