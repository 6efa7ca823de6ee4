"""The names that a config can use: the files of each Hydra group, and installed entry points."""

from functools import cache
from importlib.metadata import entry_points
from typing import Any

from mcsim.config.shipped import CONF
from mcsim.config.yaml_files import read_mapping
from mcsim.legacy.conventions import DGP_INPUTS

#: Each config group, and what its members are called in messages.
GROUPS = {"dgp": "DGP", **DGP_INPUTS, "tests": "test", "cluster": "cluster"}
#: The keys under which a mapping names its member.
CHOICE_KEYS = ("name", "_target_")


@cache
def catalogue(group: str) -> dict[str, dict[str, Any]]:
    """Return each member's `_target_` and preset options. A shipped name cannot be taken over."""
    members = {path.stem: read_mapping(path) for path in sorted((CONF / group).glob("*.yaml"))}
    if group != "cluster":
        for entry in entry_points(group=f"mcsim.{group}"):
            members.setdefault(entry.name, {"_target_": entry.value})
    return members
