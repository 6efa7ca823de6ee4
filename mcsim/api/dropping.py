"""Removing methods, cells or old versions from a store."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mcsim.analysis.coordinates import Layout, places_of, rows_of
from mcsim.analysis.summary.totals import add_up
from mcsim.analysis.surface import build_surface, renew_surface
from mcsim.backends.slurm.folder import JobFolder
from mcsim.core.arrays import Array
from mcsim.core.exceptions import InputError
from mcsim.report.selection import is_kept, select
from mcsim.store.cutting import remove_cells
from mcsim.store.damage import check_records
from mcsim.store.folder import Store, reporting_disk_errors
from mcsim.store.manifest import read_history, write_manifest
from mcsim.store.surfaces import remove_surface
from mcsim.store.units import Damaged, Header, headers_in
from mcsim.study.grid import NONE, Grid
from mcsim.study.model import Axis, Study
from mcsim.study.revising import without_tests
from mcsim.study.values import exactly

#: The keys of some scenarios, by the key of each variant.
Cells = dict[int, Array]
_NO_CELLS = np.zeros(0, np.uint64)


class _Selection:
    """The cells of one extent that some conditions choose, as `mcsim table` reads them."""

    def __init__(self, store: Store, study: Study, conditions: Sequence[str]) -> None:
        self.study, self._grid = study, Grid(replace(study, measures=[]))
        # With no units, each method has one entry, whatever results it gives.
        self._whole = build_surface(store, add_up(self._grid, [])).isel(alpha=[0])
        self._chosen = select(self._whole, conditions)

    def _cells(self, marks: Array) -> Cells:
        grid, layout = self._grid, Layout(self._grid)
        rows = rows_of(grid, [set() for _ in grid.variants])
        variants = layout.spread(rows, lambda _, variant: variant, 1, NONE)[marks]
        scenarios = layout.spread(rows, lambda *_: np.arange(grid.size), 1, NONE)[marks]
        return {
            grid.variant_keys[variant]: np.unique(grid.keys[scenarios[variants == variant]])
            for variant in set(variants.tolist()) - {NONE}
        }

    def _marks(self) -> Array:
        marks = xr.zeros_like(self._whole["n_ok"], bool)
        labels = {name: self._chosen[name].values for name in marks.dims}
        inside = is_kept(self._chosen).broadcast_like(self._chosen["n_ok"]).transpose(*marks.dims)
        marks.values[np.ix_(*places_of(marks, labels).values())] = inside.values
        return marks.values

    def inside(self) -> Cells:
        return self._cells(self._marks())

    def outside(self) -> Cells:
        return self._cells(~self._marks())

    def whole_slices(self) -> tuple[str, list[int]] | None:
        """Return the one dimension that it narrows and its places there, if that is all it does."""
        whole, chosen = self._whole, self._chosen
        narrowed = [str(d) for d in whole["n_ok"].dims if chosen.sizes[d] < whole.sizes[d]]
        if len(narrowed) != 1:
            return None
        places = places_of(whole, {narrowed[0]: chosen[narrowed[0]].values})
        if not (is_kept(whole.isel(places)) == is_kept(chosen)).all():
            return None
        return narrowed[0], places[narrowed[0]].tolist()

    def removed_from(self, study: Study) -> Study | None:
        """Return a study without these methods or values, or None if nothing would be left."""
        if (found := self.whole_slices()) is None:
            return study
        dimension, places = found
        if dimension == "test":
            names = [self.study.tests[place].name for place in places]
            return without_tests(study, names) if {t.name for t in study.tests} - {*names} else None
        axis = self.study.axes[self.study.dimensions().index(dimension)]
        gone = [exactly(axis.rows[place]) for place in places]
        own = next((each for each in study.axes if each.keys == axis.keys), None)
        if own is None or not (rows := [row for row in own.rows if exactly(row) not in gone]):
            return None
        axes = [Axis(own.keys, rows) if each is own else each for each in study.axes]
        return replace(study, axes=axes)


def _joined(many: list[Cells]) -> Cells:
    parts = defaultdict(list)
    for cells in many:
        for variant, scenarios in cells.items():
            parts[variant].append(scenarios)
    return {variant: np.unique(np.concatenate(own)) for variant, own in parts.items()}


@dataclass(frozen=True)
class Removal:
    """The results in `chosen`, or else all, apart from those in `spared`."""

    store: Store
    chosen: Cells | None
    spared: Cells
    current: Cells
    selection: _Selection | None
    labels: dict[int, str]

    def _is_removed(self, header: Header, variant: int) -> Array:
        removed = ~np.isin(header.scenarios, self.spared.get(variant, _NO_CELLS))
        if self.chosen is not None:
            removed &= np.isin(header.scenarios, self.chosen.get(variant, _NO_CELLS))
        return removed

    def counts(self) -> Counter[tuple[str, bool]]:
        """Count the results that would go, by method and by whether they are current."""
        counts = Counter[tuple[str, bool]]()
        for _, header in headers_in(self.store.unit_files()):
            for variant in header.variants:
                removed = self._is_removed(header, variant)
                is_current = np.isin(header.scenarios, self.current.get(variant, _NO_CELLS))
                for now in (True, False):
                    cells = int(np.count_nonzero(removed & (is_current == now)))
                    label = self.labels.get(variant, "(no longer in the study)")
                    counts[label, now] += cells * (header.stop - header.start)
        return +counts

    def carry_out(self) -> None:
        """The manifest changes last, so that the same command finishes one that was killed."""
        store = self.store
        with reporting_disk_errors(store), store.claim():
            store.remove_views()
            remove_surface(store)
            for path in store.unit_files():
                with suppress(Damaged):  # The next run finds it, and removes it.
                    remove_cells(path, self._is_removed)
            manifest = store.manifest()
            if self.selection and (extent := self.selection.removed_from(manifest.extent)):
                request = self.selection.removed_from(manifest.request) or extent
                write_manifest(store.path, replace(manifest, extent=extent, request=request))
            renew_surface(store)


def _removal(store: Store, conditions: Sequence[str], only_old: bool) -> Removal:
    extent, earlier = store.manifest().extent, [e.extent for e in read_history(store.path)]
    check_records(store, "dropping results")
    selection, selections = _Selection(store, extent, conditions), []
    for study in earlier if conditions else ():
        with suppress(InputError):  # That version had none of these cells.
            selections.append(_Selection(store, study, conditions))
    current = _joined([selection.inside(), selection.outside()])
    labels = {
        grid.variant_keys[variant]: test.name
        for grid in map(Grid, [*reversed(earlier), extent])
        for number, test in enumerate(grid.study.tests)
        for variant in grid.variants_of(number)
    }
    chosen = _joined([each.inside() for each in (selection, *selections)]) if conditions else None
    if only_old:
        return Removal(store, chosen, current, current, None, labels)
    return Removal(store, chosen, selection.outside(), current, selection, labels)


def plan_drop(store: Store, conditions: Sequence[str], only_old: bool) -> list[Removal]:
    """Return what would go from a store, and from its hard null cells. Nothing is written."""
    if not conditions and not only_old:
        raise InputError("say what to drop: methods or cells, as in test=mine or n=50; or --old")
    JobFolder(store.path).check_idle()
    removals = [_removal(store, conditions, only_old)]
    is_by_method = all(each.startswith(("test=", "tests=")) for each in conditions)
    if is_by_method and store.hard_nulls.unit_files():
        check_records(store.hard_nulls, "dropping results")
        with suppress(InputError):  # They lack that method.
            removals.insert(0, _removal(store.hard_nulls, conditions, only_old))
    return removals
