"""The draws as one long table: a row for each method, cell and replication.

Each element of a vector has a row of its own, in which the fields that are one number are empty.
"""

import gzip
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mcsim.analysis.draws.elements import read_filled
from mcsim.analysis.draws.labelled_draws import Address, addresses, field_names, read_texts
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.vectors.views import view_along
from mcsim.core.arrays import Array, Integers
from mcsim.core.exceptions import InputError
from mcsim.report.formats import LineFeeds, csv_cell
from mcsim.report.naming import keys_along, worked_out
from mcsim.report.selection import swept, uncrossed
from mcsim.store.files import temporary_name
from mcsim.study.fields import column_name
from mcsim.study.shapes import Shape

_VALUES_AT_ONCE, _FEWEST_REPLICATIONS = 1_000_000, 1000


class _Block(NamedTuple):
    """The fields of a result that share rows: its numbers and texts, or its vectors of a shape."""

    fields: dict[str, Shape | None]
    shape: Shape
    elements: Integers


def _blocks(draws: Draws, address: Address, cells: xr.Dataset) -> Iterator[_Block]:
    """Only the elements that `cells` has kept are listed."""
    variant, result = address.variant, address.row.result
    shapes = draws.dimensions.of(variant, result)
    numbers: dict[str, Shape | None] = {
        name: None for name in draws.fields(variant, result) if name not in shapes
    }
    numbers |= {name: shape for name, shape in shapes.items() if shape.is_text}
    vectors = {name: shape for name, shape in shapes.items() if not shape.is_text}
    if numbers or not vectors:
        yield _Block(numbers, Shape(()), np.zeros(1, np.int64))
    for shape in {shape.dimensions: shape for shape in vectors.values()}.values():
        is_kept = np.ones(shape.size, bool)
        for name, labels in draws.dimensions.labels_of(shape).items():
            is_kept &= np.isin(labels, cells[name].values)
        own = {k: v for k, v in vectors.items() if v.dimensions == shape.dimensions}
        yield _Block({**own}, shape, np.flatnonzero(is_kept))


def _read(
    draws: Draws, address: Address, block: _Block, span: range
) -> Iterator[tuple[str, Array]]:
    """Yield each field by scenario, replication and element."""
    where, result = (address.scenarios, address.variant, span), address.row.result
    columns = {name: column_name(result, name) for name in block.fields}
    numbers = draws.read(*where, [columns[k] for k, shape in block.fields.items() if not shape])
    for name, shape in block.fields.items():
        if shape is None:
            yield name, numbers[columns[name]][..., None]
        elif shape.is_text:
            yield name, read_texts(draws, *where, columns[name], shape)[..., None]
        else:
            values = read_filled(draws, *where, columns[name], shape, block.elements)
            yield name, np.moveaxis(values, 0, -1)


def _parts(address: Address, replications: int, rows: int) -> Iterator[tuple[Address, range]]:
    """Cut cells and replications into parts of about so many `rows`."""
    width = min(len(address.places), max(rows // min(replications, _FEWEST_REPLICATIONS), 1))
    length = max(rows // width, 1)
    for first in range(0, len(address.places), width):
        some = slice(first, first + width)
        own = address._replace(scenarios=address.scenarios[some], places=address.places[some])
        for start in range(0, replications, length):
            yield own, range(start, min(start + length, replications))


def _column_types(draws: Draws, names: dict[str, str]) -> dict[str, str]:
    """Every part has all the columns, each of one type."""
    shapes = [
        item
        for row in draws.rows
        for variant in draws.grid.variants_of(row.test)
        for item in draws.dimensions.of(variant, row.result).items()
    ]
    used = {d for _, own in shapes if not own.is_text for d in draws.dimensions.names_of(own)}
    texts = {name for name, shape in shapes if shape.is_text}
    kinds = {"i": "Int64", "f": "float64"}
    labels = draws.dimensions.coordinates().items()
    types = {name: kinds.get(own.dtype.kind, "string") for name, own in labels if name in used}
    types |= {column: "string" if name in texts else "float64" for name, column in names.items()}
    return types


def long_frames(cells: xr.Dataset, draws: Draws) -> Iterator[pd.DataFrame]:
    """Yield the table in parts. A failed replication has a row of NaN; one never run has none."""
    chosen, cells = cells, uncrossed(view_along(cells)).isel(alpha=0)
    keys = keys_along(cells, *swept(cells)) + worked_out(cells)
    template = cells["n_ok"]
    labels = {
        key: cells[key].broadcast_like(template).transpose(*template.dims).values.ravel()
        for key in ("test", *keys)
    }
    names = field_names(draws)
    types = _column_types(draws, names)
    rows_at_once = max(_VALUES_AT_ONCE // (len(types) + len(labels)), 1)
    for whole in addresses(cells, draws):
        for block in _blocks(draws, whole, chosen):
            rows = max(rows_at_once // max(len(block.elements), 1), 1)
            of_elements = draws.dimensions.labels_of(block.shape)
            for address, span in _parts(whole, draws.replications, rows):
                values = {names[name]: own for name, own in _read(draws, address, block, span)}
                is_run = draws.is_run(address.scenarios, address.variant, span)
                is_shown = is_run[..., None].repeat(len(block.elements), axis=-1)
                if of_elements:  # A replication has only the elements that it gave.
                    is_given = np.any([~np.isnan(own) for own in values.values()], axis=0)
                    is_shown &= is_given | ~is_given.any(axis=-1, keepdims=True)
                cell, replication, element = np.nonzero(is_shown)
                frame = {key: own[address.places][cell] for key, own in labels.items()}
                frame["replication"] = span.start + replication
                given = {k: own[block.elements][element] for k, own in of_elements.items()}
                given |= {name: own[is_shown] for name, own in values.items()}
                for name, kind in types.items():
                    own = given.get(name, np.full(len(cell), np.nan))
                    frame[name] = pd.Series(own).astype(kind).array
                yield pd.DataFrame(frame)


def _write_csv(frames: Iterable[pd.DataFrame], file: Any) -> int:
    rows = 0
    for number, frame in enumerate(frames):
        for name in frame.select_dtypes(exclude=["number", "bool"]):
            texts = frame[name].dropna().unique()
            frame[name] = frame[name].map({text: csv_cell(text) for text in texts})
        header = [*map(csv_cell, frame.columns)] if number == 0 else False
        frame.to_csv(LineFeeds(file), header=header, index=False, lineterminator="\r\n")
        rows += len(frame)
    return rows


def _to_csv(frames: Iterable[pd.DataFrame], path: Path) -> int:
    with path.open("w", encoding="utf-8", newline="") as file:
        return _write_csv(frames, file)


def _to_gzip(frames: Iterable[pd.DataFrame], path: Path) -> int:
    with gzip.open(path, "wt", 4, encoding="utf-8", newline="") as file:
        return _write_csv(frames, file)


def _to_parquet(frames: Iterable[pd.DataFrame], path: Path) -> int:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            "Parquet needs pyarrow; run `pip install pyarrow`, or write a .csv"
        ) from None
    tables = (pyarrow.Table.from_pandas(f, preserve_index=False) for f in frames if len(f))
    first = next(tables)
    with parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        rows = len(first)
        for table in tables:
            writer.write_table(table.cast(first.schema))
            rows += len(table)
    return rows


_WRITERS: dict[str, Callable[[Iterable[pd.DataFrame], Path], int]] = {
    ".csv": _to_csv,
    ".csv.gz": _to_gzip,
    ".parquet": _to_parquet,
}


def export(cells: xr.Dataset, draws: Draws, path: Path) -> int:
    """Write a file of the kind that its name tells, whole or not at all. Returns its rows."""
    if not (ends := [end for end in _WRITERS if path.name.lower().endswith(end)]):
        raise InputError(f"{path}: the name must end in {', '.join(_WRITERS)}")
    if not (cells["n_ok"] + cells["n_failed"]).any():
        raise InputError("no replication of these cells is stored yet")
    partial = temporary_name(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        rows = _WRITERS[ends[0]](long_frames(cells, draws), partial)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}; choose another with -o"
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
    return rows
