"""What the new sensors are like, and what they are called."""

import itertools
import math

from msgspec.structs import replace

from radiofix.config import Config, ConfigError
from radiofix.config.keys.site import Sensor
from radiofix.config.loading.load import known_ids
from radiofix.config.problems import quoted, suggestion
from radiofix.planning.ground import Ground
from radiofix.planning.search import Mount
from radiofix.site.coverage import has_heading
from radiofix.site.layout import Layout


def model_sensor(config: Config, layout: Layout, like: str | None) -> tuple[str, float]:
    """The sensor to copy and its height above its floor. Unless named, a middling one of the usual kind."""
    heights = dict(
        zip(layout.sensors, (layout.position[:, 2] - layout.elevations[layout.floor]).tolist(), strict=True)
    )
    if like is None:
        aimed = [name for name, sensor in config.sensors.items() if has_heading(sensor)]
        plain = [name for name in config.sensors if name not in aimed]
        usual = sorted(aimed if len(aimed) > len(plain) else plain, key=lambda name: heights[name])
        like = usual[len(usual) // 2]
    elif like not in heights:
        raise ConfigError(f"there is no fixed sensor {quoted(like)} to copy; {suggestion(like, heights)}")
    return like, heights[like]


def mounted(model: Sensor, height: float, mount: Mount, ground: Ground, layout: Layout) -> Sensor:
    """A copy of the model, without what belongs to that one device or to its place."""
    x, y, level = mount.spot.tolist()
    middle_x, middle_y, _ = ground.spots[ground.spots[:, 2] == level].mean(axis=0)
    heading = math.degrees(math.atan2(middle_y - y, middle_x - x)) + mount.turn
    return replace(
        model,
        position=(x, y, round(float(layout.elevations[int(level)]) + height, 2)),
        floor=layout.floors[int(level)] if layout.floors else None,
        heading=float(round(heading) % 360) if has_heading(model) else None,
        latitude=None,
        longitude=None,
        height=None,
        compass_heading=None,
        aliases=(),
        gain=None,
        heading_offset=None,
    )


def unused_names(config: Config, count: int) -> list[str]:
    used = known_ids(config)
    names = (f"new-{number}" for number in itertools.count(1))
    return list(itertools.islice((name for name in names if name not in used), count))
