"""Device formats and transports: bytes in, Readings out."""

from radiofix_drivers.reading import Reading

__all__ = ["Reading"]
