"""Reads the keys that guard users' code: `time_limit`, `data_files` and `ignored_files`."""

import os
from pathlib import Path
from typing import Any

from mcsim.config.options import convert
from mcsim.config.shipped import CONF, EXPERIMENTS
from mcsim.config.syntax.flat_config import FlatConfig
from mcsim.config.syntax.overrides import Sweep
from mcsim.core.checks import check_positive
from mcsim.core.exceptions import InputError
from mcsim.core.paths import with_home
from mcsim.plugins.isolation import child_process


def read_time_limit(given: Any) -> float | None:
    if given is None:
        return None
    if isinstance(given, Sweep):
        raise InputError("time_limit cannot be swept; give one number of seconds")
    key = "time_limit, in seconds,"
    check_positive(key, seconds := convert(key, given, float))
    if not child_process.AVAILABLE:
        raise InputError("time_limit needs Linux, where users' code runs in a process of its own")
    return seconds


def _is_shipped(folder: Path) -> bool:
    return folder.is_relative_to(CONF) or folder.is_relative_to(EXPERIMENTS)


def read_files(flat: FlatConfig, key: str, must_exist: bool) -> list[str]:
    """A relative path is looked for beside a study of one's own, and then in the current folder."""
    given = flat.values.get(key)
    given = given.values if isinstance(given, Sweep) else () if given is None else given
    paths, folders = [], sorted(flat.folders, key=_is_shipped)
    for name in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(name, str | os.PathLike) or not str(name) or "\0" in str(name):
            raise InputError(f"{key} must list files or folders, as in [prices.csv]; got {name!r}")
        places = [folder.absolute() / with_home(name) for folder in folders]
        found = [place for place in places if os.access(place, os.R_OK)]
        if must_exist and not found:
            raise InputError(f"{key}: there is no file or folder {name} that can be read")
        paths += found[:1] if must_exist else places
    return list(dict.fromkeys(map(os.path.normpath, paths)))
