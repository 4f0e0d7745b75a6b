"""What `check` understands of masks and plans."""

import numpy as np
import pytest
from PIL import Image

from radiofix import load_config
from radiofix.config.write import to_toml
from radiofix.site.grids import walkable_grid
from radiofix.site.layout import site_layout
from support.command import call

CORNERS = {"a": [0, 0], "b": [12, 0], "c": [12, 8], "d": [0, 8]}
TABLES = {
    "site": {"bounds": [[0, 0], [12, 8]]},
    "sensors": {name: {"position": position} for name, position in CORNERS.items()},
}
WHITE, BLACK, CLEAR = (255, 255, 255, 255), (0, 0, 0, 255), (0, 0, 0, 0)
WEST = (0, 0, 90, 80)  # three quarters of the picture


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(to_toml(TABLES))
    return lambda *overrides: (
        call(capsys, "check", "-c", "site.toml", *(f"--set={one}" for one in overrides)).out
    )


def paint(ground, *patches, size=(120, 80), mode="RGBA"):
    picture = Image.new("RGBA", size, ground)
    for colour, box in patches:
        picture.paste(colour, box)
    picture.convert(mode).save("it.png")


@pytest.mark.parametrize("mode", ["RGBA", "LA", "P"])
@pytest.mark.parametrize(
    ("east", "west"), [(BLACK, WHITE), (CLEAR, WHITE), ((255, 255, 255, 0), WHITE), (BLACK, CLEAR)]
)
def test_either_the_floor_or_the_walls_may_be_painted_on_a_clear_layer(check, east, west, mode):
    paint(east, (west, WEST), mode=mode)
    out = check("site.walkable=it.png")
    assert "75% of the area, by it.png, over 12 × 8 m at 10 pixels a metre" in out
    assert "it.png" not in out.partition("warning")[2]


@pytest.mark.parametrize(
    ("ground", "patch", "words"),
    [
        (WHITE, (CLEAR, (0, 0, 0, 0)), "blocks nothing"),
        (BLACK, (WHITE, (0, 0, 120, 4)), "leaves only 5.0%"),
        (BLACK, (WHITE, WEST), "zones.east is all dark"),
    ],
)
def test_a_mask_that_is_hard_to_believe_gets_a_warning(check, ground, patch, words):
    paint(ground, patch)
    assert words in check("site.walkable=it.png", "zones.east.polygon=[[10, 0], [12, 0], [12, 8]]")


@pytest.mark.parametrize("kind", ["plan", "walkable"])
def test_a_picture_of_another_shape_gets_a_warning_and_a_key_that_ends_it(check, kind):
    paint(WHITE, (BLACK, (0, 120, 60, 160)), size=(120, 160))
    advice = check(f"site.{kind}=it.png").partition(f"site.{kind}: it.png is stretched 2.00 times along x")[2]
    assert f"site.{kind}_bounds to where its corners lie, such as [[0.0, 0.0], [12.0, 16.0]]" in advice
    assert "stretched" not in check(f"site.{kind}=it.png", f"site.{kind}_bounds=[[0, 0], [12, 16]]")


def test_a_floor_may_place_its_own_plan(check):
    paint(WHITE)
    floor = ["floors.up={elevation=0, plan='it.png'}", "floors.up.plan_bounds=[[100, 0], [106, 4]]"]
    assert "up: it.png, over 6 × 4 m at 20 pixels a metre" in check(*floor)
    assert "floors.up.plan lies outside site.bounds" in check(*floor)


@pytest.mark.parametrize(
    ("attributes", "is_stretched"),
    [('width="210mm" height="297mm"', True), ('width="100%" viewBox="0,0,30,20"', False), ("", False)],
)
def test_a_drawing_has_a_shape_too(check, tmp_path, attributes, is_stretched):
    (tmp_path / "it.svg").write_text(f'<svg xmlns="http://www.w3.org/2000/svg" {attributes}/>')
    out = check("site.plan=it.svg")
    assert ("it.svg, over 12 × 8 m" in out, "stretched" in out) == (True, is_stretched)


def test_a_placed_mask_is_cut_to_the_site_and_blocks_what_it_does_not_reach(check):
    paint(WHITE, (BLACK, (0, 0, 120, 20)), size=(120, 120))
    config = load_config("site.toml", ["site.walkable=it.png", "site.walkable_bounds=[[9, 8], [-3, -4]]"])
    [grid] = walkable_grid(config, site_layout(config))
    expected = np.zeros((80, 120), dtype=bool)
    expected[:60, :90] = True
    assert (grid == expected).all()
