"""Judges a broker as a client would: by a login, a subscription, and a message that comes back."""

import asyncio
from collections.abc import Awaitable, Callable

from radiofix.service.embedded.child import Child
from radiofix_drivers.transports.broker.endpoint import Endpoint
from radiofix_drivers.transports.broker.packets import Message
from radiofix_drivers.transports.broker.session import Session
from radiofix_drivers.transports.broker.visit import visit

Talk = Callable[[Session, asyncio.Queue[Message]], Awaitable[None]]

_TICK = 0.1
_IDLE_TICKS = 20
_MOST_TICKS = 200


async def round_trip(endpoint: Endpoint, talk: Talk, child: Child) -> bool:
    """Whether a new client can hold this conversation with the broker.

    It gets 2 s. Time in which it or the daemon waits for a busy machine does not count, up to 20 s.
    """
    # With one id for all visits, a broker that remembers its clients does not grow.
    trip = asyncio.create_task(visit(endpoint, talk, client_id="radiofixprobe"))
    try:
        idle = 0
        for _ in range(_MOST_TICKS):
            await asyncio.wait([trip], timeout=_TICK)
            if trip.done():
                trip.result()
                return True
            idle += not child.is_busy()
            if idle >= _IDLE_TICKS:
                break
    except OSError:
        pass
    finally:
        trip.cancel()
    return False
