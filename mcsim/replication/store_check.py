"""Holds a store's draws, surface and exhibits against its code, which it runs."""

import platform
import shutil
import tempfile
import warnings
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import cloudpickle
import numpy as np
import xarray as xr

from mcsim.analysis.summary.totals import add_up
from mcsim.analysis.surface import build_surface
from mcsim.api.exhibits import drawn_with, make_exhibits
from mcsim.config.clusters import Serial
from mcsim.config.request import Request
from mcsim.core.exceptions import InputError
from mcsim.execution.consistency import find_difference
from mcsim.execution.installation import computing_libraries, is_numerical, system
from mcsim.plugins.code import packing
from mcsim.plugins.code.on_disk import is_edited
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.replication.hard_nulls import hard_nulls_of, same_code
from mcsim.replication.recomputing import MethodCheck, recompute
from mcsim.replication.references import moved_target, references_of
from mcsim.report.overview import overview_table
from mcsim.store.code_copies import CodeCopies
from mcsim.store.exhibit_files import read_index
from mcsim.store.file_log import content_digest, relocated
from mcsim.store.folder import HARD_NULLS, Store
from mcsim.store.lineage import files_behind, versions_of
from mcsim.store.manifest import MANIFEST
from mcsim.store.surfaces import read_surface, units_behind_surface, write_surface
from mcsim.store.units import headers_in
from mcsim.study.versions import pins_of

_MOST_RECOUNTED = 500e6  # Bytes.
_FIGURES = (".pdf", ".png", ".svg")


@dataclass
class Verification:
    """`faults` are what differs or could not be checked. `remarks` are no reason to fail."""

    seed: int
    methods: list[MethodCheck] = field(default_factory=list)
    agreements: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def _first_difference(surface: xr.Dataset, other: xr.Dataset) -> str | None:
    for name in (name for name in surface.data_vars if name in other):
        ours, theirs = (np.asarray(each[name], float) for each in (surface, other))
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, equal_nan=True):
            return str(name)
    return None


class _StoreCheck:
    def __init__(self, store: Store, found: Verification) -> None:
        self._store, self._found, self._manifest = store, found, store.manifest()
        self._study, self._units = self._manifest.extent, store.unit_files()
        self._locate = partial(relocated, old_out=self._manifest.out, out=store.path)
        self._request = Request(self._study, CodeRegistry([Path.cwd()]), Serial(), store.path)
        store.require_units("verifying it")

    def _short(self, path: str) -> str:
        return (
            str(Path(path).relative_to(Path.cwd()))
            if Path(path).is_relative_to(Path.cwd())
            else path
        )

    def check_sources(self) -> None:
        """These are held against what the draws recorded, and not against a list of checksums."""
        files = files_behind(self._units, self._study.ignored_files)
        targets = {code.source: code.target for code in references_of(self._study)}
        for pin in pins_of(self._study):
            if is_edited(pin, targets.get(pin.source, ""), self._locate):
                self._found.faults.append(f"Edited code: {pin.title} is not what made the draws.")
            for path, digests in (i for v in versions_of(pin) for i in files.data_of(v).items()):
                if (now := content_digest(path)) is None:
                    self._found.faults.append(f"Missing data: {self._short(path)}.")
                elif {now} != digests:
                    text = f"Edited data: {self._short(path)} is not what {pin.title} read."
                    self._found.faults.append(text)

    def load_code(self) -> bool:
        registry, copies = self._request.registry, CodeCopies(self._store.path)
        try:
            for code in references_of(self._study):
                if not code.target.startswith(packing.LIVE):
                    target = moved_target(code.target, self._locate)
                elif copy := copies.read(code.source):
                    target = cloudpickle.loads(copies.content(copy.pickled))
                else:
                    raise InputError(f"the store has no copy of {code.name}; run its study again")
                registry.code[code.source] = registry.add(target)[0]
        except (InputError, ImportError, AttributeError) as error:
            self._found.faults.append(f"Draws not checked: {error}.")
            return False
        return True

    def check_libraries(self) -> None:
        then: dict[str, set[str]] = defaultdict(set)
        for _, header in headers_in(self._units):
            for name, release in (*header.libraries.items(), ("the system", header.system)):
                then[name].update([release] if release else [])
        now = computing_libraries(self._request.registry)
        now |= {"python": platform.python_version(), "the system": system()}
        for name, release in now.items():
            if is_numerical(name) and then[name] and release not in then[name]:
                kind = "machine" if name == "the system" else "library version"
                self._found.remarks.append(
                    f"Another {kind}: {name} is {release} here, and the draws are from "
                    f"{' and '.join(sorted(then[name]))}."
                )

    def _recompute(self, seconds: float) -> list[MethodCheck]:
        seed, registry = self._found.seed, self._request.registry
        if not (hard := hard_nulls_of(self._store)):
            return recompute(self._request, seed, seconds)
        study = hard.manifest().extent
        for theirs, ours in same_code(study, self._study).items():
            if ours in registry.code:
                registry.code[theirs] = registry.code[ours]
        checks = recompute(self._request, seed, seconds / 2)
        in_hard = recompute(Request(study, registry, Serial(), hard.path), seed, seconds / 2)
        return checks + [replace(c, test=f"{c.test} in the hard null cells") for c in in_hard]

    def check_draws(self, seconds: float) -> None:
        found = self._found
        if self._study.keep == "draws":
            found.methods = self._recompute(seconds)
            for check in found.methods:
                if check.different:
                    found.faults.append(
                        f"Different draws of {check.test}: {check.first_difference}."
                    )
                elif not check.compared:
                    found.faults.append(f"Draws not checked: {check.test} has none to compare.")
            return
        if difference := find_difference(self._request, self._units, True, extending=True):
            found.faults.append(f"Different draws: {difference}.")
        found.remarks.append(
            "The study kept counts and no draws (keep=summary). Only the first few replications of "
            "some units were recomputed, so wrong counts would not have been caught."
        )

    def _to_recount(self) -> set[Path]:
        order = np.random.default_rng(self._found.seed).permutation(len(self._units))
        sizes = np.cumsum([self._units[i].stat().st_size for i in order])
        chosen = {self._units[i] for i in order[: max(int((sizes <= _MOST_RECOUNTED).sum()), 1)]}
        if len(chosen) < len(self._units):
            self._found.remarks.append(
                f"The draws of {len(chosen):,} random units of {len(self._units):,} were counted "
                "again. For the others, the counts that are stored beside the draws were taken."
            )
        return chosen

    def rebuild(self, scratch: Path, has_code: bool) -> Store | None:
        """Return a store with the same units, and a surface that is made from their draws."""
        store, faults, copy = self._store, self._found.faults, Store(scratch)
        totals = add_up(self._request.grid, self._units, False, distrusted=self._to_recount())
        lost = {*units_behind_surface(store)} - {path.name for path in self._units}
        faults += [f"Damaged draws: units/{path.name}." for path in totals.damaged]
        faults += [f"Missing draws: units/{name}." for name in sorted(lost)]
        if totals.damaged:
            return None
        shutil.copy(store.path / MANIFEST, scratch)
        for name in (store.units.name, HARD_NULLS):
            (scratch / name).symlink_to(store.path / name)
        functions = self._request.measure_functions() if has_code else None
        surface = build_surface(copy, totals, functions=functions)
        write_surface(copy, surface, [path.name for path in self._units])
        if (stored := read_surface(store)) and (other := _first_difference(surface, stored)):
            faults.append(f"The stored surface's {other} is not what the draws give.")
        return copy

    def check_exhibits(self, rebuilt: Store, has_overview: bool) -> None:
        found, folder, made = self._found, self._store.exhibits, make_exhibits(rebuilt)
        found.faults += made.problems
        files = {folder / name: content for name, content in made.files.items()}
        if has_overview and (table := overview_table(rebuilt)):
            files[self._store.path / "table.md"] = table
        then = read_index(folder).get("drawn_with", drawn_with())
        same, unjudged = 0, []
        for path, content in files.items():
            name = path.relative_to(self._store.path)
            if not path.is_file():
                found.faults.append(f"Missing exhibit: {name}.")
            elif path.read_bytes() == content:
                same += 1
            elif path.suffix in _FIGURES and then != drawn_with():
                unjudged.append(str(name))
            else:
                found.faults.append(f"Edited exhibit: {name} is not what the draws give.")
        if same:
            found.agreements.append(
                f"Files of tables and figures with the very bytes that the draws give: {same} of "
                f"{len(files)}."
            )
        if unjudged:
            found.remarks.append(
                f"These figures come out with other bytes here: {', '.join(unjudged)}. They were "
                f"drawn with {then}, and here with {drawn_with()}. Compare them by eye with those "
                "from `mcsim exhibits`."
            )


def check_store(store: Store, found: Verification, seconds: float, is_packed: bool) -> None:
    check = _StoreCheck(store, found)
    try:
        check.check_sources()
        has_code = check.load_code()
        check.check_libraries()
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="mcsim.store.damage")  # It is a fault here.
            if rebuilt := check.rebuild(Path(scratch), has_code):
                if has_code:
                    check.check_draws(seconds)
                check.check_exhibits(rebuilt, is_packed)
    except InputError as error:
        found.faults.append(f"The check could not finish: {error}")
    finally:
        packing.release()
