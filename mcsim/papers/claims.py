"""What the documentation claims of each built-in method, as the cells that would disprove it.

A method's claims are in its own file of `conf/tests`. The designs and ranges that several methods
share are in `experiments/own/_audit.yaml`. docs/developers/adding-a-test.md gives the keys.
"""

import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from mcsim.config.catalogue import CHECKS, checks_of, shipped_files
from mcsim.config.shipped import EXPERIMENTS
from mcsim.config.yaml_files import read_mapping
from mcsim.core.exceptions import InputError, unknown
from mcsim.study.values import show

AUDIT = "own/audit"
KINDS = ("size", "worst size", "coverage", "power")
_FILE_KEYS = ("audit", "designs", "needs", "not audited", "pinned")
_GROUP_KEYS = ("options", "with", "replications", *KINDS)
_NEGATED = ", negated"


@dataclass(frozen=True)
class Claim:
    """One method with some options, in one design.

    Attributes
    ----------
    options : dict
        All that it is given, beside the presets of its file.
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

    @property
    def variant(self) -> str:
        return " ".join(f"{name}={show(value)}" for name, value in self.options.items())

    @property
    def key(self) -> tuple[str, str, str, str]:
        """What names its row in the table."""
        return self.method, self.variant, self.design, self.kind

    @property
    def is_at_defaults(self) -> bool:
        """Whether it sets only the options that the method cannot run without."""
        return self.options == _checks(self.method).get("needs", {})


@cache
def _shared() -> dict[str, Any]:
    return read_mapping(EXPERIMENTS / "own" / "_audit.yaml")


def _fault(method: str, problem: object) -> InputError:
    return InputError(f"{shipped_files('tests')[method]}: {problem}")


def _check_keys(method: str, given: Collection[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            raise _fault(method, unknown(f"key under {CHECKS}", key, known))


def _checks(method: str) -> dict[str, Any]:
    _check_keys(method, checks := checks_of("tests", method), _FILE_KEYS)
    return checks


@cache
def _designs() -> dict[str, dict[str, Any]]:
    designs = dict(_shared()["designs"])
    for method in shipped_files("tests"):
        own = _checks(method).get("designs", {})
        if taken := own.keys() & designs.keys():
            raise _fault(method, f"another file has a design '{min(taken)}'; rename this one")
        designs |= own
    return designs


def design_keys(name: str) -> dict[str, Any]:
    """A design may be `like` another. One that ends in `, negated` has its effect turned round."""
    if (plain := name.removesuffix(_NEGATED)) not in _designs():
        raise unknown("design of the audit", plain, _designs())
    keys = dict(_designs()[plain])
    keys = (design_keys(keys.pop("like")) if "like" in keys else {}) | keys
    return keys | {"dgp.beta": -keys["dgp.beta"]} if name != plain else keys


def _limits(method: str, name: str) -> tuple[float, float] | None:
    """A range has a name in the shared file, or is written in percent, as in `40 to 60`."""
    if written := re.fullmatch(r"(\d+(?:\.\d+)?) to (\d+(?:\.\d+)?)", name):
        return float(written[1]) / 100, float(written[2]) / 100
    if name not in (ranges := _shared()["ranges"]):
        raise _fault(method, unknown("range", name, ranges))
    return ranges[name] and (ranges[name][0] / 100, ranges[name][1] / 100)


def _variants(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The lists in an entry are crossed."""
    variants = []
    for entry in entries:
        values = (value if isinstance(value, list) else [value] for value in entry.values())
        variants += [dict(zip(entry, each, strict=True)) for each in itertools.product(*values)]
    return variants


def _claims_in(group: dict[str, Any], method: str) -> Iterator[Claim]:
    _check_keys(method, group, _GROUP_KEYS)
    common, cap = (
        group.get("with", {}) | _checks(method).get("needs", {}),
        group.get("replications"),
    )
    for own in _variants(group.get("options", [{}])):
        options = own | {name: value for name, value in common.items() if name not in own}
        for kind in KINDS:
            side = _NEGATED if kind == "power" and options.get("alternative") == "less" else ""
            for name, designs in group.get(kind, {}).items():
                for design in designs:
                    yield Claim(method, options, design + side, kind, _limits(method, name), cap)


def claims_of(method: str) -> list[Claim]:
    groups = _checks(method).get("audit", [])
    return [claim for group in groups for claim in _claims_in(group, method)]


def all_claims() -> list[Claim]:
    return [claim for method in shipped_files("tests") for claim in claims_of(method)]


def choose_claims(methods: Collection[str]) -> list[Claim]:
    for method in methods:
        if method not in shipped_files("tests"):
            raise InputError(f"method: {unknown('built-in', method, shipped_files('tests'))}")
        if not claims_of(method):
            reason = _checks(method).get("not audited", "its file makes no claims")
            raise InputError(f"method: {method} is not in the audit, since {reason}")
    return [claim for claim in all_claims() if claim.method in methods]
