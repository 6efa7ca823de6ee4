"""`mcsim run`."""

import shlex
import sys
from argparse import Namespace

import xarray as xr

from mcsim.api.exhibits import write_exhibits
from mcsim.api.submitting import submit_study
from mcsim.backends.choice import backend_for
from mcsim.backends.slurm import submission
from mcsim.cli.submitting import announce, print_scripts, progress_for, with_site
from mcsim.cli.view_flags import warn_if_stale
from mcsim.config.printing import as_yaml
from mcsim.config.request import Request, read_request
from mcsim.config.syntax.overrides import parse_override
from mcsim.core.process import importing_libraries
from mcsim.execution.driver import Driver
from mcsim.execution.progress import Progress
from mcsim.papers.claims import AUDIT
from mcsim.report.dry_run import describe_plan
from mcsim.report.formats import to_text
from mcsim.report.messages import message_lines
from mcsim.report.overview import write_overview
from mcsim.store.folder import Store, reporting_disk_errors

_ROWS_PRINTED = 100


def present(store: Store, surface: xr.Dataset, after_run: bool = True) -> None:
    with reporting_disk_errors(store):
        tables, written = write_overview(store, surface)
        made = write_exhibits(store)
    for table in tables:
        if len(table.rows) <= _ROWS_PRINTED:
            print(f"\n{to_text(table)}")
    for line in message_lines(surface, store.path):
        print(line)
    for problem in made.problems:
        print(f"warning: {problem}", file=sys.stderr)
    names = ["surface.zarr", *written, *([f"{store.exhibits.name}/"] if made.files else [])]
    print(f"Results in {store.path}: {', '.join(names)}")
    if len(written) < 2:
        print(f"To see a part: mcsim table|plot {shlex.quote(str(store.path))} KEY=VALUE")
    warn_if_stale(store.path, after_run)


def print_dry_run(driver: Driver) -> None:
    plan = driver.check()
    print(describe_plan(driver.request, driver.whole_plan))
    print_scripts(driver.request.cluster, driver.request.out, plan)


def run_or_submit(
    request: Request, dry_run: bool, submitting: bool = False, progress: Progress | None = None
) -> None:
    site = submission.site_of(request.cluster) if submitting else None
    with backend_for(request.cluster, request.out) as backend:
        driver = Driver(request, backend, progress or Progress(), strict=submitting)
        if dry_run:
            print_dry_run(driver)
        elif site and driver.needs_jobs():
            announce(request.study.name, submit_study(driver, site, present), request.out)
        else:
            present(driver.store, driver.run())


def main(options: Namespace) -> None:
    if options.study == AUDIT:
        from mcsim.cli import reproduce

        own = {"words": [AUDIT, *options.words], "dry_run": options.dry_run or options.cfg}
        reproduce.main(Namespace(**vars(options) | own | {"command": "reproduce", "quick": False}))
        return
    assignments = with_site(options, [*map(parse_override, options.words)])
    with importing_libraries():  # Those of the user's code.
        request = read_request(options.study, assignments)
    if options.cfg:
        print(as_yaml(request), end="")
    else:
        run_or_submit(request, options.dry_run, options.submit, progress_for(options, request.out))
