"""The table and the figure that every run leaves in its folder."""

import json
from contextlib import suppress

import xarray as xr

from mcsim.analysis.surface import current_surface
from mcsim.core.exceptions import InputError
from mcsim.core.process import importing_libraries
from mcsim.execution.installation import installation
from mcsim.report.formats import Table, to_markdown
from mcsim.report.selection import usual_level
from mcsim.report.suggestions import entries_in, with_band, with_suggested
from mcsim.report.tables import all_tables
from mcsim.store.files import write_atomically
from mcsim.store.folder import Store
from mcsim.store.surfaces import surface_digest

_MOST_ENTRIES, _MOST_FIELDS = 50_000, 100
_END_OF_PNG = b"IEND\xaeB`\x82"


def _figure(store: Store, surface: xr.Dataset, level: float) -> bytes | None:
    """A figure carries a note of what it shows, so that the same is not drawn twice."""
    source = f"{surface_digest(surface)} {installation('matplotlib')}"
    path = store.path / "figure.png"
    with suppress(OSError):
        if source.encode() in (drawn := path.read_bytes()) and drawn.endswith(_END_OF_PNG):
            return drawn
    with importing_libraries():
        from mcsim.report.plots import choice, style

    with suppress(InputError):  # Too many panels.
        return style.rendered(choice.figure_of(with_band(store, surface), level), Source=source)
    return None


def _is_readable(surface: xr.Dataset) -> bool:
    fields = len(json.loads(surface.attrs["averaged"]))
    return entries_in(surface) <= _MOST_ENTRIES and fields <= _MOST_FIELDS


def _as_markdown(tables: list[Table]) -> bytes:
    return "\n".join(map(to_markdown, tables)).encode()


def overview_table(store: Store) -> bytes | None:
    """Return what a run leaves as `table.md`."""
    if not _is_readable(surface := current_surface(store)):
        return None
    return _as_markdown(all_tables(with_suggested(store, surface), usual_level(surface)))


def write_overview(store: Store, surface: xr.Dataset) -> tuple[list[Table], list[str]]:
    """Return the tables and the files written. What would be too large to read is left out."""
    level, tables = usual_level(surface), []
    contents: dict[str, bytes | None] = {"table.md": None, "figure.png": None}
    if _is_readable(surface):
        surface = with_suggested(store, surface)
        tables = all_tables(surface, level)
        contents["table.md"] = _as_markdown(tables)
        contents["figure.png"] = _figure(store, surface, level)
    for name, content in contents.items():
        if content is None:
            (store.path / name).unlink(missing_ok=True)  # It would show an earlier state.
        else:
            write_atomically(store.path / name, content)
    return tables, [name for name, content in contents.items() if content]
