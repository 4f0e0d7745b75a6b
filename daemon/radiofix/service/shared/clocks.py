"""One time line for the gateway and its sensors, whatever their clocks do."""

import logging
import time
from dataclasses import dataclass

from radiofix_drivers.reading import Reading, Refusal, fault

log = logging.getLogger(__name__)

MAX_CLOCKS = 4096
AGREEMENT = 0.5  # seconds; a smaller lag is ordinary delay in transit
SETTLE = 2.0  # seconds for which a new lag must hold before it counts as the clock's offset
_STEADY = 1.0  # how far it may wander meanwhile: some sensors stamp whole seconds
_DRIFT = 1e-3  # seconds per second; far above that of any crystal
_SMALLEST_STEP = 0.1


def elapsed() -> float:
    """Seconds on a counter that nothing sets, and that runs on through a suspend."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


class GatewayClock:
    """Unix time that jumps only in `resync`, so that everything stored can jump with it."""

    def __init__(self) -> None:
        self._boot = time.time() - elapsed()
        self.steps = 0

    def at(self, moment: float) -> float:
        """The Unix time of a value of `elapsed`."""
        return self._boot + moment

    def now(self) -> float:
        return self._boot + elapsed()

    def resync(self) -> float:
        """Follow the system clock. Returns by how much it has been set since the last call, usually 0."""
        before, wall, after = elapsed(), time.time(), elapsed()
        jump = wall - self._boot - before
        # Being interrupted between the three calls would look like a step.
        if abs(jump) < _SMALLEST_STEP + (after - before):
            return 0.0
        self._boot += jump
        self.steps += 1
        log.warning("The system clock was set by %+.1f s; the tracks follow it", jump)
        return jump


@dataclass(slots=True)
class _Clock:
    offset: float = 0.0  # add to the sensor's stamps
    stamp: float | None = None  # the last stamp, when it arrived, and what became of it
    arrival: float = 0.0
    corrected: float = 0.0
    trial: float | None = None  # a lag that may turn out to be a new offset
    trial_start: float = 0.0


class SensorClocks:
    """Puts each sensor's stamps on the gateway's time line.

    The lag of a reading is its arrival less its stamp. A wrong clock keeps the same lag as time passes,
    while the lag of a backlog shrinks as the backlog drains. That tells the two apart.
    """

    def __init__(self, max_age: float) -> None:
        self.max_age = max_age
        self._calendars: dict[str, _Clock] = {}
        self._counters: dict[str, _Clock] = {}

    def offsets(self) -> dict[str, float]:
        """Seconds that are added to the times of each sensor that sends calendar time."""
        return {sensor: clock.offset for sensor, clock in self._calendars.items()}

    def shift(self, seconds: float) -> None:
        """The gateway's clock was set by this much."""
        for clock in (*self._calendars.values(), *self._counters.values()):
            clock.offset += seconds
            clock.arrival += seconds
            clock.corrected += seconds
            clock.trial = None

    def correct(self, reading: Reading, arrival: float) -> Refusal | None:
        """Give the reading its time, or say why it cannot have one."""
        counts_uptime = reading.time is None
        stamp = reading.uptime if counts_uptime else reading.time
        if stamp is None:
            reading.time = arrival
            return None
        table = self._counters if counts_uptime else self._calendars
        clock = table.get(reading.sensor)
        if clock is not None and clock.offset == 0.0 and 0.0 <= arrival - stamp <= AGREEMENT:
            if stamp != clock.stamp:  # else it must keep the time of the rest of its scan
                clock.trial = None
                reading.time = stamp
                return None
        elif refusal := fault(reading):
            return refusal
        if clock is None:
            if len(table) >= MAX_CLOCKS:
                del table[next(iter(table))]
            clock = table[reading.sensor] = _Clock()
        if stamp != clock.stamp or arrival - clock.arrival > AGREEMENT:
            if counts_uptime:
                _follow_counter(clock, stamp, arrival)
            self._follow(clock, arrival - stamp, arrival, reading.sensor, counts_uptime)
            clock.stamp, clock.arrival = stamp, arrival
            clock.corrected = min(stamp + clock.offset, arrival)
        if arrival - clock.corrected > self.max_age:
            return Refusal(
                "stale",
                f"a reading of sensor {reading.sensor!r} is {arrival - clock.corrected:.0f} s old: "
                "a backlog, or a wrong clock, which is corrected once it proves steady",
            )
        reading.time, reading.uptime = clock.corrected, None
        return None

    def _follow(self, clock: _Clock, lag: float, arrival: float, sensor: str, counts_uptime: bool) -> None:
        if abs(lag) <= AGREEMENT and not counts_uptime:
            clock.offset, clock.trial = 0.0, None
        elif abs(lag - clock.offset) <= AGREEMENT:
            # The quickest reading shows the offset best; the allowance lets a slow clock drift.
            if clock.offset:
                clock.offset = min(lag, clock.offset + _DRIFT * (arrival - clock.arrival))
            clock.trial = None
        elif clock.trial is None or not -_STEADY <= lag - clock.trial <= max(self.max_age, _STEADY):
            clock.trial, clock.trial_start = lag, arrival
        elif lag - clock.trial <= _STEADY and arrival - clock.trial_start >= SETTLE:
            offset = min(lag, clock.trial)
            if abs(offset - clock.offset) > self.max_age:
                log.info("The clock of sensor %r is off by %+.1f s; correcting it", sensor, -offset)
            clock.offset, clock.trial = offset, None


def _follow_counter(clock: _Clock, stamp: float, arrival: float) -> None:
    """An uptime has no right value to wait for: take its offset at once when it starts, restarts or wraps."""
    lag = arrival - stamp
    if clock.stamp is None or stamp < clock.stamp - SETTLE or lag < clock.offset:
        clock.offset, clock.arrival = lag, arrival
