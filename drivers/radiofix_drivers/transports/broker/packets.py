"""MQTT 3.1.1 topic filters, and the framing of QoS 0 messages in bulk.

paho spends three system calls on each message that it receives, and far more on each that it sends.
Readings and positions are therefore framed here, many at a time; paho keeps every other packet.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

_PUBLISH = 0x30
_RETAIN = 0x01


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


Received = tuple[str, bytes, bool]
"""The fields of a `Message`; a plain tuple is several times quicker to make."""


def matcher(topic_filter: str) -> re.Pattern[str]:
    """A pattern whose `fullmatch` accepts the topics of this filter."""
    levels = _unshared(topic_filter).split("/")
    rest = levels[-1] == "#"
    start = "/".join("[^/]*" if level == "+" else re.escape(level) for level in levels[: len(levels) - rest])
    if levels == ["#"]:
        return re.compile(".*", re.DOTALL)
    return re.compile(start + ("(?:/.*)?" if rest else ""), re.DOTALL)


def without_overlap(filters: Iterable[str]) -> frozenset[str]:
    """Leave out each filter that another one covers: a broker may send a message once for each match."""
    unique = set(filters)
    return frozenset(a for a in unique if not any(a != b and _covers(b, a) for b in unique))


def _covers(wide: str, narrow: str) -> bool:
    if wide.startswith("$") != narrow.startswith("$") or wide.startswith("$share/"):
        return False
    if not narrow.endswith("#"):
        return bool(matcher(wide).fullmatch(narrow))
    return (
        wide.endswith("#") and wide.count("/") <= narrow.count("/") and bool(matcher(wide).fullmatch(narrow))
    )


def _unshared(topic_filter: str) -> str:
    return topic_filter.split("/", 2)[-1] if topic_filter.startswith("$share/") else topic_filter


def frame(messages: Iterable[Received]) -> bytes:
    """PUBLISH packets at QoS 0, one after the other."""
    out = bytearray()
    for topic, payload, retain in messages:
        name = topic.encode()
        length = 2 + len(name) + len(payload)
        out.append(_PUBLISH | retain)
        while length > 0x7F:
            out.append(length & 0x7F | 0x80)
            length >>= 7
        out.append(length)
        out += len(name).to_bytes(2)
        out += name
        out += payload
    return bytes(out)


class Splitter:
    """Splits a broker's byte stream. A message above the size limit is skipped without being stored."""

    def __init__(self, max_size: int) -> None:
        self.max_size = max_size
        self._parts: list[bytes] = []
        self._missing = 0  # bytes until the unfinished packet is whole
        self._skip = 0

    def feed(self, data: bytes) -> tuple[list[Received], list[bytes], list[int]]:
        """The QoS 0 messages, every other packet, and the sizes of the messages that were too large."""
        messages: list[Received] = []
        others: list[bytes] = []
        oversized: list[int] = []
        self._parts.append(data)
        self._missing -= len(data)
        if self._missing > 0:
            return messages, others, oversized
        data = b"".join(self._parts)
        at, size, max_size = self._skip, len(data), self.max_size
        while at < size:
            try:
                length, body = data[at + 1], at + 2
                if length > 0x7F:
                    length, body = _long_length(data, at + 1)
                kind, end = data[at], body + length
                if kind | _RETAIN == _PUBLISH | _RETAIN:
                    payload = body + 2 + (data[body] << 8 | data[body + 1])
                else:
                    payload = body
            except IndexError:
                break
            if end - payload > max_size:
                oversized.append(end - payload)
            elif end > size:
                self._missing = end - size
                break
            elif payload == body:
                others.append(data[at:end])
            else:
                topic = data[body + 2 : payload].decode(errors="replace")
                messages.append((topic, data[payload:end], kind != _PUBLISH))
            at = end
        self._parts = [data[at:]] if at < size else []
        self._skip = max(at - size, 0)
        self._missing = max(self._missing, 0)
        return messages, others, oversized


def _long_length(data: bytes, at: int) -> tuple[int, int]:
    length = 0
    for index in range(4):
        length |= (data[at + index] & 0x7F) << 7 * index
        if data[at + index] < 0x80:
            return length, at + index + 1
    raise ConnectionError("the answer is not MQTT")
