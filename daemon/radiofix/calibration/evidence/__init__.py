"""From readings to the snapshots that a fit rests on."""
