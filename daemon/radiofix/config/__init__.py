"""The configuration file: its keys, and how it is read."""

from radiofix.config.keys.root import Config
from radiofix.config.loading.load import load_config
from radiofix.config.problems import ConfigError

__all__ = ["Config", "ConfigError", "load_config"]
