"""Track radio tags from signal strength and bearings."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from radiofix.config import Config, ConfigError, load_config
    from radiofix.tracking.estimate import Estimate
    from radiofix.tracking.tracker import Tracker
    from radiofix_drivers import Reading

__version__ = "0.1.0"
__all__ = ["Config", "ConfigError", "Estimate", "Reading", "Tracker", "load_config"]

_HOMES = {
    "Config": "radiofix.config",
    "ConfigError": "radiofix.config",
    "Estimate": "radiofix.tracking.estimate",
    "Reading": "radiofix_drivers",
    "Tracker": "radiofix.tracking.tracker",
    "load_config": "radiofix.config",
}


def __getattr__(name: str) -> Any:
    # Importing numba takes longer than all of `radiofix check`, so names load on first use.
    if name not in _HOMES:
        raise AttributeError(f"module 'radiofix' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
