"""Cut a serial byte stream into lines, in the same way however the bytes arrive."""

import re
from collections.abc import Callable

from radiofix_drivers.limits import MAX_LINE
from radiofix_drivers.reading import Decoded, Refusal, excerpt

_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f\ufffd]")  # ESC is text: firmware colours its log


class Lines:
    """A stream decoder that hands each line, without its ending, to `decode_line`."""

    def __init__(self, decode_line: Callable[[bytes], Decoded]) -> None:
        self._decode_line = decode_line
        self._partial = b""

    def __call__(self, data: bytes) -> Decoded:
        *lines, partial = data.replace(b"\r", b"\n").split(b"\n")
        if lines:
            lines[0] = self._partial + lines[0]
            self._partial = b""
        # One byte above the limit is enough to refuse the line when it ends.
        self._partial += partial[: MAX_LINE + 1 - len(self._partial)]
        decoded: Decoded = []
        for line in lines:
            if len(line) > MAX_LINE:
                decoded.append(Refusal("too_large", f"a line is longer than {MAX_LINE} bytes"))
            elif line := line.strip():
                decoded += self._decode_line(line)
        return decoded


def noise_in(data: bytes) -> Decoded:
    """What to make of bytes that hold no reading: nothing if they are text, such as a banner."""
    if _NOT_TEXT.search(data.decode(errors="replace")):
        return [Refusal("noise", f"bytes that are not text: {excerpt(data, 20)}")]
    return []
