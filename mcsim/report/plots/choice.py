"""Which kind of figure suits a surface, and the options that each kind takes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mcsim.analysis.summary.variables import SHARE
from mcsim.analysis.surface import study_of
from mcsim.analysis.vectors.views import result_dimensions, shapes_of, view_along, views_with
from mcsim.core.exceptions import InputError
from mcsim.report.plots import panels
from mcsim.report.plots.band import band
from mcsim.report.plots.curves import curves
from mcsim.report.plots.heat_map import heat_map
from mcsim.report.plots.lollipop import lollipop
from mcsim.report.plots.nested_loop import nested_loop
from mcsim.report.plots.shares import shares
from mcsim.report.selection import is_kept, uncrossed
from mcsim.report.variables import Variable, variable_named, variables_in
from mcsim.study.values import show

_FEW_CELLS = 12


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
    if variables[0].derived == SHARE and not variables[1:]:
        return "shares"
    if (dims := result_dimensions(surface)) and not variables[1:]:
        if variables[0].name == "mean" and len(dims) == 1:
            return "band"
        is_matrix = sum(surface.sizes[name] > 1 for name in dims) > 1
        return "heatmap" if is_matrix else "curves"
    surface = uncrossed(surface)
    varied, cells = panels.varied(surface), surface["n_ok"][0, 0].size
    is_size = variables[0].is_rate and bool((surface["is_null"] | ~is_kept(surface)).all())
    has_line = any(surface[name].dtype.kind in "fiu" and surface.sizes[name] > 2 for name in varied)
    if variables[1:] or (not variables[0].has_level and not has_line and cells <= _FEW_CELLS):
        return "lollipop"
    return "heatmap" if is_size and len(varied) > 1 and cells > _FEW_CELLS else "curves"


def _view_for(
    surface: xr.Dataset, variables: Sequence[Variable], kind: str | None
) -> tuple[xr.Dataset, Sequence[Variable]]:
    """Choose one set of dimensions. The tests that have the variable along another are named."""
    if not variables and kind == "shares":
        variables = [v for v in variables_in(surface) if v.derived == SHARE][:1]
        if not variables:
            raise InputError("--kind shares shows a field that is a text, and no method gives one")
    elif not variables:
        variables = [
            variable_named(surface, "mean") if kind == "band" else _main_of_vectors(surface)
        ]
    names = [variable.name for variable in variables]
    found = views_with(surface, names)
    if not (fitting := [view for view, own in found if own == names]):
        raise InputError(f"{' and '.join(names)} differ in their dimensions; plot each alone")
    chosen = next((view for view in fitting if result_dimensions(view)), fitting[0])
    others = (variables[0].part_of(view) for view in fitting if view is not chosen)
    if left_out := [test for view in others for test in view["test"].values.tolist()]:
        note = f"not drawn, since they have other dimensions: {', '.join(left_out)}"
        variables = [replace(variables[0], description=note), *variables[1:]]
    if names == ["mean"] and "true_value" in surface.data_vars and result_dimensions(chosen):
        # One number may be the truth for all elements.
        numbers = view_along(surface).get("true_value", xr.DataArray(np.nan))
        own = chosen.get("true_value", chosen["mean"] * np.nan)
        chosen = chosen.assign(true_value=own.fillna(numbers.reset_coords(drop=True)))
    return chosen, variables


def _main_of_vectors(surface: xr.Dataset) -> Variable:
    """A vector of estimates is best seen as its mean, and many tests by their error rate."""
    held = {variable.name: variable for variable in variables_in(surface)}
    asked = [show(measure) for measure in study_of(surface).measures]
    order = [*asked, *(name for name, own in held.items() if own.derived == "fdr")]
    if any("mean" in own for own in shapes_of(surface).values()) and "rejection_rate" not in held:
        order.append("mean")
    if not held.keys() & {"rejection_rate", "mean"}:
        order += [name for name, own in held.items() if own.derived == SHARE]
    return next((held[name] for name in order if name in held), None) or main_variable(surface)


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
    if shapes_of(surface):
        surface, variables = _view_for(surface, variables, kind)
    variables = variables or [main_variable(surface)]
    kind = kind or usual_kind(surface, variables)
    dims = [name for name in result_dimensions(surface) if surface.sizes[name] > 1]
    if kind == "heatmap" and dims[1:] and not (x or y):
        y, x = dims[-2:]
    elif dims and kind in ("curves", "band"):
        x = x or dims[-1]
    if kind == "lollipop":
        return lollipop(surface, level, variables, nominal)
    if variables[1:]:
        raise InputError(f"--kind {kind} shows one variable; --kind lollipop shows several")
    if kind == "band":
        return band(surface, level, x, variables[0])
    if kind == "shares":
        return shares(surface, level, variables[0])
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
        shown = panels.figure_groups(surface)[0]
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
