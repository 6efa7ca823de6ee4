"""A verdict's variables in the shape of a surface, so that every table and figure can show them."""

import json
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mcsim.analysis.power.comparison import VALID
from mcsim.analysis.power.findings import Envelope, Findings
from mcsim.core.exceptions import InputError, unknown
from mcsim.report.labels import Labels, as_written
from mcsim.report.naming import percent
from mcsim.report.selection import WHY_LEFT_OUT, is_kept
from mcsim.report.table_notes import about_average
from mcsim.report.variables import Variable
from mcsim.report.verdict import notes
from mcsim.report.verdict.wording import POWERS, Names

GAP, VALID_LEVEL = "gap", "valid_level"
NAMES = (GAP, VALID, VALID_LEVEL)


@dataclass(frozen=True)
class VerdictVariable(Variable):
    """Its `description` names the level, and the kind of power."""

    @property
    def has_level(self) -> bool:
        return True

    @property
    def axis_label(self) -> str:
        return f"{self.title} (points)" if self.name == GAP else super().axis_label

    def caption(self, level: float) -> str:
        return self.description + {GAP: ", in points", VALID: ", in percent"}.get(self.name, "")

    def targets(
        self, surface: xr.Dataset, level: float, nominal: float | None = None
    ) -> dict[str, float]:
        if self.name == GAP:
            return {"": 0.0}
        return {f"{percent(level)} level": self.scale * level}


def _envelope(findings: Findings, name: str | None) -> Envelope:
    envelopes = {each.name: each for each in findings.envelopes_for()}
    if not envelopes:
        raise InputError(
            "a gap needs an envelope, and this store has none; add one to the study's tests, as in "
            "'+tests=[envelope_full]'"
        )
    if name is not None and name not in envelopes:
        raise unknown("envelope", name, envelopes)
    gaps = findings.verdict["gap"].sel(test=[*findings.tests])
    known = (each for each in envelopes if gaps.sel(envelope=each).notnull().any())
    envelope = envelopes[name or next(known, next(iter(envelopes)))]
    if envelope.is_void and name is None:
        raise InputError(
            f"{notes.about_void(findings)[0]} To see the differences all the same, add "
            f"envelope={envelope.name}."
        )
    return envelope


def _gap(findings: Findings, envelope: Envelope) -> VerdictVariable:
    names = Names(findings, in_prose=True)
    envelope_name, remarks = names.test(envelope.name), [notes.meaning_of(envelope.basis, findings)]
    text = f"Gap to {envelope_name} in {POWERS[envelope.basis]} at the {names.level} level"
    if envelope.kind == "average":
        text += f", averaged over {names.average(envelope)}"
    if envelope.is_void:
        text += ", though that envelope is void"
        remarks += notes.about_void(findings)
    if others := [each.name for each in findings.envelopes if each is not envelope]:
        remarks.append(f"For the gap to another envelope, select it, as in envelope={others[0]}.")
    return VerdictVariable(GAP, "Gap", True, tuple(remarks), text)


def _valid_level(findings: Findings) -> VerdictVariable:
    names = Names(findings, in_prose=True)
    remarks = [
        f"A test that was not found liberal keeps {findings.level:g}, and 0 means that no level "
        "would do. Each value serves all the null cells that differ only in nuisance parameters."
    ]
    text = f"The nominal level at which a test's size is at most {names.level}"
    if bare := [name for name, own in findings.tests.items() if not own.has_level]:
        text += f" (the critical value for {names.tests(bare)})"
    return VerdictVariable(VALID_LEVEL, "Valid level", False, tuple(remarks), text)


def as_surface(
    findings: Findings, name: str, envelope: str | None = None
) -> tuple[xr.Dataset, Variable]:
    """`is_kept` marks the cells in which the variable tells something."""
    verdict, tests = as_written(findings.verdict), [*findings.tests]
    if name != GAP and envelope is not None:
        raise InputError("envelope= belongs to --variable gap")
    if findings.basis is None and name != VALID_LEVEL:
        cause = " ".join(notes.why_unranked(findings)) or "The grid has no alternative."
        raise InputError(f"there is no {name} here. {cause}")
    if name == GAP:
        chosen = _envelope(findings, envelope)
        verdict, variable = verdict.sel(envelope=chosen.name), _gap(findings, chosen)
        verdict = verdict.assign_coords(envelope=chosen.name)
    elif name == VALID:
        text = f"Valid power at the {percent(findings.level)} level"
        envelopes = [e for e in findings.envelopes if e.basis == VALID and not e.is_void]
        names = Names(findings, in_prose=True)
        averages = (names.test(each.name) for each in envelopes if each.kind == "average")
        remarks = [notes.meaning_of(VALID, findings), *map(about_average, averages)]
        variable = VerdictVariable(VALID, "Valid power", True, tuple(remarks), text)
        tests += [each.name for each in envelopes]
    else:
        variable = _valid_level(findings)
    surface = verdict[[name, f"{name}_mcse", "n_ok", "n_failed"]].sel(test=tests)
    for count in ("n_ok", "n_failed"):
        surface[count] = surface[count].fillna(0).astype(np.int64)
    tells = surface[name].notnull().any("test") & is_kept(surface)
    if name == VALID_LEVEL and (tells & surface["is_null"]).any():
        tells &= surface["is_null"]  # The other cells of a curve would repeat its value.
    if not tells.any():
        causes = notes.about_envelopes(findings) if name == GAP else notes.why_unranked(findings)
        raise InputError(" ".join([f"{name} has no value in these cells.", *causes]))
    surface = surface.expand_dims(alpha=[findings.level], axis=1)
    if own := Labels(surface).own(name):
        variable = replace(variable, title=own)
    attributes = {"size_corrected": "[]", "averaged": json.dumps([name]), "measures": "{}"}
    attributes[WHY_LEFT_OUT] = f"{name} has no value in any cell"
    return surface.assign_coords(is_kept=tells.variable).assign_attrs(attributes), variable
