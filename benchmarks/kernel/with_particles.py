"""The workload in Nicolas Chopin's `particles`, as a bootstrap filter of a state-space model."""

import numpy as np
import particles
from particles import distributions, state_space_models
from particles.collectors import Moments

from benchmarks.kernel import workload as w

_DT = w.INTERVAL
_TRANSITION = np.eye(4) + _DT * np.eye(4, k=2)
_NOISE = w.ACCELERATION**2 * np.kron([[_DT**3 / 3, _DT**2 / 2], [_DT**2 / 2, _DT]], np.eye(2))


class _Bearings(distributions.ProbDist):
    dim = len(w.SENSORS)

    def __init__(self, loc):
        self.loc = loc

    def logpdf(self, x):
        miss = (x - self.loc + np.pi) % (2 * np.pi) - np.pi
        return -0.5 * (miss**2).sum(axis=1) / w.BEARING_NOISE**2


class _Model(state_space_models.StateSpaceModel):
    def PX0(self):  # noqa: N802
        start = _TRANSITION @ np.diag(w.START_SPREAD**2) @ _TRANSITION.T + _NOISE
        return distributions.MvNormal(loc=_TRANSITION @ w.START, cov=start)

    def PX(self, t, xp):  # noqa: N802
        return distributions.MvNormal(loc=xp @ _TRANSITION.T, cov=_NOISE)

    def PY(self, t, xp, x):  # noqa: N802
        loc = w.expected(x[:, 0], x[:, 1], self.bearings).T
        if self.bearings:
            return _Bearings(loc)
        return distributions.MvNormal(loc=loc, scale=w.RSS_NOISE, cov=np.eye(len(w.SENSORS)))


def run(count, bearings):
    np.random.seed(0)
    model = state_space_models.Bootstrap(ssm=_Model(bearings=bearings), data=w.readings(bearings))
    mean = Moments(mom_func=lambda weight, x: weight @ x[:, :2])
    smc = particles.SMC(fk=model, N=count, resampling="systematic", ESSrmin=w.THRESHOLD, collect=[mean])
    smc.run()
    return np.array(smc.summaries.moments)


if __name__ == "__main__":
    w.serve(run, repeats=5)
