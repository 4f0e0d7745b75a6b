"""The numbered lines of a text file that may be compressed, a pipe, or cut off."""

import gzip
import io
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from radiofix_drivers.limits import MAX_MESSAGE
from radiofix_drivers.reading import Refusal
from radiofix_drivers.text import detect_encoding

STANDARD_STREAM = "-"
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


def numbered_lines(
    file: IO[bytes], path: Path, refuse: Callable[[int, Refusal], None]
) -> Iterator[tuple[int, str]]:
    """Yield the lines from the start. Bytes that are not UTF-8 become surrogates."""
    file.seek(0)
    start = file.read(4)
    file.seek(0)
    if start in _WORKBOOKS:
        raise RecordingError(f"{path} is a workbook or a ZIP archive; save it as CSV")
    source = gzip.GzipFile(fileobj=file, mode="rb") if start.startswith(_GZIP) else file
    number, text = 0, None
    try:
        encoding = detect_encoding(source.read(4))
        source.seek(0)
        errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
        text = io.TextIOWrapper(source, encoding, errors, newline="")
        while line := text.readline(MAX_MESSAGE):
            number += 1
            if len(line) < MAX_MESSAGE:
                yield number, line.removeprefix("\ufeff") or "\n"  # joined files have a mark inside
                continue
            while line and not line.endswith(("\r", "\n")):
                line = text.readline(MAX_MESSAGE)
            refuse(number, Refusal("too_large", f"the line is longer than {MAX_MESSAGE} characters"))
    except (EOFError, zlib.error, gzip.BadGzipFile):
        refuse(number + 1, Refusal("unparseable", "the compressed file is cut off or damaged from here on"))
    except OSError as error:
        raise RecordingError(f"cannot read {path}: {error.strerror}") from None
    finally:
        if text is not None and not text.closed:
            text.detach()  # or it would close the file
