"""Reads a verdict's arrays, and fills the record of its findings."""

import json
from typing import Literal

import numpy as np
import xarray as xr
from scipy import special

from mcsim.analysis.power.comparison import CORRECTED, RAW, VALID
from mcsim.analysis.power.envelopes import kind_of
from mcsim.analysis.power.findings import (
    ROUNDING,
    Cell,
    Envelope,
    Extreme,
    Findings,
    Gap,
    Rivalry,
    Size,
    Standing,
    estimate_of,
)
from mcsim.analysis.power.hard_nulls import SIZES
from mcsim.analysis.power.noise import TIED, widening
from mcsim.analysis.power.sizes import CONFIDENCE, flag_sizes
from mcsim.analysis.surface import components_of, study_of
from mcsim.core.arrays import Array, Floats
from mcsim.plugins.calling.likelihood_check import PARTIAL
from mcsim.study.alternatives import averages, directions, sides
from mcsim.study.grid import Grid

_MOST_RIVALRIES = 12


def _cell(place: int, shape: tuple[int, ...]) -> Cell:
    return tuple(int(i) for i in np.unravel_index(place, shape))


def _largest(values: Floats, errors: Floats, alike: int = 1) -> Extreme:
    """Its error allows for its being picked. `alike` cells repeat each value."""
    place = int(np.nanargmax(values))
    value, error = values.flat[place], errors.flat[place]
    candidates = np.count_nonzero(values >= value - TIED * error) // alike
    return Extreme(_cell(place, values.shape), value, error * widening(candidates))


def _gap(pair: xr.Dataset, is_average: bool) -> Gap:
    values, errors = pair["gap"].where(~pair["is_repeat"]).values, pair["gap_mcse"].values
    known = values[~np.isnan(values)]
    alike = len(known) // len(set(known.tolist())) if is_average else 1
    lowest = _largest(-values, errors, alike)
    return Gap(
        estimate_of(pair, "mean_gap"),
        _largest(values, errors, alike),
        lowest._replace(value=-lowest.value),
        len(known),
        bool(pair["exceeds"]),
        bool(pair["voids"]),
    )


class _Reader:
    def __init__(self, verdict: xr.Dataset) -> None:
        self.verdict, self.level = verdict, verdict.attrs["alpha"]
        self.grid, self.components = Grid(study_of(verdict)), components_of(verdict)
        others = [*verdict["envelope"].values.tolist(), *self.listed("estimators")]
        self.tests = [name for name in verdict["test"].values.tolist() if name not in others]
        self.own = [name for name in self.tests if name in self.listed("own_tests")]
        self.hard_cells = json.loads(verdict.attrs.get("hard_cells", "[]"))
        self.has_both_sides = bool(sides(self.grid).any())
        of_tests = verdict.sel(test=self.tests)
        self.counts = ~of_tests["is_null"] & ~of_tests["is_other_side"] & (of_tests["n_ok"] > 0)
        self.counts = (self.counts & ~verdict["is_repeat"]).transpose("test", ...)
        self.is_ranked = self.counts & of_tests[CORRECTED].notnull()

    def listed(self, attribute: str) -> list[str]:
        return json.loads(self.verdict.attrs[attribute])

    def lack(self) -> Literal["null", "null cell", "alternative", "replications"] | None:
        if not any(dgp.null for dgp in self.grid.study.dgp):
            return "null"
        if not self.verdict["is_null"].any():
            return "null cell"
        if not self.counts.any():
            return "alternative"
        return None if self.is_ranked.any() else "replications"

    def basis(self) -> str | None:
        """Valid power is the fairer, once the level was tried across the nuisance ranges."""
        if self.lack():
            return None
        is_spanned = self.hard_cells and self.verdict.attrs["nuisance_values"] > 1
        is_meant = is_spanned or any(each.unknowns for each in self.components.values())
        is_known = self.verdict[f"mean_{VALID}"].sel(test=self.tests).notnull().any()
        return VALID if is_meant and is_known else CORRECTED

    def sizes(self, own: xr.Dataset) -> list[Size]:
        shape, places = own["is_null"].shape, np.flatnonzero(own["is_null"] & ~own["is_repeat"])
        columns = [own[name].values.ravel()[places].tolist() for name in SIZES]
        found = [Size(_cell(p, shape), *row) for p, *row in zip(places, *columns, strict=True)]
        hard = [own[f"hard_{name}"].values.tolist() for name in SIZES if self.hard_cells]
        return found + [Size(*row) for row in zip(self.hard_cells, *hard, strict=True)]

    def other_side(self, own: xr.Dataset) -> Extreme | None:
        rates: Array = own[RAW].where(own["is_other_side"]).values
        cells = int((~np.isnan(rates)).sum())
        *_, flags = flag_sizes(
            rates, own[f"{RAW}_mcse"].values, own["n_ok"].values, self.level, cells
        )
        if not (flags == "liberal").any():
            return None
        return _largest(rates, own[f"{RAW}_mcse"].values)

    def rivals(self, name: str, basis: str) -> dict[str, Rivalry]:
        variable = "valid_difference" if basis == VALID else "difference"
        own, found = self.verdict.sel(test=name), {}
        for rival in (other for other in self.tests if other != name):
            pair = own[[variable, f"{variable}_mcse"]].sel(rival=rival)
            counts = self.is_ranked.sel(test=[name, rival]).all("test").values
            leads, errors = (pair[each].values[counts] for each in pair.data_vars)
            cells = int((~np.isnan(leads)).sum())
            margins = errors * -special.ndtri((1 - CONFIDENCE) / 2 / max(cells, 1)) + ROUNDING
            ahead, behind = int((leads > margins).sum()), int((leads < -margins).sum())
            if (lead := estimate_of(own, f"mean_{variable}", rival=rival)).is_known:
                found[rival] = Rivalry(lead, ahead, behind, cells - ahead - behind)
        return dict(sorted(found.items(), key=lambda item: item[1].lead.value))

    def standing(self, name: str, basis: str | None) -> Standing:
        own, component = self.verdict.sel(test=name), self.components[name]
        ok, failed = (
            own[k].where(~own["is_repeat"]).fillna(0).values for k in ("n_ok", "n_failed")
        )
        shares = failed / np.maximum(ok + failed, 1)
        errors = (m for m in json.loads(self.verdict.attrs["messages"]) if m["kind"] == "error")
        tested = json.loads(self.verdict.attrs["sides"])[name]
        pairs = (
            (each, own.sel(envelope=each)) for each in own["envelope"].values.tolist() if basis
        )
        gaps = {
            label: _gap(pair, self.components[label].bounds_average)
            for label, pair in pairs
            if pair["mean_gap"].notnull()
        }
        has_rivalries = basis and name in (self.own or self.tests)[:_MOST_RIVALRIES]
        levels = own["valid_level"].values
        return Standing(
            name,
            flag=own["level_flag"].item(),
            has_level=name in self.listed("with_level"),
            is_two_sided="two-sided" in tested or (not tested and self.has_both_sides),
            sizes=self.sizes(own),
            strictest=estimate_of(own, "strictest_level"),
            is_corrected_for_valid=bool((levels[~np.isnan(levels)] != self.level).any()),
            power={kind: estimate_of(own, f"mean_{kind}") for kind in (RAW, CORRECTED, VALID)},
            attempts=int((ok + failed).sum()),
            failures=int(failed.sum()),
            worst_failure=_largest(shares, 0 * shares) if failed.any() else None,
            fails_elsewhere=not failed.any() and any(m["test"] == component.name for m in errors),
            other_side=self.other_side(own),
            gaps=gaps,
            rivals=self.rivals(name, basis) if basis and has_rivalries else {},
        )

    def envelope(self, name: str) -> Envelope:
        own, component, slack = (
            self.verdict.sel(test=name, envelope=name),
            self.components[name],
            np.nan,
        )
        if "attained_power" in own:
            slacks = (own[CORRECTED] - own["attained_power"]).where(own["gap"].notnull()).values
            slack = np.nan if np.isnan(slacks).all() else max(np.nanmean(slacks), 0)
        groups = averages(self.grid, component) if component.bounds_average else []
        messages = json.loads(self.verdict.attrs["messages"])
        return Envelope(
            name,
            component,
            kind_of(component),
            VALID if component.unknowns else CORRECTED,
            bool(own["is_void"]),
            slack,
            any(m["test"] == component.name and m["text"] == PARTIAL for m in messages),
            sum(len(group.scenarios) for group in groups if not group.is_whole),
        )


def findings_of(verdict: xr.Dataset) -> Findings:
    reader = _Reader(verdict)
    basis, counts = reader.basis(), reader.counts.any("test")
    beyond = verdict["is_other_side"].sel(test=reader.tests).any("test")
    return Findings(
        verdict,
        level=reader.level,
        basis=basis,
        lack=reader.lack(),
        tests={name: reader.standing(name, basis) for name in reader.tests},
        own=reader.own,
        own_estimators=[k for k in reader.listed("own_tests") if k in reader.listed("estimators")],
        envelopes=[reader.envelope(name) for name in verdict["envelope"].values.tolist()],
        replications=int(verdict["n_ok"].fillna(0).max()),
        unranked_cells=int((counts & ~reader.is_ranked.any("test")).sum()),
        other_side_cells=int((beyond & ~verdict["is_repeat"]).sum()),
        is_joint=directions(reader.grid) > 1,
        hard_cells=reader.hard_cells,
        hard_cells_dropped=verdict.attrs.get("hard_cells_dropped", 0),
        edited_since_hard_cells=json.loads(verdict.attrs.get("edited_since_hard_cells", "[]")),
    )
