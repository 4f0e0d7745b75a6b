"""KrakenSDR's `DOA_value.html`: one line of CSV for each channel that it listens to."""

from collections import deque

from radiofix_drivers.formats.base import Format, Options
from radiofix_drivers.reading import Decoded, Reading, Refusal, excerpt

_FIELDS_USED = 8
_FIELDS = 17 + 360  # with the spectrum
_REMEMBERED = 64  # results; a receiver has at most 16 channels


class _Decoder:
    """The page keeps a channel's last result while it is squelched, so each is passed on only once."""

    def __init__(self, options: Options) -> None:
        self._sensor = options.sensor
        self._seen: deque[Reading | Refusal] = deque(maxlen=_REMEMBERED)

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
            item = self._decode_line(line)
            if item in self._seen:
                self._seen.remove(item)
            else:
                decoded.append(item)
            self._seen.append(item)
        return decoded

    def _decode_line(self, line: str) -> Reading | Refusal:
        try:
            milliseconds, bearing, _, _, hertz, _, _, station, _ = line.split(",", _FIELDS_USED)
            time, azimuth, frequency = float(milliseconds) / 1000, float(bearing), round(float(hertz))
        except (ValueError, OverflowError):
            return Refusal("unparseable", f"{excerpt(line)} is not a KrakenSDR result")
        # There is no other identity than the frequency. Zero is written as 360.
        azimuth = 0.0 if azimuth == 360 else azimuth
        return Reading(self._sensor or station.strip(), str(frequency), azimuth=azimuth, time=time)


FORMAT = Format(transports=("http",), new_message_decoder=_Decoder, options=("sensor",))
