"""The stepping: the tracker on its thread, the beat that drives it, and what it learns."""
