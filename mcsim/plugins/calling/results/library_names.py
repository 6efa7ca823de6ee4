"""What SciPy, statsmodels, arch and linearmodels call the fields of a result.

These names are looked for in objects and in those libraries' tables. A mapping is the user's own
work, and its keys mean what they always have.
"""

import re
from functools import lru_cache
from itertools import chain
from typing import Any

from mcsim.study.fields import KINDS, MEANINGS

#: A field's value, after the name that it was found under.
Found = dict[str, tuple[str, Any]]

UNCLEAR_NAMES = "whose names do not tell what is a p-value, a statistic or an estimate"

_PVALUE = ("pval", "p_value", "p_val")
_STATISTIC = ("stat", "test_statistic", "test_stat", "tstat", "t_stat")
_ESTIMATE = ("slope", "effect", "coef", "est")
_SE = ("stderr", "std_err", "std_error", "standard_error")
_ENDS = (
    *(("low", "high"), ("low_slope", "high_slope"), ("lo", "hi"), ("lb", "ub")),
    *(("ci_low", "ci_high"), ("ci_lower", "ci_upper"), ("conf_low", "conf_high")),
)
_NO_STATISTIC = {*MEANINGS, *_SE, *chain(*_ENDS), "df", "dof", "n", "nobs", "lag", "lags", "reject"}
_MARKS = [kind[0] for kind in KINDS]
_COLUMNS = {
    "pvalue": r"(lb|bp)_pvalue|f\.pval|P[Rr]? ?\(?> ?(\|[tz]\||F|chi2)\)?",
    "statistic": r"(lb|bp)_stat|f\.stat|[tzF]|F Value|chi2",
    "estimate": r"Coef\.|coef",
    "se": r"Std\.Err\.|std err",
    "lower": r"\[0\.\d+|Conf\. Int\. Low",
    "upper": r"0\.\d+\]|Conf\. Int\. Upp\.",
}
#: Wide, since earlier releases read every pair by place, and were right for all of these.
_MAY_BE_PVALUE = re.compile(r"^p|p$|_p_|pv|prob|sig(?!ma)|level|tail|asl", re.IGNORECASE)


def is_pvalue_name(name: object) -> bool:
    return bool(re.fullmatch(r"p|.*pval(ue)?s?", re.sub(r"[\W_]", "", str(name).lower())))


def _first(result: Any, field: str, names: tuple[str, ...]) -> Found:
    for name in names:
        if (value := getattr(result, name, None)) is not None and not callable(value):
            return {field: (name, value)}
    return {}


@lru_cache(256)
def _place_of_pvalue(names: tuple[str, ...]) -> int | None:
    """Among many names, `p` may well be an order or a probability."""
    places = (i for i, name in enumerate(names) if name != "p" or len(names) == 2)
    return next((i for i in places if is_pvalue_name(names[i])), None)


@lru_cache(256)
def _may_be_statistic(name: str) -> bool:
    return name not in _NO_STATISTIC and not is_pvalue_name(name)


def _test_fields(result: Any, known: dict[str, Any], names: tuple[str, ...]) -> Found:
    found: Found = {}
    place = _place_of_pvalue(names) if names else None
    if "pvalue" not in known and place is not None and (place or names[0] != "p"):
        found = {"pvalue": (names[place], result[place])}
    elif "pvalue" not in known and not names:
        found = _first(result, "pvalue", _PVALUE)
    if "statistic" not in known:
        found |= _first(result, "statistic", _STATISTIC)
        # In all four libraries, what comes just before a named tuple's p-value is its statistic.
        if place == 1 and "statistic" not in found and _may_be_statistic(names[0]):
            found["statistic"] = names[0], result[0]
    return found


def _interval(result: Any) -> Found:
    for low, high in _ENDS:
        if (found := _first(result, "lower", (low,))) and (end := _first(result, "upper", (high,))):
            return found | end
    if isinstance(ends := getattr(result, "confidence_interval", None), tuple) and len(ends) == 2:
        name = "confidence_interval"
        return {"lower": (f"{name}[0]", ends[0]), "upper": (f"{name}[1]", ends[1])}
    return {}


def _estimate_fields(result: Any, known: dict[str, Any]) -> Found:
    found = {} if "estimate" in known else _first(result, "estimate", _ESTIMATE)
    if found and found["estimate"][0] == "effect" and hasattr(result, "conf_int"):
        # A contrast of statsmodels. Only its own interval knows whether the law is Student's.
        if getattr(result, "sd", None) is None:
            return {}
        low, high = result.conf_int().T
        ends: Found = {"lower": ("conf_int()[:, 0]", low), "upper": ("conf_int()[:, 1]", high)}
        return found | {"se": ("sd", result.sd)} | ends
    if "lower" not in known and "upper" not in known:
        found |= _interval(result)
    if "se" not in known and (found or "estimate" in known):
        found |= _first(result, "se", _SE)
    return found


def in_attributes(result: Any, known: dict[str, Any], returns: str) -> Found:
    """Find the fields that an object has under other names. `known` are those under mcsim's.

    A test's result is searched for an estimate only if the method is declared to give one.
    """
    found: Found = {}
    if "pvalue" not in known or "statistic" not in known:
        names, is_unmarked = names_of(result), known.keys().isdisjoint(_MARKS)
        # Names that are only partly known must not lose what the places give.
        if is_unmarked and fits_by_place(names, returns) and _place_of_pvalue(names) is None:
            return {}
        found = _test_fields(result, known, names)
    is_test = "pvalue" in known or "pvalue" in found or "statistic" in known
    if not is_test and returns != "statistic" and ("estimate" in known or "lower" in known):
        found = {}  # A statistic alone would turn an estimator into a test.
    if returns == "estimate" or "estimate" in known or (not is_test and returns != "statistic"):
        found |= _estimate_fields(result, known)
    return found


def names_of(result: Any) -> tuple[str, ...]:
    """Return a named tuple's names, and none for anything else."""
    return tuple(getattr(result, "_fields", ())) if isinstance(result, tuple) else ()


@lru_cache(256)
def fits_by_place(names: tuple[str, ...], returns: str) -> bool:
    """Whether a named tuple's names leave room for the reading that a plain one gets."""
    lows, highs = zip(*_ENDS, strict=True)
    if len(names) != (3 if returns == "estimate" else 2):
        return False
    if names[0] in (*lows, *highs) or is_pvalue_name(names[0]):
        return False
    if returns == "estimate":
        others = ("se", "sd", "std", "df", "t", "z", *_SE, *_STATISTIC, *_ESTIMATE)
        return not any(name in others or is_pvalue_name(name) for name in names[1:])
    return returns == "statistic" or bool(_MAY_BE_PVALUE.search(names[1]))


@lru_cache(256)
def in_columns(columns: tuple[Any, ...]) -> dict[str, str]:
    """Return the column of each field, if this is a library's table of tests."""
    found = {}
    for field, pattern in _COLUMNS.items():
        matches = [name for name in columns if re.fullmatch(pattern, str(name))]
        if matches and field not in columns:
            found[field] = matches[0]
    if "pvalue" in columns:
        return {"statistic": "stat"} if "stat" in columns and "statistic" not in columns else {}
    return found if "pvalue" in found else {}


def advice_for(result: Any) -> str | None:
    """Say what to return in place of a fitted model or a named tuple that cannot be read."""
    se = next((name for name in ("bse", "std_errors", "std_err") if hasattr(result, name)), None)
    if se and hasattr(result, "params") and hasattr(result, "pvalues"):
        k = repr(result.params.index[-1]) if hasattr(result.params, "iloc") else "-1"
        return (
            f"returned a fitted model, {type(result).__name__}. Choose a coefficient, as in "
            f'{{"estimate": result.params[{k}], "se": result.{se}[{k}], '
            f'"pvalue": result.pvalues[{k}]}}'
        )
    if names := names_of(result):
        return (
            f"returned {type(result).__name__}({', '.join(names)}), {UNCLEAR_NAMES}. Say that in a "
            f'mapping, as in {{"estimate": result.{names[0]}}}'
        )
    return None
