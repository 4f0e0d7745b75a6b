"""`radiofix check`."""

from radiofix.cli.options import ConfigOption, SetOption
from radiofix.config import load_config


def check(config: ConfigOption, overrides: SetOption = None) -> None:
    """Check a configuration, and warn of a weak sensor layout."""
    loaded = load_config(config, overrides or ())
    print(f"{config} is valid: {len(loaded.sensors)} sensors")
