"""What a study that is stored in format 1 left to the conventions."""

from __future__ import annotations

import copy
from typing import Any

from mcsim.legacy.conventions import could_shift, guess_bound


def spell_out_format1(study: dict[str, Any]) -> dict[str, Any]:
    """Add to a stored study what that format left to these conventions."""
    study = copy.deepcopy({key: value for key, value in study.items() if key != "numerics"})
    functions = [dgp for dgp in study["dgp"] if "rng" in dgp["takes"]]
    for dgp in functions:
        dgp |= {"shifts": True, "guesses": ["null"] if dgp["null"] else []}
    is_swept = any(axis["key"] == "dgp.beta0" for axis in study["axes"])
    is_shifted = any(is_swept or could_shift(dgp["options"]) for dgp in functions)
    for test in study["tests"]:
        was_shifted = is_shifted and "beta0" not in test["takes"] and test["returns"] != "estimate"
        test |= {"bound": guess_bound(test["name"]), "guesses": ["shifted"] if was_shifted else []}
    return study


SHIFT_CONFLICT = (
    "it and this study differ on whether dgp.beta0 is the null value of the slope, which is taken "
    "off y"
)
