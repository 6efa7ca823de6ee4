"""Bounded searches for the conventions behind printed numbers that mcsim does not match.

Each search lists its variants beforehand, chooses one on part of a table, and tries it on the rest.
A gap is the mean absolute difference from the print, times 100.
docs/methods/papers.md has the outcomes.

It takes about five minutes. Usage: python searches.py [tbe2014] [sn2020] [dst2021]
"""

import itertools
import sys
import tempfile
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import mcsim
from mcsim.core.interfaces import ErrorLaw, Errors
from mcsim.inference.causality.bernstein import problems_in
from mcsim.inference.causality.series import as_series
from mcsim.papers.exhibits import choose_exhibits
from mcsim.papers.scores import compare_cells

Keys = dict[str, Any]


def gaps(study: str, keys: Keys) -> pd.DataFrame:
    exhibit = choose_exhibits([study])[0]
    with tempfile.TemporaryDirectory() as out:
        surface = mcsim.run(study, cluster="serial", out=out, quiet=True, **keys)
    cells = compare_cells(exhibit, exhibit.panels[0], surface)
    return cells.assign(gap=100 * (cells["ours"] - cells["value"]).abs())


def search(study: str, variants: list[Keys], choose_on: Keys, rest: Keys, **shared: Any) -> None:
    """The first variant is the one in use. `choose_on` and `rest` are overrides that pick cells."""
    found = [gaps(study, shared | keys | choose_on)["gap"].mean() for keys in variants]
    best = int(np.argmin(found))
    usual, chosen = (gaps(study, shared | variants[i] | rest)["gap"].mean() for i in (0, best))
    print(
        f"{study}: {len(variants)} variants, the best {variants[best]}. Where it was chosen, "
        f"{found[0]:.2f} becomes {found[best]:.2f}; on the rest, {usual:.2f} becomes {chosen:.2f}.",
        flush=True,
    )


def combinations(options: dict[str, list[Any]]) -> list[Keys]:
    return [dict(zip(options, row, strict=True)) for row in itertools.product(*options.values())]


@mcsim.on_series
def smoothed(
    y, x, rng, smoothing=1.0, kind="directional", bandwidth=1.0, draws=250, stop_above=1.0
):
    """The p-value of `tbe_test`, and the estimate of `bernstein_measure` before any truncation."""
    series = as_series(y, x, 1, vector_y=True)

    def compute(sample, seed):
        problem = replace(problems_in(sample, series.effects, 1, kind)[0], smoothing=smoothing)
        order = problem.order(bandwidth, as_in_paper=True)
        measures, pvalue = problem.measures(order, "local", draws, seed.copy(), stop_above)
        return measures[0] - measures[1:].mean(), pvalue

    return dict(zip(("estimate", "pvalue"), series.each(compute, rng, 2), strict=True))


def tbe2014() -> None:
    """The bootstrap's bandwidth, as a multiple of Silverman's."""

    def variants(label: str) -> list[Keys]:
        return combinations({f"tests.{label}.smoothing": [1, 0.25, 0.5, 0.75, 1.5, 2]})

    def method(label: str, **options: Any) -> Keys:
        return {f"tests.{label}": {"_target_": smoothed, **options}}

    one, others = {"tests.tbe.bandwidth": 2}, {"sweep": {"tests.tbe.bandwidth": [1, 1.5]}}
    test = method("tbe", draws=99, stop_above=0.1)
    search("tbe2014/table3", variants("tbe"), one, others, replications=300, **test)
    for study, label in (("table2", "directional"), ("table2_instantaneous", "instantaneous")):
        measure = method(label, kind=label, draws=20)
        sizes = {"dgp.n": 200}, {"dgp.n": 300}
        search(f"tbe2014/{study}", variants(label), *sizes, replications=200, **measure)


def sn2020() -> None:
    """Chapter 3: whose errors follow the named law, and the tests' fits, weights and aims."""
    errors, small, large = {"dgp.normal_x": [True, False]}, {"dgp.n": 50}, {"dgp.n": 150}
    search(
        "sn2020/table3_3",
        combinations(errors | {"tests.bias_corrected.draws": [50, 0]}),
        small,
        large,
        replications=200,
    )
    bounds = {
        "tests.bounds.beta1": [0.5, "robust", 0.1, 2],
        "tests.bounds.location": ["median", "mean"],
    }
    search(
        "sn2020/table3_6", combinations(errors | bounds), small, {"dgp.n": 100}, replications=200
    )
    bounds = {
        "tests.bounds.beta1": ["robust", 0.5, 0.1, 2],
        "tests.bounds.location": ["mean", "median"],
    }
    widths = {"tests.bounds.alpha1": 0.028}, {"sweep": {"tests.bounds.alpha1": [0.014, 0.004]}}
    search("sn2020/table3_5", combinations(bounds), *widths, replications=300)
    plug_in = {"fit": ["lad", "ols"], "weights": ["residual", "raw"], "center": [False, True]}
    plug_in = {f"tests.plug_in.{name}": values for name, values in plug_in.items()}
    search("sn2020/table3_7", combinations(errors | plug_in), small, large, replications=200)


@dataclass(frozen=True)
class Outliers(ErrorLaw):
    """Normal errors, of which `count` from a `date` on are `size` times as large; 0 is any date."""

    date: int = 25
    count: int = 1
    size: float = 1000.0

    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        first = rng.integers(n, size=(size, 1)) if self.date == 0 else self.date - 1
        since = np.arange(n) - first + np.zeros((size, 1))
        scale = np.where((since >= 0) & (since < self.count), self.size, 1.0)
        return Errors(scale * rng.standard_normal((size, n)), scale)


def dst2021() -> None:
    """Figure 6: the date, the length and the size of the break."""
    options = {"date": [25, 0, 15, 35], "count": [1, 2, 25], "size": [1000**0.5, 1000, 100]}
    variants = [
        {"errors": "break"},
        *({"errors": Outliers(**each)} for each in combinations(options)),
    ]
    cells = {"dgp.rho": 0.9}, {"sweep": {"dgp.rho": [0, 0.1]}}
    search("dst2021/figure6", variants, *cells, tests=["t", "white", "cd95"], replications=2000)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["tbe2014", "sn2020", "dst2021"]:
        {"tbe2014": tbe2014, "sn2020": sn2020, "dst2021": dst2021}[name]()
