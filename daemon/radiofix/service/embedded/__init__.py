"""The broker that the daemon runs as its child when there is no `mqtt.url`."""
