"""Run the `radiofix` command."""

import os
import pty
import subprocess
import sys
from contextlib import suppress
from typing import NamedTuple

import pytest

from radiofix.cli.main import main

RADIOFIX = [sys.executable, "-m", "radiofix"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def call(capture, *arguments):
    """In this process, which saves loading the kernel again. `capture` is pytest's `capsys` or `capfd`."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:  # noqa: PT012
        patch.setattr(sys, "argv", ["radiofix", *map(str, arguments)])
        main()
    return Outcome(ended.value.code, *capture.readouterr())


def on_terminal(*arguments, stdout=None):
    """In a process of its own, with stderr on a terminal. Gives its status and what the terminal got."""
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm-256color", "COLUMNS": "80"}
    command = [*RADIOFIX, *map(str, arguments)]
    with subprocess.Popen(command, stdout=stdout or theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how Linux says that the other end has closed
            while data := os.read(ours, 65536):
                shown += data
    os.close(ours)
    return process.returncode, shown.decode()
