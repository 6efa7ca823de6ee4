"""The envelopes that `compare` and `solve` add to a study by themselves."""

from collections.abc import Sequence

from mcsim.config.models import keys_outside_likelihood, knows_likelihood
from mcsim.config.request import Request
from mcsim.config.syntax.overrides import Assignment
from mcsim.study.alternatives import mirror_image

FULL, COMPOSITE, AVERAGE = "envelope_full", "envelope_composite", "envelope_average"


def with_removals_allowed(assignments: Sequence[Assignment]) -> list[Assignment]:
    """`~tests.envelope_full` must work though the study's file does not list that envelope."""
    allowed = []
    for each in assignments:
        if each.prefix == "~" and (name := each.key.removeprefix("tests.")) in (
            FULL,
            COMPOSITE,
            AVERAGE,
        ):
            allowed.append(Assignment("tests", [name], "+"))
        allowed.append(each)
    return allowed


def envelopes_to_add(request: Request, assignments: Sequence[Assignment]) -> list[str]:
    """Name those that the model allows and no override removes. The fairest is the last."""
    study, grid = request.study, request.grid
    is_built_in = all(each.is_built_in for each in (*study.dgp, *study.inputs["errors"]))
    is_known = study.likelihood or (is_built_in and knows_likelihood(study, request.registry))
    if not is_known or not all(dgp.null for dgp in study.dgp) or study.keep != "draws":
        return []
    names = [FULL]
    if study.nuisance and not keys_outside_likelihood(study):
        names.append(COMPOSITE)
    if "two-sided" in study.values_of("alternative") and not keys_outside_likelihood(study):
        has_images = all(mirror_image(grid.scenario(i)) is not None for i in grid.distinct)
        if has_images and not any(test.bounds_average for test in study.tests):
            names.append(AVERAGE)
    unwanted = {a.key.removeprefix("tests.") for a in assignments if a.prefix == "~"}
    return [name for name in names if name not in unwanted]
