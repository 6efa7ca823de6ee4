"""A referee's check of a package's files, and then of its store."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

import yaml

from mcsim.core.exceptions import InputError
from mcsim.replication.contents import CONTENTS, README, STORE, STUDY, Contents, Member, unpack
from mcsim.replication.hard_nulls import HARD_STUDY
from mcsim.replication.references import references_of, study_file
from mcsim.replication.store_check import Verification, check_store
from mcsim.store.code_copies import CodeCopies
from mcsim.store.file_log import relocated
from mcsim.store.folder import Store
from mcsim.store.manifest import MANIFEST


def _check_files(root: Path, contents: Contents, found: Verification, is_zip: bool) -> None:
    listed, before = contents.files | contents.left_out, len(found.faults)
    for name, member in listed.items():
        if (root / name).is_file():
            if Member.of(member.kind, root / name) != member:
                found.faults.append(f"Changed since it was packed ({member.kind}): {name}.")
        elif name in contents.left_out:
            found.faults.append(f"{name} was left out of the package. Give its folder with --data.")
        else:
            found.faults.append(f"Missing from the package ({member.kind}): {name}.")
    # In a folder, the README has the reader make an environment and a second store.
    for path in sorted(root.rglob("*")) if is_zip else ():
        if path.is_file() and (name := str(path.relative_to(root))) not in {
            *listed,
            CONTENTS,
            README,
        }:
            found.faults.append(f"Added since it was packed: {name}.")
    if len(found.faults) == before:
        found.agreements.append(f"All {len(listed):,} files have their checksums.")


def _check_study_file(store: Store, name: str, found: Verification) -> None:
    """A rerun follows the file, and the check of the draws follows the store."""
    manifest = store.manifest()
    if Path(manifest.out).is_absolute():
        return  # The file has been run here since.
    stored = yaml.safe_load(study_file(manifest.extent, manifest.exhibits))
    try:
        is_same = yaml.safe_load(Path(name).read_bytes()) == stored
    except (OSError, yaml.YAMLError):
        is_same = False
    if not is_same:
        found.faults.append(f"Edited study: {name} is not the study that made the draws.")


@contextmanager
def _with_data(root: Path, contents: Contents, folder: Path | None) -> Iterator[None]:
    """Lend the package the files that it lacks, which are found by their paths or their names."""
    lent = []
    try:
        for name in contents.left_out if folder else ():
            places = (Path(folder or "", name), Path(folder or "", Path(name).name))
            if not (root / name).exists() and (source := next(filter(Path.is_file, places), None)):
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                lent.append(Path(shutil.copy(source, root / name)))
        yield
    finally:
        for path in lent:
            path.unlink()


def check_package(root: Path, found: Verification, seconds: float, is_zip: bool = False) -> None:
    contents = Contents.read(root)
    _check_files(root, contents, found, is_zip)
    store = Store(root / contents.work / STORE)
    if store.manifest_if_any() is None:
        found.faults.append(
            f"The check could not finish: {STORE}/{MANIFEST} is damaged or missing."
        )
        return
    with chdir(root / contents.work):
        _check_study_file(store, STUDY, found)
        if store.hard_nulls.manifest_if_any():
            _check_study_file(store.hard_nulls, HARD_STUDY, found)
        check_store(store, found, seconds, is_packed=True)


def _working_folder(store: Store) -> Path:
    """Code opens its data from the folder in which the study was run."""
    manifest, copies = store.manifest(), CodeCopies(store.path)
    if manifest.out == STORE:
        return store.path.parent
    known = filter(None, (copies.read(code.source) for code in references_of(manifest.request)))
    folders = (Path(relocated(copy.folder, copy.out, store.path)) for copy in known)
    return next(filter(Path.is_dir, folders), Path.cwd())


def verify(path: Path, seed: int, seconds: float, data: Path | None = None) -> Verification:
    """`path` is a zip, an unpacked package, or a store."""
    found, path = Verification(seed), path.absolute()
    with tempfile.TemporaryDirectory() as scratch:
        root = unpack(path, Path(scratch).resolve()) if path.is_file() else path
        if path.is_file() or (root / CONTENTS).exists():
            with _with_data(root, Contents.read(root), data):
                check_package(root, found, seconds, path.is_file())
        elif data:
            raise InputError("--data is for a package that leaves some out, and this is none")
        else:
            with chdir(_working_folder(store := Store(path))):
                check_store(store, found, seconds, is_packed=False)
    found.faults = list(dict.fromkeys(found.faults))
    return found
