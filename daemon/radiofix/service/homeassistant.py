"""Home Assistant's MQTT discovery: a room sensor and a device tracker for each named target.

Discovery is retained, which lets a later run find what it must remove. Of the states, only `not_home` is: no
estimate would bring it to a late subscriber, and unlike a room, it shows no old position as current.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import msgspec

from radiofix import __version__
from radiofix.config import Config
from radiofix.config.targets import Target
from radiofix.service.clocks import elapsed
from radiofix.service.consumer import Consumer
from radiofix.service.thinning import Thinner
from radiofix.service.topics import ONLINE, status_topic, topic_level
from radiofix.tracking.estimate import Estimate
from radiofix.tracking.identity import Identities, named_targets
from radiofix_drivers.transports.mqtt_packets import Message

HOME, NOT_HOME = "home", "not_home"

# Home Assistant subscribes to a state only some time after it has read the entity's discovery.
_REPEAT_AFTER = (2.0, 10.0, 30.0)  # seconds
_PATIENCE = 200.0  # seconds for which a target without a timeout of its own may yet be heard
_LONGEST_STATE = 255
_OURS = b'"origin":{"name":"radiofix"'
_NOT_ALLOWED_IN_ID = re.compile(r"[^A-Za-z0-9-]")


class HomeAssistant(Consumer):
    """A target is present, away, or undecided: a restart must not tell the house that everybody has left."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._discovery = _discovery(config)
        self._targets = _announced_targets(config)
        self._present: dict[str, Estimate] = {}
        self._undecided: dict[str, float] = {}  # when each is taken to be away
        self._thinner = Thinner()
        self._repeats: list[float] = []
        self._leftovers: set[str] = set()
        self._strangers: set[str] = set()  # discovery that a second daemon has added
        self._sweep_at = math.inf  # when to remove those, and to announce everything again
        self._kept: set[str] = set()  # state topics on which the broker retains `not_home`
        self._found: set[str] = set()  # those of them that the broker has just shown
        self._await(self._targets)

    def topics(self) -> Iterable[str]:
        """Even when switched off, it looks for the entities of a run in which it was on."""
        settings = self.config.homeassistant
        own = _discovery_topic(self.config, "+", "+"), f"{self.config.mqtt.prefix}/targets/+/homeassistant"
        return (*own, f"{settings.discovery_prefix}/status") if settings.enabled else own

    def checked_topics(self) -> Iterable[str]:
        return [_discovery_topic(self.config, "+", "+")] if self._targets else []

    def restore(self) -> Iterable[Message]:
        self._sweep_at = elapsed() + _REPEAT_AFTER[0]  # by when a second daemon has certainly stopped
        return self._announce()

    def connected(self) -> Iterable[Message]:
        # Nobody has told us what happened during the outage. Estimates follow for those that are still here.
        self._await(list(self._present))
        return self._announce()

    def received(self, message: Message) -> Iterable[Message]:
        if message.topic.endswith("/status"):
            return self._announce() if message.payload == ONLINE else ()
        # It can arrive before the connection takes messages, so `tick` deals with it.
        has_room = (
            len(self._leftovers) + len(self._strangers) + len(self._found) < 3 * self.config.limits.targets
        )
        if message.topic in self._discovery:
            if not message.payload:
                self._sweep_at = elapsed()
        elif message.topic.endswith("/homeassistant"):
            if (message.retain and has_room) or (not message.payload and message.topic in self._kept):
                self._found.add(message.topic)
        elif _OURS in message.payload and has_room:
            (self._leftovers if message.retain else self._strangers).add(message.topic)
        return ()

    def reconfigure(self, config: Config) -> Iterable[Message]:
        before, known = self._discovery, self._targets
        self.config, self._discovery = config, _discovery(config)
        self._targets = _announced_targets(config)
        for target in known.keys() - self._targets:
            self._forget(target)
        self._await(self._targets.keys() - known)
        if before == self._discovery:
            return []
        gone = self._kept - {_state_topic(config, target) for target in self._targets}
        self._kept -= gone
        return [*self._remove([*before, *gone]), *self._announce()]

    def estimates(self, estimates: Sequence[Estimate]) -> Iterable[Message]:
        if not self._targets:
            return []
        departed = []
        for estimate in estimates:
            if (target := estimate.target) not in self._targets:
                continue
            before = self._present.get(target)
            if estimate.state == "away":
                self._forget(target)
                departed.append(target)
                continue
            if before is None or (before.zone, before.floor) != (estimate.zone, estimate.floor):
                self._forget(target)
            self._present[target] = estimate
            self._thinner.offer(estimate)
        return self._states([*departed, *self._moved()])

    def tick(self) -> Iterable[Message]:
        now = elapsed()
        unheard = [target for target, deadline in self._undecided.items() if deadline <= now]
        for target in unheard:
            self._forget(target)
        news: Iterable[str] = [*unheard, *self._reconcile(), *self._moved()]
        if self._repeats and self._repeats[0] <= now:
            self._repeats, news = [when for when in self._repeats if when > now], self._targets
        leftovers, self._leftovers = self._leftovers, set()
        if self._sweep_at <= now:
            leftovers, self._strangers, self._sweep_at = leftovers | self._strangers, set(), math.inf
            return [*self._remove(leftovers), *self._announce()]
        return [*self._remove(leftovers), *self._states(news)]

    def _reconcile(self) -> list[str]:
        """The targets whose retained state needs attention. One that was away when a run ended still is."""
        found, self._found = self._found, set()
        targets = {_state_topic(self.config, target): target for target in self._targets} if found else {}
        self._leftovers |= found - targets.keys()
        self._kept |= found & targets.keys()
        known = [targets[topic] for topic in found & targets.keys()]
        for target in known:
            self._undecided.pop(target, None)
        return known

    def _await(self, targets: Iterable[str]) -> None:
        identities, usual = Identities(self.config), self.config.tracking.timeout or _PATIENCE
        for target in targets:
            self._forget(target)
            self._undecided[target] = elapsed() + (identities.settings(target).timeout or usual)

    def _forget(self, target: str) -> None:
        self._present.pop(target, None)
        self._undecided.pop(target, None)
        self._thinner.forget(target)

    def _moved(self) -> list[str]:
        return [estimate.target for estimate in self._thinner.due(self.config.homeassistant.interval)]

    def _announce(self) -> list[Message]:
        self._repeats = [elapsed() + delay for delay in _REPEAT_AFTER]
        entities = [Message(topic, payload, retain=True) for topic, payload in self._discovery.items()]
        return entities + self._states(self._targets)

    def _remove(self, topics: Iterable[str]) -> list[Message]:
        return [Message(topic, b"", retain=True) for topic in topics if topic not in self._discovery]

    def _states(self, targets: Iterable[str]) -> list[Message]:
        messages = []
        for target in targets:
            topic, away = (
                _state_topic(self.config, target),
                target not in self._present and target not in self._undecided,
            )
            if away:
                self._kept.add(topic)
            elif topic in self._kept:
                self._kept.remove(topic)
                messages.append(Message(topic, b"", retain=True))
            messages.append(Message(topic, msgspec.json.encode(self._state(target)), retain=away))
        return messages

    def _state(self, target: str) -> dict[str, object]:
        """`room` is the sensor's state and `presence` the tracker's. All are the tracker's attributes."""
        if (estimate := self._present.get(target)) is not None:
            return _whereabouts(estimate)
        state: dict[str, object] = {"room": NOT_HOME, "presence": NOT_HOME, "in_zones": []}
        if target in self._undecided:
            state = {"room": "unknown", "presence": None}
        # Home Assistant keeps a tracker's coordinates until it is given others.
        return state | {"latitude": None, "longitude": None} if self.config.site.origin else state


def _whereabouts(estimate: Estimate) -> dict[str, object]:
    state: dict[str, object] = {
        "room": (estimate.zone or HOME)[:_LONGEST_STATE],
        "zone_probability": estimate.zone_probability,
        "floor": estimate.floor,
        "x": estimate.x,
        "y": estimate.y,
        "radius_95": estimate.radius_95,
    }
    state = {key: value for key, value in state.items() if value is not None}
    if estimate.latitude is None:
        return state | {"presence": HOME, "in_zones": ["zone.home"]}
    # Without a presence, Home Assistant finds the tracker's state from its own zones.
    return state | {
        "presence": None,
        "latitude": estimate.latitude,
        "longitude": estimate.longitude,
        "gps_accuracy": estimate.radius_95,
    }


def _announced_targets(config: Config) -> dict[str, Target]:
    return named_targets(config) if config.homeassistant.enabled else {}


def _discovery(config: Config) -> dict[str, bytes]:
    """The payload of each discovery topic."""
    return {
        _discovery_topic(config, component, _as_id(target)): msgspec.json.encode(entity)
        for target, table in _announced_targets(config).items()
        for component, entity in _entities(config, target, table.name or target)
    }


def _entities(config: Config, target: str, name: str) -> Iterator[tuple[str, dict[str, object]]]:
    device, state = f"radiofix__{_as_id(config.mqtt.prefix)}__{_as_id(target)}", _state_topic(config, target)
    shared = {
        "state_topic": state,
        "availability_topic": status_topic(config.mqtt.prefix),
        "device": {"identifiers": [device], "name": name, "model": "radiofix target"},
        "origin": {"name": "radiofix", "sw_version": __version__},
    }
    # Subscribers also get the empty message that ends a retained `not_home`, just before the new state.
    room = {
        "name": "Room",
        "unique_id": f"{device}__room",
        "value_template": "{{ value_json.room if value else 'not_home' }}",
        "icon": "mdi:floor-plan",
    }
    tracker = {
        "name": None,  # it takes the device's
        "unique_id": f"{device}__tracker",
        "value_template": "{{ value_json.presence if value else 'not_home' }}",
        "json_attributes_topic": state,
        "json_attributes_template": "{{ value or '{}' }}",
        # A person is home if any tracker of the second kind is, whatever their phone's GPS says.
        "source_type": "gps" if config.site.origin else "bluetooth_le",
    }
    yield "sensor", {**room, **shared}
    yield "device_tracker", {**tracker, **shared}


def _discovery_topic(config: Config, component: str, object_id: str) -> str:
    node = _as_id(config.mqtt.prefix)
    return f"{config.homeassistant.discovery_prefix}/{component}/{node}/{object_id}/config"


def _state_topic(config: Config, target: str) -> str:
    return f"{config.mqtt.prefix}/targets/{topic_level(target)}/homeassistant"


def _as_id(text: str) -> str:
    """Any other byte becomes `_` and its hex digits, so distinct texts stay distinct, and `__` is free."""
    return _NOT_ALLOWED_IN_ID.sub(lambda found: "_" + found[0].encode().hex("_"), text)
