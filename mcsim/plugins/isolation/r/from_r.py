"""R's values as samples, as results, and as plain data."""

import re
from collections import Counter
from typing import Any

import numpy as np

from mcsim.core.arrays import Array
from mcsim.core.exceptions import ContractError
from mcsim.plugins.calling.results.reading import Renamed
from mcsim.plugins.calling.results.vectors import LabelledArray
from mcsim.plugins.isolation.r.serialization import (
    INTEGER,
    LIST,
    LOGICAL,
    NA_INTEGER,
    NULL,
    REAL,
    STRING,
    Value,
)
from mcsim.plugins.isolation.r.to_r import OWN_KIND, with_attributes
from mcsim.study.fields import MEANINGS

_FIELDS = (*MEANINGS, "reject", "level", "df", "true_null")
_MARKS = ("pvalue", "statistic", "estimate", "reject", "lower")
#: What htest objects, broom's frames and tables of coefficients call those fields.
_R_NAMES = {
    **dict.fromkeys(("p.value", "Pr(>|t|)", "Pr(>|z|)"), "pvalue"),
    **dict.fromkeys(("std.error", "Std. Error"), "se"),
    **dict.fromkeys(("t value", "z value"), "statistic"),
    "Estimate": "estimate",
    "conf.low": "lower",
    "conf.high": "upper",
}


class Foreign:
    """Stands for an R object that is no data, such as a fitted model."""

    def __init__(self, kind: str) -> None:
        self.kind = kind

    def __repr__(self) -> str:
        return f"an R object of class {self.kind}"


def _flat(value: Value) -> Array:
    """Whole numbers and flags with NA are masked."""
    if value.kind == STRING:
        return np.array(value.items, dtype=object)
    if value.kind not in (LOGICAL, INTEGER):
        return np.array(value.items)
    values = value.items.astype(bool if value.kind == LOGICAL else np.int64)
    is_missing = value.items == NA_INTEGER
    return np.ma.masked_array(values, is_missing) if is_missing.any() else values


def _array(value: Value) -> Array:
    lengths = value.texts("dim")
    return _flat(value).reshape(lengths, order="F") if lengths else _flat(value)


def _factor(value: Value) -> Any:
    import pandas as pd

    codes = np.where(value.items == NA_INTEGER, 0, value.items) - 1
    return pd.Categorical.from_codes(
        codes, value.texts("levels"), "ordered" in value.texts("class")
    )


def _column(value: Value) -> Any:
    import pandas as pd

    kinds = value.texts("class")
    if "factor" in kinds:
        return _factor(value)
    if value.kind == LIST or len(value.texts("dim")) > 1:
        raise ContractError("returned a data frame with a list or a matrix for a column")
    values = _flat(value)
    if "Date" in kinds or "POSIXct" in kinds:
        numbers = np.ma.filled(values.astype(float), np.nan)
        return pd.to_datetime(numbers, unit="D" if "Date" in kinds else "s")
    if np.ma.isMaskedArray(values):
        nullable = pd.arrays.BooleanArray if value.kind == LOGICAL else pd.arrays.IntegerArray
        return nullable(np.ma.getdata(values), np.ma.getmaskarray(values))
    return values


def _frame(value: Value) -> Any:
    import pandas as pd

    rows = value.attributes["row.names"]
    columns = dict(enumerate(map(_column, value.items)))
    frame = pd.DataFrame(columns, rows.items if rows.kind == STRING else None)
    return frame.set_axis(value.texts("names"), axis="columns")


def _names(value: Value) -> list[str] | None:
    """A list's names, if it has any. Then each entry must have its own."""
    names = value.texts("names")
    if names and (not all(names) or len(set(names)) < len(names)):
        raise ContractError("returned a list in which a name is missing or given twice")
    return names or None


def as_sample(value: Value) -> Any:
    if value.kind == NULL:
        return None
    kinds = value.texts("class") if value.attributes else ()
    if "data.frame" in kinds:
        return _frame(value)
    if value.kind == LIST:
        items = [*map(as_sample, value.items)]
        return dict(zip(names, items, strict=True)) if (names := _names(value)) else tuple(items)
    if "factor" in kinds:
        return _factor(value)
    values = _array(value)
    others = {name: own for name, own in value.attributes.items() if name != "dim"}
    if np.ma.isMaskedArray(values) and others:  # A mask and attributes do not go together.
        return with_attributes(_numbers(value), others | {OWN_KIND: Value(value.kind)})
    if not value.attributes and len(values) == 1 and not np.ma.isMaskedArray(values):
        return values[0]
    return with_attributes(values, others) if others else values


def as_plain(value: Value) -> Any:
    """For defaults, and for what the server says. A whole number is an int."""
    if value.kind == NULL:
        return None
    if "foreign" in value.attributes:
        return Foreign(value.texts("foreign")[0])
    if value.kind == LIST:
        items = [*map(as_plain, value.items)]
        names = value.texts("names")
        return dict(zip(names, items, strict=True)) if "names" in value.attributes else items
    items = _flat(value).tolist()
    if value.kind == REAL and all(each.is_integer() and abs(each) < 2**53 for each in items):
        items = [*map(int, items)]
    return items[0] if len(items) == 1 else items


def field_names(names: list[str]) -> list[str]:
    own = [_R_NAMES.get(name, name) for name in names]
    return own if len(set(own)) == len(own) else names


def _without_suffixes(names: list[str]) -> list[str]:
    """R makes `estimate.x` of c(estimate = coef(fit)["x"]), which is still the estimate."""
    renamed = field_names(names)
    stems = [re.sub(r"^p\.value\.", "pvalue.", name).partition(".")[0] for name in renamed]
    times = Counter(stems)
    return [
        k if k in MEANINGS and times[k] == 1 else v for k, v in zip(stems, renamed, strict=True)
    ]


def _are_fields(names: list[str]) -> bool:
    """A regressor may be called `level` or `se`, so only some names tell."""
    return any(name in _MARKS for name in _without_suffixes(names))


def _labels(texts: list[str | None] | None, length: int) -> Any:
    """R's names are texts, even those of horizons."""
    if texts is None:
        return range(length)
    if all(text and re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?", text) for text in texts):
        return tuple(float(str(text)) for text in texts)
    return tuple(texts)


def _numbers(value: Value) -> Array:
    values = _array(value)
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def _field(value: Value) -> Any:
    """A number, a text or a vector. One element with a name or a dimension may be part of one."""
    if "factor" in value.texts("class") and len(value.items) == 1:
        return None if value.items[0] == NA_INTEGER else value.texts("levels")[value.items[0] - 1]
    if "factor" in value.texts("class"):
        return Foreign("factor")
    if value.kind == STRING:
        return value.items[0] if len(value.items) == 1 else value.items
    values = _numbers(value)
    if values.size == 1 and not value.attributes.keys() & {"dim", "names"}:
        return values.item()
    if (dimnames := value.attributes.get("dimnames")) is not None:
        names = dimnames.texts("names") or [""] * values.ndim
        texts = [None if own.kind == NULL else own.items for own in dimnames.items]
    elif "names" in value.attributes:
        names, texts = [""], [value.texts("names")]
    else:
        return values
    if values.dtype.kind == "c":
        return values
    labels = map(_labels, texts, values.shape)
    axes = tuple((name or None, own) for name, own in zip(names, labels, strict=True))
    return LabelledArray(axes, values)


def named_numbers(names: list[str], numbers: list[Any], is_list: bool, estimates: bool) -> Any:
    """Read a whole result. R often leaves a name on one number, such as that of a coefficient."""
    if is_list:
        return dict(zip(field_names(names), numbers, strict=True))
    if _are_fields(names):
        own = _without_suffixes(names)
        changed = {
            k: v for k, v, usual in zip(own, names, field_names(names), strict=True) if k != usual
        }
        fields = dict(zip(own, numbers, strict=True))
        return Renamed(fields, changed) if changed else fields
    if len(names) == 1 and not estimates:
        return numbers[0]
    if estimates:
        return {"estimate": LabelledArray(((None, _labels([*names], 0)),), np.array(numbers))}
    return dict(zip(field_names(names), numbers, strict=True))


def _entry(value: Value, estimates: bool, name: str = "") -> Any:
    """In a list, a named vector is a result of its own only if it has the names of fields."""
    if value.kind == NULL:
        return None
    if value.kind == LIST:
        return (
            Foreign(value.texts("foreign")[0])
            if "foreign" in value.attributes
            else _list(value, estimates)
        )
    is_vector = len(value.items) > 1 and "dim" not in value.attributes
    if is_vector and name not in _FIELDS and _are_fields(value.texts("names")):
        return as_result(value, estimates)
    return _field(value)


def _list(value: Value, estimates: bool) -> Any:
    if "data.frame" in value.texts("class"):
        frame = _frame(value)
        return frame.set_axis(field_names([*frame.columns]), axis="columns")
    if (names := _names(value)) is None:
        return tuple(_entry(item, estimates) for item in value.items)
    pairs = zip(field_names(names), value.items, strict=True)
    return {name: _entry(item, estimates, name) for name, item in pairs}


def as_result(value: Value, estimates: bool) -> Any:
    """`estimates` says whether the method is declared to be an estimator."""
    if "foreign" in value.attributes:
        raise ContractError(
            f"returned an R object of class {value.texts('foreign')[0]}. Return the numbers that "
            "you need in a list, as in list(estimate = b, se = s, pvalue = p)"
        )
    if value.kind in (NULL, LIST):
        return _entry(value, estimates)
    dimnames = value.attributes.get("dimnames")
    if dimnames and len(dimnames.items) == 2 and _are_fields(columns := [*dimnames.items[1].items]):
        import pandas as pd

        return pd.DataFrame(
            _numbers(value), [*dimnames.items[0].items] or None, field_names(columns)
        )
    if (
        value.kind in (REAL, INTEGER, LOGICAL)
        and "class" not in value.attributes
        and (names := _names(value))
    ):
        return named_numbers(names, _numbers(value).tolist(), False, estimates)
    return _field(value)
