"""Whose a reading is, whether it can be used, and which targets get a filter."""
