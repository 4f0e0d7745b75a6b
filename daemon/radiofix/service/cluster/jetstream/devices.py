"""The messages of MQTT devices as NATS passes them on, and their framing in bulk.

nats-py takes longer over one message than tracking takes over its reading. So those of devices are cut out
of the byte stream here, many at a time, and nats-py keeps all the rest.
"""

import asyncio
from collections.abc import Callable

import nats.errors
from nats.aio.client import Client

from radiofix_drivers.transports.broker.packets import Received

_NOT_DEVICES = (b"$", b"_INBOX.")
_MOST_TOPICS = 10_000
_LONGEST_LINE = 1 << 20
# A read costs as much as a dozen messages. After one of so few bytes, more may gather for so many seconds.
_TRICKLE, _GATHERING = 16_000, 0.01


def subjects_of(topic_filter: str) -> list[str]:
    """The subjects under which NATS passes on the MQTT messages of this filter."""
    wildcards = {"+": "*", "#": ">", "": "/"}
    tokens = [wildcards.get(level) or level.replace(".", "//") for level in topic_filter.split("/")]
    parent = [".".join(tokens[:-1])] if tokens[1:] and tokens[-1] == ">" else []  # `a/#` matches `a` too
    return [".".join(tokens), *parent]


def topic_of(subject: str) -> str:
    return "/".join("" if token == "/" else token.replace("//", ".") for token in subject.split("."))


class Splitter:
    def __init__(self) -> None:
        self._rest = bytearray()
        self._needed = 0  # bytes, for the unfinished message to be whole
        self._topics: dict[bytes, str] = {}

    def feed(self, more: bytes) -> tuple[list[Received], bytes]:
        """The devices' messages, and every other operation that is whole."""
        self._rest += more
        if len(self._rest) < self._needed:
            return [], b""
        data, at, self._needed, topics = bytes(self._rest), 0, 0, self._topics
        messages: list[Received] = []
        others = []
        while (body := data.find(b"\r\n", at) + 2) > 1:
            words, end = data[at:body].split(), body
            if is_message := bool(words) and words[0] in (b"HMSG", b"MSG"):
                end += int(words[-1]) + 2
            if end > len(data):
                self._needed = end - at
                break
            if is_message and not words[1].startswith(_NOT_DEVICES):
                payload = body + int(words[-2]) if words[0] == b"HMSG" else body
                messages.append(
                    (topics.get(words[1]) or self._topic(words[1]), data[payload : end - 2], False)
                )
            else:
                others.append(data[at:end])
            at = end
        del self._rest[:at]
        if not self._needed and len(self._rest) > _LONGEST_LINE:
            raise ValueError("a line has no end")
        return messages, b"".join(others)

    def _topic(self, subject: bytes) -> str:
        if len(self._topics) >= _MOST_TOPICS:
            self._topics.clear()
        topic = self._topics[subject] = topic_of(subject.decode(errors="replace"))
        return topic


def divert_devices(client: Client, receive: Callable[[list[Received]], None]) -> None:
    """Before it connects. This is the only use of a private member of nats-py, for which that is pinned."""
    parser, splitter = client._ps, Splitter()
    parse = parser.parse

    async def split_and_parse(data: bytes = b"") -> None:
        try:
            messages, others = splitter.feed(data)
        except ValueError:
            raise nats.errors.ProtocolError from None
        if messages:
            receive(messages)
        if others:
            await parse(others)
        if messages and len(data) < _TRICKLE:
            await asyncio.sleep(_GATHERING)

    parser.parse = split_and_parse  # type: ignore[method-assign]
