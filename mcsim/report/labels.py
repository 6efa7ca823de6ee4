"""What tables and figures call keys, values, tests and cells.

A study's `labels` come first. Beyond those, a table keeps the names that are typed, so that its
reader can select by them, and a figure is `typeset` with words and symbols.
"""

import json
import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import xarray as xr

from mcsim.analysis.surface import components_of, effects_of, study_of
from mcsim.config.catalogue import catalogue
from mcsim.config.presentation import read_labels
from mcsim.config.shipped import CONF
from mcsim.config.yaml_files import read_mapping
from mcsim.core.exceptions import InputError, unknown
from mcsim.core.mathematics import formula, read_label
from mcsim.core.text import GREEK
from mcsim.report.naming import in_its_place, keys_along, label, short_label, symbol, worked_out
from mcsim.study.component import Component
from mcsim.study.model import SAMPLING_GROUPS, group_of


@cache
def shipped_labels() -> dict[str, dict[str, str]]:
    return read_mapping(CONF / "_labels.yaml")


def _shipped_name(group: str, component: Component) -> str | None:
    """Only while a built-in goes by its own name does that name say what it is."""
    is_itself = catalogue(group).get(component.name, {}).get("_target_") == component.target
    return shipped_labels()[group].get(component.name) if is_itself else None


def _in_words(name: str) -> str:
    """Spell a name like complete_cases as a journal would."""
    return (
        name.replace("_", " ").capitalize() if re.fullmatch(r"[a-z]+(_[a-z\d]+)+", name) else name
    )


def with_labels(results: xr.Dataset, given: Mapping[str, Any]) -> xr.Dataset:
    """Add labels over the study's own. Each must name something that the results have."""
    study, labels = study_of(results), read_labels(given)
    known = ["title", *map(str, results.variables), *study.coordinates(), *components_of(results)]
    known += [*(test.name for test in study.tests), "variable"]
    for name, values in results.coords.items():
        texts = map(label, values.values.ravel()) if name != "test" else ()
        known += [each for text in set(texts) for each in (text, f"{name}={text}")]
    if strangers := [name for name in labels if name not in known]:
        raise InputError(f"label: {unknown('name', strangers[0], known)}")
    return results.assign_attrs(labels=json.dumps(labels))


def as_written(results: xr.Dataset) -> xr.Dataset:
    """Keep the names of tests and keys in figures too, so that they match the text beside them."""
    return results.assign_attrs(names="as written")


class Labels:
    """In a sentence, a cell's DGP or input follows its numbers, with a word on what it is."""

    def __init__(self, results: xr.Dataset, typeset: bool = False, in_prose: bool = False) -> None:
        self._in_prose = in_prose
        self._results, self._typeset, self._study = results, typeset, study_of(results)
        self._own = self._study.labels | json.loads(results.attrs.get("labels", "{}"))
        self._rewords = typeset and "names" not in results.attrs
        self._keys = {name: key for key, name in self._study.coordinates().items()}

    def own(self, *names: str) -> str | None:
        """Return the user's label for the first of some names that has one."""
        return next((read_label(self._own[name]) for name in names if name in self._own), None)

    @property
    def title(self) -> str:
        study = self._study
        name = ", ".join(dgp.name for dgp in study.dgp) if study.name == "blank" else study.name
        return self.own("title") or study.title or name

    def key(self, name: str) -> str:
        if (own := self.own(self._keys.get(name, name), name)) or not self._typeset:
            return own or symbol(name)
        is_users = any(each.is_plug_in for each in self._study.owners(self._keys.get(name, name)))
        if name in shipped_labels()["keys"] and (self._rewords or not is_users):
            return shipped_labels()["keys"][name]
        match = re.fullmatch(r"([A-Za-z]+)(?:_?(\d+)|_([A-Za-z]))?", name)
        if match and (match[1] in GREEK or len(match[1]) == 1):
            letter, index = ("\\" if match[1] in GREEK else "") + match[1], match[2] or match[3]
            return formula(letter + (f"_{{{index}}}" if index else ""))
        return _in_words(name).capitalize() if name.islower() and self._rewords else name

    def value(self, name: str, value: Any) -> str:
        if name == "test":
            return self.test(label(value))
        text = (short_label if name in worked_out(self._results) else label)(value)
        is_number, key = re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", text), self._keys.get(name, name)
        own = self.own(f"{key}={text}", f"{name}={text}", *([text] if not is_number else []))
        if own or not self._typeset:
            return own or text
        if key in SAMPLING_GROUPS:
            members = (each for each in self._study.group(key) if each.name == text)
            return next(filter(None, (_shipped_name(key, each) for each in members)), text)
        return text.replace("-", "−") if is_number else text

    def heading(self, name: str, value: Any) -> str:
        """For a column or a panel. A value that has a label of its own needs no key."""
        text = self.value(name, value)
        is_labelled = text not in (label(value), short_label(value))
        return text if is_labelled else self.point({name: value})

    def test(self, name: str) -> str:
        test = components_of(self._results)[name]
        if own := self.own(name):
            return own
        rest = name.removeprefix(test.name)
        result, setting = re.fullmatch(r"(.*?)(?:\[(\w+=.*)\])?", rest, re.DOTALL).groups()  # type: ignore[union-attr]
        shipped = _shipped_name("tests", test) if self._rewords else None
        usual = _in_words(test.name) if self._rewords and test.is_plug_in else test.name
        stem = self.own(test.name) or (shipped and read_label(shipped)) or usual
        if own := self.own(test.name + result):
            text = own
        elif result and self._rewords:
            text = (f"{stem}: " if len(self._study.tests) > 1 else "") + _in_words(result[1:])
        else:
            text = stem + result
        if setting and self._rewords:
            return text + re.sub(r"(?:^|,)(\w+)=", lambda m: f", {self.key(m[1])} = ", setting)
        return text + (f"[{setting}]" if setting else "")

    def axis(self, dimension: str) -> str:
        return ", ".join(map(self.key, keys_along(self._results, dimension)))

    def ticks(self, cells: xr.Dataset, dimension: str) -> list[str]:
        keys = keys_along(cells, dimension)
        columns = ([self.value(key, value) for value in cells[key].values] for key in keys)
        return [", ".join(row) for row in zip(*columns, strict=True)]

    def cell(
        self, cell: xr.Dataset, dimensions: Sequence[Any], without_effect: bool = False
    ) -> str:
        """Name one cell by its swept values."""
        names = [in_its_place(cell, key) for key in keys_along(cell, *dimensions)]
        if without_effect and len(effects := {*names} & {*effects_of(cell)}) < len(names):
            names = [name for name in names if name not in effects]
        values = {name: cell[name].values for name in names if name}
        return self.point(values) or ("the only cell" if without_effect else "")

    def point(self, values: Mapping[str, Any]) -> str:
        """Name a cell that these results may not have."""
        choices = [name for name in values if self._in_prose and self._is_choice(name)]
        words = (
            (f"{self.key(name)} = " if not self._is_choice(name) else "") + self.value(name, value)
            for name, value in values.items()
            if name not in choices
        )
        chosen = ", ".join(f"{self.key(n).lower()}: {self.value(n, values[n])}" for n in choices)
        return f"{text} ({chosen})" if (text := ", ".join(words)) and chosen else text or chosen

    def _is_choice(self, name: str) -> bool:
        key = self._keys.get(name, name)
        return name == "test" or (key == group_of(key) and key in SAMPLING_GROUPS)
