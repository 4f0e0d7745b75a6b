"""The site as numbers: where the sensors are, what is known of them, and where targets can be."""
