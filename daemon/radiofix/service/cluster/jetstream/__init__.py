"""The use of NATS: the connection, the streams, pinned consumers, and what goes over the wire."""
