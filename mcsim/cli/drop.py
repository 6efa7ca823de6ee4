"""`mcsim drop`."""

from argparse import Namespace

from mcsim.api.dropping import plan_drop
from mcsim.core.text import printable
from mcsim.report.naming import counted
from mcsim.store.folder import Store


def main(options: Namespace) -> None:
    store = Store(options.out)
    removals, lines = plan_drop(store, options.words, options.old), []
    for removal in removals:
        place = "" if removal.store is store else ", in the hard null cells"
        for (label, is_current), count in sorted(removal.counts().items()):
            version = "its current version" if is_current else "earlier versions"
            lines.append(printable(f"  {label}: {counted(count, 'result')} of {version}{place}"))
    if options.yes:
        for removal in removals:
            removal.carry_out()
    if not lines and removals[-1].selection and removals[-1].selection.whole_slices():
        done = "is no longer listed" if options.yes else "would no longer be listed, with --yes"
        print(f"{' '.join(options.words)} has no results of its own, and {done}.")
    elif not lines:
        print(f"{store.path} holds no such results.")
    elif options.yes:
        print(f"Removed from {store.path}:", *lines, sep="\n")
    else:
        print(f"This would remove from {store.path}:", *lines, sep="\n")
        print("Nothing has been removed. To remove them for good, add --yes.")
