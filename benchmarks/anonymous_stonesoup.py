"""Stone Soup's SMC-PHD filter over scans. `anonymous.py` runs this with a Python that has Stone Soup.

Jobs come as JSON on stdin. For each, the peaks at its times go to stdout, with the filter's CPU time.
"""

import json
import sys
import time
from collections import deque
from datetime import UTC, datetime

import numpy as np
from scipy.ndimage import gaussian_filter
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.particle import SMCPHDPredictor
from stonesoup.resampler.particle import SystematicResampler
from stonesoup.sampler.particle import ParticleSampler
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection, MissedDetection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.multihypothesis import MultipleHypothesis
from stonesoup.updater.particle import SMCPHDUpdater

WEAKEST_PEAK = 0.2


class PlainBearing(Cartesian2DToBearing):
    """The same likelihood without an `Angle` object for each particle, so that 20 seeds take minutes."""

    def logpdf(self, state1, state2, **_):
        x, y = np.asarray(state2.state_vector)[[0, 2]] - np.asarray(self.translation_offset)
        miss = (float(state1.state_vector[0, 0]) - np.arctan2(y, x) + np.pi) % (2 * np.pi) - np.pi
        variance = self.noise_covar[0, 0]
        return -(miss**2 / variance + np.log(2 * np.pi * variance)) / 2


def intensities(job):
    """After each scan: its time, the posterior, and the CPU seconds that it took."""
    settings, size, rng = job["settings"], job["size"], np.random.default_rng(job["seed"])
    np.random.seed(job["seed"])  # Stone Soup's models and resampler draw from numpy's global stream

    def scatter(num_samples):
        (x, y), (vx, vy) = rng.uniform(0, size, (2, num_samples)), rng.normal(0, 1, (2, num_samples))
        return np.array([x, vx, y, vy])

    sampler = ParticleSampler(distribution_func=scatter, params={}, ndim_state=4)
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(settings["process_noise"])] * 2)
    predictor = SMCPHDPredictor(motion, 0.01, settings["birth_share"], settings["birth_rate"], sampler)
    model = Cartesian2DToBearing if job["stock"] else PlainBearing
    noise = np.radians([[settings["spread"]]]) ** 2
    models = [model(4, (0, 2), noise, translation_offset=np.reshape(at, (2, 1))) for at in job["sensors"]]
    updater = SMCPHDUpdater(
        None,
        resampler=SystematicResampler(),
        prob_detect=settings["detection"],
        clutter_intensity=job["clutter_density"],
        num_samples=settings["particles"],
    )
    start = datetime.fromtimestamp(job["times"][0], UTC)
    state = sampler.sample({"num_samples": settings["particles"]}, start)
    for moment, sensor, angles in job["scans"]:
        began, stamp = time.process_time(), datetime.fromtimestamp(moment, UTC)
        prediction = predictor.predict(state, timestamp=stamp)
        found = [Detection([Bearing(angle)], stamp, measurement_model=models[sensor]) for angle in angles]
        hypotheses = [
            SingleHypothesis(prediction, each) for each in (MissedDetection(timestamp=stamp), *found)
        ]
        state = updater.update(MultipleHypothesis(hypotheses))
        state.parent = state.hypothesis = None  # or every earlier state would be kept
        yield moment, state, time.process_time() - began


def peaks(recent, now, size, settings):
    """The x, y and mass of each peak in the mean of the last scans' intensities moved on to `now`.

    One scan's intensity alone loses a target whenever that sensor misses it.
    """
    x, y, weight = np.hstack(
        [
            [*(np.asarray(s.state_vector[::2] + (now - t) * s.state_vector[1::2])), np.exp(s.log_weight)]
            for t, s in recent
        ]
    )
    weight, found = weight / len(recent), []
    cells = np.ravel_multi_index((np.array([x, y]) * 100 / size).astype(int), (100, 100), mode="clip")
    while True:
        grid = gaussian_filter(np.bincount(cells, weight, 100 * 100).reshape(100, 100), 1.5)
        centre = (np.array(np.unravel_index(grid.argmax(), grid.shape)) + 0.5) * size / 100
        near = weight * ((x - centre[0]) ** 2 + (y - centre[1]) ** 2 < settings["radius"] ** 2)
        if (mass := near.sum()) < WEAKEST_PEAK:
            return found
        found.append([near @ x / mass, near @ y / mass, mass])
        weight = weight - near / max(mass, 1)  # one target's worth, so that two close ones are both found


def run(job):
    recent, positions, cpu = deque(maxlen=job["settings"]["scans_averaged"]), [], 0.0
    stream = intensities(job)
    upcoming = next(stream, None)
    for now in job["times"]:
        while upcoming and upcoming[0] <= now:
            recent.append(upcoming[:2])
            cpu += upcoming[2]
            upcoming = next(stream, None)
        positions.append(peaks(recent, now, job["size"], job["settings"]) if recent else [])
    return {"peaks": positions, "cpu": cpu}


if __name__ == "__main__":
    json.dump([run(job) for job in json.load(sys.stdin)], sys.stdout)
