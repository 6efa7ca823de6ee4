"""Reads `exhibits`: the tables and figures that a study is to leave for a paper."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from mcsim.config.figure_kinds import read_kind
from mcsim.config.options import convert
from mcsim.config.presentation import read_labels
from mcsim.core.checks import check_choice, check_count, check_fraction, check_number
from mcsim.core.exceptions import InputError, unknown
from mcsim.core.mathematics import read_label
from mcsim.study.values import show

ERRORS = ("beside", "below", "largest", "none")
#: What a table can place beside keys, by each of its names.
FACETS = {"test": "test", "method": "test", "alpha": "alpha", "level": "alpha"}
FACETS |= {"variable": "<variable>", "measure": "<variable>"}
TABLE_SUFFIXES = {"latex": ".tex", "markdown": ".md", "html": ".html", "csv": ".csv"}
TABLE_SUFFIXES |= {"xlsx": ".xlsx"}
FIGURE_SUFFIXES = {"pdf": ".pdf", "png": ".png", "svg": ".svg", "latex": ".tex"}
#: In inches: one of a page's two columns, and the text of a page with one.
WIDTHS = {"column": 3.4, "page": 6.5}
MOST_EXHIBITS, _MOST_DIGITS = 200, 12
_NAME = r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}"
_OF_VIEW = ("select", "variable", "alpha", "level", "size_corrected", "labels")
_OF_PLOT = ("kind", "x", "y", "nominal", "limit", "width")


@dataclass(frozen=True)
class Layout:
    """Where a table's keys go, and how its numbers are written. See `mcsim.table`."""

    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    panels: tuple[str, ...] = ()
    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)
    digits: int | dict[str, int] | None = None
    errors: str = "beside"
    percent: bool = True
    mark_sizes: bool = False

    @property
    def placed(self) -> tuple[str, ...]:
        return *self.panels, *self.rows, *self.columns


@dataclass(frozen=True)
class Exhibit:
    """A table if it has a `layout`, and otherwise a figure with the options `plot`."""

    name: str = ""
    conditions: tuple[str, ...] = ()
    variables: tuple[Any, ...] = ()
    alpha: tuple[float, ...] = ()
    level: float | None = None
    size_corrected: bool = False
    labels: dict[str, str] = field(default_factory=dict)
    caption: str = ""
    notes: tuple[str, ...] = ()
    layout: Layout | None = None
    plot: dict[str, Any] = field(default_factory=dict)
    width: float | None = None

    @property
    def suffixes(self) -> dict[str, str]:
        return TABLE_SUFFIXES if self.layout else FIGURE_SUFFIXES

    @property
    def keys_named(self) -> list[str]:
        axes = [self.plot[name] for name in ("x", "y") if name in self.plot]
        selected = [condition.partition("=")[0] for condition in self.conditions]
        return [*selected, *axes, *(self.layout.placed if self.layout else ())]


_OF_LAYOUT = tuple(each.name for each in fields(Layout))


def _mapping(key: str, given: Any, known: tuple[str, ...] | None = None) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{key} must be a mapping; got {given!r:.60}")
    for name in given or ():
        if known and name not in known:
            raise InputError(f"{key}: {unknown('key', str(name), known)}")
    return {str(name): value for name, value in (given or {}).items() if value is not None}


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _names(key: str, given: Any) -> tuple[str, ...]:
    """A list, or one text with commas."""
    items = re.split(r",(?![^(\[]*[)\]])", given) if isinstance(given, str) else _listed(given)
    if not all(isinstance(item, str | int | float) and str(item).strip() for item in items):
        raise InputError(f"{key} must be a name or a list of names; got {given!r:.60}")
    return tuple(show(item).strip() for item in items)


def _text(key: str, given: Any) -> str:
    try:
        return read_label(" ".join(convert(key, given, str).split()))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _digits(key: str, given: Any) -> Any:
    if isinstance(given, Mapping):
        return {str(name): _digits(f"{key}.{name}", own) for name, own in given.items()}
    check_count(key, digits := convert(key, given, int), 0, _MOST_DIGITS)
    return digits


def _layout(prefix: str, given: dict[str, Any]) -> Layout:
    own: dict[str, Any] = {}
    for name, value in given.items():
        key = prefix + name
        if name in ("rows", "columns", "panels"):
            own[name] = _names(key, value)
        elif name == "groups":
            groups = _mapping(key, value).items()
            own[name] = {_text(key, title): _names(key, members) for title, members in groups}
        elif name == "digits":
            own[name] = _digits(key, value)
        elif name == "errors":
            check_choice(key, value, ERRORS)
            own[name] = value
        elif name in ("percent", "mark_sizes"):
            own[name] = convert(key, value, bool)
    return Layout(**own)


def _width(key: str, given: Any) -> float:
    if isinstance(given, str):
        check_choice(key, given, tuple(WIDTHS))
        return WIDTHS[given]
    check_number(key, given, 2, 20)
    return float(given)


def _conditions(key: str, given: Any) -> tuple[str, ...]:
    chosen = _mapping(key, given).items()
    return tuple(f"{name}={','.join(map(show, _listed(values)))}" for name, values in chosen)


def _fraction(key: str, given: Any) -> float:
    check_fraction(key, fraction := convert(key, given, float))
    return float(fraction)


def read_exhibit(name: str, given: Any, prefix: str | None = None) -> Exhibit:
    """Messages name a key after `prefix`, by default its place in a study."""
    key = f"exhibits.{name}"
    spec = _mapping(key, given, ("table", "plot", "caption", "note"))
    kinds = [kind for kind in ("table", "plot") if kind in (given or ())]
    if len(kinds) != 1:
        raise InputError(f"{key} needs either `table` or `plot`, as in {{table: {{rows: [n]}}}}")
    is_table, inner = kinds == ["table"], f"{key}.{kinds[0]}"
    own = _mapping(inner, spec.get(kinds[0]), _OF_VIEW + (_OF_LAYOUT if is_table else _OF_PLOT))
    outer, inner = (f"{key}.", f"{inner}.") if prefix is None else (prefix, prefix)
    alpha = tuple(
        dict.fromkeys(_fraction(f"{inner}alpha", a) for a in _listed(own.get("alpha", [])))
    )
    if alpha[1:] and not is_table:
        raise InputError(f"{inner}alpha: a figure has one level")
    plot = {k: v for k, v in own.items() if k in _OF_PLOT and k != "width"}
    try:
        options = {k: plot.get(k) for k in ("x", "y", "nominal", "limit")}
        read_kind(str(plot["kind"]) if "kind" in plot else None, **options)
    except InputError as error:
        raise InputError(f"{inner}kind: {error}") from None
    return Exhibit(
        name,
        _conditions(f"{inner}select", own.get("select")),
        _names(f"{inner}variable", own.get("variable", [])),
        alpha,
        _fraction(f"{inner}level", own["level"]) if "level" in own else None,
        convert(f"{inner}size_corrected", own.get("size_corrected", False), bool),
        read_labels(own.get("labels")),
        _text(f"{outer}caption", spec.get("caption", "")),
        tuple(_text(f"{outer}note", note) for note in _listed(spec.get("note", []))),
        _layout(inner, own) if is_table else None,
        {k: _fraction(inner + k, v) if k == "nominal" else str(v) for k, v in plot.items()},
        _width(f"{inner}width", own["width"]) if "width" in own else None,
    )


def read_exhibits(given: Any) -> list[Exhibit]:
    specs = _mapping("exhibits", given)
    if len(specs) > MOST_EXHIBITS:
        raise InputError(f"exhibits is over the limit of {MOST_EXHIBITS}")
    if len({name.lower() for name in specs}) < len(specs):
        raise InputError("two exhibits differ only in capitals, which some disks cannot tell apart")
    exhibits = []
    for name, spec in specs.items():
        if not re.fullmatch(_NAME, name):
            raise InputError(
                f"exhibits: {name!r:.70} names files and a LaTeX label, so it must be up to 60 "
                "letters, digits, - and _"
            )
        exhibits.append(exhibit := read_exhibit(name, spec))
        if own := [variable for variable in exhibit.variables if ":" in variable]:
            raise InputError(f"exhibits.{name}: put {own[0]} under `measures`, and give its name")
    return exhibits


def as_plain(given: Any) -> Any:
    """Return exhibits that have been read without fault, as JSON holds them."""
    if isinstance(given, Mapping):
        return {str(name): as_plain(value) for name, value in given.items()}
    if isinstance(given, list | tuple):
        return [*map(as_plain, given)]
    return given.item() if hasattr(given, "item") else given
