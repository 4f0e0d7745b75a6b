"""Supervision: health, counted drops, logs, the HTTP port and systemd."""
