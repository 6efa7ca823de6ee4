"""Measures how far each result depends on which stand-in is taken for the unpublished regressor.

It repeats the search of fit_regressor.py from other starts, and runs the tables on the 20
regressors that fit best. regressor_spread.csv gets each cell's standard deviation over them, less
the Monte Carlo noise. It takes about 20 minutes. Usage: python regressor_spread.py
"""

import tempfile

import fit_regressor as fitting
import numpy as np
import pandas as pd

import mcsim

SEARCHES, KEPT, REPLICATIONS = 24, 20, 2000
TABLES = [f"table{number}{part}" for number in range(1, 5) for part in "ab"]


def rates(table: str, x: np.ndarray, start: float) -> pd.DataFrame:
    keys = {"dgp.x": x.tolist()} | ({"errors.start": start} if table == "table3b" else {})
    with tempfile.TemporaryDirectory() as out:
        surface = mcsim.run(
            f"dt2010/{table}",
            replications=REPLICATIONS,
            cluster="serial",
            out=out,
            quiet=True,
            **keys,
        )
    cells = surface[["rejection_rate", "mcse"]].sel(alpha=0.05).to_dataframe().reset_index()
    return cells.assign(source=table, noise=cells["mcse"] ** 2)


def main() -> None:
    rng = np.random.default_rng(fitting.SEED + 1)
    best = fitting.best_fits(rng, SEARCHES)[:KEPT]
    starts = [fitting.starting_variance(x, rng) for x in best]
    runs = pd.concat(rates(t, *each) for each in zip(best, starts, strict=True) for t in TABLES)
    cells = runs.groupby(["source", "test", "beta"], sort=False)
    variance = (cells["rejection_rate"].var() - cells["noise"].mean()).clip(lower=0)
    np.sqrt(variance).round(4).rename("spread").to_csv(fitting.HERE / "regressor_spread.csv")


if __name__ == "__main__":
    main()
