"""The folder `out`: its manifest, its units and the claim of the run that is filling it."""

import errno
import fcntl
import json
import os
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcsim.core.exceptions import InputError, RunError
from mcsim.core.trouble import NO_MEMORY, MachineTrouble
from mcsim.store.files import PARTIAL, write_atomically
from mcsim.store.steps import Steps
from mcsim.store.units import list_units
from mcsim.study.extent import Conflict, adopt_shocks, join
from mcsim.study.model import SAMPLING_GROUPS, Study

FORMAT_VERSION = 2
_ABANDONED_AFTER = 600  # Seconds; no file takes that long to write.


class Busy(InputError):
    """Another run holds the store."""


@dataclass(frozen=True)
class Manifest:
    """`extent` contains every study ever run here, and `request` is the latest.

    `as_written` is the extent in the words of its own format, which the surface's stamp covers.
    """

    extent: Study
    request: Study
    version: int = FORMAT_VERSION
    as_written: str = field(default="", compare=False)


def _format1_text(extent: dict[str, Any]) -> str:
    """That format stamped the repr of its dataclasses."""

    def text(kind: str, values: dict[str, Any]) -> str:
        return f"{kind}({', '.join(f'{name}={shown(name, v)}' for name, v in values.items())})"

    def shown(name: str, value: Any) -> str:
        if name not in (*SAMPLING_GROUPS, "tests", "axes"):
            return repr(value)
        return f"[{', '.join(text('Axis' if name == 'axes' else 'Part', each) for each in value)}]"

    return text("Study", extent)


class Store:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        if self.path.name == "surface.zarr" and (self.path.parent / "mcsim.lock").exists():
            self.path = self.path.parent
        self.units = self.path / "units"
        self.surface = self.path / "surface.zarr"
        self._manifest = self.path / "manifest.json"
        self._lock = self.path / "mcsim.lock"

    def unit_files(self) -> list[Path]:
        return list_units(self.units)

    def write_unit(self, name: str, content: bytes) -> None:
        write_atomically(self.units / name, content)

    def _read_manifest(self) -> Manifest | None:
        try:
            data = json.loads(self._manifest.read_bytes())
            if (version := data["mcsim_format"]) > FORMAT_VERSION:
                raise InputError(f"{self.path} has format {version}; upgrade mcsim to read it")
            extent, request = (Study.from_data(data[key]) for key in ("extent", "request"))
            as_written = _format1_text if version == 1 else json.dumps
            return Manifest(extent, request, version, as_written(data["extent"]))
        except InputError:
            raise
        except PermissionError:
            raise InputError(f"cannot read {self._manifest}: permission denied") from None
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            return None

    def manifest(self) -> Manifest:
        if manifest := self._read_manifest():
            return manifest
        if self._lock.exists():
            raise InputError(f"{self._manifest} is damaged or missing; rerun the study to mend it")
        problem = "holds no mcsim results" if self.path.exists() else "does not exist"
        raise InputError(f"{self.path} {problem}; give the `out` of a run")

    def admit(self, study: Study) -> Manifest:
        """Return the manifest that running `study` here would leave. Nothing is written."""
        try:
            self._check_place()
        except OSError as error:
            raise InputError(f"out: cannot use {self.path}: {error.strerror}") from None
        # Units are filed by content, so even without a manifest they cannot be mixed up.
        stored = self._read_manifest()
        if stored is None:
            return Manifest(study, study)
        try:
            study = adopt_shocks(stored.extent, study)
            return Manifest(join(stored.extent, study), study)
        except Conflict as conflict:
            raise InputError(f"cannot add this study to {self.path}: {conflict}") from None

    def conflicts_with(self, study: Study) -> bool:
        try:
            if stored := self._read_manifest():
                join(stored.extent, adopt_shocks(stored.extent, study))
        except Conflict:
            return True
        return False

    def _awaits_its_first_study(self) -> bool:
        return (steps := Steps.read(self.path)) is not None and steps.command != "reproduce"

    def _check_place(self) -> None:
        nearest = next(path for path in (self.path, *self.path.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"out: {nearest} is not a folder; choose another out=")
        is_ours = self._lock.exists() or self._read_manifest() or self._awaits_its_first_study()
        if nearest == self.path and not is_ours and any(self.path.iterdir()):
            raise InputError(
                f"out: {self.path} holds something else, which mcsim will not overwrite; "
                "choose a new or empty folder"
            )
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"out: {nearest} is not writable; choose another out=")

    def record(self, study: Study) -> Manifest:
        """Make `study` the store's request. The caller holds the claim."""
        manifest = self.admit(study)
        self.units.mkdir(exist_ok=True)
        if manifest != self._read_manifest():
            data = {"extent": manifest.extent.to_data(), "request": manifest.request.to_data()}
            text = json.dumps({"mcsim_format": FORMAT_VERSION} | data, indent=1)
            write_atomically(self._manifest, text.encode())
        return manifest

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
                except OSError as error:
                    if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                        raise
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
