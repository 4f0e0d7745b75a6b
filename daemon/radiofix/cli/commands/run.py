"""`radiofix run`."""

import logging
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path

from radiofix.cli.shared.options import ConfigOption, SetOption
from radiofix.config import Config, ConfigError, load_config


def run(config: ConfigOption, overrides: SetOption = None) -> None:
    """Run the daemon.

    It tracks until SIGTERM or Ctrl-C. SIGHUP reloads the configuration and keeps the tracks.
    """
    # Until the daemon's own handlers are in place, there is nothing to reload or to put away.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: os._exit(0))

    def load() -> Config:
        return load_config(config, overrides or ())

    loaded = load()

    import uvloop

    from radiofix.service.supervision.logs import start_logging

    start_logging()
    uvloop.run(_serve(loaded, config, load))


async def _serve(config: Config, config_file: Path, load: Callable[[], Config]) -> None:
    import asyncio

    from radiofix.service.daemon import Daemon
    from radiofix.service.stepping.saved_calibration import state_file

    log = logging.getLogger(__name__)
    daemon = Daemon(config, state_file=state_file(config_file), load=load)
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGHUP, daemon.reload)
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, daemon.stop)
    status = 0
    try:
        await daemon.run()
        log.info("Stopped")
    except ConfigError:
        raise
    except Exception:
        log.critical("Stopping after an internal error", exc_info=True)
        status = 1
    # An ordinary exit would wait for a thread that is still compiling, connecting or stuck.
    sys.stdout.flush()
    os._exit(status)
