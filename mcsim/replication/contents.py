"""A package's list of its files, and unpacking one safely."""

import hashlib
import json
import shutil
import stat
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from mcsim.core.exceptions import InputError

CONTENTS, README, STUDY, STORE = "contents.json", "README.md", "study.yaml", "store"
PACKAGE_FORMAT = 1
#: What a file is.
CODE, DATA, DRAWS, EXHIBIT, SOFTWARE = "code", "data", "draws", "exhibit", "software"


class Member(NamedTuple):
    kind: str
    sha256: str
    size: int

    @classmethod
    def of(cls, kind: str, path: Path) -> "Member":
        with path.open("rb") as file:
            return cls(kind, hashlib.file_digest(file, "sha256").hexdigest(), path.stat().st_size)


def is_inside(name: str) -> bool:
    parts = PurePosixPath(name).parts
    return not (name.startswith("/") or ".." in parts or "\\" in name or "\0" in name)


@dataclass(frozen=True)
class Contents:
    """The study and its store are in the folder `work`. The README is the authors' to edit."""

    work: str
    files: dict[str, Member]
    left_out: dict[str, Member]

    def to_bytes(self) -> bytes:
        lists = {"files": self.files, "left_out": self.left_out}
        data = {key: {k: v._asdict() for k, v in own.items()} for key, own in lists.items()}
        return json.dumps(
            {"mcsim_package": PACKAGE_FORMAT} | asdict(self) | data, indent=1
        ).encode()

    @classmethod
    def read(cls, folder: Path) -> "Contents":
        try:
            data = json.loads((folder / CONTENTS).read_bytes())
            is_later = data["mcsim_package"] > PACKAGE_FORMAT
            lists = (
                {k: Member(**v) for k, v in data[key].items()} for key in ("files", "left_out")
            )
            contents = cls(data["work"], *lists)
            names = [contents.work, *contents.files, *contents.left_out]
            outside = [name for name in names if not is_inside(name)]
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"the package's {CONTENTS} is damaged or missing") from None
        if is_later:
            raise InputError("this package is from a later mcsim; install the one that it carries")
        if outside:
            raise InputError(f"the package's {CONTENTS} names {outside[0]!r}, which is outside it")
        return contents


def _check_entries(path: Path, entries: list[zipfile.ZipInfo], folder: Path) -> None:
    names: set[str] = set()
    for entry in entries:
        name = entry.filename
        if not is_inside(name) or stat.S_ISLNK(entry.external_attr >> 16):
            raise InputError(f"{path} is refused: its member {name!r} points outside its folder")
        if name in names:
            raise InputError(f"{path} is refused: it has two members called {name!r}")
        names.add(name)
    if (size := sum(entry.file_size for entry in entries)) > shutil.disk_usage(folder).free:
        raise InputError(
            f"{path} unpacks to {size:,} bytes, and {folder} has less room; set TMPDIR"
        )


def unpack(path: Path, folder: Path) -> Path:
    """Return the package's root. Nothing is written unless every member stays in the folder."""
    try:
        with zipfile.ZipFile(path) as archive:
            _check_entries(path, archive.infolist(), folder)
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"cannot unpack {path}: {error}") from None
    roots = [each.parent for each in (*folder.glob(CONTENTS), *folder.glob(f"*/{CONTENTS}"))]
    if len(roots) != 1:
        raise InputError(f"{path} is no package that `mcsim pack` made: it needs one {CONTENTS}")
    return roots[0]
