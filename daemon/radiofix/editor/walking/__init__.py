"""The calibration walk, and what it shows."""
