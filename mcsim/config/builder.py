"""Builds a study's settings, components and axes from a flat config."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from mcsim.config.clusters import Cluster, Slurm, default_profile
from mcsim.config.components import Choice, convert_value, look_up, read_estimand
from mcsim.config.options import Option, convert, is_plain, read_signature
from mcsim.config.syntax.flat_config import (
    MAX_VARIANTS,
    Derived,
    FlatConfig,
    is_variable,
    too_large,
)
from mcsim.config.syntax.overrides import MAX_CELLS, Sweep
from mcsim.config.syntax.sweeps import UNSET, clean, converted, naming_row
from mcsim.config.yaml_files import read_mapping
from mcsim.core.checks import check_count, check_fraction
from mcsim.core.exceptions import InputError, naming_key, unknown
from mcsim.core.paths import with_home
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.study.assumptions import NAMESAKE
from mcsim.study.component import Component
from mcsim.study.grid import Grid
from mcsim.study.model import Axis, Study, option_of
from mcsim.study.sides import STATED_SIDE, Side, own_words
from mcsim.study.values import canonical, distinct, is_code, labelled, show, unlabelled

MAX_REPLICATIONS = 10**11

_INTERFACES = ("cluster.interface", "cluster.worker_interface")
_SETTINGS = {
    "title": str,
    "seed": int,
    "replications": int,
    "max_replications": int,
    "alpha": list[float] | float,
    "alternative": Side,
    "keep": Literal["draws", "summary"],
}


Converter = Callable[[str, Any], Any]


def _told_apart(values: list[Any]) -> list[Any]:
    """Number the objects that would have the same name, as two lambdas do."""
    alike: dict[str, list[Any]] = {}
    for value in distinct([value for value in values if isinstance(value, dict)]):
        alike.setdefault(show(value), []).append(value)

    def named(value: Any) -> Any:
        if not is_code(value) or len(group := alike[show(value)]) == 1:
            return value
        place = [each.get("source") for each in group].index(value["source"])
        return labelled(f"{show(value)}_{place + 1}", value)

    return [named(value) for value in values]


def _differ(a: Any, b: Any) -> bool:
    return not (is_plain(a) and canonical(a) == canonical(b))


def _with_side_option(choice: Choice) -> Choice:
    """Any user's test has a side, whether or not its function is told which."""
    if choice.component.is_built_in or "alternative" in choice.options:
        return choice
    return replace(choice, options=choice.options | {"alternative": Option(Side, None)})


class Builder:
    """Attributes: the `columns` of swept keys, and the expression and checks of derived ones."""

    def __init__(self, flat: FlatConfig, registry: CodeRegistry) -> None:
        self.flat, self.registry = flat, registry
        self.columns: dict[str, list[Any]] = {}
        self.derive: dict[str, str] = {}
        self.converters: dict[str, list[Converter]] = {}

    def _convert(self, key: str, value: Any, converter: Converter, usual: Any = UNSET) -> Any:
        """Convert a value. A sweep's first value stands for it, and `usual` for an expression."""
        if isinstance(value, Derived):
            self.derive[key] = value.expression
            self.converters.setdefault(key, []).append(converter)
            return None if usual is UNSET else converter(key, usual)
        if not isinstance(value, Sweep):
            return converter(key, value)
        if not value.values:
            raise InputError(f"{key}: the sweep has no values")
        self.columns[key] = _told_apart(clean(converted(key, value, converter, usual)))
        return unlabelled(self.columns[key][0])

    def settings(self) -> dict[str, Any]:
        settings = {}
        for key, kind in _SETTINGS.items():
            value = self.flat.values[key]
            if key == "alpha" and isinstance(value, Sweep):
                value = list(value.values)
            if isinstance(value, Sweep) and key not in ("seed", "alternative"):
                raise InputError(f"{key} cannot be swept; give one value")
            settings[key] = self._convert(key, value, partial(convert, annotation=kind))
        alpha = settings["alpha"]
        settings["alpha"] = list(
            dict.fromkeys(clean(alpha if isinstance(alpha, list) else [alpha]))
        )
        check_count("the number of levels in alpha", len(settings["alpha"]), 1, 1000)
        for level in settings["alpha"]:
            check_fraction("alpha", level)
        for seed in self.columns.get("seed", [settings["seed"]]):
            check_count("seed", seed, 0)
        for key in ("replications", "max_replications"):
            check_count(key, settings[key], 1, MAX_REPLICATIONS)
        return settings

    def variables(self) -> dict[str, Any]:
        def converter(key: str, value: Any) -> Any:
            return convert_value(key, value, Option(Any, None), self.registry)

        given = {key: value for key, value in self.flat.values.items() if is_variable(key)}
        values = {key: self._convert(key, value, converter) for key, value in given.items()}
        return {key: value for key, value in values.items() if key not in self.derive}

    def _option(self, key: str, value: Any, choice: Choice) -> Any:
        name, component = option_of(key), choice.component
        if choice.is_flag(name) and name == "estimand" and isinstance(value, Derived):
            value = value.expression
        if isinstance(value, Sweep | Derived) and (
            choice.is_flag(name) or key.startswith("cluster")
        ):
            raise InputError(f"{key} cannot be swept; give one value")
        usual = (component.defaults | component.options).get(name, UNSET)
        return self._convert(key, value, choice.convert, usual)

    def configure(self, prefix: str, choices: list[Choice]) -> list[Component]:
        """Give each option to those of the chosen components that have it."""
        given: list[dict[str, Any]] = [{} for _ in choices]
        for option, value in self.flat.under(prefix):
            key = f"{prefix}.{option}"
            owners = [i for i, choice in enumerate(choices) if option in choice.options]
            # Arrays are the advice where an interface did not help, and a resume keeps its words.
            is_idle = key in _INTERFACES and choices[0].component.name == "slurm_array"
            if not owners and not is_idle and not self.is_leftover(key, prefix):
                known = {f"{prefix}.{name}": 0 for choice in choices for name in choice.options}
                names = " or ".join(choice.component.name for choice in choices)
                problem = f"{names} has no option '{option}': {unknown('key', key, known)}"
                raise InputError(self.flat.place_of(key) + problem)
            for i in owners:
                given[i][option] = self._option(key, value, choices[i])
        for choice, options in zip(choices, given, strict=True):
            own = f"{prefix}.{choice.component.name}"
            for option, value in self.flat.under(own):
                if option not in choice.options:
                    raise unknown("key", f"{own}.{option}", (f"{own}.{o}" for o in choice.options))
                if isinstance(value, Sweep | Derived):
                    raise InputError(f"{own}.{option} cannot be swept; sweep {prefix}.{option}")
                if f"{prefix}.{option}" not in (*self.flat.overridden, *self.columns, *self.derive):
                    options[option] = choice.convert(f"{own}.{option}", value)
        return [choice.configure(prefix, own) for choice, own in zip(choices, given, strict=True)]

    def is_leftover(self, key: str, owner: str) -> bool:
        """A file's options were meant for the file's choice, not for one that overrides it."""
        return owner in self.flat.overridden and key not in self.flat.overridden

    def choices(self, group: str) -> list[Choice]:
        given = self.flat.values[group]
        if isinstance(given, list):
            given = Sweep(tuple(given))
        items = given.values if isinstance(given, Sweep) else (given,)
        if not items or (group == "cluster" and len(items) > 1):
            raise InputError(f"{group} needs {'one value' if items else 'a value'}")
        found: dict[Any, Choice] = {}
        by_name: dict[str, Choice] = {}
        names = []
        for row, item in enumerate(items, 1):
            if (same := item if isinstance(item, str) else id(item)) not in found:
                with naming_row(given, row):
                    found[same] = look_up(group, item, self.registry)
            names.append(name := found[same].component.name)
            if by_name.setdefault(name, found[same]).component != found[same].component:
                raise InputError(
                    f"{group} has two choices called '{name}'; label them, as in "
                    f'sweep={{"{group}": {{"first": {{"name": …}}, "second": {{"name": …}}}}}}'
                )
        if isinstance(given, Sweep) and group != "cluster":
            self.columns[group] = names
        return list(by_name.values())

    def group(self, group: str) -> list[Component]:
        return self.configure(group, self.choices(group))

    def cluster(self) -> Cluster:
        (component,) = self.group("cluster")
        if "profile" in component.options and (
            path := component.options["profile"] or default_profile()
        ):
            self._read_profile(with_home(path), component)
            (component,) = self.group("cluster")
        with naming_key("cluster", list(component.options)):
            cluster: Cluster = self.registry.load(component)(**self.registry.arguments(component))
        return cluster

    def _read_profile(self, path: Path, component: Component) -> None:
        """A profile serves both SLURM back ends, and yields to the study and the overrides."""
        own = dict(self.flat.under("cluster"))
        known = read_signature(Slurm)
        for option, value in read_mapping(path).items():
            option = option.replace("-", "_")
            if option not in known:
                raise InputError(f"{path}: {unknown('key', option, known)}")
            rivals = {"mem", "mem_per_cpu"} if option.startswith("mem") else {option}
            if option in component.options and not rivals & own.keys():
                key = f"cluster.{option}"
                self.flat.values[key] = convert(
                    f"{path}: {option}", value, known[option].annotation
                )

    def tests(self, dgps: list[Component], keep_own_sides: bool) -> list[Component]:
        if not self.flat.tests:
            raise InputError("tests is empty; name at least one, as in 'tests=[t,cd95]'")
        tests, shared = [], read_estimand("estimand", self.flat.values.get("estimand"))
        for label in self.flat.tests:
            given = self.flat.values.get(f"tests.{label}", label)
            choice = look_up("tests", given, self.registry, label)
            (test,) = self.configure(f"tests.{label}", [_with_side_option(choice)])
            if test.is_plug_in and test.estimand is None and test.returns != "statistic":
                test = replace(test, estimand=shared)
            test = replace(test, guesses=[*test.guesses, *self._namesakes(test, choice, dgps)])
            tests.append(self._with_side(test, choice, keep_own_sides))
        owners = {key.rpartition(".")[0] for key in self.flat.overridden}
        for owner in owners - {f"tests.{label}" for label in self.flat.tests}:
            if owner.startswith("tests.") and any(self.flat.under(owner)):
                problem = unknown("test", owner.removeprefix("tests."), self.flat.tests)
                raise InputError(f"{owner} is not among this study's tests: {problem}")
        return tests

    def _namesakes(self, test: Component, choice: Choice, dgps: list[Component]) -> Iterator[str]:
        """A user's option keeps its default even where the DGP's of that name has another value."""
        ranges = self.flat.values.get("nuisance")
        varied = {*self.columns, *self.derive}
        varied |= {f"dgp.{name}" for name in ranges} if isinstance(ranges, Mapping) else set()
        given = {"alternative", *dict(self.flat.under(f"tests.{test.name}"))}
        for name, option in choice.options.items():
            values = [dgp.options[name] for dgp in dgps if name in dgp.options]
            if test.is_plug_in and values and name not in given and not choice.is_flag(name):
                default = test.defaults.get(name, option.default)
                if f"dgp.{name}" in varied or any(map(partial(_differ, default), values)):
                    yield f"{NAMESAKE}:{name}"

    def _with_side(self, test: Component, choice: Choice, keeps_own: bool) -> Component:
        """Unless the study names a side, a function's own stands, or that is noted."""
        if "alternative" in test.options:
            is_told = "alternative" in choice.options
            return test if is_told else replace(test, guesses=[*test.guesses, STATED_SIDE])
        own = getattr(choice.options.get("alternative"), "default", None)
        side, words = self.flat.values["alternative"], own_words(own)
        if self.flat.is_declared("alternative"):
            if words and isinstance(side, Sweep):
                code = f"own_words:{','.join(words.values())}"
                return replace(test, guesses=[*test.guesses, code])
            word = words.get(str(side).lower())
            return test.with_options({"alternative": word}) if word else test
        if test.is_built_in:
            guesses = ["default_side"] if test.has("alternative") else []
            return replace(test, guesses=test.guesses + guesses)
        is_bound = "alternative" in getattr(choice.function, "keywords", ())
        if isinstance(own, str) and (keeps_own or is_bound or words):
            return test.with_options({"alternative": own})
        guesses = [*test.guesses, "alternative"]
        if isinstance(own, str) and own != side:
            guesses.append("other_side")
        return replace(test, guesses=guesses)

    def axes(self, dgps: list[Component]) -> list[Axis]:
        """In the order given, but with the effect last: curves run along the last axis."""
        together: dict[Any, list[str]] = {}
        for key, value in self.flat.values.items():
            if key in self.columns:
                joint = getattr(value, "joint", None)
                together.setdefault(key if joint is None else joint, []).append(key)
        axes = [
            Axis(
                keys, distinct([*map(list, zip(*map(self.columns.__getitem__, keys), strict=True))])
            )
            for keys in together.values()
        ]
        effects = {f"dgp.{option}" for dgp in dgps for option in dgp.null}
        return sorted(axes, key=lambda axis: bool(effects & {*axis.keys}))


def check_size(study: Study) -> None:
    cells, variants = math.prod(map(len, study.axes)), math.prod(Grid(study).test_shape)
    if cells > MAX_CELLS or variants > MAX_VARIANTS:
        raise too_large({axis.key: len(axis) for axis in study.axes})
