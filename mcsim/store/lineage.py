"""What a store knows of the code that it has run, and so which version a request's code is."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from mcsim.core.exceptions import InputError
from mcsim.core.streams import digest
from mcsim.store.file_log import STUDY, StoredFiles
from mcsim.store.folder import Store
from mcsim.store.manifest import read_history
from mcsim.store.units import Header, headers_in
from mcsim.study.extent import ELSEWHERE
from mcsim.study.model import Study
from mcsim.study.values import show
from mcsim.study.versions import (
    Pin,
    is_named_stream,
    pins_of,
    repinned,
    stated_stream,
    stream_in_new_store,
)


def versions_of(pin: Pin) -> list[str]:
    """Return the names under which the files that a version rests on are recorded.

    Earlier formats had one version of the DGP, and filed the study's `data_files` apart.
    """
    is_first = pin.is_dgp and pin.filed_under == pin.source
    return [pin.filed_under, STUDY] if is_first else [pin.filed_under]


def _versions_by_reader(header: Header) -> dict[str, list[str]] | None:
    if not header.code:
        return None
    readers: dict[str, list[str]] = {}
    for pin in header.code:
        for reader in (pin.source, STUDY) if pin.is_dgp else (pin.source,):
            readers.setdefault(reader, []).append(pin.filed_under)
    return readers


def files_behind(units: Iterable[Path], ignored: Collection[str]) -> StoredFiles:
    files = StoredFiles(ignored)
    for path, header in headers_in(units):
        files.add(header.files, path.parents[1], _versions_by_reader(header))
    return files


def changed_files(files: StoredFiles, pin: Pin) -> list[str]:
    return sorted({path for name in versions_of(pin) for path in files.changed(name)})


class Lineage:
    """Its attribute `files` has those that each version has read, in the hard null cells too."""

    def __init__(self, store: Store, study: Study, parent: Store | None = None) -> None:
        """A new store that belongs to a `parent` starts with the random numbers of that one."""
        self._store, self.files = store, StoredFiles(study.ignored_files)
        manifest = store.manifest_if_any()
        extents = [manifest.extent] if manifest else []
        self._has_results: set[str] = set()
        self._has_earlier_format = False
        in_units: list[Pin] = []
        if study.data_files or not all(pin.is_built_in for pin in pins_of(study)):
            extents += [epoch.extent for epoch in read_history(store.path)]
            in_units = self._read([*store.unit_files(), *store.hard_nulls.unit_files()])
        # The units know enough to stand in for a manifest that is lost.
        self._known = [*(pin for extent in extents for pin in pins_of(extent)), *in_units]
        self._streams = {pin.slot: pin.stream for pin in reversed(self._known)}
        self._streams |= manifest.streams if manifest else {}
        self._is_new = manifest is None
        self._text = manifest.extent.stream if manifest else None
        if parent and self._is_new and (above := parent.manifest_if_any()) and not study.stream:
            self._streams = {pin.slot: pin.stream for pin in pins_of(above.extent)} | self._streams
            self._text = above.extent.stream

    def _read(self, units: list[Path]) -> list[Pin]:
        pins = []
        for path, header in headers_in(units):
            self.files.add(header.files, path.parents[1], _versions_by_reader(header))
            self._has_earlier_format |= not header.code
            pins += [pin for pin in header.code if pin.filed_under not in self._has_results]
            self._has_results.update(pin.filed_under for pin in header.code)
        return pins

    def changed_files(self, pin: Pin) -> list[str]:
        return changed_files(self.files, pin)

    def _refuse(self, stated: str | None) -> InputError:
        held = f"stream={self._text}" if self._text else "a study without `stream`"
        remedy = f"set {held}" if self._text else "leave `stream` out"
        return InputError(
            f"cannot add this study to {self._store.path}: it holds the random numbers of {held}, "
            f"not of stream={show(stated)}.{ELSEWHERE}, or {remedy}."
        )

    def _stream(self, text: str | None, pins: list[Pin]) -> str:
        kept = next((self._streams[pin.slot] for pin in pins if pin.slot in self._streams), None)
        if stated := stated_stream(text, pins):
            if kept not in (None, stated) and pins[0].draws and not is_named_stream(text):
                raise self._refuse(text)
            return stated
        if kept is None or pins[0].is_built_in:
            same = [] if pins[0].is_built_in else pins[0].versions_among(self._known)
            return same[0].stream if same else stream_in_new_store(text, pins)
        # The slot may have held a built-in, whose stream is its target.
        return stream_in_new_store(text, pins) if kept.startswith("mcsim.") else kept

    def _candidates(self, pin: Pin) -> Iterator[Pin]:
        """The versions of this code that the store has, and then names for a new one."""
        known = [each for each in self._known if each.stream == pin.stream]

        def rank(other: Pin) -> tuple[bool, bool]:
            # The very same files were run with the versions that belong together.
            is_first = self._has_earlier_format and other.version == other.stream
            return not (
                is_first or other.filed_under in self._has_results
            ), other.source != pin.source

        yield from sorted(pin.versions_among(known), key=rank)
        taken, version = {each.version for each in known}, pin.first_version
        while True:
            if version not in taken:
                yield replace(pin, version=version)
            version = f"{digest(version, pin.origin.get('text'), pin.origin.get('live')):016x}"

    def pinned(self, study: Study) -> Study:
        """Return the study with the store's streams, and the versions of its code and files."""
        text = study.stream
        is_either_named = is_named_stream(text) or is_named_stream(self._text)
        if not self._is_new and text not in (None, self._text) and is_either_named:
            raise self._refuse(text)
        if is_named_stream(self._text):
            text = self._text

        def choose(pins: list[Pin]) -> Pin:
            pin = replace(pins[0], stream=self._stream(text, pins))
            valid = next(each for each in self._candidates(pin) if not self.changed_files(each))
            return replace(pin, version=valid.version)

        return repinned(replace(study, stream=text), choose)
