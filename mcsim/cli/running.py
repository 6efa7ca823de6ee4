"""`mcsim run`."""

import shlex
from argparse import Namespace

import xarray as xr

from mcsim.execution.driver import Driver, backend_for, reporting_disk_errors
from mcsim.execution.progress import Progress
from mcsim.report.estimates import describe_plan
from mcsim.report.formats import to_text
from mcsim.report.overview import write_overview
from mcsim.report.tables import message_lines
from mcsim.store.folder import Store
from mcsim.study.overrides import parse_override
from mcsim.study.request import read_request

_ROWS_PRINTED = 100


def present(store: Store, surface: xr.Dataset) -> None:
    with reporting_disk_errors(store):
        table, written = write_overview(store, surface)
    if table and len(table.rows) <= _ROWS_PRINTED:
        print(f"\n{to_text(table)}")
    for line in message_lines(surface, store.path):
        print(line)
    print(f"Results in {store.path}: {', '.join(['surface.zarr', *written])}")
    if len(written) < 2:
        print(f"To see a part: mcsim table|plot {shlex.quote(str(store.path))} KEY=VALUE")


def run(options: Namespace) -> None:
    request = read_request(options.study, [parse_override(word) for word in options.words])
    with backend_for(request) as backend:
        driver = Driver(request, backend, Progress())
        if options.dry_run:
            print(describe_plan(request, driver.check()))
            return
        surface = driver.run()
    present(driver.store, surface)
