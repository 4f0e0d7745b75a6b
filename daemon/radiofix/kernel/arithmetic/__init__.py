"""Arithmetic that vectorises: elementary functions, random numbers, and sums over rows."""
