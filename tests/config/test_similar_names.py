import pytest

from radiofix.config.problems import same_thing

KNOWN = ["sofa", "bathroom", "Living Room", "kitchen", "gate1", "dock-a", "c0ffee0000a1"]


@pytest.mark.parametrize(
    ("name", "known"),
    [("livingroom", "Living Room"), ("kitchn", "kitchen"), ("esp32_kitchen", "kitchen"), ("Gate-1", "gate1")],
)
def test_another_spelling_is_recognised(name, known):
    assert same_thing(name, KNOWN) == known


@pytest.mark.parametrize("name", ["garage", "bedroom", "dining_room", "gate2", "dock-b", "c0ffee0000a2", "-"])
def test_another_sensor_is_not_taken_for_one(name):
    assert same_thing(name, KNOWN) is None
