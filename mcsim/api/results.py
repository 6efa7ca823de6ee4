"""Reading what a study has stored: its surface, draws, times and response surfaces."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import xarray as xr

from mcsim.analysis.draws.labelled_draws import lazy_dataset
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.measures import response_surface as response
from mcsim.analysis.surface import draws_behind, with_measures
from mcsim.analysis.timings import timings_of
from mcsim.api.arguments import Levels, Source, same_cells, store_of, whole_surface, with_functions
from mcsim.study.grid import Grid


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
    whole = whole_surface(out, alpha, size_corrected, level)
    surface = with_measures(store_of(out), whole, with_functions(measures))
    surface.encoding = whole.encoding
    return same_cells(surface, out, without=["alpha"])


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
    return same_cells(lazy_dataset(stored), out)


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
    return same_cells(times, out, without=["test"])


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
    store, whole = store_of(out), whole_surface(out, alpha, False)
    stored = draws_behind(store, whole, "a response surface")
    sizes = (
        out[along].values.ravel().tolist()
        if isinstance(out, xr.Dataset) and along in out.coords
        else None
    )
    return same_cells(
        response.response_surface(whole, stored, along, degree, sizes), out, ["alpha"]
    )
