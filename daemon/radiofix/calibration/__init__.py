"""Learning what each sensor is like, from ordinary readings or from a survey."""
