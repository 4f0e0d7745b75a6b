"""What goes out: estimates and zone events, on the daemon's own broker."""
