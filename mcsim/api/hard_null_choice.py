"""The hard null cells that a comparison runs beside its study."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.config.request import Request
from mcsim.config.shipped import CONF
from mcsim.config.yaml_files import read_mapping
from mcsim.store.folder import HARD_NULLS
from mcsim.study.grid import Grid
from mcsim.study.model import Axis, Study, group_of
from mcsim.study.null_study import null_study
from mcsim.study.values import distinct, tidy

#: How many values of each nuisance parameter the hard null cells have, by their number.
_VALUES_A_RANGE = {1: 5, 2: 3, 3: 3, 4: 2}


def spans_ranges(study: Study, keys: set[str], is_battery: bool) -> bool:
    """Whether the user has stated the model, and so has the level tried across its ranges."""
    return not is_battery or bool(study.likelihood) or "nuisance" in map(group_of, keys)


def _hard_designs(study: Study, keys: set[str], is_battery: bool) -> Iterator[list[Axis]]:
    """Yield the axes of the hard null cells, and then any fewer that may serve in their place."""
    values: dict[str, Any] = {}
    if is_battery and all(dgp.target == "mcsim.dgp.Predictive" for dgp in study.dgp):
        chosen = {*keys, *study.derive}
        chosen |= {key for axis in study.axes for key in axis.keys if "cells" in keys}
        usual = read_mapping(CONF / "_hard_nulls.yaml")
        values = {key: own for key, own in usual.items() if key not in chosen}
    ranges = study.nuisance_keys
    unknowns = ranges if any(test.unknowns for test in study.tests) else {}
    for key, (low, high) in ranges.items():
        if spans_ranges(study, keys, is_battery) or (key in unknowns and key not in values):
            values[key] = [
                *map(tidy, np.linspace(low, high, _VALUES_A_RANGE[len(ranges)]).tolist())
            ]
    # Some tests and options suit only the study's own sample size.
    fewer = {key: own for key, own in values.items() if key != "dgp.n"}
    for design in filter(None, [values] if fewer == values else [values, fewer]):
        rows = list(itertools.product(*design.values()))
        if unknowns:  # Valid power needs the study's own designs across those ranges.
            own = (v if key in unknowns else study.values_of(key) for key, v in design.items())
            rows += itertools.product(*own)
        yield [Axis(list(design), distinct([*map(list, rows)]))]


def hard_nulls_to_run(request: Request, keys: set[str], is_battery: bool) -> list[Request]:
    if request.study.keep != "draws" or not all(dgp.null for dgp in request.study.dgp):
        return []
    designs = _hard_designs(request.study, keys, is_battery)
    studies = (null_study(request.study, axes, with_statistics=True) for axes in designs)
    nested = replace(request, out=request.out / HARD_NULLS, is_nested=True)
    return [
        replace(nested, study=replace(study, name="hard null cells"))
        for study in studies
        if study.tests and Grid(study).is_kept.any()
    ]
