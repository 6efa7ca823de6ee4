"""The table and the figure of a search for the largest size."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mcsim.analysis.surface import study_of
from mcsim.core.exceptions import InputError
from mcsim.report.conditions import with_sides
from mcsim.report.formats import Table
from mcsim.report.labels import Labels
from mcsim.report.naming import percent, short_label
from mcsim.report.tables import with_error
from mcsim.report.variables import REJECTIONS
from mcsim.store.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE = "stress.png"
_WITH_ENDS = ("worst_size", "size_low", "size_high")


def _cells(answers: xr.Dataset, labels: Labels) -> Iterator[tuple[str, xr.Dataset]]:
    dims = answers["worst_size"].dims[1:]
    varied = [name for name in dims if answers.sizes[name] > 1]
    for place in np.ndindex(answers["worst_size"].shape[1:]):
        cell = answers.isel(dict(zip(dims, place, strict=True)))
        if cell["worst_size"].notnull().any():
            yield labels.cell(cell, varied), cell


def stress_table(answers: xr.Dataset) -> Table:
    labels, ranges = Labels(answers), study_of(answers).nuisance or {}
    cells, rows = list(_cells(answers, labels)), []
    for name, cell in cells:
        for own in (cell.sel(test=test) for test in cell["test"].values):
            size, error = (100 * own[key].item() for key in ("worst_size", "worst_size_mcse"))
            flag = own["size_flag"].item() or "–"
            row = [labels.test(own["test"].item()), flag, with_error(size, error, 1)]
            row += [short_label(own[option]) for option in ranges]
            rows.append([name, *row] if len(cells) > 1 else row)
    header = ["Test", "Level", "Largest size"]
    if len(cells) > 1:
        header.insert(0, "Cell")
    searched = " and ".join(
        f"{labels.key(name)} from {low:g} to {high:g}" for name, (low, high) in ranges.items()
    )
    searched += "".join(f", where {text}" for text in study_of(answers).where)
    notes = [
        f"In percent, at the {percent(answers.attrs['alpha'])} level, over {searched}. Each size "
        f"and its standard error come from {study_of(answers).replications:,} replications that "
        "the search had not seen.",
        "A search can miss a narrow peak, so the true worst size may be larger. Where the size is "
        "flat, the place means nothing.",
    ]
    notes[0] = with_sides(notes[0], answers)
    options = [f"at {labels.key(name)}" for name in ranges]
    return Table(labels.title, header + options, rows, len(header) - 1, notes)


def stress_figure(answers: xr.Dataset) -> "Figure":
    from mcsim.report.plots import panels, style

    labels, ranges = Labels(answers, typeset=True), study_of(answers).nuisance or {}
    cells, looks, level = list(_cells(answers, labels)), panels.looks_of(answers), answers.alpha
    with style.styled():
        figure, axes = style.panels(len(cells) * len(ranges), len(ranges), 1.3, sharey=True)
        places = ((*cell, *option) for cell in cells for option in ranges.items())
        for panel, (title, cell, option, (low, high)) in zip(axes, places, strict=True):
            lines, along = dict[str, Any](), low + (high - low) * cell["position"]
            for test, look in looks.items():
                own = cell.sel(test=test, option=option)
                plain: dict[str, Any] = look | {"marker": ""}
                (lines[test],) = panel.plot(along, 100 * own["fitted_size"], **plain)
                size, low_end, high_end = (100 * own[name].item() for name in _WITH_ENDS)
                ends = [[size - low_end], [high_end - size]]
                panel.errorbar(
                    own[option].item(), size, ends, marker="o", color=look["color"], zorder=4
                )
            targets = panels.mark_targets(panel, REJECTIONS.targets(answers, level))
            panel.set(title=title, xlabel=labels.key(option))
            panel.grid(axis="y")
            if panel.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                panel.set_ylabel("Size (%)")
        axes[0].set_ylim(bottom=0)
        largest = ", at its largest over the other options, which noise inflates"
        subtitle = (
            f"Lines: fitted size{largest if len(ranges) > 1 else ''}. "
            "Dots: the worst found, measured afresh, with joint 95% intervals. A search can miss."
        )
        legend = [*panels.named(answers, lines), *targets.items()]
        return panels.finish(
            figure, labels.title, with_sides(subtitle, answers, typeset=True), legend
        )


def write_figure(answers: xr.Dataset, folder: Path) -> None:
    from mcsim.report.plots import style

    (folder / FIGURE).unlink(missing_ok=True)
    with suppress(InputError):  # Too many panels.
        write_atomically(folder / FIGURE, style.rendered(stress_figure(answers)))
