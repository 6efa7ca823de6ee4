"""`mcsim replay`."""

import itertools
import math
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcsim.analysis.surface import components_of, current_surface
from mcsim.cli.output import write_output
from mcsim.core.exceptions import InputError
from mcsim.execution.consistency import is_rounding
from mcsim.execution.replay import Replay, Replayed
from mcsim.plugins.calling.batches import WHOLE, part, parts_of
from mcsim.plugins.calling.results.reading import is_frame
from mcsim.report.formats import to_csv
from mcsim.report.messages import ranked_messages
from mcsim.report.naming import keys_along, label
from mcsim.report.selection import select, swept
from mcsim.store.folder import Store
from mcsim.study.fields import by_result, result_label
from mcsim.study.grid import Grid


def _as_text(sample: Any) -> str:
    """CSV with a column for each part, or each column of one; anything else as it prints."""
    if is_frame(sample):
        frame = sample.reset_index() if any(sample.index.names) else sample
        return to_csv([*map(str, frame.columns)], frame.astype(object).to_numpy().tolist())
    names = parts_of(sample)
    if not names and not isinstance(sample, np.ndarray | list) and not hasattr(sample, "iloc"):
        return f"{sample!r}\n"
    columns: dict[str, list[Any]] = {}
    for name in names or [WHOLE]:
        try:
            values = np.atleast_1d(np.asarray(part(sample, name)))
        except ValueError:  # Its entries differ in shape.
            values = np.array([repr(entry) for entry in part(sample, name)])
        table = values.reshape(len(values), math.prod(values.shape[1:])).T.tolist()
        for j, column in enumerate(table, 1):
            heading = f"{name or 'data'}{j if len(table) > 1 else ''}"
            if heading in columns or (heading != name and heading in names):
                heading += "_"
            columns[heading] = column
    return to_csv(list(columns), itertools.zip_longest(*columns.values()))


def _agreement(then: float, now: float) -> str:
    if repr(then) == repr(now):
        return " (identical)"
    return " (equal but for rounding)" if is_rounding(now, then) else " (DIFFERENT)"


def _lines(name: str, result: Replayed) -> Iterator[str]:
    stored_by, computed_by = by_result(result.stored), by_result(result.computed)
    for own in stored_by | computed_by:
        stored, computed = stored_by.get(own, {}), computed_by.get(own, {})
        if stored and not computed and all(map(math.isnan, stored.values())):
            yield f"{result_label(name, own)}: no result, as stored"
            continue
        for field in stored | computed:
            then, now = (repr(v[field]) if field in v else "none" for v in (stored, computed))
            verdict = "" if "none" in (then, now) else _agreement(stored[field], computed[field])
            yield f"{result_label(name, own)}: {field} {now}, stored {then}{verdict}"
    yield from (f"{name}: {remark}" for remark in result.remarks)


def main(options: Namespace) -> None:
    store = Store(options.out)
    surface, grid = current_surface(store), Grid(store.manifest().extent)
    words, replication = options.words, options.replication
    if not words and replication is None and (messages := ranked_messages(surface)):
        words = [f"test={messages[0]['test']}", *messages[0]["cell"]]
        replication = messages[0]["replication"]
    replication = replication or 0
    most = max(grid.study.replications, int((surface["n_ok"] + surface["n_failed"]).max()))
    if not 0 <= replication < most:
        raise InputError(f"--replication must be between 0 and {most - 1}")
    chosen = select(surface, words)
    if open_dims := [name for name in swept(chosen) if chosen.sizes[name] > 1]:
        keys = keys_along(chosen, *open_dims)
        example = " ".join(f"{key}={label(chosen[key].values[0])}" for key in keys)
        raise InputError(f"choose one cell, by adding for instance: {example}")
    places = {
        axis.key: surface.get_index(name).get_loc(chosen[name].item())
        for axis, name in zip(grid.study.axes, swept(surface), strict=True)
    }
    scenario = int(np.ravel_multi_index([places[a.key] for a in grid.sample_axes], grid.shape))
    rerun = Replay(store, grid, scenario, replication, options.trust)

    print("replication", replication, *grid.describe(scenario))
    if rerun.sample is not None and options.data:
        write_output(options.data, _as_text(rerun.sample).encode())
    elif rerun.sample is not None:
        print(_as_text(rerun.sample))
    for remark in filter(None, [*rerun.remarks, rerun.fault]):
        print(remark)
    wanted = {components_of(surface)[name].name for name in chosen["test"].values.tolist()}
    for test, variants in zip(grid.study.tests, grid.variant_table, strict=True):
        if test.name in wanted:
            variant = variants[(*(places[a.key] for a in grid.test_axes), grid.links[scenario])]
            print(*_lines(test.name, rerun.run(int(variant))), sep="\n", flush=True)
