"""From a TOML file and overrides to a `Config`, or to messages that name each fault."""
