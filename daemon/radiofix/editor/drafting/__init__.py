"""The draft of a configuration, and its way into the file."""
