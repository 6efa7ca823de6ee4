"""`mcsim pack`."""

import sys
from argparse import Namespace

from mcsim.core.exceptions import InputError
from mcsim.replication.packing import pack
from mcsim.replication.readme import in_bytes
from mcsim.store.folder import Store


def main(options: Namespace) -> None:
    output = options.output.absolute()
    if output.suffix.lower() != ".zip":
        raise InputError(f"{options.output}: a package's name must end in .zip")
    for remark in pack(Store(options.out), output, options.without_data):
        print(f"warning: {remark}", file=sys.stderr)
    print(f"Wrote {options.output} ({in_bytes(output.stat().st_size)})", file=sys.stderr)
