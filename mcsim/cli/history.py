"""`mcsim history`."""

import sys
from argparse import Namespace

from mcsim.analysis.differences import last_edit
from mcsim.analysis.history import versions_in
from mcsim.api.histories import level_for
from mcsim.cli.output import format_for, write_output
from mcsim.cli.view_flags import warn_if_stale
from mcsim.core.exceptions import InputError
from mcsim.report.formats import RENDERERS, to_csv
from mcsim.report.history import differences_table, versions_table
from mcsim.store.folder import Store


def main(options: Namespace) -> None:
    store = Store(options.out)
    if options.diff is not None:
        level = level_for(store, options.alpha)
        table = differences_table(options.diff, *last_edit(store, options.diff, level), level)
    elif options.alpha is not None:
        raise InputError("--alpha belongs to --diff")
    else:
        table = versions_table(versions_in(store))
    form = format_for(options)
    text = to_csv(table.header, table.rows) if form == "csv" else RENDERERS[form](table)
    if options.output:
        write_output(options.output, text.encode())
    else:
        sys.stdout.write(text)
    warn_if_stale(options.out)
