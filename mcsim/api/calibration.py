"""What a user's data say about the predictive model: its parameters, and its tests' assumptions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcsim.api.real_data import PERSISTENT, USUAL_TESTS, Model, unit_free_options
from mcsim.config.request import Request, read_request
from mcsim.config.syntax.overrides import Assignment, Sweep
from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError
from mcsim.study.versions import design_digest

_CORRELATED = 0.2
_STANDARD_ERRORS = (0, 1, 2, 3, 4, 6, 8)
_FEWEST_DATES = 10


@dataclass(frozen=True)
class Fit:
    """One predictor's model. `unit` is the slope, in the file's units, of β = 1 in the DGP."""

    theta: float
    rho: float
    errors: Floats
    slope: float
    slope_error: float
    unit: float


def _regress(y: Floats, x: Floats, intercept: bool) -> tuple[float, Floats]:
    y, x = (each - intercept * each.mean() for each in (y, x))
    slope = float(x @ y / (x @ x))
    return slope, y - slope * x


def fit_predictor(model: Model, name: str) -> Fit | None:
    """Feedback links the error of y(t) to the shock of the predictor in the next pair."""
    pairs, column = model.pairs(), model.series.frame[name]
    x = pairs.x[:, list(model.x).index(name)]
    following = column.shift(model.lag - 1).loc[pairs.dates].to_numpy()
    known = ~np.isnan(following)
    if known.sum() < _FEWEST_DATES or np.ptp(x[known]) == 0:
        return None
    slope, errors = _regress(pairs.y, x, model.intercept)
    theta, shocks = _regress(following[known], x[known], True)
    if not errors.any() or shocks.std() < 1e-9 * x.std():
        return None
    rho, spread = np.corrcoef(errors[known], shocks)[0, 1], math.sqrt(np.mean(errors**2))
    error = spread / np.linalg.norm(x - model.intercept * x.mean())
    return Fit(theta, float(rho), errors / spread, slope, float(error), spread / shocks.std())


def cautions(model: Model, has_pos: bool, has_signs: bool) -> Iterator[str]:
    """Say where the data contradict what the chosen tests assume."""
    y = model.pairs().y
    of_pos = "POS tests are not exact, and " if has_pos else ""
    for name in model.x:
        fit, least = fit_predictor(model, name), max(_CORRELATED, 2 / math.sqrt(len(y)))
        if fit and fit.theta >= PERSISTENT and abs(fit.rho) >= least:
            yield (
                f"{name} is persistent (θ = {fit.theta:.3f}) and its shocks correlate with the "
                f"errors (ρ = {fit.rho:.2f}), so "
                f"{of_pos}t-tests can reject too often. cd95 "
                "and pooled_sign stay exact, as do signed_rank if the errors are symmetric and "
                "forward_sign if they are i.i.d.; the two-sided ivx is valid in large samples."
            )
    signs = np.sign(y - np.median(y))
    if has_signs and abs(correlation := np.mean(signs[1:] * signs[:-1])) > 2.58 / math.sqrt(len(y)):
        yield (
            f"successive signs of {model.y} are correlated ({correlation:.2f}), which the sign "
            "tests' null rules out, so they may reject for that reason alone. Prices averaged over "
            "a period have this effect; use those at its end."
        )


def read_calibration(model: Model, assignments: Sequence[Assignment]) -> tuple[Request, Fit]:
    """The predictive study on data like the user's, with the tests as they are run on data."""
    if len(model.x) != 1:
        raise InputError("calibrate takes one --x, since the DGP has one θ and one ρ")
    if (fit := fit_predictor(model, model.x[0])) is None:
        raise InputError(
            f"{model.x[0]} has too few successive dates, or no shocks, to fit an AR(1)"
        )
    side = {"greater": 1, "less": -1}.get(model.alternative, math.copysign(1, fit.slope))
    step = side * float(f"{fit.slope_error / fit.unit:.2g}")
    settings = {
        "title": f"Size and power on data like {model.y} and {model.x[0]}",
        "errors": "mcsim.dgp.Resampled",
        "errors.values": np.abs(fit.errors).round(6).tolist(),
        "dgp.n": len(fit.errors),
        "dgp.theta": round(min(fit.theta, 1.0), 4),
        "dgp.rho": round(fit.rho, 3),
        "dgp.intercept": model.intercept,
        "dgp.beta": Sweep(tuple(step * count for count in _STANDARD_ERRORS)),
        "tests": list(USUAL_TESTS),
        "alternative": model.alternative,
        "replications": 2000,
        "seed": model.seed,
    }
    ours = [Assignment(key, value) for key, value in settings.items()]
    tuned = []
    for test in read_request("predictive", [*ours, *assignments]).study.tests:
        if test.is_built_in and not test.bound:
            options = unit_free_options(test.target, [1.0])
            options |= {"mu0": None} if test.has("mu0") else {}
            tuned += [Assignment(f"tests.{test.name}.{k}", v) for k, v in options.items()]
    choices = [a for a in assignments if a.key == "tests" or a.key.endswith((".name", "._target_"))]
    others = [a for a in assignments if a not in choices]
    request = read_request("predictive", [*ours, *choices, *tuned, *others])
    if all(assignment.key != "out" for assignment in assignments):
        version = design_digest(replace(request.study, replications=1))
        request = replace(request, out=Path(f"results/calibrated/{version:016x}"[:-10]).absolute())
    return request, fit
