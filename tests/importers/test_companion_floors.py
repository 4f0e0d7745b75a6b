"""The companion's floors are boxes. Which of them are storeys, and at what height?"""

import msgspec
import pytest

from radiofix import ConfigError, load_config
from radiofix.importers.espresense.companion import Companion
from radiofix.importers.espresense.translation import translate
from radiofix.site.layout import site_layout

HOUSE, PLOT, BESIDE = (0, 0, 10, 8), (-9, -9, 19, 17), (10, 0, 16, 8)


def floor(key, bottom, top, area=HOUSE, room=None):
    left, near, right, far = room or area
    rooms = [{"name": key, "points": [[left, near], [right, near], [right, far], [left, far]]}] * bool(room)
    return {"id": key, "bounds": [[*area[:2], bottom], [*area[2:], top]], "rooms": rooms}


def imported(floors, *nodes, **more):
    """Each node is its z and the floors that it serves. Gives storeys, nodes' places, notes and tables."""
    listed = [
        {"id": f"n{index}", "point": [2 + index, 3, z], "floors": keys}
        for index, (z, *keys) in enumerate(nodes)
    ]
    tables, notes = translate(msgspec.convert({"floors": floors, "nodes": listed, **more}, Companion), [])
    layout = site_layout(load_config(tables))
    places = [(layout.floors[level], z) for level, z in zip(layout.floor, layout.position[:, 2], strict=True)]
    return dict(zip(layout.floors, layout.elevations, strict=True)), places, "\n".join(notes), tables


@pytest.mark.parametrize(
    "around",
    [
        floor("lot", -10, 15, PLOT),
        floor("lot", -10, 15, PLOT, room=PLOT),
        floor("lot", -10, 15),
        floor("lot", -2.6, 9, PLOT),
        floor("lot", -4, 3, BESIDE, room=BESIDE),
        floor("lot", -1.5, 3, PLOT),
        floor("lot", 0, 12, PLOT),
    ],
)
@pytest.mark.parametrize("has_cellar", [False, True])
def test_a_box_around_the_house_is_the_outdoors_at_ground_level(around, has_cellar):
    house = [floor("main", 0, 3, room=HOUSE), floor("top", 3, 6, room=HOUSE)]
    cellar = [floor("low", -2.6, 0, room=HOUSE)] * has_cellar
    storeys, places, _, tables = imported([around, *cellar, *house], (1, "main", "lot"), (4, "top", "lot"))
    assert storeys == {"main": 0, "top": 3} | ({"low": -2.6} if has_cellar else {})
    assert places == [("main", 1), ("top", 4)]
    assert tables["floors"]["main"]["bounds"] is None  # as wide as the site
    assert not around["rooms"] or tables["zones"]["lot"]["floor"] == "main"


@pytest.mark.parametrize(("lowest", "nodes"), [("Basement", []), ("low", [(4.2, "lot")])])
def test_the_ground_need_not_be_at_zero(lowest, nodes):
    floors = [floor(lowest, 0, 3), floor("main", 3, 6), floor("lot", -10, 15, PLOT, room=PLOT)]
    assert imported(floors, (1, lowest), (4, "main"), *nodes)[3]["zones"]["lot"]["floor"] == "main"


@pytest.mark.parametrize(
    "main", [floor("main", 0, 6), floor("main", 0, 6, PLOT), floor("main", -10, 10, PLOT)]
)
def test_a_storey_with_generous_bounds_stays_a_storey(main):
    storeys, *_ = imported([main, floor("top", 3, 6)], (1, "main"), (4, "top"))
    assert storeys == {"main": 0, "top": 3}


def test_a_hall_with_its_nodes_under_the_roof_keeps_its_floor():
    assert imported([floor("hall", 0, 9)], (8, "hall"))[0] == {"hall": 0}


@pytest.mark.parametrize("room", [HOUSE, None])
def test_storeys_that_each_count_from_zero_are_stacked(room):
    floors = [floor(key, 0, 2.5, room=room) for key in ("main", "top", "cellar")]
    storeys, places, notes, _ = imported(floors, (1, "main"), (1, "top"), (2, "cellar"))
    assert storeys == {"cellar": 0, "main": 2.5, "top": 5}
    assert places == [("main", 3.5), ("top", 6), ("cellar", 2)]
    assert "stacked" in notes


def test_storeys_that_share_one_tall_box_are_told_apart_by_their_nodes():
    floors = [floor(key, 0, 6, room=HOUSE) for key in ("top", "main")]
    storeys, places, *_ = imported(floors, (1, "main"), (3.5, "top"))
    assert (storeys, places) == ({"main": 0, "top": 3}, [("main", 1), ("top", 3.5)])


def test_storeys_that_nothing_tells_apart_are_refused_with_what_to_write():
    with pytest.raises(
        ConfigError, match=r'"main", "top" take up the same space.*count every z from one zero'
    ):
        imported([floor(key, 0, 3, room=HOUSE) for key in ("main", "top")], (1, "main", "top"))


@pytest.mark.parametrize("room", [BESIDE, PLOT])
def test_level_floors_whose_rooms_are_side_by_side_or_around_are_one_storey(room):
    floors = [floor("main", 0, 3, PLOT, room=HOUSE), floor("lot", 0, 3, PLOT, room=room)]
    assert imported(floors, (1, "main"), (1, "lot"))[0] == {"main": 0}


def test_nodes_whose_z_counts_from_their_own_storey_are_raised():
    _, places, notes, _ = imported(
        [floor("main", 0, 3), floor("top", 3, 6)], (1, "main"), (0.5, "top"), (2, "top")
    )
    assert (places, "raised by 3 m" in notes) == ([("main", 1), ("top", 3.5), ("top", 5)], True)


def test_a_node_is_where_its_z_says_whichever_floor_it_helps():
    nodes = [(4.5, "main"), (1, "top"), (4, "top"), (2.8, "top"), (-0.9, "main"), (1, "attic")]
    _, places, notes, _ = imported([floor("main", 0, 3), floor("top", 3, 6)], *nodes)
    assert [name for name, _ in places] == ["top", "main", "top", "top", "main", "main"]
    assert 'node "n0" serves floor "main"' in notes
    assert 'names the floor "attic"' in notes


def test_a_floor_that_the_companion_does_not_search_is_pointed_out():
    locators = {"nelder_mead": {"enabled": True, "floors": ["Main"]}, "mle": {"enabled": False}}
    notes = imported([floor("main", 0, 3), floor("top", 3, 6)], (1, "main"), locators=locators)[2]
    assert ('no locator has floor "top"' in notes, 'no locator has floor "main"' in notes) == (True, False)
