"""Reads the manual's pages and their code blocks."""

import re
import shlex

from helpers import ROOT
from slurm_helpers import ON_SLURM

PAGES = {path.name: path for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]}
#: Programs in the manual that .ci/run itself runs, around the tests.
SET_UP = {"make", "pip", "slurm/local-cluster.sh", "sinfo"}
#: What a command gets instead of the 10,000 or more replications that a page asks for.
FEW_REPLICATIONS = 600


def text_of(part):
    """`a.md` is a page, and `a.md: From .. To` runs from one heading to just before another."""
    page, _, headings = part.partition(": ")
    text = PAGES[page].read_text(encoding="utf-8")
    first, _, stop = (heading.strip() for heading in headings.partition(".."))
    if first:
        text = text[re.search(rf"(?m)^#+ {re.escape(first)}$", text).start() :]
    if stop:
        text = text[: re.search(rf"(?m)^#+ {re.escape(stop)}$", text).start()]
    return text


def blocks_of(part):
    text = text_of(part)
    return re.findall(r"^```(\w*)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def commands_in(code):
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())
    return [words for words in lines if words[0] not in SET_UP]


def on_slurm(test):
    for mark in ON_SLURM:
        test = mark(test)
    return test


def assert_quoted_output(page, printed):
    (quoted,) = (code for language, code in blocks_of(page) if language == "text")
    assert " ".join(quoted.split()) in " ".join(printed.split())


def numbers_in(printed):
    return [float(text) for text in re.findall(r"-?\d+\.\d*(?:e-?\d+)?", printed)]
