"""Builds the manual as a site: `python docs/_ext/build.py [FOLDER]`, by default into site/.

Sphinx reads a temporary copy of the pages. The copy also has the generated reference, the
navigation, and each file of the repository that a page links to, in its own relative place.
"""

import os
import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from reference import generated_pages
from sphinx.cmd.build import build_main

ROOT = Path(__file__).resolve().parents[2]
HOME = "docs/index.md"
#: Each part's pages in order. A pattern adds those that have not been named.
NAVIGATION = {
    "Start": ["docs/start/tutorial.md", "docs/start/gallery.md", "docs/start/*.md"],
    "Guides": [
        "docs/guides/own-code.md",
        "docs/guides/studies.md",
        "docs/guides/results.md",
        "docs/guides/verdict.md",
        "docs/guides/edits.md",
        "docs/guides/speed.md",
        "docs/guides/cluster.md",
        "docs/guides/journal.md",
        "docs/guides/*.md",
    ],
    "Methods": [
        "docs/methods/regression.md",
        "docs/methods/time-series.md",
        "docs/methods/*.md",
        "results/papers/report.md",
        "results/audit/report.md",
    ],
    "Reference": [
        "docs/reference/commands.md",
        "docs/reference/keys.md",
        "docs/reference/built-ins.md",
        "docs/reference/python.rst",
        "docs/reference/public-names.md",
        "docs/reference/errors.md",
        "docs/reference/store.md",
        "docs/reference/*.md",
        "CHANGELOG.md",
    ],
    "For developers": ["CONTRIBUTING.md", "docs/architecture.md", "docs/developers/*.md"],
}
#: A linked file with such a suffix is shown as a page, in this language. Any other is a download.
_LANGUAGES = {"": "text", ".cff": "yaml", ".yaml": "yaml", ".toml": "toml"}
_LANGUAGES |= {".py": "python", ".R": "r", ".sh": "sh"}
_LINK = re.compile(r"\]\(([^)#\s]+)")
_OUTSIDE_NAVIGATION = "---\norphan: true\n---\n"
#: Sphinx writes this file, so it tells an earlier site from a folder of someone's own.
_MARK = "searchindex.js"


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def _listing(path: Path) -> str:
    if path.is_dir() or path.suffix not in _LANGUAGES:
        return "This is in the repository only."
    return f"````{_LANGUAGES[path.suffix]}\n{path.read_text('utf-8')}\n````"


def _as_page(path: Path, name: Path) -> str:
    """Show a file, or the files of a folder, as GitHub would."""
    if path.is_file():
        return f"# {name}\n\n{_listing(path)}\n"
    files = (file for file in sorted(path.iterdir()) if not file.name.startswith((".", "__")))
    return f"# {name}\n" + "".join(f"\n## `{file.name}`\n\n{_listing(file)}\n" for file in files)


def _copy_with_links(root: Path, name: Path, source: Path) -> None:
    """Whatever is missing or lies outside the repository is left for Sphinx to report."""
    path, copy = root / name, source / name
    if ".." in name.parts or not path.exists() or copy.is_file():
        return
    if path.is_dir() or path.suffix in _LANGUAGES:
        _write(Path(f"{copy}.md"), _as_page(path, name))  # Sphinx takes a link to NAME for NAME.md.
        return
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(path, copy)
    for link in _LINK.findall(path.read_text("utf-8")) if path.suffix == ".md" else ():
        _copy_with_links(root, Path(os.path.normpath(name.parent / link)), source)


def _add_navigation(root: Path, source: Path) -> None:
    listed, text = {source / HOME}, (source / HOME).read_text("utf-8")
    for caption, patterns in NAVIGATION.items():
        pages = dict.fromkeys(page for each in patterns for page in sorted(source.glob(each)))
        names = "\n".join(f"/{page.relative_to(source)}" for page in pages)
        text += f"\n\n```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{names}\n```\n"
        listed |= pages.keys()
    _write(source / HOME, text)
    for page in {*source.rglob("*.md")} - listed:
        name = page.relative_to(source)
        # Sphinx reports any page of the manual itself that no part lists.
        if name.parts[0] != "docs" or not (root / name).exists():
            _write(page, _OUTSIDE_NAVIGATION + page.read_text("utf-8"))


def build(root: Path, site: Path, generated: dict[str, str]) -> int:
    """Build the pages under `root` and the `generated` ones, and return the exit status."""
    if site.exists() and any(site.iterdir()) and not (site / _MARK).exists():
        sys.exit(f"{site} holds something other than a site; name a new or empty folder")
    with TemporaryDirectory() as folder:
        source, html = Path(folder, "source"), Path(folder, "html")
        for name, text in generated.items():
            _write(source / name, text)
        for pattern in ("docs/**/*.md", *(each for part in NAVIGATION.values() for each in part)):
            for page in root.glob(pattern):
                _copy_with_links(root, page.relative_to(root), source)
        _add_navigation(root, source)
        flags = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs"]
        flags += ["--doctree-dir", Path(folder, "doctrees")]
        if status := build_main([*map(str, (*flags, source, html))]):
            return status
        _write(html / "index.html", '<meta http-equiv="refresh" content="0; url=docs/index.html">')
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(html, site, dirs_exist_ok=True)
    print(f"Open {site / 'index.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(build(ROOT, Path(sys.argv[1]) if sys.argv[1:] else ROOT / "site", generated_pages()))
