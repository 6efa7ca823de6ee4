"""What the documentation claims of each built-in method, as the cells that would disprove it."""

import itertools
from dataclasses import dataclass
from functools import cache
from typing import Any

from mcsim.config.shipped import EXPERIMENTS
from mcsim.config.yaml_files import read_mapping
from mcsim.study.values import show

AUDIT = "own/audit"


@dataclass(frozen=True)
class Claim:
    """One method with some options, in one design.

    Attributes
    ----------
    kind : 'size', 'worst size', 'power' or 'coverage'
    limits : (float, float) or None
        The range in which that rate should lie. None for what is measured without a claim.
    most_replications : int or None
        Fewer for a slow method.
    """

    method: str
    options: dict[str, Any]
    design: str
    kind: str
    limits: tuple[float, float] | None
    most_replications: int | None
    fixed: dict[str, Any]

    @property
    def variant(self) -> str:
        return " ".join(f"{name}={show(value)}" for name, value in self.options.items())


@cache
def _file() -> dict[str, Any]:
    return read_mapping(EXPERIMENTS / "own" / "_audit.yaml")


def design_keys(name: str) -> dict[str, Any]:
    """A design may be `like` another. One that ends in `, negated` has its effect turned round."""
    keys = dict(_file()["designs"][name.removesuffix(", negated")])
    keys = (design_keys(keys.pop("like")) if "like" in keys else {}) | keys
    return keys | {"dgp.beta": -keys["dgp.beta"]} if name.endswith(", negated") else keys


def _variants(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The lists in an entry are crossed."""
    variants = []
    for entry in entries:
        values = (value if isinstance(value, list) else [value] for value in entry.values())
        variants += [dict(zip(entry, each, strict=True)) for each in itertools.product(*values)]
    return variants


def _claims_of(method: str, group: dict[str, Any]) -> list[Claim]:
    ranges, claims = _file()["ranges"], []
    for options in _variants(group.get("options", [{}])):
        for kind in ("size", "worst size", "coverage", "power"):
            for name, designs in group.get(kind, {}).items():
                limits = ranges[name] and (ranges[name][0] / 100, ranges[name][1] / 100)
                is_negated = kind == "power" and options.get("alternative") == "less"
                details = (kind, limits, group.get("replications"), group.get("with", {}))
                claims += [
                    Claim(method, options, design + (", negated" if is_negated else ""), *details)
                    for design in designs
                ]
    return claims


def all_claims() -> list[Claim]:
    groups = ((method, group) for method, own in _file()["methods"].items() for group in own)
    return [claim for method, group in groups for claim in _claims_of(method, group)]
