import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix import ConfigError, load_config
from radiofix.config.loading.convert import sections

SITE = """\
[site]
bounds = [[0.0, 0.0], [12.0, 6.0]]

[sensors.door]
position = [0.5, 3.0, 2.3]
"""


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(SITE)
    return path


def refusal(source, *overrides):
    with pytest.raises(ConfigError) as caught:
        load_config(source, overrides)
    return str(caught.value)


def refusal_of(file, text):
    file.write_text(text, encoding="utf-8")
    return refusal(file)


def test_bounds_and_one_sensor_are_enough(file):
    config = load_config(file)
    assert config.site.bounds == ((0, 0), (12, 6))
    assert config.sensors["door"].position == (0.5, 3, 2.3)


def test_a_mapping_may_hold_tuples_and_numpy_values_and_is_left_unchanged():
    tables = {
        "site": {"bounds": np.array([[0, 0], [4, 4]])},
        "sensors": {"a": {"position": (np.float64(1), 2)}},
    }
    assert load_config(tables, ["sensors.a.position[0]=3"]).sensors["a"].position == (3, 2)
    assert tables["sensors"]["a"]["position"] == (1, 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends_make_no_difference(file, encoding, newline):
    text = SITE + '[targets.a]\nname = "Zoë"\n'
    file.write_text(text, encoding="utf-8")
    clean = load_config(file)
    file.write_text(text, encoding=encoding, newline=newline)
    assert load_config(file) == clean


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("floor = \u201cground\u201d", "typographic quotes"),
        ('floor = "ground\u201d', "typographic quotes"),
        ("heading = \u221290", "typographic dash"),
        ("heading\u00a0= 90", "no-break"),
        ("heading = 22,5", "decimal comma"),
        ("position = [1,5, 2]", "write 1.5, or 1, 5"),
        ("position = [1,5; 2,5]", "with commas"),
        ("clockwise = True", "lower case"),
        ("floor = ground", "double quotes"),
        ("heading = 90deg", "without its unit"),
        ("heading = .5", "0.5"),
        ("heading: 90", "YAML"),
        ("heading =", "no value"),
        ("position = (1, 2)", "square brackets"),
        ("position = [1, 2]", "twice"),
        ("[sensors.door]", "twice"),
        ("[sensors.aa:bb]", "needs quotes"),
        ("[zones.living room]", "needs quotes"),
        ('plan = "C:\\Users\\plan.png"', "backslash"),
        ('floor = "ground', "not closed"),
        ("```", "fence"),
        ("; note", "begins with #"),
        ("aliases = [", "missing bracket"),
    ],
)
def test_a_typing_slip_is_named_with_its_line(file, line, cause):
    message = refusal_of(file, f"{SITE}{line}\n")
    assert message.startswith(f"{file} line 6: ")
    assert cause in message


def test_tight_lists_and_odd_text_in_strings_and_comments_are_fine(file):
    file.write_text(
        "[site]\nbounds = [[0,0], [12,6]] # [1,5, 2] \u201c\n"
        '[sensors.a]\nposition = [1,5,2]\naliases = ["[1,5, 2]"]',
        encoding="utf-8",
    )
    assert load_config(file).sensors["a"].position == (1, 5, 2)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("headng = 1", 'line 6: sensors.door.headng: unknown key; did you mean "heading"?'),
        ("Heading = 1", 'did you mean "heading"?'),
        ("zzz = 1", "choose from position, "),
        ("particles = 100", "move it below [filter]"),
        ("[filtr]", 'line 6: filtr: unknown table; did you mean "filter"?'),
        ('heading = "90"', 'must be a number, not "90"; remove the quotes'),
        ('heading = "22,5"', "decimal point"),
        ("heading = true", "must be a number, not true"),
        ("heading = nan", "sensors.door.heading: must be a finite number"),
        ("gain = -inf", "finite"),
        ("[sensors.b]\nposition = [1e300, 0]", "line 7: sensors.b.position: must be a finite number"),
        ("[sensors.b]\nposition = [1]", "[x, y] or [x, y, z]"),
        ("[filter]\nalpha = 1", "filter.alpha: must be a number that is below 1, not 1"),
        ("[filter]\nparticles = 2.5", "whole number"),
        ('[filter]\nresampling = "emin"', 'did you mean "emim"?'),
        ('[tracking]\ninclude = "a*"', "square brackets"),
        ("[floors.up]", "floors.up.elevation: is missing"),
        ('[inputs]\nformat = "native"', "[[inputs]], with double brackets"),
        ("[[zones]]", "[zones.NAME]"),
        ("[[filter]]", "write [filter]"),
        ('[[inputs]]\ntopic = "a"\n[[inputs]]\nbaud = "x"', "line 9: inputs[1].baud"),
        ('[[inputs]]\nformat = "nativ"', "inputs[0]: format 'nativ'"),
        ('[[inputs]]\nserial = "/dev/a"\nsensor = "dor"', 'did you mean "door"?'),
        ('[[inputs]]\nserial = "/dev/a"\n[[inputs]]\nserial = "/dev/a"', "inputs[0] reads this port too"),
        ('[mqtt]\nurl = "broker:1883"', "mqtt://host:1883"),
        ('[http]\nlisten = "9478"', "127.0.0.1:9478"),
        ("[sensors.b]", "line 6: sensors.b: has no place"),
        ("[sensors.b]\nlatitude = 1", "give both"),
        ("[sensors.b]\nlatitude = 1\nlongitude = 2", "needs site.origin"),
        ("latitude = 1\nlongitude = 2", "both a position and"),
        ("height = 2", "third number of position"),
        ("heading = 0\ncompass_heading = 0", "both heading and compass_heading"),
        ('floor = "up"', "add [floors.up]"),
        ('floor = "upstair"\n[floors.upstairs]\nelevation = 3', 'did you mean "upstairs"?'),
        ("[floors.a]\nelevation = 0\n[floors.b]\nelevation = 0", 'floors.b.elevation: is that of floor "a"'),
        ("[floors.a]\nelevation = 0\nbounds = [[20, 0], [30, 5]]", "outside site.bounds"),
        ('[floors.a]\nelevation = 0\nplan = "gone.png"', "gone.png: No such file"),
        ('[sensors.b]\nposition = [1, 1]\naliases = ["door"]', '"door" already means sensors.door'),
        ('[targets."C0:FF:EE:00:00:01"]\n[targets.c0ffee000001]', "separators of a MAC"),
        ('[targets.""]', "1 to 128 characters"),
        ('[targets."cart-*"]\nname = "Cart"', 'targets."cart-*".name: belongs to one target'),
        ('[targets.a]\naliases = ["b*"]', "exact ids"),
        ("[zones.a]\npolygon = [[0, 0], [1, 1]]", "three or more corners"),
        ("[zones.a]\npolygon = [[0, 0], [1, 1], [2, 2]]", "encloses no area"),
        ("[zones.a]\npolygon = [[0, 0], [2, 2], [2, 0], [0, 3]]", "crosses"),
        ("[owntracks]\nenabled = true", "origin"),
    ],
)
def test_a_fault_is_reported_with_file_key_and_fix(file, more, words):
    message = refusal_of(file, f"{SITE}{more}\n")
    assert message.startswith(str(file))
    assert words in message


def test_an_empty_file_is_told_what_it_needs(file):
    assert "site.bounds: is missing; set it to two opposite corners" in refusal_of(file, "")
    assert "[sensors.door]" in refusal_of(file, SITE.split("\n\n")[0])


def test_bounds_need_an_area(file):
    assert "site.bounds: enclose no area" in refusal(file, "site.bounds=[[0, 0], [12, 0]]")


def test_several_faults_are_reported_together_and_a_misspelling_only_once(file):
    lines = refusal_of(file, SITE.replace("bounds", "bonds") + "heading = 'x'").splitlines()
    assert lines[0] == f"{file} has 2 faults:"
    assert "line 2: site.bonds" in lines[1]
    assert "line 6: sensors.door.heading" in lines[2]


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    for path in (tmp_path, tmp_path / "absent.toml"):
        assert str(path) in refusal(path)


def test_closed_and_concave_polygons_and_an_infinite_alpha_are_accepted(file):
    polygon = "[[0, 0], [4, 0], [4, 4], [2, 1], [0, 4], [0, 0]]"
    config = load_config(file, [f"zones.a.polygon={polygon}", "filter.alpha=-inf"])
    assert (len(config.zones["a"].polygon), config.filter.alpha) == (6, -math.inf)


@pytest.mark.parametrize(
    "more",
    [
        "[mqtt]\npassword = 8675309",
        "[mqtt]\npassword = x8675309",
        '[mqtt]\npassword = "8675309',
        '[mqtt]\npasword = "8675309"',
        '[mqtt]\nurl = "mqt://me:8675309@host"',
        '[mqtt]\nencoding = "mqtt://me:8675309@host"',
        '[http]\ntoken = ["8675309"]',
        '[[mqtt]]\npassword = "8675309"',
    ],
)
def test_a_secret_is_never_repeated(file, more):
    assert "8675309" not in refusal_of(file, f"{SITE}{more}\n")


def test_a_secret_in_a_broken_override_is_never_repeated(file):
    assert "8675309" not in refusal(file, "mqtt.password:8675309")


def test_overrides_take_toml_values_or_bare_text_and_the_last_wins(file):
    config = load_config(
        file,
        [
            "filter.particles=100",
            "filter.particles = 500",
            "filter.resampling=kld",
            'mqtt.prefix="a=b"',
            "mqtt.url=mqtt://localhost",
            "mqtt.username=true",
            "mqtt.password=1e3",
        ],
    )
    assert (config.filter.particles, config.filter.resampling) == (500, "kld")
    assert (config.mqtt.prefix, config.mqtt.username, config.mqtt.password) == ("a=b", "true", "1e3")


def test_overrides_reach_into_lists_and_quoted_keys(file):
    config = load_config(
        file,
        [
            "inputs[0].serial=/dev/a",
            "inputs.0.baud=9600",
            "inputs[1].topic=b/#",
            "site.bounds[1][0]=20",
            'targets."a.b".name=A',
            "targets.keys:*.motion=vehicle",
        ],
    )
    assert [(one.serial, one.topic) for one in config.inputs] == [("/dev/a", None), (None, "b/#")]
    assert (config.inputs[0].baud, config.site.bounds[1]) == (9600, (20, 6))
    assert (config.targets["a.b"].name, config.targets["keys:*"].motion) == ("A", "vehicle")


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("filter.particles", "KEY=VALUE"),
        ("=5", "KEY=VALUE"),
        ("filter.partcles=5", 'with --set: filter.partcles: unknown key; did you mean "particles"?'),
        ("filter.interval=0,5", "decimal point"),
        ("inputs[2].baud=1", "inputs[0] adds to it"),
        ("site.bounds[0][0].x=1", "is one value"),
    ],
)
def test_a_bad_override_is_explained(file, override, words):
    assert words in refusal(file, override)


def test_paths_start_at_the_file_or_for_an_override_at_the_working_folder(file, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    for path in (tmp_path / "plan.png", tmp_path / "mask.png", Path("plan.png")):
        path.touch()
    file.write_text(SITE.replace("[site]", '[site]\nplan = "plan.png"'))
    assert load_config(file).site.plan == tmp_path / "plan.png"
    site = load_config(file, ["site.plan=plan.png", "site.walkable=mask.png"]).site
    assert (site.plan, site.walkable) == (tmp_path / "work/plan.png", tmp_path / "mask.png")


KEYS = [
    (header.strip("[]").replace("NAME", "door") + ".0" * header.startswith("[[") + f".{field}")
    for header, section in sections().items()
    for field in section.__struct_fields__
]
VALUES = [
    "nan",
    "-1",
    "0",
    "''",
    "[]",
    "[[]]",
    "{}",
    "true",
    "1979-05-27",
    "9" * 400,
    '"\\u0000"',
    "[1, 2]",
    "://[",
]


@given(st.sampled_from(KEYS), st.sampled_from(VALUES) | st.text())
def test_any_value_for_any_key_loads_or_is_refused_by_name(key, value):
    tables = {"site": {"bounds": [[0, 0], [4, 4]]}, "sensors": {"door": {"position": [1, 2]}}}
    try:
        outcome = list(load_config(tables, [f"{key}={value}"]).sensors)
    except ConfigError as error:
        outcome = str(error)
    assert outcome == ["door"] or key.split(".")[0] in outcome
