"""What a surface calls its variables."""

import re
from collections.abc import Collection

from mcsim.analysis.coordinates import NO_KEYS
from mcsim.core.arrays import Array, Floats
from mcsim.study.model import Study

COUNTS = ("n_ok", "n_failed")
_RESERVED = (
    *(*NO_KEYS, *COUNTS, "replication", "mcse"),
    *("rejection_rate", "acceptance_rate", "inconclusive_rate"),
    *("mean", "bias", "rmse", "coverage", "length"),
)

#: Ends the name of a variable that marks another's cells.
DOMINATED = "_dominated"
#: A variable of the surface, and its Monte Carlo standard error if it has one.
Summary = tuple[Floats, Floats | None]
#: Ends the name of a variable that counts the replications in another, where not all are.
USED = "_n_used"
#: A variant's variables, each by level and scenario.
Variables = dict[str, Array]


def error_of(variable: str) -> str:
    """Name the variable that holds another's Monte Carlo standard error."""
    return "mcse" if variable == "rejection_rate" else f"{variable}_mcse"


def variable_for(field: str, taken: Collection[str]) -> str:
    """Name a method's own number as it does, unless zarr or the surface cannot have that."""
    name = re.sub(r"[/\\\x00-\x1f]|^\.", "_", field)[:200]
    is_taken = name in taken or name in _RESERVED or name.endswith(("_mcse", DOMINATED))
    return f"{name}_returned" if is_taken else name


def key_names(study: Study) -> set[str]:
    return {*study.dimensions(), *study.coordinates().values()}


def with_errors(summaries: dict[str, Summary]) -> Variables:
    variables = Variables()
    for name, (value, error) in summaries.items():
        variables |= {name: value} | ({} if error is None else {error_of(name): error})
    return variables
