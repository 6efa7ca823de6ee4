"""`mcsim history`."""

import sys
from argparse import Namespace

from mcsim.analysis.draws.differences import last_edit
from mcsim.analysis.history import versions_in
from mcsim.analysis.surface import current_surface
from mcsim.api.histories import level_for
from mcsim.cli.output import format_for, write_output
from mcsim.cli.view_flags import warn_if_stale
from mcsim.core.exceptions import InputError
from mcsim.report.formats import RENDERERS, to_csv
from mcsim.report.history import differences_table, versions_table
from mcsim.report.variables import conditions_of, variables_in
from mcsim.store.folder import Store


def _conditions(store: Store, labels: set[str]) -> list[str]:
    surface = current_surface(store)
    surface = surface.isel(test=surface["test"].isin([*labels]).values)
    phrases = conditions_of(surface, variables_in(surface))
    return [f"After the edit, {'; '.join(phrases)}."] if phrases else []


def main(options: Namespace) -> None:
    store = Store(options.out)
    if options.diff is not None:
        level = level_for(store, options.alpha)
        table = differences_table(options.diff, *last_edit(store, options.diff, level), level)
        table.notes.extend(_conditions(store, {row[0] for row in table.rows}))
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
