"""Performance measures: numbers computed from the draws of one method in one cell.

Those of estimators follow Morris, White and Crowther (2019).
"""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mcsim.analysis.draws.influence import (
    Linearised,
    mean_of,
    proportion_of,
    quantiles_of,
    variance_of,
)
from mcsim.analysis.draws.long_runs import first_span
from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError, describe, unknown
from mcsim.plugins.code.packing import name_of
from mcsim.plugins.code.surroundings import printing_to_stderr

#: The variables that come from counts, and so are in a surface whenever they apply, each with the
#: sets of fields that give it.
FROM_COUNTS = {
    "rejection_rate": [{"pvalue"}, {"statistic"}, {"reject"}],
    "acceptance_rate": [{"pvalue_lower"}],
    "inconclusive_rate": [{"pvalue_lower"}],
    "mean": [{"estimate"}],
    "true_value": [{"true_value"}],
    "bias": [{"error"}],
    "rmse": [{"error"}],
    "se": [{"se"}],
    "coverage": [{"lower", "true_value"}],
    "length": [{"length"}],
}
#: In place of a field: the estimates of the method that precision is relative to.
REFERENCE = "the reference method's estimate"
_RESAMPLES = 200


def has_variable(name: str, fields: Collection[str]) -> bool:
    return any(need <= {*fields} for need in FROM_COUNTS[name])


class Setting(NamedTuple):
    """What a measure may know of a cell beside its draws."""

    alpha: list[float]
    alternative: str


@dataclass(frozen=True)
class Measure:
    """`compute` takes a Setting and the draws of some fields, over the rows that have them all.

    Attributes
    ----------
    needs : tuple
        The sets of fields that will do, in order of preference. An empty one stands for all.
    rests_on : str or None
        The mean whose existence it presumes.
    reference : str or None
        The label of the method behind REFERENCE; by default the first estimator.
    is_users : bool
        Whether it takes the fields by name, and has a standard error in place of an influence.
    """

    name: str
    title: str
    needs: tuple[tuple[str, ...], ...]
    compute: Callable[..., Linearised]
    rests_on: str | None = None
    is_share: bool = False
    reference: str | None = None
    is_users: bool = False

    def fields_from(self, available: Collection[str]) -> tuple[str, ...] | None:
        usable = (need for need in self.needs if {*need} <= {*available, REFERENCE})
        return next((need or tuple(available) for need in usable if available), None)


def _quantile(values: Floats, probability: float) -> Linearised:
    return quantiles_of(values, [probability])[0]


def _range(values: Floats, tail: float) -> Linearised:
    low, high = quantiles_of(values, [tail, 1 - tail])
    return high.minus(low)


def _covers_the_mean(_: Setting, estimate: Floats, lower: Floats, upper: Floats) -> Linearised:
    """The mean is itself estimated, which matters where coverage changes with its centre."""
    centre = mean_of(estimate)
    step = 4 * centre.standard_error

    def coverage(at: Floats) -> Linearised:
        return proportion_of((lower <= at) & (at <= upper))

    own, below, above = (coverage(centre.estimate + side * step) for side in (0, -1, 1))
    slope = (above.estimate - below.estimate) / (2 * step) if step > 0 else 0
    return Linearised(own.estimate, own.influence + slope * centre.influence)


def _critical_values(setting: Setting, statistic: Floats) -> Linearised:
    side, levels = setting.alternative, setting.alpha
    values = np.abs(statistic) if side == "two-sided" else statistic
    found = quantiles_of(values, levels if side == "less" else [1 - level for level in levels])
    return Linearised(*map(np.stack, zip(*found, strict=True)))


CRITICAL_VALUE = "critical_value"
_ESTIMATE, _ERROR = (("estimate",),), (("error",),)
_ESTIMATE_OR_STATISTIC = (("estimate",), ("statistic",))
_MEASURES = (
    Measure("median", "Median", _ESTIMATE_OR_STATISTIC, lambda _, v: _quantile(v, 0.5)),
    Measure("median_bias", "Median bias", _ERROR, lambda _, error: _quantile(error, 0.5)),
    Measure("iqr", "Interquartile range", _ESTIMATE_OR_STATISTIC, lambda _, v: _range(v, 0.25)),
    Measure(
        "decile_range", "Interdecile range", _ESTIMATE_OR_STATISTIC, lambda _, v: _range(v, 0.1)
    ),
    Measure(
        "median_absolute_error",
        "Median absolute error",
        _ERROR,
        lambda _, error: _quantile(np.abs(error), 0.5),
    ),
    Measure("mse", "Mean squared error", _ERROR, lambda _, error: mean_of(error**2), "rmse"),
    Measure("empirical_se", "Empirical SE", _ESTIMATE, lambda _, v: variance_of(v).root(), "mean"),
    Measure("model_se", "Model SE", (("se",),), lambda _, se: mean_of(se**2).root(), "se"),
    Measure(
        "relative_se_error",
        "Relative error of SE",
        (("estimate", "se"),),
        lambda _, estimate, se: mean_of(se**2).over(variance_of(estimate)).root().less_one(),
        "mean",
        is_share=True,
    ),
    Measure(
        "relative_precision",
        "Gain in precision",
        (("estimate", REFERENCE),),
        lambda _, own, reference: variance_of(reference).over(variance_of(own)).less_one(),
        "mean",
        is_share=True,
    ),
    Measure(
        "bias_eliminated_coverage",
        "Bias-eliminated coverage",
        (("estimate", "lower", "upper"),),
        _covers_the_mean,
        "mean",
        is_share=True,
    ),
    Measure(
        CRITICAL_VALUE, "Critical value", (("null_statistic",), ("statistic",)), _critical_values
    ),
)
MEASURES = {measure.name: measure for measure in _MEASURES}


def named_measure(name: str) -> Measure | None:
    """Also reads quantile_P, and a field or a reference method in brackets: median(length)."""
    stem, detail = re.fullmatch(r"(.*?)(?:\((.+)\))?", name, re.DOTALL).groups()  # type: ignore[union-attr]
    measure = MEASURES.get(stem)
    if match := re.fullmatch(r"quantile_([\d.]+)", stem):
        if not re.fullmatch(r"0?\.\d*[1-9]\d*", match[1]):
            raise InputError(f"{name}: a quantile's probability lies in (0, 1), as in quantile_0.9")
        probability = float(match[1])
        measure = Measure(
            stem,
            f"{probability:g} quantile",
            _ESTIMATE_OR_STATISTIC,
            lambda _, v: _quantile(v, probability),
        )
    if measure is None or detail is None:
        return measure
    if stem == "relative_precision":
        return replace(measure, name=name, reference=detail)
    if measure.needs != _ESTIMATE_OR_STATISTIC:
        raise InputError(f"{name}: only the median, the ranges and the quantiles take a field")
    return replace(measure, name=name, title=f"{measure.title} of {detail}", needs=((detail,),))


def unknown_measure(name: str, others: Collection[str] = ()) -> InputError:
    if name in ("size", "power"):
        which = "true" if name == "size" else "false"
        return InputError(f"{name} is the variable rejection_rate, in the cells is_null={which}")
    return unknown("variable", name, dict.fromkeys([*others, *MEASURES, "quantile_0.9"]))


def users_measure(name: str, function: Callable[..., Any]) -> Measure:
    """The function takes the fields that it names, or else all as a dataset over `replication`.

    Its error comes from resampling the replications, with a fixed seed.
    """
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"the measure {name} has no signature; wrap it in a function") from None
    kinds = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    named = tuple(p.name for p in parameters if p.default is p.empty and p.kind not in kinds)

    def evaluate(fields: Mapping[str, Floats]) -> float:
        try:
            if tuple(fields) == named:
                value = np.asarray(function(**fields))
            else:
                value = np.asarray(
                    function(xr.Dataset({k: ("replication", v) for k, v in fields.items()}))
                )
        except Exception as error:
            raise InputError(
                f"the measure {name} raised {describe(error)}. It takes the draws of one cell by "
                f"name, as in {name}(estimate, true_value); this method has {', '.join(fields)}"
            ) from error
        if value.size != 1 or value.dtype.kind not in "fiub":
            raise InputError(f"the measure {name} must return one number; got {value!r:.60}")
        return float(value.item())

    @printing_to_stderr()
    def compute(_: Setting, **fields: Floats) -> Linearised:
        estimate = evaluate({field: values.copy() for field, values in fields.items()})
        firsts = {field: first_span(values)[0] for field, values in fields.items()}
        count, rng = len(next(iter(firsts.values()))), np.random.default_rng(0)
        picks = (rng.integers(count, size=count) for _ in range(_RESAMPLES))
        again = [
            evaluate({field: values[rows] for field, values in firsts.items()}) for rows in picks
        ]
        error = np.std(again, ddof=1) * np.sqrt(count / len(next(iter(fields.values()))))
        return Linearised(np.asarray(estimate), np.array([error]))

    return Measure(name, name, (named, ()) if len(named) <= 1 else (named,), compute, is_users=True)


def read_measures(given: Any, taken: Collection[str] = ()) -> list[Measure]:
    """Read names and functions, or a mapping from names to functions. `taken` need no computing."""
    items = given if isinstance(given, list | tuple) else [given]
    measures: dict[str, Measure] = {}
    for item in items:
        if isinstance(item, str):
            if item not in (*FROM_COUNTS, *taken):
                if (measure := named_measure(item)) is None:
                    raise unknown_measure(item, (*FROM_COUNTS, *taken))
                measures[item] = measure
            continue
        functions = item if isinstance(item, Mapping) else {name_of(item): item}
        for name, function in functions.items():
            if not callable(function):
                raise InputError(f"a measure is a name or a function; got {function!r:.60}")
            if name in (*measures, *FROM_COUNTS) or not re.fullmatch(r"\w+", str(name)):
                raise InputError(
                    f"a measure cannot be called '{name}' here; name it, as in {{mine: f}}"
                )
            measures[name] = users_measure(name, function)
    return list(measures.values())
