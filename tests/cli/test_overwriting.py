"""No output option overwrites an input."""

from pathlib import Path

import pytest
from PIL import Image

from radiofix.config.write import to_toml
from support.command import call

TABLES = {
    "site": {"bounds": [[0, 0], [9, 9]], "plan": "plan.png", "calibration": "fit.png"},
    "floors": {"up": {"elevation": 0, "walkable": "mask.png"}},
    "sensors": {"den": {"position": [1, 1]}},
    "http": {"token_file": "token.png"},
    "inputs": [
        {"serial": "port.png"},
        {"format": "ttn", "url": "mqtts://127.0.0.1:1", "ca_file": "absent.png"},
    ],
}
COMMANDS = {
    "check": ["check", "--plot"],
    "replay": ["replay", "walk.png", "--truth", "truth.png", "--plot"],
    "geojson": ["replay", "walk.png", "--truth", "truth.png", "--geojson"],
    "calibrate": ["calibrate", "other.csv", "walk.png", "-o"],
    "record": ["record", "--duration", "0.1", "--overwrite", "-o"],
}
# All are named like pictures, so that it is not their ending that protects them.
ROLES = {
    "site.png": "the configuration",
    "plan.png": "site.plan",
    "link.png": "site.plan",
    "twin.png": "site.plan",
    "sub/../mask.png": "floors.up.walkable",
    "token.png": "http.token_file",
    "port.png": "inputs[0].serial",
    "absent.png": "inputs[1].ca_file",
}


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("sub").mkdir()
    Path("site.png").write_text(to_toml(TABLES))
    for name in ("plan.png", "mask.png"):
        Image.new("L", (9, 9), "white").save(name)
    for name in ("fit.png", "token.png", "port.png", "walk.png", "truth.png"):
        Path(name).touch()
    Path("link.png").symlink_to("plan.png")
    Path("twin.png").hardlink_to("plan.png")

    def contents():
        return {path: path.read_bytes() for path in tmp_path.glob("*.png")}

    def run(command, *arguments):
        before = contents()
        outcome = call(capsys, *COMMANDS[command], *arguments, "-c", "site.png")
        assert (outcome.status, contents()) == (2, before)
        return outcome.err

    return run


@pytest.mark.parametrize("command", COMMANDS)
def test_the_configuration_and_the_files_that_it_names_are_safe(refusal, command):
    for name, role in ROLES.items():
        assert f"would overwrite {role}" in refusal(command, name)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("replay", "walk.png"),
        ("replay", "truth.png"),
        ("geojson", "walk.png"),
        ("geojson", "truth.png"),
        ("calibrate", "walk.png"),
    ],
)
def test_a_commands_own_inputs_are_safe(refusal, command, name):
    assert "would overwrite an input" in refusal(command, name)


def test_a_file_that_set_puts_aside_is_safe_too(refusal):
    assert "would overwrite site.plan" in refusal("check", "plan.png", "--set", "site.plan=mask.png")


def test_only_calibrate_may_renew_the_calibration(refusal):
    assert "would overwrite site.calibration" in refusal("record", "fit.png")
    assert "cannot read other.csv" in refusal("calibrate", "fit.png")
