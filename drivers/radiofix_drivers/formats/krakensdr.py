"""KrakenSDR's `DOA_value.html`: one line of CSV for each channel that it listens to."""

import math
import re
from collections import deque

from radiofix_drivers.formats.shared import extras
from radiofix_drivers.formats.shared.base import Format, Options
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Decoded, Reading, Refusal, excerpt, fault

_FIELDS_USED = 8
_FIELDS = 17 + 360  # with the spectrum
_REMEMBERED = 64  # results; a receiver has at most 16 channels
_FREQUENCY = re.compile("[1-9][0-9]{7,9}")

# All in Hz.
_LOWEST = 24_000_000  # of the tuner
_WANDER = 3000  # how far a peak strays from its channel: under half the narrowest usual spacing
_TYPED_STEPS = (500, 1250)  # a frequency that someone typed is a multiple of one of these
_SPACINGS = (12_500, 5000, 6250, 1000)  # of channels, the most usual first
_OFF_CHANNEL = 1000

_SMALLEST_MOVE = 5e-6  # degrees of latitude, about half a metre: more than a parked receiver wanders at once


class _Channels:
    """In the VFO mode "Auto", a result has the frequency of the spectrum's peak, which is never the same."""

    def __init__(self, known: frozenset[str]) -> None:
        self._known = sorted(map(int, known))
        self._followed: deque[int] = deque(maxlen=_REMEMBERED)

    def channel(self, hertz: int) -> int:
        if hertz in self._known or hertz < _LOWEST:
            return hertz
        is_typed = any(hertz % step == 0 for step in _TYPED_STEPS)
        choices = [*self._followed, *([] if is_typed else self._known)]
        near = [channel for channel in choices if abs(channel - hertz) <= _WANDER]
        if near:
            channel = min(near, key=lambda channel: abs(channel - hertz))
        elif is_typed:
            return hertz
        else:  # a rule without memory, so that all stations come to the same name
            rounded = ((hertz + spacing // 2) // spacing * spacing for spacing in _SPACINGS)
            channel = next(channel for channel in rounded if abs(channel - hertz) <= _OFF_CHANNEL)
        if channel not in self._followed:
            self._followed.append(channel)
        return channel


class _Poses:
    """The station writes 0 for what it does not know. At a stop, it keeps the heading with which it came."""

    def __init__(self) -> None:
        self._place: tuple[float, float] | None = None
        self._has_gone_north = False

    def add(self, reading: Reading, cells: list[str]) -> Reading | Refusal:
        try:
            latitude, longitude, heading = map(float, cells)
        except ValueError:
            return Refusal(
                "bad_value", f"the position or heading of station {excerpt(reading.sensor)} is not a number"
            )
        if latitude == longitude == 0:
            self._place, self._has_gone_north = None, False
            return Refusal(
                "no_pose", f"station {excerpt(reading.sensor)} has no position: does its GPS have a fix?"
            )
        reading.sensor_latitude, reading.sensor_longitude = latitude, longitude
        if refusal := fault(reading):
            return refusal
        north, east = (latitude - self._place[0], longitude - self._place[1]) if self._place else (0.0, 0.0)
        east *= math.cos(math.radians(latitude))
        if math.hypot(north, east) > _SMALLEST_MOVE:
            self._has_gone_north = north > 10 * abs(east)
        self._place = latitude, longitude
        if heading or self._has_gone_north:
            reading.sensor_compass_heading = heading
        return reading


class _Decoder:
    """The page keeps a channel's last result while it is squelched, so each is passed on only once."""

    def __init__(self, options: Options) -> None:
        self._sensor, self._posed, self._poses = options.sensor, options.posed, _Poses()
        self._channels = _Channels(options.known)
        self._seen: deque[list[str]] = deque(maxlen=_REMEMBERED)

    def __call__(self, _topic: str, page: bytes) -> Decoded:
        text = page.decode(errors="replace")
        if text.lstrip().startswith(("<", "{")):
            return [Refusal("unparseable", 'the page is not CSV: set the DoA data format to "Kraken App"')]
        *lines, unfinished = text.split("\n")
        # A line without its end was caught half-written, and the next poll will bring it whole.
        if unfinished.count(",") >= _FIELDS - 1:
            lines.append(unfinished)
        if len(lines) > _REMEMBERED:
            return [Refusal("too_large", f"the page has {len(lines)} lines, so it is not a KrakenSDR's")]
        decoded: Decoded = []
        for line in filter(str.strip, lines):
            result = line.split(",", _FIELDS_USED)[:_FIELDS_USED]
            if result in self._seen:
                self._seen.remove(result)
            else:
                decoded.append(self._decode_line(line))
            self._seen.append(result)
        return decoded

    def _decode_line(self, line: str) -> Reading | Refusal:
        try:
            milliseconds, bearing, _, _, hertz, _, _, station, rest = line.split(",", _FIELDS_USED)
            azimuth, frequency = float(bearing), round(float(hertz))
        except (ValueError, OverflowError):
            return Refusal("unparseable", f"{excerpt(line)} is not a KrakenSDR result")
        reading = Reading(
            self._sensor or station.strip(),
            str(self._channels.channel(frequency)),  # there is no other identity
            azimuth=0.0 if azimuth == 360 else azimuth,
            time=extras.calendar_time(milliseconds),
        )
        is_posed = canonical_id(reading.sensor) in self._posed
        return self._poses.add(reading, rest.split(",", 3)[:3]) if is_posed else reading


FORMAT = Format(
    transports=("http",),
    new_message_decoder=_Decoder,
    options=("sensor", "posed"),
    known=lambda ids: filter(_FREQUENCY.fullmatch, ids),
)
