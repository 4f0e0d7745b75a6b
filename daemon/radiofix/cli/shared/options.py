"""What the commands share: their common options, and the one way to refuse bad input."""

import os
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

BAD_INPUT = 2

ConfigOption = Annotated[
    Path,
    typer.Option("--config", "-c", metavar="FILE", envvar="RADIOFIX_CONFIG", help="The configuration file."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override one key of the configuration, such as filter.particles=500. May be repeated.",
    ),
]
SeedOption = Annotated[
    int, typer.Option(min=0, max=2**32 - 1, metavar="N", help="The same seed gives the same output.")
]


def printable(text: str) -> str:
    """Escape control characters other than line breaks, so that a sensor's text cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def note(message: str) -> None:
    """Tell the user something on stderr, which keeps stdout free for data."""
    print(printable(message), file=sys.stderr)


def fail(message: str) -> NoReturn:
    """End the command with exit status 2. A `ConfigError` that reaches `main` ends the same way."""
    note(f"error: {message}")
    raise SystemExit(BAD_INPUT)


def write_output(data: bytes) -> None:
    """Write to stdout. If its reader has gone, as `head` does, end the command quietly."""
    try:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python flushes stdout once more on exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise SystemExit(0) from None
        fail(f"cannot write the output: {error.strerror}")
