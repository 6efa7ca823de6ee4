"""`mcsim merge`."""

from argparse import Namespace

from mcsim.api.merging import merge
from mcsim.cli.run import present
from mcsim.store.folder import Store


def main(options: Namespace) -> None:
    present(
        Store(options.output), merge(options.words, options.output, quiet=True), after_run=False
    )
