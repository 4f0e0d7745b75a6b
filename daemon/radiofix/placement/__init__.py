"""Find where sensors are, from what they hear of each other and of walking tags."""
