"""Moves against impoverishment, one to a file. `select` says where in a step each one acts."""
