"""Merging stores."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.power.hard_nulls import current_part
from mcsim.analysis.surface import renew_surface
from mcsim.api.arguments import Source as Out
from mcsim.api.arguments import from_store, store_of
from mcsim.api.studies import PathLike
from mcsim.backends.slurm.folder import JobFolder
from mcsim.core.exceptions import InputError
from mcsim.execution.consistency import is_rounding
from mcsim.execution.progress import Progress
from mcsim.report.messages import hole_lines
from mcsim.store.code_copies import CodeCopies
from mcsim.store.cutting import write_unit
from mcsim.store.folder import Store, reporting_disk_errors
from mcsim.store.lineage import files_behind, versions_of
from mcsim.store.merging import Cutting, Source, plan_merge
from mcsim.study.grid import NONE, Grid
from mcsim.study.model import Study
from mcsim.study.uniting import Mismatch, in_terms_of, united

_CELLS_COMPARED, _REPLICATIONS_COMPARED = 8, 1000


@contextmanager
def _naming(*stores: Store) -> Iterator[None]:
    try:
        yield
    except Mismatch as mismatch:
        names = " and ".join(str(store.path) for store in stores)
        raise InputError(f"cannot merge {names}: {mismatch}.") from None


def _data_files(source: Source) -> dict[tuple[str, str], tuple[str, set[str]]]:
    """By version and file name, as the stores may come from different machines."""
    files = files_behind(source.store.unit_files(), source.renamed.ignored_files)
    found: dict[tuple[str, str], tuple[str, set[str]]] = {}
    for old, new in source.pins:
        for path, digests in (item for v in versions_of(old) for item in files.data_of(v).items()):
            found.setdefault((new.filed_under, Path(path).name), (new.title, set()))[1].update(
                digests
            )
    return found


def _check_data(first: Source, second: Source) -> None:
    ours, theirs = _data_files(first), _data_files(second)
    for key in sorted(ours.keys() & theirs.keys()):
        (title, digests), (_, others) = ours[key], theirs[key]
        if not (digests <= others or others <= digests):
            raise Mismatch(
                f"{title} read another {key[1]} in each. Run the study again in the store that is "
                "behind, with the present file"
            )


def _check_overlap(first: Source, second: Source) -> None:
    """Where both hold a replication, a change that no version covers shows as a difference."""
    if first.grid.study.keep != "draws":
        return
    ours, theirs = (Draws(each.store, each.grid) for each in (first, second))
    in_second = {new: old for old, new in second.scenario_keys.items()}
    keys = [in_second.get(first.scenario_keys[key], 0) for key in first.grid.keys.tolist()]
    there = second.grid.find(np.array(keys, np.uint64))[first.grid.distinct]
    here, there = first.grid.distinct[there != NONE], there[there != NONE]
    spread = np.unique(np.linspace(0, len(here) - 1, _CELLS_COMPARED).astype(int))[: len(here)]
    start = max(each.grid.study.first_replication for each in (first, second))
    span = range(start, min(ours.replications, theirs.replications))[:_REPLICATIONS_COMPARED]
    others = {new: second.grid.variant_numbers[old] for old, new in second.variant_keys.items()}
    for old, new in first.variant_keys.items() if len(here) and span else ():
        if new in others:
            variant = first.grid.variant_numbers[old]
            a, b = (
                ours.read(here[spread], variant, span),
                theirs.read(there[spread], others[new], span),
            )
            for name in sorted(a.keys() & b.keys()):
                if (~is_rounding(a[name], b[name]) & ~np.isnan(a[name] + b[name])).any():
                    raise Mismatch(
                        f"{first.grid.variants[variant].name} gave different numbers in the same "
                        "replication of each, so something that mcsim cannot see differs, such as "
                        "a library. Find it, and `mcsim drop` that method from the wrong store"
                    )


@dataclass(frozen=True)
class _Merger:
    """What is to be written into one store. Making it checks the sources, and writes nothing."""

    target: Store
    study: Study
    cuttings: list[Cutting]

    @classmethod
    def of(cls, stores: list[Store], target: Store, outer: Study | None = None) -> _Merger:
        """Hard null cells have the versions of the `outer` study."""
        for store in stores:
            store.require_units("a merge")
        extents = [store.manifest().extent for store in stores]
        study = in_terms_of(extents[0], outer) if outer else extents[0]
        sources = [Source(stores[0], study)]
        for store, extent in zip(stores[1:], extents[1:], strict=True):
            with _naming(stores[0], store):
                renamed = in_terms_of(in_terms_of(extent, outer) if outer else extent, study)
                study = united(study, renamed)
            sources.append(Source(store, renamed))
        for first, second in itertools.combinations(sources, 2):
            with _naming(first.store, second.store):
                _check_data(first, second)
                _check_overlap(first, second)
        others = [source for source in sources if source.store.path != target.path]
        with _naming(*stores):
            cuttings = plan_merge(others, Grid(study), target.unit_files())
        for source, path, part in cuttings:  # Reading a unit checks it.
            source.unit(path, part, target.path)
        target.admit(study)
        return cls(target, study, cuttings)

    def write(self) -> xr.Dataset:
        """As in a run, each unit appears whole, so a merge that is killed can be run again."""
        with reporting_disk_errors(self.target), self.target.claim():
            stores = dict.fromkeys(source.store.path for source, *_ in self.cuttings)
            exhibits: dict[str, Any] = {}
            for path in (*reversed(stores), self.target.path):
                manifest = Store(path).manifest_if_any()
                exhibits |= manifest.exhibits if manifest else {}
                CodeCopies(self.target.path).take_from(CodeCopies(path))
            self.target.record(self.study, exhibits=exhibits)
            self.target.remove_views()
            for source, path, part in self.cuttings:
                write_unit(source.unit(path, part, self.target.path), self.target.units)
            return renew_surface(self.target)


def _with_target(stores: list[Store], target: Store) -> list[Store]:
    """A store that is there already comes first, since its keys must stay."""
    stores = [target, *stores] if target.manifest_if_any() else stores
    by_place: dict[Path, Store] = {}
    for store in stores:
        by_place.setdefault(store.path.resolve(), store)
    return list(by_place.values())


def merge(stores: Sequence[Out], out: PathLike, quiet: bool = False) -> xr.Dataset:
    """Put the methods, cells and replications of several stores into one, and return its surface.

    A replication that several hold counts once. Only their current versions are taken.

    Parameters
    ----------
    stores : list of paths
        The `out` of each run. They are not changed.
    out : path
        A new folder, or a store, which then keeps what it has.
    quiet : bool
        Do not say which replications are missing.

    Returns
    -------
    Dataset
        The surface of the merged store, as from `run`.

    Raises
    ------
    InputError
        If the stores differ in their code, data or random numbers. Nothing is written then.

    Examples
    --------
    >>> import mcsim
    >>> keys = {"tests": ["t"], "quiet": True}
    >>> mine = mcsim.run("predictive", replications=100, out="a", **keys)
    >>> yours = mcsim.run("predictive", first_replication=100, replications=300, out="b", **keys)
    >>> merge(["a", "b"], out="both")["n_ok"].min().item()
    300
    """
    if not isinstance(stores, list | tuple) or not stores:
        raise InputError('give a list of the stores to merge, as in merge(["a", "b"], out="both")')
    target, given = Store(out), [store_of(each) for each in stores]
    target.check_usable()
    JobFolder(target.path).check_idle()
    main = _Merger.of(inputs := _with_target(given, target), target)
    # Hard null cells of an earlier version are left behind, as a verdict leaves them out.
    hard = [part for store in inputs if (part := current_part(store)[0])]
    nested = _Merger.of(hard, target.hard_nulls, main.study) if hard else None
    surface = main.write()
    if nested:
        nested.write()
    Progress(quiet).note(hole_lines(surface))
    return from_store(surface, target)
