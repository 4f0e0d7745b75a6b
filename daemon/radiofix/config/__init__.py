"""The configuration file: its keys, and how it is read."""

from radiofix.config.load import load_config
from radiofix.config.problems import ConfigError
from radiofix.config.root import Config

__all__ = ["Config", "ConfigError", "load_config"]
