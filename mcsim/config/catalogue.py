"""The names that a config can use: the files of each Hydra group, and installed entry points."""

import re
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from mcsim.config.shipped import CONF
from mcsim.config.yaml_files import parse_mapping, read_mapping, read_text
from mcsim.legacy.conventions import DGP_INPUTS

#: Each config group, and what its members are called in messages.
GROUPS = {"dgp": "DGP", **DGP_INPUTS, "tests": "test", "cluster": "cluster"}
#: In a built-in's file, what the audit and the tests hold it to. No study reads it.
CHECKS = "_checks_"
#: The keys of a mapping that chooses a member, apart from its options. The first two name the
#: member, and the third comes with a built-in's file in Hydra's `defaults`.
CHOICE_KEYS = ("name", "_target_", CHECKS)
_CHECKS_BLOCK = re.compile(rf"^{CHECKS}:.*(\n([ #].*)?$)*", re.MULTILINE)


def _without_checks(path: Path) -> dict[str, Any]:
    """They are cut out unparsed, since they are most of the text and every command reads it."""
    return parse_mapping(_CHECKS_BLOCK.sub("", read_text(path)), path)


@cache
def shipped_files(group: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted((CONF / group).glob("*.yaml"))}


@cache
def catalogue(group: str) -> dict[str, dict[str, Any]]:
    """Return each member's `_target_` and preset options. A shipped name cannot be taken over."""
    members = {name: _without_checks(path) for name, path in shipped_files(group).items()}
    if group != "cluster":
        for entry in entry_points(group=f"mcsim.{group}"):
            members.setdefault(entry.name, {"_target_": entry.value})
    return members


@cache
def checks_of(group: str, name: str) -> dict[str, Any]:
    return read_mapping(shipped_files(group)[name]).get(CHECKS) or {}
