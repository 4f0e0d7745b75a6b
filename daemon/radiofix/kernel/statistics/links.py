"""Each track's table of what its sensors say. Its size is fixed, so a far sensor costs a track nothing."""

import math

from radiofix.kernel.compilation.decorators import compiled, f32, internal
from radiofix.kernel.model.detection import note_gap, note_hearing
from radiofix.kernel.records import (
    BEARING,
    ELEVATION,
    MAX_LINKS,
    RANGE,
    RSS,
    Filters,
    Link,
    Records,
    Sample,
    Sensor,
    Track,
    World,
)
from radiofix.kernel.statistics.moving_sensors import place_link

NEVER = -1e9
FORGOTTEN = 0.02  # readings; a link whose mean rests on fewer says nothing
_FRESH = 2.0  # seconds in which the weight of a reading falls by e, among those of one step
_MIN_WINDOW = 1.0  # a mean over less is as good as one reading
_POLARITY_RATE = 1e-3


@compiled
def absorb(world: World, filters: Filters, samples: Records) -> None:
    """Add readings to the sums that wait for their tracks' next step."""
    model, sensors, tracks, links = world.model, world.sensors, filters.tracks, filters.links
    for i in range(len(samples)):
        sample = samples[i]
        sensor = sensors[sample.sensor]
        if sample.has_rssi:
            note_hearing(model, sensor, sample)
        if sample.slot < 0:
            continue
        track, own = tracks[sample.slot], links[sample.slot]
        if sample.has_rssi:
            note_gap(sensor, _add(track, own, sensor, sample, RSS, sample.rssi, f32(0)))
        if sample.has_range:
            _add(track, own, sensor, sample, RANGE, sample.range, f32(0))
        if sample.has_azimuth:
            azimuth = sample.azimuth if sensor.linear else sample.azimuth + sensor.sense * sample.turn
            cos, sin = math.cos(azimuth), math.sin(azimuth)
            if sensor.linear:
                cos = abs(cos)  # either half may be reported; a mean across the two would be neither
            sensor.looks_back |= cos < -0.01 or (sample.placed and not sensor.linear)
            sensor.flatness = f32(0) if sensor.looks_back else model.flatness
            _add(track, own, sensor, sample, BEARING, cos, sin)
            if sample.elevation != 0:  # exactly 0 is also what a device sends with elevation switched off
                sensor.polarity += _POLARITY_RATE * (sample.elevation - sensor.polarity)
                up = math.sin(sample.elevation)
                _add(track, own, sensor, sample, ELEVATION, math.cos(sample.elevation), up)


@internal
def _add(
    track: Track, links: Records, sensor: Sensor, sample: Sample, kind: int, a: float, b: float
) -> float:
    """Returns the seconds since the link's reading of an earlier step, or 0."""
    if sample.placed and track.fixed:
        place, new_place = place_link(track, links, sensor, sample, kind)
        if new_place:
            _clear(links[place], sample.sensor, kind)
    else:
        place = find_link(track, links, sample.sensor, kind, a if kind == RSS else f32(1000))
    if place < 0:
        return 0.0
    link = links[place]
    ahead = sample.time - link.time
    gap = ahead if link.new_count == 0 and link.time > NEVER else 0.0
    decay = f32(math.exp(-min(abs(ahead) / _FRESH, 30.0)) if link.new_count > 0 and ahead else 1)
    old, new = (decay, f32(1)) if ahead > 0 or link.new_count == 0 else (f32(1), decay)
    link.new_a = old * link.new_a + new * a
    link.new_b = old * link.new_b + new * b
    link.new_count = old * link.new_count + new
    link.time = max(link.time, sample.time)
    link.window = sample.window if kind == RSS and sample.window >= _MIN_WINDOW else f32(0)
    link.spread = sample.spread if kind == BEARING else sample.range_spread if kind == RANGE else f32(0)
    link.placed, link.turn = sample.placed, sample.turn if sensor.linear else f32(0)
    if sample.placed:
        share = new / (link.count * track.forgetting + link.new_count)
        link.x += share * (sample.x - link.x)
        link.y += share * (sample.y - link.y)
        link.z += share * (sample.z - link.z)
    return gap


@internal
def find_link(track: Track, links: Records, sensor: int, kind: int, strength: float) -> int:
    """The place of this sensor's link. In a full table, a forgotten or weaker link gives way; else -1."""
    for place in range(track.links):
        if links[place].sensor == sensor and links[place].kind == kind:
            return place
    chosen = -1
    if track.links < MAX_LINKS:
        chosen = track.links
        track.links += 1
    else:
        weakest = strength
        for place in range(MAX_LINKS):
            other = _strength(track, links[place])
            if other < weakest:
                chosen, weakest = place, other
    if chosen >= 0:
        _clear(links[chosen], sensor, kind)
    return chosen


@internal
def _clear(link: Link, sensor: int, kind: int) -> None:
    link.sensor, link.kind, link.time, link.used, link.aired = sensor, kind, NEVER, NEVER, 0.0
    link.precision = f32(0)
    link.new_a = link.new_b = link.new_count = link.quick_a = link.quick_b = link.quick_count = f32(0)
    link.mean_a = link.mean_b = link.count = link.share = link.window = f32(0)
    link.residual = link.trend = link.scored_a = link.x = link.y = link.z = link.turn = f32(0)
    link.has_scores = link.placed = False


@internal
def _strength(track: Track, link: Link) -> float:
    """How strongly a link holds its place, in dBm."""
    if link.new_count == 0 and link.count < FORGOTTEN and track.time - link.time > track.period:
        return f32(-1000)
    if link.kind != RSS:
        return f32(1000)
    return link.new_a / link.new_count if link.new_count > 0 else link.mean_a
