"""Positions as OwnTracks locations. None is retained, so none can outlive its target."""

import math
from collections.abc import Iterable, Sequence

import msgspec

from radiofix.config import Config
from radiofix.service.outputs.consumers.base import Consumer
from radiofix.service.outputs.consumers.thinning import Thinner
from radiofix.service.shared.topics import topic_level
from radiofix.tracking.estimate import Estimate, has_passing_id
from radiofix_drivers.transports.broker.packets import Message

_KMH = 3.6  # in one metre per second


class OwnTracks(Consumer):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._thinner = Thinner()

    def connected(self) -> Iterable[Message]:
        self._thinner = Thinner()
        return ()

    def reconfigure(self, config: Config) -> Iterable[Message]:
        self._thinner = Thinner()
        return super().reconfigure(config)

    def estimates(self, estimates: Sequence[Estimate]) -> Iterable[Message]:
        if not self.config.owntracks.enabled:
            return ()
        for estimate in estimates:
            if estimate.state == "away":
                self._thinner.forget(estimate.target)
            # A made-up id is new each time, and would leave a device behind each time.
            elif not has_passing_id(estimate) and estimate.latitude is not None:
                self._thinner.offer(estimate)
        return self.tick()

    def tick(self) -> Iterable[Message]:
        settings = self.config.owntracks
        return [
            Message(f"owntracks/{settings.user}/{topic_level(e.target)}", self._location(e))
            for e in self._thinner.due(settings.interval)
        ]

    def _location(self, estimate: Estimate) -> bytes:
        speed = round(math.hypot(estimate.vx, estimate.vy) * _KMH)
        location = {
            "_type": "location",
            "lat": estimate.latitude,
            "lon": estimate.longitude,
            "tst": int(estimate.time),
            "acc": max(math.ceil(estimate.radius_95), 1),  # Home Assistant ignores a location with 0
            "vel": speed,
            "tid": estimate.name[:2] if estimate.name else estimate.target[-2:],
        }
        if speed:
            course = math.degrees(math.atan2(estimate.vx, estimate.vy)) + self.config.site.rotation
            location["cog"] = round(course) % 360
        return msgspec.json.encode(location)
