"""Steps for the advice of the file reader. By default the right values are 1, 2, 3."""

import re
import shlex

from advice_helpers import advice, file, step

from mcsim import InputError
from mcsim.cli.parser import parse
from mcsim.cli.test import read_model

MONTHS = "date,y\n" + "".join(
    f"{2020 + m // 12}-{m % 12 + 1:02},{m // 12 + 1}\n" for m in range(36)
)


@step
def read(words, patches=()):
    """Take what `mcsim test` would. A later --y replaces the first."""
    options = parse(["test", "--y", "y", "--x", "y", *shlex.split(words)])
    options.x = [options.y]
    try:
        for patch in patches:
            patch.start()
        pairs = read_model(options)[0].series.pairs(options.y, options.x, 0)
    except InputError as error:
        return False, str(error)
    finally:
        for patch in patches:
            patch.stop()
    values = " ".join(f"{value:.6g}" for value in pairs.y)
    return True, f"{' '.join(pairs.notes)} From {pairs.first}: [{values}]"


def table(rows, words="", header="date,y"):
    """Rows are set off by blanks."""
    return [file("d.csv", "\n".join([header, *rows.split(" ")])), read(f"d.csv {words}")]


def monthly(values, words=""):
    rows = (f"2020-{month:02},{value}" for month, value in enumerate(values.split(), 1))
    return table(" ".join(rows), words)


def reading(provocation, pattern, *remedies, values="1 2 3"):
    return advice(provocation, pattern, *remedies, shows=re.escape(f"[{values}]"))
