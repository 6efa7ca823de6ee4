"""The status of several studies, a line each."""

import re
from pathlib import Path

from mcsim.core.exceptions import InputError
from mcsim.core.text import printable
from mcsim.report.status.one_study import status_lines
from mcsim.store.folder import Store


def study_list(stores: list[Store]) -> str:
    """A state is cut to its first words; `status` of that folder has the rest."""
    rows = []
    for store in stores:
        try:
            lines = dict(status_lines(store))
        except InputError as error:
            lines = {"state": str(error).removeprefix(f"{store.path} ")}
        state = re.split(r"[:;,]| \(", lines["state"])[0]
        remarks: list[str] = [kind for kind in ("stalled", "warning", "stale") if kind in lines]
        if lines.get("failed", "0") != "0":
            remarks.append(f"{lines['failed']} failed")
        done, left = lines.get("done", "").partition(" ")[0], lines.get("time left", "")
        left = f"{left.removeprefix('about ')} left" if left.startswith("about") else ""
        name = lines.get("study") or lines.get("command", "")
        rows.append([_nearby(store.path), name, state, done, left, ", ".join(remarks)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(map(printable, padded))


def _nearby(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
