"""The flags and the help of the commands for a journal. Imports nothing heavy."""

from typing import Any

LAYING_OUT = """\
  mcsim table results/mine shift=0 --rows n,df --columns alpha,test --panels law \\
      --alpha 0.01,0.05 --digits 1 --errors largest --caption Size -o size.tex

Any swept key, a result's own dimension, test, alpha and variable can go on rows, in columns or
into panels. Without such choices, CSV has a row for each test, level and cell, unrounded."""

PACKING = """\
The zip has the study, its code and data, the current draws, the exhibits, pinned libraries, this
mcsim, and a README for a data editor. The same store gives the same bytes. Before it is written,
the package is checked, which runs the study's code a few times."""

VERIFYING = """\
IT RUNS THE STUDY'S CODE, so trust a package as you would a script.

It recomputes random replications of every method, makes every exhibit again from the draws, and
names what differs. The status is 0 if all agree, and 1 if not."""

#: Any of these asks for a journal's table.
LAYOUT_FLAGS = (
    *("rows", "columns", "panels", "group", "digits", "errors", "percent", "mark_sizes"),
    *("caption", "note"),
)


def add_layout_flags(parser: Any) -> None:
    add = parser.add_argument_group("a journal's layout").add_argument
    for name in ("rows", "columns", "panels"):
        meaning = f"the keys, or test, alpha or variable, for the {name}; the outermost first"
        add(f"--{name}", action="append", metavar="A,B", help=meaning)
    meaning = "a heading over some tests, variables or values (repeatable)"
    add("--group", action="append", metavar="TEXT=A,B", help=meaning)
    add("--digits", type=int, metavar="N", help="decimals (default: what the errors warrant)")
    meaning = "where standard errors go; `largest` is a note (default: beside)"
    add("--errors", choices=("beside", "below", "largest", "none"), help=meaning)
    meaning = "show rates as shares of 1"
    add("--no-percent", dest="percent", action="store_const", const=False, help=meaning)
    meaning = "star the sizes that differ from the level by more than Monte Carlo error"
    add("--mark-sizes", action="store_const", const=True, help=meaning)
    add("--caption", metavar="TEXT", help="the caption, which may hold $mathematics$")
    add("--note", action="append", metavar="TEXT", help="a note under the table (repeatable)")
