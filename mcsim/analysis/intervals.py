"""A result's interval: the one that it gives, or else one built from its standard error."""

from collections.abc import Collection
from statistics import NormalDist

import numpy as np

from mcsim.core.arrays import Array, Floats

#: The kinds of interval. All of a cell's replications use the same, so that none stands in for
#: another that is missing.
GIVEN, STUDENT, NORMAL = "given", "student", "normal"
USUAL_CONFIDENCE = 0.95
NORMAL_975 = 1.959963984540054

Ends = tuple[Floats, Floats]


def normal_factor(confidence: float) -> float:
    if confidence == USUAL_CONFIDENCE:
        return NORMAL_975
    return NormalDist().inv_cdf((1 + confidence) / 2)


def _student_factor(df: Floats, confidence: float) -> Floats:
    from scipy.special import stdtrit

    distinct, places = np.unique(df, return_inverse=True)
    return stdtrit(distinct, (1 + confidence) / 2)[places].reshape(df.shape)


def builds_from_se(guesses: Collection[str]) -> bool:
    """Whether a method ever gave an estimate and its standard error, and no interval."""
    return "wald" in guesses or "student" in guesses


def possible_se(se: Floats) -> Floats:
    return np.where(se < 0, np.nan, se)


def intervals_by_kind(fields: dict[str, Floats], confidence: float) -> dict[str, Ends]:
    kinds = {}
    if "lower" in fields and "upper" in fields:
        kinds[GIVEN] = fields["lower"], fields["upper"]
    if "estimate" in fields and "se" in fields:
        factors: dict[str, Floats | float] = {NORMAL: normal_factor(confidence)}
        if "df" in fields:
            factors[STUDENT] = _student_factor(fields["df"], confidence)
        with np.errstate(invalid="ignore", over="ignore"):
            for kind, factor in factors.items():
                margin = factor * possible_se(fields["se"])
                kinds[kind] = fields["estimate"] - margin, fields["estimate"] + margin
    return kinds


def first_known(preferred: Ends, other: Ends, uses_other: Array) -> Ends:
    return np.where(uses_other, other[0], preferred[0]), np.where(
        uses_other, other[1], preferred[1]
    )


def interval(fields: dict[str, Floats], confidence: float, may_build: bool) -> Ends | None:
    """Return each cell's ends, with the replications last. See `builds_from_se` for `may_build`."""

    def lacks(field: str) -> Array:
        return np.asarray(np.isnan(fields[field]).all(axis=-1, keepdims=True))

    kinds = intervals_by_kind(fields, confidence)
    built = kinds.get(NORMAL)
    if built and STUDENT in kinds:
        built = first_known(kinds[STUDENT], built, lacks("df"))
    if GIVEN not in kinds:
        return built
    return first_known(kinds[GIVEN], built, lacks("lower")) if built and may_build else kinds[GIVEN]
