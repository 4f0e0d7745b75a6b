import os
import socket
import ssl
import subprocess
from pathlib import Path

import pytest

from radiofix import ConfigError, load_config
from radiofix.config.keys.secrets import SecretError, read_secret
from radiofix.config.keys.service import Http, Mqtt
from radiofix.service.shared.endpoints import endpoint
from support import needs
from support.broker import Client, Mosquitto, wait_until
from support.daemon import Daemon, feed_until, room, sighting

SECRET = 'pa"ss\\wörd+Zq7'


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """A folder with ca, server and client, and a stranger that the authority has not signed."""
    folder = tmp_path_factory.mktemp("certificates")
    leaf = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
    root = "-addext keyUsage=keyCertSign,digitalSignature"
    for name, extra in (("ca", root), ("stranger", root), ("server", leaf), ("client", leaf)):
        options = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} {extra}"
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run(
            [needs.program("openssl"), *options.split(), *files], cwd=folder, check=True, capture_output=True
        )
    return folder


def test_each_wrong_credential_or_certificate_is_named_and_the_right_ones_work(tmp_path, certificates):
    file = lambda name: str(certificates / name)  # noqa: E731
    tls = [f"cafile {file('ca.pem')}", f"certfile {file('server.pem')}", f"keyfile {file('server.key')}"]
    with Mosquitto(
        tmp_path, users={"gateway": SECRET}, settings=[*tls, "require_certificate true"]
    ) as broker:
        (tmp_path / "mqtt").write_text(SECRET + "\n")
        secure = {"url": f"mqtts://127.0.0.1:{broker.port}", "ca_file": file("ca.pem")}
        known = secure | {"cert_file": file("client.pem"), "key_file": file("client.key")}
        login = {"username": "gateway", "password_credential": "mqtt"}
        wrong = {
            "bad certificate": known | {"ca_file": file("stranger.pem")},
            "client certificate": secure,
            "our client certificate": secure
            | {"cert_file": file("stranger.pem"), "key_file": file("stranger.key")},
            "asks for credentials": known,
            "wrong username or password": known | {"username": "gateway", "password": "Zq7-wrong"},
            "use mqtts://": {"url": f"mqtt://gateway:Zq7@127.0.0.1:{broker.port}"},
        }
        inputs = [{"topic": "t", "client_id": f"c{n}", **keys} for n, keys in enumerate(wrong.values())]
        tables = room(mqtt=known | login, inputs=inputs)
        context = ssl.create_default_context(cafile=file("ca.pem"))
        context.load_cert_chain(file("client.pem"), file("client.key"))
        with (
            Daemon(tmp_path, tables, env={"CREDENTIALS_DIRECTORY": str(tmp_path)}) as daemon,
            Client(
                broker.port, "radiofix/targets/#", username="gateway", password=SECRET, tls=context
            ) as client,
        ):
            daemon.wait_metric("connected", connection="mqtt")
            # Many TLS records at once, in both directions.
            client.publish("radiofix/readings", [r for n in range(500) for r in sighting(f"tag-{n}", 3, 4)])
            wait_until(lambda: len(client.heard) == 500)
            wait_until(
                lambda: all(cause in text for cause, text in zip(wrong, daemon.problems(), strict=True)),
                daemon.problems,
            )
            assert all(cause in daemon.log for cause in wrong)
            pages = [daemon.get(path)[1] for path in ("/", "/metrics", "/healthz", "/api/sensors")]
            assert not any("Zq7" in text for text in (daemon.log, *pages, *daemon.notices()))
            assert "Traceback" not in daemon.log
            descriptors = len(list(Path(f"/proc/{daemon.process.pid}/fd").iterdir()))
            assert descriptors < 40  # failed attempts leave no socket open


def test_an_authority_made_with_plain_openssl_is_trusted_in_every_version_of_python(tmp_path, monkeypatch):
    """As mosquitto's manual makes them: no key usage, and the server's name only in its subject."""
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for options in (
        f"req -x509 {key} -subj /CN=home -extensions v3_ca -keyout ca.key -out ca.crt",
        f"req -new {key} -subj /CN=localhost -keyout server.key -out server.csr",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt",
    ):
        subprocess.run(
            [needs.program("openssl"), *options.split()], cwd=tmp_path, check=True, capture_output=True
        )
    lenient = ssl.create_default_context

    def as_in_python_3_13(**options):
        context = lenient(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    def shake_hands(context, name):
        with socket.create_connection(("127.0.0.1", broker.port)) as plain:
            context.wrap_socket(plain, server_hostname=name).close()

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    ours = endpoint(Mqtt(url="mqtts://localhost", ca_file=tmp_path / "ca.crt"), "mqtt").tls
    with Mosquitto(
        tmp_path, settings=[f"certfile {tmp_path}/server.crt", f"keyfile {tmp_path}/server.key"]
    ) as broker:
        shake_hands(ours, "localhost")
        for context, name in (ours, "another"), (as_in_python_3_13(cafile=tmp_path / "ca.crt"), "localhost"):
            with pytest.raises(ssl.SSLCertVerificationError):
                shake_hands(context, name)


def listening_addresses(*ports):
    rows = [
        line.split()
        for table in ("tcp", "tcp6")
        for line in Path("/proc/net", table).read_text().splitlines()
    ]
    listening = [row[1].split(":") for row in rows if row[3] == "0A"]
    return [address for address, port in listening if int(port, 16) in ports]


def test_listeners_stay_on_loopback_and_a_token_and_a_password_guard_them(tmp_path):
    assert (Http().listen, Mqtt().listen) == ("127.0.0.1:9478", "127.0.0.1:1883")
    tables = room(mqtt={"username": "Sensor.1", "password_env": "BROKER"})
    with Daemon(tmp_path, tables, env={"BROKER": SECRET, "TOKEN": "Zq7+token"}) as daemon:
        http_port = int(daemon.url.rpartition(":")[2])
        assert listening_addresses(http_port, daemon.broker_port) == ["0100007F"] * 2

        with Client(daemon.broker_port, "radiofix/targets/#", username="Sensor.1", password=SECRET) as client:
            feed_until(
                lambda: client.heard, lambda: client.publish("radiofix/readings", sighting("cart", 3, 4))
            )
        for login in ({}, {"username": "Sensor.1", "password": "guess"}):
            assert not Client(daemon.broker_port, **login).is_accepted()

        assert "cart" in daemon.get("/api/targets")[1]
        assert daemon.get("/api/targets", {"Host": "rebound.example"})[0] == 403

        daemon.reload(tables | {"http": {"token_env": "TOKEN"}})
        for path in ("/", "/api/targets", "/api/targets?token=wrong", "/api/targets?token=%FF", "/metrics/x"):
            assert daemon.get(path)[0] == 401
        assert daemon.get("/api/targets", {"Authorization": "Bearer wrong"})[0] == 401
        assert "cart" in daemon.get("/api/targets", {"Authorization": "Bearer Zq7+token"})[1]
        assert "cart" in daemon.get("/api/targets?token=Zq7%2Btoken")[1]
        assert daemon.get("/?token=Zq7+token")[0] == 200  # by way of a cookie and a redirect
        assert daemon.get("/metrics")[0] == daemon.get("/healthz")[0] == 200

        with socket.create_connection(("127.0.0.1", http_port)) as garbled:
            garbled.sendall(b"GET /?token=Zq7+token HTTP/9\r\n\r\n")
            assert b"400" in garbled.recv(100)
        assert "Zq7" not in daemon.log


def test_beyond_loopback_positions_are_refused_until_there_is_a_token(tmp_path, broker):
    with Daemon(tmp_path, room(mqtt={"url": broker.url}, http={"listen": "0.0.0.0:0"})) as daemon:
        for path in ("/", "/api/targets", "/api/sensors"):
            status, text = daemon.get(path)
            assert status == 403
            assert "token_file" in text
        assert daemon.get("/metrics")[0] == 200


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n"])
def test_a_password_file_may_come_from_any_editor(tmp_path, encoding, ending):
    (tmp_path / "secret").write_bytes((SECRET + ending).encode(encoding))
    assert read_secret(Http(token_file=tmp_path / "secret"), "token") == SECRET


def test_a_missing_secret_names_its_source_and_credentials_may_stand_in_the_url(monkeypatch):
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    with pytest.raises(SecretError, match="LoadCredential=web:"):
        read_secret(Http(token_credential="web"), "token")
    with pytest.raises(SecretError, match="is empty"):
        read_secret(Http(token_file=Path(os.devnull)), "token")
    mqtt = Mqtt(url="mqtt://me%40home:Zq7%2F@[::1]")
    place = endpoint(mqtt, "mqtt")
    assert (str(place), place.username, place.password) == ("mqtt://[::1]:1883", "me@home", "Zq7/")
    assert "Zq7" not in repr(place) + repr(mqtt)


@pytest.mark.parametrize(
    ("mqtt", "expected"),
    [
        ({"url": "http://me:Zq7@host"}, "must look like"),
        ({"url": "mqtt://me:Zq7@host:port"}, "must look like"),
        ({"url": "mqtt://host", "password": "Zq7"}, "username"),
        ({"url": "mqtt://host", "username": "me", "password": "Zq7", "password_env": "X"}, "both set"),
        ({"url": "mqtt://host", "ca_file": "ca.pem"}, "mqtts://"),
        ({"listen": "0.0.0.0:1883", "username": "me"}, "needs credentials"),
        ({"listen": "1883"}, "IP address and a port"),
        ({"prefix": "a/#"}, "without"),
    ],
)
def test_an_unsafe_or_unusable_broker_is_refused_without_showing_a_secret(mqtt, expected):
    with pytest.raises(ConfigError, match=expected) as refusal:
        load_config(room(mqtt=mqtt))
    assert "Zq7" not in str(refusal.value)


def test_a_certificate_that_cannot_be_used_is_named(certificates):
    url, pem = "mqtts://host", certificates / "client.pem"
    with pytest.raises(ConfigError, match=r"mqtt\.ca_file: .* no certificate"):
        endpoint(Mqtt(url=url, ca_file=certificates / "ca.key"), "mqtt")
    with pytest.raises(ConfigError, match=r"mqtt\.key_file: cannot read"):
        endpoint(Mqtt(url=url, cert_file=pem, key_file=certificates / "absent"), "mqtt")
    with pytest.raises(ConfigError, match="its private key"):
        endpoint(Mqtt(url=url, cert_file=pem, key_file=certificates / "server.key"), "mqtt")
