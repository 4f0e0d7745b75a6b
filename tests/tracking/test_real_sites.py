"""The real recordings. Limits are a little above what is measured, so that a loss shows."""

import pytest

from benchmarks import accuracy
from support.needs import recordings

COLD, _, SELF, TAUGHT = accuracy.SETUPS


@pytest.mark.parametrize(
    ("site", "setup", "median", "p90"),
    [
        ("office", COLD, 2.1, 4.2),
        ("office", SELF, 1.65, 3.2),
        ("office", TAUGHT, 1.45, 2.8),
        ("library", COLD, 1.15, 2.3),
        ("corridor", COLD, 2.0, 5.0),
        ("corridor", TAUGHT, 0.9, 2.2),
        ("storeys", COLD, 3.5, 7.5),
        ("finch", COLD, 55, 120),
        ("powder", COLD, 270, 1050),
        ("hall", COLD, 0.8, 1.35),
        ("hall", SELF, 0.8, 1.35),
        ("ceiling", SELF, 0.72, 1.75),
        ("uwb_hall", COLD, 0.11, 0.35),
        ("corridor_ranges", COLD, 1.7, 3.0),
        ("collars", COLD, 110, 270),
    ],
)
def test_positions(site, setup, median, p90):
    found = accuracy.score(recordings() / site, setup, seeds=1)
    assert found["median"] <= median
    assert found["p90"] <= p90
    assert found["inside"] >= 0.86


@pytest.mark.parametrize(
    ("site", "setup", "room"), [("house", COLD, 0.68), ("house", TAUGHT, 0.89), ("homebox", SELF, 0.92)]
)
def test_rooms(site, setup, room):
    found = accuracy.score(recordings() / site, setup, seeds=1)
    assert found["room"] >= room
    assert found["floor"] >= 0.9
    assert found["claimed"] == pytest.approx(found["room"], abs=0.11)
