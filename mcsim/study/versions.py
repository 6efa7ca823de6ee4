"""The code in a study, each piece with the stream that it draws from and the version it is at.

A *stream* names random numbers, and outlives edits. A *version* names results. Both default to the
code's `source`, the digest that earlier releases used for either.

An *origin* is plain data that describes code:

- `text` is a digest of the statements that it reaches in its files, and `live` one of the loaded
  object. Code in a file has both, and code that was passed in has the second.
- `defaults` is a digest of its signature's defaults, and `name` its own name.
- `home` tells it from other code, through any edit.
- `files`, `module` and `entry` say where it is, and `by_name` is what `text` is to a live function.
- `own_text` is `text` without the statements `on_import`, which count only by their side effects.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from mcsim.core.streams import digest
from mcsim.study.component import Component
from mcsim.study.model import SAMPLING_GROUPS, Axis, Study, group_of
from mcsim.study.value_types import kind_of, listed
from mcsim.study.values import filed_under, is_code, show, unlabelled

_DECLARED = ("name", "null", "returns", "estimand", "size_corrected", "bound", "max_replications")
_KEPT_STREAM = r"([\w.-]+)@([0-9a-f]{16})"


@dataclass(frozen=True)
class Pin:
    """Some code in one `slot` of a study, such as `tests.wild` or `dgp.law.heavy`.

    `draws` says whether any random number depends on its stream. A built-in DGP has a pin too,
    with its target for a `source`, since the study's `data_files` belong to the DGP's version.
    """

    slot: str
    source: str
    stream: str
    version: str
    origin: dict[str, Any] = field(default_factory=dict)
    draws: bool = True
    is_built_in: bool = False

    @property
    def filed_under(self) -> str:
        return filed_under(self.stream, self.version)

    @property
    def is_dgp(self) -> bool:
        return self.slot.startswith("dgp:")

    @property
    def is_value(self) -> bool:
        """Whether it is an option's value, and no DGP, input or method."""
        return not self.slot.startswith(tuple(f"{g}:" for g in (*SAMPLING_GROUPS, "tests")))

    @property
    def is_method(self) -> bool:
        return self.slot.startswith("tests:")

    @property
    def name(self) -> str:
        """A component's label, or a value's name."""
        return self.slot.partition("=" if self.is_value else ":")[2]

    @property
    def title(self) -> str:
        """What a sentence calls it."""
        if self.is_value:
            return f"{self.name} (in {self.slot.partition('=')[0]})"
        return f"the DGP {self.name}" if self.is_dgp else self.name

    @property
    def own_name(self) -> str:
        return self.source if self.is_built_in else self.origin.get("name", self.source)

    @property
    def first_version(self) -> str:
        """The version's name, unless a store has given that to other code or data."""
        if self.stream == self.source or self.is_built_in:
            return self.source
        return self.origin.get("text") or self.origin.get("live") or self.source

    def without_address(self) -> "Pin":
        """As a unit holds it. Where the code is takes room, and the manifest has that."""
        kept = {key: value for key, value in self.origin.items() if key not in ("files", "home")}
        return replace(self, origin=kept)

    def compare(self, other: "Pin") -> bool | None:
        """Return whether two are the same code, or None if their origins do not tell."""
        ours, theirs = self.origin, other.origin
        for kind in ("defaults", "by_name"):
            if kind in ours and kind in theirs and ours[kind] != theirs[kind]:
                return False
        for kind in ("text", "live"):
            if kind in ours and kind in theirs:
                return bool(ours[kind] == theirs[kind])
        return True if self.source == other.source else None

    def is_like(self, other: "Pin") -> bool:
        """Whether both are in files, or both were passed in, so that a difference is certain."""
        return ("text" in self.origin) == ("text" in other.origin)

    def versions_among(self, known: Iterable["Pin"]) -> list["Pin"]:
        """Return those that are this code. What is known of one pin holds for its whole version."""
        compared = [(pin, self.compare(pin)) for pin in known]
        others = {pin.filed_under for pin, same in compared if same is False and pin.is_like(self)}
        return [pin for pin, same in compared if same and pin.filed_under not in others]


def _is_random(test: Component) -> bool:
    origins = [test.origin, *(v.get("origin", {}) for v in test.options.values() if is_code(v))]
    return "rng" in test.takes or not test.origin or any(o.get("is_global_random") for o in origins)


def _pin_of(group: str, component: Component) -> Pin:
    source = component.source or component.target
    return Pin(
        f"{group}:{component.name}",
        source,
        component.stream or source,
        component.version or source,
        component.origin,
        draws=group != "tests" or _is_random(component),
        is_built_in=component.is_built_in,
    )


def _pin_of_value(key: str, given: Any) -> Pin:
    value = unlabelled(given)
    source = value["source"]
    return Pin(
        f"{key}={show(given)}",
        source,
        value.get("stream", source),
        value.get("version", source),
        value.get("origin", {}),
        draws=group_of(key) not in ("tests", "likelihood"),
    )


def values_by_key(study: Study) -> Iterator[tuple[str, Any]]:
    """Yield every value that a key takes, with its label if it has one."""
    for axis in study.axes:
        for row in axis.rows:
            yield from zip(axis.keys, row, strict=True)
    fixed = study.variables | {"likelihood": study.likelihood}
    yield from ((key, value) for key, value in fixed.items() if not study.axis(key))
    for group in (*SAMPLING_GROUPS, "tests"):
        for component in study.group(group):
            prefix = f"tests.{component.name}" if group == "tests" else group
            for name, value in study.fixed_options(prefix, component).items():
                if not (component.uses_model and name == "likelihood"):
                    yield f"{prefix}.{name}", value


def pins_of_values(study: Study) -> list[Pin]:
    found = (_pin_of_value(key, v) for key, v in values_by_key(study) if is_code(unlabelled(v)))
    return list({(pin.slot, pin.source): pin for pin in found}.values())


def pins_of_components(study: Study) -> list[Pin]:
    return [
        _pin_of(group, component)
        for group in (*SAMPLING_GROUPS, "tests")
        for component in study.group(group)
        if component.is_plug_in or group == "dgp"
    ]


def pins_of(study: Study) -> list[Pin]:
    return [*pins_of_components(study), *pins_of_values(study)]


def with_values(study: Study, change: Callable[[dict[str, Any]], dict[str, Any]]) -> Study:
    """Apply a change to each value that stands for code, wherever the study holds it."""

    def changed(value: Any) -> Any:
        if is_code(value):
            return change(value)
        if isinstance(value, dict):
            return {key: changed(item) for key, item in value.items()}
        return listed(map(changed, value), kind_of(value)) if isinstance(value, list) else value

    def components(group: str) -> list[Component]:
        own = study.group(group)
        return [replace(c, options=changed(c.options), null=changed(c.null)) for c in own]

    return replace(
        study,
        dgp=components("dgp"),
        inputs={group: components(group) for group in study.inputs},
        tests=components("tests"),
        axes=[Axis(axis.keys, changed(axis.rows)) for axis in study.axes],
        variables=changed(study.variables),
        likelihood=changed(study.likelihood),
    )


def _unless_usual(pin: Pin) -> dict[str, str]:
    named = {"stream": pin.stream, "version": pin.version}
    return {name: text for name, text in named.items() if text != pin.source}


def repinned(study: Study, choose: Callable[[list[Pin]], Pin]) -> Study:
    """Give all code the stream and version that are chosen for it.

    `choose` gets a component's pin, or all those of a value, which may be in several slots.
    """
    by_source: dict[str, list[Pin]] = {}
    for pin in pins_of_values(study):
        by_source.setdefault(pin.source, []).append(pin)
    chosen = {source: _unless_usual(choose(pins)) for source, pins in by_source.items()}

    def value(old: dict[str, Any]) -> dict[str, Any]:
        if old["source"] not in chosen:
            return old
        rest = {key: item for key, item in old.items() if key not in ("stream", "version")}
        return rest | chosen[old["source"]]

    def component(group: str, old: Component) -> Component:
        if old.is_built_in and group != "dgp":
            return old
        named = _unless_usual(choose([_pin_of(group, old)]))
        return replace(old, stream=named.get("stream"), version=named.get("version"))

    study = with_values(study, value) if chosen else study
    return replace(
        study,
        dgp=[component("dgp", each) for each in study.dgp],
        inputs={g: [component(g, each) for each in own] for g, own in study.inputs.items()},
        tests=[component("tests", each) for each in study.tests],
    )


def design_digest(study: Study) -> int:
    """Return a digest of a study that no edit to its code changes."""

    def value(code: dict[str, Any]) -> dict[str, Any]:
        return {"home": code["origin"]["home"], "arguments": code.get("arguments")}

    def component(own: dict[str, Any]) -> dict[str, Any]:
        if not own["source"]:
            return own
        # A function that is passed in may be one of a loop's, which differ in their defaults.
        defaults = own["defaults"] if "text" in own["origin"] else {}
        chosen = {k: v for k, v in own["options"].items() if defaults.get(k, ...) != v}
        declared = {name: own[name] for name in _DECLARED}
        return declared | {"home": own["origin"]["home"], "options": chosen}

    data = with_values(study, value).to_data()
    return digest(data | {g: [*map(component, data[g])] for g in (*SAMPLING_GROUPS, "tests")})


def _in_stream_line(slot: str) -> str:
    """A slot's name in the characters that an override may have without quotes."""
    plain = re.sub("[:=]", ".", slot)
    safe = re.sub(r"[^A-Za-z0-9_.-]", "_", plain)
    return safe if safe == plain else f"{safe[:40]}-{digest(slot):016x}"[:-10]


def kept_streams(text: str | None) -> dict[str, str] | None:
    """Read a `stream` that a run printed, such as dgp.mine@3fa4…. Returns None for any other."""
    if text and re.fullmatch(rf"{_KEPT_STREAM}(\+{_KEPT_STREAM})*", text):
        return dict(re.findall(_KEPT_STREAM, text))
    return None


def is_named_stream(text: str | None) -> bool:
    return text is not None and kept_streams(text) is None


def stated_stream(text: str | None, pins: list[Pin]) -> str | None:
    """Return the stream that a study's own `stream` fixes for some code, if it fixes one."""
    if (kept := kept_streams(text)) is not None:
        return next(filter(None, (kept.get(_in_stream_line(pin.slot)) for pin in pins)), None)
    if text is None:
        return None
    # Every other stream starts from the DGP's.
    return f"{text}:{pins[0].own_name}" if pins[0].is_dgp else pins[0].own_name


def stream_in_new_store(text: str | None, pins: list[Pin]) -> str:
    return stated_stream(text, pins) or pins[0].source


def as_in_new_store(study: Study) -> Study:
    def choose(pins: list[Pin]) -> Pin:
        pin = replace(pins[0], stream=stream_in_new_store(study.stream, pins))
        return replace(pin, version=pin.first_version)

    return repinned(study, choose)


def stream_line(study: Study) -> str:
    """Return the `stream` that gives a stored study's random numbers in any store.

    It is empty if the study needs none.
    """
    if study.stream and is_named_stream(study.stream):
        return study.stream
    drawing = (pin for pin in pins_of(study) if pin.draws and not pin.is_built_in)
    return "+".join(dict.fromkeys(f"{_in_stream_line(pin.slot)}@{pin.stream}" for pin in drawing))


def draws_as_in_new_store(asked: Study, pinned: Study) -> bool:
    pairs = zip(pins_of(as_in_new_store(asked)), pins_of(pinned), strict=True)
    return all(new.stream == kept.stream for new, kept in pairs if kept.draws)
