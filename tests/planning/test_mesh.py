import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import gamma

from radiofix import load_config
from radiofix.planning.mesh import Mesh, connectivity, draw_links, link_probabilities, reach


def site(places, **keys):
    sensors = {f"s{n}": {"position": [*place, 1.0][:3]} for n, place in enumerate(places)}
    return {"site": {"bounds": [[-50, -50], [50, 50]], **keys}, "sensors": sensors}


def test_the_degree_in_a_poisson_cloud_is_poisson_with_the_mean_of_lemma_1():
    rng, exponent, link_range, density, half = np.random.default_rng(1), 4.0, 5.0, 0.025, 25.0
    degrees = []
    for _ in range(300):
        cloud = rng.uniform(-half, half, (rng.poisson(density * (2 * half) ** 2), 2))
        config = load_config(site(cloud[np.hypot(*cloud.T) < half].tolist(), exponent=exponent))
        links = link_probabilities(config, None, Mesh((0, 0, 1), link_range))[-1]
        degrees.append(np.count_nonzero(rng.random(len(links)) < links))
    strength = math.log(2) * link_range**exponent  # λ
    whole_plane = density * math.pi * strength ** (2 / exponent) * gamma(1 - 2 / exponent)
    cut_off = density * integrate.quad(lambda r: 2 * math.pi * r * strength * r**-exponent, half, np.inf)[0]
    poisson = stats.poisson(whole_plane - cut_off)
    assert np.mean(degrees) == pytest.approx(poisson.mean(), abs=0.25)
    expected = np.append(poisson.pmf(range(6)), poisson.sf(5)) * len(degrees)
    assert stats.chisquare(np.bincount(np.minimum(degrees, 6)), expected).pvalue > 0.01


def test_half_of_the_links_work_at_the_range_and_gains_and_floors_scale_lambda():
    tables = site([(10, 0, 1), (0, 10, 1), (0, math.sqrt(91), 4)], floor_loss=10.0)
    tables["sensors"]["s1"]["gain"] = 10 * math.log10(2)
    tables["floors"] = {"ground": {"elevation": 0}, "upper": {"elevation": 3}}
    links = link_probabilities(load_config(tables), None, Mesh((0, 0, 1), 10))
    assert links[-1] == pytest.approx([1 / 2, 3 / 4, 1 - 2**-0.1, 0])


def test_the_reach_is_that_of_counting_every_state_of_the_links():
    pairs = list(itertools.combinations(range(5), 2))
    probabilities = np.triu(np.random.default_rng(2).uniform(0, 0.6, (5, 5)), 1)
    exact = np.zeros(4)
    for state in itertools.product((0, 1), repeat=len(pairs)):
        graph, weight = np.eye(5), 1.0
        for pair, works in zip(pairs, state, strict=True):
            graph[pair] = graph[pair[::-1]] = works
            weight *= probabilities[pair] if works else 1 - probabilities[pair]
        exact += weight * (np.linalg.matrix_power(graph, 4)[-1, :-1] > 0)
    assert reach(draw_links(probabilities + probabilities.T)) == pytest.approx(exact, abs=0.025)


def test_a_relay_is_named_unless_there_is_a_way_round_it():
    chain, mesh = [(8, 0), (16, 0), (24, 0)], Mesh((0, 0, 1), 10)
    relays = connectivity(load_config(site(chain, exponent=6.0)), None, mesh).relays
    assert relays == {"s0": ["s1", "s2"], "s1": ["s2"]}
    assert connectivity(load_config(site([*chain, (8, 1)], exponent=6.0)), None, mesh).relays == {
        "s1": ["s2"]
    }
