"""The manual as a site: its generated reference, its strictness, and that it works offline."""

import argparse
import re
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from helpers import ROOT
from manual_helpers import text_of

from mcsim.cli.parser import _add_commands
from mcsim.config import catalogue as catalogue_module
from mcsim.config import exhibits
from mcsim.config.catalogue import GROUPS, catalogue
from mcsim.config.components import TEST_FLAGS, look_up
from mcsim.config.shipped import CONF
from mcsim.config.syntax.flat_config import LATER_KEYS, TOP_LEVEL
from mcsim.plugins.code.registry import CodeRegistry

EXTENSIONS = ROOT / "docs" / "_ext"
needs_sphinx = pytest.mark.skipif(not find_spec("sphinx"), reason="needs the extra `docs`")


@pytest.fixture
def reference(monkeypatch):
    monkeypatch.syspath_prepend(EXTENSIONS)
    return import_module("reference")


def page_of(reference, name):
    return reference.generated_pages()[f"docs/reference/{name}"]


def under(heading, text):
    """The text from a heading to the next of its rank or above."""
    rank = heading.index(" ")
    return re.split(rf"(?m)^#{{1,{rank}}} ", text.split(f"\n{heading}\n")[1])[0]


def rows_in(text):
    """By each name in its first cell, the last cell of each row."""
    rows = re.findall(r"(?m)^\| `(.*?)` \|(?:.* \|)? (.*) \|$", text)
    return {name: meaning for names, meaning in rows for name in names.split("`<br>`")}


def test_every_command_and_flag_is_there(reference):
    _add_commands(commands := argparse.ArgumentParser().add_subparsers())
    page = page_of(reference, "commands.md")
    for name, parser in commands.choices.items():
        flags = {flag for action in parser._actions for flag in action.option_strings}
        shown = {*re.findall(r"`(--?[\w-]+)", under(f"## mcsim {name}", page))}
        assert flags - shown <= {"-h", "--help"}


def test_every_key_that_the_reader_accepts_is_there(reference):
    page = page_of(reference, "keys.md")
    of_files = {"defaults", "hydra"}  # These are read while the files are composed.
    assert rows_in(under("## Keys of a study", page)).keys() == {*TOP_LEVEL, *LATER_KEYS, *of_files}
    methods = under("## Keys of every method", page)
    assert rows_in(methods).keys() == {
        f"tests.NAME.{key}" for key in (*TEST_FLAGS, "name", "alternative")
    }
    for kind, own in (("table", exhibits._OF_LAYOUT), ("plot", exhibits._OF_PLOT)):
        assert rows_in(under(f"### Under `{kind}`", page)).keys() == {*exhibits._OF_VIEW, *own}
    assert "| `replications` | `5000` |" in page


@pytest.mark.parametrize("group", GROUPS)
def test_every_built_in_is_there_with_the_meaning_of_each_option(reference, group):
    page = page_of(reference, "keys.md" if group == "cluster" else "built-ins.md")
    section, unexplained = under(f"## {reference._GROUPS[group][0]}", page), []
    for name in catalogue(group):
        choice, rows = look_up(group, name, CodeRegistry()), rows_in(under(f"### {name}", section))
        options = [option for option in choice.options if not choice.is_flag(option)]
        unexplained += [f"{name}.{option}" for option in options if not rows[option]]
    assert unexplained == []


def forget_catalogue():
    for each in vars(catalogue_module).values():
        if hasattr(each, "cache_clear"):
            each.cache_clear()


def test_every_public_package_is_there(reference):
    assert {*reference.PACKAGES} == {
        "mcsim",
        *re.findall(r"(?m)^\| `(mcsim\.[\w.]+)`", text_of("public-names.md")),
    }


def test_a_new_built_in_needs_only_its_file(reference, monkeypatch, write):
    shutil.copytree(CONF, "conf")
    write("conf/tests/hc3.yaml", "_target_: mcsim.inference.white_test\ncov: HC3\n")
    monkeypatch.setattr(catalogue_module, "CONF", Path("conf"))
    forget_catalogue()
    try:
        assert "| `cov` | `HC3` |" in under("### hc3", page_of(reference, "built-ins.md"))
    finally:
        forget_catalogue()


def build():
    """Build a site from the pages under docs/ in the current folder."""
    code = f"import sys; sys.path.insert(0, {str(EXTENSIONS)!r}); from build import *; "
    code += "sys.exit(build(Path.cwd(), Path('site'), {}))"
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


@needs_sphinx
@pytest.mark.thorough
def test_each_fault_of_a_page_fails_the_build(write):
    write("docs/index.md", "# Home\n")
    write("docs/stray.md", "# In no part\n")
    faults = "[a](absent.md) [b](../index.md#nowhere) [c](#here-neither) ![d](lost.png)"
    write("docs/guides/page.md", f"# Page\n\n{faults}\n")
    done = build()
    assert done.returncode
    for word in ("absent", "nowhere", "here-neither", "lost.png", "stray.md"):
        assert word in done.stderr
    assert not Path("site").exists()


@needs_sphinx
@pytest.mark.thorough
def test_formulas_and_files_outside_the_manual(write):
    write("docs/index.md", "# Home\n\n$a^2$ costs $5 or $6. [a](../LICENSE) [b](../studies)\n")
    write("LICENSE", "Free.\n")
    write("studies/small.yaml", "seed: 1\n")
    write("site/notes.txt", "Mine.")
    assert "something other than a site" in build().stderr
    Path("site/notes.txt").unlink()
    assert (done := build()).returncode == 0, done.stderr
    home = Path("site/docs/index.html").read_text("utf-8")
    assert home.count('class="math ') == 1
    assert 'src="../_static/tex-svg-full.js' in home
    assert "costs $5 or $6" in home
    assert "Free." in Path("site/LICENSE.html").read_text("utf-8")
    assert "small.yaml" in Path("site/studies.html").read_text("utf-8")


@needs_sphinx
@pytest.mark.thorough
def test_the_site_is_whole_and_loads_nothing_from_the_network(reference):
    done = subprocess.run(
        [sys.executable, EXTENSIONS / "build.py", "site"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    site = Path("site").resolve()
    pages = {path: path.read_text("utf-8") for path in site.rglob("*.html")}
    anchors = {path: {"", "top", *re.findall(r' id="(.*?)"', text)} for path, text in pages.items()}
    for path, text in pages.items():
        for tag, address in {*re.findall(r'<(\w+)\b[^<>]*? (?:href|src|srcset)="(.*?)"', text)}:
            parts = urlsplit(address)
            if parts.scheme or parts.netloc:
                assert tag == "a", f"{path} loads {address}"
                continue
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            assert target.is_file(), f"{path}: {address}"
            assert unquote(parts.fragment) in anchors.get(target, [""]), f"{path}: {address}"
    for path in site.rglob("*.css"):
        assert not re.search(r"""(url\(|@import)\s*["']?(https?:)?//""", path.read_text("utf-8"))
    for package in reference.PACKAGES:
        names = {f"{package}.{name}" for name in import_module(package).__all__}
        assert names <= anchors[site / f"docs/reference/python/{package}.html"]
