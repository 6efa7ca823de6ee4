"""What a run assumed, and the errors and warnings that its replications gave, in words."""

import json
import shlex
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from mcsim.analysis.surface import study_of
from mcsim.analysis.variable_names import DOMINATED, USED
from mcsim.core.text import printable
from mcsim.core.trouble import NO_MEMORY, kind_in
from mcsim.report.conditions import as_sentences, oddities_of
from mcsim.report.naming import counted
from mcsim.report.variables import Variable, counts_used

_MOST_LINES, _MOST_HOLES = 12, 4
DOMINATED_NOTE = (
    "One draw dominates, so this moment may not exist, and its standard error is no guide. Use "
    "the median instead: median_bias and iqr, or median(FIELD)."
)
WARP_SPEED_NOTE = (
    "Warp-speed, from one bootstrap draw a replication: {}. This is the bootstrap test's rate only "
    "if the bootstrap law of the statistic varies little from sample to sample."
)


def assumptions_of(surface: xr.Dataset) -> list[str]:
    return [printable(sentence) for sentence in json.loads(surface.attrs["assumptions"])]


def dominance_lines(surface: xr.Dataset) -> list[str]:
    """For those who get the surface and no table, where the marks would be."""
    marks = [str(name) for name in surface.data_vars if str(name).endswith(DOMINATED)]
    marked = {
        test: [name.removesuffix(DOMINATED) for name in marks if surface[name].sel(test=test).any()]
        for test in surface["test"].values.tolist()
    }
    return [
        printable(f"{test}, in {', '.join(names)} (see {names[0]}{DOMINATED}): {DOMINATED_NOTE}")
        for test, names in marked.items()
        if names
    ]


def ranked_messages(surface: xr.Dataset) -> list[dict[str, Any]]:
    """Errors before warnings, and the most frequent first."""
    return sorted(json.loads(surface.attrs["messages"]), key=lambda m: (m["kind"], -m["count"]))


def retry_advice(errors: Iterable[str]) -> list[str]:
    """For the stores of releases that took the machine's trouble for a result."""
    kinds = (kind_in(text) or (NO_MEMORY if text.endswith("(Killed)") else "") for text in errors)
    return [
        f"Some of these failed because {kind}. To compute them again, add retry_failures=true."
        for kind in dict.fromkeys(filter(None, kinds))
    ]


def about_holes(holes: Sequence[Sequence[int]]) -> str:
    spans = [f"{start:,} to {stop - 1:,}" for start, stop in holes[:_MOST_HOLES]]
    more = f", and {len(holes) - _MOST_HOLES:,} more ranges," if holes[_MOST_HOLES:] else ""
    return (
        f"Replications {', '.join(spans)}{more} are missing from some or all cells that have later "
        f"ones. Merge them in, or run the study with replications={holes[-1][1]} or more."
    )


def hole_lines(surface: xr.Dataset) -> list[str]:
    return [about_holes(json.loads(surface.attrs["holes"]))] if "holes" in surface.attrs else []


def _left_out(surface: xr.Dataset) -> Iterator[str]:
    """For the replications that did not fail, and yet gave a mean nothing."""
    names = (str(name).removesuffix(USED) for name in surface if str(name).endswith(USED))
    variables = [Variable(name, name) for name in names if name in surface]
    lacking = [variable for variable in variables if variable.lacks_some(surface).any()]
    for text in as_sentences(*counts_used(surface, lacking)):
        yield printable(f"{text} The others gave no such number, and are left out.")


def message_lines(surface: xr.Dataset, out: Path) -> list[str]:
    alike: dict[tuple[str, ...], dict[str, Any]] = {}
    for message in ranked_messages(surface):  # A test's settings may fail in the same way.
        key = message["test"], message["kind"], message["text"]
        alike.setdefault(key, message | {"count": 0})["count"] += message["count"]
    messages, lines = list(alike.values()), []
    for message in messages[:_MOST_LINES]:
        is_error = message["kind"] == "error"
        what = "failed in" if is_error else "warned"
        count = counted(message["count"], "replication" if is_error else "time")
        lines.append(printable(f"{message['test']} {what} {count}: {message['text']}"))
    if len(messages) > _MOST_LINES:
        lines.append(f"The surface's attribute `messages` has {len(messages) - _MOST_LINES} more.")
    lines += retry_advice(message["text"] for message in messages if message["kind"] == "error")
    if messages:
        first = messages[0]
        words = ["mcsim", "replay", str(out), f"test={first['test']}", *first["cell"]]
        words += ["--replication", str(first["replication"])]
        has_plugins = any(component.is_plug_in for component in study_of(surface).components())
        flag = " --trust" if has_plugins else ""
        lines.append(f"To see one: {shlex.join(words)}{flag}")
    return [
        *lines,
        *_left_out(surface),
        *map(printable, oddities_of(surface)),
        *hole_lines(surface),
    ]
