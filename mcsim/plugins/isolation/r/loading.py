"""Loads a function from an R script, and tells its versions apart."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.core.exceptions import InputError, unknown
from mcsim.core.streams import digest
from mcsim.core.trouble import MachineTrouble
from mcsim.plugins.code.file_watch import named_files, watching_files
from mcsim.plugins.isolation.child_process import Lost
from mcsim.plugins.isolation.r import process
from mcsim.plugins.isolation.r.from_r import as_plain
from mcsim.plugins.isolation.r.function import RFunction, Script
from mcsim.plugins.isolation.r.process import RError
from mcsim.plugins.isolation.r.to_r import texts
from mcsim.store.file_log import content_digest

#: In an origin, and only in that of R code: a digest of its files' whole texts.
R_TEXTS = "r_texts"
#: The scripts that have been loaded, with the files that this read. Functions may share one.
_scripts: dict[Path, tuple[Script, dict[str, str]]] = {}


class Loaded(NamedTuple):
    """`files` has the digests of the data that were read to load it, or that it names."""

    function: RFunction
    origin: dict[str, Any]
    files: dict[str, str]


def _read(path: str | Path) -> str:
    """As R's readLines would."""
    return Path(path).read_text("utf-8-sig", "replace").removesuffix("\n")


def _digest(*parts: Any) -> str:
    return f"{digest(*parts):016x}"


def _version(own: list[str], name: str) -> tuple[str, list[str]]:
    """Return a digest of the statements that a function rests on, and their names and texts."""
    found = as_plain(process.ask("version", texts=texts(own), name=name))
    return _digest(name, found["statements"]), found["words"]


def _is_on_disk(script: Script, files: dict[str, str]) -> bool:
    own = [(script.path, script.text), *((each.path, each.text) for each in script.sourced)]
    has_texts = all(Path(path).is_file() and _read(path) == text for path, text in own)
    return has_texts and all(content_digest(path) == then for path, then in files.items())


def _load(path: Path, name: str) -> Loaded:
    if path not in _scripts or not _is_on_disk(*_scripts[path]):
        script = Script(str(path), _read(path))
        with watching_files() as files:
            script = script.load()
        _scripts[path] = script, files
    script, files = _scripts[path]
    script.prepare()
    found = as_plain(process.ask("describe", id=script.id, name=name))
    if "functions" in found:
        raise InputError(f"{path}: {unknown('function', name, found['functions'])}")
    version, words = _version(script.texts, name)
    two_sided = "two-sided" if "two-sided" in words and "two.sided" not in words else "two.sided"
    function = RFunction(script, name, found["parameters"], found["defaults"] or {}, two_sided)
    paths = [script.path, *(each.path for each in script.sourced)]
    origin: dict[str, Any] = {
        "text": version,
        R_TEXTS: _digest(script.texts),
        "entry": name,
        "name": name,
    }
    origin |= {"files": dict(zip(map(str, range(len(paths))), paths, strict=True))}
    named = named_files(words, [Path.cwd(), path.parent])
    return Loaded(function, origin, {k: v for k, v in named.items() if k not in paths} | files)


def load(path: Path, name: str) -> Loaded:
    try:
        return _load(path, name)
    except (RError, Lost, MachineTrouble) as error:
        raise InputError(
            f"cannot load {path.name}:{name}: {' '.join(str(error).split())}"
        ) from None


def release() -> None:
    """The next call of mcsim reads the scripts again, in a new R."""
    _scripts.clear()
    process.close()


def is_edited(origin: dict[str, Any], locate: Callable[[str], str]) -> bool:
    """R only parses the files. Without it, any change to their texts counts. Raises OSError."""
    files = sorted(origin["files"].items(), key=lambda item: int(item[0]))
    own = [_read(locate(path)) for _, path in files]
    if _digest(own) == origin[R_TEXTS]:
        return False
    try:
        return bool(_version(own, origin["entry"])[0] != origin["text"])
    except (RError, Lost, MachineTrouble):
        return True
    finally:
        if not _scripts:
            process.close()
