"""The manual's examples run, and its links lead somewhere."""

import math
import re
import shlex
import tomllib

import pytest
import typer

import radiofix
from radiofix.cli.main import app
from support.needs import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
SITE = {
    "site": {"bounds": [[0, 0], [900, 900]], "origin": [52.5, 13.4]},
    "sensors": {name: {"position": [0, 300 * row]} for row, name in enumerate(["gate", "shed", "mast"])},
    "floors": {"ground": {"elevation": 0}},
}
"""What an example of a few tables takes for granted."""

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        yield (page.parent / file).resolve() if file else page, anchor


def options(command):
    return {option for parameter in COMMANDS[command].params for option in parameter.opts if option[0] == "-"}


def test_the_python_example_has_ten_lines_and_finds_the_keys(capsys):
    [example] = blocks(DOCS / "reference/python.md", "python")
    assert len(example.splitlines()) <= 10
    exec(example, {})
    x, y = re.findall(r"keys is at \((.*), (.*)\)", capsys.readouterr().out)[-1]
    assert math.dist((float(x), float(y)), (8, 2)) < 1.5


def test_every_public_name_exists_and_is_documented():
    text = (DOCS / "reference/python.md").read_text()
    for name in radiofix.__all__:
        assert getattr(radiofix, name).__name__ == name
        assert f"| `{name}" in text


@pytest.mark.parametrize("command", COMMANDS)
def test_the_reference_lists_each_command_with_its_options(command):
    text = (DOCS / "reference/commands.md").read_text()
    [row] = re.findall(rf"^\| `{command}[ `].*", text, re.MULTILINE)
    assert set(re.findall(r"`(--[\w-]+)`", row)) == options(command) - {"-c", "-o", "--config", "--set"}


@each_page
def test_examples_use_commands_and_options_that_exist(page):
    shell = "".join(blocks(page, "(?:sh|console)"))
    lines = re.findall(r"(?:^|[|&] |bin/)radiofix ([a-z][^#|&\n]*)", shell, re.MULTILINE)
    for line in lines + re.findall(r"`(?:sudo )?radiofix ([a-z][^`]*)`", prose(page)):
        command, *words = shlex.split(line)
        assert {word for word in words if re.match("--?[a-z]", word)} <= options(command), line


@each_page
def test_configurations_load_alone_or_as_part_of_a_site(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LORA_PASSWORD", "key")
    for example in blocks(page, "toml"):
        for secret in re.findall(r'_file = "(.*?)"', example):
            (tmp_path / secret).write_text("ab" * 16)
        tables = tomllib.loads(example)
        radiofix.load_config(tables if {"site", "sensors"} <= tables.keys() else SITE | tables)


@each_page
def test_links_lead_to_files_and_headings(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{target}#{anchor}"


def test_the_index_lists_every_page_and_every_picture_is_shown():
    index = DOCS / "README.md"
    assert {target for target, _ in links(index)} == set(PAGES[1:]) - {index}
    assert set((DOCS / "images").iterdir()) <= {target for page in PAGES for target, _ in links(page)}


def test_pages_that_other_files_name_exist():
    folders = ["benchmarks", "checks", "config", "deb", "monitoring", "systemd"]
    files = [ROOT / "Makefile", *(file for folder in folders for file in (ROOT / folder).rglob("*"))]
    for file in files:
        if file.is_file() and file.suffix != ".pyc":
            for name in re.findall(r"docs/[\w/-]+\.md", file.read_text(errors="replace")):
                assert (ROOT / name).exists(), file


def test_the_readme_is_short():
    assert len(PAGES[0].read_text().splitlines()) < 80
