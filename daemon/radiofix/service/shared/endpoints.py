"""From the keys that describe a broker to what is needed to connect to it."""

import random
import ssl
from urllib.parse import unquote, urlsplit

from radiofix.config import Config, ConfigError
from radiofix.config.keys.cluster import Cluster
from radiofix.config.keys.secrets import SecretError, read_secret
from radiofix.config.keys.service import Broker, Mqtt, split_address
from radiofix_drivers.transports.mqtt import Endpoint
from radiofix_drivers.transports.tls import client_context

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_ORDER = random.random()


def home_endpoint(config: Config) -> Endpoint:
    """Of the daemon's own broker. The MQTT listeners of a cluster are tried in turn, from any of them."""
    given, cluster = endpoint(config.mqtt, "mqtt"), config.cluster
    if cluster is None or not config.nats_is_broker:
        return given
    username, password = given.username, given.password
    if username is None:
        password = cluster_secret(cluster, "password") or cluster_secret(cluster, "token")
        username = password and (cluster.username or "radiofix")  # beside a token, any name will do
    # The same order after a reload, which would otherwise connect anew.
    places = cluster.mqtt_addresses()
    first, *others = random.Random(_ORDER).sample(places, len(places))
    tls = tls_context(cluster, "cluster") if cluster.mqtt_tls else None
    return Endpoint(*first, username, password, tls, others=tuple(others))


def cluster_secret(cluster: Cluster, key: str) -> str | None:
    try:
        return read_secret(cluster, key)
    except SecretError as error:
        raise ConfigError(f"cluster.{error}") from None


def endpoint(broker: Broker, table: str) -> Endpoint:
    """Reads the password and the certificates. `table` is how an error names the place."""
    if isinstance(broker, Mqtt) and broker.url is None:
        host, port = split_address(broker.listen)
        host = _LOOPBACK_OF.get(host, host)
    else:
        host, port = broker.address()
    url = urlsplit(broker.url or "")
    try:
        password = read_secret(broker, "password") or unquote(url.password or "") or None
    except SecretError as error:
        raise ConfigError(f"{table}.{error}") from None
    username = broker.username or unquote(url.username or "") or None
    tls = tls_context(broker, table) if broker.tls else None
    return Endpoint(host, port, username, password, tls, broker.client_id)


def tls_context(broker: Broker | Cluster, table: str) -> ssl.SSLContext:
    for key in ("ca_file", "cert_file", "key_file"):
        if (path := getattr(broker, key)) is not None:
            try:
                path.open("rb").close()
            except OSError as error:
                raise ConfigError(f"{table}.{key}: cannot read {path}: {error.strerror}") from None
    try:
        context = client_context(broker.ca_file)
    except ssl.SSLError:
        raise ConfigError(f"{table}.ca_file: {broker.ca_file} holds no certificate in PEM form") from None
    if broker.cert_file is not None:
        try:
            # With no password given, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(broker.cert_file, broker.key_file, password=b"")
        except ssl.SSLError:
            raise ConfigError(
                f"{table}.cert_file: {broker.cert_file} must be a PEM certificate, "
                "and key_file its private key, without a passphrase"
            ) from None
    return context
