"""`mcsim list`."""

import inspect
import json
import re
import shutil
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mcsim.cli.summaries import from_copy, summarise
from mcsim.config.catalogue import GROUPS, catalogue
from mcsim.config.shipped import CONF, shipped_notebooks, shipped_studies
from mcsim.config.yaml_files import parse_mapping, read_mapping
from mcsim.core.exceptions import InputError, unknown
from mcsim.study.values import show as show_value

_SECTIONS = {
    "dgp": "DGPs (dgp=NAME, dgp.OPTION=VALUE)",
    "errors": "Error laws (errors=NAME, errors.OPTION=VALUE)",
    "tests": "Tests ('tests=[NAME,NAME]', tests.NAME.OPTION=VALUE)",
    "cluster": "Back ends (cluster=NAME, cluster.OPTION=VALUE)",
    "keys": "Other keys (KEY=VALUE)",
    "measures": "Measures (--variable NAME, or measures=[NAME])",
    "studies": "Studies (mcsim run NAME)",
}
_KEYS = {
    "hypothesis": "The null, as values of the DGP's options: {rho: 1}.",
    "sweep": "Keys and their values. Keys joined by commas move together.",
    "cells": "Keys that move together, from a list of mappings or a CSV file.",
    "derive": "Options worked out for each cell: {dgp.theta: 1 - c/n}.",
    "where": "The cells to keep: n1 <= n2.",
    "likelihood": "FILE.py:FUNCTION, the log density of a sample, for the envelopes.",
    "nuisance": "The range of each option or variable that a test may not know: {theta: [0.5, 1]}.",
    "estimand": "The true value of every estimate that your methods name.",
    "measures": "More variables for the surface: [median_bias, iqr].",
    "labels": "What tables and figures call things: {n: Sample size}.",
    "replications": "Replications in each cell.",
    "target_mcse": "Double each cell's replications until its standard errors are this small; "
    "or a target for each variable named.",
    "max_replications": "The most that target_mcse may ask for in a cell.",
    "seed": "The root of every random stream.",
    "stream": "Any text. It names the random numbers, so that no edit or path changes them.",
    "first_replication": "Computes the replications from this one on, to share a study.",
    "alternative": "greater, less or two-sided.",
    "alpha": "The levels in the surface.",
    "keep": "draws keeps every p-value; summary keeps counts only.",
    "time_limit": "Seconds after which a call of your code counts as a failed replication.",
    "exhibits": "Tables and figures for a paper, which each run writes to OUT/exhibits.",
    "max_core_hours": "Stops at this cost, with as many replications in every cell.",
    "retry_failures": "true computes again the replications that are stored as failed.",
    "data_files": "Files or folders that results depend on, where mcsim cannot see them read.",
    "ignored_files": "Files or folders that your code reads, and that no result depends on.",
    "out": "The store's folder; by default results/STUDY.",
    "setting": "For a paper's study: published or described; original for the author's samples.",
    "title": "The title of tables and figures.",
    "tests.NAME.name": "The test behind a label of your own, so that one test can run twice.",
    "tests.NAME.size_corrected": "true takes the test's critical value from the null cell.",
    "tests.NAME.alternative": "One test's side, which for your own function may be in its words.",
    "tests.NAME.returns": "What a number from your own function is: pvalue, statistic or estimate.",
    "tests.NAME.estimand": "An estimator's true value: an option of the DGP, or a number.",
    "tests.NAME.max_replications": "Fewer replications for a slow test.",
    "tests.NAME.bound": "true marks a bound on power, which is no rival of the other tests.",
}
_OTHER_MEASURES = {
    "quantile_P": "The quantile at probability P, as in quantile_0.9",
    "median(FIELD)": "The median, a range or a quantile of another field, as in median(length)",
    "gap, valid_power, valid_level": "Of the verdict, for `mcsim table` and `mcsim plot` only",
    "FILE.py:FUNCTION": "Your own function of one cell's draws",
}


def _notebook(path: Path) -> dict[str, Any]:
    return json.loads(path.read_bytes())


def _study_text(path: Path) -> str:
    """A study's file, after the code of its own that lies beside it."""
    files = [file for file in (*map(path.with_suffix, (".py", ".R")), path) if file.is_file()]
    return "\n".join(
        (f"# {file.name}\n" if len(files) > 1 else "") + file.read_text("utf-8") for file in files
    )


def _paragraph(name: str, text: str, indent: int = 22) -> str:
    width = min(shutil.get_terminal_size().columns, 110)
    start = f"  {name} ".ljust(indent)
    return (
        textwrap.fill(
            text,
            width,
            initial_indent=start,
            subsequent_indent=" " * indent,
            break_long_words=False,
        )
        or start
    )


def _title(path: Path) -> str:
    """Only that entry is parsed, since there are a hundred files."""
    entry = re.search(r"^title:.*(\n .*)*", path.read_text("utf-8"), re.MULTILINE)
    return parse_mapping(entry[0], path)["title"] if entry else ""


def _entries(section: str) -> Iterator[str]:
    if section == "studies":
        for name, path in shipped_studies().items():
            yield _paragraph(name, _title(path), 24)
        yield _paragraph("own/audit", "The size and power of each built-in, or of method=NAME", 24)
        for name, path in shipped_notebooks().items():
            yield _paragraph(name, f"{_notebook(path)['metadata']['title']}: {path}", 24)
    elif section == "measures":
        yield from (_paragraph(name, line, 30) for name, (line,) in from_copy()[section].items())
        yield from (_paragraph(name, text, 30) for name, text in _OTHER_MEASURES.items())
    elif section == "keys":
        defaults = read_mapping(CONF / "_defaults.yaml")
        for key, text in _KEYS.items():
            default = f"={show_value(defaults[key])}" if defaults.get(key) else ""
            yield _paragraph(key + default, text, 30)
    else:
        built_ins = from_copy()[section]
        for name in catalogue(section):
            try:
                line, *options = built_ins.get(name) or summarise(section, name)
            except InputError as error:  # One broken plug-in must not hide the others.
                line, options = f"unusable: {error}", []
            yield _paragraph(name, line)
            if options:
                yield _paragraph("", " ".join(options), 24)


def _in_full(section: str, name: str) -> str:
    from mcsim.config.components import look_up
    from mcsim.config.options import describe_options
    from mcsim.plugins.code.registry import CodeRegistry

    chosen = look_up(section, name, CodeRegistry())
    descriptions = describe_options(chosen.function)
    prose = re.split(r"\n\w+\n-{3,}\n", inspect.getdoc(chosen.function) or "")[0]
    lines = [f"{name} ({chosen.component.target})", "", prose.strip(), ""]
    for option in summarise(section, name)[1:]:
        lines.append(_paragraph(option, descriptions.get(option.partition("=")[0], "")))
    return "\n".join(lines)


def main(options: Namespace) -> None:
    groups = [section for section in _SECTIONS if section in GROUPS]
    members = [name for section in groups for name in catalogue(section)]
    if options.name in members:
        own = (section for section in groups if options.name in catalogue(section))
        print(*(_in_full(section, options.name) for section in own), sep="\n\n")
    elif options.name in shipped_studies():
        print(_study_text(shipped_studies()[options.name]), end="")
    elif path := shipped_notebooks().get(options.name):
        cells = (cell for cell in _notebook(path)["cells"] if cell["cell_type"] == "code")
        print(f"# {path}", *("".join(cell["source"]) for cell in cells), sep="\n\n")
    elif options.name in (None, *_SECTIONS):
        for section in [options.name] if options.name else _SECTIONS:
            print(_SECTIONS[section], *_entries(section), "", sep="\n")
        print("`mcsim list NAME` describes one entry and its options.")
    else:
        raise unknown(
            "name", options.name, [*_SECTIONS, *members, *shipped_studies(), *shipped_notebooks()]
        )
