"""Reads stored replications back, for what counts alone cannot give."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcsim.core.arrays import Floats, Integers
from mcsim.core.exceptions import InputError
from mcsim.store.coverage import Coverage
from mcsim.store.folder import Store
from mcsim.store.units import read_columns
from mcsim.study.grid import Grid


class Draws:
    def __init__(self, store: Store, grid: Grid, without: Collection[Path] = ()) -> None:
        if grid.study.keep != "draws":
            raise InputError(
                f"{store.path} keeps counts only (keep=summary); this needs keep=draws"
            )
        self.grid = grid
        paths = [path for path in store.unit_files() if path not in without]
        self._pieces = [
            (path, header.start, header.stop, piece)
            for path, header, pieces in Coverage(grid).scan(paths)
            for piece in pieces
        ]
        self.replications = max((stop for _, _, stop, _ in self._pieces), default=0)

    def read(
        self, scenarios: Integers, variant: int, span: range | None = None
    ) -> dict[str, Floats]:
        """Return each field, of shape (scenario, replication); NaN where failed or not yet run."""
        span = range(self.replications) if span is None else span
        wanted, order = np.unique(self.grid.representatives[scenarios], return_inverse=True)
        fields: dict[str, Floats] = {}
        for path, start, stop, piece in self._pieces:
            low, high = max(start, span.start), min(stop, span.stop)
            if piece.variant != variant or low >= high:
                continue
            _, ours, theirs = np.intersect1d(wanted, piece.scenarios, True, return_indices=True)
            columns = piece.columns if ours.size else {}
            for name, values in zip(columns, read_columns(path, [*columns.values()]), strict=False):
                if name not in fields:
                    fields[name] = np.full((len(wanted), len(span)), np.nan)
                part = values[piece.rows[theirs], low - start : high - start]
                fields[name][ours, low - span.start : high - span.start] = part
        return {name: values[order] for name, values in fields.items()}

    def evidence(self, scenarios: Integers, variant: int) -> "Evidence":
        fields = self.read(scenarios, variant)
        if "null_statistic" in fields:
            return Evidence(-fields["statistic"], -fields["null_statistic"], are_pvalues=False)
        if "statistic" not in fields:
            nothing = np.full((len(scenarios), self.replications), np.nan)
            return Evidence(fields.get("pvalue", nothing), None, are_pvalues=True)
        statistic, side = fields["statistic"], self.grid.variants[variant].options["alternative"]
        turned = {"greater": -statistic, "less": statistic}.get(side, -np.abs(statistic))
        return Evidence(turned, None, are_pvalues=False)


class Evidence(NamedTuple):
    """P-values, or statistics turned so that small values reject too, by cell and replication.

    `own_null` is for a test that differs from cell to cell, and so brings its own null draws.
    """

    values: Floats
    own_null: Floats | None
    are_pvalues: bool

    def cells(self, which: slice) -> "Evidence":
        own_null = None if self.own_null is None else self.own_null[which]
        return Evidence(self.values[which], own_null, self.are_pvalues)
