"""`mcsim compare`."""

from argparse import Namespace
from functools import partial

from mcsim.analysis.power.conclusions import findings_of
from mcsim.analysis.power.verdict import judge
from mcsim.api.comparisons import Comparison, read_comparison
from mcsim.backends.choice import backend_for
from mcsim.cli.output import write_output
from mcsim.cli.run import print_dry_run
from mcsim.cli.submitting import run_or_submit_steps, with_site
from mcsim.config.printing import as_yaml
from mcsim.config.shipped import shipped_studies
from mcsim.config.syntax.overrides import parse_override
from mcsim.core.exceptions import InputError
from mcsim.execution.backend import Backend
from mcsim.execution.driver import Driver
from mcsim.execution.progress import Progress
from mcsim.report.dry_run import describe_study
from mcsim.report.study_page import study_page
from mcsim.report.verdict.blocks import for_terminal
from mcsim.store.folder import Store
from mcsim.study.model import usual_level


def _is_override(word: str) -> bool:
    return "=" in word.removeprefix("study=") or (word[:1] == "~" and "/" not in word)


def _read(options: Namespace) -> Comparison:
    words = options.words
    names = [word.removeprefix("study=") for word in words if not _is_override(word)]
    studies = [
        name
        for name in names
        if name.lower().endswith((".yaml", ".yml"))
        or name in shipped_studies()
        or f"study={name}" in words
    ]
    if len(studies) > 1:
        raise InputError(f"name one study; got {' and '.join(studies)}")
    overrides = [parse_override(word) for word in words if _is_override(word)]
    tests = [name for name in names if name not in studies]
    return read_comparison(tests, with_site(options, overrides), next(iter(studies), None))


def _compare(comparison: Comparison, backend: Backend, progress: Progress) -> None:
    request = comparison.request
    store, level = Store(request.out), usual_level(request.study.alpha)
    with progress.of_command("compare", store.path):
        (remarks, messages), findings = comparison.run(backend, progress), None
        if request.study.keep == "draws":
            findings = findings_of(judge(store, level))
            print(f"\n{for_terminal(findings, remarks)}", end="")
        else:
            messages = ["There is no verdict, since that needs keep=draws.", *remarks, *messages]
        print("", *messages, sep="\n")
        page = study_page(store, level, findings, remarks=remarks)
        write_output(request.out / "report.html", page.encode())


def main(options: Namespace) -> None:
    request = (comparison := _read(options)).request

    def driver(backend: Backend) -> Driver:
        return comparison.driver(backend, Progress())[0]

    if options.cfg:
        print(as_yaml(request), end="")
    elif options.dry_run:
        with backend_for(request.cluster, request.out) as backend:
            print_dry_run(driver(backend))
        for hard in comparison.hard_nulls[:1]:
            print(f"Then the hard null cells: {dict(describe_study(hard.study))['grid']}.")
    else:
        action = partial(_compare, comparison)
        run_or_submit_steps(
            options, request.cluster, request.out, action, lambda b: driver(b).check()
        )
