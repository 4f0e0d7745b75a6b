"""Moves against impoverishment, one to a file. `choice` says where in a step each one acts."""
