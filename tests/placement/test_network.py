"""From readings to nodes and links."""

import numpy as np
import pytest

from radiofix.config.loading.load import load_with_unplaced
from radiofix.placement.linking import network_of
from radiofix.placement.log import Log
from radiofix.placement.support import ties
from radiofix_drivers import Reading

SENSORS = {"1": {"position": [0, 0, 2]}, "2": {"position": [9, 0, 2]}, "3": {"position": [0, 9, 2]}}


def network(readings, drops=None, **tables):
    config = load_with_unplaced({"site": {"bounds": [[0, 0], [9, 9]]}, "sensors": SENSORS} | tables)
    drop = ([] if drops is None else drops).append
    log = Log(config, drop)
    log.read(readings)
    return network_of(config, log, drop)


def test_a_number_is_a_sensor_in_a_mesh_and_a_tag_if_its_namesake_hears_it():
    readings = [Reading(sensor, target, -60.0, time=0) for sensor in "1234" for target in "1234"]
    assert len(network(readings).nodes) == 8
    mesh = network([reading for reading in readings if reading.sensor != reading.target])
    assert (len(mesh.nodes), len(mesh.links)) == (4, 12)


def test_every_spelling_of_an_address_is_one_sensor():
    found = network(
        [Reading("AA:BB:CC:00:11:22", "node:1", -60.0, time=0), Reading("2", "aabbcc001122", -70.0, time=0)]
    )
    assert found.sensors[3:] == ("AA:BB:CC:00:11:22",)
    assert [link[:2] for link in found.links] == [(3, 0), (1, 3)]


def test_a_node_that_is_only_heard_is_a_sensor():
    assert network([Reading("1", "node:attic", -60.0, time=0)]).sensors[3:] == ("attic",)


def test_an_hour_at_rest_does_not_crowd_out_a_short_walk():
    noise = np.random.default_rng(0).normal(0, 2, (3660, 4))
    readings = [
        Reading(sensor, "tag", -80 + max(0, time - 3600) / 2 + noise[time, column], time=time)
        for time in range(3660)
        for column, sensor in enumerate("1234")
    ]
    levels = np.array([link.value for link in network(readings).links])
    assert np.mean(levels > -75) > 0.3


def test_ranges_made_in_turn_are_brought_to_one_moment():
    readings = [Reading("1234"[n % 4], "tag", -60.0, range=1 + n / 4, time=n / 4) for n in range(40)]
    links = network(readings).links
    assert {link.ranged for link in links} == {True}
    assert [link.value for link in links if link.sender == 6] == pytest.approx([6.0] * 4)


def test_surveyed_points_and_fixed_tags_are_known_positions():
    readings = [Reading("4", "tag", -60.0, time=0, x=3.0, y=4.0), Reading("4", "fridge", -60.0, time=0)]
    found = network(readings, targets={"fridge": {"position": [5, 6, 0.5]}})
    assert [node[1:4] for node in found.nodes[4:]] == [(3, 4, 1.1), (5, 6, 0.5)]


def test_what_is_of_no_use_is_counted_and_costs_nothing_else():
    drops, sensors = [], SENSORS | {"car": {"moving": True}}
    readings = [
        Reading("car", "node:1", -60.0, time=0, sensor_x=1.0, sensor_y=1.0),
        Reading("4", "tag", azimuth=10.0, time=0),
        Reading("4", "passer-by", -60.0, time=0),
        Reading("4", "node:1", -60.0, time=0),
    ]
    found = network(readings, drops, sensors=sensors, tracking={"exclude": ["passer-*"]})
    assert [drop.reason for drop in drops] == ["moving", "incomplete", "excluded"]
    assert (found.unplaced, len(found.links)) == ([4], 1)


def test_many_neighbours_behind_two_nodes_are_only_two_ties():
    pairs = ["a1", "a2", "a3", "b1", "b2", "b3", "ca", "cb", "cd", "da", "db", "ed"]
    found = network([Reading(sensor, f"node:{sender}", range=3.0, time=0) for sensor, sender in pairs])
    assert ties(found, found.unplaced) == [3, 3, 2, 2, 1]
