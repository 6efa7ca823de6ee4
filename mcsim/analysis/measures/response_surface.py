"""Critical values as a polynomial in 1/n, as in MacKinnon (2010)."""

import numpy as np
import xarray as xr
from scipy import special

from mcsim.analysis.coordinates import Layout, Row
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.measures.definitions import CRITICAL_VALUE, MEASURES
from mcsim.analysis.measures.measuring import Measurer
from mcsim.core.arrays import Floats, Integers
from mcsim.core.checks import check_count
from mcsim.core.exceptions import InputError, unknown

_USUAL_DEGREE = 2


def fit_polynomial(sizes: Floats, values: Floats, covariance: Floats, degree: int) -> Floats:
    """Return the coefficients of 1, 1/n, …, their standard errors, and the p-value of the fit.

    Least squares weighted by the variances alone, whose errors then use the whole covariance: full
    GLS would lean on the noise in its estimate wherever cells are strongly correlated.
    """
    scale = sizes.min()
    design = (scale / sizes[:, None]) ** np.arange(degree + 1)
    spread = np.sqrt(np.diag(covariance))
    spread = np.where(spread > 0, spread, spread.max() or 1)
    projection = np.linalg.pinv(design / spread[:, None]) / spread
    coefficients = projection @ values
    errors = np.sqrt(np.diag(projection @ covariance @ projection.T))
    # Contrasts that vanish on every polynomial of this degree.
    contrasts = np.linalg.svd(design)[0][:, degree + 1 :].T
    misfit, its_covariance = contrasts @ values, contrasts @ covariance @ contrasts.T
    pvalue = np.nan
    if freedom := np.linalg.matrix_rank(its_covariance) if len(misfit) else 0:
        pvalue = special.chdtrc(freedom, misfit @ np.linalg.pinv(its_covariance) @ misfit)
    units = scale ** np.arange(degree + 1)
    return np.stack([coefficients * units, errors * units, np.full(degree + 1, pvalue)])


def _sizes_along(surface: xr.Dataset, layout: Layout, along: str) -> xr.DataArray:
    keys = [
        str(name)
        for name, c in surface.coords.items()
        if c.ndim == 1 and c.dims[0] in layout.sample_dims
    ]
    keys = [name for name in keys if surface[name].dtype.kind in "fiu"]
    if (name := layout.grid.study.coordinates().get(along, along)) not in keys:
        raise InputError(
            f"a response surface needs a swept sample size: {unknown('key', along, keys)}"
        )
    if not (surface[name] > 0).all():
        raise InputError(f"a response surface is in 1/{name}, so {name} must be positive")
    return surface[name]


def response_surface(
    surface: xr.Dataset,
    draws: Draws,
    along: str = "n",
    degree: int | None = None,
    only: list[float] | None = None,
) -> xr.Dataset:
    """See `mcsim.response_surface`. It is fitted to `only` some sizes, if those are given."""
    grid, layout = draws.grid, Layout(draws.grid)
    measurer = Measurer(draws, MEASURES[CRITICAL_VALUE])
    sizes = _sizes_along(surface, layout, along)
    if problem := measurer.why_inapplicable():
        raise problem
    is_used = np.isin(sizes, sizes if only is None else only)
    count = len(np.unique(sizes[is_used]))
    degree = min(_USUAL_DEGREE, max(count - 2, 1)) if degree is None else degree
    check_count("degree", degree, 0)
    if count <= degree:
        raise InputError(
            f"a response surface of degree {degree} needs {degree + 1} values of {sizes.name}"
        )
    axis = layout.sample_dims.index(str(sizes.dims[0]))
    lines = np.moveaxis(np.arange(grid.size).reshape(grid.shape), axis, -1)
    shape = (len(draws.rows), *grid.test_shape, *lines.shape[:-1])
    fits = np.full((*shape, len(grid.study.alpha), 3, degree + 1), np.nan)
    for index in np.ndindex(*shape):
        row, places = draws.rows[index[0]], index[1 : 1 + len(grid.test_shape)]
        line = lines[index[1 + len(places) :]]
        size_of = dict(zip(line.tolist(), sizes.values.astype(float), strict=True))
        cells, values, covariances = _along_line(measurer, row, places, line[is_used])
        for level, (own, covariance) in enumerate(zip(values, covariances, strict=True)):
            known = np.isfinite(own) & np.isfinite(np.diag(covariance))
            at = np.array([size_of[cell] for cell in cells])[known]
            if len(np.unique(at)) > degree:
                fits[(*index, level)] = fit_polynomial(
                    at, own[known], covariance[known][:, known], degree
                )
    dims = [
        "test",
        *layout.test_dims,
        *(d for d in layout.sample_dims if d != sizes.dims[0]),
        "alpha",
    ]
    coords = {name: c for name, c in surface.coords.items() if {*c.dims} <= {*dims}}
    return xr.Dataset(
        {
            "coefficient": ([*dims, "term"], fits[..., 0, :]),
            "coefficient_mcse": ([*dims, "term"], fits[..., 1, :]),
            "fit_pvalue": (dims, fits[..., 2, 0]),
        },
        coords | {"term": np.arange(degree + 1)},
        surface.attrs | {"along": str(sizes.name)},
    ).transpose("test", "alpha", ...)


def _along_line(
    measurer: Measurer, row: Row, places: tuple[int, ...], line: Integers
) -> tuple[list[int], Floats, Floats]:
    """Return the cells that have critical values, and by level those and their covariances."""
    grid, levels = measurer.grid, len(measurer.grid.study.alpha)
    cells, values, influences = [], [], []
    for cell, found, complete, _ in measurer.each(row, measurer.variants_at(row, places), line):
        influences.append(np.zeros((levels, len(complete)), np.float32))
        influences[-1][:, complete] = found.influence
        cells.append(cell)
        values.append(found.estimate)
    covariances = np.zeros((levels, len(cells), len(cells)))
    for i, j in np.argwhere(grid.streams[cells][:, None] == grid.streams[cells]):
        covariances[:, i, j] = np.einsum("lr,lr->l", influences[i], influences[j], dtype=float)
    return cells, np.reshape(values, (len(cells), levels)).T, covariances
