"""Import the configuration of ESPresense-companion."""
