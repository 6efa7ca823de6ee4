"""Fits a stand-in for the regressor that Dufour and Taamouti (2010) drew and did not publish.

The paper says only that it is a mixture of normal and χ² draws. This anneals 50 such draws toward
Tables 1A, 1B and 3A, under the capped weights that the tables fit. The scoreboard labels those as
fitted. Tables 2 and 4B play no part, and so are a test of the fit. Of Table 3B only CD95 is used,
afterwards, for the unstated starting variance of the explosive GARCH.

It takes about five minutes, and rewrites _fitted.yaml. Usage: python fit_regressor.py
"""

import textwrap
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from mcsim import dgp
from mcsim.core.arrays import Floats
from mcsim.papers.conventions.capped_weights import HIGHEST, LOWEST, capped_log_odds

HERE = Path(__file__).parent
N, STEPS, SEARCHES, SAMPLES, NULL_DRAWS, SEED = 50, 25_000, 6, 1024, 4000, 0
Z, T = stats.norm.isf(0.05), stats.t.isf(0.05, N - 1)
PUBLISHED = pd.read_csv(HERE / "published.csv").set_index(["source", "test"]).sort_index()
LAWS = {"table1a": dgp.Normal(), "table1b": dgp.Cauchy(), "table3a": dgp.GarchJump()}
FIXED, FIRST_PARTS = np.array([0.2, 0.4]), (2, 5, 10, 20)
COLUMNS = ["envelope", "pos_0.2", "pos_0.4", "cd95", "t", "white"]
COLUMNS += [f"ss_pos_{2 * first}" for first in FIRST_PARTS]
ROWS = [0, 2, 5, 9, 13]  # Of each table's 14.
ONE = np.float32(1)


def printed(table: str, test: str) -> tuple[Floats, Floats]:
    rows = PUBLISHED.loc[table, test]
    return rows["beta"].to_numpy(), rows["value"].to_numpy()


@numba.njit(fastmath=True, inline="always")
def quick_log_odds(z):
    """Within 2% of the capped weights, and quick enough for the search."""
    odds = z * np.sqrt(np.float32(2.546) + np.float32(0.258) * z * z)
    return min(max(odds, np.float32(LOWEST)), np.float32(HIGHEST))


@numba.njit(fastmath=True, inline="always")
def critical_value(squares, fourth_powers):
    """Of Σ weight × (±1), by the Cornish-Fisher expansion."""
    return np.sqrt(squares) * (Z - fourth_powers / squares**2 * (Z**3 - 3 * Z) / 12)


@numba.njit(fastmath=True)
def split_power(x, y, signs, first):
    slopes, sums = np.zeros(y.shape[1], np.float32), np.zeros((3, y.shape[1]), np.float32)
    for t in range(first):
        slopes += x[t] * y[t]
    slopes = np.abs(slopes) / np.float32((x[:first] ** 2).sum())
    for t in range(first, N):
        for s in range(len(slopes)):
            weight = quick_log_odds(slopes[s] * x[t])
            sums[0, s] += weight * signs[t, s]
            sums[1, s] += weight * weight
            sums[2, s] += weight * weight * weight * weight
    rejections = 0
    for s in range(len(slopes)):
        rejections += sums[0, s] > critical_value(sums[1, s] + 1e-30, sums[2, s])
    return rejections / len(slopes)


@numba.njit(fastmath=True)
def regression_powers(x, y):
    norm, slopes = np.float32((x * x).sum()), np.zeros(y.shape[1], np.float32)
    for t in range(N):
        slopes += x[t] / norm * y[t]
    plain, robust = np.zeros_like(slopes), np.zeros_like(slopes)
    for t in range(N):
        for s in range(len(slopes)):
            square = (y[t, s] - slopes[s] * x[t]) ** 2
            plain[s] += square
            robust[s] += square * x[t] * x[t]
    t_test = slopes > T * np.sqrt(plain / (N - 1) / norm)
    return t_test.mean(), (slopes * norm > Z * np.sqrt(robust)).mean()


@numba.njit(fastmath=True)
def powers(x, errors, beta, weights, critical):
    """Return one row of a table. `weights` are those of its first four columns."""
    y, signs = np.empty_like(errors), np.empty_like(errors)
    sums = np.zeros((4, errors.shape[1]), np.float32)
    for t in range(N):
        for s in range(errors.shape[1]):
            y[t, s] = beta * x[t] + errors[t, s]
            signs[t, s] = ONE if y[t, s] > 0 else -ONE
        for j in range(4):
            for s in range(errors.shape[1]):
                sums[j, s] += weights[j, t] * signs[t, s]
    row = np.full(10, 0.05)
    for j in range(4):
        row[j] = (sums[j] > critical[j]).mean()
    row[4], row[5] = regression_powers(x, y)
    for j, first in enumerate(FIRST_PARTS):
        row[6 + j] = split_power(x, y, signs, first) if beta else 0.05
    return row


def cd95_power(chances: Floats) -> Floats:
    """P(31 or more agreements), by a normal approximation."""
    spread = np.sqrt((chances * (1 - chances)).sum(axis=-1) + 1e-12)
    return special.ndtr((chances.sum(axis=-1) - 30.5) / spread)


class Misfit:
    """The mean absolute difference from the three tables, in points, on fixed errors."""

    def __init__(self, rng: np.random.Generator, samples: int = SAMPLES) -> None:
        self.errors = {
            table: np.ascontiguousarray(law.draw(rng, samples, N).values.T, np.float32)
            for table, law in LAWS.items()
        }
        self.null_signs = rng.choice(np.float32([-1, 1]), (N, NULL_DRAWS))
        self.betas = {table: printed(table, "t")[0][ROWS] for table in LAWS}
        self.values = np.array([[printed(t, test)[1][ROWS] for test in COLUMNS] for t in LAWS])

    def __call__(self, x: Floats) -> float:
        weights = np.float32([x, *capped_log_odds(np.outer(FIXED, x)), np.sign(x)])
        # These weights are too lumpy for the expansion. CD95 rejects from 31 agreements.
        place = int(0.95 * NULL_DRAWS)
        critical = np.r_[0, np.partition(weights[1:3] @ self.null_signs, place)[:, place], 11]
        found = np.empty(self.values.shape)
        for i, (table, errors) in enumerate(self.errors.items()):
            z = np.outer(np.maximum(self.betas[table], 1e-6), x)
            is_cauchy = table == "table1b"
            best = 2 * np.arctanh(2 / np.pi * np.arctan(z)) if is_cauchy else capped_log_odds(z)
            limits = critical_value((best**2).sum(axis=1), (best**4).sum(axis=1))
            for j, beta in enumerate(self.betas[table]):
                weights[0], critical[0] = best[j], limits[j]
                found[i, :, j] = powers(np.float32(x), errors, np.float32(beta), weights, critical)
        return float(100 * np.abs(found - self.values).mean())


def mixture(rng: np.random.Generator, size: int) -> Floats:
    normal = rng.standard_normal(size)
    return np.where(rng.random(size) < 0.5, normal, normal**2)


def anneal(misfit: Misfit, rng: np.random.Generator) -> Floats:
    x = mixture(rng, N)
    scale = 450 / np.linalg.norm(x)
    x *= scale
    best, loss = x, misfit(x)
    least = loss
    for temperature in np.geomspace(0.1, 0.001, STEPS):
        trial, (i, j), move = x.copy(), rng.integers(N, size=2), rng.random()
        if move < 0.3:
            trial[[i, j]] = x[[j, i]]
        elif move < 0.6:
            trial[i] = scale * mixture(rng, 1)[0]
        elif move < 0.65:
            trial[i] = -x[i]
        else:
            trial[i] *= np.exp(0.2 * rng.standard_normal())
        # The t-test's power pins the norm down, so most moves keep it.
        trial *= np.linalg.norm(x) / np.linalg.norm(trial) * np.exp(0.002 * rng.standard_normal())
        if (trial_loss := misfit(trial)) < loss - temperature * np.log(rng.random()):
            x, loss = trial, trial_loss
            best, least = (x, loss) if loss < least else (best, least)
    return best


def best_fits(rng: np.random.Generator, searches: int) -> list[Floats]:
    """Each search has errors of its own. They are ranked on fresh ones, the best first."""
    found = [anneal(Misfit(rng), rng) for _ in range(searches)]
    ranked = sorted(found, key=(misfit := Misfit(rng, 20 * SAMPLES)))
    print("Misfits:", *(f"{misfit(x):.2f}" for x in ranked), flush=True)
    return ranked


def starting_variance(x: Floats, rng: np.random.Generator) -> float:
    """Without a constant in the variance equation, the start only scales all errors."""
    (betas, values), scale = (
        printed("table3b", "cd95"),
        dgp.GarchNonstationary(start=1).draw(rng, 4000, N).scale,
    )

    def gap(log_start: float) -> float:
        chances = special.ndtr(betas[:, None, None] * np.abs(x) / scale / np.exp(log_start / 2))
        return float(np.abs(cd95_power(chances).mean(axis=1) - values).mean())

    return float(np.exp(optimize.minimize_scalar(gap, bounds=(-12, 0)).x))


def main() -> None:
    rng = np.random.default_rng(SEED)
    x = np.array([float(f"{value:.4g}") for value in best_fits(rng, SEARCHES)[0]])
    numbers = textwrap.fill(
        ", ".join(f"{v:g}" for v in x), 100, initial_indent="    ", subsequent_indent="    "
    )
    (HERE / "_fitted.yaml").write_text(
        "# FITTED to some of the paper's results by fit_regressor.py, and not the authors' "
        f"values.\ndgp:\n  x: [\n{numbers}\n  ]\n"
        "settings:\n  published:\n"
        f"    errors.garch_nonstationary.start: {starting_variance(x, rng):.2g}\n"
    )


if __name__ == "__main__":
    main()
