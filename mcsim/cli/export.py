"""`mcsim export`."""

import sys
from argparse import Namespace

from mcsim.api.views import View
from mcsim.cli.view_flags import warn_if_stale
from mcsim.report.export import export
from mcsim.report.naming import counted
from mcsim.store.folder import Store


def main(options: Namespace) -> None:
    path = options.output or Store(options.out).path / "draws.csv"
    rows = export(*View(options.out, options.words).with_draws("an export"), path)
    print(f"Wrote {counted(rows, 'row')} to {path}", file=sys.stderr)
    warn_if_stale(options.out)
