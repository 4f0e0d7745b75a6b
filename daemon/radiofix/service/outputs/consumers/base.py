"""How output in another program's conventions plugs into the publisher."""

from collections.abc import Iterable, Sequence

from radiofix.config import Config
from radiofix.tracking.estimate import Estimate
from radiofix_drivers.transports.broker.packets import Message


class Consumer:
    """Each hook runs on the event loop, does no I/O, and returns the messages to publish.

    Messages go out at QoS 0 and are lost while there is no connection, so `connected` must restore
    whatever the other program needs. A consumer exists even when it is switched off.
    """

    def __init__(self, config: Config) -> None:
        self.config = config

    def topics(self) -> Iterable[str]:
        """The filters to subscribe to. Asked again after each reload."""
        return ()

    def checked_topics(self) -> Iterable[str]:
        """Those of `topics` on which it publishes. It is a fault if the broker drops messages there."""
        return ()

    def connected(self) -> Iterable[Message]:
        """After each connect. `estimates` follows, with the newest of every target."""
        return ()

    def estimates(self, estimates: Sequence[Estimate]) -> Iterable[Message]:
        """At most one for each target, `away` ones included."""
        return ()

    def restore(self) -> Iterable[Message]:
        """What was published may have been lost or overwritten, though the connection has held."""
        return ()

    def tick(self) -> Iterable[Message]:
        """About once a second, while the connection is writable."""
        return ()

    def received(self, message: Message) -> Iterable[Message]:
        """A message on one of `topics`, retained ones included."""
        return ()

    def reconfigure(self, config: Config) -> Iterable[Message]:
        self.config = config
        return ()
