"""Live readings while the site is being edited."""
