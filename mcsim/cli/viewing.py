"""`mcsim table` and `mcsim plot`."""

import io
import sys
from argparse import Namespace
from pathlib import Path

import xarray as xr

from mcsim.analysis.reaching import reach
from mcsim.analysis.surface import current_surface
from mcsim.core.exceptions import InputError
from mcsim.report.formats import RENDERERS
from mcsim.report.messages import message_lines
from mcsim.report.selection import select, usual_level, variables_in
from mcsim.report.tables import all_tables, long_csv
from mcsim.report.verdicts import reach_table
from mcsim.store.folder import Store

_FORMAT_OF_SUFFIX = {".csv": "csv", ".md": "markdown", ".tex": "latex"}


def _view(options: Namespace) -> xr.Dataset:
    surface = current_surface(Store(options.out), options.alpha, options.size_corrected)
    return select(surface, options.words)


def write_output(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another with -o") from None
    print(f"Wrote {path}", file=sys.stderr)


def table(options: Namespace) -> None:
    surface, suffix = _view(options), options.output.suffix.lower() if options.output else ""
    chosen = options.format or _FORMAT_OF_SUFFIX.get(suffix, "terminal")
    level, is_reach = usual_level(surface), options.reach is not None
    shown = reach(surface, options.reach, options.along) if is_reach else surface
    if chosen == "csv":
        text = long_csv(shown)
    else:
        tables = (
            [reach_table(shown, level)] if is_reach else all_tables(shown, level, options.variable)
        )
        text = "\n".join(map(RENDERERS[chosen], tables))
    if options.output:
        write_output(options.output, text.encode())
    else:
        sys.stdout.write(text)
    for line in message_lines(surface, Store(options.out).path):
        print(line, file=sys.stderr)


def plot(options: Namespace) -> None:
    from mcsim.report import figures, style

    path = options.output or Store(options.out).path / f"figure.{options.format or 'png'}"
    style.check_figure_path(path)
    if options.format and path.suffix.lower() != f".{options.format}":
        raise InputError(f"--format {options.format} does not match the name {path}")
    if options.y and options.kind == "curves":
        raise InputError("--y belongs to a heat map; drop it, or use --kind heatmap")
    surface = _view(options)
    level, variable = usual_level(surface), variables_in(surface, options.variable)[0]
    if options.kind == "heatmap" or options.y:
        figure = figures.heat_map(surface, level, options.x, options.y, variable)
    elif options.kind or options.x:
        figure = figures.power_curves(surface, level, options.x, variable)
    else:
        figure = figures.usual_figure(surface, level, variable)
    style.save(figure, image := io.BytesIO(), path.suffix, dpi=300)
    write_output(path, image.getvalue())
