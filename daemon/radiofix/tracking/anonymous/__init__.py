"""Tracks of targets that have no identity, from scans of bearings."""
