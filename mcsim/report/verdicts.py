"""A verdict in words and tables."""

import json

import numpy as np
import xarray as xr

from mcsim.analysis.verdict import CONFIDENCE
from mcsim.report.formats import Table
from mcsim.report.selection import cell_name, counted, label, percent, symbol
from mcsim.report.tables import with_error
from mcsim.study.model import is_envelope

_DECISIVE = 1.96  # Paired standard errors.

ENVELOPES = [
    "The sign envelope (envelope) bounds tests that use only the signs of y, when the errors are "
    "independent and there is no feedback. A test that also uses their sizes, such as the t-test "
    "under normal errors, may exceed it: its gap is then negative, and nothing is wrong. Under "
    "feedback it is a benchmark, and no bound.",
    "The full envelope (envelope_full) bounds every test of the right size. It knows the error law "
    "and how the regressor moves, so no feasible test reaches it where those tell much: under "
    "feedback, or with GARCH errors.",
]


def judged_tests(verdict: xr.Dataset) -> list[str]:
    return [name for name in verdict["test"].values.tolist() if not is_envelope(name)]


def own_tests(verdict: xr.Dataset) -> list[str]:
    return [name for name in json.loads(verdict.attrs["own_tests"]) if not is_envelope(name)]


def _null_cells(verdict: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    dims = verdict["is_null"].dims
    cells = (
        verdict.isel(dict(zip(dims, place, strict=True)))
        for place in np.argwhere(verdict["is_null"].values)
    )
    return [(cell_name(cell, dims, without_effect=True), cell) for cell in cells]


def _level_verdict(verdict: xr.Dataset, test: str) -> str:
    flags = verdict["size_flag"].sel(test=test).values
    return next(
        (flag for flag in ("liberal", "conservative", "holds") if (flags == flag).any()), "–"
    )


def _points(value: xr.DataArray, error: xr.DataArray) -> str:
    return with_error(100 * value.item(), 100 * error.item(), 1)


def overview(verdict: xr.Dataset) -> Table:
    envelopes, rows = verdict["envelope"].values.tolist(), []
    power = verdict["corrected_power" if verdict.attrs["compared"] != "raw" else "power"]
    for test in judged_tests(verdict):
        own, sizes = verdict.sel(test=test), 100 * verdict["size"].sel(test=test)
        row = [test, _level_verdict(verdict, test)]
        row.append(f"{sizes.min():.1f} to {sizes.max():.1f}" if sizes.notnull().any() else "–")
        for rates in (own["power"], power.sel(test=test)):
            row.append(f"{100 * rates.where(~own['is_null']).mean():.1f}".replace("nan", "–"))
        row += [
            _points(own["mean_gap"].sel(envelope=e), own["mean_gap_mcse"].sel(envelope=e))
            for e in envelopes
        ]
        rows.append(row)
    header = [
        "Test",
        "Level",
        "Size",
        "Raw power",
        "Corrected",
        *(f"Gap to {e}" for e in envelopes),
    ]
    note = (
        f"In percent, at the {percent(verdict.attrs['alpha'])} level. Power and gaps are means "
        f"over the alternatives; the power compared is {verdict.attrs['compared']}. In brackets: "
        "paired standard errors. A test without p-values has corrected power only."
    )
    return Table("Every test", header, rows, 2, [note])


def sizes(verdict: xr.Dataset) -> Table:
    tests, rows = judged_tests(verdict), []
    for name, cell in _null_cells(verdict):
        row = [name]
        for own in (cell.sel(test=test) for test in tests):
            size, low, high = (100 * own[key].item() for key in ("size", "size_low", "size_high"))
            mark = {"liberal": " ▲", "conservative": " ▽"}.get(own["size_flag"].item(), "")
            row.append("–" if np.isnan(size) else f"{size:.1f} [{low:.1f}, {high:.1f}]{mark}")
        rows.append(row)
    note = (
        "In percent, with intervals that hold jointly for a test's null cells at "
        f"{CONFIDENCE:.0%}. ▲ liberal: the interval lies above the level. ▽ conservative: it lies "
        "below."
    )
    return Table("Size in each null cell", ["Cell", *tests], rows, 1, [note])


def largest_gaps(verdict: xr.Dataset) -> Table:
    rows = [
        [test, name, own["largest_gap_at"].item(), f"{100 * own['largest_gap'].item():.1f}"]
        for test in judged_tests(verdict)
        for name in verdict["envelope"].values.tolist()
        if (own := verdict.sel(test=test, envelope=name))["largest_gap"].notnull()
    ]
    note = "In points. The largest of many noisy gaps overstates the true one a little."
    return Table(
        "The largest gap to each envelope", ["Test", "Envelope", "Where", "Gap"], rows, 3, [note]
    )


def _call(difference: float, error: float) -> str:
    if np.isnan(difference):
        return "–"
    if abs(difference) <= _DECISIVE * error:
        return "too close to call"
    return "ahead" if difference > 0 else "behind"


def rivals(verdict: xr.Dataset, test: str) -> Table:
    rows, own = [], verdict.sel(test=test).where(~verdict["is_null"])
    means = verdict.sel(test=test)
    for rival in (name for name in judged_tests(verdict) if name != test):
        mean, error = (
            means[key].sel(rival=rival) for key in ("mean_difference", "mean_difference_mcse")
        )
        cells, margins = (
            own["difference"].sel(rival=rival),
            _DECISIVE * own["difference_mcse"].sel(rival=rival),
        )
        counts = (cells > margins, cells < -margins, abs(cells) <= margins)
        rows.append(
            [
                rival,
                _call(mean.item(), error.item()),
                _points(mean, error),
                *(str(int(c.sum())) for c in counts),
            ]
        )
    header = ["Rival", f"{test} is", "Mean difference", "Cells ahead", "Behind", "Too close"]
    note = (
        f"Differences in {verdict.attrs['compared']} power, in points, with paired standard "
        f"errors. Within {_DECISIVE} of those, it is too close to call."
    )
    return Table(f"{test} against each rival", header, rows, 2, [note])


def answers(verdict: xr.Dataset, test: str) -> list[str]:
    """The two questions, answered for one test."""
    own, level = verdict.sel(test=test), percent(verdict.attrs["alpha"])
    cells = [(name, cell.sel(test=test)) for name, cell in _null_cells(verdict)]
    cells = sorted((c for c in cells if c[1]["size"].notnull()), key=lambda c: c[1]["size"].item())
    flags = [cell["size_flag"].item() for _, cell in cells]
    if not cells:
        lines = [
            f"{test} has no size to judge: it gives no p-values, or the grid has no null cell."
        ]
    elif "liberal" in flags:
        lines = [
            f"{test} does not hold its {level} level. It is liberal in {flags.count('liberal')} of "
            f"{counted(len(cells), 'null cell')}, with a size of {cells[-1][1]['size'].item():.1%} "
            f"at {cells[-1][0]}."
        ]
    else:
        lines = [
            f"{test} holds its {level} level in "
            f"{'all ' * (len(cells) > 2)}{counted(len(cells), 'null cell')}, as far as these "
            f"replications can tell (sizes up to {own['size_high'].max().item():.1%} are not ruled "
            "out)."
        ]
    if any(
        "mixture" in name and flag == "liberal"
        for (name, _), flag in zip(cells, flags, strict=True)
    ):
        lines[0] += " The mixture is skewed: its median is zero, but it has no mean."
    if "conservative" in flags:
        lines[0] += (
            f" It is conservative in {flags.count('conservative')}, down to "
            f"{cells[0][1]['size'].item():.1%}."
        )
    for name in verdict["envelope"].values.tolist():
        if (gap := own.sel(envelope=name))["mean_gap"].notnull():
            mean, worst = (100 * gap[key].item() for key in ("mean_gap", "largest_gap"))
            lines.append(
                f"Its {verdict.attrs['compared']} power is on average {abs(mean):.1f} ± "
                f"{100 * gap['mean_gap_mcse'].item():.1f} points "
                f"{'below' if mean >= 0 else 'above'} {name}. At its worst, at "
                f"{gap['largest_gap_at'].item()}, it is {abs(worst):.1f} "
                f"{'below' if worst >= 0 else 'above'}."
            )
    config = json.loads(verdict.attrs["config"])
    part = next(
        part for part in config["tests"] if test.partition("[")[0] == part["name"].partition("[")[0]
    )
    if "alternative" not in part["takes"] and part["returns"] == "pvalue":
        lines.append(
            f"The rivals test the alternative '{config['alternative']}'. {test} takes no argument "
            "`alternative`, so the comparison is fair only if it tests the same; set alternative= "
            "to match."
        )
    return lines


def reach_table(reached: xr.Dataset, level: float) -> Table:
    reached, along = reached.sel(alpha=level), reached.attrs["along"]
    dims, rows = [str(name) for name in reached["value"].dims if name != "test"], []
    for place in np.ndindex(*(reached.sizes[name] for name in dims)):
        cell = reached.isel(dict(zip(dims, place, strict=True)))
        triples = zip(*(cell[key].values for key in ("value", "low", "high")), strict=True)
        texts = [
            "–" if np.isnan(v) else f"{v:.3g} [{a:.3g}, {b:.3g}]".replace("nan", "…")
            for v, a, b in triples
        ]
        rows.append([*(label(cell[name].values) for name in dims), *texts])
    title = f"The {symbol(along)} at which power reaches {percent(reached.attrs['power'])}"
    note = f"At the {percent(level)} level, with 95% intervals. – and …: outside the grid."
    return Table(
        title, [*map(symbol, dims), *reached["test"].values.tolist()], rows, len(dims), [note]
    )
