"""The names of the daemon's topics."""

import re
from urllib.parse import quote

from radiofix_drivers.transports.broker.packets import Message

ONLINE, OFFLINE = b"online", b"offline"

_SAFE = re.compile(r"[\w:.@\-]+", re.ASCII)


def topic_level(text: str) -> str:
    """Any id as one level of a topic. `urllib.parse.unquote` gives the id back."""
    if _SAFE.fullmatch(text):
        return text
    # Brokers disconnect a client that sends control characters or non-characters.
    return "".join(c if c.isprintable() and c not in "/+#%" else quote(c, "", errors="replace") for c in text)


def without_spaces(topic: str) -> str:
    """NATS disconnects a client that publishes on a topic with a space."""
    return topic.replace(" ", "%20")


def readings_topic(prefix: str) -> str:
    return f"{prefix}/readings"


def batch_topic(prefix: str) -> str:
    return f"{prefix}/estimates"


def position_topic(prefix: str, target: str) -> str:
    return f"{prefix}/targets/{topic_level(target)}/position"


def event_topic(prefix: str, target: str) -> str:
    return f"{prefix}/targets/{topic_level(target)}/event"


def status_topic(prefix: str) -> str:
    return f"{prefix}/status"


def daemon_topic(prefix: str) -> str:
    return f"{prefix}/daemon"


def status_message(prefix: str, status: bytes) -> Message:
    return Message(status_topic(prefix), status, retain=True)


def output_topics(prefix: str) -> tuple[str, ...]:
    """How every topic that the daemon publishes under its prefix starts."""
    return f"{prefix}/targets/", batch_topic(prefix), status_topic(prefix), daemon_topic(prefix)
