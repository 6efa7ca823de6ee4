"""Python's samples and options as R's values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mcsim.core.arrays import Array
from mcsim.core.exceptions import ContractError
from mcsim.plugins.isolation.r.serialization import (
    COMPLEX,
    INTEGER,
    LIST,
    LOGICAL,
    NA_INTEGER,
    NA_REAL,
    NULL,
    REAL,
    STRING,
    Value,
)

#: Among an RArray's attributes: its floats stand for R's integers or flags, and NaN for NA.
OWN_KIND = "mcsim_kind"
_SECONDS_A_DAY = 86_400


class RArray(np.ndarray):
    """An array that keeps R's attributes, such as names or a series' dates, on its way back there.

    Whatever is computed from it has none.
    """

    attributes: Mapping[str, Value] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return with_attributes, (np.array(self), self.attributes)

    def __deepcopy__(self, _: Any) -> "RArray":
        return with_attributes(np.array(self), self.attributes)


def with_attributes(values: Array, attributes: Mapping[str, Value]) -> RArray:
    array = values.view(RArray)
    array.attributes = attributes
    return array


def texts(values: Iterable[Any]) -> Value:
    return Value(STRING, [None if value is None else str(value) for value in values])


def named_list(items: Mapping[Any, Any]) -> Value:
    return Value(LIST, [*map(to_r, items.values())], {"names": texts(items)})


def _times(values: Array, is_missing: Array) -> Value:
    seconds = values.astype("datetime64[us]").astype(np.int64) / 1e6
    if (seconds[~is_missing] % _SECONDS_A_DAY == 0).all():
        days = np.where(is_missing, NA_REAL, seconds / _SECONDS_A_DAY)
        return Value(REAL, days, {"class": texts(["Date"])})
    attributes = {"class": texts(["POSIXct", "POSIXt"]), "tzone": texts(["UTC"])}
    return Value(REAL, np.where(is_missing, NA_REAL, seconds), attributes)


def _of_objects(values: Array, is_missing: Array) -> Value:
    import pandas as pd

    is_missing = is_missing | pd.isna(values)
    known = values[~is_missing].tolist()
    if all(isinstance(each, str) for each in known):
        return texts(np.where(is_missing, np.array(None), values))
    if all(isinstance(each, int | float | np.number | np.bool_) for each in known):
        numbers = np.zeros(len(values), np.array(known).dtype)
        numbers[~is_missing] = known
        if numbers.dtype != object:
            return _vector(numbers, is_missing)
    return Value(LIST, [*map(to_r, values)])


def _vector(values: Array, is_missing: Array) -> Value:
    """Of one dimension. Whole numbers too large for R's integers become doubles."""
    kind = values.dtype.kind
    if kind in "OUT":
        return _of_objects(values.astype(object), is_missing)
    if kind == "M":
        return _times(values, is_missing | np.isnat(values))
    if kind in "iu" and (known := values[~is_missing]).size:
        if (largest := max(int(known.max()), -int(known.min()))) > 2**53:
            raise ContractError(f"cannot be given the number {largest}, which R would round")
        kind = "f" if largest >= -NA_INTEGER else kind
    if kind in "biu":
        numbers = np.where(is_missing, NA_INTEGER, values.astype(np.int32))
        return Value(LOGICAL if kind == "b" else INTEGER, numbers)
    if kind in "fc":
        numbers = np.where(is_missing, NA_REAL, values) if is_missing.any() else values
        return Value(REAL if kind == "f" else COMPLEX, numbers)
    raise ContractError(f"cannot be given an array of {values.dtype}, which R does not have")


def _array(array: Array) -> Value:
    value = _vector(np.asarray(array).ravel("F"), np.ma.getmaskarray(array).ravel("F"))
    if array.ndim > 1:
        value.attributes["dim"] = Value(INTEGER, array.shape)
    value.attributes |= getattr(array, "attributes", {})
    if own := value.attributes.pop(OWN_KIND, None):
        value.kind, value.items = own.kind, np.nan_to_num(value.items, nan=NA_INTEGER)
    return value


def _factor(categorical: Any) -> Value:
    codes = np.where(categorical.codes < 0, NA_INTEGER, categorical.codes.astype(np.int32) + 1)
    kinds = ["ordered", "factor"] if categorical.ordered else ["factor"]
    return Value(INTEGER, codes, {"levels": texts(categorical.categories), "class": texts(kinds)})


def _column(series: Any) -> Value:
    """Pandas' own kinds of column have NA. A NaN among NumPy's floats keeps its bits."""
    if hasattr(series.array, "codes"):
        return _factor(series.array)
    if isinstance(series.dtype, np.dtype):
        return _array(series.to_numpy())
    if series.dtype.kind == "M":
        return _array(series.dt.tz_convert(None).to_numpy())
    if (own := getattr(series.dtype, "numpy_dtype", None)) is not None and own.kind in "biuf":
        return _vector(series.to_numpy(own, na_value=0), series.isna().to_numpy())
    return _vector(series.to_numpy(object), series.isna().to_numpy())


def _has_names(index: Any) -> bool:
    return len(index) > 0 and all(isinstance(label, str) for label in index)


def _frame(frame: Any) -> Value:
    """An index with a name becomes columns, since R's row names are seldom used as data."""
    frame = frame.reset_index() if any(name is not None for name in frame.index.names) else frame
    has_names = _has_names(frame.index) and frame.index.is_unique
    rows = texts(frame.index) if has_names else Value(INTEGER, [NA_INTEGER, -len(frame)])
    attributes = {"names": texts(frame.columns), "row.names": rows, "class": texts(["data.frame"])}
    return Value(LIST, [_column(column) for _, column in frame.items()], attributes)


def _sequence(items: list[Any] | tuple[Any, ...]) -> Value:
    """Numbers, flags or texts make a vector, and rows of numbers a matrix."""
    if items and all(isinstance(item, list | tuple) for item in items):
        flat = _sequence([each for item in items for each in item])
        if len({len(item) for item in items}) == 1 and flat.kind == REAL and not flat.attributes:
            return _array(np.reshape(flat.items, (len(items), -1)))
    if all(item is None or isinstance(item, str) for item in items) and any(items):
        return texts(items)
    numbers = [item for item in items if item is not None]
    if all(isinstance(item, int | float | np.number | np.bool_) for item in numbers):
        is_flag = bool(numbers) and all(isinstance(item, bool | np.bool_) for item in numbers)
        values = np.array(
            [0 if item is None else item for item in items], bool if is_flag else float
        )
        return _vector(values, np.array([item is None for item in items], bool))
    return Value(LIST, [*map(to_r, items)])


def to_r(value: Any) -> Value:
    """A Python int is a double, as 50 is in R. Raises ContractError for what R cannot have."""
    if isinstance(value, Value):
        return value
    if value is None:
        return Value(NULL)
    if isinstance(value, np.ndarray | np.generic):
        return _array(np.asanyarray(value))
    if isinstance(value, str):
        return texts([value])
    if isinstance(value, int | float):
        return _sequence([value])
    if isinstance(value, Mapping):
        return named_list(value)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return named_list(dict(zip(value._fields, value, strict=True)))
    if isinstance(value, list | tuple):
        return _sequence(value)
    if hasattr(value, "codes") and hasattr(value, "categories"):
        return _factor(value)
    if hasattr(value, "iloc") and value.ndim == 2:
        return _frame(value)
    if hasattr(value, "iloc"):
        column = _column(value)
        column.attributes |= {"names": texts(value.index)} if _has_names(value.index) else {}
        return column
    raise ContractError(
        f"cannot be given a {type(value).__name__}, since it is written in R. Give it numbers, "
        "texts, arrays, data frames, or mappings of those"
    )


def part_by_row(samples: Iterable[Any]) -> Value:
    """Plain arrays of one shape travel as the columns of one matrix."""
    if type(samples) is np.ndarray and samples.dtype.kind in "fb" and samples.size:
        columns = samples.transpose(0, *range(samples.ndim - 1, 0, -1)).reshape(len(samples), -1)
        return named_list({"columns": columns.T, "dim": np.array(samples.shape[1:], int)})
    return named_list({"samples": Value(LIST, [*map(to_r, samples)])})
