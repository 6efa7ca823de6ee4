"""The folder `out`: its manifest, its units and the claim of the run that is filling it."""

import fcntl
import os
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsim.core.exceptions import InputError, RunError
from mcsim.core.paths import with_home
from mcsim.core.trouble import NO_MEMORY, MachineTrouble
from mcsim.store.exhibit_files import remove_made
from mcsim.store.files import PARTIAL, write_atomically
from mcsim.store.manifest import (
    MANIFEST,
    Manifest,
    read_manifest,
    write_epoch,
    write_manifest,
)
from mcsim.store.steps import Steps
from mcsim.store.units import list_units
from mcsim.study.edits import edits
from mcsim.study.extent import Conflict, join, keep_stored_shocks
from mcsim.study.model import Study
from mcsim.study.versions import pins_of

#: The store of the null cells that `compare` runs beside a study, inside that study's.
HARD_NULLS = "hard_nulls"
#: Notes on calls that hang. A trial can leave one before there is a store.
STALLS = "stalls"
_VIEWS = ("table.md", "figure.png", "report.html")
_ABANDONED_AFTER = 600  # Seconds; no file takes that long to write.


class Busy(InputError):
    """Another run holds the store."""


class Store:
    """With `as_of`, it is read as it was when that study was its extent."""

    def __init__(self, path: str | os.PathLike[str], as_of: Study | None = None) -> None:
        self.path = with_home(path).absolute()
        if self.path.name == "surface.zarr" and (self.path.parent / "mcsim.lock").exists():
            self.path = self.path.parent
        self.units = self.path / "units"
        self.surface = self.path / "surface.zarr"
        self.exhibits = self.path / "exhibits"
        self._as_of = as_of
        self._lock = self.path / "mcsim.lock"

    def unit_files(self) -> list[Path]:
        return list_units(self.units)

    @property
    def has_only_surface(self) -> bool:
        """Whether it is a copy without `units/`, which can still be tabled and plotted."""
        return self.surface.exists() and not self.units.is_dir()

    def require_units(self, purpose: str) -> None:
        if self.has_only_surface:
            raise InputError(f"{purpose} needs the draws, and {self.units} is missing")

    @property
    def hard_nulls(self) -> "Store":
        return Store(self.path / HARD_NULLS)

    def write_unit(self, name: str, content: bytes) -> None:
        write_atomically(self.units / name, content)

    def manifest_if_any(self) -> Manifest | None:
        manifest = read_manifest(self.path)
        if manifest and self._as_of:
            return replace(manifest, extent=self._as_of, as_written="an earlier version")
        return manifest

    def manifest(self) -> Manifest:
        if manifest := self.manifest_if_any():
            return manifest
        if self._lock.exists():
            raise InputError(
                f"{self.path / MANIFEST} is damaged or missing; rerun the study to mend it"
            )
        problem = "holds no mcsim results" if self.path.exists() else "does not exist"
        raise InputError(f"{self.path} {problem}; give the `out` of a run")

    def check_usable(self) -> None:
        try:
            self._check_place()
        except OSError as error:
            raise InputError(f"out: cannot use {self.path}: {error.strerror}") from None

    def admit(self, study: Study) -> Manifest:
        """Return the manifest that running `study` here would leave. Nothing is written.

        Its code must have this store's streams and versions; see `mcsim.store.lineage`.
        """
        self.check_usable()
        # Units are filed by content, so even without a manifest they cannot be mixed up.
        stored = self.manifest_if_any()
        extent, streams = study, {}
        if stored:
            study = keep_stored_shocks(stored.extent, study)
            try:
                extent = join(stored.extent, study)
            except Conflict as conflict:
                raise InputError(f"cannot add this study to {self.path}: {conflict}") from None
            streams = {pin.slot: pin.stream for pin in pins_of(stored.extent)} | stored.streams
        return Manifest(
            extent,
            study,
            streams=streams | {pin.slot: pin.stream for pin in pins_of(study)},
            out=str(self.path),
            earlier_libraries=stored.earlier_libraries if stored else {},
        )

    def holds_more_than(self, study: Study) -> bool:
        """Whether it has other cells than this study, or another study altogether."""
        if not (stored := self.manifest_if_any()):
            return False
        try:
            join(stored.extent, keep_stored_shocks(stored.extent, study))
        except Conflict:
            return True
        asked = {axis.key: axis.rows for axis in study.axes}
        return any(
            row not in asked.get(axis.key, []) for axis in stored.extent.axes for row in axis.rows
        )

    def _awaits_its_first_study(self) -> bool:
        return (steps := Steps.read(self.path)) is not None and steps.command != "reproduce"

    def _check_place(self) -> None:
        nearest = next(path for path in (self.path, *self.path.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"out: {nearest} is not a folder; choose another out=")
        is_ours = self._lock.exists() or self.manifest_if_any() or self._awaits_its_first_study()
        contents = self.path.iterdir() if nearest == self.path and not is_ours else ()
        if any(path.name != STALLS for path in contents):
            raise InputError(
                f"out: {self.path} holds something else, which mcsim will not overwrite; "
                "choose a new or empty folder"
            )
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"out: {nearest} is not writable; choose another out=")

    def record(
        self,
        study: Study,
        max_core_hours: float | None = None,
        exhibits: dict[str, Any] | None = None,
    ) -> Manifest:
        """Make `study` the store's request. The caller holds the claim."""
        manifest = replace(
            self.admit(study), max_core_hours=max_core_hours, exhibits=exhibits or {}
        )
        stored = self.manifest_if_any()
        self.units.mkdir(exist_ok=True)
        if stored and edits(stored.extent, manifest.extent):
            write_epoch(self.path, stored.extent, time.time())
            self.remove_views()
        if manifest != stored:
            write_manifest(self.path, manifest)
        return manifest

    def remove_views(self) -> None:
        """Remove the tables, figures and page that show what is no longer the store's content."""
        remove_made(self.exhibits)
        for name in _VIEWS:
            (self.path / name).unlink(missing_ok=True)

    @property
    def claimed_at(self) -> float:
        return self._lock.stat().st_mtime if self._lock.exists() else 0.0

    def holder(self) -> str | None:
        """Describe the run that holds the claim, if one does."""
        with suppress(OSError), self._lock.open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return file.read().strip() or "another run"
        return None

    @contextmanager
    def claim(self, patience: float = 0.5) -> Iterator[None]:
        """Keep other runs out. The kernel drops the lock when its holder dies, however it dies.

        The lock only saves duplicate work: results stay right without it, so a file system that
        has no locks is no obstacle.
        """
        self.path.mkdir(parents=True, exist_ok=True)
        deadline = time.monotonic() + patience
        with self._lock.open("a+") as file:
            while True:
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    if time.monotonic() > deadline:
                        raise Busy(
                            f"{self.path} is in use by {self.holder() or 'another run'}; wait for "
                            "it, or choose another out="
                        ) from None
                    time.sleep(0.1)
                    continue
                except OSError:  # File systems have many numbers for having no locks.
                    pass
                break
            file.truncate(0)
            with suppress(OSError):  # On a full disk, a finished study must still open.
                os.write(
                    file.fileno(), f"process {os.getpid()} on {socket.gethostname()}\n".encode()
                )
            self._sweep_up()
            try:
                yield
            finally:
                with suppress(OSError):  # A forked child may still have the file open.
                    fcntl.flock(file, fcntl.LOCK_UN)

    def _sweep_up(self) -> None:
        """Remove what killed runs left half-written."""
        for path in (*self.path.glob(f".*{PARTIAL}"), *self.units.glob(f".*{PARTIAL}")):
            with suppress(FileNotFoundError):
                # Where locks are local to a node, a newer one may be a live run's.
                if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                    shutil.rmtree(path) if path.is_dir() else path.unlink()


@contextmanager
def reporting_disk_errors(store: Store) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, MemoryError, MachineTrouble) as error:
        cause = NO_MEMORY if isinstance(error, MemoryError) else getattr(error, "strerror", None)
        raise RunError(
            f"cannot go on with {store.path}: {cause or error}. Finished work is kept, and the "
            "same command resumes."
        ) from error
