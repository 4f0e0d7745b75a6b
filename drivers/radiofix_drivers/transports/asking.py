"""Ask a device to report, for as long as it is silent."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import NoReturn

from radiofix_drivers.formats.shared.base import Request

# All in seconds.
PAUSE = 1.0
SECOND_TRY = 4.0  # a board that was just plugged in misses the first request while it boots
SILENCE = 15.0  # longer than a resting tag's period, since asking may stop it


async def keep_asking(request: Request, send: Callable[[bytes], object], heard: asyncio.Event) -> NoReturn:
    """The caller sets `heard` at each report. A device may restart without its port going away."""

    async def is_heard_within(seconds: float) -> bool:
        heard.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await heard.wait()
        return heard.is_set()

    waits = iter((PAUSE if request.toggles else 0.0, SECOND_TRY))
    while True:
        is_reporting = await is_heard_within(next(waits, SILENCE))
        for part in request.parts:
            if not is_reporting:
                send(part)
                is_reporting = await is_heard_within(PAUSE)
        if is_reporting:
            waits = iter(())
