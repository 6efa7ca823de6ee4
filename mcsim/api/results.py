"""Reading what a study has stored: its surface, draws, measures and figures."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mcsim.analysis.coordinates import places_of
from mcsim.analysis.draws.elements import at_one_element
from mcsim.analysis.draws.labelled_draws import lazy_dataset, with_addresses
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.intervals import USUAL_CONFIDENCE
from mcsim.analysis.measures import response_surface as response
from mcsim.analysis.power.conclusions import findings_of
from mcsim.analysis.power.findings import Findings
from mcsim.analysis.power.verdict import judge
from mcsim.analysis.surface import current_surface, draws_behind, study_of, with_measures
from mcsim.analysis.timings import SECONDS, timings_of
from mcsim.config.figure_kinds import read_kind
from mcsim.core.checks import check_fraction
from mcsim.core.exceptions import InputError
from mcsim.core.paths import points_into_file
from mcsim.plugins.code import packing
from mcsim.plugins.code.sessions import note_store_read
from mcsim.report import timings as timing_views
from mcsim.report.conditions import has_built_intervals
from mcsim.report.labels import with_labels
from mcsim.report.selection import select, usual_level
from mcsim.report.suggestions import with_band, with_suggested
from mcsim.report.variables import Variable, variables_in
from mcsim.report.verdict.variables import NAMES, as_surface
from mcsim.store.folder import Store
from mcsim.study.edits import edits
from mcsim.study.grid import Grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The `out` of a run, or a surface that `run`, `simulate` or `load` returned, or a part of one.
Source = str | os.PathLike[str] | xr.Dataset
Levels = float | Sequence[float] | None


def store_of(out: Source) -> Store:
    """A dataset is read from the version that it shows, whatever has been run there since."""
    if not isinstance(out, xr.Dataset):
        store = Store(out)
    elif (path := out.attrs.get("out") or out.encoding.get("out")) is None:
        raise InputError("this dataset no longer knows its store; give the `out` folder of the run")
    elif "config" in out.attrs and edits(study_of(out), Store(path).manifest().extent):
        store = Store(path, as_of=study_of(out))
    else:
        store = Store(path)
    note_store_read(store.path)
    return store


def from_store(results: xr.Dataset, store: Store, corrected: bool = False) -> xr.Dataset:
    """Remember where results come from. Unlike an attribute, this is no part of their content."""
    results.encoding |= {"out": str(store.path), "size_corrected": corrected}
    return results


def _same_cells(results: xr.Dataset, out: Source, without: Sequence[str] = ()) -> xr.Dataset:
    """Keep the labels that a given surface has kept."""
    if not isinstance(out, xr.Dataset):
        return results
    names = (name for name in results.dims if name in out.coords and name not in without)
    wanted = {name: np.atleast_1d(out[name].values).tolist() for name in names}
    if "test" in wanted:  # A verdict has a test's settings apart, and a gap has no envelopes.
        labels = results["test"].values.tolist()
        own = (
            k for test in wanted["test"] for k in labels if k == test or k.startswith(f"{test}[")
        )
        wanted["test"] = list(dict.fromkeys(own))
    return results.isel(places_of(results, wanted))


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _with_functions(given: Any) -> list[Any]:
    """Load each measure that is given as FILE.py:FUNCTION."""
    try:
        return [
            {packing.name_of(item): packing.pack(item, [Path.cwd()])[1]}
            if points_into_file(item)
            else item
            for item in _as_list(given)
        ]
    finally:
        packing.release()


def _names(measures: list[Any]) -> list[str]:
    names: list[str] = []
    for item in measures:
        if isinstance(item, Mapping):
            names += item
        else:
            names.append(item if isinstance(item, str) else packing.name_of(item))
    return names


def _whole_surface(
    out: Source, alpha: Levels, size_corrected: bool, level: float | None = None
) -> xr.Dataset:
    store, confidence = store_of(out), USUAL_CONFIDENCE
    if isinstance(out, xr.Dataset):
        if alpha is None and "alpha" in out.coords:
            alpha = out["alpha"].values.ravel().tolist()
        size_corrected = size_corrected or out.encoding.get("size_corrected", False)
        confidence = out.attrs.get("interval_level", confidence)
    confidence = confidence if level is None else level
    surface = current_surface(store, alpha, size_corrected, confidence=confidence)
    if level is not None and not has_built_intervals(surface):
        raise InputError(
            "level is that of the intervals which are built from an `estimate` and its `se`, and "
            "this store has none. A method's own interval keeps its level; that of a test is alpha"
        )
    return from_store(surface, store, size_corrected)


def load(
    out: Source,
    *,
    alpha: Levels = None,
    size_corrected: bool = False,
    measures: Any = (),
    level: float | None = None,
) -> xr.Dataset:
    """Return the surface of everything that a store holds, finished or not.

    Parameters
    ----------
    out : path or Dataset
        The `out` folder of a run; or a surface, whose cells are then the only ones kept.
    alpha : float or list, optional
        Other levels than the study's, computed from the stored p-values.
    size_corrected : bool
        Take every test's critical value from the null cell.
    measures : list
        More variables, each with `NAME_mcse`: names such as 'median_bias', 'empirical_se',
        'quantile_0.9' or 'critical_value', or functions of one cell's draws.
    level : float, optional
        The confidence level of the intervals that are built from `se`; by default 0.95.

    Returns
    -------
    Dataset
        The surface, as from `run`. A cell without results has `n_ok` = 0 and NaN.

    References
    ----------
    Morris, T. P., White, I. R. and Crowther, M. J. (2019). Using simulation studies to evaluate
    statistical methods. *Statistics in Medicine* 38, 2074–2102.

    Examples
    --------
    >>> import mcsim
    >>> surface = mcsim.run("predictive", tests=["t"], replications=200, out="mine", quiet=True)
    >>> load("mine", alpha=0.025)["rejection_rate"].sizes["alpha"]
    1
    >>> def usual(pvalue):
    ...     return np.median(pvalue)
    >>> round(load("mine", measures=[usual])["usual"].sel(beta=0).max().item(), 1)
    0.4
    """
    whole = _whole_surface(out, alpha, size_corrected, level)
    surface = with_measures(store_of(out), whole, _with_functions(measures))
    surface.encoding = whole.encoding
    return _same_cells(surface, out, without=["alpha"])


def draws(out: Source) -> xr.Dataset:
    """Return every stored number, as a lazy dataset over `test`, the swept keys and `replication`.

    Nothing is read until values are asked for, and reductions go chunk by chunk, so the store may
    be larger than memory. The study must have `keep=draws`, which is the default.

    Parameters
    ----------
    out : path or Dataset
        The `out` folder of a run; or a surface, whose cells are then the only ones kept.

    Returns
    -------
    Dataset
        One variable for each field, such as `pvalue` or `estimate`. It is NaN where a method lacks
        that field, failed, or was not run. A vector has its own dimensions after `replication`.

    Examples
    --------
    >>> import mcsim
    >>> surface = mcsim.run("predictive", tests=["t"], replications=200, out="mine", quiet=True)
    >>> pvalues = draws("mine")["pvalue"]
    >>> pvalues.dims
    ('test', 'beta', 'replication')
    >>> (pvalues.sel(test="t", beta=0.5) <= 0.05).mean().compute().item()
    1.0
    """
    store = store_of(out)
    stored = Draws(store, Grid(store.manifest().extent), purpose="reading the draws")
    return _same_cells(lazy_dataset(stored), out)


def timings(out: Source) -> xr.Dataset:
    """Return the time that each method, and the DGP, took for one sample in each cell.

    Parameters
    ----------
    out : path or Dataset
        The `out` folder of a run; or a surface, whose cells are then the only ones kept.

    Returns
    -------
    Dataset
        `seconds` over `test` and the swept keys, `dgp_seconds` over the keys of the DGP, and
        `n_timed`, the replications behind `seconds`. A time is the mean on the clock. A batch's is
        shared among its samples, and a process's first call is left out.

    Examples
    --------
    >>> import mcsim
    >>> surface = mcsim.run("predictive", tests=["t"], replications=200, out="mine", quiet=True)
    >>> timings("mine")["seconds"].dims
    ('test', 'beta')
    """
    times = timings_of(store_of(out))
    if isinstance(out, xr.Dataset) and "test" in out.coords:  # One call may give several results.
        owners = json.loads(out.attrs.get("results", "{}"))
        labels = np.atleast_1d(out["test"].values).tolist()
        times = times.sel(test=list(dict.fromkeys(owners.get(k, k) for k in labels)))
    return _same_cells(times, out, without=["test"])


def response_surface(
    out: Source, along: str = "n", degree: int | None = None, *, alpha: Levels = None
) -> xr.Dataset:
    """Fit each statistic's critical values with a polynomial in 1/n.

    Parameters
    ----------
    out : path or Dataset
        The `out` folder of a run; or a surface, whose cells are then the only ones kept.
    along : str
        The swept key that is the sample size.
    degree : int, optional
        The polynomial's degree; by default 2, or 1 if fewer than four sizes are swept.
    alpha : float or list, optional
        The levels of the critical values; by default the study's.

    Returns
    -------
    Dataset
        `coefficient` and `coefficient_mcse` over `term`, the power of 1/n, so that term 0 is the
        limit; and `fit_pvalue`, which is small if the polynomial misses the simulated values.

    References
    ----------
    MacKinnon, J. G. (2010). Critical values for cointegration tests. Working Paper 1227, Department
    of Economics, Queen's University.

    Examples
    --------
    >>> import mcsim
    >>> def noise(rng, n=10):
    ...     return rng.normal(size=n)
    >>> def t_ratio(y):
    ...     return {"statistic": y.mean() / y.std(ddof=1) * len(y) ** 0.5}
    >>> surface = mcsim.simulate(noise, [t_ratio], "dgp.n=5,10,40", replications=2000, quiet=True)
    >>> limit = response_surface(surface)["coefficient"].sel(term=0, alpha=0.05)
    >>> 1.4 < limit.item() < 1.9  # It is 1.645.
    True
    """
    store, whole = store_of(out), _whole_surface(out, alpha, False)
    stored = draws_behind(store, whole, "a response surface")
    sizes = (
        out[along].values.ravel().tolist()
        if isinstance(out, xr.Dataset) and along in out.coords
        else None
    )
    return _same_cells(
        response.response_surface(whole, stored, along, degree, sizes), out, ["alpha"]
    )


@dataclass(frozen=True)
class View:
    """The cells and variables of a store that a table, a figure or a file is to show."""

    out: Source
    conditions: Sequence[str] = ()
    alpha: Levels = None
    size_corrected: bool = False
    labels: Mapping[str, str] | None = None
    level: float | None = None

    def _narrow(self, whole: xr.Dataset) -> xr.Dataset:
        return self.selected(with_labels(whole, self.labels) if self.labels else whole)

    def surface(
        self, variables: Any = None, suggest: bool = True, for_figure: bool = False
    ) -> tuple[xr.Dataset, list[str]]:
        """Return the cells with the measures among `variables`, and the names of all of those."""
        store = store_of(self.out)
        whole = _whole_surface(self.out, self.alpha, self.size_corrected, self.level)
        measures = _with_functions(variables)
        whole = with_measures(store, whole, measures)
        if suggest and not measures:
            whole = with_suggested(store, whole)
        if for_figure and measures in ([], ["mean"]):
            whole = with_band(store, whole)
        return self._narrow(whole), _names(measures)

    def findings(self) -> Findings:
        """They are about the whole store, whatever cells are selected."""
        level = usual_level(_whole_surface(self.out, self.alpha, False))
        verdict = judge(store_of(self.out), level)
        return findings_of(with_labels(verdict, self.labels) if self.labels else verdict)

    def selected(self, results: xr.Dataset) -> xr.Dataset:
        return select(_same_cells(results, self.out, ["alpha"]), self.conditions)

    @property
    def selects_tests(self) -> bool:
        return any(condition.startswith(("test=", "tests=")) for condition in self.conditions)

    def _asks_for(self, special: Sequence[str], what: str, variables: Any) -> bool:
        """A method's own number of the same name comes before a special variable."""
        names = _as_list(variables)
        if not (asked := [name for name in names if isinstance(name, str) and name in special]):
            return False
        held = _whole_surface(self.out, self.alpha, False).data_vars
        if not (asked := [name for name in asked if name not in held]):
            return False
        if len(asked) < len(names):
            raise InputError(f"{asked[0]} is {what}; ask for the others apart")
        return True

    def asks_verdict(self, variables: Any) -> bool:
        return self._asks_for(NAMES, "a variable of the verdict", variables)

    def asks_times(self, variables: Any) -> bool:
        return self._asks_for([SECONDS], "the time of a whole call", variables)

    def times(self) -> xr.Dataset:
        """Return the cells' times, in the shape of a surface."""
        times = timings(self.out)
        surface = timing_views.as_surface(times, study_of(times).alpha[0])
        return select(with_labels(surface, self.labels or {}), self.conditions)

    def of_verdict(self, names: Sequence[str]) -> list[tuple[xr.Dataset, Variable]]:
        """Return the cells of some of a verdict's variables. `envelope=NAME` chooses a gap's."""
        findings, chosen = (
            self.findings(),
            [c for c in self.conditions if c.startswith("envelope=")],
        )
        envelope = chosen[-1].removeprefix("envelope=") if chosen else None
        view = replace(self, conditions=[c for c in self.conditions if c not in chosen])
        pairs = (as_surface(findings, name, envelope) for name in names)
        return [(view.selected(surface), variable) for surface, variable in pairs]

    def with_draws(self, purpose: str) -> tuple[xr.Dataset, Draws]:
        """Return the cells with their addresses, and the draws that those point into."""
        whole = _whole_surface(self.out, self.alpha, False, self.level)
        stored = draws_behind(store_of(self.out), whole, purpose)
        return self._narrow(with_addresses(whole, stored)), stored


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
        if level is None and has_built_intervals(_whole_surface(out, None, False)):
            level = nominal
    view = View(out, conditions, alpha, size_corrected, labels, level)
    if kind == "bound":
        if _as_list(variable) or size_corrected:
            raise InputError("--kind bound shows power; drop --variable and --size-corrected")
        findings = view.findings()
        cells = view.selected(findings.verdict)
        return power_bound.power_bound(findings, cells, draws_all=view.selects_tests)
    if kind not in ("zip", "density") and view.asks_verdict(variable):
        (surface, own), *others = view.of_verdict(_as_list(variable))
        if others or size_corrected:
            raise InputError(
                f"a figure of {own.name} takes no other variable, and no --size-corrected"
            )
        return choice.figure_of_verdict(surface, own, kind, x, y, draws_all=view.selects_tests)
    if kind not in ("zip", "density") and view.asks_times(variable):
        times, time = timing_views.in_handy_unit(view.times())
        return choice.figure_of(times, usual_level(times), [time], kind, x, y)
    if kind == "zip":
        if _as_list(variable) not in ([], ["coverage"]):
            raise InputError("a zip plot shows intervals; drop --variable")
        return zip_plot.zip_plot(*at_one_element(*view.with_draws("a zip plot")), nominal)
    if kind == "density":
        if len(fields := _as_list(variable)) > 1:
            raise InputError("a density shows one field")
        cells, stored = at_one_element(*view.with_draws("a density"))
        return density.density(cells, stored, next(iter(fields), None), limit)
    surface, names = view.surface(variable, for_figure=True)
    variables = variables_in(surface, names) if names else []
    return choice.figure_of(surface, usual_level(surface), variables, kind, x, y, nominal)
