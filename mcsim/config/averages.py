"""Reads the options `over` and `weights` of an envelope of average power."""

import itertools
from typing import Any

from mcsim.core.exceptions import InputError, unknown
from mcsim.study.alternatives import averages, mirror_image
from mcsim.study.component import Component
from mcsim.study.grid import Grid
from mcsim.study.model import Axis, Study, group_of

_MOST_ALTERNATIVES = 500


def _axes_named(study: Study, names: list[str], option: str) -> list[Axis]:
    axes, short = dict(zip(study.dimensions(), study.axes, strict=True)), study.coordinates()
    for axis in study.axes:
        axes |= dict.fromkeys([axis.key, *axis.keys, *(short[key] for key in axis.keys)], axis)
    chosen: list[Axis] = []
    for name in names:
        if name not in axes:
            swept = [key for axis in study.axes for key in axis.keys]
            raise InputError(f"{option}: {unknown('swept key', name, swept)}")
        if axes[name] not in chosen:
            chosen.append(axes[name])
    sample_axes = Grid(study).sample_axes
    for axis in chosen:
        for key in axis.keys:
            is_own = key.startswith("dgp.") or key in study.variables
            if axis not in sample_axes or not (is_own or group_of(key) == "tests"):
                raise InputError(
                    f"{option}: {key} is no option of the DGP, and none is derived from it"
                )
    return chosen


def read_alternatives(study: Study, envelope: Component) -> dict[str, Any] | None:
    """Return the swept values to average over, with their weights; None for mirror images."""
    prefix, over, weights = (
        f"tests.{envelope.name}",
        *map(envelope.options.get, ("over", "weights")),
    )
    for key in (f"{prefix}.over", f"{prefix}.weights"):
        if key in study.varied:
            raise InputError(f"{key} cannot be swept; give a list, in brackets")
    if not over:
        if weights is not None:
            raise InputError(f"{prefix}.weights needs {prefix}.over, the keys that they lie along")
        return None
    axes = _axes_named(study, [over] if isinstance(over, str) else over, f"{prefix}.over")
    rows = [[*itertools.chain(*each)] for each in itertools.product(*(axis.rows for axis in axes))]
    if len(rows) > _MOST_ALTERNATIVES:
        raise InputError(
            f"{prefix}.over spans {len(rows):,} cells, and the limit is {_MOST_ALTERNATIVES}"
        )
    listed = {"keys": [key for axis in axes for key in axis.keys], "rows": rows}
    return listed | {"weights": _read_weights(study, listed, weights, f"{prefix}.weights")}


def _read_weights(study: Study, listed: dict[str, Any], given: Any, option: str) -> list[float]:
    """There is one for each row, or one for each that is not null throughout."""
    keys, rows = listed["keys"], listed["rows"]
    if given is None:
        return [1.0] * len(rows)
    grid, is_alternative = Grid(study), [False] * len(rows)
    for index in range(grid.size):
        if grid.is_kept[index] and not grid.is_null[index]:
            is_alternative[rows.index([grid.point(index)[key] for key in keys])] = True
    if len(given) == sum(is_alternative):
        each = iter(given)
        given = [next(each) if counts else 0.0 for counts in is_alternative]
    if len(given) != len(rows):
        raise InputError(
            f"{option} has {len(given)} numbers, and there are {sum(is_alternative)} alternatives "
            f"along {' and '.join(keys)}; give one for each, in the order of the sweep"
        )
    if min(given) < 0 or not any(itertools.compress(given, is_alternative)):
        raise InputError(f"{option} must not be negative, or 0 for every alternative")
    return given


def check_averages(study: Study, envelope: Component) -> None:
    """One test must serve all the cells of an average, so they must share a null hypothesis."""
    grid, option = Grid(study), f"tests.{envelope.name}.over"
    if envelope.options["alternatives"] is None:
        if any(mirror_image(grid.scenario(index)) is None for index in grid.distinct):
            raise InputError(
                f"{envelope.name} averages over a cell and its mirror image, but the null "
                f"hypothesis is not about numbers; name the keys to average along in {option}"
            )
        return
    for average in averages(grid, envelope):
        first, *others = average.scenarios.tolist()
        if not average.is_whole:
            raise InputError(
                f"{option}: `where` leaves out some of the cells that are averaged with "
                f"{' '.join(grid.describe(first))}; list the alternatives under `cells`"
            )
        for other in others:
            if grid.family(other) != grid.family(first):
                cells = (" ".join(grid.describe(index)) for index in (first, other))
                raise InputError(
                    f"{option}: the cells {' and '.join(cells)} have different null laws, and one "
                    "test must serve both. If the test may not know what they differ in, give its "
                    "range in `nuisance`"
                )
