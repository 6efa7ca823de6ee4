"""Scores what a paper says in words of a study, where it prints no numbers."""

from typing import Any

import xarray as xr
from scipy import special

from mcsim.analysis.variable_names import error_of
from mcsim.papers.scores import USUAL_LEVEL, Score, claimed

_RISK = 0.01


def score_statement(text: str, terms: dict[str, Any], surface: xr.Dataset) -> Score:
    """In the cells `where`, a `variable` at `first` `is` equal to or above that at `second`.

    `second` may be a number. The cells' Monte Carlo errors are allowed for, jointly.
    """
    cells, name = surface.sel(alpha=USUAL_LEVEL).sel(terms.get("where", {})), terms["variable"]
    first, second = cells.sel(terms.get("first", {}), drop=True), terms["second"]
    if isinstance(second, dict):
        second = cells.sel(second, drop=True)
        gap = first[name] - second[name]
        error = (first[error_of(name)] ** 2 + second[error_of(name)] ** 2) ** 0.5
    else:
        gap, error = first[name] - second, first[error_of(name)]
    margin = special.ndtri(1 - _RISK / 2 / gap.size) * error
    holds = {"equal": abs(gap) <= margin, "above": gap > margin, "at least": gap >= -margin}
    return claimed(text, holds[terms["is"]].values, terms.get("otherwise"))
