"""People, each of whom is followed by the device that they carry."""
