"""Reads the keys that an older study may have as its own variables."""

from typing import Any

from mcsim.config.declarations import names_used
from mcsim.config.options import convert
from mcsim.config.syntax.flat_config import LATER_KEYS, Derived, FlatConfig
from mcsim.config.syntax.overrides import Sweep
from mcsim.core.checks import check_count, check_positive
from mcsim.core.exceptions import InputError

MAX_STREAM = 10_000


def take_later_keys(flat: FlatConfig) -> dict[str, Any]:
    """Remove and return those that no expression uses, or used before an override."""
    used = names_used(flat)
    keys = [key for key in LATER_KEYS if key in flat.values and key not in used]
    given = {key: flat.values.pop(key) for key in keys if not flat.was_used(key)}
    for key, value in given.items():
        if isinstance(value, Sweep | Derived):
            raise InputError(f"{key} cannot be swept or derived; give one value")
    return given


def read_stream(given: Any) -> str | None:
    if given is None:
        return None
    # YAML reads 2026 as a number, which is as good a name. It reads 1.10 as 1.1, which is not.
    text = str(given) if type(given) is int else given
    if not isinstance(text, str) or not text.strip() or len(text) > MAX_STREAM:
        raise InputError(
            f"stream must be a text of 1 to {MAX_STREAM:,} characters, as in "
            f"stream: my-paper; got {given!r:.60}"
        )
    return text


def read_core_hours(given: Any) -> float | None:
    if given is None:
        return None
    check_positive("max_core_hours", hours := convert("max_core_hours", given, float))
    return float(hours)


def read_first_replication(given: Any, settings: dict[str, Any], target_mcse: Any) -> int:
    if given is None:
        return 0
    check_count("first_replication", first := convert("first_replication", given, int), 0)
    if first >= (stop := settings["replications"]):
        raise InputError(
            f"first_replication={first} leaves none of the {stop:,} replications, which are "
            f"counted from 0. For {stop:,} from there on, set replications={first + stop}"
        )
    if first and target_mcse:
        raise InputError("target_mcse needs all replications; leave out first_replication")
    return int(first)
