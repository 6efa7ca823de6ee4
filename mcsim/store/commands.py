"""The command that last ran in a folder, and the list of a user's folders."""

import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from mcsim.core.paths import with_home
from mcsim.core.streams import digest
from mcsim.store.checksums import checked_json, read_checked
from mcsim.store.files import write_atomically
from mcsim.store.manifest import MANIFEST, read_manifest
from mcsim.store.steps import STEPS, Steps

COMMAND = "command.json"
_MOST_LISTED = 30


def _subject(out: Path) -> str:
    """What the folder is at work on. A later request from Python changes it."""
    manifest, steps = read_manifest(out), Steps.read(out)
    if steps and steps.command != "compare":
        return steps.command
    return f"{digest(manifest.request.to_data()):x}" if manifest else ""


def _list_of_folders() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or with_home("~/.local/state"), "mcsim", "studies")


@dataclass(frozen=True)
class LastCommand:
    """The `arguments` of mcsim, the `folder` that they were given in, and where `out` was then."""

    arguments: list[str]
    folder: str
    out: str
    subject: str = ""

    def write(self, out: Path) -> None:
        write_atomically(out / COMMAND, checked_json(asdict(self) | {"subject": _subject(out)}))
        with suppress(OSError):  # The home folder may be read-only, as on a node.
            (listed := _list_of_folders()).mkdir(parents=True, exist_ok=True)
            (link := listed / f"{digest(str(out)):016x}").unlink(missing_ok=True)
            link.symlink_to(out)

    @classmethod
    def read(cls, out: Path) -> "LastCommand | None":
        with suppress(OSError, ValueError, TypeError):
            command = cls(**read_checked((out / COMMAND).read_bytes()))
            if command.subject == _subject(out) or Steps.read(out) == Steps("compare"):
                return command
        return None


def users_folders() -> list[Path]:
    """Return the latest that commands have run in, and those under the present folder."""
    found: dict[Path, None] = {}
    for link in _list_of_folders().glob("*"):
        with suppress(OSError):
            if (link / COMMAND).exists():
                found[link.readlink()] = None
    for pattern in ("", "*/", "results/*/", "results/*/*/"):
        for name in (MANIFEST, STEPS):
            found |= dict.fromkeys(path.parent for path in Path.cwd().glob(pattern + name))
    # Hard null cells and searches belong to the study around them.
    own = [out for out in found if out.parent not in found and (out / "mcsim.lock").exists()]
    own += [out for out in found if out not in own and (out / STEPS).exists()]
    return sorted(own, key=lambda out: -out.stat().st_mtime)[:_MOST_LISTED]
