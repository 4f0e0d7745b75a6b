"""Say how a recording was understood, and what about it is hard to believe."""

import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from radiofix.cli.shared.options import note
from radiofix_drivers.reading import Reading
from radiofix_drivers.recordings.pace import usual_gap

if TYPE_CHECKING:
    from radiofix_drivers.table import ReadingTable

_SAMPLE = 500  # readings from the start, at the least
_LARGEST_SAMPLE = 10_000
_READINGS_PER_LINK = 5
_MANY = 50  # readings; fewer may be one snapshot

# All in seconds.
_CALENDAR = (1e9, 4.1e9)  # from 2001 to 2099
_QUICKEST = 0.004  # no device that is read here reports one tag so often
_SLOWEST_WITHOUT_CALENDAR = 20.0  # the quickest beacon's interval, if milliseconds are taken for seconds
_LONGEST_SILENCE = 365 * 86400.0
_UNITS = (("days", 86400), ("h", 3600), ("min", 60))


class Overview:
    """Pass a recording's readings through `watching`, then call `report`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._sample: list[Reading] = []
        self._count = 0
        self._first = self._last = self._silence = 0.0

    def watching(self, tables: Iterable["ReadingTable"]) -> Iterator["ReadingTable"]:
        links: set[tuple[str, str | None]] = set()
        for table in tables:
            times = table["time"]
            if not self._count:
                self._first = self._last = float(times[0])
            gap = (times[1:] - times[:-1]).max(initial=times[0] - self._last)
            self._silence = max(self._silence, float(gap))
            for reading in table if len(self._sample) == self._count else ():
                if len(self._sample) >= min(_LARGEST_SAMPLE, max(_SAMPLE, _READINGS_PER_LINK * len(links))):
                    break
                self._sample.append(reading)
                links.add((reading.sensor, reading.target))
            self._count, self._last = self._count + len(table), float(times[-1])
            yield table

    def report(self) -> None:
        span, gap = self._last - self._first, usual_gap((r.sensor, r.target, r.time) for r in self._sample)
        text = f"{self._path}: {self._count:,} readings over {_duration(span)} from {_moment(self._first)}"
        text += f", {_rate(self._count / span)}" if span else ""
        text += f"; at first, a sensor reports a target every {_duration(gap)}" if gap else ""
        note(f"{text}.")
        for doubt in (*self._odd_times(gap), *self._odd_values()):
            note(f"warning: {self._path}: {doubt}")

    def _odd_times(self, gap: float | None) -> Iterator[str]:
        has_calendar = self._first >= _CALENDAR[0]
        if self._first == self._last and self._count >= _MANY and self._sample[0].x is None:
            yield "all readings have the same time; was that column rounded?"
        elif gap and gap < _QUICKEST:
            yield "that is quicker than radios report; times must be seconds, and not minutes, hours or days"
        elif gap and gap >= _SLOWEST_WITHOUT_CALENDAR and not has_calendar:
            yield "that is slow; if its times count milliseconds, name that column time_ms"
        if self._silence > _LONGEST_SILENCE:
            yield f"it is silent for {_duration(self._silence)}; are its times from different clocks?"
        elif self._last > _CALENDAR[1]:
            yield f"it ends in {_moment(self._last)}; times must be Unix time or ISO 8601"

    def _odd_values(self) -> Iterator[str]:
        levels = [r.rssi for r in self._sample if r.rssi is not None]
        if levels and min(levels) >= 0:
            yield "no rssi is negative; it must be in dBm, such as -70"
        angles = [r for r in self._sample if r.azimuth]
        widest = max((abs(r.azimuth or 0.0) for r in angles), default=0.0)
        # Sensors that all look within a few degrees of a tag are rare, and more so the more there are.
        if len({r.sensor for r in angles}) >= 3 and 0 < widest <= 2 * math.pi + 0.01:
            yield f"no azimuth is beyond ±{widest:.2f}; they must be in degrees, and not in radians"


def _rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def _rate(per_second: float) -> str:
    periods = (("a second", 1), ("a minute", 60), ("an hour", 3600), ("a day", 86400))
    period, length = next((pair for pair in periods if per_second * pair[1] >= 1), periods[-1])
    return f"{_rounded(per_second * length)} {period}"


def _duration(seconds: float) -> str:
    unit, length = next((pair for pair in _UNITS if seconds >= 2 * pair[1]), ("s", 1))
    return f"{_rounded(seconds / length)} {unit}"


def _moment(time: float) -> str:
    return (
        f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"
        if time >= _CALENDAR[0]
        else f"time {time:g}"
    )
