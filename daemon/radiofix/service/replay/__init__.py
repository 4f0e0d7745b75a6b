"""A recording on the map: the tracker at the pace that the viewer chooses."""
