"""`mcsim stress`."""

from argparse import Namespace
from functools import partial

from mcsim.api.stress_tests import read_stress_test, run_stress_test
from mcsim.backends.choice import backend_for
from mcsim.cli.run import print_dry_run
from mcsim.cli.submitting import run_or_submit_steps, with_site
from mcsim.config.request import Request
from mcsim.config.syntax.overrides import parse_override
from mcsim.execution.backend import Backend
from mcsim.execution.driver import Driver
from mcsim.execution.progress import Progress
from mcsim.execution.searches.stress import StressTest
from mcsim.report.formats import to_markdown, to_text
from mcsim.report.stress import FIGURE, stress_table
from mcsim.store.files import write_atomically
from mcsim.study.model import usual_level


def _first_round(request: Request, backend: Backend) -> Driver:
    return StressTest(request, usual_level(request.study.alpha)).first_round(backend, Progress())


def _search(request: Request, backend: Backend, progress: Progress) -> None:
    table = stress_table(run_stress_test(request, backend, progress))
    write_atomically(request.out / "table.md", to_markdown(table).encode())
    figure = f", {FIGURE}" if (request.out / FIGURE).exists() else ""
    print(f"\n{to_text(table)}\nResults in {request.out}: surface.zarr, table.md{figure}")


def main(options: Namespace) -> None:
    overrides = with_site(options, [*map(parse_override, options.words)])
    request = read_stress_test(options.study, overrides)
    if options.dry_run:
        with backend_for(request.cluster, request.out) as backend:
            print_dry_run(_first_round(request, backend))
        print("That is the first round, whose points share about a third of all the work.")
        return
    run_or_submit_steps(
        options,
        request.cluster,
        request.out,
        partial(_search, request),
        lambda backend: _first_round(request, backend).check(),
    )
