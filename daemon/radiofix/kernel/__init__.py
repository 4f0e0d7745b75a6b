"""Compiled filter code: arrays in, arrays out. No I/O, clock or configuration objects."""
