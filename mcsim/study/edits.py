"""How one study differs from another in what makes results stale: code, options and `derive`."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from mcsim.core.exceptions import InputError
from mcsim.study.component import DESIGN_OPTIONS, Component
from mcsim.study.design import Design
from mcsim.study.expressions import read_expression
from mcsim.study.model import SAMPLING_GROUPS, Study, prefix_of
from mcsim.study.twins import changed_types
from mcsim.study.value_types import show_typed
from mcsim.study.values import canonical, is_code, is_labelled, show, unlabelled
from mcsim.study.versions import Pin, pins_of_components, pins_of_values, values_by_key

#: The kinds of edit. An option's is OPTION only if a sweep could hold both values.
CODE, DATA, OPTION, OTHER = "code", "data", "option", "other"
#: An edit's kind, reason and key.
_Change = tuple[str, str, str]
_ON_IMPORT = (
    "code that runs on import{places} has changed, and {it} may depend on that. Under "
    '`if __name__ == "__main__":` it would not count'
)
_UNSET = "unset"
_LONGEST_VALUE = 40


class Edit(NamedTuple):
    """A change to the component `name` of a `group`. `key` is an option's, or some code's slot."""

    group: str
    name: str
    kind: str
    reason: str
    key: str = ""

    def __str__(self) -> str:
        return f"{'the DGP ' if self.group == 'dgp' else ''}{self.name}: {self.reason}"


def _short(value: Any) -> str:
    text = show(value)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"


def _was(key: str, old: Any, new: Any) -> str:
    if _short(old) == _short(new):
        return f"the value of {key} has changed"
    return f"{key} was {_short(old)}, and is {_short(new)}"


def _how_code_differs(old: Pin, new: Pin, code: str = "its code", it: str = "it") -> _Change:
    if old.stream != new.stream and old.compare(new):
        return OTHER, f"{it} draws other random numbers", old.slot
    if old.compare(new):
        return DATA, f"a file that {it} reads has changed", old.slot
    if not old.origin:  # That release kept only a digest of the whole text.
        return CODE, f"the file with {code} has changed since an earlier release ran it", old.slot
    if (
        old.origin.get("own_text", 0) == new.origin.get("own_text")
        and old.origin["text"] != new.origin["text"]
    ):
        places = f" ({', '.join(new.origin['on_import'])})" if new.origin["on_import"] else ""
        return CODE, _ON_IMPORT.format(places=places, it=it), old.slot
    return CODE, f"{code} has changed", old.slot


def _code_edits(old: Component, new: Component, pins: list[Any]) -> Iterator[_Change]:
    names = {each.origin.get("name") for each in (old, new) if each.origin}
    is_built_in = old.is_built_in or new.is_built_in
    if len(names) > 1 or (is_built_in and (old.source or old.target) != (new.source or new.target)):
        if old.filed_under != new.filed_under:
            yield CODE, f"it was {_function(old)}, and is {_function(new)}", ""
    elif old.filed_under != new.filed_under:
        changed = [
            name for name, then in old.globals.items() if new.globals.get(name, then) != then
        ]
        if changed and old.origin:
            yield CODE, f"the value of {' and '.join(changed)} has changed", ""
        else:
            yield _how_code_differs(*pins)
    elif old.revision != new.revision:
        yield CODE, f"this release has its revision {new.revision}, and not {old.revision}", ""


def _function(component: Component) -> str:
    return component.target.rpartition("/")[2] if component.is_plug_in else component.target


def _definitions(study: Study, key: str, varied: Collection[str]) -> dict[str, Any]:
    """Return the expressions and fixed variables from which a key is worked out."""
    found: dict[str, Any] = {}
    pending = [key]
    with suppress(InputError):
        design = Design(study)
        for each in pending:
            if each in study.derive and each not in found:
                found[each] = study.derive[each]
                pending += map(design.key_of, read_expression(found[each]).names)
            elif each in study.variables and each not in varied:
                found[each] = [study.variables[each]]
    return found


def _same_definition(old: Any, new: Any) -> bool:
    if isinstance(old, str) and isinstance(new, str):
        return bool(read_expression(old).tree == read_expression(new).tree)
    return bool(canonical(old) == canonical(new))


class _Comparison:
    def __init__(self, old: Study, new: Study) -> None:
        self.old, self.new = old, new
        self._swept = {key for study in (old, new) for axis in study.axes for key in axis.keys}
        self._pins = [{pin.slot: pin for pin in pins_of_components(s)} for s in (old, new)]
        self._value_edits = dict(self._edits_of_values())

    def _edits_of_values(self) -> Iterator[tuple[str, _Change]]:
        """Yield each key of which a value has kept its name, and is no longer the same."""
        before = {pin.slot: pin for pin in pins_of_values(self.old)}
        for pin in pins_of_values(self.new):
            if pin.slot in before and before[pin.slot].filed_under != pin.filed_under:
                words = f"the code of {pin.title}", pin.title
                yield pin.slot.partition("=")[0], _how_code_differs(before[pin.slot], pin, *words)
        labels = {(k, show(v)): v for k, v in values_by_key(self.old) if is_labelled(v)}
        for key, value in values_by_key(self.new):
            then = labels.get((key, show(value))) if is_labelled(value) else None
            if then and _but_for_code(then) != _but_for_code(value):
                yield key, (OTHER, f"the value '{show(value)}' of {key} has changed", "")

    def _derived(self, key: str) -> Iterator[_Change]:
        old, new = (_definitions(study, key, self._swept) for study in (self.old, self.new))
        for name in old | new:
            then, now = old.get(name, _UNSET), new.get(name, _UNSET)
            if _UNSET in (then, now) or not _same_definition(then, now):
                if isinstance(then, list) and isinstance(now, list):
                    yield OPTION, _was(name, then[0], now[0]), name
                else:
                    shown = (each[0] if isinstance(each, list) else each for each in (then, now))
                    yield OTHER, _was(f"derive.{name}", *shown), ""
                return
        for study in (self.old, self.new):
            sources = Design(study).sources([key]) & study.variables.keys()
            yield from (self._value_edits[k] for k in sorted(sources & {*self._value_edits}))

    def _option(self, key: str, old: Component, new: Component) -> Iterator[_Change]:
        name = key.rpartition(".")[2]
        then, now = (each.options.get(name, new.defaults.get(name, _UNSET)) for each in (old, new))
        if key in self.old.derive or key in self.new.derive:
            yield from self._derived(key)
        elif key in self._value_edits:
            yield self._value_edits[key]
        elif key in self._swept or canonical(then) == canonical(now):
            return
        elif new.uses_model and name == "likelihood" and name in self._value_edits:
            yield self._value_edits[name]
        elif new.uses_model and name in DESIGN_OPTIONS:
            yield OTHER, "it is the envelope for other alternatives, or other derived options", ""
        elif name in old.options and name in new.options:
            is_default = old.defaults.get(name, ...) == then and new.defaults.get(name, ...) == now
            yield OTHER if is_default else OPTION, _was(key, then, now), key
        elif old.identity()[1].get(name, _UNSET) != new.identity()[1].get(name, _UNSET):
            yield OTHER, _was(key, then, now), key

    def _types(self, group: str, old: Component, new: Component) -> Iterator[_Change]:
        """Twins that share their results are no edit."""
        if not (old.is_plug_in and new.is_plug_in and (old.apart or new.apart)):
            return
        for name, then, now in changed_types(self.old, self.new, (group, new.name)):
            if old.typed(name, then).text in old.apart or new.typed(name, now).text in new.apart:
                key, was, value = f"{prefix_of(group, new)}.{name}", *map(show_typed, (then, now))
                if was == value:
                    yield OTHER, f"{key}={_short(now)} used to reach it as another type", ""
                else:
                    yield OTHER, _was(key, was, value), ""

    def of(self, group: str, old: Component, new: Component) -> list[Edit]:
        slot, prefix = f"{group}:{new.name}", prefix_of(group, new)
        found = list(_code_edits(old, new, [pins.get(slot) for pins in self._pins]))
        if old.effects != new.effects:
            found.append(
                (
                    OTHER,
                    "its hypothesis is about other options, so some cells get other samples",
                    "",
                )
            )
        for flag in ("estimand", "returns"):
            if canonical(then := getattr(old, flag)) != canonical(now := getattr(new, flag)):
                found.append((OTHER, _was(f"{prefix}.{flag}", then, now), ""))
        for name in sorted(old.options.keys() | new.options.keys()):
            found += self._option(f"{prefix}.{name}", old, new)
        found += self._types(group, old, new)
        return [Edit(group, new.name, *edit) for edit in dict.fromkeys(found)]


def _but_for_code(value: Any) -> Any:
    value = unlabelled(value)
    return canonical(["code", value.get("arguments")] if is_code(value) else value)


def edits(old: Study, new: Study) -> list[Edit]:
    """Return what has changed in the components that both have. More cells are no edit."""
    if old == new:
        return []
    comparison, found = _Comparison(old, new), []
    for group in (*SAMPLING_GROUPS, "tests"):
        before = {component.name: component for component in old.group(group)}
        for component in (each for each in new.group(group) if each.name in before):
            found += comparison.of(group, before[component.name], component)
    return found
