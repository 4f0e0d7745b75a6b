"""Several fixed transmitters under one id: the part of the tracker that serves `sources`."""
