"""From a weighted cloud to the position, covariance and zone that are reported."""
