"""The versions of each DGP, input and method that a store holds results of."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from mcsim.core.paths import CODE_SUFFIXES
from mcsim.store.damage import check_records
from mcsim.store.file_log import relocated
from mcsim.store.folder import Store
from mcsim.store.lineage import files_behind, versions_of
from mcsim.store.manifest import read_history
from mcsim.store.units import headers_in
from mcsim.study.component import Component
from mcsim.study.edits import Edit, edits, prefix_of
from mcsim.study.grid import Grid
from mcsim.study.model import SAMPLING_GROUPS, Study
from mcsim.study.values import show
from mcsim.study.versions import pins_of


@dataclass
class Version:
    """One version of the component `name` of a `group`.

    `extent` is the last that had it. `keys` are those of its variants, or of its scenarios. `first`
    and `last` are the times of its results, and `changes` say how it differs from the one before.
    """

    group: str
    name: str
    extent: Study
    keys: set[int] = field(default_factory=set)
    is_current: bool = False
    results: int = 0
    first: float = np.inf
    last: float = -np.inf
    number: int = 0
    files: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)

    @property
    def component(self) -> Component:
        return next(each for each in self.extent.group(self.group) if each.name == self.name)

    @property
    def options(self) -> dict[str, str]:
        """Those that are fixed or derived, as they would be typed."""
        prefix, study = prefix_of(self.group, self.component), self.extent
        fixed = {k: show(v) for k, v in study.fixed_options(prefix, self.component).items()}
        derived = (item for item in study.derive.items() if item[0].rpartition(".")[0] == prefix)
        return fixed | {key.rpartition(".")[2]: text for key, text in derived}

    def edits_to(self, study: Study) -> list[Edit]:
        found = edits(self.extent, study)
        return [edit for edit in found if (edit.group, edit.name) == (self.group, self.name)]


def _keys_by_component(grid: Grid) -> dict[tuple[str, str], set[int]]:
    keys: dict[tuple[str, str], set[int]] = defaultdict(set)
    for index in grid.distinct.tolist():
        scenario = grid.scenario(index)
        for group, component in {"dgp": scenario.dgp, **scenario.inputs}.items():
            if component:
                keys[group, component.name].add(int(grid.keys[index]))
    for number, test in enumerate(grid.study.tests):
        keys["tests", test.name] = {grid.variant_keys[v] for v in grid.variants_of(number)}
    return keys


def _versions(extents: list[Study]) -> list[Version]:
    """`extents` are in the order of time, and end with the current one."""
    by_component: dict[tuple[str, str], list[Version]] = defaultdict(list)
    for extent in extents:
        for place, keys in _keys_by_component(Grid(extent)).items():
            known = by_component[place]
            alike = (each for each in reversed(known) if each.keys & keys)
            version = next((each for each in alike if not each.edits_to(extent)), None)
            if version is None and known and not known[-1].edits_to(extent):
                version = known[-1]
            if version is None:
                known.append(version := Version(*place, extent))
            version.extent, version.is_current = extent, extent is extents[-1]
            version.keys |= keys
    return [version for own in by_component.values() for version in own]


def _count(store: Store, versions: list[Version]) -> None:
    of_samples = [(v, np.array(sorted(v.keys), np.uint64)) for v in versions if v.group != "tests"]
    of_variant: dict[int, list[Version]] = defaultdict(list)
    for version in (each for each in versions if each.group == "tests"):
        for key in version.keys:
            of_variant[key].append(version)
    for path, header in headers_in(store.unit_files()):
        cells = [(v, len(header.scenarios)) for key in header.variants for v in of_variant[key]]
        for version, keys in of_samples:
            cells.append((version, np.isin(header.scenarios, keys).sum() * len(header.variants)))
        time = header.written or path.stat().st_mtime
        for version, count in (each for each in cells if each[1]):
            version.results += int(count) * (header.stop - header.start)
            version.first, version.last = min(version.first, time), max(version.last, time)


def _add_files(store: Store, versions: list[Version]) -> None:
    data, then = files_behind(store.unit_files(), ()), store.manifest().out
    for version in versions:
        component, slot = version.component, f"{version.group}:{version.name}"
        paths = [*component.origin.get("files", {}).values()]
        if not component.origin and ".py:" in component.target:
            paths = [component.target.rpartition(":")[0]]
        paths = [
            relocated(path, then, store.path) for path in paths if path.endswith(CODE_SUFFIXES)
        ]
        for pin in (each for each in pins_of(version.extent) if each.slot == slot):
            paths += [path for name in versions_of(pin) for path in data.data_of(name)]
        version.files = list(dict.fromkeys(paths))


def versions_in(store: Store) -> list[Version]:
    """Return each component's versions, the oldest first. Old ones with no results are left out."""
    extent = store.manifest().extent
    check_records(store, "the history")
    versions = _versions([*(e.extent for e in reversed(read_history(store.path))), extent])
    _count(store, versions)
    groups, names = [*SAMPLING_GROUPS, "tests"], [each.name for each in extent.components()]
    versions = sorted(
        (each for each in versions if each.is_current or each.results),
        key=lambda v: (groups.index(v.group), [*names, v.name].index(v.name), v.name, v.first),
    )
    _add_files(store, versions)
    for before, version in zip([None, *versions], versions, strict=False):
        if before and (before.group, before.name) == (version.group, version.name):
            version.number = before.number + 1
            version.changes = [edit.reason for edit in before.edits_to(version.extent)]
        else:
            version.number = 1
    return versions
