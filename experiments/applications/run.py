"""Rerun the papers' applications: python run.py DATA_FOLDER [OUT_FOLDER].

../README.md says where to download the files.
"""

import sys
from pathlib import Path

import causality
import simulated_region
import valuation_ratios

from mcsim.cli import guarded
from mcsim.report.pages import Heading, Image, to_markdown_page

PREFACE = (
    "Printed values are in braces. The papers used CRSP and WRDS series that are not public, and "
    "leave some choices unstated, so differences are to be expected."
)


def main() -> None:
    data, out = map(Path, [*sys.argv[1:], "results/applications"][:2])
    blocks = [PREFACE]
    for module in (valuation_ratios, causality, simulated_region):
        print(module.TITLE, flush=True)
        blocks += [Heading(module.TITLE), *module.blocks(data)]
    out.mkdir(parents=True, exist_ok=True)
    for image in (block for block in blocks if isinstance(block, Image)):
        (out / image.path).write_bytes(image.png)
    page = to_markdown_page("The papers' applications, rerun", blocks)
    (out / "report.md").write_text(page, encoding="utf-8")
    print(f"Wrote {out / 'report.md'}")


if __name__ == "__main__":
    sys.exit(guarded(main) if len(sys.argv) in (2, 3) else __doc__)
