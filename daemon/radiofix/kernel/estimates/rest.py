"""A target at rest: its dot is held, and its cloud is updated only when the readings have something new.

The likelihood is that of the links' means. While those stay where they were at the last update, so does
the posterior. Their χ² distance from there bounds how far it can have moved, in its own deviations.
"""

import math

from radiofix.kernel.compilation.decorators import f32, inlined, internal
from radiofix.kernel.records import Model, Records, Track
from radiofix.kernel.statistics.links import FORGOTTEN

MIN_VARIANCE = 1e-4  # nothing is known to better than a centimetre
_LONGEST_REST = 100.0  # ticks
_SETTLED = 2.0  # times `hold_after`, from when the cloud has all but no say in the reported place
_SLOW_CROSSING = 50.0  # seconds
_CALM = 0.1  # strain
_SAME_PACKET = 0.85  # periods
_UNNOTICED = 2.0  # ticks
_LONGEST_SKIP = 16.0  # ticks, so that a new calibration or a sensor's fault soon takes effect


@internal
def hold(model: Model, track: Track, ticks: float) -> None:
    """Keep the dot still while the cloud only wanders about one place.

    The anchor is the mean of the estimates since the target came to rest. The longer that lasts, the
    more the anchor is reported; the further the cloud is from it, the faster the rest is forgotten.
    """
    follow_anchor(track, ticks)
    loose = f32(1 / (1 + (track.rest / model.hold_after) ** 4))
    track.x = track.anchor_x + loose * (track.mean_x - track.anchor_x)
    track.y = track.anchor_y + loose * (track.mean_y - track.anchor_y)
    track.vx *= loose
    track.vy *= loose


@internal
def follow_anchor(track: Track, ticks: float) -> None:
    release = _strain(track) ** 2
    track.rest = min(track.rest + ticks, _LONGEST_REST) * math.exp(-min(release * ticks, 30.0))
    follow = ticks / (ticks + 0.5 * track.rest + 1e-9)
    track.anchor_x += follow * (track.mean_x - track.anchor_x)
    track.anchor_y += follow * (track.mean_y - track.anchor_y)


@inlined
def _strain(track: Track) -> float:
    dx, dy = track.mean_x - track.anchor_x, track.mean_y - track.anchor_y
    return (dx * dx + dy * dy) / ((1 + track.rest / _LONGEST_REST) * track.size + MIN_VARIANCE)


@internal
def is_resting(model: Model, track: Track) -> bool:
    """The dot is held, and has been for longer than a slow walker takes to cross the cloud."""
    settled = max(_SETTLED * model.hold_after, min(_SLOW_CROSSING / track.tick, 0.8 * _LONGEST_REST))
    return model.hold_after > 0 and track.rest > settled and _strain(track) < _CALM and not track.split


@internal
def since_update(track: Track, elapsed: float) -> float:
    """Seconds to predict over. A target that has skipped steps may have set off during the last of them."""
    return min(max(track.time - track.updated, elapsed), elapsed + _UNNOTICED * track.tick)


@internal
def can_skip(model: Model, track: Track, links: Records) -> bool:
    """Whether this step's update of the cloud would hardly change what is reported.

    A target that moves can wait too, though only for the other sensors' reports of the same packet.
    """
    longest = (
        _LONGEST_SKIP * track.tick
        if is_resting(model, track)
        else min(_SAME_PACKET * track.period, track.tick / 2)
    )
    if (
        track.time - track.updated >= longest
        or track.zone_doubt + track.floor_doubt > 0
        or track.carried
        or track.outside
    ):
        return False
    distance = compared = f32(0)
    for place in range(track.links):
        link = links[place]
        if link.count >= FORGOTTEN:
            if link.precision == 0:  # the cloud has not met it yet
                return False
            distance += link.precision * (
                (link.mean_a - link.weighed_a) ** 2 + (link.mean_b - link.weighed_b) ** 2
            )
            compared += f32(1)
    return distance < model.novelty * compared
