"""Whether a likelihood belongs to the DGP that it was given with.

A true likelihood ratio averages 1 under the null. That average is too noisy to test, so this uses
a bounded form of the same fact. Among samples drawn in equal numbers from two laws, one with log
ratio r comes from the second with probability 1/(1 + exp(−r)), whatever else is known of it.
"""

import itertools
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError
from mcsim.core.likelihood_model import Model, Point, Ranges
from mcsim.plugins.calling.batches import WHOLE, part, parts_of
from mcsim.study.values import is_number

PARTIAL = (
    "its likelihood leaves out something that the sample tells, so it bounds only tests that leave "
    "that out too. This is right for invariant tests; otherwise add the missing terms"
)
_SAMPLES, _FALSE_ALARM = 2000, 1e-8
_LEAST_OVERLAP, _MOST_TRIES = 0.05, 5
_MOST_SERIES = 5


def _moments(samples: list[Any]) -> list[Floats]:
    """Means, and mean products at lags 0 and 1, of the first few series of numbers in a sample."""
    series: list[Floats] = []
    for name in parts_of(samples[0])[:_MOST_SERIES] or [WHOLE]:
        with suppress(KeyError, TypeError, ValueError):  # Text, or shapes that differ.
            values = np.array([part(sample, name) for sample in samples], float)
            length = values.shape[1] if values.ndim > 1 and values.shape[1] > _MOST_SERIES else 1
            series += list(np.moveaxis(values.reshape(len(samples), length, -1), 2, 0))
    moments = [each.mean(axis=1) for each in series[:_MOST_SERIES]]
    for (i, a), (j, b) in itertools.product(enumerate(series[:_MOST_SERIES]), repeat=2):
        if a.shape == b.shape:
            if i <= j:
                moments.append((a * b).sum(axis=1))
            moments.append((a[:, 1:] * b[:, :-1]).sum(axis=1))
    return moments


def _tells_more(clues: list[Floats], chance: Floats, is_second: Floats) -> bool:
    """The score test, in a logit, that some numbers predict the law beyond that chance."""
    # Clipping keeps heavy tails from spoiling the chi-square limit.
    clipped = (each.clip(*np.quantile(each, [0.01, 0.99])) for each in map(np.nan_to_num, clues))
    varied = [(each - each.mean()) / each.std() for each in clipped if 0 < each.std() < np.inf]
    weights = np.array([np.ones_like(chance), 2 * chance - 1, *varied])
    surprise = is_second - chance
    variance = (weights * (surprise**2 + chance * (1 - chance)) / 2) @ weights.T
    score = weights @ surprise
    misfit = score @ np.linalg.solve(variance + np.eye(len(score)), score)
    return bool(special.chdtrc(len(score), misfit) < _FALSE_ALARM)


def _compare(model: Model, first: Point, second: Point, others: list[Point]) -> tuple[float, bool]:
    """Return how alike two laws are, from 0 to 1/4, and whether the likelihood is partial."""
    drawn = [[own for _, own in model.draw(point, _SAMPLES, "check")] for point in (first, second)]
    batches, points = [*drawn[0], *drawn[1]], [first, second, *others]
    densities = np.hstack([model.log_likelihoods(batch, points) for batch in batches])
    counts = [sum(map(len, own)) for own in drawn]
    is_second = np.repeat([0, 1], counts)
    changed = [name for name in second if first.get(name, model.options[name]) != second[name]]
    laws = " and ".join(
        ", ".join(f"{name} = {(model.options | point)[name]}" for name in changed)
        for point in (first, second)
    )
    if not np.isfinite(np.choose(is_second, densities[:2])).all() or np.isnan(densities[:2]).any():
        raise InputError(f"it is not finite at some samples that the DGP draws, at {laws}")
    ratio, *other_ratios = densities[1:] - densities[0]
    if not ratio.any():
        raise InputError(f"it is the same at {laws}. It gets only the options that it names")
    chance = special.expit(ratio)
    if _tells_more([each.clip(-1e6, 1e6) for each in other_ratios], chance, is_second):
        raise InputError(
            f"it does not belong to the DGP: between {laws}, its ratio does not fit the DGP's "
            "samples. Return the log density of the whole sample, with every term that depends on "
            "an option"
        )
    samples = [batch.sample(row) for batch in batches for row in range(len(batch))]
    is_partial = _tells_more(_moments(samples), chance, is_second)
    return float(np.mean(chance * (1 - chance))), is_partial


def _is_partial(model: Model, pair: tuple[Point, Point], others: list[Point]) -> bool:
    """Laws that are far apart tell little about each other's density, so bring them closer."""
    (first, second), here = pair, model.options | pair[0]
    moving = [(here[name], value) for name, value in second.items() if value != here[name]]
    # Between whole numbers there may be no law at all.
    may_move = all(is_number(a) and is_number(b) and float in (type(a), type(b)) for a, b in moving)
    for _ in range(_MOST_TRIES):
        overlap, is_partial = _compare(model, first, second, others)
        if is_partial or overlap > _LEAST_OVERLAP or not may_move:
            break
        second = {k: v if v == here[k] else here[k] + (v - here[k]) / 4 for k, v in second.items()}
    return is_partial


def check_likelihood(model: Model, ranges: Ranges) -> list[str]:
    """Compare the null with the cell's own law, and with a neighbour along each range.

    Raises InputError for a wrong likelihood, and returns a warning for a partial one.
    """
    own = {name: model.options[name] for name in model.null}
    pairs = [(model.null, own)] if own else []
    for name, (low, high) in ranges.items():
        here = min(max(model.options[name], low), high)
        there = here + (high - low) / 4 * (1 if high - here > here - low else -1)
        pairs.append((model.null_at({name: here}), model.null_at({name: there})))
    found = [_is_partial(model, p, [q[1] for q in pairs if q is not p]) for p in pairs]
    return [PARTIAL] if any(found) else []
