"""The tracker's answer."""

from typing import Literal

import msgspec


class Estimate(msgspec.Struct, gc=False, omit_defaults=True):
    """Where a target is at `time`, in metres and seconds. Encoded as it stands, it is the MQTT payload."""

    target: str
    time: float
    x: float
    y: float
    vx: float
    vy: float
    cov: tuple[tuple[float, float], tuple[float, float]]
    radius_95: float
    """Of the circle about (x, y) that holds the target 95% of the time."""
    particles: int
    state: Literal["tracking", "away"]
    name: str | None = None
    zone: str | None = None
    zone_probability: float | None = None
    """Where zones are configured. With no `zone`, the probability of being outside all of them."""
    floor: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    existence: float | None = None
    """Of an anonymous track: the probability that it is a real target."""
    device: str | None = None
    """Of a person: the id of the device that they carry."""
