import os
import subprocess
import sys

import pytest
import typer

from radiofix import __version__
from radiofix.cli.main import app
from support.command import RADIOFIX, call
from support.needs import ROOT

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_listed_and_has_help_for_each_parameter(capsys, name):
    assert f"\n  {name} " in call(capsys, "--help").out
    outcome = call(capsys, name, "--help")
    assert (outcome.status, outcome.out.startswith(f"Usage: radiofix {name}")) == (0, True)
    assert [parameter.name for parameter in COMMANDS[name].params if not parameter.help] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_that_takes_a_configuration_takes_overrides(name):
    flags = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
    assert "-c" not in flags or "--set" in flags


def test_the_version_is_shown(capsys):
    assert call(capsys, "--version") == (0, f"radiofix {__version__}\n", "")


def test_the_shell_completes_commands():
    asking = {"_RADIOFIX_COMPLETE": "complete_bash", "COMP_WORDS": "radiofix rep", "COMP_CWORD": "1"}
    done = subprocess.run(RADIOFIX, env=os.environ | asking, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["replay"]


@pytest.mark.parametrize("arguments", [["--help"], ["check", "-c", ROOT / "config/minimal.toml"]])
def test_quick_commands_import_nothing_slow(arguments):
    command = [sys.executable, "-X", "importtime", *RADIOFIX[1:], *arguments]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint({"aiohttp", "aiomqtt", "matplotlib", "numba", "rich", "scipy"})
