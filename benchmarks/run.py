"""Prints every benchmark as a ratio to a baseline timed in the same run.

Usage: python benchmarks/run.py [NAME…]
"""

import importlib
import sys

from threadpoolctl import threadpool_limits
from timing import HEADER

USUAL = (
    *("start_up", "plain_python", "studies", "sign_tests", "chains", "bernstein", "wild_cluster"),
    *("scaling", "scheduler", "uneven", "warp_speed", "stress", "solve", "shapes", "in_r"),
    *("compare", "own_studies"),
)
NAMES = (*USUAL, "release")  # That one takes forty minutes, and needs the git history.


def main() -> None:
    chosen = sys.argv[1:] or USUAL
    if strangers := set(chosen) - set(NAMES):
        sys.exit(f"unknown benchmark {min(strangers)}; choose from {', '.join(NAMES)}")
    modules = [importlib.import_module(name) for name in chosen]
    print(HEADER)
    with threadpool_limits(1):
        for module in modules:
            for row in module.measure():
                print(row, flush=True)


if __name__ == "__main__":
    main()
