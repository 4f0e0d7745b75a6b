"""The numbered lines of a text file that may be compressed, a pipe, or cut off."""

import gzip
import io
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO

from radiofix_drivers.limits import MAX_MESSAGE
from radiofix_drivers.reading import Refusal
from radiofix_drivers.text import detect_encoding

Line = tuple[int, str]
"""A line's number, and its text with the ending."""

STANDARD_STREAM = "-"
_RUN = 128  # lines that are looked over at once
_GZIP = b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class RecordingError(ValueError):
    """The file cannot be used. The message names the file, the place and the cause."""


@contextmanager
def open_seekable(path: Path) -> Iterator[IO[bytes]]:
    """Open a file so that it can be read twice, which for a pipe takes a copy."""
    with ExitStack() as stack:
        try:
            piped = str(path) == STANDARD_STREAM
            file: IO[bytes] = sys.stdin.buffer if piped else stack.enter_context(path.open("rb"))
            if not file.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, copy)
                copy.flush()
                file = copy
        except OSError as error:
            raise RecordingError(f"cannot read {path}: {error.strerror}") from None
        yield file


def numbered_lines(file: IO[bytes], path: Path, refuse: Callable[[int, Refusal], None]) -> Iterator[Line]:
    """The lines from the start. Bytes that are not UTF-8 become surrogates."""
    return chain.from_iterable(_runs_of_lines(file, path, refuse))


def _runs_of_lines(
    file: IO[bytes], path: Path, refuse: Callable[[int, Refusal], None]
) -> Iterator[Iterable[Line]]:
    file.seek(0)
    start = file.read(4)
    file.seek(0)
    if start in _WORKBOOKS:
        raise RecordingError(f"{path} is a workbook or a ZIP archive; save it as CSV")
    source = gzip.GzipFile(fileobj=file, mode="rb") if start.startswith(_GZIP) else file
    number, text, lines = 0, None, list[str]()
    try:
        encoding = detect_encoding(source.read(4))
        source.seek(0)
        errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
        text = io.TextIOWrapper(source, encoding, errors, newline="")
        source_lines = iter(partial(text.readline, MAX_MESSAGE), "")
        while True:
            lines.extend(islice(source_lines, _RUN))  # keeps what it had read if the file is cut off
            if not lines:
                break
            run, lines = _mended(lines, source_lines), []
            yield _numbered(run, number, refuse)
            number += len(run)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        run = _mended(lines, iter(()))
        yield _numbered(run, number, refuse)
        refuse(
            number + len(run) + 1,
            Refusal("unparseable", "the compressed file is cut off or damaged from here on"),
        )
    except OSError as error:
        raise RecordingError(f"cannot read {path}: {error.strerror}") from None
    finally:
        if text is not None and not text.closed:
            text.detach()  # or it would close the file


def _mended(lines: list[str], more: Iterator[str]) -> list[str]:
    """Without the marks that joined files have inside, and with an overlong line as an empty string."""
    whole = "".join(lines)
    if len(whole) < MAX_MESSAGE and "\ufeff" not in whole:
        return lines
    mended, pieces = [], iter(lines)
    for line in pieces:
        mended.append((line.removeprefix("\ufeff") or "\n") if len(line) < MAX_MESSAGE else "")
        if len(line) >= MAX_MESSAGE:
            next((end for end in chain([line], pieces, more) if end.endswith(("\r", "\n"))), None)
    return mended


def _numbered(run: list[str], before: int, refuse: Callable[[int, Refusal], None]) -> Iterable[Line]:
    if all(run):
        return enumerate(run, before + 1)
    for number, line in enumerate(run, before + 1):
        if not line:
            refuse(number, Refusal("too_large", f"the line is longer than {MAX_MESSAGE} characters"))
    return [(number, line) for number, line in enumerate(run, before + 1) if line]
