import pytest

from radiofix import ConfigError, load_config
from radiofix.config.write import to_toml
from support.command import call
from support.daemon import room

KEY = "ec0234a357c8ad05341010a60a397d9b"
TARGETS = {
    "anna-phone": {"name": "Her phone", "aliases": ["C4:7C:8D:6A:10:2E"]},
    "post": {"position": [1, 1]},
    "person:cleo": {},
}


def tables(**people):
    return room(targets=TARGETS, people={name: {"devices": devices} for name, devices in people.items()})


@pytest.mark.parametrize(
    ("people", "message"),
    [
        ({"anna": []}, "people.anna.devices: is empty"),
        ({"anna": ["ana-phone"]}, 'there is no target "ana-phone"; did you mean "anna-phone"?'),
        ({"anna": ["Her phone"]}, 'did you mean "anna-phone"?'),
        ({"anna": ["anna-phone", "c47c8d6a102e"]}, "is listed already"),
        ({"anna": ["anna-phone"], "ben": ["c47c8d6a102e"]}, "is a device of people.anna too"),
        ({"anna": ["watch-*"]}, "must be an exact id"),
        ({"anna": [""]}, "1 to 128 characters"),
        ({"anna": ["post"]}, "has a fixed position in targets.post"),
        ({"anna": ["sw"]}, "is a sensor"),
        ({"anna": ["person:ben"], "ben": ["watch"]}, "is a person"),
        ({"anna": [KEY]}, "looks like an identity key"),
        ({"anna": [f"irk:{KEY}"], "ben": [f"irk:{KEY}"]}, "is a device of people.anna too"),
        ({"cleo": ["watch"]}, 'already means targets."person:cleo"'),
        ({"": ["watch"]}, "a name must have 1 to 121 characters"),
    ],
)
def test_a_fault_is_named(people, message):
    with pytest.raises(ConfigError) as raised:
        load_config(tables(**people))
    assert message in str(raised.value)
    assert KEY[:12] not in str(raised.value)


def test_check_shows_whom_a_person_follows_and_record_asks_for_one_device(tmp_path, capfd):
    file = tmp_path / "site.toml"
    file.write_text(to_toml(tables(anna=["c4-7c-8d-6a-10-2e", "anna-watch"])))
    assert "person:anna follows anna-phone or anna-watch" in call(capfd, "check", "-c", file).out
    outcome = call(capfd, "record", "-c", file, "-o", tmp_path / "out.csv", "--target", "anna")
    assert outcome.status != 0
    assert "name the device to record, 'anna-phone' or 'anna-watch'" in outcome.err
