"""Cut a serial byte stream into lines or frames, in the same way however the bytes arrive."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from radiofix_drivers.limits import MAX_LINE
from radiofix_drivers.reading import Decoded, Refusal, excerpt

Item = TypeVar("Item")

_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f\ufffd]")  # ESC is text: firmware colours its log
_LONGEST_START = 16
_LONGEST_GAP = 1024


def noise_in(data: bytes) -> Decoded:
    """What to make of bytes that hold no reading: nothing if they are text, such as a banner."""
    if _NOT_TEXT.search(data.decode(errors="replace")):
        return [Refusal("noise", f"bytes that are not text, as at a wrong baud rate: {excerpt(data, 20)}")]
    return []


class Lines(Generic[Item]):
    """A stream decoder that hands each line, without its ending, to `decode_line`."""

    def __init__(self, decode_line: Callable[[bytes], list[Item | Refusal]]) -> None:
        self._decode_line = decode_line
        self._partial = b""

    def __call__(self, data: bytes) -> list[Item | Refusal]:
        *lines, partial = (data or b"\n").replace(b"\r", b"\n").split(b"\n")
        if lines:
            lines[0] = self._partial + lines[0]
            self._partial = b""
        # One byte above the limit is enough to refuse the line when it ends.
        self._partial += partial[: MAX_LINE + 1 - len(self._partial)]
        decoded: list[Item | Refusal] = []
        for line in lines:
            if len(line) > MAX_LINE:
                decoded.append(Refusal("too_large", f"a line is longer than {MAX_LINE} bytes"))
            elif line.strip():
                decoded += self._decode_line(line)
        return decoded


Frame = tuple[int, Decoded]
"""The length of a frame, and what it holds. Length 0 says that it is damaged, so its end is not known."""


@dataclass(frozen=True)
class Framing:
    """A format whose frames state their own length."""

    start: re.Pattern[bytes]
    """Matches the first few bytes of a frame."""
    longest: int
    parse: Callable[[bytes], Frame | None]
    """Takes up to `longest` bytes from the start of a frame. None asks for more."""
    between: Callable[[bytes], Decoded]
    """Judges bytes that belong to no frame."""
    ending: bytes = b""
    """What the end of the stream stands for."""


class Frames:
    """A stream decoder that searches on from inside a damaged frame, and so loses no frame after it."""

    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self._buffer = b""
        self._gap = b""
        self._in_damaged_frame = False

    def __call__(self, data: bytes) -> Decoded:
        framing, ended = self._framing, not data
        buffer, position = self._buffer + (data or framing.ending), 0
        decoded: Decoded = []
        while match := framing.start.search(buffer, position):
            decoded += self._skip(buffer[position : match.start()]) + self._close_gap()
            position = match.start()
            window = buffer[position : position + framing.longest]
            frame = framing.parse(window)
            if frame is None and len(window) < framing.longest and not ended:
                break
            length, items = frame or (0, [Refusal("unparseable", "a frame is cut off, or too long")])
            decoded += items
            position += length or 1
            self._in_damaged_frame = not length
        else:
            undecided = max(position, len(buffer) - (0 if ended else _LONGEST_START))
            decoded += self._skip(buffer[position:undecided]) + (self._close_gap() if ended else [])
            position = undecided
        self._buffer = buffer[position:]
        return decoded

    def _skip(self, data: bytes) -> Decoded:
        decoded: Decoded = []
        gap = self._gap + data
        whole = len(gap) - len(gap) % _LONGEST_GAP
        for start in range(0, whole, _LONGEST_GAP):
            self._gap = gap[start : start + _LONGEST_GAP]
            decoded += self._close_gap()
        self._gap = gap[whole:]
        return decoded

    def _close_gap(self) -> Decoded:
        gap, refused = self._gap, self._in_damaged_frame
        self._gap, self._in_damaged_frame = b"", False
        return self._framing.between(gap) if gap and not refused else []
