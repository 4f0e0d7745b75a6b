"""Looks each second for the faults that raise no error: those in which something just does not happen."""

import asyncio
import logging
from typing import NoReturn

from radiofix.service.parts import Parts

log = logging.getLogger(__name__)


async def watch_inputs(parts: Parts) -> NoReturn:
    while True:
        await asyncio.sleep(1.0)
        accepted = await parts.engine.call(lambda tracker: tracker.totals().readings)
        parts.inputs.judge(accepted, parts.drops.counts(), parts.config.limits.silence)


async def watch_outputs(parts: Parts) -> NoReturn:
    """It asks nothing of the tracker's thread, and so can tell that it is stuck."""
    stalled = False
    while True:
        await asyncio.sleep(1.0)
        parts.health.warn("output", parts.publisher.problem())
        was_stalled, stalled = stalled, parts.stepper.stalled_for() is not None
        if stalled and not was_stalled:
            log.warning("Steps no longer complete, so no estimate gets out")
