"""Runs the built-in methods against what is claimed of them, and writes the table."""

import csv
import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr
from scipy import special

from mcsim.config.request import BLANK, Request, read_request
from mcsim.config.syntax.overrides import Assignment
from mcsim.core.exceptions import InputError, describe
from mcsim.core.streams import digest
from mcsim.execution.backend import Backend
from mcsim.execution.driver import Driver
from mcsim.execution.installation import is_numerical
from mcsim.execution.progress import Progress
from mcsim.execution.searches.stress import StressTest
from mcsim.papers.claims import Claim, all_claims, claims_of, design_keys
from mcsim.report.formats import Table, to_csv
from mcsim.report.pages import Block, Heading, to_html, to_markdown_page
from mcsim.store.files import write_atomically
from mcsim.study.values import show

REPLICATIONS, _FEWEST, _LEVEL = 4000, 20, 0.05
#: The chance that the Clopper-Pearson interval behind each verdict misses the true rate. None
#: depends on the number of rows, so no verdict changes when other methods are added.
_RISKS = {"broken": 1e-5, "liberal": 1e-3, "borderline": 0.05}
#: The share of samples that may fail, and the size that no lack of replications excuses.
_MOST_FAILED, _MOST_THAT_HOLDS = 0.01, 0.07
_COLUMNS = ["method", "options", "design", "kind", "verdict", "rate", "n_ok", "n_failed"]
_COLUMNS += ["where", "releases"]
_TITLE = "The audit of the built-in methods"
_KEY = [
    "Size is the rate at which a true null is rejected at the 5% level, and power the rate for a "
    "false one. Worst size is the largest that mcsim stress found over the design's ranges. "
    "Coverage is that of a 95% interval, and an interval's power is how often it leaves out 0. "
    "Rates are in percent, with standard errors in brackets.",
    "Broken: the rate's 99.999% interval lies outside the range that is claimed, or more than 1% "
    "of the samples fail. All intervals here are Clopper and Pearson's.",
    "Liberal: the claim is not broken, but the size's 99.9% interval lies above 5%, or the "
    "coverage's lies below 95%. The method rejects a true null too often in that design, unless "
    "this is the one row in 2,000 where chance does it.",
    "Borderline: only the 95% interval lies there, or a size exceeds 7% (a coverage is below 93%) "
    "in too few replications to tell. Chance alone does this to about one row in 40 of a test "
    "whose size is exactly 5%. The rows of a design share their samples, so it comes in runs.",
    "Holds: none of these. A method gets the worst verdict of its rows, with their number.",
    "The ranges for power were set from pilot runs. They guard against a "
    "change in the code, and are no theory. Each method has its own effect, chosen for a power "
    "near 50%, so these rates do not rank the methods.",
    "The envelopes that come from a likelihood take their critical values from null samples, so "
    "their size is 5% by construction.",
    "Defaults are those of a study, which mcsim list shows, on two sides if the method has sides.",
    "A row without a claim shows a paper's version of a method, or a design for which the method "
    "is not meant. The table above leaves those rows out.",
]


@dataclass(frozen=True)
class Finding:
    """`where` is the place of a worst size, and `releases` names the software, if it is known."""

    claim: Claim
    rate: float
    n_ok: int
    n_failed: int
    where: str = ""
    releases: str = ""

    @property
    def error(self) -> float:
        return math.sqrt(self.rate * (1 - self.rate) / max(self.n_ok, 1))

    @property
    def verdict(self) -> str:
        if self.claim.limits is None:
            return "no claim"
        if not self.n_ok or math.isnan(self.rate) or self.n_failed > _MOST_FAILED * self.n_ok:
            return "broken"
        hits, (least, most) = round(self.rate * self.n_ok), self.claim.limits
        tails = special.bdtr(hits, self.n_ok, least), special.bdtrc(hits - 1, self.n_ok, most)
        if min(tails) < _RISKS["broken"] / 2:
            return "broken"
        if self.claim.kind == "power":
            return "holds"
        mistakes = self.n_ok - hits if self.claim.kind == "coverage" else hits
        for verdict in ("liberal", "borderline"):
            if special.bdtrc(mistakes - 1, self.n_ok, _LEVEL) < _RISKS[verdict] / 2:
                return verdict
        return "borderline" if mistakes / self.n_ok > _MOST_THAT_HOLDS else "holds"


def _label(claim: Claim) -> str:
    """It is the same whichever other claims run, so that all runs can use one store."""
    return f"{claim.method}_{digest(claim.variant, claim.kind):016x}"[:-8]


def _is_of_interval(claim: Claim) -> bool:
    return any(each.kind == "coverage" for each in claims_of(claim.method))


def _request(claims: list[Claim], shared: Sequence[Assignment], count: int, out: Path) -> Request:
    tests = {}
    for claim in claims:
        cap = max((claim.most_replications or REPLICATIONS) * count // REPLICATIONS, _FEWEST)
        tests[_label(claim)] = {"name": claim.method, **claim.options, "max_replications": cap}
        if claim.kind == "power" and _is_of_interval(claim):
            tests[_label(claim)]["estimand"] = 0
    keys = {"alternative": "two-sided"} | design_keys(claims[0].design) | {"tests": tests}
    own = [Assignment(key, value) for key, value in keys.items()]
    request = read_request(BLANK, [*own, *shared, Assignment("replications", count)])
    name = re.sub(r"\W+", "_", claims[0].design)
    request = replace(request, study=replace(request.study, name=f"audit: {claims[0].design}"))
    return replace(request, out=out / "stores" / name, reuses_neighbours=False).in_free_folder()


def _rate(claim: Claim, results: xr.Dataset) -> float:
    if claim.kind == "power" and _is_of_interval(claim):
        return 1 - results["coverage"].item()
    names = {"worst size": "worst_size", "coverage": "coverage"}
    return results[names.get(claim.kind, "rejection_rate")].item()


def _findings(
    claims: list[Claim], request: Request, backend: Backend, progress: Progress
) -> Iterator[Finding]:
    if is_search := claims[0].kind == "worst size":
        results, _ = StressTest(request, _LEVEL).run(backend, progress, is_last=False)
    else:
        results = Driver(request, backend, progress).run(is_last=False).sel(alpha=_LEVEL)
    used = json.loads(results.attrs["versions"]).items()
    releases = ", ".join(f"{name} {release}" for name, release in used if is_numerical(name))
    for claim in claims:
        own = results.sel(test=_label(claim))
        places = (request.study.nuisance or {}) if is_search else ()
        where = " ".join(f"{option}={own[option].item():.3g}" for option in places)
        counts = int(own["n_ok"].item()), int(own["n_failed"].item()) if "n_failed" in own else 0
        yield Finding(claim, round(_rate(claim, own), 5), *counts, where, releases)


def read_findings(out: Path) -> list[Finding]:
    """Return the rows of a folder's table that some method's file still asks for."""
    if not (path := out / "audit.csv").is_file():
        return []
    claims: dict[tuple[str, ...], Claim] = {claim.key: claim for claim in all_claims()}
    findings = []
    try:
        with path.open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file, restval=""):
                if claim := claims.get(tuple(row[name] for name in _COLUMNS[:4])):
                    numbers = float(row["rate"] or "nan"), int(row["n_ok"]), int(row["n_failed"])
                    texts = row.get("where", ""), row.get("releases", "")
                    findings.append(Finding(claim, *numbers, *texts))
    except (OSError, KeyError, ValueError, csv.Error) as error:
        raise InputError(
            f"out: cannot keep the other rows of {path} ({describe(error)}); restore or delete it"
        ) from None
    return findings


def _by_method(findings: list[Finding]) -> Iterator[tuple[str, list[Finding]]]:
    groups = itertools.groupby(findings, lambda finding: finding.claim.method)
    return ((method, list(own)) for method, own in groups)


def _worst_verdict(findings: list[Finding]) -> str:
    counts = Counter(finding.verdict for finding in findings)
    return next(
        (f"{verdict} in {counts[verdict]}" for verdict in _RISKS if counts[verdict]), "holds"
    )


def _span(findings: list[Finding], *kinds: str) -> str:
    rates = [100 * finding.rate for finding in findings if finding.claim.kind in kinds]
    ends = (min(rates), max(rates)) if rates else ()
    return " to ".join(dict.fromkeys(f"{end:.1f}" for end in ends)) or "–"


def summary(findings: list[Finding]) -> Table:
    rows = []
    for method, own in _by_method(findings):
        claimed = [finding for finding in own if finding.claim.limits]
        counts = len({finding.claim.variant for finding in own}), len(claimed)
        spans = [_span(claimed, *k) for k in (("size", "worst size"), ("coverage",), ("power",))]
        rows.append([method, _worst_verdict(own), *map(str, counts), *spans])
    header = ["Method", "Verdict", "Variants", "Claims", "Size", "Coverage", "Power"]
    return Table("The rates for which something is claimed", header, rows, 2)


def details(title: str, findings: list[Finding]) -> Table:
    rows = [
        [
            f.claim.method,
            f.claim.variant or "defaults",
            ", at ".join(filter(None, [f.claim.design, f.where])),
            f.claim.kind,
            f.verdict,
            f"{100 * f.rate:.1f} ({100 * f.error:.1f})",
            " to ".join(f"{100 * end:g}" for end in f.claim.limits or ()) or "–",
            str(f.n_failed),
        ]
        for f in findings
    ]
    header = ["Method", "Options", "Design", "Of", "Verdict", "Rate", "Claim", "Failed"]
    return Table(title, header, rows, 5)


def _about_releases(findings: list[Finding]) -> list[str]:
    sentences = []
    for releases, count in Counter(finding.releases for finding in findings).most_common():
        share = f"{count:,} of {len(findings):,} rows" if count < len(findings) else "all rows"
        sentences.append(f"The releases that computed {share}: {releases or 'not recorded'}.")
    return sentences


def write_report(findings: list[Finding], out: Path) -> None:
    by_key, claims = {finding.claim.key: finding for finding in findings}, all_claims()
    findings = [by_key[claim.key] for claim in claims if claim.key in by_key]
    notes = _about_releases(findings)
    if lacking := dict.fromkeys(claim.method for claim in claims if claim.key not in by_key):
        notes.append(f"Some or all rows have not been computed for {', '.join(lacking)}.")
    blocks: list[Block] = [summary(findings), _KEY, *notes, Heading("Every row")]
    blocks += [replace(details(method, own), folded=True) for method, own in _by_method(findings)]
    designs = [
        [name, " ".join(f"{key}={show(value)}" for key, value in design_keys(name).items())]
        for name in dict.fromkeys(finding.claim.design for finding in findings)
    ]
    blocks += [Heading("Designs"), Table("", ["Design", "Keys"], designs, prose=1)]
    rows = [
        [*f.claim.key, f.verdict, f.rate, f.n_ok, f.n_failed, f.where, f.releases] for f in findings
    ]
    files = {
        "report.md": to_markdown_page(_TITLE, blocks),
        "report.html": to_html(_TITLE, blocks),
        "audit.csv": to_csv(_COLUMNS, rows),
    }
    for name, content in files.items():
        write_atomically(out / name, content.encode())


class Audit:
    """Measures some claims, a study for each design. The folder's table keeps its other rows."""

    def __init__(
        self, claims: list[Claim], shared: Sequence[Assignment], replications: int, out: Path
    ) -> None:
        self.out, self.findings, self._claims = out, list[Finding](), claims
        self._other_rows()  # So that a damaged table stops it before any work.
        by_design: dict[str, list[Claim]] = {}
        for claim in claims:
            by_design.setdefault(claim.design, []).append(claim)
        self._groups = list(by_design.values())
        self.requests = [_request(own, shared, replications, out) for own in self._groups]

    def _other_rows(self) -> list[Finding]:
        others = {claim.key for claim in all_claims()} - {claim.key for claim in self._claims}
        return [f for f in read_findings(self.out) if f.claim.key in others] if others else []

    def run(self, backend: Backend, progress: Progress) -> None:
        for number, (claims, request) in enumerate(zip(self._groups, self.requests, strict=True)):
            progress.begin(study=f"[{number + 1}/{len(self.requests)}] {request.study.name}")
            self.findings += _findings(claims, request, backend, progress)
        backend.release()
        self.findings.sort(key=lambda finding: self._claims.index(finding.claim))
        write_report(self._other_rows() + self.findings, self.out)
