"""Runs tests on a user's data files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from mcsim.config.components import look_up
from mcsim.config.syntax.overrides import Assignment, Sweep
from mcsim.core.binding import Batch, parameters_of
from mcsim.core.exceptions import ContractError, InputError, describe, unknown
from mcsim.core.markers import Caveats, caveats_of, is_on_series, model_form
from mcsim.core.samples import Sample
from mcsim.core.streams import digest
from mcsim.data import Pairs, Series
from mcsim.inference import ConfidenceRegion, confidence_region
from mcsim.inference.risk.hits import USUAL_P
from mcsim.legacy.conventions import BACKTEST
from mcsim.legacy.pairs import PairBatch
from mcsim.plugins.calling.batches import StackedBatch
from mcsim.plugins.calling.methods import Method
from mcsim.plugins.calling.results.reading import ResultReader
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.study.component import Component
from mcsim.study.fields import MEANINGS

USUAL_TESTS = ("t", "white", "ivx", "cd95", "pooled_sign", "ss_pos")
#: An autoregressive root from which a predictor counts as persistent.
PERSISTENT = 0.8
_LOCAL_STEP, _LEVEL = 1e-6, 0.05
_FEWEST_PAIRS, _OTHER_UNITS = 5, 10


@dataclass(frozen=True)
class Model:
    """y(t) on x(t − lag). Methods that build their own lags take `lag` as their order.

    A backtest takes x as the value at risk of y, at `var_lag` and for the share `p` of hits.
    """

    series: Series
    y: str
    x: Sequence[str]
    lag: int = 1
    intercept: bool = True
    alternative: str = "two-sided"
    seed: int = 1
    var_lag: int = 0
    p: float | None = None

    def beside_forecasts(self) -> Pairs:
        if len(self.x) > 1:
            raise InputError("a backtest takes one --x, the value at risk")
        return self.series.pairs(self.y, self.x, self.var_lag)

    def pairs(self) -> Pairs:
        pairs = self.series.pairs(self.y, self.x, self.lag)
        if len(pairs.y) < _FEWEST_PAIRS + len(self.x):
            raise InputError(f"only {len(pairs.y)} complete pairs are left, which is too few")
        for name, values in zip([self.y, *self.x], [pairs.y, *pairs.x.T], strict=True):
            if np.ptp(values) == 0:
                raise InputError(f"{name} is constant from {pairs.first} to {pairs.last}")
        return pairs


class Null(NamedTuple):
    """A null hypothesis in words. That of a built-in regression test is about y's `centre`."""

    text: str
    centre: Literal["mean", "median"] | None = None
    has_any_intercept: bool = False


@dataclass(frozen=True)
class Finding:
    """`values` are the result's fields: statistic and pvalue, or an estimate and its interval.

    A `caution` says what they must not be taken for.
    """

    test: str
    null: Null
    n: int
    sample: Pairs
    values: dict[str, float]
    needs_exogeneity: bool
    warnings: list[str] = field(default_factory=list)
    caution: str = ""


def _options_by_test(assignments: Sequence[Assignment]) -> dict[str, dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {}
    for assignment in assignments:
        test, _, option = assignment.key.removeprefix("tests.").rpartition(".")
        if not test or assignment.prefix == "~" or isinstance(assignment.value, Sweep):
            raise InputError(f"{assignment.key}: give one value, as in tests.ss_pos.split=0.2")
        options.setdefault(test, {})[option] = assignment.value
    return options


def unit_free_options(name: str, x_spread: Sequence[float]) -> dict[str, Any]:
    """What replaces the presets of studies, which assume errors and regressors of unit scale."""
    presets = look_up("tests", name, CodeRegistry()).component.options
    options: dict[str, Any] = {"scale": "auto"} if "scale" in presets else {}
    if "beta1" in presets:  # So near the null, the weights are linear in x.
        options["beta1"] = [float(_LOCAL_STEP / spread) for spread in x_spread]
    return options


def _meaningful(result: Any, returns: str) -> dict[str, float]:
    """Return the fields that a table has columns for."""
    fields = ResultReader(returns).read(result)
    if not (fields := {name: value for name, value in fields.items() if name in MEANINGS}):
        raise ContractError('gave no `pvalue` or `estimate` of its own; return {"pvalue": p}')
    return fields


def _about_hits(component: Component, pairs: Pairs, p: float) -> tuple[Null, str]:
    """Return a backtest's null, and any caution."""
    p, count = (component.defaults | component.options).get("p") or p, np.sum(pairs.y < -pairs.x.T)
    rate = "any rate" if component.options.get("kind") == "independence" else f"p = {p:g}"
    ratio = np.median(pairs.x) / (np.quantile(np.abs(pairs.y), np.clip(1 - 2 * p, 0, 1)) or np.nan)
    caution = f"the value at risk is {ratio:.2g} times what the returns call for; check the units"
    null = "its own" if component.is_plug_in else f"independent hits, {rate}"
    is_odd = bool(ratio > _OTHER_UNITS or ratio < 1 / _OTHER_UNITS)
    return Null(f"{null}; seen {count}, due {p * len(pairs.y):.3g}"), caution if is_odd else ""


class Battery:
    """The chosen tests, with their options settled before any of them runs."""

    def __init__(
        self, model: Model, tests: Sequence[str], assignments: Sequence[Assignment] = ()
    ) -> None:
        self.model, self._registry = model, CodeRegistry([Path.cwd()])
        options, self.backtests = _options_by_test(assignments), set[str]()
        self.tests = [self._configure(test, options) for test in dict.fromkeys(tests)]
        if strangers := options.keys() - {component.name for component in self.tests}:
            raise unknown("test among --tests", min(strangers), [p.name for p in self.tests])

    def _configure(self, test: str, options: dict[str, dict[str, Any]]) -> Component:
        chosen = look_up("tests", test, self._registry)
        name, given = chosen.component.name, dict[str, Any]()
        if chosen.component.options.get("bound") and (
            "truth" in chosen.component.takes or model_form(chosen.function)
        ):
            raise InputError(f"{name} needs the true DGP; see it in `mcsim calibrate` or a study")
        if is_on_series(chosen.function):
            if self.model.lag != 1 and "lags" not in chosen.options:
                raise InputError(f"{name} works at one lag only; drop --lag")
            given |= {"lags": self.model.lag} if "lags" in chosen.options else {}
        elif tuple(parameters_of(chosen.function))[:2] == BACKTEST:
            self.backtests.add(name)
            if "p" in chosen.options and (self.model.p is not None or chosen.component.is_built_in):
                given["p"] = USUAL_P if self.model.p is None else self.model.p
        elif chosen.component.is_built_in:
            if "x" not in parameters_of(chosen.function):
                raise InputError(
                    f"{name} tests one series, and not y on x; in Python, call "
                    f"mcsim.inference.{chosen.function.__name__}(y)"
                )
            given |= unit_free_options(test, self.model.pairs().x.std(axis=0))
        if "alternative" in chosen.options:
            given["alternative"] = self.model.alternative
        for option, value in options.get(name, {}).items():
            if option not in chosen.options:
                raise unknown(f"option of {name}", option, chosen.options)
            given[option] = chosen.convert(f"tests.{name}.{option}", value)
        return chosen.configure(f"tests.{name}", given)

    def _null(self, component: Component, caveats: Caveats, on_series: bool) -> Null:
        if on_series:
            return Null(f"{', '.join(self.model.x)} does not cause {self.model.y}")
        if component.is_plug_in:
            return Null("its own")
        slopes = "slopes" if len(self.model.x) > 1 else "slope"
        slopes += f" = {component.options.get('beta0', 0)}"
        if caveats.errors:
            return Null(f"median: {slopes}, {caveats.errors}", "median")
        centre: Literal["mean", "median"] = "median" if "mu0" in component.takes else "mean"
        if not self.model.intercept:
            return Null(f"{centre}: {slopes}, no intercept", centre)
        if (mu0 := component.options.get("mu0")) is not None:
            return Null(f"{centre}: {slopes}, intercept = {mu0:g}", centre)
        return Null(f"{centre}: {slopes}, any intercept", centre, has_any_intercept=True)

    def _caution(
        self, component: Component, caveats: Caveats, pairs: Pairs, values: dict[str, float]
    ) -> str:
        if caveats.on_interval and "lower" in values:
            return caveats.on_interval
        knows_intercept = component.has("mu0") and (
            not self.model.intercept or component.options.get("mu0") is not None
        )
        if caveats.centres_on_past and not knows_intercept and values.get("pvalue", 0) > _LEVEL:
            x = pairs.x.sum(axis=1) - pairs.x.sum(axis=1).mean()
            if x[1:] @ x[:-1] >= PERSISTENT * (x[:-1] @ x[:-1]):
                return (
                    "no evidence of no effect: with a persistent predictor and an unknown "
                    "intercept, this test misses most effects that ivx finds"
                )
        return ""

    def run(self, component: Component) -> Finding:
        model, method = self.model, Method(component, self._registry)
        on_series = is_on_series(method.function)
        if is_backtest := component.name in self.backtests:
            pairs = model.beside_forecasts()
        else:
            pairs = model.series.unbroken(model.y, model.x) if on_series else model.pairs()
        y, x = pairs.y[None], pairs.x[None]
        sample: Batch = PairBatch(Sample(y, x, {"intercept": model.intercept}, series=(y, x)))
        sample = StackedBatch({"returns": y, "var": x[..., 0]}) if is_backtest else sample
        caught: list[Warning] = []

        def record(message: Warning, *_: Any) -> None:
            caught.append(message)

        try:
            result = method.call_once(sample, digest(model.seed), 0, record)
            values = _meaningful(result, component.returns)
        except (InputError, ContractError) as error:
            raise InputError(f"{component.name}: {error}") from None
        except (Exception, SystemExit) as error:
            if component.is_built_in:
                raise
            raise InputError(f"the test {component.name} raised {describe(error)}") from None
        if not 0 <= values.get("pvalue", 0) <= 1:
            raise InputError(f"the test {component.name} gave a p-value of {values['pvalue']:g}")
        texts = list(dict.fromkeys(f"{component.name}: {warning}" for warning in caught))
        is_pos = component.is_built_in and (component.has("weights") or component.has("center"))
        n = len(pairs.y) - on_series * model.lag
        if is_backtest:
            null, caution = _about_hits(component, pairs, model.p or USUAL_P)
        else:
            caveats = caveats_of(method.function)
            null = self._null(component, caveats, on_series)
            caution = self._caution(component, caveats, pairs, values)
        return Finding(component.name, null, n, pairs, values, is_pos, texts, caution)

    def region(self, component: Component, confidence: float) -> ConfidenceRegion:
        options = self._registry.arguments(component) | {"intercept": self.model.intercept}
        options.pop("mu0", None)
        pairs, test = self.model.pairs(), self._registry.load(component)
        return confidence_region(pairs.y, pairs.x, test, confidence=confidence, **options)
