"""What a study needs installed: pinned libraries, and a wheel of this very mcsim."""

import base64
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import mcsim
from mcsim.config.shipped import CONF, EXPERIMENTS, SLURM
from mcsim.core.archives import zipped
from mcsim.core.exceptions import InputError
from mcsim.store.file_log import members_of

_WHEEL = "Wheel-Version: 1.0\nGenerator: mcsim\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
#: Of the releases that units record, those that are no Python library.
NOT_PYTHON = ("mcsim", "python", "R", "R package ")


def is_library(name: str) -> bool:
    return name not in NOT_PYTHON and not name.startswith(NOT_PYTHON[-1])


def distributions_of(module: str) -> list[str]:
    """A library may be installed under another name than it is imported by."""
    with suppress(metadata.PackageNotFoundError):
        return [metadata.distribution(module).name]
    return sorted(set(metadata.packages_distributions().get(module, ())))


def _needed_by(name: str, extras: Iterable[str]) -> Iterator[Requirement]:
    for requirement in map(Requirement, metadata.requires(name) or ()):
        marker = requirement.marker
        if marker is None or any(marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            yield requirement


def installed_releases(libraries: Iterable[str]) -> dict[str, str]:
    """Return those of mcsim's dependencies and of some libraries, and of all that these need."""
    releases, seen = {}, set[tuple[str, frozenset[str]]]()
    pending = [Requirement(name) for name in ("mcsim", *libraries)]
    for requirement in pending:
        name = canonicalize_name(requirement.name)
        if (name, frozenset(requirement.extras)) not in seen:
            seen.add((name, frozenset(requirement.extras)))
            with suppress(metadata.PackageNotFoundError):
                releases[str(name)] = metadata.version(name)
                pending += _needed_by(name, requirement.extras)
    return {name: releases[name] for name in sorted(releases) if name != "mcsim"}


def _record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def check_installed_release() -> None:
    """The wheel's metadata are pip's record, which does not follow an update of a checkout."""
    if (recorded := metadata.version("mcsim")) != mcsim.__version__:
        raise InputError(
            f"this is mcsim {mcsim.__version__}, but it was installed as {recorded}; run "
            "`pip install --editable .` in its checkout"
        )


def own_wheel() -> tuple[str, bytes]:
    """Return its file's name and content. The name `mcsim` on PyPI is another project's."""
    package, own = Path(mcsim.__file__).parent, metadata.distribution("mcsim")
    folders = {"mcsim": package}
    folders |= {f"mcsim/_shipped/{folder.name}": folder for folder in (CONF, EXPERIMENTS, SLURM)}
    found = {
        f"{prefix}/{path.relative_to(folder)}": path.read_bytes()
        for prefix, folder in folders.items()
        for path in members_of(folder)
    }
    members, stem = dict(sorted(found.items())), f"mcsim-{mcsim.__version__}"
    about = {"METADATA": own.read_text("METADATA"), "WHEEL": _WHEEL}
    about |= {name: own.read_text(name) for name in ("entry_points.txt", "licenses/LICENSE")}
    members |= {f"{stem}.dist-info/{name}": text.encode() for name, text in about.items() if text}
    record = f"{stem}.dist-info/RECORD"
    members[record] = "".join(
        [*map(_record_line, members, members.values()), f"{record},,\n"]
    ).encode()
    return f"{stem}-py3-none-any.whl", zipped(members)
