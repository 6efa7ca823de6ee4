"""Absurd input is refused with its reason, and the manual has the limits."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import mcsim
from mcsim.config import averages, builder, later_keys, models, yaml_files
from mcsim.config.syntax import composition, design_files, flat_config, interpolation, overrides
from mcsim.core import mathematics
from mcsim.data import cells, formula
from mcsim.study import design, expressions

LIMITS = [
    ("Cells, before", overrides.MAX_CELLS),
    ("Swept keys", flat_config.MAX_AXES),
    ("Combinations", flat_config.MAX_VARIANTS),
    ("Tests", flat_config.MAX_TESTS),
    ("Replications", builder.MAX_REPLICATIONS),
    ("nuisance", models._MOST_NUISANCES),
    ("envelope", averages._MOST_ALTERNATIVES),
    ("stream", later_keys.MAX_STREAM),
    ("YAML", yaml_files.MAX_BYTES),
    ("Keys and values", yaml_files.MAX_VALUES),
    ("Keys outside", composition.MAX_KEYS),
    ("nesting", yaml_files.MAX_DEPTH),
    ("defaults", composition.MAX_DEFAULTS),
    ("override", overrides.MAX_LENGTH),
    ("Entries in lists", overrides.MAX_ENTRIES),
    ("brackets", overrides.MAX_DEPTH),
    ("References", interpolation.MAX_REFERENCES),
    ("expression", expressions.MAX_LENGTH),
    ("a number", expressions.MAX_NUMBER),
    ("a list", expressions.MAX_ENTRIES),
    ("chain", design.MAX_CHAIN),
    ("label", mathematics.MAX_LENGTH),
    ("table of", design_files.MAX_COLUMNS),
    ("data file", cells.MAX_BYTES),
    ("unzipped", cells.MAX_UNZIPPED_BYTES),
    ("Rows", cells.MAX_ROWS),
    ("Columns", cells.MAX_COLUMNS),
    ("Cells", cells.MAX_CELLS),
    ("formula", formula.MAX_LENGTH),
]


def test_the_manual_has_the_limits_of_the_code():
    page = (ROOT / "docs/reference/errors.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\|(.*)\| ([\d,e]+) \|$", page)
    for (text, number), (word, limit) in zip(rows, LIMITS, strict=True):
        assert word in text
        assert float(number.replace(",", "")) == limit, text


def steps(form, count):
    return "".join(form.format(this=i, last=i - 1) for i in range(1, count))


def aliases(first, form, count=18):
    return f"labels:\n a0: &a0 {first}\n" + steps(f" a{{this}}: &a{{this}} {form}\n", count)


def derived(form, count):
    return "derive:\n v0: '1'\n" + steps(f" v{{this}}: '{form}'\n", count) + f" dgp.n: v{count - 1}"


STUDIES = {
    "aliases of lists": (aliases("[x]", "[" + "*a{last}, " * 9 + "]"), r"line \d+: .*200,000 val"),
    "aliases of keys": (aliases("x", "{{a: *a{last}, b: *a{last}}}", 15), "20,000 keys"),
    "aliases of text": (aliases("x" * 9999, "[" + "*a{last}, " * 9 + "]"), "20 MB"),
    "merges": (aliases("{a: b}", "{{<<: [" + "*a{last}, " * 9 + "]}}"), "200,000 values"),
    "an alias of itself": ("labels: &a {x: *a}", "line 2: an alias stands for a value that holds"),
    "nesting": ("title: " + "[" * 9999, "20 levels"),
    "digits": ("seed: " + "9" * 5000, "line 2: cannot read '999"),
    "defaults": ("defaults: [" + "predictive," * 101 + "]", "100 entries"),
    "a circle of files": ("defaults: [circle]", "build on each other"),
    "references": (
        "v0: x\n" + steps("v{this}: ${{v{last}}}${{v{last}}}\n", 60),
        "1,000 references",
    ),
    "long references": (f"v: {'x' * 30_000}\ntitle: {'${v}' * 900}", "20 MB"),
    "a chain": (derived("v{last} + 1", 51), "chain of keys over the limit of 50"),
    "a deep chain": (derived("v{last}" + "+1" * 200, 9), "nested too deeply"),
    "lists of lists": (derived("[v{last}, v{last}]", 45), "100,000 entries"),
    "comparisons": ("where: " + "0<(" * 99 + "n" + ")<2" * 99, "cannot read the expression"),
    "signs": ("where: " + "-" * 990 + "n<1", "cannot read the expression"),
    "a power": ("derive: {dgp.n: 9**9**9**9}", "has no value"),
    "axes": ("sweep:\n" + steps(" v{this}: range(0,1,1e-6)\n", 500), "499 keys .* limit is 30"),
    "cells": ("sweep:\n" + steps(" v{this}: range(0,1,1e-6)\n", 30), "limit is 1,000,000"),
    "a range": ("dgp.n: range(0,1e300,1e-300)", "limit is 1,000,000"),
    "variants": ("tests.ss_pos.split: range(0,1,1e-6)", "10,000 settings"),
    "brackets": ("sweep: {dgp.n: '" + "[" * 5000 + "'}", "20 levels"),
    "entries": ("sweep: {dgp.n: '[" + "a," * 9000 + "a]'}", "5,000 entries"),
    "a formula": ("labels: {n: $" + "a+" * 9000 + "b$}", "labels.n: .*1,000 characters"),
    "columns": ("cells: wide.csv", "1,000 columns"),
    "no such user": ("data_files: [~nobody-at-all/a]", "no file or folder"),
    "a long name": ("cells: " + "a" * 5000, "no file"),
}
TABLES = {
    "a long row": ("date,y,x" + "," * 200_000 + "\n2000,1,2\n", "100,000 columns"),
    "short rows below it": ("date,y,x" + "," * 90_000 + "\n2000,1,2" * 400, "10,000,000 cells"),
    "the same, wide": ("unit" + ",1990" * 5000 + "\na,1" * 90_000, "10,000,000 cells"),
}
#: A process of its own, so that a fault here ends in a failure and not in a full machine.
CAPPED = """
import contextlib, io, json, resource, sys
from mcsim.cli import main

resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
for arguments in json.load(sys.stdin):
    with contextlib.redirect_stderr(io.StringIO()) as said:
        print(json.dumps([main(arguments), said.getvalue()]))
"""


@pytest.mark.thorough
def test_absurd_input_is_refused_under_a_cap_on_memory(write):
    write("circle.yaml", "defaults: [circle]")
    write("wide.csv", steps("k{this},", 1002) + "\n" + "1," * 1001)
    cases = {"tests": (["run", "predictive", "tests=range(1000000)"], "tests .* limit of 2,000")}
    for name, (text, reason) in STUDIES.items():
        cases[name] = ["run", str(write(f"{name}.yaml", f"tests: [ss_pos]\n{text}\n"))], reason
    for name, (text, reason) in TABLES.items():
        cases[name] = ["test", str(write(f"{name}.csv", text)), "--y", "y", "--x", "x"], reason
    commands = json.dumps([arguments for arguments, _ in cases.values()])
    printed = subprocess.check_output([sys.executable, "-c", CAPPED], input=commands, text=True)
    for name, line in zip(cases, printed.splitlines(), strict=True):
        status, said = json.loads(line)
        assert status == 2, name
        assert re.search(cases[name][1], said), name


def test_long_sweeps_from_python_are_refused_too():
    many = np.broadcast_to(50, 10**12)
    for design_keys in (
        {"sweep": {"dgp.n": range(10**30)}},
        {"sweep": {"dgp.n": many}},
        {"cells": pd.DataFrame({"n": many[: 10**6 + 1]})},
    ):
        with pytest.raises(mcsim.InputError, match="too many values; the limit is 1,000,000"):
            mcsim.run(**design_keys)


@pytest.mark.parametrize(
    ("text", "value"),
    [("round(5, -10**9)", 0), ("round(0.25, 10**9)", 0.25), ("round(1250, -2)", 1200)],
)
def test_rounding_to_any_number_of_digits(text, value):
    assert expressions.read_expression(text).value(float) == value
