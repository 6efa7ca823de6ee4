"""Tells whether an earlier release read a method's results otherwise than this one does.

Such draws are filed under the same keys as today's, so only computing one again shows it.
"""

import shlex
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.plugins.calling.results.library_names import UNCLEAR_NAMES
from mcsim.store.units import Header
from mcsim.study.component import Component
from mcsim.study.fields import MEANINGS, by_result, result_label

MISREAD = "an earlier release misread"


def _meanings(test: Component, columns: Mapping[str, Floats]) -> dict[str, list[str]]:
    """Those of the first replication, by label. A statistic that decides nothing may be new."""
    known = {name: values for name, values in columns.items() if not np.isnan(values[0])}
    found = {}
    for result, fields in by_result(known).items():
        is_aside = "pvalue" in fields and test.returns != "statistic"
        if own := [f for f in MEANINGS if f in fields and not (is_aside and f == "statistic")]:
            found[result_label(test.name, result)] = own
    return found


def misreading(
    out: Path,
    header: Header,
    test: Component,
    stored: Mapping[str, Floats],
    columns: Mapping[str, Floats],
    errors: list[str],
) -> str:
    """Compare a unit's `stored` draws with the `columns` and `errors` that they give now."""
    if header.code or test.is_built_in:  # Only the units of earlier releases name no code.
        return ""
    then, now = _meanings(test, stored), _meanings(test, columns)
    if not now and not any(UNCLEAR_NAMES in text for text in errors):
        return ""
    for label in then | now:
        old, new = then.get(label, []), now.get(label, [])
        # Format 1 kept one kind of field, which is known and has its own note.
        if {*old} - {*new} or ({*new} - {*old} and not header.is_format1):
            drop = shlex.join(["mcsim", "drop", str(out), f"test={test.name}", "--yes"])
            return (
                f"{MISREAD} the results of {label} in {out}: it found "
                f"{', '.join(old) or 'no field with a meaning'}, where this one finds "
                f"{', '.join(new) or 'none'}. The two must not be mixed.\nRemove them with "
                f"`{drop}` and run the study again, or choose another folder with out=NAME."
            )
    return ""
