"""Writes the pages of the reference that come from the code: commands, keys and Python's names."""

import argparse
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from itertools import groupby
from typing import Any

import mcsim
from mcsim.cli.keys import EXHIBIT_KEYS, KEYS, key_defaults
from mcsim.cli.list import OTHER_MEASURES
from mcsim.cli.parser import _add_commands
from mcsim.cli.summaries import from_copy
from mcsim.config import exhibits
from mcsim.config.catalogue import catalogue
from mcsim.config.components import Choice, look_up
from mcsim.config.options import REQUIRED, describe_options
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.study.values import show

PACKAGES = ["mcsim", "mcsim.dgp", "mcsim.data", "mcsim.inference"]
PACKAGES += ["mcsim.inference.causality", "mcsim.inference.linear", "mcsim.inference.risk"]

_COMMANDS = """\
# Commands

Every command of `mcsim`, with all its flags. `mcsim COMMAND --help` prints the same in a terminal,
and `mcsim --version` names the release. An *override* is `KEY=VALUE`, for any [key](keys.md).
"""
_KEYS = """\
# Keys

Every key of a study. Set one in the study's YAML file, as an override such as `replications=1000`,
or as a keyword of `mcsim.run` or `mcsim.simulate`. A study that ships with mcsim may set other
values than these defaults. [Studies](../guides/studies.md) has examples, and the options of the
[built-in DGPs, error laws and tests](built-ins.md) have a page of their own.
"""
_BUILT_INS = """\
# Built-in DGPs, error laws and tests

Every name that a study can give to `dgp`, `errors` and `tests`, with its options.
`mcsim list NAME` describes one in a terminal. The defaults are those of a study, and
[some differ](public-names.md#defaults-that-differ) from those of the Python function.
"""
_GROUPS = {
    "dgp": ("DGPs", "Choose one with `dgp=NAME`, and set an option with `dgp.OPTION=VALUE`."),
    "errors": (
        "Error laws",
        "Choose one with `errors=NAME`, and set an option with `errors.OPTION=VALUE`.",
    ),
    "tests": (
        "Tests and estimators",
        "Choose some with `'tests=[NAME,NAME]'`, and set an option with `tests.NAME.OPTION=VALUE`. "
        "Each also has the [keys of every method](keys.md#keys-of-every-method).",
    ),
    "cluster": (
        "Back ends",
        "Choose one with `cluster=NAME`, and set an option with `cluster.OPTION=VALUE`.",
    ),
}


def _prose(text: str) -> str:
    """Keep the text of a docstring or of a flag's help from being read as Markdown."""
    return re.sub(r"(`+).*?\1|[\\*_$<\[]", lambda m: m[0] if m[1] else f"\\{m[0]}", text)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    cells = ((" ".join(cell.replace("|", r"\|").split()) for cell in line) for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells) if lines[2:] else ""


def _python_page(package: str) -> str:
    module = import_module(package)
    parts = [package, "=" * len(package), "", f".. automodule:: {package}", ""]
    for name in sorted(module.__all__, key=str.lower):
        subject = getattr(module, name)
        if inspect.isclass(subject):
            members = [f"   :members: {', '.join(own)}"] if (own := _members(subject)) else []
            parts += [f".. autoclass:: {name}", *members, ""]
        else:
            parts += [f".. autofunction:: {name}", ""]
    return "\n".join(parts)


def _members(subject: type) -> list[str]:
    """Name the methods and properties that a class explains itself, and a DGP's `simulate`."""
    own = [
        name
        for name, member in vars(subject).items()
        if not name.startswith("_")
        and (inspect.isroutine(member) or isinstance(member, property))
        and member.__doc__
    ]
    return list(dict.fromkeys([*own, *(["simulate"] if hasattr(subject, "simulate") else [])]))


def _python_index() -> str:
    text = "Every public function and class, by package. `help(NAME)` prints the same in Python. "
    text += "The :doc:`glossary <glossary>` has the full titles of the works that they cite."
    entries = "".join(f"   python/{package}\n" for package in PACKAGES)
    return f"Python\n======\n\n{text}\n\n.. toctree::\n   :maxdepth: 2\n\n{entries}"


def _flag_row(action: argparse.Action) -> list[str]:
    value = str(action.metavar or action.dest.upper())
    value += " …" if action.nargs in ("*", "+") else ""
    names = [name if action.nargs == 0 else f"{name} {value}" for name in action.option_strings]
    facts = [_prose(action.help)] if action.help else []
    if action.choices:
        facts.append(f"choices: {', '.join(f'`{choice}`' for choice in action.choices)}")
    if action.default and "default" not in (action.help or ""):
        facts.append(f"default: `{action.default}`")
    if action.required and action.option_strings:
        facts.append("required")
    return [", ".join(f"`{name}`" for name in names or [value]), "; ".join(facts)]


def _epilog(text: str) -> Iterator[str]:
    """Its indented paragraphs are code."""
    for paragraph in filter(None, text.split("\n\n")):
        if paragraph.startswith(" "):
            yield f"```text\n{textwrap.dedent(paragraph)}\n```\n"
        else:
            yield f"{_prose(paragraph)}\n"


def _commands_page() -> str:
    commands: Any = argparse.ArgumentParser(prog="mcsim").add_subparsers()
    _add_commands(commands)
    parsers = commands.choices.items()
    overview = ([f"[`{name}`](#mcsim-{name})", _prose(own.description)] for name, own in parsers)
    parts = [_COMMANDS, _table(["Command", "What it does"], overview)]
    for name, parser in parsers:
        actions = [action for action in parser._actions if action.dest != "help"]
        actions.sort(key=lambda action: bool(action.option_strings))
        parts += [f"## mcsim {name}\n", f"{_prose(parser.description)}\n", *_epilog(parser.epilog)]
        parts.append(_table(["Argument", "Meaning"], map(_flag_row, actions)))
    return "\n".join(parts)


def _code(value: Any) -> str:
    return f"`{show(value).replace(',', ', ')}`"


def _option_rows(choice: Choice) -> Iterator[list[str]]:
    component, meanings = choice.component, describe_options(choice.function)
    defaults = component.defaults | component.options
    for name, option in choice.options.items():
        meaning = meanings.get(name, "")
        if choice.is_flag(name):
            if name not in defaults:
                continue
            meaning = KEYS[f"tests.NAME.{name}"]
        elif name == "alternative":
            meaning = meaning or KEYS[name]
        if name in defaults:
            default = _code(defaults[name])
        elif name == "alternative":
            default = "the study's"
        elif name in component.takes:
            default = f"the DGP's or {_code(option.default)}"
        else:
            default = "must be given" if option.default is REQUIRED else _code(option.default)
        yield [f"`{name}`", default, _prose(meaning)]


def _joined(rows: Iterable[list[str]]) -> Iterator[list[str]]:
    """Options that one sentence explains together share a row."""
    for meaning, alike in groupby(rows, key=lambda row: row[2]):
        names, defaults, _ = zip(*alike, strict=True)
        yield ["<br>".join(names), "<br>".join(defaults), meaning]


def _in_python(function: Any) -> str:
    """Link to its entry among Python's names, if it has one."""
    for package in PACKAGES:
        module = import_module(package)
        if function.__name__ in module.__all__ and getattr(module, function.__name__) is function:
            return f"Its code is {{py:obj}}`{package}.{function.__name__}`.\n"
    return ""


def _group(group: str) -> Iterator[str]:
    title, usage = _GROUPS[group]
    yield f"## {title}\n\n{usage}\n"
    for name in catalogue(group):
        choice = look_up(group, name, CodeRegistry())
        prose = re.split(r"\n\w+\n-{3,}\n", inspect.getdoc(choice.function) or "")[0]
        yield f"### {name}\n\n{_prose(prose.strip())}\n"
        yield _in_python(choice.function)
        yield _table(["Option", "Default", "Meaning"], _joined(_option_rows(choice)))


def _exhibit_rows(function: Any, names: Sequence[str]) -> Iterator[list[str]]:
    """These keys are the arguments of `mcsim.table` and `mcsim.plot`."""
    meanings = describe_options(mcsim.table) | describe_options(function) | EXHIBIT_KEYS
    parameters = inspect.signature(function).parameters
    for name in names:
        default = parameters[name].default if name in parameters else None
        yield [f"`{name}`", "" if default is None else _code(default), _prose(meanings[name])]


def _keys_page() -> str:
    headings, defaults, view = ["Key", "Default", "Meaning"], key_defaults(), exhibits._OF_VIEW
    rows = {
        key: [f"`{key}`", _code(defaults[key]) if key in defaults else "", _prose(text)]
        for key, text in KEYS.items()
    }
    of_exhibit = ([f"`{k}`", _prose(EXHIBIT_KEYS[k])] for k in ("table", "plot", "caption", "note"))
    measures = {name: line for name, (line,) in from_copy()["measures"].items()} | OTHER_MEASURES
    parts = [
        _KEYS,
        "## Keys of a study\n",
        "A key with no default here is off until you set it, unless its meaning says otherwise.\n",
        _table(headings, (row for key, row in rows.items() if "." not in key)),
        "## Keys of every method\n\nNAME is the label of a test or an estimator in the study.\n",
        _table(headings, (row for key, row in rows.items() if "." in key)),
        "## Keys of an exhibit\n\nAn [exhibit](../guides/journal.md) is a table or a figure for a "
        "paper. These keys go under `exhibits.NAME`.\n",
        _table(["Key", "Meaning"], of_exhibit),
        "### Under `table`\n",
        _table(headings, _joined(_exhibit_rows(mcsim.table, view + exhibits._OF_LAYOUT))),
        "### Under `plot`\n",
        _table(headings, _joined(_exhibit_rows(mcsim.plot, view + exhibits._OF_PLOT))),
        "## Measures\n\nThe key `measures` and the flag `--variable` take these names. "
        "[The guide to results](../guides/results.md) defines them.\n",
        _table(["Name", "Meaning"], ([f"`{k}`", _prose(text)] for k, text in measures.items())),
        *_group("cluster"),
    ]
    return "\n".join(parts)


def generated_pages() -> dict[str, str]:
    """Return each page's text, by its path in the repository's terms."""
    built_ins = (part for group in ("dgp", "errors", "tests") for part in _group(group))
    pages = {
        "commands.md": _commands_page(),
        "keys.md": _keys_page(),
        "built-ins.md": "\n".join([_BUILT_INS, *built_ins]),
        "python.rst": _python_index(),
    }
    pages |= {f"python/{package}.rst": _python_page(package) for package in PACKAGES}
    return {f"docs/reference/{name}": text for name, text in pages.items()}
