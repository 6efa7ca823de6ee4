"""The folder `code/`: a copy of the user's code as it was run, for `pack` and `verify`."""

import hashlib
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from mcsim.core.exceptions import InputError
from mcsim.store.checksums import checked_json, read_checked
from mcsim.store.files import write_atomically

CODE = "code"


def _name_for(content: bytes, name: str) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:16]}-{name[-100:]}"


@dataclass(frozen=True)
class CodeCopy:
    """One function, class or object. Each copy is named by a digest and its original's name.

    Attributes
    ----------
    folder, out : str
        The working folder of the run, and where its store was.
    files : dict
        The copy of each source file, by its path.
    pickled, listing : str
        For what was passed in from Python: the copy of its pickle, and its source if that is known.
    """

    folder: str
    out: str
    files: dict[str, str]
    pickled: str = ""
    listing: str = ""


class CodeCopies:
    def __init__(self, out: Path) -> None:
        self._folder = out / CODE

    def add_file(self, content: bytes, name: str) -> str:
        path = self._folder / _name_for(content, name)
        if not path.exists() or path.read_bytes() != content:
            self._folder.mkdir(exist_ok=True)
            write_atomically(path, content)
        return path.name

    def has(self, name: str) -> bool:
        with suppress(OSError):
            content = (self._folder / Path(name).name).read_bytes()
            return _name_for(content, name.partition("-")[2]) == name
        return False

    def content(self, name: str) -> bytes:
        path = self._folder / Path(name).name
        if not self.has(name):
            raise InputError(f"{path} is damaged or missing; run the study again, to mend it")
        return path.read_bytes()

    def read(self, source: str) -> CodeCopy | None:
        with suppress(OSError, ValueError, TypeError):
            return CodeCopy(**read_checked((self._folder / f"{source}.json").read_bytes()))
        return None

    def write(self, source: str, copy: CodeCopy) -> None:
        """A SLURM job runs the study again, and need not do so from the user's own folder."""
        if (known := self.read(source)) is None or replace(known, folder=copy.folder) != copy:
            self._folder.mkdir(exist_ok=True)
            write_atomically(self._folder / f"{source}.json", checked_json(asdict(copy)))

    def take_from(self, other: "CodeCopies") -> None:
        for path in sorted(other._folder.glob("[!.]*")):
            if not (self._folder / path.name).exists():
                self._folder.mkdir(exist_ok=True)
                write_atomically(self._folder / path.name, path.read_bytes())
