"""What stands under a table: its replications, sides and levels, and what it leaves out."""

from collections.abc import Sequence

import xarray as xr

from mcsim.analysis.power.envelopes import kind_of
from mcsim.analysis.surface import components_of, study_of
from mcsim.report.conditions import as_sentences, oddities_of
from mcsim.report.labels import Labels
from mcsim.report.messages import DOMINATED_NOTE, WARP_SPEED_NOTE
from mcsim.report.naming import replication_range
from mcsim.report.selection import (
    corrected_tests,
    warp_speed_tests,
)
from mcsim.report.variables import (
    Variable,
    conditions_of,
    counts_used,
)
from mcsim.study.alternatives import is_other_side, sides
from mcsim.study.grid import Grid

_RATIOS = ("relative_se_error", "relative_precision")
_FEW_FOR_CORRECTION = 1000


def about_average(envelope: str) -> str:
    return f"{envelope} bounds an average over cells, and not each cell."


def _about_sides(surface: xr.Dataset) -> list[str]:
    study, tests = study_of(surface), components_of(surface)
    envelopes = [name for name in surface["test"].values.tolist() if tests[name].bound]
    labels, notes = Labels(surface), []
    for name in (name for name in envelopes if tests[name].bounds_average):
        notes.append(about_average(labels.test(name)))
    turning = [name for name in envelopes if kind_of(tests[name]) in ("full", "composite")]
    if not turning or study.axis("alternative"):
        return notes
    if is_other_side(sides(Grid(study)), study.alternative).any():
        notes.append(
            f"Under alternative={study.alternative}, the cells on the other side of the null "
            "belong to it. There, an envelope from the likelihood is for the opposite alternative."
        )
    return notes


def notes_on(surface: xr.Dataset, variables: Sequence[Variable]) -> list[str]:
    labels, used = Labels(surface), [each.used(each.alone(surface)) for each in variables]
    count = f"replications: {replication_range(surface, used)}"
    notes = [" ".join(as_sentences(count, *conditions_of(surface, variables)))]
    notes += dict.fromkeys(note for variable in variables for note in variable.notes)
    if any(variable.is_rate for variable in variables):
        notes += _about_sides(surface)
        if corrected := corrected_tests(surface):
            notes.append(f"Size-corrected: {', '.join(map(labels.test, corrected))}.")
            rates = surface.sel(test=corrected)
            if ((rates["n_ok"] > 0) & (rates["n_ok"] < _FEW_FOR_CORRECTION)).any():
                notes.append(f"Below {_FEW_FOR_CORRECTION:,} replications their errors are rough.")
            if (rates["rejection_rate"].isnull() & (rates["n_ok"] > 0)).any():
                notes.append(
                    "–: no null cell differs in the effect alone, or it has too few draws."
                )
        if warp := warp_speed_tests(surface):
            notes.append(WARP_SPEED_NOTE.format(", ".join(map(labels.test, warp))))
    if failed := int(surface["n_failed"].max()):
        is_partial = any((counts > surface["n_ok"]).any() for counts in used)
        what = "failed or lack a field" if is_partial else "failed"
        notes.append(
            f"† Some replications {what} (up to {failed:,}) and are left out of what they lack."
        )
    if any(
        v.name in _RATIOS and (v.used(surface) < surface["n_ok"] + surface["n_failed"]).any()
        for v in variables
    ):
        notes.append("† A ratio takes both its parts from the replications that have both.")
    notes += [f"† {text}" for text in as_sentences(*counts_used(surface, variables))]
    kinds = {variable.has_level for variable in variables}
    notes += oddities_of(surface, about_rates=kinds.pop() if len(kinds) == 1 else None)
    if any(variable.dominated(variable.alone(surface)).any() for variable in variables):
        notes.append(f"‡ {DOMINATED_NOTE}")
    return notes
