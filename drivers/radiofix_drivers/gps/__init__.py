"""Satellite receivers, which tell where a moving sensor is: bytes in, fixes out."""
