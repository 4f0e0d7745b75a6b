"""A person follows the device that is carried, with raw packets and with ESPresense's means."""

import itertools
from dataclasses import replace

import pytest

from radiofix import Tracker, load_config
from radiofix.simulation import ESPRESENSE, START, Lie, Radio, Simulation, Tag, route, still, tour
from radiofix.tracking.playback import play
from support.daemon import HALVES, room
from support.tracking import exact, track

ANNA = "person:anna"
DESK, SOFA = (1.5, 2.0), (8.5, 6.0)
TO_THE_SOFA = (0, *DESK), (40, *DESK), (48, *SOFA)
OUT = Tag(route(*TO_THE_SOFA, (90, *SOFA), (96, 9.5, 0.0), (106, 9.5, -10.0)), leaves=106)


def home(devices=("phone", "watch"), **tables):
    people = {"anna": {"devices": devices}}
    return load_config(room(zones=HALVES, people=people, filter={"interval": 1.0}) | tables)


@pytest.fixture(params=[Radio(), ESPRESENSE], ids=["packets", "means"])
def radio(request):
    return request.param


def anna(radio, seconds, **tags):
    config = home(tracking={"timeout": 60})
    estimates = track(config, Simulation(config, tags, radio, seed=1).readings(seconds))
    return [each for each in estimates if each.target == ANNA and each.time > START + 10]


def story(estimates):
    """The devices in the order in which they were followed."""
    told = (each.device if each.state == "tracking" else "away" for each in estimates)
    return [device for device, _ in itertools.groupby(told)]


def test_she_follows_the_watch_that_moves_and_stays_with_it_at_rest(radio):
    estimates = anna(radio, 300, phone=still(*DESK), watch=route(*TO_THE_SOFA))
    assert story(estimates) == ["phone", "watch"]
    assert {(each.device, each.zone) for each in estimates if each.time > START + 70} == {("watch", "east")}


def test_she_goes_back_to_the_phone_when_that_is_picked_up(radio):
    phone = route((120, *DESK), (126, 1.0, 7.0))
    assert story(anna(radio, 200, phone=phone, watch=route(*TO_THE_SOFA))) == ["phone", "watch", "phone"]


def test_two_devices_that_are_both_carried_do_not_take_turns(radio):
    walk = tour((*DESK, 45), (*SOFA, 10), (8.0, 1.0, 40), (2.0, 7.0))
    assert story(anna(radio, 360, phone=walk, watch=Tag(walk, power=-66))) == ["phone"]


def test_neither_noise_nor_a_blocked_sensor_moves_a_still_device(radio):
    blocked = replace(radio, lies={"se": Lie(rssi=-10, start=100)})
    assert story(anna(blocked, 400, phone=still(*DESK), watch=still(*SOFA))) == ["phone"]


def test_she_is_away_when_the_watch_goes_out_and_the_phone_stays(radio):
    estimates = anna(radio, 300, phone=still(*DESK), watch=OUT)
    assert story(estimates) == ["phone", "watch", "away"]
    assert [(each.zone, each.name) for each in estimates if each.state == "away"] == [(None, "anna")]


def test_the_phone_that_was_left_counts_again_when_it_is_carried(radio):
    phone = route((220, *DESK), (222, 1.0, 7.0))
    estimates = anna(radio, 290, phone=phone, watch=OUT)
    assert story(estimates) == ["phone", "watch", "away", "phone"]
    assert min(each.time for each in estimates if each.time > START + 180) > START + 220


def test_a_watch_that_goes_flat_beside_the_phone_leaves_her_at_home(radio):
    watch = Tag(route((0, *SOFA), (30, *SOFA), (38, *DESK)), leaves=120)
    assert story(anna(radio, 220, phone=still(*DESK), watch=watch))[-1] == "phone"


def test_she_is_back_with_the_watch_and_a_phone_that_wakes_up_does_not_bring_her():
    config = home(tracking={"timeout": 30})
    world = Simulation(config, {"phone": still(*DESK), "watch": OUT}, seed=1)
    readings = [each for each in world.readings(260) if not START + 150 < each.time < START + 200]
    estimates = track(config, readings + exact(config, "watch", *SOFA, START + 261, bearings=False))
    assert story(each for each in estimates if each.target == ANNA)[-3:] == ["watch", "away", "watch"]


def test_the_phone_counts_again_once_the_watch_that_went_out_is_taken_off_the_list():
    config = home(tracking={"timeout": 30})
    tracker = Tracker(config)
    world = Simulation(config, {"phone": still(*DESK), "watch": OUT}, seed=1)
    assert ANNA not in [each.target for each in list(play(tracker, world.readings(150)))[-1]]
    tracker.reconfigure(home(["phone"]))
    assert tracker.step(START + 151, exact(config, "phone", *DESK))[-1].device == "phone"


def test_a_device_that_never_moved_hands_over_when_it_falls_silent(radio):
    estimates = anna(radio, 160, phone=Tag(still(*DESK), leaves=60), watch=still(*SOFA))
    assert story(estimates) == ["phone", "watch"]


def test_bearings_alone_show_which_device_moves():
    bearings = Radio(rssi=False, bearings=True)
    assert story(anna(bearings, 80, phone=still(*DESK), watch=route(*TO_THE_SOFA))) == ["phone", "watch"]


def test_a_persons_estimate_is_that_of_the_device_even_if_tracking_leaves_it_out():
    config = home(["C4:7C:8D:6A:10:2E"], tracking={"include": [], "exclude": ["c4*"]})
    tracker = Tracker(config)
    device, person = tracker.step(START, exact(config, "c4-7c-8d-6a-10-2e", *DESK))
    assert (person.target, person.device, device.device) == (ANNA, "c47c8d6a102e", None)
    assert (person.x, person.y, person.cov, person.zone) == (device.x, device.y, device.cov, "west")
    assert tracker.inspect(ANNA).target == ANNA
    assert tracker.inspect(ANNA).links == tracker.inspect(device.target).links


def test_a_sensor_cannot_speak_for_a_person():
    config, drops = home(), []
    tracker = Tracker(config, on_drop=drops.append)
    estimates = tracker.step(START, exact(config, ANNA, *DESK) + exact(config, "person:other", *DESK))
    assert [each.target for each in estimates] == ["person:other"]
    assert {(each.reason, ANNA in each.detail) for each in drops} == {("person", True)}


def test_reloads_and_a_clock_step_keep_the_choice_and_end_what_is_removed():
    config = home()
    tracker = Tracker(config)
    world = Simulation(config, {"phone": still(*DESK), "watch": route(*TO_THE_SOFA)}, seed=1)
    list(play(tracker, world.readings(80)))
    tracker.shift_clock(-5000)
    times = itertools.count(START + 81 - 5000)

    def after(changed):
        tracker.reconfigure(changed)
        readings = exact(config, "phone", *DESK) + exact(config, "watch", *SOFA)
        estimates = tracker.step(now := next(times), readings)
        return [(each.device, each.state, each.time == now) for each in estimates if each.target == ANNA]

    assert after(home(["phone", "watch", "ring"])) == [("watch", "tracking", True)]
    assert after(home(["phone"])) == [("phone", "tracking", True)]
    assert after(home(people={})) == [("phone", "away", True)]
    assert after(home(["watch"])) == [("watch", "tracking", True)]
    assert after(home(["ring"])) == [("watch", "away", True)]
