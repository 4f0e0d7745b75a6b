"""Where the sensors that move have lately been."""

import math
from collections import deque

import numpy as np

from radiofix.site.layout import Layout
from radiofix.tracking.readings.gate import Accepted

_POINTS = 500
_STRIDE = 0.005  # of the sensors' spacing: a shorter move only renews the last point


class Routes:
    def __init__(self) -> None:
        self._routes: dict[str, deque[tuple[float, float]]] = {}

    def follow(self, heard: Accepted, layout: Layout) -> None:
        if "sensor_x" not in heard.table.columns:
            return
        places = np.column_stack([heard.sensors, heard.table["sensor_x"], heard.table["sensor_y"]])
        for sensor, x, y in places[~np.isnan(places[:, 1])].round(2).tolist():
            route = self._routes.setdefault(layout.sensors[int(sensor)], deque(maxlen=_POINTS))
            if len(route) > 1 and math.dist(route[-2], route[-1]) < _STRIDE * layout.spacing:
                route.pop()
            route.append((x, y))

    def of(self, sensor: str) -> list[tuple[float, float]]:
        return list(self._routes.get(sensor, ()))
