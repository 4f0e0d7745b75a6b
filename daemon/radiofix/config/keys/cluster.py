"""Keys for running as one of several workers on NATS. The table itself switches that on."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta

from radiofix.config.keys.secrets import has_secret
from radiofix.config.keys.section import Section

Address = tuple[str, int]

_NATS_PORTS = {"nats": 4222, "tls": 4222}
_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Cluster(Section, frozen=True):
    servers: tuple[str, ...]
    """`nats://host:4222`, or `tls://host:4222`."""
    mqtt_listeners: tuple[str, ...] = ()
    """Of those servers, for use without `mqtt.url`. The usual port of each unless set."""
    partitions: Annotated[int, Meta(ge=1, le=4096)] = 12
    """Groups of targets, each of which has one owner."""
    replicas: Annotated[int, Meta(ge=1, le=5)] = 3
    username: str | None = None
    password: str | None = None
    password_file: Path | None = None
    password_env: str | None = None
    password_credential: str | None = None
    token: str | None = None
    token_file: Path | None = None
    token_env: str | None = None
    token_credential: str | None = None
    creds: str | None = None
    """The text of a NATS credentials file: a user's JWT and key."""
    creds_file: Path | None = None
    creds_env: str | None = None
    creds_credential: str | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    def __post_init__(self) -> None:
        if not self.addresses():
            raise ValueError('servers is empty: list the NATS servers, such as ["nats://host:4222"]')
        self.mqtt_addresses()
        logins = [key for key in ("password", "token", "creds") if has_secret(self, key)]
        if len(logins) > 1:
            raise ValueError(f"{' and '.join(logins)} are both set: NATS takes one way to log in")
        if bool(self.username) != (logins == ["password"]):
            raise ValueError(f"{'password' if self.username else 'username'} is missing: NATS needs both")
        if self.key_file and not self.cert_file:
            raise ValueError("cert_file is missing: key_file is the key of a client certificate")
        if (self.ca_file or self.cert_file) and not (self.tls or self.mqtt_tls):
            raise ValueError('servers must start with "tls://" for ca_file or cert_file to be used')

    def __repr__(self) -> str:
        return "Cluster(...)"  # the fields may hold a password

    @property
    def tls(self) -> bool:
        return urlsplit(self.servers[0]).scheme == "tls"

    @property
    def mqtt_tls(self) -> bool:
        return urlsplit(self.mqtt_listeners[0]).scheme == "mqtts" if self.mqtt_listeners else self.tls

    def addresses(self) -> list[Address]:
        return _addresses("servers", self.servers, _NATS_PORTS)

    def mqtt_addresses(self) -> list[Address]:
        usual = [(host, _MQTT_PORTS["mqtts" if self.tls else "mqtt"]) for host, _ in self.addresses()]
        return _addresses("mqtt_listeners", self.mqtt_listeners, _MQTT_PORTS) or usual


def _addresses(key: str, urls: tuple[str, ...], ports: Mapping[str, int]) -> list[Address]:
    (plain, port), (secure, secure_port) = ports.items()
    found = [_address(url, ports) for url in urls]
    if None in found:
        # The URL may hold a password, so it is not repeated.
        raise ValueError(
            f'entry {found.index(None) + 1} of {key} must look like "{plain}://host:{port}", or '
            f'"{secure}://host:{secure_port}" for TLS, with no username or password in it'
        )
    if len({urlsplit(url).scheme for url in urls}) > 1:
        raise ValueError(f"{key} mixes {plain}:// and {secure}://: use TLS for all of them or for none")
    return [address for address in found if address]


def _address(url: str, ports: Mapping[str, int]) -> Address | None:
    try:
        parts = urlsplit(url)
        bare = parts.path in ("", "/") and url.isprintable() and not set(url) & set("@?#, ")
        if bare and parts.hostname and parts.hostname.encode("idna") and parts.scheme in ports:
            return parts.hostname, parts.port or ports[parts.scheme]
    except ValueError:
        pass
    return None
