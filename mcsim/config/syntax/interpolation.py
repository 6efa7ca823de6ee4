"""Hydra's ${KEY}. One that points at a swept key is worked out cell by cell."""

import re
from contextlib import suppress
from typing import Any

from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mcsim.config.syntax.flat_config import Derived, FlatConfig, is_derivable
from mcsim.config.syntax.overrides import Sweep
from mcsim.config.yaml_files import MAX_BYTES
from mcsim.core.exceptions import InputError

# The shell has ${...} too, and expressions read their own.
_LITERAL = ("cluster.setup", "cluster.job_name", "cluster.profile", "where", "estimand")
_REFERENCE = re.compile(r"\$\{\s*(\.*)([^{}:\s]+)\s*\}")
_NAMED = re.compile(r"(?<!\\)\$\{\s*(?:oc\.select:\s*)?(\.*)([\w.]+)(?![\w.:])")
_FAULTS = (OmegaConfBaseException, ValueError, TypeError, LookupError, RecursionError)
#: The most references that one value may follow, with those in the values that it names.
MAX_REFERENCES = 1000


def _absolute(key: str, reference: re.Match[str]) -> str:
    """As in OmegaConf, each leading dot goes up one level."""
    dots, name = reference.groups()
    return ".".join([*key.split(".")[: -len(dots)], name]) if dots else name


def _follow_sweeps(values: dict[str, Any], pending: dict[str, str]) -> None:
    while True:
        for key, text in pending.items():
            if (reference := _REFERENCE.fullmatch(text)) and is_derivable(key):
                target = _absolute(key, reference)
                is_default = target not in values and "." in target and is_derivable(target)
                if is_default or isinstance(values.get(target), Sweep | Derived):
                    values[key] = Derived(f"${{{target}}}")
                    del pending[key]
                    break
        else:
            return


def _check_lookups(values: dict[str, Any], pending: dict[str, str]) -> None:
    """Text that names two others, each of which names two more, doubles at each step."""
    texts = {key: str(v) for key, v in values.items() if isinstance(v, str | list | dict)}
    for start in pending:
        unread, count, length = [start], 0, 0
        while unread:
            key = unread.pop()
            text = texts[key]
            count, length = count + text.count("${"), length + len(text)
            if count > MAX_REFERENCES or length > MAX_BYTES:
                raise InputError(
                    f"{start}: its ${{...}} go in a circle, or are over the limit of "
                    f"{MAX_REFERENCES:,} references or {MAX_BYTES // 10**6} MB"
                )
            for reference in _NAMED.finditer(text):
                target = _absolute(key, reference)
                unread += [other for other in texts if _overlap(other, target)]


def _overlap(a: str, b: str) -> bool:
    return f"{a}.".startswith(f"{b}.") or b.startswith(f"{a}.")


def interpolate(flat: FlatConfig) -> None:
    """Resolve against the final values."""
    values = flat.values
    pending = {k: v for k, v in values.items() if isinstance(v, str) and "${" in v}
    pending = {key: text for key, text in pending.items() if key not in _LITERAL}
    for key, text in pending.items():
        flat.referenced.update(_absolute(key, each) for each in _REFERENCE.finditer(text))
    _follow_sweeps(values, pending)
    if not pending:
        return
    _check_lookups(values, pending)
    config = OmegaConf.create()
    for key, value in sorted(values.items()):
        with suppress(*_FAULTS):
            OmegaConf.update(config, key, MISSING if isinstance(value, Sweep | Derived) else value)
    for key, text in pending.items():
        values[key] = _resolved(config, key, text)


def _resolved(config: Any, key: str, text: str) -> Any:
    try:
        OmegaConf.update(config, key, text)  # Raises if that failed above.
        value = OmegaConf.select(config, key, throw_on_missing=True)
        return OmegaConf.to_object(value) if OmegaConf.is_config(value) else value
    except _FAULTS:
        hint = (
            f"To compute with a swept key, put {key} under `derive`. " if is_derivable(key) else ""
        )
        raise InputError(
            f"{key}: {text:.100} must refer to a key set to one value. {hint}For the characters "
            "themselves, write \\${"
        ) from None
