"""Works out which parts of several stores' units make up one store, with no overlap."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mcsim.store.coverage import Coverage, Piece
from mcsim.store.cutting import Part, cut, rekeyed
from mcsim.store.damage import warn_of_lost_units
from mcsim.store.file_log import relocated
from mcsim.store.folder import Store
from mcsim.store.units import Damaged, Header, Unit, damage_in, read_header
from mcsim.study.grid import NONE, Grid
from mcsim.study.model import Study
from mcsim.study.uniting import Mismatch
from mcsim.study.versions import Pin, pins_of

_MOST_ORDERS = 24


@dataclass(frozen=True)
class Source:
    """A store, and its extent with the streams and versions that it has in the merged one."""

    store: Store
    renamed: Study

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.store.manifest().extent)

    @cached_property
    def _renamed_grid(self) -> Grid:
        return Grid(self.renamed)

    @cached_property
    def scenario_keys(self) -> dict[int, int]:
        return dict(zip(self.grid.keys.tolist(), self._renamed_grid.keys.tolist(), strict=True))

    @cached_property
    def variant_keys(self) -> dict[int, int]:
        old, new = self.grid, self._renamed_grid
        pairs = zip(old.variant_table.ravel(), new.variant_table.ravel(), strict=True)
        return {old.variant_keys[i]: new.variant_keys[j] for i, j in set(pairs) if i != NONE}

    @cached_property
    def pins(self) -> list[tuple[Pin, Pin]]:
        return list(zip(pins_of(self.grid.study), pins_of(self.renamed), strict=True))

    @cached_property
    def units(self) -> list[tuple[Path, range, list[Piece]]]:
        """Those with results of the current versions."""
        warn_of_lost_units(self.store)
        coverage = Coverage(self.grid)
        scanned = coverage.scan(self.store.unit_files())
        units = [(path, range(h.start, h.stop), pieces) for path, h, pieces in scanned]
        if coverage.damaged:
            raise damage_in(coverage.damaged[0])
        return units

    def places_in(self, merged: Grid, piece: Piece) -> tuple[np.ndarray, int]:
        """Return a piece's scenarios and variant by their numbers in the merged grid."""
        key = self.variant_keys[self.grid.variant_keys[piece.variant]]
        return merged.find(self._renamed_grid.keys[piece.scenarios]), merged.variant_numbers[key]

    def _code_of(self, header: Header) -> list[Pin]:
        """In earlier formats, the reader of a file was the version itself."""
        later = {old.filed_under: new for old, new in self.pins}
        listed = header.code or [replace(old, source=old.version) for old, _ in self.pins]
        return [
            replace(pin, stream=new.stream, version=new.version)
            for pin in listed
            if (new := later.get(pin.filed_under))
        ]

    def unit(self, path: Path, part: Part, out: Path) -> Unit:
        """Return part of a unit, as the merged store at `out` files it."""
        try:
            unit = cut(path, read_header(path), part)
        except (Damaged, FileNotFoundError):
            raise damage_in(path) from None
        header, then = unit.header, unit.header.files.get("out", "")
        files = header.files.get("files", {})
        files = {relocated(name, then, self.store.path): own for name, own in files.items()}
        header = replace(
            header,
            code=self._code_of(header),
            files={"out": str(out), "files": files} if files else {},
            libraries=header.libraries or self._earlier_libraries,
        )
        return rekeyed(replace(unit, header=header), self.scenario_keys, self.variant_keys)

    @cached_property
    def _earlier_libraries(self) -> dict[str, str]:
        return self.store.manifest().earlier_libraries


Offer = tuple[Source, Path, range, list[Piece]]
#: Where a new unit comes from.
Cutting = tuple[Source, Path, Part]


def _take(offers: list[Offer], coverage: Coverage) -> Iterator[Cutting]:
    can_cut = coverage.grid.study.keep == "draws"
    for source, path, whole, pieces in offers:
        places: dict[tuple[tuple[int, ...], range], list[int]] = defaultdict(list)
        variants = read_header(path).variants
        for piece in pieces:
            scenarios, variant = source.places_in(coverage.grid, piece)
            for cells, span in coverage.lacking(scenarios, variant, whole):
                if can_cut or span == whole:
                    coverage.add(scenarios[cells], variant, span)
                    place = variants.index(source.grid.variant_keys[piece.variant])
                    places[tuple(piece.rows[cells].tolist()), span].append(place)
        for (rows, span), own in places.items():
            yield source, path, Part(rows, tuple(own), span)


def _first_gap(offers: list[Offer], coverage: Coverage) -> range | None:
    for source, _, whole, pieces in offers:
        for piece in pieces:
            for _, span in coverage.lacking(*source.places_in(coverage.grid, piece), whole):
                return span
    return None


def plan_merge(sources: list[Source], grid: Grid, held: list[Path]) -> list[Cutting]:
    """Return what to add to the units that the merged store has `held` all along.

    Counts cannot be cut, so with keep=summary several orders of the stores are tried.
    """
    by_store = [[(source, *unit) for unit in source.units] for source in sources]
    longest_first = sorted(itertools.chain(*by_store), key=lambda o: (o[2].start, -o[2].stop))
    orders = ([*itertools.chain(*order)] for order in itertools.permutations(by_store))
    first = 0
    for offers in itertools.chain([longest_first], itertools.islice(orders, _MOST_ORDERS)):
        coverage = Coverage.of(grid, held)
        cuttings = list(_take(offers, coverage))
        if (gap := _first_gap(offers, coverage)) is None:
            return cuttings
        first = max(first, gap.start)
    raise Mismatch(
        f"with keep=summary they hold counts, which cannot be cut where they overlap in part. Run "
        f"replications {first:,} onwards in a new folder, with first_replication={first}, "
        "and merge that in place of the later store"
    )
