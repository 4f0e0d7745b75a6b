"""Several identical workers on NATS JetStream. Nothing here is imported without `[cluster]`."""
