"""The effect or sample size at which a test reaches a given power."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from mcsim.analysis.coordinates import NO_KEYS, Layout, places_of
from mcsim.analysis.power.crossing import ALONG_COUNT, ALONG_EFFECT, UNSEEN, find_crossing, probits
from mcsim.analysis.surface import components_of, effects_of, study_of
from mcsim.core.arrays import Floats
from mcsim.core.checks import check_fraction
from mcsim.core.exceptions import InputError, unknown
from mcsim.legacy import conventions
from mcsim.study.alternatives import DIRECTIONS, directions, signed_distances
from mcsim.study.grid import Grid
from mcsim.study.sides import read_side
from mcsim.study.ties import followers

_CLEAR = 3.0  # Standard errors.


def _covariance(rates: Floats, errors: Floats, shares_shocks: bool) -> Floats:
    """On the same shocks, a sample that rejects at some effect mostly does at any larger one."""
    if not shares_shocks:
        return np.diag(errors**2)
    odds = rates / (1 - rates)
    correlations = np.sqrt(np.minimum.outer(odds, odds) / np.maximum.outer(odds, odds))
    return correlations * np.outer(errors, errors)


def _crossing(
    rates: Floats, errors: Floats, counts: Floats, places: Floats, power: float, is_effect: bool
) -> Floats:
    """Return where the rates first reach the power, its interval, and whether that is coarse."""
    known = np.flatnonzero(~np.isnan(rates + places))
    order = known[np.unique(places[known], return_index=True)[1]]
    # Power may grow downward, as for `less`.
    direction = -1 if order.size and rates[order[0]] > rates[order[-1]] else 1
    order = order[::direction]
    order = order[int(np.argmin(rates[order])) :] if order.size else order
    if len(order) < 2:
        return np.array([np.nan, np.nan, np.nan, False])
    rates, errors, counts, places = (each[order] for each in (rates, errors, counts, places))
    is_size = not is_effect and bool((places > 0).all() and (places % 1 == 0).all())
    x = direction * (np.sqrt(places) if is_size else places)
    values, derivatives = probits(rates, counts)
    covariance = _covariance(special.ndtr(values), errors * derivatives, is_effect)
    covariance += np.diag(UNSEEN * (derivatives / counts) ** 2)
    prior = ALONG_COUNT._replace(may_scatter=True) if is_size else ALONG_EFFECT
    found = find_crossing(x, values, covariance, power, prior)
    value, low, high, is_coarse = found.value, found.low, found.high, found.is_coarse
    if is_coarse and (is_above := places > 0).sum() > 1:
        # Between distant places the scale matters too, and the log of the key may suit better.
        logs = direction * np.log(places[is_above])
        other = find_crossing(
            logs, values[is_above], covariance[is_above][:, is_above], power, prior
        )
        ends = np.exp(direction * np.array([other.low, other.high]))
        ends = direction * (np.sqrt(ends) if is_size else ends)
        low, high = min(low, ends[0]), max(high, ends[1])
    if not np.isnan(value):
        # Such a rate only says that the curve got there, at some place after the last.
        below, above = np.clip(np.searchsorted(x, value) + np.array([-1, 0]), 0, len(x) - 1)
        if rates[above] == 1:
            low, is_coarse = np.fmin(low, x[below]), True
        if rates[below] == 0:
            high, is_coarse = np.fmax(high, x[above]), True
        # The places of a coarse grid may hide a knee, so the interval spans half the way to each.
        if is_coarse:
            low, high = min(low, (x[below] + value) / 2), max(high, (value + x[above]) / 2)
        # However it bends, a curve crosses between two places that are clear of the target.
        margins = (values - special.ndtri(power)) / np.sqrt(np.diag(covariance))
        if (under := x[: below + 1][margins[: below + 1] < -_CLEAR]).size:
            low = np.fmax(low, under[-1])
        if (over := x[above:][margins[above:] > _CLEAR]).size:
            high = np.fmin(high, over[0])
    ends = direction * np.array([value, *[low, high][::direction]])
    return np.array([*(ends**2 if is_size else ends), is_coarse])


def _on_the_tested_side(surface: xr.Dataset, follows_effect: bool) -> xr.Dataset:
    """Blank the cells that a one-sided alternative leaves to the null.

    Along the effect, all other tests are followed on the side where the cells reach farther.
    """
    study = study_of(surface)
    layout = Layout(grid := Grid(study))
    if study.axis("alternative") or not (every := signed_distances(grid)).any():
        return surface
    coords = {name: layout.coordinates()[name] for name in layout.sample_dims}
    whole = xr.DataArray(every.reshape(grid.shape), coords, layout.sample_dims)
    own = whole.isel(places_of(whole, {name: surface[name].values for name in whole.dims})).variable
    tests, usual = components_of(surface), 0
    if follows_effect:
        usual = 1 if own.max() >= -own.min() else -1
    named = (
        tests[k].options.get("alternative", study.alternative) for k in surface["test"].values.flat
    )
    signs = np.reshape([DIRECTIONS.get(read_side(w), usual) for w in named], surface["test"].shape)
    is_tested = own * xr.Variable(surface["test"].dims, signs) >= 0
    return surface.assign(rejection_rate=surface["rejection_rate"].where(is_tested))


def _counts(surface: xr.Dataset) -> xr.DataArray:
    """A surface that was cut down to its rates and their errors still tells their number."""
    if "n_ok" in surface:
        return surface["n_ok"].clip(min=1)
    rates = surface["rejection_rate"]
    return (rates * (1 - rates) / surface["mcse"] ** 2).max() + 0 * rates


def _moves_effect(surface: xr.Dataset, name: str) -> bool:
    """Whether a key changes the effect alone, so that its cells share their shocks."""
    if "config" not in surface.attrs:
        return name == conventions.USUAL_EFFECT
    study = study_of(surface)
    key = next((key for key, own in study.coordinates().items() if own == name), f"dgp.{name}")
    if key in study.effects:
        return True
    return bool(followers(study, [key])) and not (
        key.startswith("dgp.") or followers(study, [key], study.effects)
    )


def _curves_of_joint(surface: xr.Dataset, name: str, axis: Hashable) -> list[xr.Dataset]:
    """Cut a dimension of keys that move together into curves on which only one of them moves."""
    if "config" not in surface.attrs:
        return []
    study = study_of(surface)
    own = (a for dim, a in zip(study.dimensions(), study.axes, strict=True) if dim == axis)
    others = [study.coordinates()[key] for each in own for key in each.keys]
    if name not in others or not (others := [key for key in others if key != name]):
        return []
    places: dict[tuple[Any, ...], list[int]] = {}
    for place, values in enumerate(zip(*(surface[key].values for key in others), strict=True)):
        places.setdefault(values, []).append(place)
    return [surface.isel({axis: each}) for each in places.values()]


def reach(surface: xr.Dataset, power: float = 0.8, along: str | None = None) -> xr.Dataset:
    """Return the value of a swept key at which each test first has the given power.

    Parameters
    ----------
    surface : Dataset
        From `run` or `load`; load it size-corrected to compare tests fairly.
    power : float
        The power to reach, between 0 and 1.
    along : str, optional
        The swept key, such as 'n'. By default, the one that the null hypothesis is about.

    Returns
    -------
    Dataset
        `value`, and the ends `low` and `high` of a 95% interval. It allows for the rates' noise,
        and for the curve's unknown bend between the grid's values; the coordinate `is_coarse`
        marks where the second has widened it. NaN means that the crossing lies outside the grid.
        `solve` needs no grid.

    Examples
    --------
    >>> import mcsim
    >>> surface = mcsim.run("predictive", tests=["t"], replications=200, out="mine", quiet=True)
    >>> round(reach(surface, 0.8)["value"].sel(test="t", alpha=0.05).item(), 1)
    0.2
    """
    check_fraction("power", power)
    rate = surface["rejection_rate"]
    keys = [str(key) for key in rate.coords if key not in NO_KEYS and rate[key].ndim]
    if not keys:
        raise InputError(
            "no key is swept, so power cannot be followed; `mcsim solve` needs no grid"
        )
    is_asked = along is not None
    if along is None:
        likely = (conventions.USUAL_EFFECT, *effects_of(surface))
        if (along := next((key for key in likely if key in keys), None)) is None:
            raise InputError(f"say along which swept key power is followed: {', '.join(keys)}")
    name = along.rpartition(".")[2]
    if name not in keys:
        raise unknown("swept key", along, keys)
    if rate[name].dtype.kind not in "fiu":
        raise InputError(f"{name} is not a number, so power cannot be followed along it")
    axis = rate[name].dims[-1]
    if "config" in surface.attrs:
        surface = _on_the_tested_side(surface, _moves_effect(surface, name))
        study = study_of(surface)
        if not is_asked and f"dgp.{name}" in study.derive and directions(Grid(study)) > 1:
            raise InputError(
                f"the effect has several parts; name a key in `along`: {', '.join(keys)}"
            )

    def follow(curve: xr.Dataset) -> xr.DataArray:
        return xr.apply_ufunc(
            _crossing,
            *(curve["rejection_rate"], curve["mcse"], _counts(curve), curve[name].astype(float)),
            kwargs={"power": power, "is_effect": _moves_effect(surface, name)},
            input_core_dims=[[axis]] * 4,
            output_core_dims=[["end"]],
            vectorize=True,
        )

    curves = _curves_of_joint(surface, name, axis)
    if any(curve.sizes[axis] > 1 for curve in curves):
        coords = {
            key: (axis, np.array([curve[key].values[0] for curve in curves], dtype=values.dtype))
            for key, values in surface.coords.items()
            if values.dims == (axis,) and all(len(set(c[key].values)) == 1 for c in curves)
        }
        ends = xr.concat([*map(follow, curves)], axis, coords="minimal").assign_coords(coords)
        ends = ends.transpose(*rate.dims, "end")
    elif curves and not is_asked:
        raise InputError(f"{name} never moves alone; to follow it all the same, name it in `along`")
    else:
        ends = follow(surface)
    variables = {key: ends.isel(end=i) for i, key in enumerate(("value", "low", "high"))}
    found = xr.Dataset(variables, attrs=surface.attrs | {"power": power, "along": name})
    return found.assign_coords(is_coarse=ends.isel(end=3).variable == 1)
