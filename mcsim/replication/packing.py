"""Writes a replication package. It is built in a scratch folder, and checked there."""

import os
import platform
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import chdir, suppress
from pathlib import Path

from packaging.utils import canonicalize_name

from mcsim.api.exhibits import make_exhibits
from mcsim.core.archives import write_zip
from mcsim.core.exceptions import InputError
from mcsim.plugins.code import packing
from mcsim.replication import contents as kinds
from mcsim.replication.contents import CONTENTS, README, STORE, STUDY, Contents, Member
from mcsim.replication.hard_nulls import HARD_STUDY
from mcsim.replication.packed_store import check_complete, write_store
from mcsim.replication.project import Project, gather_project
from mcsim.replication.readme import Provenance, readme
from mcsim.replication.software import (
    check_installed_release,
    distributions_of,
    installed_releases,
    is_library,
    own_wheel,
)
from mcsim.replication.store_check import Verification
from mcsim.replication.verifying import check_package
from mcsim.report.status.staleness import stale_lines
from mcsim.store.files import temporary_name
from mcsim.store.folder import HARD_NULLS, Store

_REQUIREMENTS, _SOFTWARE = "requirements.txt", "software"
_SECONDS_TO_CHECK = 3.0


def _left_out(project: Project, names: Sequence[Path] | None) -> list[Path]:
    """No names stand for all data, and None for none."""
    if not names:
        return [] if names is None else list(project.data)
    chosen: list[Path] = []
    for name in names:
        own = [
            k for k, path in project.data.items() if path.resolve().is_relative_to(name.resolve())
        ]
        if not own:
            read = ", ".join(map(str, project.data.values())) or "no file"
            raise InputError(f"--without-data: the run does not read {name}; it read {read}")
        chosen += own
    return chosen


def _study_files(project: Project) -> list[Path]:
    names = [STUDY, HARD_STUDY] if project.hard_nulls else [STUDY]
    return [project.work / name for name in names]


def _put_project(project: Project, root: Path) -> None:
    taken = [*map(Path, (README, CONTENTS, _REQUIREMENTS, _SOFTWARE))]
    taken += [*_study_files(project), project.work / STORE]
    for name in (*project.code, *project.data):
        if clash := next(filter(name.is_relative_to, taken), None):
            raise InputError(
                f"a package needs the name {clash} for itself; rename that of the study"
            )
        (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / project.work).mkdir(parents=True, exist_ok=True)
    for name, content in project.code.items():
        (root / name).write_bytes(content)
    for name, path in project.data.items():
        shutil.copyfile(path, root / name)


def _put_software(provenance: Provenance, root: Path, remarks: list[str]) -> None:
    """The releases that computed the draws come before those that are installed now."""
    recorded: dict[str, set[str]] = {}
    for module in filter(is_library, provenance.releases):
        if not (names := distributions_of(module)):
            remarks.append(f"{module} is no installed library, so {_REQUIREMENTS} lacks it.")
        recorded |= {canonicalize_name(name): provenance.releases[module] for name in names}
    releases = installed_releases(recorded)
    for name, then in recorded.items():
        if len(then) > 1 or releases[name] not in then:
            here, releases[name] = (
                releases[name],
                releases[name] if releases[name] in then else max(then),
            )
            remarks.append(
                f"The draws are from {name} {' and '.join(sorted(then))}, and this machine has "
                f"{here}. The package pins {releases[name]}; try its README."
            )
    wheel, content = own_wheel()
    (root / _SOFTWARE).mkdir()
    (root / _SOFTWARE / wheel).write_bytes(content)
    lines = [
        f"./{_SOFTWARE}/{wheel}",
        *(f"{name}=={release}" for name, release in releases.items()),
    ]
    (root / _REQUIREMENTS).write_text("\n".join([*lines, ""]), "utf-8")


def _contents(project: Project, root: Path, left_out: list[Path]) -> Contents:
    store = project.work / STORE
    groups = {
        kinds.CODE: [*_study_files(project), *project.code],
        kinds.DATA: list(project.data),
        kinds.SOFTWARE: [Path(_REQUIREMENTS), *(root / _SOFTWARE).iterdir()],
        kinds.DRAWS: [path for path in (root / store).rglob("*") if path.is_file()],
        kinds.EXHIBIT: [*(root / store).glob("table.md"), *(root / store).glob("exhibits/*")],
    }
    kind_of = {(root / name).relative_to(root): k for k, own in groups.items() for name in own}
    members = {name: Member.of(kind_of[name], root / name) for name in sorted(kind_of)}
    return Contents(
        str(project.work),
        {str(name): member for name, member in members.items() if name not in left_out},
        {str(name): member for name, member in members.items() if name in left_out},
    )


def _texts(root: Path, contents: Contents) -> Iterator[tuple[str, bytes]]:
    """Yield all but the data, which are the authors' to judge, and the numbers."""
    for name, member in contents.files.items():
        if member.kind == kinds.DRAWS and name.endswith(".zip"):
            with zipfile.ZipFile(root / name) as unit:
                yield name, unit.read(".zattrs")
        elif member.kind != kinds.DATA:
            yield name, (root / name).read_bytes()


def _check_paths(project: Project, root: Path, contents: Contents, out: Path) -> None:
    folders = {project.root, Path.home(), out, root} - {Path("/")}
    either = b"|".join(re.escape(os.fsencode(folder)) for folder in sorted(folders))
    for name, text in _texts(root, contents):
        if found := re.search(rb"(?<![\w./])(" + either + rb")(?![\w-])[\w./-]*", text):
            raise InputError(
                f"{name} would hold the absolute path {os.fsdecode(found[0])}. Make it relative to "
                "the working folder or to the code's own file, and run the study again"
            )


def _check_exhibits(old: Store, new: Store, remarks: list[str]) -> None:
    """A reader must get the tables and figures that the author has seen. Only notes may differ."""
    # The PDF is drawn first. The bytes of a later format depend on those before it.
    for name, content in make_exhibits(old, images=[".pdf"]).files.items():
        path = new.exhibits / name
        if path.suffix not in (".csv", ".pdf") or (packed := path.read_bytes()) == content:
            continue
        if path.suffix == ".pdf" or _without_notes(packed) != _without_notes(content):
            raise InputError(
                f"the packed draws would not give exhibits/{name} as it is now; try `mcsim verify`"
            )
        remarks.append(f"In the package, the notes of {path.stem} are worded otherwise.")


def _without_notes(csv: bytes) -> bytes:
    return csv.partition(b"\n\n")[0]


def _build(store: Store, project: Project, root: Path, left_out: list[Path]) -> list[str]:
    remarks: list[str] = []
    _put_project(project, root)
    try:
        with chdir(root / project.work):
            packed = write_store(store, project)
    except InputError as error:
        raise InputError(
            f"cannot pack {store.path}: {str(error).replace(f'{root}/', '')}"
        ) from None
    finally:
        packing.release()
    _check_exhibits(store, packed, remarks)
    provenance = Provenance.of(packed)
    _put_software(provenance, root, remarks)
    contents = _contents(project, root, left_out)
    _check_paths(project, root, contents, store.path)
    python = max(provenance.releases.get("python") or [platform.python_version()])
    (root / CONTENTS).write_bytes(contents.to_bytes())
    (root / README).write_text(readme(packed, contents, provenance, python), "utf-8")
    check_package(root, found := Verification(seed=0), _SECONDS_TO_CHECK)
    if found.faults:
        raise InputError(f"the package of {store.path} would fail its check. {found.faults[0]}")
    return remarks


def pack(store: Store, output: Path, without_data: Sequence[Path] | None = None) -> list[str]:
    """Return remarks for the author. The study's code is loaded, and run a few times."""
    check_installed_release()
    check_complete(store)
    project = gather_project(store)
    left_out = _left_out(project, without_data)
    remarks = [f"{line} The package has the code that made them." for line in _edited(store)]
    if any(name.suffix == ".pickle" for name in project.code):
        remarks.append(
            "Code that was passed in from Python is packed with all the values that it uses. That "
            "includes data which the session read before the run, even under --without-data."
        )
    inner = [each.parent.name for each in sorted(store.path.glob("*/manifest.json"))]
    if searches := [name for name in inner if name != HARD_NULLS or not project.hard_nulls]:
        remarks.append(f"The package has the main study, without {' and '.join(searches)}.")
    partial = temporary_name(output)
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file, tempfile.TemporaryDirectory() as scratch:
            root = Path(scratch).resolve()
            remarks += _build(store, project, root, left_out)
            top = re.sub(r"[^\w.-]", "_", store.manifest().extent.name).lstrip(".") + "-replication"
            names = [README, CONTENTS, *Contents.read(root).files]
            write_zip(file, {f"{top}/{name}": root / name for name in names})
        partial.replace(output)
    except OSError as error:
        raise InputError(
            f"cannot write {output}: {error.strerror}; choose another with -o"
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
    return remarks


def _edited(store: Store) -> list[str]:
    return [line.partition(". ")[0] + "." for line in stale_lines(store) if "The code of" in line]
