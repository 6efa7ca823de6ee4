"""Finds the units that a store has lost, or that are damaged, for those who only read it."""

import warnings
from contextlib import suppress
from pathlib import Path

from mcsim.core.exceptions import InputError
from mcsim.store.folder import Store
from mcsim.store.manifest import damaged_epochs
from mcsim.store.surfaces import units_behind_surface
from mcsim.store.units import damage_in, headers_in, is_quick_to_read, is_whole

_MOST_CHECKED = 10_000


def lost_units(store: Store) -> list[Path]:
    """Return those that the surface was made from and that are gone, unless a run is at work."""
    present = {path.name for path in store.unit_files()}
    lost = [store.units / name for name in units_behind_surface(store) if name not in present]
    return lost if lost and store.units.is_dir() and not store.holder() else []


def warn_of_lost_units(store: Store) -> None:
    if lost := lost_units(store):
        which = f"{lost[0]} and {len(lost) - 1:,} more units are" if lost[1:] else f"{lost[0]} is"
        # With one place of origin, Python shows it once however many readers meet it.
        warnings.warn(f"{which} missing and left out; rerun the study to mend it", stacklevel=1)


def flawed_units(paths: list[Path]) -> set[Path]:
    """Check every byte of some units, unless that would take too long."""
    with suppress(FileNotFoundError):  # A run has just replaced a unit.
        if len(paths) <= _MOST_CHECKED and is_quick_to_read(paths):
            return {path for path in paths if not is_whole(path)}
    return set()


def check_records(store: Store, purpose: str) -> None:
    """For those who count what the units' headers and the history hold."""
    store.manifest()
    store.require_units(purpose)
    paths = store.unit_files()
    if damaged := {*paths} - {path for path, _ in headers_in(paths)}:
        raise damage_in(min(damaged))
    if epochs := damaged_epochs(store.path):
        raise InputError(
            f"{epochs[0]} is damaged. Delete it: the history then lacks that version, and no "
            "result is lost"
        )
    warn_of_lost_units(store)
