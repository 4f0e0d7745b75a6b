"""What all parts of the service use: clocks, topics, addresses and small files."""
