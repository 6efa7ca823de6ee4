"""`manifest.json`, which says what a store holds now, and `history/`, which says what it held."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.core.exceptions import InputError
from mcsim.core.streams import digest
from mcsim.store.checksums import checked_json, is_intact, read_checked
from mcsim.store.files import write_atomically
from mcsim.store.units import FORMAT_VERSION
from mcsim.study.model import SAMPLING_GROUPS, Study

MANIFEST, HISTORY = "manifest.json", "history"
_BESIDE_STUDIES = ("streams", "out", "earlier_libraries", "max_core_hours", "exhibits")


@dataclass(frozen=True)
class Manifest:
    """`extent` contains every cell ever asked for, at its current version. `request` is the latest.

    Attributes
    ----------
    streams : dict
        By slot, the stream of all code that was ever run here, dropped or not.
    out : str
        Where the store was, so that its project can be moved or copied whole.
    earlier_libraries : dict
        All that an earlier format recorded of the libraries behind its units.
    max_core_hours : float or None
        The cost at which the request was to stop.
    exhibits : dict
        The request's tables and figures, as the study gives them.
    as_written : str
        The extent in the words of its own format, which the surface's stamp covers.
    """

    extent: Study
    request: Study
    version: int = FORMAT_VERSION
    streams: dict[str, str] = field(default_factory=dict)
    out: str = ""
    earlier_libraries: dict[str, str] = field(default_factory=dict)
    max_core_hours: float | None = None
    exhibits: dict[str, Any] = field(default_factory=dict)
    as_written: str = field(default="", compare=False)


def _format1_text(extent: dict[str, Any]) -> str:
    """That format stamped the repr of its dataclasses."""

    def text(kind: str, values: dict[str, Any]) -> str:
        return f"{kind}({', '.join(f'{name}={shown(name, v)}' for name, v in values.items())})"

    def shown(name: str, value: Any) -> str:
        if name not in (*SAMPLING_GROUPS, "tests", "axes"):
            return repr(value)
        return f"[{', '.join(text('Axis' if name == 'axes' else 'Part', each) for each in value)}]"

    return text("Study", extent)


def _libraries_in_surface(out: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        attributes = json.loads((out / "surface.zarr" / ".zattrs").read_bytes())
        return dict(json.loads(attributes["versions"]))
    return {}


def _unknown_to_us(what: str, path: Path, data: dict[str, Any]) -> InputError:
    advice = "upgrade mcsim to read it"
    if not is_intact(data):
        advice += f". Or {path} is damaged, as its checksum suggests; then delete it, and rerun"
    return InputError(f"{what}; {advice}")


def read_manifest(out: Path) -> Manifest | None:
    """Returns None if it is missing or damaged. One that a later release wrote is refused."""
    path = out / MANIFEST
    try:
        data = json.loads(path.read_bytes())
        version = data["mcsim_format"]
    except PermissionError:
        raise InputError(f"cannot read {path}: permission denied") from None
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None
    if version not in range(1, FORMAT_VERSION + 1):
        known = f"this release reads formats 1 to {FORMAT_VERSION}"
        raise _unknown_to_us(f"{out} has format {version}, and {known}", path, data)
    try:
        extent, request = Study.from_data(data["extent"]), Study.from_data(data["request"])
    except (KeyError, ValueError, AttributeError):
        return None
    except TypeError as error:
        if not (found := re.search("unexpected keyword argument '(.*?)'", str(error))):
            return None
        what = f"{path} has the field '{found[1]}', which this release does not know"
        raise _unknown_to_us(what, path, data) from None
    if not is_intact(data):
        return None
    beside = {name: data[name] for name in _BESIDE_STUDIES if name in data}
    if version < 3:
        beside["earlier_libraries"] = _libraries_in_surface(out)
    as_written = _format1_text if version == 1 else json.dumps
    return Manifest(extent, request, version, **beside, as_written=as_written(data["extent"]))


def write_manifest(out: Path, manifest: Manifest) -> None:
    data = {"extent": manifest.extent.to_data(), "request": manifest.request.to_data()}
    data |= {name: getattr(manifest, name) for name in _BESIDE_STUDIES}
    write_atomically(out / MANIFEST, checked_json({"mcsim_format": FORMAT_VERSION} | data))


class Epoch(NamedTuple):
    """What a store's extent was until an edit, at the time `ended`."""

    extent: Study
    ended: float
    path: Path


def write_epoch(out: Path, extent: Study, ended: float) -> None:
    data = extent.to_data()
    (out / HISTORY).mkdir(exist_ok=True)
    content = checked_json({"ended": ended, "extent": data})
    write_atomically(out / HISTORY / f"{digest(data):016x}.json", content)


def read_history(out: Path) -> list[Epoch]:
    """Return the epochs, the latest first. A damaged one is left out, which costs no result."""
    epochs = []
    for path in (out / HISTORY).glob("*.json"):
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            data = read_checked(path.read_bytes())
            epochs.append(Epoch(Study.from_data(data["extent"]), float(data["ended"]), path))
    return sorted(epochs, key=lambda epoch: -epoch.ended)


def damaged_epochs(out: Path) -> list[Path]:
    return sorted({*(out / HISTORY).glob("*.json")} - {epoch.path for epoch in read_history(out)})
