"""Lets one store use another's units, which works because results are filed by content."""

import shutil
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mcsim.core.exceptions import InputError
from mcsim.store.coverage import Coverage
from mcsim.store.files import temporary_name
from mcsim.store.folder import Store
from mcsim.store.units import Damaged, in_precedence, read_header
from mcsim.study.grid import Grid
from mcsim.study.model import Study


class _Offer(NamedTuple):
    path: Path
    start: int
    stop: int
    levels: set[float] | None
    is_format1: bool


def _counted_levels(study: Study) -> set[float] | None:
    """Counts serve only the levels at which they were taken."""
    return set(study.alpha) if study.keep == "summary" else None


class UnitPool:
    """The units of several stores."""

    def __init__(self) -> None:
        self._by_scenario: dict[int, list[_Offer]] = defaultdict(list)

    def add(self, store: Store) -> None:
        study = store.manifest().extent
        for path in store.unit_files():
            header = read_header(path)
            offer = _Offer(
                path, header.start, header.stop, _counted_levels(study), header.is_format1
            )
            for key in header.scenarios.tolist():
                self._by_scenario[key].append(offer)

    def add_folders(self, folders: list[Path]) -> None:
        for folder in folders:
            with suppress(Damaged, OSError, InputError):
                self.add(Store(folder))

    def share_with(
        self, store: Store, study: Study, screen: Callable[[list[Path]], list[Path]] = list
    ) -> None:
        """Link the units that hold results which the store lacks, or else copy them.

        Only those are taken that a fresh run could have written, and that pass the `screen`.
        """
        grid, is_built_in = Grid(study), all(each.is_built_in for each in study.components())
        offers = (offer for key in set(grid.keys.tolist()) for offer in self._by_scenario[key])
        fitting = {
            offer.path
            for offer in offers
            if study.first_replication <= offer.start
            and offer.stop <= study.replications
            and offer.levels == _counted_levels(study)
            and (is_built_in or not offer.is_format1)
        }
        coverage = Coverage.of(grid, store.unit_files())
        if not coverage.missing(study.replications):
            return
        offered = {path.name: path for path in screen(sorted(fitting))}
        if useful := [
            path for path, *_ in coverage.scan([offered[n] for n in in_precedence(offered)])
        ]:
            with store.claim():
                store.record(study)
                for path in useful:
                    copy = temporary_name(store.units / path.name)
                    try:
                        copy.hardlink_to(path)
                    except OSError:
                        shutil.copyfile(path, copy)
                    copy.replace(store.units / path.name)
