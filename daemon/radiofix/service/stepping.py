"""The heartbeat: take the readings, step the tracker, publish, and feed the watchdog."""

import asyncio
import contextlib
import math
from typing import NoReturn

from prometheus_client import Histogram

from radiofix.service import systemd
from radiofix.service.clocks import elapsed
from radiofix.service.engine import Engine
from radiofix.service.intake import Intake
from radiofix.service.presence import follow
from radiofix.service.publisher import Publisher
from radiofix.tracking.estimate import Estimate

LONGEST_STEP = 0.6  # seconds; readings are shed rather than let a step take longer than this or the interval
STALLED_AFTER = 10.0
_IDLE_STEP = 1.0
_LATENCY_SAMPLES = 32
_BUCKETS = (
    0.001,
    0.0025,
    0.005,
    0.01,
    0.025,
    0.05,
    0.1,
    0.15,
    0.2,
    0.25,
    0.3,
    0.35,
    0.5,
    1,
    2,
    5,
    10,
    30,
    60,
)


class Stepper:
    def __init__(
        self,
        interval: float,
        intake: Intake,
        engine: Engine,
        latest: dict[str, Estimate],
        publisher: Publisher,
    ) -> None:
        self.interval = interval
        self.completed: float | None = None
        """When the last step ended, as a value of `elapsed`."""
        self.duration = _histogram("step_duration_seconds", "Time taken by a step that had work to do.")
        self.latency = _histogram("latency_seconds", "From a reading's arrival to the end of publishing.")
        self._intake, self._engine, self._latest, self._publisher = intake, engine, latest, publisher
        self._watchdog = systemd.watchdog_period()
        self._fed = -math.inf
        self._pause = min(_IDLE_STEP, (self._watchdog or math.inf) / 4)

    def stalled_for(self) -> float | None:
        silence = 0.0 if self.completed is None else elapsed() - self.completed
        return silence if silence > STALLED_AFTER else None

    async def run(self) -> NoReturn:
        tick, next_due = elapsed(), 0.0
        while True:
            await self._wait_for_work(next_due)
            if (wait := self._until(tick)) > self._pause:
                # A long interval must not starve the watchdog; an answer shows that the thread is alive.
                await asyncio.sleep(self._pause)
                await self._engine.call(lambda _: None)
                self._complete()
                continue
            await asyncio.sleep(wait)
            began = elapsed()
            next_due = await self._step()
            # Keep to a steady beat, but never hurry to make up for steps that were missed.
            tick = (tick if began - tick < self.interval else began) + self.interval

    def _until(self, tick: float) -> float:
        return min(max(tick - elapsed(), 0.0), self.interval)

    async def _wait_for_work(self, next_due: float) -> None:
        """An idle daemon wakes once a second, whatever the interval."""
        quiet = min(next_due - self._intake.clock.now(), self._pause)
        if quiet > 0 and not self._intake.arrived.is_set():
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(quiet):
                    await self._intake.arrived.wait()

    async def _step(self) -> float:
        began = elapsed()
        batch = self._intake.take()
        estimates, next_due = await self._engine.step(self._intake.clock.now(), batch)
        if estimates:
            self._publisher.publish(estimates, follow(self._latest, estimates))
        published = elapsed()
        if batch.readings or estimates:
            self.duration.observe(published - began)
            for arrival in batch.arrivals[:: len(batch.arrivals) // _LATENCY_SAMPLES + 1]:
                self.latency.observe(published - arrival)
            await self._engine.observe()
        self._intake.pace(len(batch.readings), elapsed() - began, max(LONGEST_STEP, self.interval))
        self._complete()
        return next_due

    def _complete(self) -> None:
        self.completed = elapsed()
        if self._watchdog is not None and self.completed - self._fed >= self._watchdog / 4:
            self._fed = self.completed
            systemd.notify("WATCHDOG=1")


def _histogram(name: str, meaning: str) -> Histogram:
    return Histogram(name, meaning, namespace="radiofix", buckets=_BUCKETS, registry=None)
