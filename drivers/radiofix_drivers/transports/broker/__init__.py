"""The parts of a connection to an MQTT broker."""
