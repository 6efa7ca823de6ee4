"""Looks up the DGP, input, test or cluster that a config chooses, and sets its options."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from mcsim.config.catalogue import CHOICE_KEYS, GROUPS, catalogue
from mcsim.config.options import (
    REQUIRED,
    Option,
    convert,
    is_object,
    is_plain,
    plain,
    read_signature,
)
from mcsim.config.syntax.sweeps import Labelled
from mcsim.config.yaml_files import read_mapping
from mcsim.core.binding import AXIS, signature_of
from mcsim.core.checks import check_count
from mcsim.core.exceptions import InputError, describe, unknown
from mcsim.core.markers import is_batched, is_global_random, revision_of
from mcsim.core.paths import points_into_file
from mcsim.core.streams import digest
from mcsim.legacy import conventions
from mcsim.legacy.conventions import DGP_INPUTS
from mcsim.legacy.dgp_inputs import input_function
from mcsim.legacy.pairs import PAIR
from mcsim.plugins.code import packing
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.study.component import Component
from mcsim.study.expressions import read_expression
from mcsim.study.model import option_of
from mcsim.study.value_types import FLAG_WORDS, FOREIGN_FALSE, untyped
from mcsim.study.values import canonical, exactly, labelled

#: Options of every test, which mcsim itself acts on.
TEST_FLAGS = {
    "size_corrected": Option(bool, False),
    "returns": Option(Literal["pvalue", "statistic", "estimate"], "pvalue"),
    "estimand": Option(Any, None),
    "bound": Option(bool, False),
    "max_replications": Option(int | None, None),
}
#: A function that had a parameter of such a name before mcsim did keeps it.
_LATER_FLAGS = ("bound", "max_replications")
_ALWAYS_SUPPLIED = ("rng", *conventions.ORACLES)


def convert_value(key: str, value: Any, option: Option, registry: CodeRegistry) -> Any:
    """Return an option's value as plain data, in which code and objects stand by their digests."""
    if isinstance(value, Labelled):
        inner = value.value
        if isinstance(inner, Mapping) and "_target_" in inner:
            return labelled(value.label, _instance(key, dict(inner), registry))
        if not points_into_file(inner):
            return labelled(value.label, convert_value(key, inner, option, registry))
        return labelled(value.label, pack_value(inner, registry))
    is_code = callable(value) or (option.takes_function and packing.is_reference(value))
    if is_code or (option.takes_object and is_object(value)):
        return pack_value(value, registry)
    if option.annotation is Any and isinstance(value, float) and math.isinf(value):
        return float(value)  # As for degrees of freedom.
    return convert(key, value, option.annotation)


def _is_array(value: Any) -> bool:
    return hasattr(value, "tolist") and getattr(value, "ndim", 0) > 0


def pack_value(value: Any, registry: CodeRegistry) -> dict[str, Any]:
    code, _ = registry.add(value)
    return {"_target_": code.target, "source": code.source, "origin": code.origin}


def _instance(key: str, given: dict[str, Any], registry: CodeRegistry) -> dict[str, Any]:
    """As Hydra would build it, from `_target_` and keyword arguments."""
    target = str(given.pop("_target_"))
    value = pack_value(target, registry) | {"arguments": convert(key, given, Any)}
    try:
        registry.build(value)
    except Exception as error:
        raise InputError(f"{key}: cannot build {target}: {describe(error)}") from None
    return value


def read_estimand(key: str, value: Any, may_nest: bool = True) -> Any:
    if isinstance(value, Mapping) and may_nest:
        return {str(name): read_estimand(f"{key}.{name}", v, False) for name, v in value.items()}
    if isinstance(value, list | tuple) or _is_array(value):
        return untyped(convert(key, value, list[float] | list[list[float]]))
    try:
        return convert(key, value, float | None)
    except InputError:
        if not isinstance(value, str):
            raise InputError(
                f"{key} must be a number, a list or an option of the DGP, as in estimand: theta; "
                f"or a mapping with one for each result. Got {value!r:.60}"
            ) from None
    try:
        read_expression(value)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return value.strip()


@dataclass(frozen=True)
class Choice:
    """A component before its options are set. Its own `options` are its presets."""

    component: Component
    function: Any
    options: dict[str, Option]
    registry: CodeRegistry
    _texts: set[tuple[str, str]] = field(default_factory=set)

    def is_flag(self, name: str) -> bool:
        return name in TEST_FLAGS and self.options.get(name) is TEST_FLAGS[name]

    def convert(self, key: str, value: Any) -> Any:
        name = option_of(key)
        if self.is_flag(name) and name == "estimand":
            return read_estimand(key, value)
        if isinstance(text := value.value if isinstance(value, Labelled) else value, str):
            self._texts.add((name, text.lower()))
            self._refuse_foreign_false(key, text)
        converted = convert_value(key, value, self.options[name], self.registry)
        return converted if self.component.is_plug_in else untyped(converted)

    def _refuse_foreign_false(self, key: str, text: str) -> None:
        """Other text passes, since a default of False may stand beside choices such as HC3."""
        name = option_of(key)
        is_flag = isinstance(self.component.defaults.get(name), bool)
        if is_flag and self.options[name].annotation is Any and text.lower() in FOREIGN_FALSE:
            raise InputError(
                f"{key} is a flag, and Python counts the text '{text}' as true. Write false; or, "
                "if it takes text too, annotate it as `bool | str`"
            )

    def _takes_flag(self, name: str) -> bool:
        """Whether `no` means False. Among other texts, a letter may be a choice, as in n, c, ct."""
        option, texts = self.options[name], {text for own, text in self._texts if own == name}
        has_choices = any(len(text) == 1 for text in texts) and not texts <= FLAG_WORDS.keys()
        is_flag = type(self.component.defaults.get(name)) in (bool, int) and option.default in (
            0,
            1,
        )
        return is_flag and option.annotation is Any and not has_choices

    def configure(self, prefix: str, given: dict[str, Any]) -> Component:
        """Return the component with `given`, already converted, over presets and defaults."""
        component, is_test = self.component, prefix.startswith("tests.")
        presets = {
            name: self.convert(f"{prefix}.{name}", v) for name, v in component.options.items()
        }
        options, guesses = component.defaults | presets | given, []
        # A method's other parameters may be parts of the data, which only a trial can tell.
        needed = [] if is_test else [n for n, o in self.options.items() if o.default is REQUIRED]
        if prefix == "dgp" and not inspect.isclass(self.function):
            usual = conventions.usual_options(self.options.keys() - options.keys())
            options, guesses = usual | options, [f"usual:{name}" for name in usual]
        if lacking := [name for name in needed if name not in options]:
            raise InputError(f"{prefix}.{lacking[0]} has no default; give it a value")
        flags = {name: options.pop(name) for name in list(options) if self.is_flag(name)}
        if flags.get("max_replications") is not None:
            check_count(f"{prefix}.max_replications", flags["max_replications"])
        if flags.get("estimand") is not None:
            flags["returns"] = "estimate"
        if is_test and component.is_plug_in and "returns" not in flags:
            guesses.append("returns")
        if is_test and "bound" not in flags and conventions.guess_bound(component.name):
            flags["bound"], guesses = True, [*guesses, "bound"]
        if is_test and component.is_plug_in and AXIS in self.options.keys() - {*presets, *given}:
            flags["takes"] = [*component.takes, AXIS]
        if component.is_plug_in:
            flags["arrays"] = sorted(k for k, o in self.options.items() if _is_array(o.default))
            flags["flags"] = sorted(filter(self._takes_flag, self.options))
        for name, default in component.defaults.items():
            # YAML has only lists, so one that repeats a tuple or an array stands for it.
            if exactly(options[name]) == exactly(untyped(default)):
                options[name] = default
        return replace(component, options=options, guesses=guesses, **flags)


def _built_in_name(group: str, choice: Any) -> str | None:
    """A built-in is the same whether it is named, given by its target, or passed as an object."""
    # Where names share a target, the one with the fewest presets is the plain one.
    members = sorted(catalogue(group).items(), key=lambda item: -len(item[1]))
    targets = {member["_target_"]: name for name, member in members}
    if isinstance(choice, str):
        return targets.get(choice)
    if not str(getattr(choice, "__module__", "")).startswith("mcsim."):
        return None
    shipped = filter(packing.is_built_in, targets)
    return next((targets[t] for t in shipped if packing.load_built_in(t) is choice), None)


def _members(group: str, registry: CodeRegistry) -> dict[str, dict[str, Any]]:
    """The catalogue, and the user's own files of the group, such as errors/mine.yaml."""
    files = (path for folder in registry.folders for path in sorted(folder.glob(f"{group}/*.y*ml")))
    return {path.stem: {"_file_": path} for path in files} | catalogue(group)


def _unpack(group: str, choice: Any) -> tuple[Any, dict[str, Any]]:
    """Accept a mapping with a name, or an instance like Student(df=4), as a choice and options."""
    if isinstance(choice, Mapping) and choice.keys() & CHOICE_KEYS:
        options = {key: value for key, value in choice.items() if key not in CHOICE_KEYS}
        return choice.get("_target_") or choice.get("name"), options
    if group == "tests" or isinstance(choice, str) or inspect.isclass(choice):
        return choice, {}
    if not hasattr(choice, "draw"):
        return choice, {}
    names = [name for name in read_signature(type(choice)) if name not in DGP_INPUTS]
    if missing := [name for name in names if not hasattr(choice, name)]:
        raise InputError(f"{group}: pass the class, since its '{missing[0]}' cannot be read back")
    return type(choice), {name: getattr(choice, name) for name in names}


def _with_presets(base: Choice, presets: dict[str, Any], origin: str) -> Choice:
    if strangers := presets.keys() - base.options.keys():
        raise unknown(f"option {origin}:", min(strangers), base.options)
    return replace(base, component=base.component.with_options(presets))


def look_up(group: str, choice: Any, registry: CodeRegistry, label: str | None = None) -> Choice:
    """Look up a name, a reference or a Python object, and read its signature."""
    if isinstance(choice, Labelled):
        return look_up(group, choice.value, registry, choice.label)
    if group in DGP_INPUTS and (function := input_function(choice)) is not choice:
        return look_up(group, function, registry, label or packing.name_of(choice))
    choice, given = _unpack(group, choice)
    choice = _built_in_name(group, choice) or choice
    members = _members(group, registry)
    if isinstance(choice, str) and (path := members.get(choice, {}).get("_file_")):
        own = read_mapping(path)
        if (target := own.pop("_target_", None) or own.pop("name", choice)) == choice:
            raise InputError(f"{path} needs a `name` or a `_target_`")
        base = look_up(group, target, registry, label or choice)
        return _with_presets(base, own | given, f"in {path}")
    presets: dict[str, Any] = {}
    if isinstance(choice, str) and choice in members:
        presets = dict(members[choice])
        name, target = choice, presets.pop("_target_")
    elif callable(choice) or packing.is_reference(choice) or _is_import_path(choice):
        name, target = packing.name_of(choice), choice
    else:
        raise unknown(GROUPS[group], choice, members)
    if packing.is_built_in(target):
        component, function = Component(label or name, target), packing.load_built_in(target)
    else:
        code, function = registry.add(target)
        component = Component(
            label or name, code.target, code.source, globals=code.variables, origin=code.origin
        )
    if not callable(function):
        raise InputError(f"{component.target} is not a function or a class")
    component = replace(component, options=presets, revision=revision_of(function))
    return _with_presets(_read(group, component, function, registry), given, f"of {name}")


def _is_import_path(choice: Any) -> bool:
    pieces = choice.split(".") if isinstance(choice, str) else []
    return len(pieces) > 1 and all(piece.isidentifier() for piece in pieces)


def _supplied(group: str, function: Any) -> tuple[str, ...]:
    """Name the parameters that mcsim fills in."""
    if group == "tests":
        return "alternative", *conventions.FACTS, *_ALWAYS_SUPPLIED
    if inspect.isclass(function):
        return tuple(DGP_INPUTS)
    if group == "dgp":
        return "rng", *(["size"] if is_batched(function) else []), *DGP_INPUTS
    return conventions.INPUT_SUPPLIES


def _read(group: str, component: Component, function: Any, registry: CodeRegistry) -> Choice:
    parameters, is_test = read_signature(function), group == "tests"
    if is_test:
        data = list(parameters)[: 1 if component.is_plug_in else len(PAIR)]
        # A built-in of one series has an option in the second place.
        data[1:] = [name for name in data[1:] if parameters[name].default is REQUIRED]
        if not _starts_with_data(component.name, function):
            data = []
        flags = {
            k: v for k, v in TEST_FLAGS.items() if k not in _LATER_FLAGS or k not in parameters
        }
        parameters = {k: v for k, v in parameters.items() if k not in data or k == "rng"} | flags
    elif group == "dgp" and not inspect.isclass(function):
        _check_takes_rng(component.name, function)
    takes = [name for name in parameters if name in _supplied(group, function)]
    if group == "dgp" and not inspect.isclass(function) and is_global_random(function):
        takes = list(dict.fromkeys(["rng", *takes]))  # It marks a DGP as a function.
    # No component is text, so a parameter that defaults to text is the function's own option.
    takes = [n for n in takes if n not in DGP_INPUTS or not isinstance(parameters[n].default, str)]
    fixed = _ALWAYS_SUPPLIED if is_test else takes
    options = {name: option for name, option in parameters.items() if name not in fixed}
    defaults = {
        name: plain(option.default)
        for name, option in options.items()
        if name not in takes and option is not TEST_FLAGS.get(name) and is_plain(option.default)
    }
    defaults = defaults if component.is_plug_in else untyped(defaults)
    component = replace(component, defaults=defaults, takes=takes)
    if component.is_plug_in:
        # Keys leave defaults out, and one may come from outside the code, as from os.environ.
        origin = component.origin | {"defaults": f"{digest(canonical(defaults)):016x}"}
        component = replace(component, origin=origin)
    if group == "dgp" and inspect.isclass(function):
        shared, null = getattr(function, "shared", ()), getattr(function, "null", {})
        component = replace(component, shared=list(shared), null=dict(null))
    return Choice(component, function, options, registry)


def _starts_with_data(name: str, function: Any) -> bool:
    """Whether a method's first named parameter is one that the sample can fill."""
    if (signature := signature_of(function)) is None:
        return False
    if (first := next(iter(signature.parameters.values()), None)) is None:
        raise InputError(f"{name}() must take the sample first, as in {name}(data) or {name}(y, x)")
    return first.kind in (first.POSITIONAL_ONLY, first.POSITIONAL_OR_KEYWORD)


def _check_takes_rng(name: str, function: Any) -> None:
    supplies = [] if is_global_random(function) else ["rng"]
    if is_batched(function):
        supplies.append("size")
    try:
        if signature := signature_of(function):
            signature.bind_partial(**dict.fromkeys(supplies))
    except TypeError:
        raise InputError(
            f"the DGP {name} must take a NumPy Generator called rng, and draw from that, as in "
            f"{name}({', '.join(supplies)}, n=50). If it draws from np.random, mark it "
            "@mcsim.global_random"
        ) from None
