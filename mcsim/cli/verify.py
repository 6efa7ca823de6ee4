"""`mcsim verify`."""

import math
import secrets
import sys
from argparse import Namespace

from mcsim.core.checks import check_count, check_positive
from mcsim.core.exceptions import InputError, RunError
from mcsim.core.text import printable
from mcsim.replication.recomputing import CONFIDENCE, MethodCheck
from mcsim.replication.store_check import Verification
from mcsim.replication.verifying import verify
from mcsim.report.formats import Table, to_text
from mcsim.report.naming import counted, percent


def _row(check: MethodCheck) -> list[str]:
    counts = (check.compared, check.same_bits, check.to_rounding, check.different)
    caught = f"{math.ceil(1000 * check.share_caught) / 10:.1f}%" if check.compared else "–"
    return [check.test, *map(str, counts), caught]


def _table(found: Verification) -> Table:
    header = ["Method", "Recomputed", "Same bits", "To rounding", "Different", "Detectable"]
    note = (
        "Detectable: had that share of a method's replications been wrong, this check would have "
        f"met one with probability {percent(CONFIDENCE)}. For the same choice, give --seed "
        f"{found.seed}."
    )
    return Table("Random replications", header, [*map(_row, found.methods)], notes=[note])


def main(options: Namespace) -> None:
    # The author of the draws must not be able to foresee the choice.
    seed = secrets.randbelow(10**9) if options.seed is None else options.seed
    check_count("--seed", seed, 0)
    check_positive("--seconds", options.seconds)
    if not options.path.exists():
        raise InputError(f"{options.path} does not exist; give a package, or the `out` of a run")
    if options.data and not options.data.is_dir():
        raise InputError(f"--data: {options.data} is not a folder")
    print(f"This runs the code of {options.path}, with all your rights.", file=sys.stderr)
    found = verify(options.path, seed, options.seconds, options.data and options.data.absolute())
    if found.methods:
        print(to_text(_table(found)))
    for line in (*found.agreements, *found.remarks, *found.faults):
        print(printable(line))
    if found.faults:
        raise RunError(f"{options.path} is not verified: {counted(len(found.faults), 'fault')}")
    is_rounded = any(check.to_rounding for check in found.methods)
    print("Verified: all that was compared agrees" + (", some to rounding." if is_rounded else "."))
