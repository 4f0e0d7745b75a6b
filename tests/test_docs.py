"""The manual's examples run, and its links lead somewhere."""

import math
import re

import pytest

import radiofix
from support.needs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_python_example_has_ten_lines_and_finds_the_keys(capsys):
    [example] = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    assert len(example.splitlines()) <= 10
    exec(example, {})
    x, y = re.findall(r"keys is at \((.*), (.*)\)", capsys.readouterr().out)[-1]
    assert math.dist((float(x), float(y)), (8, 2)) < 1.5


def test_every_public_name_exists_and_is_documented():
    text = (ROOT / "docs" / "python.md").read_text()
    for name in radiofix.__all__:
        assert getattr(radiofix, name).__name__ == name
        assert f"| `{name}" in text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []
