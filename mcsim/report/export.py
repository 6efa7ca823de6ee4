"""The draws as one long table: a row for each method, cell and replication."""

import gzip
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcsim.analysis.draws import Draws
from mcsim.analysis.labelled_draws import addresses, field_names
from mcsim.core.exceptions import InputError
from mcsim.report.formats import LineFeeds, csv_cell
from mcsim.report.naming import keys_along, worked_out
from mcsim.report.selection import swept, uncrossed
from mcsim.store.files import temporary_name
from mcsim.study.fields import column_name

_VALUES_AT_ONCE, _FEWEST_REPLICATIONS = 1_000_000, 1000


def long_frames(cells: xr.Dataset, draws: Draws) -> Iterator[pd.DataFrame]:
    """Yield the table in parts. A failed replication has a row of NaN; one never run has none."""
    cells = uncrossed(cells).isel(alpha=0)
    keys = keys_along(cells, *swept(cells)) + worked_out(cells)
    template = cells["n_ok"]
    labels = {
        key: cells[key].broadcast_like(template).transpose(*template.dims).values.ravel()
        for key in ("test", *keys)
    }
    names = field_names(draws)
    rows_at_once = max(_VALUES_AT_ONCE // (len(names) + len(labels)), 1)
    for row, variant, scenarios, places in addresses(cells, draws):
        width = min(
            len(places), max(rows_at_once // min(draws.replications, _FEWEST_REPLICATIONS), 1)
        )
        length = max(rows_at_once // width, 1)
        columns = [column_name(row.result, field) for field in names]
        for first in range(0, len(places), width):
            some = slice(first, first + width)
            for start in range(0, draws.replications, length):
                span = range(start, min(start + length, draws.replications))
                is_run = draws.is_run(scenarios[some], variant, span)
                cell, replication = np.nonzero(is_run)
                values = draws.read(scenarios[some], variant, span, columns).values()
                frame = {key: own[places[some]][cell] for key, own in labels.items()}
                frame["replication"] = start + replication
                frame |= {name: v[is_run] for name, v in zip(names.values(), values, strict=True)}
                yield pd.DataFrame(frame)


def _write_csv(frames: Iterable[pd.DataFrame], file: Any) -> int:
    rows = 0
    for number, frame in enumerate(frames):
        for name in frame.select_dtypes(exclude=["number", "bool"]):
            frame[name] = frame[name].map({text: csv_cell(text) for text in frame[name].unique()})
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
