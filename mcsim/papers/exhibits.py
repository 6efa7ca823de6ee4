"""The tables and figures of each paper, and the studies behind them."""

import csv
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from mcsim.config.shipped import EXPERIMENTS, shipped_studies
from mcsim.config.yaml_files import read_mapping
from mcsim.core.exceptions import InputError, unknown

#: The settings: on the author's own samples, with the conventions of the print, and of the text.
ORIGINAL, PUBLISHED, DESCRIBED = "original", "published", "described"

_SHARED_KEYS = ("replications", "note", "options", "fitted", "reasons", "documented")
_FILE_KEYS = ("order", "sources", "exhibits", *_SHARED_KEYS)
_EXHIBIT_KEYS = ("title", "layout", "panels", "claims", "application", "files", *_SHARED_KEYS)
_BASES = ("fitted", "size fitted", "searched")
_CLAIM_KEYS = ("study", "where", "variable", "first", "second", "is", "otherwise")
#: The options of each layout.
_LAYOUTS = {
    "table": ("columns", "variables", "alpha"),
    "curves": ("as_run", "legend"),
    "lines": ("x", "lines", "variable", "label"),
    "heat_map": ("x", "y"),
    "densities": ("laws",),
    "paths": ("laws",),
}


@dataclass(frozen=True)
class Panel:
    """One study's part in an exhibit.

    Attributes
    ----------
    source : str
        The rows of the paper's published.csv to compare with.
    fitted : dict
        For each test whose published values were used in a fit, how: 'fitted' or 'size fitted'; or
        'searched', if they served to choose a convention that both settings follow.
    documented : list of str
        Keys whose published value comes from the authors' code or text, or from a fit to others.
    reasons : dict
        Why a test's results differ from the paper's, where that is known; `*` stands for any test.
    """

    study: str
    source: str
    label: str = ""
    fitted: dict[str, str] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    documented: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Exhibit:
    """`replications` are the paper's own. `options` go to the layout.

    `claims` are what its text says of the studies. An `application` names a function of the package
    `applications`, which reads some `files` of a data folder in place of running a study.
    """

    paper: str
    name: str
    title: str
    layout: str
    panels: list[Panel]
    replications: int
    note: str
    options: dict[str, Any]
    claims: dict[str, dict[str, Any]]
    application: str | None
    files: list[str]

    def missing_files(self, data: Path) -> list[str]:
        return [name for name in self.files if not (data / name).is_file()]

    @property
    def id(self) -> str:
        return f"{self.paper}/{self.name}"

    @property
    def published(self) -> Path:
        return EXPERIMENTS / self.paper / "published.csv"

    @property
    def spread(self) -> Path:
        """Each cell's standard deviation over the best stand-ins for an unpublished regressor."""
        return EXPERIMENTS / self.paper / "regressor_spread.csv"


@cache
def has_original(study: str) -> bool:
    """Whether a study's own file has that setting."""
    path = shipped_studies().get(study)
    return path is not None and ORIGINAL in read_mapping(path).get("settings", {})


def _check_names(place: str, what: str, given: Iterable[str], known: Iterable[str]) -> None:
    """A misspelt `fitted` would let a fitted column pass for a prediction."""
    for name in given:
        if name not in known:
            raise InputError(f"{place}: {unknown(what, name, known)}")


def _check_facts(place: str, facts: dict[str, Any], tests: Iterable[str]) -> None:
    _check_names(place, "basis", facts.get("fitted", {}).values(), _BASES)
    _check_names(place, "test", facts.get("fitted", {}), ["*", *tests])


def _printed_tests(paper: str) -> dict[str, set[str]]:
    """By source, the tests that have published values."""
    tests: dict[str, set[str]] = {}
    if (path := EXPERIMENTS / paper / "published.csv").exists():
        with path.open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                tests.setdefault(row["source"], set()).add(row["test"])
    return tests


def read_exhibits(paper: str, content: dict[str, Any]) -> list[Exhibit]:
    """Check the content of a paper's _exhibits.yaml, and return its exhibits."""
    file, printed = f"{paper}/_exhibits.yaml", _printed_tests(paper)
    every_test = set[str]().union(*printed.values())
    _check_names(file, "key", content, _FILE_KEYS)
    _check_facts(file, content, every_test)
    _check_names(file, "source", content.get("sources", {}), printed)
    for source, facts in content.get("sources", {}).items():
        _check_names(f"{file}, {source}", "key", facts, ("fitted", "reasons"))
        _check_facts(f"{file}, {source}", facts, printed[source])
    exhibits = []
    for name, own in content["exhibits"].items():
        place, own = f"{file}, {name}", own or {}
        _check_names(place, "key", own, _EXHIBIT_KEYS)
        _check_facts(place, own, every_test)
        for panel in own.get("panels", {}).values():
            _check_names(place, "key", panel or {}, ("source", "label"))
        for terms in own.get("claims", {}).values():
            _check_names(place, "key", terms, _CLAIM_KEYS)
        exhibits.append(exhibit := _exhibit(paper, name, content, own))
        _check_names(place, "layout", [exhibit.layout], _LAYOUTS)
        options = (*_LAYOUTS[exhibit.layout], "counting_failures")
        _check_names(place, "option", own.get("options", {}), options)
    return exhibits


def _exhibit(paper: str, name: str, common: dict[str, Any], own: dict[str, Any]) -> Exhibit:
    """What the file says about a source holds for every panel that compares with that source."""
    entry = common | own
    panels = []
    for study, given in entry.get("panels", {} if "application" in own else {name: None}).items():
        source = (given or {}).get("source", study)
        facts = common.get("sources", {}).get(source, {})
        reasons = entry.get("reasons", {}) | facts.get("reasons", {})
        label = (given or {}).get("label", "")
        fitted = entry.get("fitted", {}) | facts.get("fitted", {})
        documented = entry.get("documented", [])
        panels.append(Panel(f"{paper}/{study}", source, label, fitted, reasons, documented))
    title = own.get("title") or read_mapping(EXPERIMENTS / paper / f"{name}.yaml")["title"]
    layout = own.get("layout", "table" if name.startswith("table") else "curves")
    return Exhibit(
        paper,
        name,
        title,
        layout,
        panels,
        replications=entry.get("replications", 0),
        note=entry.get("note", ""),
        options=entry.get("options", {}),
        claims=own.get("claims", {}),
        application=own.get("application"),
        files=own.get("files", []),
    )


@cache
def all_exhibits() -> list[Exhibit]:
    papers = {path.parent.name: read_mapping(path) for path in EXPERIMENTS.glob("*/_exhibits.yaml")}
    in_order = sorted(papers.items(), key=lambda item: item[1].get("order", math.inf))
    return [exhibit for paper, content in in_order for exhibit in read_exhibits(paper, content)]


def choose_exhibits(names: Sequence[str]) -> list[Exhibit]:
    """Each name is a paper, an exhibit, a study in one, or `applications`. No name means all."""

    def names_of(exhibit: Exhibit) -> list[str]:
        kinds = ["applications"] if exhibit.application else []
        return [*kinds, exhibit.paper, exhibit.id, *(panel.study for panel in exhibit.panels)]

    known = dict.fromkeys(name for exhibit in all_exhibits() for name in names_of(exhibit))
    for name in names:
        if name not in known:
            raise unknown("paper, table or figure", name, known)
    return [exhibit for exhibit in all_exhibits() if not names or {*names} & {*names_of(exhibit)}]
