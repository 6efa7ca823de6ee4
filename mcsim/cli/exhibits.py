"""`mcsim exhibits`."""

from argparse import Namespace

from mcsim.api.exhibits import write_exhibits
from mcsim.cli.view_flags import warn_if_stale
from mcsim.core.exceptions import InputError
from mcsim.store.folder import Store, reporting_disk_errors


def main(options: Namespace) -> None:
    store = Store(options.out)
    if not store.manifest().exhibits:
        raise InputError(
            f"the last study in {store.path} lists no `exhibits`. Add some to its file and run it "
            "again, which computes nothing"
        )
    with reporting_disk_errors(store):
        made = write_exhibits(store)
    for name in made.files:
        print(store.exhibits / name)
    warn_if_stale(store.path)
    if made.problems:
        raise InputError("\n".join(made.problems))
