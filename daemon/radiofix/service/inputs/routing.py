"""From a broker's messages to the decoder of the input that each belongs to."""

from collections.abc import Callable, Sequence
from functools import partial

from radiofix.service.inputs.intake import Intake, Parcel
from radiofix_drivers.formats import MessageDecoder
from radiofix_drivers.reading import Decoded
from radiofix_drivers.transports.broker.packets import Message, Received, matcher

Route = tuple[str, MessageDecoder]
"""A topic filter, and what reads its messages."""


class Router:
    """A message takes the first route that matches it. Retained ones are old, and take none."""

    def __init__(
        self,
        intake: Intake,
        routes: Sequence[Route],
        outputs: tuple[str, ...],
        otherwise: Callable[[Message], None] | None,
    ) -> None:
        """`outputs` are the starts of our own topics, which a wide filter would bring back as input."""
        self._intake, self._outputs, self._otherwise = intake, outputs, otherwise
        self._routes = [(matcher(topic).fullmatch, decode) for topic, decode in routes]

    def receive(self, messages: list[Received]) -> None:
        routed, size = [], 0
        for topic, payload, retained in messages:
            for matches, decode in () if retained or topic.startswith(self._outputs) else self._routes:
                if matches(topic):
                    routed.append((decode, topic, payload))
                    size += len(topic) + len(payload)
                    break
            else:
                if self._otherwise is not None:
                    self._otherwise(Message(topic, payload, retained))
        if routed:
            self._intake.add(Parcel(partial(_decode, routed), len(routed), size))


def _decode(routed: list[tuple[MessageDecoder, str, bytes]]) -> Decoded:
    decoded: Decoded = []
    for decode, topic, payload in routed:
        decoded += decode(topic, payload)
    return decoded
