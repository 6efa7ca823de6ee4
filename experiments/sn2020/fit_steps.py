"""Fits the β grids of the thesis's Figures 1.4 to 1.7, which number the grid points only.

Each figure's step is the round number that best matches its t curves. So is θ, where another value
than the stated one fits clearly better. The other curves are then predictions.

It takes about two minutes, and rewrites the files _fitted_1_*.yaml. Usage: python fit_steps.py
"""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from mcsim import dgp
from mcsim.inference import t_test

HERE = Path(__file__).parent
STEPS = [round(digits * 10.0**power, 6) for power in (-3, -2, -1, 0) for digits in (1, 2, 2.5, 5)]
THETAS, REPLICATIONS, SEED = (0.9, 0.99, 0.999), 2000, 0
STATED = 0.9
PROOF = 1.0  # The points by which another θ must beat the stated one.
LAWS = {
    "1_4": dgp.Normal(),
    "1_5": dgp.Cauchy(),
    "1_6": dgp.Mixture(),
    "1_7": dgp.Break(size=1000),
}


def misfit(figure: str, curves: pd.DataFrame, theta: float, step: float) -> float:
    """The mean absolute difference from the published t curves, in points."""
    gaps = []
    for (n, rho), curve in curves.groupby(["n", "rho"]):
        model = dgp.Predictive(n=int(n), theta=theta, rho=rho, errors=LAWS[figure])
        null = model.simulate(REPLICATIONS, SEED)
        for place, value in zip(curve["step"], curve["value"], strict=True):
            y = null.y + place * step * null.x[..., 0]
            gaps.append(np.mean(t_test(y, null.x, alternative="greater").pvalue <= 0.05) - value)
    return float(100 * np.abs(gaps).mean())


def main() -> None:
    published = pd.read_csv(HERE / "published.csv")
    for figure in LAWS:
        curves = published[(published["source"] == f"figure{figure}") & (published["test"] == "t")]
        fits = [(misfit(figure, curves, *pair), *pair) for pair in itertools.product(THETAS, STEPS)]
        gap, theta, step = min(fits, key=lambda fit: fit[0] + PROOF * (fit[1] != STATED))
        print(f"Figure {figure}: θ = {theta}, step {step}, {gap:.1f} points from the t curves")
        (HERE / f"_fitted_{figure}.yaml").write_text(
            "# FITTED to the figure's t curves by fit_steps.py.\n"
            f"sweep:\n  dgp.beta: range(0, {(curves['step'].max() + 1) * step:g}, {step:g})\n"
            f"settings:\n  published:\n    dgp.theta: {theta}\n"
        )


if __name__ == "__main__":
    main()
