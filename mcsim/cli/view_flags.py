"""Reads the flags that `table`, `plot` and `report` share."""

import re
import sys
from argparse import Namespace
from pathlib import Path

from mcsim.core.exceptions import InputError
from mcsim.report.status.staleness import stale_lines
from mcsim.store.damage import warn_of_lost_units
from mcsim.store.folder import Store


def variables_from(options: Namespace) -> list[str]:
    """A comma parts names, unless it stands in brackets."""
    names = (name for text in options.variable or () for name in re.split(r",(?![^(]*\))", text))
    return [name.strip() for name in names]


def labels_from(options: Namespace) -> dict[str, str]:
    """The name may be KEY=VALUE, so the text starts after the second = if that comes early."""
    labels = {}
    for word in options.label or ():
        if not (match := re.fullmatch(r"([^=]+(?:=[^=\s$]+(?==))?)=(.*)", word, re.DOTALL)):
            raise InputError(f"--label {word}: write NAME=TEXT, such as 'n=Sample size'")
        labels[match[1]] = match[2]
    return labels


def warn_if_stale(out: str | Path, after_run: bool = False) -> None:
    store = Store(out)
    for line in stale_lines(store, after_run):
        print(f"warning: {line}", file=sys.stderr)
    warn_of_lost_units(store)
