"""Put the pose that a reading carries into site coordinates, and require one of a moving sensor."""

import math
from collections.abc import Callable

from radiofix.config import Config
from radiofix.config.keys.site import Sensor
from radiofix.site.geography import to_site
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Reading, Refusal, fault
from radiofix_drivers.table import ReadingTable

# Far beyond this, the site's plane folds back: the other side of the globe would land on the origin.
_FARTHEST = 1000  # km
_EARTH_RADIUS = 6371  # km


class Placer:
    """Every reading passes through one on its way to the tracker. A second pass changes nothing."""

    def __init__(self, config: Config, drop: Callable[[Refusal], None]) -> None:
        self._site, self._drop = config.site, drop
        self._moving = {
            canonical_id(spelling): sensor
            for name, sensor in config.sensors.items()
            if sensor.moving
            for spelling in (name, *sensor.aliases)
        }

    def moving_sensor(self, reading: Reading) -> Sensor | None:
        return self._moving.get(canonical_id(reading.sensor)) if self._moving else None

    def place_all(self, table: ReadingTable) -> tuple[ReadingTable, slice | list[int]]:
        """The readings that `place` keeps, and their rows."""
        if not self._moving and table.columns.keys().isdisjoint(
            ("sensor_latitude", "sensor_compass_heading")
        ):
            return table, slice(None)
        readings = list(table)
        kept = [row for row, reading in enumerate(readings) if self.place(reading)]
        placed, sound = ReadingTable.checked([readings[row] for row in kept], self._drop)
        return placed, kept if isinstance(sound, slice) else [kept[row] for row in sound]

    def place(self, reading: Reading) -> bool:
        """Sets `sensor_x`, `sensor_y` and `sensor_heading`. False for a reading that it has dropped.

        What it keeps of a moving sensor has a place, and a bearing also a heading, unless one is configured.
        """
        if reading.sensor_latitude is reading.sensor_compass_heading is None and not self._moving:
            return True
        refusal, sensor = fault(reading) or self._from_globe(reading), self.moving_sensor(reading)
        if refusal is None and sensor is not None and reading.sensor_x is None:
            lack = "neither sensor_x and sensor_y nor sensor_latitude and sensor_longitude"
            refusal = Refusal("no_pose", f"a reading of the moving sensor {reading.sensor!r} has {lack}")
        if refusal is not None:
            self._drop(refusal)
            return False
        if sensor is not None and lacks_heading(reading, sensor):
            fix = "if its azimuths count from a fixed direction, set its heading or compass_heading"
            lack = f"a bearing of the moving sensor {reading.sensor!r} has no heading"
            self._drop(Refusal("no_heading", f"{lack}; {fix}"))
            return outlasts_bearing(reading)
        return True

    def _from_globe(self, reading: Reading) -> Refusal | None:
        site, latitude, longitude = self._site, reading.sensor_latitude, reading.sensor_longitude
        if reading.sensor_compass_heading is not None:
            reading.sensor_heading = round((90.0 + site.rotation - reading.sensor_compass_heading) % 360, 3)
        if latitude is None or longitude is None or (site.origin is None and reading.sensor_x is not None):
            return None
        if site.origin is None:
            fix = "set site.origin = [latitude, longitude], the place of x = 0, y = 0"
            return Refusal("no_origin", f"sensor {reading.sensor!r} gives its latitude and longitude: {fix}")
        if _kilometres_apart(site.origin, (latitude, longitude)) > _FARTHEST:
            where = f"latitude {latitude:.0f}, longitude {longitude:.0f}"
            return Refusal(
                "out_of_range",
                f"sensor {reading.sensor!r} is near {where}, over {_FARTHEST:,} km from site.origin",
            )
        x, y = to_site(site, latitude, longitude)
        reading.sensor_x, reading.sensor_y = round(x, 3), round(y, 3)
        return None


def lacks_heading(reading: Reading, sensor: Sensor) -> bool:
    """Whether it is a bearing, or a scan for them, and nothing says which way the sensor faced."""
    is_aimed = reading.azimuth is not None or reading.empty_scan
    headings = (
        reading.sensor_heading,
        reading.sensor_compass_heading,
        sensor.heading,
        sensor.compass_heading,
    )
    return is_aimed and all(heading is None for heading in headings)


def outlasts_bearing(reading: Reading) -> bool:
    """Takes the bearing out, and says whether a measurement is left."""
    reading.azimuth, reading.empty_scan = None, False
    return reading.target is not None and not (reading.rssi is reading.range is None)


def _kilometres_apart(one: tuple[float, float], other: tuple[float, float]) -> float:
    a, b, turn = map(math.radians, (one[0], other[0], one[1] - other[1]))
    cosine = math.sin(a) * math.sin(b) + math.cos(a) * math.cos(b) * math.cos(turn)
    return _EARTH_RADIUS * math.acos(max(-1.0, min(cosine, 1.0)))
