"""The key `cells`: a design as a table, with a row for each cell and a column for each key."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from mcsim.config.syntax.design_files import ROW_NUMBERS, check_width, read_design_file
from mcsim.config.syntax.overrides import Column, Sweep, check_rows
from mcsim.config.syntax.sweeps import UNSET
from mcsim.core.exceptions import InputError
from mcsim.core.paths import first_file, with_home
from mcsim.plugins.calling.results.reading import is_frame

_FORMS = (
    "a list of mappings, as in [{dgp.n1: 10, dgp.n2: 30}, {dgp.n1: 30, dgp.n2: 10}], a CSV file "
    "or a DataFrame"
)


def read_cells(given: Any, folders: Sequence[Path]) -> dict[str, Sweep]:
    """Return each key's column. A file is looked for in `folders`."""
    if isinstance(given, str | Path):
        if not (path := first_file(folder / with_home(given) for folder in folders)):
            raise InputError(f"cells: there is no file {given}")
        columns = read_design_file(path)
        if not any(_is_nested("", k, v) for k, column in columns.items() for v in column.values):
            return columns
        rows = zip(*(column.values for column in columns.values()), strict=True)
        given = [
            {k: v for k, v in zip(columns, row, strict=True) if v is not UNSET} for row in rows
        ]
    if is_frame(given):
        return _columns_of_frame(given)
    if not isinstance(given, list | tuple) or not all(isinstance(row, Mapping) for row in given):
        raise InputError(f"cells must be {_FORMS}")
    return _columns(given)


def _columns(given: Sequence[Mapping[Any, Any]], gapped: Collection[str] = ()) -> dict[str, Sweep]:
    rows = [_dotted(row) for row in given]
    if not any(rows):
        raise InputError(f"cells is empty; give {_FORMS}")
    keys, lines = dict.fromkeys(key for row in rows for key in row), range(len(rows) + 1)
    check_width("cells", len(keys))
    return {
        key: Sweep(
            tuple(row.get(key, UNSET) for row in rows),
            column=Column("cells", key, lines, has_gap=key in gapped),
        )
        for key in keys
    }


def _is_nested(prefix: str, key: str, value: Any) -> bool:
    """Whether a value holds further keys, as {df: 3} does under `errors`."""
    return isinstance(value, Mapping) and ("." not in prefix + key or prefix == "tests.")


def _dotted(row: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in row.items():
        if not isinstance(key, str):
            raise InputError(f"cells: {key!r} is not a key; name each column, as in dgp.n")
        is_nested = _is_nested(prefix, key, value)
        flat |= _dotted(value, f"{prefix}{key}.") if is_nested else {prefix + key: value}
    return flat


def _columns_of_frame(frame: Any) -> dict[str, Sweep]:
    check_rows("cells", frame.iloc)
    frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    if not frame.columns.is_unique:
        raise InputError("cells: two columns have the same name")
    columns = {}
    for key, column in frame.items():
        known = column.dropna()
        is_whole = column.dtype.kind == "f" and len(known) < len(column) and (known % 1 == 0).all()
        if is_whole and known.abs().max() >= 2**53:
            raise InputError(
                f"cells: the gaps in {key} made pandas round its whole numbers; give that column "
                "the dtype object"
            )
        values = iter(known.tolist())
        if not (isinstance(key, str) and ROW_NUMBERS.fullmatch(key)):
            columns[key] = [UNSET if is_blank else next(values) for is_blank in column.isna()]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    floats = frame.select_dtypes("floating")
    return _columns(rows, [key for key in floats if floats[key].hasnans])
