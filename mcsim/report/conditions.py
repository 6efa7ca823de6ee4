"""What a reader must know beside the numbers: each test's side and each interval's level."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcsim.analysis.intervals import GIVEN, STUDENT, normal_factor
from mcsim.analysis.surface import components_of, study_of
from mcsim.report.labels import Labels
from mcsim.report.naming import percent
from mcsim.study.grid import Grid
from mcsim.study.sides import UNKNOWN, side_of

_MOST_NAMED = 3
#: Below this, a `level` is that of a test.
_LOWEST_CONFIDENCE = 0.5


def _shown(results: xr.Dataset) -> list[str]:
    return list(results["test"].values.ravel().tolist())


def _origin(label: str, known: Iterable[str]) -> str:
    """A table may have an entry for each setting of a test, such as `mine[k=2]`."""
    return label if label in known else label.partition("[")[0]


def _grouped(texts: Mapping[str, str], labels: Labels) -> str:
    """Say which tests each text is about. The largest group comes last, and may go unnamed."""
    groups: dict[str, list[str]] = defaultdict(list)
    for test, text in texts.items():
        groups[text].append(labels.test(test))
    if len(groups) == 1:
        return next(iter(groups))
    *others, last = sorted(groups, key=lambda text: len(groups[text]))
    if len(groups[last]) > _MOST_NAMED:
        groups[last] = ["the others"]
    return "; ".join(f"{text} for {', '.join(groups[text])}" for text in (*others, last))


def sides_of(results: xr.Dataset, typeset: bool = False, of_statistics: bool = False) -> str:
    """Return a phrase such as 'side: greater', or nothing if only envelopes are shown.

    A critical value is `of_statistics`, whose side need not be that of a function's p-value.
    """
    grid, tests = Grid(study_of(results)), components_of(results)
    by_statistic = json.loads(results.attrs["by_statistic"])
    names, texts = [test.name for test in grid.study.tests], {}
    for label in (label for label in _shown(results) if not tests[label].bound):
        is_statistic = of_statistics or _origin(label, by_statistic) in by_statistic
        fields = ["statistic" if is_statistic else "pvalue"]
        variants = grid.variants_of(names.index(tests[label].name))
        sides = {side_of(grid.variants[variant], fields) for variant in variants}
        if len(sides) > 1:
            texts[label] = _swept_side(results, tests[label].name)
        else:
            texts[label] = "set by the test's code" if sides <= {UNKNOWN} else sides.pop()
    return f"side: {_grouped(texts, Labels(results, typeset))}" if texts else ""


def _swept_side(results: xr.Dataset, test: str) -> str:
    names = study_of(results).coordinates()
    name = names.get(f"tests.{test}.alternative") or names.get("alternative")
    return f"as {name} says" if name else "that of each setting"


def stated_levels(surface: xr.Dataset, label: str) -> list[float]:
    """Return the levels that a method states for its own intervals, in a field or an option."""
    study, test = study_of(surface), components_of(surface)[label]
    values: list[Any] = []
    # The field has the longer name where a swept key has the shorter.
    for name in {"level", "level_returned"} & {*json.loads(surface.attrs["averaged"])} & {*surface}:
        own = surface[name].sel(test=label) if "test" in surface.dims else surface[name]
        values = np.round(own.values[np.isfinite(own.values)], 9).tolist()
    for option in ("confidence", "confidence_level", "conf_level", "level"):
        key = f"tests.{test.name}.{option}"
        shown = surface.coords.get(study.coordinates().get(key))
        if not _confidences(values):
            values = study.values_of(key) if shown is None else shown.values.ravel().tolist()
    return _confidences(values)


def _confidences(values: Sequence[Any]) -> list[float]:
    return sorted({v for v in values if isinstance(v, float) and _LOWEST_CONFIDENCE <= v < 1})


def interval_kinds(surface: xr.Dataset) -> dict[str, list[str]]:
    """By label, for those shown that have an interval."""
    kinds = json.loads(surface.attrs["intervals"])
    return {label: own for label in _shown(surface) if (own := kinds.get(_origin(label, kinds)))}


def has_built_intervals(surface: xr.Dataset) -> bool:
    return any(kinds != [GIVEN] for kinds in interval_kinds(surface).values())


def _interval_text(surface: xr.Dataset, label: str, kind: str) -> str:
    level = surface.attrs["interval_level"]
    if kind == STUDENT:
        return f"{percent(level)}, from se by Student's law"
    if kind != GIVEN:
        return f"{percent(level)}, as estimate ± {normal_factor(level):.4g} se"
    levels = stated_levels(surface, label)
    if not levels:
        return "the method's own, at a level that it does not state"
    listed = ", ".join(map(percent, levels)) if len(levels) <= _MOST_NAMED else "various levels"
    return f"the method's own, at {listed}"


def intervals_of(surface: xr.Dataset, typeset: bool = False) -> str:
    """Return a phrase such as 'intervals: 95%, as estimate ± 1.96 se'."""
    texts = {
        label: " or ".join(_interval_text(surface, label, kind) for kind in kinds)
        for label, kinds in interval_kinds(surface).items()
    }
    return f"intervals: {_grouped(texts, Labels(surface, typeset))}" if texts else ""


def as_sentences(*phrases: str) -> list[str]:
    return [f"{phrase[0].upper()}{phrase[1:]}." for phrase in phrases if phrase]


def with_sides(note: str, results: xr.Dataset, typeset: bool = False) -> str:
    return " ".join([note, *as_sentences(sides_of(results, typeset))])


def oddities_of(surface: xr.Dataset, about_rates: bool | None = None) -> Iterator[str]:
    """They are about all of a store's cells. By default, both those about rates and the others."""
    found, labels = json.loads(surface.attrs["oddities"]), Labels(surface)
    for label in dict.fromkeys(_origin(label, found) for label in _shown(surface)):
        for text, is_about_rates in found.get(label, ()):
            if about_rates in (None, is_about_rates):
                yield f"{labels.test(label)} {text}."
