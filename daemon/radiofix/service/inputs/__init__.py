"""What comes in: connections, decoding, the queue, and the poses of sensors that move."""
