"""The versions that a store holds."""

from __future__ import annotations

import pandas as pd

from mcsim.analysis.draws.differences import last_edit
from mcsim.analysis.history import versions_in
from mcsim.api.arguments import Source, store_of
from mcsim.core.checks import check_fraction
from mcsim.report.history import when
from mcsim.store.folder import Store
from mcsim.study.model import usual_level


def level_for(store: Store, alpha: float | None) -> float:
    level = usual_level(store.manifest().extent.alpha) if alpha is None else alpha
    check_fraction("alpha", level)
    return level


def history(out: Source, diff: str | None = None, alpha: float | None = None) -> pd.DataFrame:
    """List each version of a store's DGP and methods, or show what the last edit to one did.

    Parameters
    ----------
    out : path or Dataset
        The `out` folder of a run, or a surface.
    diff : str, optional
        A method's label, or the DGP's name, to see what its last edit did.
    alpha : float, optional
        The level of the rejections in a `diff`; by default 0.05.

    Returns
    -------
    DataFrame
        A row for each version: its `group`, `name`, `version` (from 1) and `is_current`; when its
        `first` and `last` results were computed, and how many `results` it has; its `files` and
        `options`; and the `edit` that led to it.

        With `diff`, a row for each method, cell and `variable`: its mean `before` and `after`,
        their `difference` with its paired `mcse`, the number of `pairs`, and how many `changed`.

    Examples
    --------
    >>> import mcsim
    >>> for split in (0.1, 0.3):
    ...     test = {"ss_pos": {"split": split}}
    ...     surface = mcsim.run("predictive", tests=test, replications=100, out="mine", quiet=True)
    >>> history("mine")["edit"].iloc[-1]
    'tests.ss_pos.split was 0.1, and is 0.3'
    >>> history("mine", diff="ss_pos")["pairs"].max().item()
    100
    """
    store = store_of(out)
    if diff is not None:
        _, found = last_edit(store, diff, level_for(store, alpha))
        rows = [{"test": each.test} | each.cell | each._asdict() for each in found]
        return pd.DataFrame(rows).drop(columns="cell")
    return pd.DataFrame(
        {
            "group": each.group,
            "name": each.name,
            "version": each.number,
            "is_current": each.is_current,
            "first": when(each.first),
            "last": when(each.last),
            "results": each.results,
            "files": each.files,
            "options": each.options,
            "edit": "; ".join(each.changes),
        }
        for each in versions_in(store)
    )
