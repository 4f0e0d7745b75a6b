"""Move tracks and sensors' health from the arrays of one configuration to those of the next."""

import numpy as np

from radiofix.kernel import records
from radiofix.kernel.records import Records
from radiofix.tracking.filters.bank import Bank
from radiofix.tracking.filters.scene import Scene

_FIELDS = records.dtype_of(records.Sensor).names or ()
_LEARNED = _FIELDS[_FIELDS.index("looks_back") :]
_SAME_GAIN, _SAME_HEADING = 2.0, 0.05  # dB, radians
_IDENTITY = ("x", "y", "z", "heading", "sense", "linear")


def carry_health(old: Scene, new: Scene) -> None:
    """A sensor that was moved or turned starts with a clean record."""
    new.models["weakest"] = min(new.models["weakest"][0], old.models["weakest"][0])
    new.models["loudest"] = old.models["loudest"]
    for number, name in enumerate(new.layout.sensors):
        if name in old.layout.sensors:
            before, after = old.sensors[old.layout.sensors.index(name)], new.sensors[number]
            if all(before[field] == after[field] for field in _IDENTITY):
                for field in _LEARNED:
                    after[field] = before[field]
                if abs(after["gain"] - before["gain"]) > _SAME_GAIN:
                    _clear_faults(new.sensors, number)


def clear_recalibrated(before: Records, after: Records) -> None:
    """A new gain or heading has taken up the sensor's offset, which must not be taken off twice."""
    changed = np.abs(after["gain"] - before["gain"]) > _SAME_GAIN
    changed |= np.abs(after["heading"] - before["heading"]) > _SAME_HEADING
    _clear_faults(after, changed)


def _clear_faults(sensors: Records, which: int | Records) -> None:
    for field, value in (
        ("offset_log_likelihood", 0),
        ("fault_log_odds", 0),
        ("correction", 0),
        ("sound_probability", 1),
    ):
        sensors[field][which] = value


def carry_track(old: Bank, old_slot: int, new: Bank, slot: int) -> None:
    """`new` has opened `slot` for the same target, with its new settings."""
    before, after = old.tracks[old_slot], new.tracks[slot]
    given = after.copy()
    new.tracks[slot] = before
    for field in given.dtype.names[: given.dtype.names.index("draws")]:
        after[field] = given[field]
    after["row_length"] = after["longest_row"] = 0
    _carry_links(old, old_slot, new, slot)
    shift = old.scene.centre - new.scene.centre
    for prefix in ("", "mean_", "anchor_"):
        after[f"{prefix}x"] += shift[0]
        after[f"{prefix}y"] += shift[1]
    zones = [None, *new.scene.config.zones]
    zone = [None, *old.scene.config.zones][before["zone"]]
    after["zone"] = zones.index(zone) if zone in zones else 0
    same_floors = old.scene.layout.floors == new.scene.layout.floors
    same_level = before["prior_level_variance"] == after["prior_level_variance"] and (
        before["prior_level"] == after["prior_level"]
    )
    if before["count"] and same_floors and same_level and not (before["fixed"] or after["fixed"]):
        _carry_cloud(old, old_slot, new, slot)
    else:  # its next step draws a new cloud from the links
        after["count"] = after["level_shift"] = after["level_weight"] = 0
        after["floor"] = after["floor"] if same_floors else 0


def _carry_links(old: Bank, old_slot: int, new: Bank, slot: int) -> None:
    numbers = {name: number for number, name in enumerate(new.scene.layout.sensors)}
    links = old.links[old_slot, : old.tracks["links"][old_slot]].copy()
    links["sensor"] = [numbers.get(old.scene.layout.sensors[number], -1) for number in links["sensor"]]
    links = links[links["sensor"] >= 0]
    links["precision"] = 0  # a target at rest must not skip its next update
    for axis, shift in zip("xy", old.scene.centre - new.scene.centre, strict=True):
        links[axis] += shift
    new.links[slot, : len(links)] = links
    new.tracks["links"][slot] = len(links)


def _carry_cloud(old: Bank, old_slot: int, new: Bank, slot: int) -> None:
    before, after, model = old.tracks[old_slot], new.tracks[slot], new.scene.models[0]
    count = min(int(before["count"]), int(model["capacity"]))
    cloud = old.cloud(old_slot)[:, old.sample(old_slot, count)]
    shift = old.scene.centre - new.scene.centre
    limits = np.array([[model["half_width"]], [model["half_depth"]]])
    cloud[[records.X, records.Y]] = np.clip(cloud[[records.X, records.Y]] + shift[:, None], -limits, limits)
    further = 10 * np.log10(after["reference"] / before["reference"])
    cloud[records.LEVEL] -= further * cloud[records.EXPONENT]
    after["level_shift"] -= further * after["exponent"]
    cloud[records.LOG_WEIGHT] = 0
    new.set_cloud(slot, cloud)
