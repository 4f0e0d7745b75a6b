"""Delimited text with configured columns, for home-made firmware."""

import re
from typing import Any

from radiofix_drivers.columns import field_of, parser_for
from radiofix_drivers.fields import PARSERS, FieldError, make_reading, note_unreadable
from radiofix_drivers.formats.shared.base import Format, Options, require_sensor
from radiofix_drivers.formats.shared.framing import Lines, noise_in
from radiofix_drivers.reading import MEASUREMENTS, Decoded, Refusal, excerpt

SKIP = "_"
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|nan|inf)", re.IGNORECASE)


class _LineDecoder:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._names = _check_columns(options)
        self._columns = [
            (index, name, parser_for(heading))
            for index, (name, heading) in enumerate(zip(self._names, options.columns, strict=True))
            if name
        ]
        self._delimiter = None if options.delimiter == " " else options.delimiter
        self._measured_at = min(index for index, name, _ in self._columns if name in MEASUREMENTS)

    def __call__(self, line: bytes) -> Decoded:
        if noise := noise_in(line):
            return noise
        text = line.decode().removeprefix("\ufeff")
        cells = [cell.strip().strip('"') for cell in text.split(self._delimiter)]
        width = len(self._names)
        if len(cells) == width + 1 and not cells[-1]:  # a delimiter after every cell
            cells.pop()
        if text.lstrip().startswith("#") or self._is_prose(text, cells):
            return []
        if len(cells) != width:
            return [Refusal("unparseable", f"{excerpt(text)} has {len(cells)} columns, not {width}")]
        fields: dict[str, Any] = {"target": self._options.target}
        for index, name, parse in self._columns:
            try:
                if cells[index]:
                    fields[name] = parse(cells[index])
            except FieldError as error:
                if refusal := note_unreadable(fields, name, cells[index], error):
                    return [refusal]
        return make_reading(fields, self._options.sensor)

    def _is_prose(self, text: str, cells: list[str]) -> bool:
        """Tell a banner or a header, which is no error, from a reading that went wrong, which is."""
        numbers = [index for index, cell in enumerate(cells) if _NUMBER.fullmatch(cell)]
        fits = len(cells) == len(self._names)
        if self._delimiter is None:
            return not fits or self._measured_at not in numbers
        if numbers:
            return False
        is_header = any(field_of(cell) in MEASUREMENTS for cell in cells)
        return not fits or is_header or " " in text.strip()


def _check_columns(options: Options) -> list[str | None]:
    """The field of each column. Raises ValueError if they cannot make a reading."""
    names = [field_of(heading) for heading in options.columns]
    if not names:
        raise ValueError('columns is missing: list them in order, such as ["target", "rssi"]')
    for heading, name in zip(options.columns, names, strict=True):
        if name is None and heading not in (SKIP, ""):
            raise ValueError(f'columns has {heading!r}: use "{SKIP}" to skip one, or {", ".join(PARSERS)}')
        if name and names.count(name) > 1:
            raise ValueError(f"columns has {name} twice: remove one")
    if set(names).isdisjoint(MEASUREMENTS):
        raise ValueError("columns has neither rssi nor azimuth nor range: add one")
    if "azimuth" not in names and "target" not in names and options.target is None:
        raise ValueError("target is missing: name the transmitter, or add its column to columns")
    if "sensor" not in names:
        require_sensor(options)
    return names


FORMAT = Format(
    transports=("serial",),
    new_stream_decoder=lambda options: Lines(_LineDecoder(options)),
    options=("sensor", "target", "columns", "delimiter"),
)
