"""What holds for every page of the manual."""

import re
from pathlib import Path

import pytest
from manual_helpers import (
    PAGES,
    blocks_of,
    commands_in,
)


@pytest.mark.parametrize("page", sorted(PAGES))
def test_every_example_is_followed_by_a_test(page):
    tests = "".join(path.read_text("utf-8") for path in Path(__file__).parent.glob("test_*.py"))
    parts = re.findall(rf'follow\(\s*"({re.escape(page)}[^"]*)"', tests)
    followed = [block for part in parts for block in blocks_of(part)]
    for language, code in blocks_of(page):
        if language == "python" or (language == "sh" and commands_in(code)):
            assert (language, code) in followed
        assert not (language == "text" and "mcsim " in code)


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere(page):
    text = PAGES[page].read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = PAGES[page].parent / (file or page)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{file}#{anchor}"
