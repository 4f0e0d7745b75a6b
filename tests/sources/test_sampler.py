"""Reversible jump against model probabilities that are known."""

import math

import numpy as np
import pytest

from radiofix import load_config
from radiofix.kernel.sources.records import BINS, CLUTTER, SHARE_SD, STRETCH_SD, TAIL_SD
from radiofix.simulation import grid_site
from radiofix.site.constants import CONSTANTS
from radiofix.site.fit import in_force
from radiofix.tracking.scene import build_scene
from radiofix.tracking.sources.evidence import MAX_HEARERS, Bearings, hearers_of
from radiofix.tracking.sources.sampler import Sampler

CONFIG = load_config(grid_site(100, 100, sensors=3))
CALIBRATION, TAIL = in_force(CONFIG, None), CONSTANTS["bearing_tail"]
AZIMUTHS = [[-10, -12, 20, 22], [4, 6, -20, -22], [0, 2, 90]]


def sampled(azimuths, most):
    """The share of particles with each number of sources, long after they can remember their start."""
    scene = build_scene(CONFIG, CALIBRATION)
    hearers, sampler = hearers_of(scene, CALIBRATION, list(CONFIG.sensors)), Sampler(scene, most, 1, 300)
    heard, counts = np.zeros((3, BINS), np.float32), []
    for row, own in zip(heard, azimuths, strict=True):
        np.add.at(row, np.array(own, int) * BINS // 360, 1)
    sampler.update(hearers, heard, 0)
    sampler.states.counts[:] = 1  # so that only jumps can give the answer, and not the weights
    for _ in range(12):
        sampler.update(hearers, heard, 0)
        counts.append(sampler.states.counts.copy())
    return np.bincount(np.ravel(counts[4:]))[1:] / np.size(counts[4:]), hearers, sampler._track


def marginal_likelihood(count, hearers, prior, rng, draws=150_000):
    """The mean of the likelihood over the prior, by brute force and with none of the sampler's code."""
    places = rng.uniform(-50, 50, (draws, count, 2))
    offsets = np.abs(places - [prior["search_x"], prior["search_y"]]) / prior["search_scale"]
    density = np.prod((1 + offsets) ** -2, axis=(1, 2))
    likelihood = density / density.mean()
    noises = np.exp(rng.normal(size=(2, 5000, 1)) * [[[STRETCH_SD]], [[TAIL_SD]]]) * [
        [[hearers["fast"][0]]],
        [[TAIL]],
    ]

    def peak(angle, scale, tail):
        return (1 + (2 - 2 * np.cos(angle)) / (tail * scale**2)) ** (-(tail + 1) / 2)

    masses = peak(np.arange(BINS) * 2 * math.pi / BINS, *noises).sum(axis=1, keepdims=True)
    scale, tail, mass = (np.resize(each, (draws, 1)) for each in (*noises, masses))
    for hearer, own in zip(hearers, AZIMUTHS, strict=True):
        seen = np.arctan2(places[..., 1] - hearer["y"], places[..., 0] - hearer["x"]) - hearer["heading"]
        seen += hearer["steady"] * rng.standard_t(TAIL, seen.shape)
        weights = np.exp(SHARE_SD * rng.normal(size=seen.shape))
        clutter = np.exp(CLUTTER + SHARE_SD * rng.normal(size=draws))
        heights, total = weights / mass, weights.sum(axis=1) + clutter
        for azimuth in np.radians(own):
            likelihood *= (clutter / BINS + (heights * peak(azimuth - seen, scale, tail)).sum(axis=1)) / total
    return likelihood.mean()


def test_without_bearings_each_further_source_is_a_third_as_likely():
    assert sampled([[], [], []], 4)[0] == pytest.approx(np.array([27, 9, 3, 1]) / 40, abs=0.03)


def test_the_number_of_sources_has_the_probabilities_that_integration_gives():
    shares, hearers, prior = sampled(AZIMUTHS, 3)
    evidence = np.array([marginal_likelihood(k, hearers, prior, np.random.default_rng(k)) for k in (1, 2, 3)])
    odds = np.array([9, 3, 1]) / 13
    exact = evidence * odds / (evidence @ odds)
    assert np.abs(exact - odds).max() > 0.15  # or a sampler that ignored the bearings would pass
    assert shares == pytest.approx(exact, abs=0.03)


def test_the_evidence_is_bounded_in_sensors_and_in_weight():
    bearings = Bearings()
    for number in range(4000):
        bearings.add(f"s{number % 20}", number * 7.3)
    heard = bearings.take()
    assert heard.shape == (MAX_HEARERS, BINS)
    assert heard.sum(axis=1) == pytest.approx(120)
