"""The errors and warnings that replications gave, in words."""

import json
import shlex
from pathlib import Path
from typing import Any

import xarray as xr

from mcsim.report.formats import printable
from mcsim.report.selection import counted

_MOST_LINES = 12


def ranked_messages(surface: xr.Dataset) -> list[dict[str, Any]]:
    """Errors before warnings, and the most frequent first."""
    return sorted(json.loads(surface.attrs["messages"]), key=lambda m: (m["kind"], -m["count"]))


def message_lines(surface: xr.Dataset, out: Path) -> list[str]:
    messages, lines = ranked_messages(surface), []
    for message in messages[:_MOST_LINES]:
        what, unit = (
            ("failed in", "replication") if message["kind"] == "error" else ("warned", "time")
        )
        count = counted(message["count"], unit)
        lines.append(printable(f"{message['test']} {what} {count}: {message['text']}"))
    if len(messages) > _MOST_LINES:
        lines.append(f"The surface's attribute `messages` has {len(messages) - _MOST_LINES} more.")
    if messages:
        first, parts = messages[0], json.loads(surface.attrs["config"])
        words = ["mcsim", "replay", str(out), f"test={first['test']}", *first["cell"]]
        words += ["--replication", str(first["replication"])]
        has_plugins = any(p["source"] for group in ("dgp", "errors", "tests") for p in parts[group])
        lines.append(f"To see one: {shlex.join(words)}{' --trust' * has_plugins}")
    return lines
