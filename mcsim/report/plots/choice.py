"""Which kind of figure suits a surface, and the options that each kind takes."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr
from matplotlib.figure import Figure

from mcsim.analysis.surface import study_of
from mcsim.core.exceptions import InputError, unknown
from mcsim.report.plots import panels
from mcsim.report.plots.curves import curves
from mcsim.report.plots.heat_map import heat_map
from mcsim.report.plots.lollipop import lollipop
from mcsim.report.plots.nested_loop import nested_loop
from mcsim.report.selection import is_kept, uncrossed
from mcsim.report.variables import Variable, variables_in
from mcsim.study.values import show

#: Each kind, and the options that it takes beside `variable`.
KINDS = {
    "curves": ("x", "nominal"),
    "heatmap": ("x", "y", "nominal"),
    "lollipop": ("nominal",),
    "nested-loop": ("nominal",),
    "zip": ("nominal",),
    "density": ("limit",),
    "bound": (),
}
#: The kind that an option implies. The first of those given counts.
_IMPLIED = {"limit": "density", "y": "heatmap", "x": "curves"}
_FEW_CELLS = 12


def read_kind(kind: str | None, **options: object) -> str | None:
    if kind is not None:
        spelled = {name.replace("-", ""): name for name in KINDS} | {"nested": "nested-loop"}
        if (plain := kind.lower().replace("-", "").replace("_", "")) not in spelled:
            raise unknown("kind of figure", kind, KINDS)
        kind = spelled[plain]
    given = [name for name, value in options.items() if value is not None]
    if kind is None:
        kind = next((own for name, own in _IMPLIED.items() if name in given), None)
    for name in given:
        if kind is not None and name not in KINDS[kind]:
            others = " or ".join(each for each, own in KINDS.items() if name in own)
            raise InputError(
                f"--{name} belongs to another kind of figure; drop it, or use --kind {others}"
            )
    return kind


def main_variable(surface: xr.Dataset) -> Variable:
    """What the study asks for first, or else its rates, or else an estimator's bias."""
    held = {variable.name: variable for variable in variables_in(surface)}
    asked = [show(measure) for measure in study_of(surface).measures]
    usual = [
        name
        for name in ("bias", "mean")
        if name in held and not held[name].dominated(surface).any()
    ]
    order = (*asked, "rejection_rate", *usual, "median_bias", "median", "bias", *held)
    return next(held[name] for name in order if name in held)


def usual_kind(surface: xr.Dataset, variables: Sequence[Variable]) -> str:
    surface = uncrossed(surface)
    varied, cells = panels.varied(surface), surface["n_ok"][0, 0].size
    is_size = variables[0].is_rate and bool((surface["is_null"] | ~is_kept(surface)).all())
    has_line = any(surface[name].dtype.kind in "fiu" and surface.sizes[name] > 2 for name in varied)
    if variables[1:] or (not variables[0].has_level and not has_line and cells <= _FEW_CELLS):
        return "lollipop"
    return "heatmap" if is_size and len(varied) > 1 and cells > _FEW_CELLS else "curves"


def figure_of(
    surface: xr.Dataset,
    level: float,
    variables: Sequence[Variable] = (),
    kind: str | None = None,
    x: str | None = None,
    y: str | None = None,
    nominal: float | None = None,
) -> Figure:
    """Draw any kind that needs no draws."""
    variables = variables or [main_variable(surface)]
    kind = kind or usual_kind(surface, variables)
    if kind == "lollipop":
        return lollipop(surface, level, variables, nominal)
    if variables[1:]:
        raise InputError(f"--kind {kind} shows one variable; --kind lollipop shows several")
    if kind == "nested-loop":
        return nested_loop(surface, level, variables[0], nominal)
    if kind == "heatmap":
        return heat_map(surface, level, x, y, variables[0], nominal)
    return curves(surface, level, x, variables[0], nominal)


def figure_of_verdict(
    surface: xr.Dataset,
    variable: Variable,
    kind: str | None = None,
    x: str | None = None,
    y: str | None = None,
    draws_all: bool = False,
) -> Figure:
    """Draw one of a verdict's variables, by default for no more tests than can be told apart."""
    (level,), kind = surface["alpha"].values.tolist(), kind or "curves"
    if kind in ("curves", "nested-loop") and not draws_all:
        shown = panels.crowds(surface)[0]
        if note := panels.left_out(surface, shown):
            variable = replace(variable, description=f"{variable.description}; {note}")
        surface = surface.sel(test=shown)
    is_null = surface["is_null"]
    if kind == "curves" and variable.name == "gap" and not is_null.all(is_null.dims[-1:]).any():
        # A curve breaks off at the null.
        surface = surface.assign_coords(is_kept=(is_kept(surface) | surface["is_null"]).variable)
    else:  # Rows, columns and panels without a value would be blank.
        kept = is_kept(surface)
        surface = surface.isel({d: kept.any(set(kept.dims) - {d}).values for d in kept.dims})
    return figure_of(surface, level, [variable], kind, x, y)
