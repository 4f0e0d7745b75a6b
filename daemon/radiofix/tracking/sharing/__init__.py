"""What the trackers of a cluster pass to each other."""
