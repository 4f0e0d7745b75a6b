"""JSON that may be damaged or hostile."""

import codecs
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

import msgspec

from radiofix_drivers.limits import MAX_ELEMENTS, MAX_NESTING
from radiofix_drivers.reading import Decoded, Refusal

Message = TypeVar("Message")

TOO_DEEP = Refusal("too_deep", f"a value is nested more than {MAX_NESTING} levels deep")
TOO_MANY = Refusal("too_large", f"an array has more than {MAX_ELEMENTS} elements")
# Older releases of msgspec let UnicodeDecodeError through.
DECODE_ERRORS = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)

# A string may end with its line, or else a lost quote would swallow the rest, and take quadratic time.
_STRING = rb'"(?:[^"\\\n]++|\\.)*+"?+'
_BRACKET_OR_STRING = re.compile(rb"[\[\]{}]|" + _STRING)
# An object without nesting is one token, which makes an array of readings quick to split.
_TOKEN = re.compile(rb'\{(?:[^\[\]{}"]++|%s)*+\}|[\[\]{}]|%s|[^\[\]{}",\s]++' % (_STRING, _STRING))
_SCALAR = re.compile(rb'(%s)(\s*+:)?|[^\[\]{}",:\s]++|(?<=:)(?=\s*+[,}])' % _STRING)
_OPENING, _CLOSING = (b"[", b"{"), (b"]", b"}")


def too_deep(text: bytes, siblings: int = 0) -> bool:
    """Whether JSON exceeds the nesting limit. `siblings` objects are known not to be within each other."""
    if text.count(b"[") + text.count(b"{") - max(siblings - 1, 0) <= MAX_NESTING:
        return False
    depth = 0
    for match in _BRACKET_OR_STRING.finditer(text):
        depth += (match[0] in _OPENING) - (match[0] in _CLOSING)
        if depth > MAX_NESTING:
            return True
    return False


def elements(text: bytes) -> Iterator[bytes]:
    """Split an array, or a run of values, into its elements without parsing them."""
    text = text.strip()
    depth, start = 0, 0
    for match in _TOKEN.finditer(text, 1 if text.startswith(b"[") else 0):
        token = match[0]
        if depth == 0:
            if token in _CLOSING:
                continue
            start = match.start()
        depth += (token in _OPENING) - (token in _CLOSING)
        if depth == 0:
            yield text[start : match.end()]
    if depth:
        yield text[start:]


def repaired(text: bytes) -> bytes:
    """Put `{}` for each value that is not JSON, such as C's `nan` or a name that is cut within a letter."""

    def checked(found: re.Match[bytes]) -> bytes:
        try:
            msgspec.json.decode(found[1] or found[0])
        except DECODE_ERRORS:
            return b'"":' if found[2] else b"{}"
        return found[0]

    return _SCALAR.sub(checked, text.removeprefix(codecs.BOM_UTF8).rstrip(b"\0"))


def decode_json(payload: bytes, shape: type[Message], convert: Callable[[Message], Decoded]) -> Decoded:
    """Decode a device's message. A refusal never quotes it, since messages can hold keys."""
    if too_deep(payload):
        return [TOO_DEEP]
    try:
        message = msgspec.json.decode(payload, type=shape, strict=False)
    except DECODE_ERRORS as first:
        try:
            message = msgspec.json.decode(repaired(payload), type=shape, strict=False)
        except DECODE_ERRORS as second:
            return [_refusal(first, second)]
    return convert(message)


def _refusal(as_sent: Exception, after_repair: Exception) -> Refusal:
    if isinstance(as_sent, msgspec.ValidationError):
        return Refusal("bad_value", f"the message does not fit the format: {as_sent}")
    _, _, place = str(after_repair).partition(" - at ")
    if place:
        return Refusal("bad_value", f"the message has no usable value at {place}")
    return Refusal("unparseable", f"the message is not JSON: {as_sent}")


def decode_each(
    pieces: list[msgspec.Raw], shape: type[Message], convert: Callable[[Message], Decoded]
) -> Decoded:
    """Decode the elements of an array one by one, so that a bad one does not cost the others."""
    if len(pieces) > MAX_ELEMENTS:
        return [TOO_MANY]
    return [item for piece in pieces for item in decode_json(bytes(piece), shape, convert)]
