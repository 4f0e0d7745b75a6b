"""Each track's table of what its sensors say. Its size is fixed, so a far sensor costs a track nothing."""

import math

from radiofix.kernel.compiler import compiled, f32, inlined, internal
from radiofix.kernel.records import BEARING, ELEVATION, MAX_LINKS, RSS, Link, Records, Sample, Track

_FRESH = 2.0  # seconds in which the weight of a reading falls by e, among those of one step
_STALE = 20.0  # seconds after which a link gives way to any other
_MIN_WINDOW = 1.0  # a mean over less is as good as one reading
_MAX_LEAD = 15.0  # dB
_NEVER = -1e9
_POLARITY_RATE = 1e-3
_MAX_COUNT = 16384.0  # float32 sums stay accurate, and a fixed transmitter that is moved is found in the end


@compiled
def absorb(samples: Records, models: Records, sensors: Records, tracks: Records, links: Records) -> None:
    """Add readings to the sums that wait for their tracks' next step."""
    for i in range(len(samples)):
        sample = samples[i]
        track, own = tracks[sample.slot], links[sample.slot]
        if sample.has_rssi:
            _add(track, own, sample, RSS, sample.rssi, f32(0))
        if sample.has_azimuth:
            cos, sin = math.cos(sample.azimuth), math.sin(sample.azimuth)
            sensor = sensors[sample.sensor]
            if sensor.linear:
                cos = abs(cos)  # either half may be reported; a mean across the two would be neither
            sensor.looks_back |= cos < -0.01
            sensor.flatness = f32(0) if sensor.looks_back else models[0].flatness
            _add(track, own, sample, BEARING, cos, sin)
            if sample.elevation != 0:  # exactly 0 is also what a device sends with elevation switched off
                sensor.polarity += _POLARITY_RATE * (sample.elevation - sensor.polarity)
                _add(track, own, sample, ELEVATION, math.cos(sample.elevation), math.sin(sample.elevation))


@internal
def _add(track: Track, links: Records, sample: Sample, kind: int, a: float, b: float) -> None:
    place = _find(track, links, sample, kind)
    if place < 0:
        return
    link = links[place]
    ahead = sample.time - link.time
    decay = f32(math.exp(-min(abs(ahead) / _FRESH, 30.0)))
    old, new = (decay, f32(1)) if ahead > 0 else (f32(1), decay)
    link.new_a = old * link.new_a + new * a
    link.new_b = old * link.new_b + new * b
    link.new_count = old * link.new_count + new
    link.time = max(link.time, sample.time)
    link.window = sample.window if kind == RSS and sample.window >= _MIN_WINDOW else f32(0)
    link.spread = sample.spread if kind == BEARING else f32(0)


@internal
def _find(track: Track, links: Records, sample: Sample, kind: int) -> int:
    """The place of this sensor's link. In a full table, a stale or weaker link gives way; else -1."""
    for place in range(track.links):
        if links[place].sensor == sample.sensor and links[place].kind == kind:
            return place
    chosen = -1
    if track.links < MAX_LINKS:
        chosen = track.links
        track.links += 1
    else:
        weakest = sample.rssi if kind == RSS else f32(1000)
        for place in range(MAX_LINKS):
            link = links[place]
            if sample.time - link.time > _STALE:
                chosen = place
                break
            strength = link.new_a / link.new_count if link.count == 0 else link.mean_a
            if link.kind == RSS and strength < weakest:
                chosen, weakest = place, strength
    if chosen >= 0:
        link = links[chosen]
        link.sensor, link.kind, link.time, link.used = sample.sensor, kind, sample.time, _NEVER
        link.new_a = link.new_b = link.new_count = link.mean_a = link.mean_b = f32(0)
        link.count = link.residual = link.trend = f32(0)
    return chosen


@inlined
def undo_lag(link: Link, lead: float) -> None:
    """A mean over a window describes the middle of it. Carry the waiting one forward along its slope."""
    mean, gap = link.new_a / link.new_count, link.time - link.used
    if gap > link.window:
        link.trend = f32(0)
    else:
        link.trend += (mean - link.last_mean - link.trend * gap) / max(gap, link.window / 3)
    link.last_mean = mean
    link.new_a += link.new_count * min(max(lead * link.window * link.trend, -_MAX_LEAD), _MAX_LEAD)


@inlined
def digest(link: Link, memory: float) -> None:
    """Move the waiting readings into the link's mean, and note how long they stand for."""
    gap = link.time - link.used
    link.span = min(max(gap, 0.01 * link.new_count), 1e4)
    kept = min(link.count * math.exp(-min(gap / memory, 30.0)), _MAX_COUNT)
    link.count = kept + link.new_count
    link.mean_a = (kept * link.mean_a + link.new_a) / link.count
    link.mean_b = (kept * link.mean_b + link.new_b) / link.count
    link.new_a = link.new_b = link.new_count = f32(0)
    link.used = link.time
