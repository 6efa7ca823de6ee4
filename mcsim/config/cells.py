"""The key `cells`: a design as a table, with a row for each cell and a column for each key."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcsim.config.overrides import Sweep, parse_value
from mcsim.config.sweeps import UNSET
from mcsim.core.exceptions import InputError
from mcsim.plugins.results import is_frame

_FORMS = (
    "a list of mappings, as in [{dgp.n1: 10, dgp.n2: 30}, {dgp.n1: 30, dgp.n2: 10}], a CSV file "
    "or a DataFrame"
)
_KEY = re.compile(r"[^\W\d]\w*(\..+)?")
_DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+([eE][-+]?\d+)?")
_BLANKS = ("", "na", "n/a", "#n/a", "nan")


def read_cells(given: Any, folders: Sequence[Path]) -> dict[str, list[Any]]:
    """Return each key's column. A file is looked for in `folders`."""
    if isinstance(given, str | Path):
        paths = (folder / Path(given).expanduser() for folder in folders)
        if not (path := next((path for path in paths if path.is_file()), None)):
            raise InputError(f"cells: there is no file {given}")
        given = _rows_of_file(path)
    elif is_frame(given):
        given = _rows_of_frame(given)
    if not isinstance(given, list | tuple) or not all(isinstance(row, Mapping) for row in given):
        raise InputError(f"cells must be {_FORMS}")
    rows = [_dotted(row) for row in given]
    if not any(rows):
        raise InputError(f"cells is empty; give {_FORMS}")
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [row.get(key, UNSET) for row in rows] for key in keys}


def _dotted(row: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in row.items():
        if not isinstance(key, str):
            raise InputError(f"cells: {key!r} is not a key; name each column, as in dgp.n")
        is_nested = isinstance(value, Mapping) and ("." not in prefix + key or prefix == "tests.")
        flat |= _dotted(value, f"{prefix}{key}.") if is_nested else {prefix + key: value}
    return flat


def _rows_of_frame(frame: Any) -> list[dict[Any, Any]]:
    if not frame.columns.is_unique:
        raise InputError("cells: two columns have the same name")
    frame = frame.reset_index() if any(frame.index.names) else frame
    columns = {}
    for key, column in frame.items():
        known = column.dropna()
        # One gap makes pandas hold whole numbers as floats.
        is_whole = column.dtype.kind == "f" and len(known) < len(column) and (known % 1 == 0).all()
        if is_whole and known.abs().max() >= 2**53:
            raise InputError(
                f"cells: the gaps in {key} made pandas round its whole numbers; give that column "
                "the dtype object"
            )
        values = iter(known.astype("int64").tolist() if is_whole else known.tolist())
        columns[key] = [UNSET if is_blank else next(values) for is_blank in column.isna()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _rows_of_file(path: Path) -> list[dict[str, Any]]:
    from mcsim.data.cells import as_text
    from mcsim.data.files import read_grid
    from mcsim.data.reading import Reading

    grid = read_grid(path, Reading())
    numbered = zip(grid.lines, ([as_text(cell) for cell in row] for row in grid.rows), strict=True)
    lines = [(line, row) for line, row in numbered if any(row) and not row[0].startswith("#")]
    if len(lines) < 2:
        raise InputError(f"cells: {path.name} needs a row of keys, and a row for each cell")
    (first, header), rows = lines[0], []
    keys = [key for key in header if key]
    for key in keys:
        if not _KEY.fullmatch(key) or keys.count(key) > 1:
            problem = "is given twice" if keys.count(key) > 1 else "is not a key"
            raise InputError(
                f"{path.name}, row {first}: '{key}' {problem}. The first row must name the keys, "
                "as in dgp.n1,dgp.n2"
            )
    # pandas and R write the rows' numbers first, in a column without a name.
    named = [i for i, key in enumerate(header) if key]
    texts = (text for _, row in lines[1:] for text in row)
    has_decimal_commas = grid.separator != "," and any(map(_DECIMAL_COMMA.fullmatch, texts))
    for line, row in lines[1:]:
        stray = [text for i, text in enumerate(row) if text and i not in (0, *named)]
        if stray or len(row) <= named[-1]:
            raise InputError(
                f"{path.name}, row {line}: it has {'more' if stray else 'fewer'} values than there "
                "are keys"
            )
        place = f"{path.name}, row {line}"
        rows.append(
            {header[i]: _value(place, header[i], row[i], has_decimal_commas) for i in named}
        )
    return rows


def _value(place: str, key: str, text: str, has_decimal_commas: bool) -> Any:
    text = text.replace("−", "-")
    if text.lower() in _BLANKS:
        return UNSET
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}[,'’ {'.' * has_decimal_commas}]\d{{3}}", text):
        raise InputError(f"{place}: '{text}' may have a mark for thousands; write it without")
    if has_decimal_commas and _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    try:
        value = parse_value(key, text)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    is_dressed = isinstance(value, str) and re.fullmatch(r"[-+($€£]*[\d.,'’ ]+[%$€£)]*", text)
    if isinstance(value, Sweep) or is_dressed:
        raise InputError(f"{place}: {key} is '{text}'; write one plain value, as in 0.5 or [1,2]")
    return value
