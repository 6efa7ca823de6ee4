"""Reads what a study wants computed and shown: `measures`, `target_mcse` and `labels`."""

from collections.abc import Mapping
from typing import Any

from mcsim.config.components import pack_value
from mcsim.config.options import convert
from mcsim.config.syntax.overrides import Sweep
from mcsim.core.checks import check_positive
from mcsim.core.exceptions import InputError
from mcsim.core.mathematics import read_label
from mcsim.plugins.code.packing import name_of
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.study.values import labelled


def read_target(given: Any) -> float | dict[str, float] | None:
    """One target for every variable, or a target for each that is named."""
    if isinstance(given, Sweep):
        raise InputError("target_mcse cannot be swept; give one value")
    if isinstance(given, Mapping):
        return {str(name): _target(f"target_mcse.{name}", v) for name, v in given.items()} or None
    return None if given is None else _target("target_mcse", given)


def _target(key: str, given: Any) -> float:
    check_positive(key, target := convert(key, given, float))
    return target


def read_measure_list(given: Any, target: Any, registry: CodeRegistry) -> list[Any]:
    """Return names, and users' functions under their labels. What has a target is a measure too."""
    if isinstance(given, str):
        given = [name.strip() for name in given.split(",")]
    measures: dict[str, Any] = {}
    for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if isinstance(item, str) and ":" not in item:
            measures[item] = item
            continue
        for name, code in item.items() if isinstance(item, Mapping) else [(name_of(item), item)]:
            if not callable(code) and not (isinstance(code, str) and ":" in code):
                raise InputError(f"measures must list names or functions; got {code!r:.60}")
            if name in measures:
                raise InputError(f"two measures are called '{name}'; name them, as in {{mine: f}}")
            measures[name] = labelled(str(name), pack_value(code, registry))
    targeted = {name: name for name in target} if isinstance(target, dict) else {}
    return list((measures | targeted | measures).values())


def read_labels(given: Any, prefix: str = "") -> dict[str, str]:
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"labels must map names to text, as in {{n: Sample size}}; got {given!r:.60}"
        )
    labels: dict[str, str] = {}
    for name, text in (given or {}).items():
        if isinstance(text, Mapping | None):
            labels |= read_labels(text, f"{prefix}{name}.")
            continue
        labels[key := f"{prefix}{name}"] = convert(f"labels.{prefix}{name}", text, str)
        try:
            read_label(labels[key])
        except InputError as error:
            raise InputError(f"labels.{key}: {error}") from None
    return labels
