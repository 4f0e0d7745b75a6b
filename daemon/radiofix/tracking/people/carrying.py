"""Which of one person's devices is being carried."""

import math
from dataclasses import dataclass, field

from radiofix.tracking.estimate import Estimate
from radiofix.tracking.people.movement import Movement

_NEVER = -math.inf
_FADING = 12.0  # seconds in which a move loses its weight by a factor of e
_LEAD = math.log(1.2)  # of one claim over another, for devices that are apart...
_CLEAR_LEAD = math.log(3.0)  # ...and for those that may be in one pocket
_AT_REST = 30.0  # seconds without a move
_WAIT = 4.0  # seconds for the carried device to show that it has come along...
_LONG_WAIT = 15.0  # ...and if it stirs
_BESIDE = 2.0  # metres
_PICKED_UP = 2.5
_STIRRED = 1.5  # metres that a stir counts for


@dataclass(eq=False)
class Device:
    id: str
    movement: Movement = field(default_factory=Movement)
    last: Estimate | None = None
    present: bool = False
    heard: float = _NEVER
    moved: float = _NEVER
    set_off: float = _NEVER
    """Its first move after a rest."""
    parted: float = _NEVER
    """When it was last beside the carried one."""
    travelled: float = 0.0
    """Metres, as of `moved`. Older ones count less."""
    left_at: Estimate | None = None
    """Where it lay when its person went out without it, until it is picked up."""

    @property
    def counts(self) -> bool:
        return self.present and self.left_at is None

    def note(self, time: float, estimate: Estimate) -> None:
        self.present = estimate.state != "away"
        if not self.present:
            if self.movement.stirs:  # the way out can be too short for a whole move
                self._add_move(self.heard, _STIRRED)
            return
        self.last, self.heard = estimate, time
        if metres := self.movement.stretch(time, estimate):
            if time - self.moved > _AT_REST:
                self.set_off = time
            self._add_move(time, metres)
        # One short move is too little to say that somebody has come home.
        again = self.set_off < self.moved == time
        if again or (time - self.moved <= _AT_REST and _distance(estimate, self.left_at) > _PICKED_UP):
            self.left_at = None

    def assume_carried(self, time: float) -> None:
        """As after a small move long ago, which any move of another device outweighs."""
        self._add_move(time - 2 * _AT_REST, _STIRRED)

    def _add_move(self, time: float, metres: float) -> None:
        self.travelled = metres + self.travelled * math.exp((self.moved - time) / _FADING)
        self.moved = time

    @property
    def claim(self) -> float:
        """The logarithm of the faded distance, at any common time: high after a late or a long move."""
        return self.moved / _FADING + math.log(self.travelled) if self.travelled else _NEVER


def choose(devices: list[Device], carried: Device | None, gone: list[Device]) -> Device | None:
    """The carried device from now on, or None if the person is away. Those in `gone` have just timed out."""
    for leaver in gone:
        for device in devices:
            if leaver.left_at is device.left_at is None and _went_without(leaver, device):
                device.left_at = device.last
    if carried is None or not carried.counts or all(device.moved == _NEVER for device in devices):
        return _last_moved([device for device in devices if device.counts])
    rivals = []
    for device in devices:
        if device is carried or not device.present:
            continue
        if _beside(device, carried):
            device.left_at = None
            device.parted = carried.parted = max(device.heard, carried.heard)
        elif device.counts and _takes_over(device, carried):
            rivals.append(device)
    return _last_moved(rivals) or carried


def _last_moved(devices: list[Device]) -> Device | None:
    """Or else the first."""
    return max(devices, key=lambda device: device.claim, default=None)


def _takes_over(device: Device, carried: Device) -> bool:
    wait = _LONG_WAIT if carried.movement.stirs else _WAIT
    return device.claim > carried.claim + _LEAD and device.heard - max(device.parted, device.set_off) >= wait


def _went_without(leaver: Device, other: Device) -> bool:
    """A device that falls silent while it lies beside another has a flat battery, or sleeps."""
    if other.last is None:
        return False
    if not _beside(leaver, other):
        return leaver.claim > other.claim + _LEAD
    return leaver.heard - leaver.moved <= _AT_REST and leaver.claim > other.claim + _CLEAR_LEAD


def _beside(one: Device, other: Device) -> bool:
    near = _distance(one.last, other.last) < _BESIDE
    return near or one.movement.sounds_like(other.movement)


def _distance(one: Estimate | None, other: Estimate | None) -> float:
    if one is None or other is None or one.floor != other.floor:
        return math.inf
    return math.dist((one.x, one.y), (other.x, other.y))
