"""Collects a config and its overrides, key by key. Later assignments win."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mcsim.config.catalogue import CHOICE_KEYS, GROUPS, catalogue
from mcsim.config.shipped import CONF
from mcsim.config.syntax.cells import read_cells
from mcsim.config.syntax.composition import LISTED, NAMED
from mcsim.config.syntax.overrides import MAX_CELLS, Assignment, Sweep, maybe_sweep
from mcsim.config.syntax.sweeps import UNSET, columns_from, flatten, sweep_from
from mcsim.config.yaml_files import read_mapping
from mcsim.core.exceptions import InputError, unknown
from mcsim.plugins.code.packing import is_reference, name_of
from mcsim.study.model import SAMPLING_GROUPS, group_of, label_of, option_of

TOP_LEVEL = (
    *("title", "seed", "replications", "alpha", "alternative", "keep", "out"),
    *("target_mcse", "max_replications", "setting", "settings", *GROUPS),
    *("sweep", "cells", "derive", "where", "hypothesis", "estimand", "measures", "labels"),
    *("likelihood", "nuisance", "time_limit", "data_files", "ignored_files", "retry_failures"),
)
#: A study from before these keys may have a variable of such a name, and keeps it.
LATER_KEYS = ("stream", "first_replication", "max_core_hours", "exhibits")
#: Their entries can be set one by one, as in hypothesis.rho=1.
_MAPPINGS = ("hypothesis", "labels", "target_mcse", "estimand", "nuisance")
MAX_TESTS, MAX_VARIANTS, MAX_AXES = 2000, 10_000, 30


@dataclass(frozen=True)
class Derived:
    """A value that is worked out for each cell."""

    expression: str


def is_variable(key: str) -> bool:
    """Whether a key is none of mcsim's, and so can only serve expressions."""
    return key.isidentifier() and key not in TOP_LEVEL


def is_derivable(key: str) -> bool:
    is_option = label_of(key) or (group_of(key) in SAMPLING_GROUPS and key.count(".") == 1)
    return bool(is_option and option_of(key) not in CHOICE_KEYS) or is_variable(key)


def too_large(lengths: dict[str, int]) -> InputError:
    shape = " × ".join(f"{length:,} {key}" for key, length in lengths.items())
    return InputError(
        f"the grid has {math.prod(lengths.values()):,} cells ({shape}); the limit is "
        f"{MAX_CELLS:,}, with at most {MAX_VARIANTS:,} settings of the tests"
    )


def _with_entry(mapping: Any, path: list[str], value: Any) -> Any:
    if not path:
        return list(value.values) if isinstance(value, Sweep) else value
    entries = dict(mapping) if isinstance(mapping, Mapping) else {}
    return entries | {path[0]: _with_entry(entries.get(path[0]), path[1:], value)}


def _heading(value: Any) -> str:
    return f"{value.column.place(0)}: " if isinstance(value, Sweep) and value.column else ""


@dataclass
class FlatConfig:
    """A group's choice is under the group's own key (`dgp`, `tests.LABEL`), and its options are
    under longer keys. A choice is a name, a reference to code, or the code itself.

    Attributes
    ----------
    folders : list of Path
        Where files are looked for.
    values : dict
        By dotted key.
    tests : list of str
        The chosen tests, in order.
    overridden, referenced : set of str
        The keys that overrides have set, and those that ${...} names.
    """

    folders: list[Path]
    values: dict[str, Any] = field(default_factory=dict)
    tests: list[str] = field(default_factory=list)
    overridden: set[str] = field(default_factory=set)
    referenced: set[str] = field(default_factory=set)
    _overriding: bool = False
    _assignments: list[str] = field(default_factory=list)
    _expressions: list[str] = field(default_factory=list)
    _labels: set[str] = field(default_factory=set)
    _cells: int | None = None
    _beneath_cells: dict[str, Any] = field(default_factory=dict)

    def is_declared(self, key: str) -> bool:
        """Whether a key that has a default was set again."""
        return self._assignments.count(key) > 1

    def was_used(self, variable: str) -> bool:
        """Whether only the file sets a variable, and an expression that is now gone named it."""
        is_named = any(re.search(rf"\b{variable}\b", text) for text in self._expressions)
        return is_named and variable not in self.overridden

    def read_config(self, config: dict[str, Any]) -> None:
        design = {key: config.pop(key) for key in ("sweep", "cells", "derive") if key in config}
        tests = config.pop("tests", None) or {}
        listed, named = tests.pop(LISTED, None), tests.pop(NAMED, None) or {}
        if listed is not None:
            self._choose_tests(maybe_sweep("tests", listed), add=False)
        added = {label for labels in named.values() for label in labels}
        for label, spec in tests.items():
            self._set_test(label, spec, choose=listed is None or label in added)
        for key, value in (config | design).items():
            self.set(key, value)

    def override(self, assignments: list[Assignment]) -> None:
        self._overriding = True
        for assignment in assignments:
            if assignment.prefix == "~":
                self._remove(assignment.key)
            elif assignment.prefix == "^":
                others = self.tests
                self._choose_tests(assignment.value, add=False)
                self.tests += [label for label in others if label not in self.tests]
            elif assignment.key == "tests":
                self._choose_tests(maybe_sweep("tests", assignment.value), assignment.prefix == "+")
            else:
                self.set(assignment.key, assignment.value)
        self._check_size()

    def _check_size(self) -> None:
        """Refuse a vast grid before its values are spelled out and converted."""
        sweeps = {k: v for k, v in self.values.items() if isinstance(v, Sweep) and k != "alpha"}
        axes = {key if v.joint is None else v.joint: (key, v) for key, v in sweeps.items()}
        if len(axes) > MAX_AXES:
            raise InputError(f"{len(axes)} keys are swept, and the limit is {MAX_AXES}")
        lengths = {key: len(sweep.given) or 1 for key, sweep in axes.values()}
        of_tests = [n for key, n in lengths.items() if label_of(key) and sweeps[key].joint is None]
        if math.prod(lengths.values()) > MAX_CELLS or math.prod(of_tests) > MAX_VARIANTS:
            raise too_large(lengths)

    def set(self, key: str, value: Any) -> None:
        head, _, rest = key.partition(".")
        if head == "sweep":
            self._set_sweeps({rest: value} if rest else value)
        elif head in _MAPPINGS and rest:
            stated = self.values.get(head)
            self._put(head, (dict(stated) if isinstance(stated, Mapping) else {}) | {rest: value})
        elif head == "exhibits" and rest:
            self._put(head, _with_entry(self.values.get(head), rest.split("."), value))
        elif head == "labels" and isinstance(value, Mapping):
            stated = self.values.get(head)
            self._put(head, (dict(stated) if isinstance(stated, Mapping) else {}) | dict(value))
        elif key == "title" and value is None:
            self._put(key, "")
        elif self._is_joint(key):
            self._set_together(columns_from(key, value))
        elif is_variable(key):
            self._put(key, value)
        elif head not in TOP_LEVEL or (rest and head not in (*GROUPS, "derive")):
            raise unknown("key", key, [*TOP_LEVEL, *self.values, f"dgp.{option_of(key)}"])
        elif head == "cells":
            self._set_cells(value)
        elif head == "derive":
            self._set_derived({rest: value} if rest else value)
        elif head == "tests":
            label, _, option = rest.rpartition(".")
            if not option.isidentifier() or not label:
                self._set_test(rest, value)
            elif option in CHOICE_KEYS:
                self._set_test(label, {option: value})
            else:
                self._put(key, value)
        elif head in GROUPS and rest in CHOICE_KEYS:
            self._set_component(head, {rest: value})
        elif head in GROUPS and (not rest or rest in catalogue(head)):
            self._set_component(key, value)
        else:
            self._put(key, value)

    def _is_joint(self, key: str) -> bool:
        with_commas = (label for label in self._labels if "," in label)
        return "," in key and not any(key.startswith(f"tests.{label}") for label in with_commas)

    def _put(self, key: str, value: Any) -> None:
        value = maybe_sweep(key, value) if key != "where" else value
        if isinstance(value, Sweep) and not isinstance(self.values.get(key), Sweep):
            self.values.pop(key, None)  # Axes come in the order in which they were swept.
        self.values[key] = value
        self._assignments.append(key)
        if isinstance(value, Derived) or key == "where":
            self._expressions.append(str(getattr(value, "expression", value)))
        if self._overriding:
            self.overridden.add(key)

    def _remove(self, key: str) -> None:
        derived = [name for name, value in self.values.items() if isinstance(value, Derived)]
        if (label := key.removeprefix("tests.")) in self.tests and label != key:
            self.tests.remove(label)
        elif key == "cells" and self._cells is not None:
            self._set_cells(None)
        elif key == "derive" and derived:
            self._set_derived(None)
        elif key in (defaults := read_mapping(CONF / "_defaults.yaml")):
            self.values[key] = defaults[key]  # Every study needs these.
        else:
            for name in key.removeprefix("derive.").split(",") if key not in self.values else [key]:
                if name not in self.values:
                    known = [*self.values, *(f"tests.{label}" for label in self.tests)]
                    raise unknown("key", name, known)
                del self.values[name]

    def _set_sweeps(self, sweeps: Any) -> None:
        for key, values in flatten({} if sweeps is None else sweeps):
            if values is not None:
                self.set(key, sweep_from(key, values))

    def _set_together(self, columns: dict[str, Sweep]) -> int:
        joint = len(self._assignments)
        for key, column in columns.items():
            try:
                self.set(key, self._filled(key, replace(column, joint=joint)))
            except InputError as error:
                raise InputError(f"{_heading(column)}{error}") from None
        return joint

    def _filled(self, key: str, column: Sweep) -> Sweep:
        """A blank takes the value that the study gives the key, if it gives one."""
        usual = self.values.get(key, UNSET)
        if usual is UNSET or isinstance(usual, Sweep | Derived):
            return column
        return replace(column, given=tuple(usual if v is UNSET else v for v in column.values))

    def place_of(self, key: str) -> str:
        """The start of a message about a key that heads a column of `cells`; otherwise empty."""
        return _heading(self.values.get(key))

    def _columns_of_cells(self) -> list[str]:
        sweeps = ((key, v) for key, v in self.values.items() if isinstance(v, Sweep))
        return [key for key, v in sweeps if self._cells is not None and v.joint == self._cells]

    def _set_cells(self, given: Any) -> None:
        """A table replaces an earlier one whole."""
        for key in self._columns_of_cells():
            del self.values[key]
            if key in self._beneath_cells:
                self.values[key] = self._beneath_cells[key]
        self._beneath_cells, self._cells = dict(self.values), None
        if given is not None:
            self._cells = self._set_together(read_cells(given, self.folders))

    def qualify_cells(self, options: Collection[str]) -> None:
        """Let a column of `cells` name one of the DGP's options without its group."""
        for name in self._columns_of_cells():
            if is_variable(name) and name in options:
                key, places = f"dgp.{name}", {k: i for i, k in enumerate(self._assignments)}
                column, usual = self.values[name], self.values.get(key, UNSET)
                if getattr(usual, "joint", None) == self._cells:
                    raise InputError(f"{_heading(column)}cells has both {name} and {key}; keep one")
                if places.get(key, -1) > places[name]:
                    del self.values[name]
                    continue
                filled = self._filled(key, column)
                others = ((k, v) for k, v in self.values.items() if k != key)
                self.values = dict((key, filled) if k == name else (k, v) for k, v in others)
                self.overridden.add(key)

    def _set_derived(self, given: Any, prefix: str = "") -> None:
        if given is None and not prefix:
            self.values = {k: v for k, v in self.values.items() if not isinstance(v, Derived)}
            return
        if not isinstance(given, Mapping):
            raise InputError('derive must map keys to expressions, as in {dgp.theta: "1 - c/n"}')
        for name, text in given.items():
            key = f"{prefix}{name}"
            if isinstance(text, Mapping):
                self._set_derived(text, f"{key}.")
            elif not is_derivable(key):
                raise InputError(
                    f"derive: {key} cannot be derived; name an option, as in dgp.theta"
                )
            elif isinstance(text, str | int | float):
                self._put(key, Derived(str(text)))
            elif text is not None:
                raise InputError(f'derive.{key} must be an expression in text, as in "1 - c/n"')

    def _set_component(self, key: str, spec: Any) -> None:
        if not isinstance(spec, Mapping):
            self._put(key, spec)
            return
        if (choice := spec.get("_target_") or spec.get("name")) is not None:
            if isinstance(choice, Mapping):
                raise InputError(f"{key} must be chosen by a name; got {choice!r:.60}")
            self._put(key, choice)
        for option, value in spec.items():
            if option not in CHOICE_KEYS:
                self.set(f"{key}.{option}", value)

    def _set_test(self, label: str, spec: Any, choose: bool = True) -> None:
        self._labels.add(label)
        if len(self._labels) > MAX_TESTS:
            raise InputError(f"tests is over the limit of {MAX_TESTS:,}")
        if choose and label not in self.tests:
            self.tests.append(label)
        self._set_component(f"tests.{label}", {} if spec is None else spec)

    def _choose_tests(self, given: Any, add: bool) -> None:
        if not add:
            self.tests = []
        items = given.values if isinstance(given, Sweep) else given
        for item in items if isinstance(items, list | tuple) else [items]:
            if isinstance(item, Mapping):
                for label, spec in item.items():
                    self._set_test(str(label), spec)
            elif is_reference(item) or callable(item):
                if (label := name_of(item)) in self.tests:
                    raise InputError(
                        f"two tests are called '{label}'; label them, as in tests={{mine: ...}}"
                    )
                self._set_test(label, item)
            else:
                self._set_test(str(item), None)

    def under(self, prefix: str) -> Iterator[tuple[str, Any]]:
        """Yield the options directly below a key."""
        for key, value in self.values.items():
            owner, _, option = key.rpartition(".")
            if owner == prefix and option.isidentifier():
                yield option, value
