"""The player behind `radiofix replay --map`."""

import asyncio
import tempfile

import pytest

from radiofix import Tracker, load_config
from radiofix.service.outputs.zone_events import follow
from radiofix.service.replay.player import Player, Wish
from radiofix.service.replay.spool import Spool
from radiofix.service.replay.truth import Truth
from radiofix.simulation import START, Simulation, Tag, grid_site, wander
from radiofix.tracking.playback import play
from radiofix_drivers.table import ReadingTable
from radiofix_drivers.transports.files import TruthPoint
from support.broker import PATIENCE

CONFIG = load_config(grid_site(12, 8, sensors=4) | {"tracking": {"timeout": 5}})
WALK = wander(CONFIG.site.bounds, seed=1)
WORLD = Simulation(CONFIG, {"early": Tag(WALK, leaves=10), "late": Tag(WALK, appears=30)})


def held_at(time):
    latest = {}
    for estimates in play(Tracker(CONFIG, seed=3), WORLD.readings(40)):
        follow(latest, [each for each in estimates if each.time <= time])
    return latest


def test_every_jump_shows_what_a_plain_replay_had_at_that_time_and_playing_stops_at_the_end():
    async def until(condition):
        async with asyncio.timeout(PATIENCE):
            while not condition():  # noqa: ASYNC110
                await asyncio.sleep(0.01)

    async def watch(player):
        running = asyncio.create_task(player.run())
        for second, present, away in [
            (35, "late", "early"),
            (8.1, "early", ""),
            (12, "early", ""),
            (20, "", "early"),
        ]:
            player.change(Wish(position=START + second))
            await until(lambda second=second: player.now() == START + second)
            assert player.latest == held_at(START + second)
            assert ("".join(player.latest), "".join(e.target for e in player.away.entries())) == (
                present,
                away,
            )
        player.change(Wish(playing=True, speed=600))
        await until(lambda: not player.playback().playing and player.now() == player.playback().end)
        assert player.latest == held_at(START + 99)
        running.cancel()

    with tempfile.TemporaryFile() as file:
        asyncio.run(
            watch(Player(CONFIG, Spool(file, [ReadingTable.of(WORLD.readings(40))]), Truth([]), seed=3))
        )


@pytest.mark.parametrize(("time", "xs"), [(-1, []), (1, [2]), (9, [4]), (50, []), (100, [9])])
def test_the_truth_moves_between_near_points_and_is_unknown_far_from_any(time, xs):
    truth = Truth([TruthPoint(0, "a", 0, 0), TruthPoint(2, "a", 4, 0), TruthPoint(100, "a", 9, 0)])
    assert [point.x for point in truth.at(time)] == xs
