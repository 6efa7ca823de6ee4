"""`mcsim reproduce`."""

from argparse import Namespace
from functools import partial

from mcsim.cli.submitting import print_scripts, run_or_submit_steps, with_site
from mcsim.config.syntax.overrides import Assignment, parse_override
from mcsim.core.exceptions import InputError
from mcsim.execution.backend import Backend
from mcsim.execution.progress import Progress, duration
from mcsim.papers.audit import Audit, details, summary
from mcsim.papers.claims import AUDIT
from mcsim.papers.reruns import Reruns, plans, read_audit, read_reruns, reproduce
from mcsim.report.dry_run import size
from mcsim.report.formats import aligned, to_text

_ENTRIES_PRINTED = 60


def _audit(checks: Audit, backend: Backend, progress: Progress) -> None:
    with progress.of_command("reproduce", checks.out):
        checks.run(backend, progress)
    print(f"\n{to_text(summary(checks.findings))}")
    if broken := [finding for finding in checks.findings if finding.verdict == "broken"]:
        print(to_text(details("Broken claims", broken)))
    print(f"The report is {checks.out / 'report.html'}, with report.md and audit.csv beside it.")


def _reproduce(reruns: Reruns, backend: Backend, progress: Progress) -> None:
    with progress.of_command("reproduce", reruns.out):
        reproduction = reproduce(reruns, backend, progress)
    if 0 < len(reproduction.entries) <= _ENTRIES_PRINTED:
        print(f"\n{to_text(reproduction.scoreboard(reproduction.entries, 'Scoreboard'))}")
    elif reproduction.entries:
        print(f"\n{to_text(reproduction.summary())}")
    print(
        f"The report is {reruns.out / 'report.html'}, with report.md and each table and figure "
        "beside it."
    )


def main(options: Namespace) -> None:
    names = [word for word in options.words if "=" not in word]
    assignments = with_site(options, [parse_override(w) for w in options.words if "=" in w])
    if AUDIT in names:
        if len(names) > 1:
            raise InputError(f"{AUDIT} has a report of its own; run it alone")
        checks = read_audit(assignments, options.quick)
        if options.dry_run:
            print(*(request.study.name for request in checks.requests), sep="\n")
        else:
            run_or_submit_steps(
                options, checks.requests[0].cluster, checks.out, partial(_audit, checks)
            )
        return
    data = [Assignment("data", options.data)] if options.data else []
    reruns = read_reruns(names, assignments + data, options.quick)
    if left_out := ", ".join(exhibit.id for exhibit in reruns.left_out):
        Progress().note([f"Without data=FOLDER, these applications are left out: {left_out}."])
    if options.dry_run:
        costs = [(r.study.name, p.seconds, p.bytes) for r, p in plans(reruns) if p]
        costs.append(("at most", sum(c[1] for c in costs), sum(c[2] for c in costs)))
        print(aligned([(name, f"{duration(t)} on one core, {size(b)}") for name, t, b in costs]))
        print_scripts(reruns.cluster, reruns.out)
    else:
        run_or_submit_steps(options, reruns.cluster, reruns.out, partial(_reproduce, reruns))
