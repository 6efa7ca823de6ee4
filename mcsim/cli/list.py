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

from mcsim.cli.keys import KEYS, key_defaults
from mcsim.cli.summaries import from_copy, summarise
from mcsim.config.catalogue import GROUPS, catalogue
from mcsim.config.shipped import shipped_notebooks, shipped_studies
from mcsim.config.yaml_files import parse_mapping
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
OTHER_MEASURES = {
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
        yield from (_paragraph(name, text, 30) for name, text in OTHER_MEASURES.items())
    elif section == "keys":
        defaults = key_defaults()
        for key, text in KEYS.items():
            default = f"={show_value(defaults[key])}" if key in defaults else ""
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
