"""Opening the ports that the daemon listens on."""

import errno
import os
import socket

from radiofix.config import ConfigError
from radiofix.config.keys.service import split_address


class PortInUseError(ConfigError):
    """Another program is listening there."""


def listen(address: str, key: str, hint: str = "") -> socket.socket:
    """A listening socket for the value of this configuration key."""
    host, port = split_address(address)
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise PortInUseError(
                f"{key}: {address} is in use. Is radiofix running already? {hint}Or choose another port"
            ) from None
        cause = os.strerror(error.errno or errno.EINVAL)
        raise ConfigError(
            f"{key}: cannot listen on {address}: {cause}. Use this machine's address and a port above 1023"
        ) from None


def or_free_port(address: str) -> str:
    """The address, or its port 0 if another program has it."""
    try:
        listen(address, "listen").close()
    except ConfigError:
        return f"{address.rpartition(':')[0]}:0"
    return address
