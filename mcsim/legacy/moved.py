"""Where released functions and classes were first defined.

A config may name one by that module, and the digest of a user's function includes the module of
each function that it calls. Neither may change when a file moves.
"""

#: For each present module of mcsim.inference, its former name. The package exports the functions.
_INFERENCE = {
    "regression.wild_bootstrap": "bootstrap_t",
    "regression.t_tests": "classical",
    "regression.ivx": "instrumental",
    "signs.campbell_dufour": "campbell_dufour",
    "signs.dependent_pos": "dependent_signs",
    "signs.pos": "point_optimal",
    "signs.pooled_sign": "pooled",
    "envelopes.exact_envelope": "exact_power",
    "envelopes.full_envelope": "full_envelope",
    "envelopes.sign_envelope": "point_optimal",
    "regions.confidence_region": "regions",
}
_FORMER = {f"mcsim.inference.{new}": f"mcsim.inference.{old}" for new, old in _INFERENCE.items()}
#: These matter only to digests. The first three former modules still exist, and import the names.
_IN_DIGESTS = {
    "mcsim.papers.conventions.thesis_designs": "mcsim.dgp.conventions",
    "mcsim.papers.conventions.thesis_t_tests": "mcsim.inference.conventions",
    "mcsim.papers.conventions.thesis_causality": "mcsim.inference.causality.thesis",
    "mcsim.api.plots": "mcsim.api.results",
    "mcsim.legacy.dgp_inputs": "mcsim.conventions",  # It wraps a SciPy law that a user gives.
}


def released_module(module: str | None) -> str | None:
    return (_FORMER | _IN_DIGESTS).get(module or "", module)


def current_module(module: str) -> str:
    """Return a module that holds the public names of one that may have moved."""
    if module in _FORMER.values():
        return "mcsim.inference"
    return "mcsim.config.clusters" if module == "mcsim.study.clusters" else module
