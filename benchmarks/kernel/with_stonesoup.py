"""The workload in Stone Soup, as in its particle filter tutorial, with a vectorised sensor model."""

from datetime import UTC, datetime, timedelta

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import ESSResampler, SystematicResampler
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState
from stonesoup.updater.particle import ParticleUpdater

from benchmarks.kernel import workload as w


class _Sensors(NonLinearGaussianMeasurement):
    bearings: bool = Property()
    near: np.ndarray = Property(
        default=None, doc="The measured angles, next to which the expected ones are put"
    )

    @property
    def ndim_meas(self):
        return len(w.SENSORS)

    def function(self, state, noise=False, **kwargs):
        vectors = np.asarray(state.state_vector)
        expected = w.expected(vectors[0], vectors[2], self.bearings)
        if self.bearings:  # its own Bearing objects would wrap too, but one at a time
            expected = self.near + (expected - self.near + np.pi) % (2 * np.pi) - np.pi
        return StateVectors(expected)


def run(count, bearings):
    np.random.seed(0)
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(w.ACCELERATION**2)] * 2)
    noise = np.eye(len(w.SENSORS)) * (w.BEARING_NOISE if bearings else w.RSS_NOISE) ** 2
    sensors = _Sensors(ndim_state=4, mapping=(0, 2), noise_covar=noise, bearings=bearings)
    resampler = ESSResampler(threshold=w.THRESHOLD * count, resampler=SystematicResampler())
    predictor, updater = ParticlePredictor(motion), ParticleUpdater(sensors, resampler=resampler)
    now = datetime(2026, 1, 1, tzinfo=UTC)
    vectors = StateVectors(w.first_cloud(count, 0)[[0, 2, 1, 3]])
    state = ParticleState(vectors, log_weight=np.full(count, -np.log(count)), timestamp=now)
    means = []
    for values in w.readings(bearings):
        now += timedelta(seconds=w.INTERVAL)
        sensors.near = values[:, None]
        detection = Detection(StateVector(values), timestamp=now, measurement_model=sensors)
        state = updater.update(SingleHypothesis(predictor.predict(state, timestamp=now), detection))
        means.append(np.asarray(state.mean, dtype=float)[[0, 2], 0])
    return np.array(means)


if __name__ == "__main__":
    w.serve(run, repeats=2)
