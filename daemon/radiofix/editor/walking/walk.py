"""The walk: readings of one tag, each with the room or the spot where the user said that it was."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import msgspec
from msgspec.structs import replace

from radiofix.config.keys.section import Point
from radiofix.editor.drafting.draft import Draft, Floor, Record, Room
from radiofix.editor.listening.heard import tag_of
from radiofix.editor.refusal import RefusedError
from radiofix.tracking.readings.identity import Identities
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Reading

_GONE = -1  # the id of nothing
_MOST_STOPS = 200
_MOST_READINGS = 2_000  # of one stop
_LONGEST = 300.0  # seconds of one stop
_ENOUGH_READINGS = 30
_ENOUGH_AT_SPOT, _ENOUGH_IN_ROOM = 15.0, 45.0  # seconds


class Place(Record, frozen=True):
    """Where a tag is, by the draft's ids: in a room, or at a spot."""

    target: str
    floor: int
    room: int | None = None
    spot: Point | None = None


@dataclass
class Stop:
    id: int
    place: Place
    began: float
    readings: list[Reading] = field(default_factory=list)
    settling: bool = False
    """Its sensors report averages, which still reach back to before the stop."""

    @property
    def progress(self) -> float:
        """1 when there is enough."""
        span = (self.readings[-1].time or 0.0) - (self.readings[0].time or 0.0) if self.readings else 0.0
        wanted = _ENOUGH_AT_SPOT if self.place.spot else _ENOUGH_IN_ROOM
        by_time = max(span / wanted, len(self.readings) / _MOST_READINGS)
        return min(by_time, len(self.readings) / _ENOUGH_READINGS, 1.0)


class StopView(msgspec.Struct):
    id: int
    place: Place
    readings: int
    sensors: int
    progress: float
    counting: bool
    settling: bool


class Walk:
    def __init__(self) -> None:
        self.stops: dict[int, Stop] = {}
        self._counting: Stop | None = None
        self._ids = itertools.count(1)

    @property
    def at_spot(self) -> str | None:
        """The tag that is being counted at a spot."""
        return self._counting.place.target if self._counting and self._counting.place.spot else None

    def begin(self, place: Place, now: float) -> None:
        if (place.room is None) == (place.spot is None):
            raise RefusedError("a stop is either in a room or at a spot")
        self.end()
        if len(self.stops) >= _MOST_STOPS:
            raise RefusedError(f"a walk may have {_MOST_STOPS} stops; remove one, or calibrate now")
        self._counting = stop = Stop(next(self._ids), place, now)
        self.stops[stop.id] = stop

    def end(self) -> None:
        if self._counting and not self._counting.readings:
            del self.stops[self._counting.id]
        self._counting = None

    def remove(self, number: int) -> None:
        if self.stops.pop(number, None) is self._counting:
            self._counting = None

    def follow(self, before: Draft, after: Draft) -> None:
        """The file has been read again, which gives its floors and rooms other ids."""
        floors, rooms = _new_ids(before.floors, after.floors), _new_ids(before.rooms, after.rooms)
        for stop in self.stops.values():
            room = None if stop.place.room is None else rooms.get(stop.place.room, _GONE)
            stop.place = replace(stop.place, floor=floors.get(stop.place.floor, _GONE), room=room)

    def note(self, readings: Iterable[Reading], identities: Identities, now: float) -> None:
        if (stop := self._counting) is None:
            return
        for reading in readings:
            if reading.target is None or tag_of(reading.target, identities) != stop.place.target:
                continue
            if (reading.time or now) - (reading.window or 0.0) < stop.began:
                stop.settling = bool(reading.window)
            elif len(stop.readings) < _MOST_READINGS:
                # Under the tag's own id, since the one that it was heard by may spell a phone's secret.
                stop.readings.append(replace(reading, target=stop.place.target))
        # It ends by itself, or it would go on counting while the user walks to the next place.
        if stop.progress == 1 or now - stop.began > _LONGEST:
            self.end()

    def view(self) -> list[StopView]:
        return [
            StopView(
                stop.id,
                stop.place,
                len(stop.readings),
                len({canonical_id(sensor) for sensor in {reading.sensor for reading in stop.readings}}),
                round(stop.progress, 2),
                stop is self._counting,
                stop.settling and not stop.readings,
            )
            for stop in self.stops.values()
        ]

    def labelled(self, draft: Draft) -> Iterator[list[Reading]]:
        """Each stop's readings as `record` would label them, unless its room or floor has gone."""
        floors = {floor.id: floor.name for floor in draft.floors}
        rooms: dict[int | None, str] = {room.id: room.name for room in draft.rooms}
        for stop in self.stops.values():
            place = stop.place
            if stop.readings and place.floor in floors and (place.spot or place.room in rooms):
                (x, y), floor, zone = place.spot or (None, None), floors[place.floor], rooms.get(place.room)
                readings = sorted(stop.readings, key=lambda reading: reading.time or 0.0)
                yield [replace(reading, x=x, y=y, floor=floor, zone=zone) for reading in readings]


def _new_ids(before: Iterable[Floor | Room], after: Iterable[Floor | Room]) -> dict[int, int]:
    ids = {item.name: item.id for item in after}
    return {item.id: ids[item.name] for item in before if item.name in ids}
