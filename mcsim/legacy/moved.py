"""Where released functions and classes were first defined.

A config may name one by that module, and the digest of a user's function includes the module of
each function that it calls. Neither may change when a file moves.
"""

_INFERENCE = {
    "bootstrap_t": "regression.wild_bootstrap",
    "classical": "regression.t_tests",
    "instrumental": "regression.ivx",
    "campbell_dufour": "signs.campbell_dufour",
    "dependent_signs": "signs.dependent_pos",
    "point_optimal": "signs.pos",
    "pooled": "signs.pooled_sign",
    "exact_power": "envelopes.exact_envelope",
    "full_envelope": "envelopes.full_envelope",
    "regions": "regions.confidence_region",
}
_FORMER = {f"mcsim.inference.{new}": f"mcsim.inference.{old}" for old, new in _INFERENCE.items()}
_FORMER["mcsim.inference.envelopes.sign_envelope"] = "mcsim.inference.point_optimal"
#: These former modules still exist, and import the names.
_CONVENTIONS = {
    "mcsim.papers.conventions.thesis_designs": "mcsim.dgp.conventions",
    "mcsim.papers.conventions.thesis_t_tests": "mcsim.inference.conventions",
    "mcsim.papers.conventions.thesis_causality": "mcsim.inference.causality.thesis",
}


def released_module(module: str | None) -> str | None:
    return (_FORMER | _CONVENTIONS).get(module or "", module)


def current_module(module: str) -> str:
    """Return a module that holds the public names of one that may have moved."""
    if module in _FORMER.values():
        return "mcsim.inference"
    return "mcsim.config.clusters" if module == "mcsim.study.clusters" else module
