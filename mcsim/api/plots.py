"""`mcsim.plot`: chooses the figure of a store that its arguments ask for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mcsim.analysis.draws.elements import at_one_element
from mcsim.api.arguments import Source, as_list, whole_surface
from mcsim.api.views import View
from mcsim.config.figure_kinds import read_kind
from mcsim.core.checks import check_fraction
from mcsim.core.exceptions import InputError
from mcsim.report import timings as timing_views
from mcsim.report.conditions import has_built_intervals
from mcsim.report.selection import usual_level
from mcsim.report.variables import variables_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    out: Source,
    *conditions: str,
    kind: str | None = None,
    variable: Any = None,
    x: str | None = None,
    y: str | None = None,
    alpha: float | None = None,
    size_corrected: bool = False,
    nominal: float | None = None,
    limit: Any = None,
    labels: Mapping[str, str] | None = None,
    level: float | None = None,
) -> Figure:
    """Return a Matplotlib figure of a store's results, as `mcsim plot` draws it.

    Parameters
    ----------
    out : path or Dataset
        The `out` folder of a run; or a surface, whose cells are then the only ones kept.
    *conditions : str
        The cells to show, such as "n=50,100".
    kind : str, optional
        'curves', 'heatmap', 'lollipop', 'nested-loop', 'zip', 'density', 'bound', 'band' or
        'shares'. By default, a kind that suits the study.
    variable : str, function or list, optional
        A variable or a measure, 'seconds', or a verdict's 'gap', 'valid_power' or 'valid_level';
        several for a lollipop plot; a field for a density.
    x, y : str, optional
        The swept keys along the horizontal axis, and along a heat map's vertical axis.
    alpha : float, optional
        The tests' level; by default 0.05, or the study's first level if it lacks that.
    size_corrected : bool
        Take every test's critical value from the null cell.
    nominal : float, optional
        The coverage to judge the intervals by; by default the confidence level that a method
        states, or 0.95. It also sets `level`, unless that is given.
    limit : str or SciPy distribution, optional
        The law beside a density, such as 'chi2(3)'; by default the standard normal.
    labels : dict, optional
        Names for keys, values, tests and variables, with mathematics between dollar signs.
    level : float, optional
        The confidence level of the intervals that are built from `se`; by default 0.95.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No file is written until you call its `savefig`.

    References
    ----------
    Morris, T. P., White, I. R. and Crowther, M. J. (2019). Using simulation studies to evaluate
    statistical methods. *Statistics in Medicine* 38, 2074–2102.

    Rücker, G. and Schwarzer, G. (2014). Presenting simulation results in a nested loop plot.
    *BMC Medical Research Methodology* 14, 129.

    Examples
    --------
    >>> import mcsim
    >>> surface = mcsim.run("predictive", tests=["t"], replications=200, out="mine", quiet=True)
    >>> plot("mine", labels={"beta": "Slope"}).savefig("power.pdf")
    """
    from mcsim.report.plots import choice, density, power_bound, zip_plot

    kind = read_kind(kind, x=x, y=y, nominal=nominal, limit=limit)
    if nominal is not None:
        check_fraction("nominal", nominal)
        if level is None and has_built_intervals(whole_surface(out, None, False)):
            level = nominal
    view = View(out, conditions, alpha, size_corrected, labels, level)
    if kind == "bound":
        if as_list(variable) or size_corrected:
            raise InputError("--kind bound shows power; drop --variable and --size-corrected")
        findings = view.findings()
        cells = view.selected(findings.verdict)
        return power_bound.power_bound(findings, cells, draws_all=view.selects_tests)
    if kind not in ("zip", "density") and view.asks_verdict(variable):
        (surface, own), *others = view.of_verdict(as_list(variable))
        if others or size_corrected:
            raise InputError(
                f"a figure of {own.name} takes no other variable, and no --size-corrected"
            )
        return choice.figure_of_verdict(surface, own, kind, x, y, draws_all=view.selects_tests)
    if kind not in ("zip", "density") and view.asks_times(variable):
        times, time = timing_views.in_handy_unit(view.times())
        return choice.figure_of(times, usual_level(times), [time], kind, x, y)
    if kind == "zip":
        if as_list(variable) not in ([], ["coverage"]):
            raise InputError("a zip plot shows intervals; drop --variable")
        return zip_plot.zip_plot(*at_one_element(*view.with_draws("a zip plot")), nominal)
    if kind == "density":
        if len(fields := as_list(variable)) > 1:
            raise InputError("a density shows one field")
        cells, stored = at_one_element(*view.with_draws("a density"))
        return density.density(cells, stored, next(iter(fields), None), limit)
    surface, names = view.surface(variable, for_figure=True)
    variables = variables_in(surface, names) if names else []
    return choice.figure_of(surface, usual_level(surface), variables, kind, x, y, nominal)
