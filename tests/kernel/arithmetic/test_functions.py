"""The kernel's own arithmetic and random numbers, against numpy and scipy."""

import numba
import numpy as np
import pytest
from scipy import stats

from radiofix.kernel.arithmetic.draws import normal_pair, stream_key, uniform
from radiofix.kernel.arithmetic.functions import cos_sin_pi, exp, log2, quick_log2


@numba.njit(fastmath=True)
def evaluate(values):
    out = np.empty((5, len(values)), np.float32)
    for i, value in enumerate(values):
        out[0, i], out[1, i] = log2(value), exp(value)
        out[2, i], out[3, i] = cos_sin_pi(value)
        out[4, i] = quick_log2(value)
    return out


@numba.njit(fastmath=True)
def draw(seed, passes, count):
    out = np.empty((3, passes, count))
    for counter in range(passes):
        key = stream_key(seed, counter)
        for i in range(count):
            out[0, counter, i], out[1, counter, i] = normal_pair(key, i)
            out[2, counter, i] = uniform(stream_key(seed, passes + counter), i)
    return out


def test_log2_is_close_over_the_whole_range():
    values = np.geomspace(1e-30, 1e30, 100_001, dtype=np.float32)
    assert evaluate(values)[0] == pytest.approx(np.log2(values.astype(float)), abs=2.5e-5)
    assert evaluate(values)[4] == pytest.approx(np.log2(values.astype(float)), abs=1e-3)


def test_exp_is_close_and_stays_above_zero():
    values = np.linspace(-60, 80, 100_001, dtype=np.float32)
    np.testing.assert_allclose(evaluate(values)[1], np.exp(values.astype(float)), rtol=1e-5)
    assert evaluate(np.float32([-1e30]))[1, 0] == pytest.approx(np.exp(-60), rel=1e-4, abs=0)


def test_cosine_and_sine_are_close():
    values = np.linspace(-0.5, 0.5, 10_001, dtype=np.float32)
    expected = [np.cos(np.pi * values), np.sin(np.pi * values)]
    np.testing.assert_allclose(evaluate(values)[2:4], expected, atol=1e-5)


def test_draws_have_the_right_distributions():
    first, second, flat = draw(7, 300, 1000).reshape(3, -1)
    for sample, law in ((first, "norm"), (second, "norm"), (flat, "uniform")):
        assert stats.kstest(sample, law).pvalue > 0.01
    assert np.mean(abs(first) > 3) == pytest.approx(2 * stats.norm.sf(3), rel=0.12)
    assert 0 < flat.min() < flat.max() < 1


def test_draws_are_uncorrelated_across_particles_passes_and_seeds():
    first, second, flat = draw(7, 300, 1000)
    pairs = [
        (first, second),
        (first**2, second**2),
        (first, flat),
        (first[:, 1:], first[:, :-1]),
        (flat[:, 1:], flat[:, :-1]),
        (first[1:], first[:-1]),
        (first, draw(8, 300, 1000)[0]),
    ]
    for one, other in pairs:
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 4 / np.sqrt(one.size)
