"""The state-space model: the motion model, the prior, and the measurement model of each kind of reading."""
