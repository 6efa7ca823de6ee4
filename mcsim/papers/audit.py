"""Runs every built-in method against what is claimed of it, and writes the table."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from scipy import special

from mcsim.config.request import BLANK, Request, read_request
from mcsim.config.syntax.overrides import Assignment
from mcsim.execution.backend import Backend
from mcsim.execution.driver import Driver
from mcsim.execution.progress import Progress
from mcsim.execution.searches.stress import StressTest
from mcsim.papers.claims import Claim, all_claims, design_keys
from mcsim.report.formats import Table, to_csv
from mcsim.report.pages import Block, Heading, to_html, to_markdown_page
from mcsim.store.files import write_atomically
from mcsim.study.values import show

REPLICATIONS, _FEWEST, _LEVEL = 4000, 20, 0.05
#: The chance that any true claim is called broken, and the share of samples that may fail.
_RISK, _MOST_FAILED = 0.01, 0.01
_VARIABLES = {"worst size": "worst_size", "coverage": "coverage"}
_TITLE = "The audit of the built-in methods"
_KEY = [
    "Size is the rate at which a true null is rejected at the 5% level, and power that for an "
    "obvious effect. Worst size is the largest that `mcsim stress` found over the design's ranges. "
    "Coverage is that of a 95% interval. Rates are in percent, with standard errors in brackets.",
    "A claim is broken if the rate's Clopper-Pearson interval lies outside its range, or if more "
    "than 1% of the samples fail. The intervals hold together with a chance of 99%.",
    "A row without a claim shows a paper's version of a method, or a design for which the method "
    "is not meant.",
]


@dataclass(frozen=True)
class Finding:
    claim: Claim
    rate: float
    error: float
    n_ok: int
    n_failed: int
    where: str = ""

    def verdict(self, risk: float) -> str:
        if self.claim.limits is None:
            return "no claim"
        if not self.n_ok or self.n_failed > _MOST_FAILED * self.n_ok:
            return "broken"
        hits, (least, most) = round(self.rate * self.n_ok), self.claim.limits
        too_low = special.bdtr(hits, self.n_ok, least) < risk / 2
        too_high = special.bdtrc(hits - 1, self.n_ok, most) < risk / 2
        return "broken" if too_low or too_high else "holds"


def _request(claims: list[Claim], shared: Sequence[Assignment], count: int, out: Path) -> Request:
    tests = {}
    for number, claim in enumerate(claims):
        cap = max((claim.most_replications or REPLICATIONS) * count // REPLICATIONS, _FEWEST)
        tests[f"m{number}"] = {"name": claim.method, **claim.fixed, **claim.options}
        tests[f"m{number}"]["max_replications"] = cap
    keys = {"alternative": "two-sided"} | design_keys(claims[0].design) | {"tests": tests}
    own = [Assignment(key, value) for key, value in keys.items()]
    request = read_request(BLANK, [*own, *shared, Assignment("replications", count)])
    name = re.sub(r"\W+", "_", claims[0].design)
    request = replace(request, study=replace(request.study, name=f"audit: {claims[0].design}"))
    return replace(request, out=out / "stores" / name, reuses_neighbours=False).in_free_folder()


def _findings(
    claims: list[Claim], request: Request, backend: Backend, progress: Progress
) -> Iterator[Finding]:
    if is_search := claims[0].kind == "worst size":
        results, _ = StressTest(request, _LEVEL).run(backend, progress, is_last=False)
    else:
        results = Driver(request, backend, progress).run(is_last=False).sel(alpha=_LEVEL)
    for number, claim in enumerate(claims):
        own = results.sel(test=f"m{number}")
        name = _VARIABLES.get(claim.kind, "rejection_rate")
        rate, count = own[name].item(), int(own["n_ok"].item())
        places = (request.study.nuisance or {}) if is_search else ()
        where = " ".join(f"{option}={own[option].item():.3g}" for option in places)
        failed = int(own["n_failed"].item()) if "n_failed" in own else 0
        yield Finding(
            claim, rate, math.sqrt(rate * (1 - rate) / max(count, 1)), count, failed, where
        )


class Audit:
    def __init__(self, shared: Sequence[Assignment], replications: int, out: Path) -> None:
        self.out, self.findings, by_design = out, list[Finding](), dict[str, list[Claim]]()
        for claim in all_claims():
            by_design.setdefault(claim.design, []).append(claim)
        self._claims = list(by_design.values())
        self.requests = [_request(own, shared, replications, out) for own in self._claims]

    def run(self, backend: Backend, progress: Progress) -> None:
        for number, (claims, request) in enumerate(zip(self._claims, self.requests, strict=True)):
            progress.begin(study=f"[{number + 1}/{len(self.requests)}] {request.study.name}")
            self.findings += _findings(claims, request, backend, progress)
        backend.release()
        order = all_claims()
        self.findings.sort(key=lambda finding: order.index(finding.claim))
        for name, content in self._files().items():
            write_atomically(self.out / name, content.encode())

    def verdict(self, finding: Finding) -> str:
        return finding.verdict(_RISK / len(self.findings))

    @property
    def broken(self) -> list[Finding]:
        return [finding for finding in self.findings if self.verdict(finding) == "broken"]

    def _by_method(self) -> Iterator[tuple[str, list[Finding]]]:
        groups = itertools.groupby(self.findings, lambda finding: finding.claim.method)
        return ((method, list(own)) for method, own in groups)

    def summary(self) -> Table:
        rows = []
        for method, own in self._by_method():
            claimed = [finding for finding in own if finding.claim.limits]
            spans = []
            for kinds in (("size", "worst size"), ("coverage",), ("power",)):
                rates = [100 * f.rate for f in claimed if f.claim.kind in kinds]
                spans.append(f"{min(rates):.1f} to {max(rates):.1f}" if rates else "–")
            verdict = "broken" if any(self.verdict(f) == "broken" for f in own) else "holds"
            variants = len({finding.claim.variant for finding in own})
            rows.append([method, verdict, str(variants), str(len(claimed)), *spans])
        header = ["Method", "Verdict", "Variants", "Claims", "Size", "Coverage", "Power"]
        return Table("The rates for which something is claimed", header, rows, 2)

    def details(self, title: str, findings: list[Finding]) -> Table:
        rows = [
            [
                f.claim.method,
                f.claim.variant or "defaults",
                ", at ".join(filter(None, [f.claim.design, f.where])),
                f.claim.kind,
                self.verdict(f),
                f"{100 * f.rate:.1f} ({100 * f.error:.1f})",
                " to ".join(f"{100 * end:g}" for end in f.claim.limits or ()) or "–",
                str(f.n_failed),
            ]
            for f in findings
        ]
        header = ["Method", "Options", "Design", "Of", "Verdict", "Rate", "Claim", "Failed"]
        return Table(title, header, rows, 5)

    def _files(self) -> dict[str, str]:
        blocks: list[Block] = [self.summary(), _KEY, Heading("Every row")]
        blocks += [replace(self.details(m, own), folded=True) for m, own in self._by_method()]
        designs = [
            [name, " ".join(f"{key}={show(value)}" for key, value in design_keys(name).items())]
            for name in dict.fromkeys(finding.claim.design for finding in self.findings)
        ]
        blocks += [Heading("Designs"), Table("", ["Design", "Keys"], designs, prose=1)]
        header = ["method", "options", "design", "kind", "verdict", "rate", "n_ok", "n_failed"]
        rows = []
        for f in self.findings:
            claimed = [f.claim.method, f.claim.variant, f.claim.design, f.claim.kind]
            rows.append([*claimed, self.verdict(f), round(f.rate, 5), f.n_ok, f.n_failed])
        return {
            "report.md": to_markdown_page(_TITLE, blocks),
            "report.html": to_html(_TITLE, blocks),
            "audit.csv": to_csv(header, rows),
        }
