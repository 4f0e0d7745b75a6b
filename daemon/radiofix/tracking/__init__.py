"""Readings and a time in, estimates out."""
