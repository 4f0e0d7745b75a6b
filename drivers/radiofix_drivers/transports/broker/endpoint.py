"""Where a broker is, and why a connection to it failed."""

import socket
import ssl
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    client_id: str | None = None
    others: tuple[tuple[str, int], ...] = ()
    """Further hosts and ports of the same broker."""

    def next(self) -> "Endpoint":
        """Where to try after a failure."""
        (host, port), *others = *self.others, (self.host, self.port)
        return replace(self, host=host, port=port, others=tuple(others))

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


class RefusedError(ConnectionError):
    """The broker's CONNACK has this code instead of 0."""

    def __init__(self, code: int) -> None:
        super().__init__()
        self.code = code


class NotMqttError(ConnectionError):
    """What came back is not what a broker sends."""


def explain(endpoint: Endpoint, error: BaseException, *, opened: bool) -> str:
    """The likely cause of a failure, in words that say what to check. `opened`: the login had succeeded."""
    if opened and isinstance(error, ConnectionError):
        return f"{endpoint} closed the connection" + (
            ": does another client use the same client_id?" if endpoint.client_id else ""
        )
    if opened:
        return f"{endpoint} stopped answering"
    if isinstance(error, RefusedError):
        return f"{endpoint} {_refusal(endpoint, error.code)}"
    if isinstance(error, NotMqttError):
        return f"{endpoint} does not answer in MQTT: check the port, and use mqtts:// if it uses TLS"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"{endpoint} has a bad certificate ({error.verify_message}): check ca_file and the host name"
    if isinstance(error, ssl.SSLError) and any(word in str(error) for word in ("CERTIFICATE", "UNKNOWN_CA")):
        return f"{endpoint} refused our client certificate ({error.reason}): check cert_file and key_file"
    if isinstance(error, ConnectionRefusedError):
        return f"{endpoint} refused the connection: is the broker running?"
    if isinstance(error, socket.gaierror):
        return f"{endpoint} cannot be found: {error.strerror}"
    if isinstance(error, ConnectionError | ssl.SSLError):
        if endpoint.tls:
            return f"{endpoint} hung up: does that port use TLS, and does it want a client certificate?"
        return f"{endpoint} hung up: check the credentials, and use mqtts:// if that port uses TLS"
    return f"{endpoint} does not answer: {getattr(error, 'strerror', None) or 'timed out'}"


def _refusal(endpoint: Endpoint, code: int) -> str:
    """Each pair is a code of MQTT 3.1.1, and the one that a broker may send which knows only MQTT 5."""
    if code in (1, 0x84):
        return "does not accept this MQTT version: allow 3.1.1 on that listener"
    if code in (2, 0x85):
        return "does not accept the client id: set a client_id that it allows"
    if code in (3, 0x88):
        return "says that it is unavailable: it may be starting, or have too many clients"
    if code not in (4, 0x86, 5, 0x87):
        return f"refused the connection with code {code:#04x}"
    if endpoint.username is None:
        return "asks for credentials: set a username and password"
    return "refused the credentials: wrong username or password, or not authorised"
