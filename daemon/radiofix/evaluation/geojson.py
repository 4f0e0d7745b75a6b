"""Tracks and their ellipses as GeoJSON features (RFC 7946), in memory that a long recording does not grow."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from radiofix.config.keys.site import Site
from radiofix.site.constants import CHI2_95
from radiofix.site.geography import to_globe
from radiofix.tracking.estimate import Estimate

Feature = dict[str, Any]

_LONGEST_LINE = 5000  # points; a longer track goes on in another feature
_CORNERS = 48


@dataclass
class _Track:
    start: float
    last: Estimate
    points: "array[float]" = field(default_factory=lambda: array("d"))
    """Longitudes and latitudes in turn."""


class Features:
    """A track ends when its target is away. It gives a line, and its last position with the 95% ellipse."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._tracks: dict[str, _Track] = {}

    def add(self, estimate: Estimate) -> Iterator[Feature]:
        """The features that this estimate completes."""
        track = self._tracks.get(estimate.target)
        if estimate.state == "away":
            if track is not None:
                yield from self._ending(self._tracks.pop(estimate.target))
            return
        if track is None:
            track = self._tracks[estimate.target] = _Track(estimate.time, estimate)
        elif len(track.points) == 2 * _LONGEST_LINE:
            yield _line(track)
            track.start, track.points = track.last.time, track.points[-2:]
        track.last = estimate
        track.points.extend(_place(estimate))

    def finish(self) -> Iterator[Feature]:
        for track in self._tracks.values():
            yield from self._ending(track)

    def _ending(self, track: _Track) -> Iterator[Feature]:
        last = track.last
        if len(track.points) > 2:
            yield _line(track)
        facts = {"time": _iso(last.time), "radius_95": last.radius_95, "floor": last.floor, "zone": last.zone}
        yield _feature("ellipse", last, "Polygon", [self._ellipse(last)], facts)
        yield _feature("position", last, "Point", _place(last), facts)

    def _ellipse(self, estimate: Estimate) -> list[list[float]]:
        """A closed ring, counter-clockwise."""
        (xx, xy), (_, yy) = estimate.cov
        middle, half, tilt = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy), math.atan2(2 * xy, xx - yy) / 2
        major, minor = (math.sqrt(CHI2_95 * max(variance, 0)) for variance in (middle + half, middle - half))
        angles = np.arange(_CORNERS + 1) % _CORNERS * (2 * math.pi / _CORNERS)
        offsets = (major * np.cos(angles) + 1j * minor * np.sin(angles)) * np.exp(1j * tilt)
        latitudes, longitudes = to_globe(self._site, estimate.x + offsets.real, estimate.y + offsets.imag)
        ring: list[list[float]] = np.column_stack([longitudes, latitudes]).round(8).tolist()
        return ring


def _place(estimate: Estimate) -> tuple[float, float]:
    assert estimate.longitude is not None
    assert estimate.latitude is not None
    return estimate.longitude, estimate.latitude


def _line(track: _Track) -> Feature:
    times = {"start": _iso(track.start), "end": _iso(track.last.time)}
    return _feature("track", track.last, "LineString", np.reshape(track.points, (-1, 2)).tolist(), times)


def _feature(
    kind: str, estimate: Estimate, shape: str, coordinates: object, facts: dict[str, Any]
) -> Feature:
    properties = {"kind": kind, "target": estimate.target, "name": estimate.name, **facts}
    return {
        "type": "Feature",
        "properties": {key: value for key, value in properties.items() if value is not None},
        "geometry": {"type": shape, "coordinates": coordinates},
    }


def _iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
