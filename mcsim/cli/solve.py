"""`mcsim solve`."""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from mcsim.api.solving import Question, read_question
from mcsim.backends.choice import backend_for
from mcsim.cli.output import format_for, write_output
from mcsim.cli.run import print_dry_run
from mcsim.cli.submitting import run_or_submit_steps, with_site
from mcsim.config.syntax.overrides import parse_override
from mcsim.execution.backend import Backend
from mcsim.execution.driver import Driver
from mcsim.execution.progress import Progress
from mcsim.report.formats import RENDERERS, to_markdown
from mcsim.report.solutions import sentences, solve_csv, solve_table
from mcsim.report.verdict.blocks import rendered
from mcsim.store.files import write_atomically


def _first_round(question: Question, backend: Backend) -> Driver:
    return question.solver().first_round(backend, Progress()).driver


def _solve(
    question: Question, form: str, output: Path | None, backend: Backend, progress: Progress
) -> None:
    answers, out = question.answer(backend, progress), question.request.out
    table = solve_table(answers)
    write_atomically(out / "table.md", to_markdown(table).encode())
    text = solve_csv(answers) if form == "csv" else RENDERERS[form](table)
    if output or form == "terminal":
        print(f"\n{rendered([*filter(None, [sentences(answers)]), table], 'terminal')}")
        print(f"Results in {out}: table.md")
    else:
        sys.stdout.write(text)
    if output:
        write_output(output, text.encode())


def main(options: Namespace) -> None:
    overrides = with_site(options, [*map(parse_override, options.words)])
    question = read_question(
        options.study, overrides, options.along, options.between, options.power
    )
    request = question.request
    if options.dry_run:
        with backend_for(request.cluster, request.out) as backend:
            print_dry_run(_first_round(question, backend))
        print(
            f"That is the first round. Each test then takes about {request.study.replications:,} "
            "replications in each cell, near its answer."
        )
        return
    output = options.output and options.output.absolute()  # A job runs in another folder.
    run_or_submit_steps(
        options,
        request.cluster,
        request.out,
        partial(_solve, question, format_for(options), output),
        lambda backend: _first_round(question, backend).check(),
    )
