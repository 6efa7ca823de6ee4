"""Turns a choice and its options into a Part, and a Part back into the thing it names."""

import inspect
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from mcsim.core.exceptions import InputError, unknown
from mcsim.study import plugins
from mcsim.study.catalogue import GROUPS, catalogue
from mcsim.study.model import CONTEXT, Part, is_code
from mcsim.study.options import REQUIRED, Option, convert, is_plain, plain, read_signature
from mcsim.study.plugins import Code
from mcsim.study.yaml_files import read_mapping

_SUPPLIED = {"tests": CONTEXT, "dgp": ("rng", "size", "errors"), "errors": ("rng", "size", "n")}
_NEVER_OPTIONS = ("rng", "truth", "process", "size", "errors")
#: Options of every test, which mcsim itself acts on.
TEST_FLAGS = {
    "size_corrected": Option(bool, False),
    "returns": Option(Literal["pvalue", "statistic", "estimate"], "pvalue"),
    "estimand": Option(Literal["beta"] | float | None, None),
}


@dataclass
class Library:
    """The user's code that a study needs, by digest, and the folders in which to look for more."""

    folders: list[Path] = field(default_factory=list)
    code: dict[str, Code] = field(default_factory=dict)

    def add(self, target: Any) -> tuple[Code, Any]:
        code, component = plugins.pack(target, self.folders)
        for other in self.code.values():
            for module in code.snapshot.keys() & other.snapshot.keys():
                ours, theirs = code.snapshot[module], other.snapshot[module]
                if ours.text != theirs.text:
                    raise InputError(f"{ours.path} and {theirs.path} clash; rename one of them")
        self.code[code.source] = code
        return code, component

    def load(self, part: Part) -> Any:
        return self.code[part.source].load() if part.source else plugins.load_built_in(part.target)

    def arguments(self, part: Part) -> dict[str, Any]:
        """Return the options to call with. Those at their default are left to the function."""
        return {
            name: self.code[value["source"]].load() if is_code(value) else value
            for name, value in part.options.items()
            if part.defaults.get(name, ...) != value
        }


@dataclass(frozen=True)
class Blueprint:
    """A chosen component before its options are set."""

    part: Part
    component: Any
    options: dict[str, Option]
    library: Library

    def convert(self, key: str, value: Any) -> Any:
        option = self.options[key.rpartition(".")[2]]
        if callable(value) or (option.takes_function and plugins.is_reference(value)):
            code, _ = self.library.add(value)
            return {"_target_": code.target, "source": code.source}
        return convert(key, value, option.annotation)

    def settle(self, prefix: str, given: dict[str, Any]) -> Part:
        """Return the Part with `given`, which is already converted, over presets and defaults."""
        presets = {
            name: self.convert(f"{prefix}.{name}", value)
            for name, value in self.part.options.items()
        }
        options = self.part.defaults | presets | given
        for name, option in self.options.items():
            if option.default is REQUIRED and name not in options and name not in self.part.takes:
                raise InputError(f"{prefix}.{name} has no default; give it a value")
        flags = {name: options.pop(name) for name in TEST_FLAGS.keys() & options.keys()}
        if flags.get("estimand") is not None:
            flags["returns"] = "estimate"
        return replace(self.part, options=options, **flags)


def _built_in_name(group: str, choice: Any) -> str | None:
    """A built-in is the same whether it is named, given by its target, or passed as an object."""
    # Where names share a target, the one with the fewest presets is the plain one.
    members = sorted(catalogue(group).items(), key=lambda item: -len(item[1]))
    targets = {member["_target_"]: name for name, member in members}
    if isinstance(choice, str):
        return targets.get(choice)
    if not str(getattr(choice, "__module__", "")).startswith("mcsim."):
        return None
    shipped = filter(plugins.is_built_in, targets)
    return next((targets[t] for t in shipped if plugins.load_built_in(t) is choice), None)


def _members(group: str, library: Library) -> dict[str, dict[str, Any]]:
    """The catalogue, and the user's own files of the group, such as errors/mine.yaml."""
    files = (path for folder in library.folders for path in sorted(folder.glob(f"{group}/*.y*ml")))
    return {path.stem: {"_file_": path} for path in files} | catalogue(group)


def _unpack_instance(group: str, choice: Any) -> tuple[Any, dict[str, Any]]:
    """Accept Student(df=4) for a DGP or an error law, as its class and its options."""
    if group == "tests" or isinstance(choice, str) or inspect.isclass(choice):
        return choice, {}
    if not hasattr(choice, "draw"):
        return choice, {}
    names = [name for name in read_signature(type(choice)) if name != "errors"]
    if missing := [name for name in names if not hasattr(choice, name)]:
        raise InputError(f"{group}: pass the class, since its '{missing[0]}' cannot be read back")
    return type(choice), {name: getattr(choice, name) for name in names}


def draw_up(group: str, choice: Any, library: Library, label: str | None = None) -> Blueprint:
    """Look up a name, a reference or a Python object, and read its signature."""
    choice, presets = _unpack_instance(group, choice)
    choice = _built_in_name(group, choice) or choice
    members = _members(group, library)
    if isinstance(choice, str) and "_file_" in members.get(choice, ()):
        own = read_mapping(members[choice]["_file_"])
        if (target := own.pop("_target_", None) or own.pop("name", choice)) == choice:
            raise InputError(f"{members[choice]['_file_']} needs a `name` or a `_target_`")
        base = draw_up(group, target, library, label or choice)
        if strangers := own.keys() - base.options.keys():
            raise unknown(f"option in {members[choice]['_file_']}:", min(strangers), base.options)
        return replace(base, part=base.part.with_options(own))
    if isinstance(choice, str) and choice in members:
        presets = members[choice] | presets
        name, target = choice, presets.pop("_target_")
    elif callable(choice) or plugins.is_reference(choice) or _is_import_path(choice):
        name, target = plugins.name_of(choice), choice
    else:
        raise unknown(GROUPS[group], choice, members)
    if plugins.is_built_in(target):
        source, component = None, plugins.load_built_in(target)
    else:
        code, component = library.add(target)
        source, target = code.source, code.target

    signature = read_signature(component)
    if group == "tests":
        _check_takes_data(name, component)
        signature = dict(list(signature.items())[2:]) | TEST_FLAGS
    is_class = inspect.isclass(component)
    supplied = ("errors",) if is_class and group != "tests" else _SUPPLIED.get(group, ())
    takes = [name for name in signature if name in supplied]
    fixed = takes if group != "tests" else _NEVER_OPTIONS
    options = {k: option for k, option in signature.items() if k not in takes or k not in fixed}
    defaults = {
        name: plain(option.default)
        for name, option in options.items()
        if name not in (*takes, *TEST_FLAGS) and is_plain(option.default)
    }
    part = Part(label or name, target, source, presets, defaults, takes)
    if group == "dgp" and is_class:
        shared, null = getattr(component, "shared", ()), getattr(component, "null", {})
        part = replace(part, shared=list(shared), null=dict(null))
    elif group == "dgp":
        usual = {k: v for k, v in {"n": 50, "beta": 0.0}.items() if k in options.keys() - defaults}
        null = {"beta": "beta0" if "beta0" in options else 0} if "beta" in options else {}
        part = replace(part, options=usual | presets, shared=list(null), null=null)
    return Blueprint(part, component, options, library)


def _is_import_path(choice: Any) -> bool:
    pieces = choice.split(".") if isinstance(choice, str) else []
    return len(pieces) > 1 and all(piece.isidentifier() for piece in pieces)


def _check_takes_data(name: str, component: Any) -> None:
    try:
        signature = inspect.signature(getattr(component, "py_func", component))
    except (TypeError, ValueError):
        return
    try:
        signature.bind_partial("y", "x")
    except TypeError:
        raise InputError(f"{name}{signature} must take the sample first: {name}(y, x)") from None
