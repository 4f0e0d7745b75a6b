"""From readings to the running means that the likelihood is evaluated on: one for each link."""
