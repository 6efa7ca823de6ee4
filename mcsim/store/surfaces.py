"""`surface.zarr`, and the stamp that tells whether it still matches the units."""

import hashlib
import json
import shutil
import struct
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from mcsim.core.exceptions import InputError
from mcsim.store.checksums import checked_json, read_checked
from mcsim.store.files import temporary_name, write_atomically
from mcsim.store.folder import Store

_STAMP = "surface.sha256"
#: Zarr's index of a surface, and two keys that mcsim adds to it: the checksums of the other files,
#: and the names of the units. There they travel with any copy of the folder.
_INDEX, _CHECKSUMS, _UNITS = ".zmetadata", "crc32", "units"
#: A compressed chunk starts with its own length.
_BLOSC_HEADER = struct.Struct("<12xI")


def _stamp(store: Store, unit_names: list[str]) -> str:
    digest = hashlib.sha256(f"({unit_names}, {store.manifest().as_written})".encode())
    for path in sorted(store.surface.rglob("*")):
        if path.is_file():
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def surface_digest(surface: xr.Dataset) -> str:
    """Tell surfaces apart by their values, labels and attributes."""
    digest = hashlib.sha256(repr(surface.attrs).encode())
    for name, variable in surface.variables.items():
        values = variable.values
        digest.update(repr((name, variable.dims, values.shape, values.dtype)).encode())
        digest.update(
            repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
        )
    return digest.hexdigest()


def _stamp_lines(store: Store) -> list[str]:
    """Return the stamp, and the digest of the surface's content if that was kept."""
    with suppress(FileNotFoundError):
        return (store.path / _STAMP).read_text(errors="replace").split()
    return []


def _write_zarr(surface: xr.Dataset, folder: Path, unit_names: list[str]) -> None:
    """Zarr format 2 is used because plain xarray opens it without a warning.

    It is put together in memory, since on disk zarr looks up and rewrites each file many times.
    """
    from zarr.storage import MemoryStore

    files: dict[str, Any] = {}
    whole = {name: {"chunks": array.shape} for name, array in surface.items() if array.ndim}
    surface.to_zarr(MemoryStore(files), zarr_format=2, consolidated=True, encoding=whole)
    files = {name: content.to_bytes() for name, content in files.items()}
    index = json.loads(files.pop(_INDEX))
    index[_CHECKSUMS] = {name: zlib.crc32(files[name]) for name in sorted(files)}
    index[_UNITS] = unit_names
    for name, content in (files | {_INDEX: checked_json(index)}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def remove_surface(store: Store) -> None:
    """Whoever removes units on purpose does this first, so that they do not pass for lost."""
    with suppress(FileNotFoundError):
        shutil.rmtree(store.surface.rename(temporary_name(store.surface)), ignore_errors=True)


def write_surface(store: Store, surface: xr.Dataset, unit_names: list[str]) -> None:
    content = surface_digest(surface)
    if _stamp_lines(store) == [_stamp(store, unit_names), content]:
        return
    fresh = temporary_name(store.surface)
    try:
        _write_zarr(surface, fresh, unit_names)
        remove_surface(store)
        fresh.rename(store.surface)
    finally:
        shutil.rmtree(fresh, ignore_errors=True)
    write_atomically(store.path / _STAMP, f"{_stamp(store, unit_names)}\n{content}".encode())


def is_current(store: Store) -> bool:
    names = [path.name for path in store.unit_files()]
    with suppress(FileNotFoundError):
        return _stamp_lines(store)[:1] == [_stamp(store, names)]
    return False


def units_behind_surface(store: Store) -> list[str]:
    """Name the units that it was made from, if it can tell."""
    with suppress(FileNotFoundError, ValueError):
        return list(read_checked((store.surface / _INDEX).read_bytes()).get(_UNITS, ()))
    return []


def _is_cut_short(chunk: Path) -> bool:
    content = chunk.read_bytes()
    if len(content) < _BLOSC_HEADER.size:
        return True
    return bool(_BLOSC_HEADER.unpack_from(content)[0] != len(content))


def _damaged_files(folder: Path, index: dict[str, Any]) -> list[Path]:
    if _CHECKSUMS not in index:
        return [chunk for chunk in sorted(folder.glob("*/[0-9]*")) if _is_cut_short(chunk)]
    expected = {folder / name: checksum for name, checksum in index[_CHECKSUMS].items()}
    return [
        path
        for path, checksum in expected.items()
        if not path.is_file() or zlib.crc32(path.read_bytes()) != checksum
    ]


def _open(store: Store) -> xr.Dataset:
    # With the stored codecs still attached, a user could not save it again.
    return xr.open_zarr(store.surface, chunks=None).load().drop_encoding()


def _open_without_units(store: Store) -> xr.Dataset:
    """Its stamp cannot be checked, and nothing could rebuild it."""

    def refusal(path: Path) -> InputError:
        return InputError(
            f"{path} is damaged or missing, and without {store.units} it cannot be rebuilt; copy "
            "the store again, or rerun the study"
        )

    try:
        index = read_checked((store.surface / _INDEX).read_bytes())
    except (FileNotFoundError, ValueError):
        raise refusal(store.surface / _INDEX) from None
    if damaged := _damaged_files(store.surface, index):
        raise refusal(damaged[0])
    if _CHECKSUMS in index:
        return _open(store)
    try:
        surface = _open(store)
    except Exception as error:  # Zarr and its codecs raise many kinds.
        raise refusal(store.surface) from error
    warnings.warn(
        f"{store.surface} is from an earlier release, and without {store.units} it has no checksum "
        "to show damage. For one that has, rerun the study where its units are, and copy it again",
        stacklevel=1,
    )
    return surface


def read_surface(store: Store) -> xr.Dataset | None:
    """Return the stored surface, unless the units have to give it afresh."""
    if store.has_only_surface:
        return _open_without_units(store)
    return _open(store) if is_current(store) else None
