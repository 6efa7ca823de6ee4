"""`steps.json`: how far a command of several studies has come."""

import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from mcsim.store.checksums import checked_json, read_checked
from mcsim.store.files import write_atomically

STEPS = "steps.json"


@dataclass
class Steps:
    """The `study` in hand, the `round` of a search, and that one's `store`, from the folder."""

    command: str
    study: str = ""
    round: str = ""
    store: str | None = None
    is_complete: bool = False

    def write(self, out: Path) -> None:
        write_atomically(out / STEPS, checked_json(asdict(self)))

    def enter(self, out: Path, store: Path) -> None:
        self.store = os.path.relpath(store, out)
        self.write(out)

    @classmethod
    def read(cls, out: Path) -> "Steps | None":
        with suppress(OSError, ValueError, TypeError):
            return cls(**read_checked((out / STEPS).read_bytes()))
        return None
