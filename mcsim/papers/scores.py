"""Sets a surface beside a paper's numbers, and scores the agreement."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mcsim.analysis.variable_names import error_of
from mcsim.core.arrays import Array
from mcsim.papers.exhibits import Exhibit, Panel

USUAL_LEVEL = 0.05
_JOINT_ERRORS = 1.96
_ROUNDING = 0.0005
#: Cells along a curve share their noise, so fewer than 95% may lie within it by chance.
AGREEING_SHARE = 0.85
CLOSE = 0.02
#: On the author's own samples, rounding may still move a point by one sample.
EXACT_SHARE = 0.9
CLAIM = "claim"
_COMPARED = ("variable", "value", "ours", "margin", "spread")


@cache
def _read(path: Path) -> pd.DataFrame:
    if not path.exists():
        return pd.DataFrame(columns=["source", "test", "value"])
    return pd.read_csv(path)


def counting_failures(surface: xr.Dataset) -> xr.Dataset:
    """Count failed replications as non-rejections, to compare with a paper that seems to."""
    attempted = surface["n_ok"] + surface["n_failed"]
    rate = surface["rejection_rate"].fillna(0) * surface["n_ok"] / attempted
    return surface.assign(
        rejection_rate=rate, mcse=np.sqrt(rate * (1 - rate) / attempted), n_ok=attempted
    )


def compare_cells(exhibit: Exhibit, panel: Panel, surface: xr.Dataset) -> pd.DataFrame:
    """Return a row for each published value that the surface has too.

    The columns are the surface's dimensions, `variable`, `value` (the paper's), `ours`, `margin`
    (the joint Monte Carlo error of the two runs) and any `spread` over stand-ins. `step` is a place
    on the last axis.
    """
    table = _read(exhibit.published)
    rows = table[table["source"] == panel.source].dropna(axis=1, how="all").copy()
    dimensions = [str(name) for name in surface["n_ok"].dims]
    if rows.empty:
        return pd.DataFrame(columns=[*dimensions, *_COMPARED])
    spread = _read(exhibit.spread)
    rows = rows.merge(spread, "left") if "spread" in spread else rows.assign(spread=np.nan)
    if "step" in rows:
        rows[dimensions[-1]] = rows["step"].map(dict(enumerate(surface[dimensions[-1]].values)))
    for name, usual in {"alpha": USUAL_LEVEL, "variable": "rejection_rate"}.items():
        rows[name] = rows[name].fillna(usual) if name in rows else usual
    ours = surface.to_dataframe().reset_index()
    keys = [name for name in dimensions if name in rows]
    parts = []
    for variable, own in rows.groupby("variable"):
        cells = (
            own[[*keys, "variable", "value", "spread"]]
            .merge(ours, on=keys)
            .dropna(subset=str(variable))
        )
        variance = cells.get(error_of(str(variable)), 0.0) ** 2 * cells["n_ok"]
        if str(variable).endswith("_rate"):
            # A rate of 0 or 1 in our run would otherwise claim to have no error.
            variance = np.maximum(variance, cells["value"] * (1 - cells["value"]))
        error = np.sqrt(variance * (1 / cells["n_ok"] + 1 / exhibit.replications))
        cells = cells.assign(ours=cells[variable], margin=_JOINT_ERRORS * error + _ROUNDING)
        parts.append(cells[[*dimensions, *_COMPARED]])
    return pd.concat(parts, ignore_index=True)


@dataclass(frozen=True)
class Score:
    """`difference` is the mean absolute difference, and `within` the share inside the margin.

    `within_spread` is the share inside a margin that also allows for the stand-in regressor. On the
    author's own samples, `equal` is the share of cells that equal the print, and `most_off` the
    largest difference in samples.
    """

    test: str
    cells: int
    difference: float
    within: float
    is_rate: bool
    basis: str
    known_reason: str | None
    within_spread: float = 0.0
    equal: float | None = None
    most_off: int = 0

    @property
    def verdict(self) -> str:
        if self.equal is not None and self.equal >= EXACT_SHARE and self.most_off <= 1:
            return "exact"
        if self.within >= (1 if self.basis == CLAIM else AGREEING_SHARE):
            return "agrees"
        return "close" if self.is_rate and self.difference <= CLOSE else "differs"

    @property
    def reason(self) -> str:
        if self.verdict in ("exact", "agrees"):
            return ""
        if self.within_spread >= AGREEING_SHARE:
            return (
                f"the regressor is a stand-in; its spread covers {self.within_spread:.0%} of cells"
            )
        return self.known_reason or "unexplained"


def claimed(text: str, holds: Array, reason: str | None = None) -> Score:
    """Score a statement in words, which must hold in every cell."""
    return Score(text, holds.size, np.nan, float(holds.mean()), False, CLAIM, reason)


def _basis(panel: Panel, test: str, searched: Collection[str]) -> str:
    stated = panel.fitted.get(test, panel.fitted.get("*"))
    return stated or ("searched" if test in searched else "predicted")


def score(
    panel: Panel,
    cells: pd.DataFrame,
    order: list[str],
    searched: Collection[str] = (),
    own_samples: int = 0,
) -> list[Score]:
    """`searched` are the tests whose conventions were chosen by looking at the paper's values.

    `own_samples` is the number of the author's samples in each cell, if all of them were run.
    """
    scores = []
    for test in order:
        if (own := cells[cells["test"] == test]).empty:
            continue
        gaps = (own["ours"] - own["value"]).abs()
        scores.append(
            Score(
                test,
                len(own),
                float(gaps.mean()),
                float((gaps <= own["margin"]).mean()),
                bool(own["variable"].str.endswith("_rate").all()),
                _basis(panel, test, searched),
                panel.reasons.get(test, panel.reasons.get("*")),
                float((gaps <= np.hypot(own["margin"], _JOINT_ERRORS * own["spread"])).mean()),
                float((gaps < _ROUNDING).mean()) if own_samples else None,
                round(gaps.max() * own_samples),
            )
        )
    return scores
