"""The settings of NATS servers that form a cluster on this machine's loopback interface."""

import contextlib
import os
import shutil
import socket
import sysconfig
from pathlib import Path
from typing import NamedTuple

import msgspec

_HOST = "127.0.0.1"


class LocalServer(NamedTuple):
    name: str
    settings: Path
    port: int
    mqtt_port: int


def find_server() -> str | None:
    """The extra installs nats-server beside radiofix, which need not be on the PATH."""
    folders = sysconfig.get_path("scripts"), os.environ.get("PATH", "")
    return shutil.which("nats-server", path=os.pathsep.join(folders))


def write_servers(folder: Path, count: int, **more: object) -> list[LocalServer]:
    """`more` are further settings for each."""
    ports = _free_ports(3 * count)
    routes, servers = ports[2::3], []
    for number, (port, mqtt_port, route) in enumerate(zip(ports[::3], ports[1::3], routes, strict=True), 1):
        name = f"nats{number}"
        pings = {"ping_interval": "1s", "ping_max": 2}
        settings = pings | {
            "server_name": name,
            "listen": f"{_HOST}:{port}",
            "max_payload": 8 << 20,
            "jetstream": {"store_dir": str(folder / name), "max_mem": 1 << 30, "max_file": 1 << 30},
            "mqtt": {"listen": f"{_HOST}:{mqtt_port}"},
        }
        if count > 1:
            peers = [f"nats://{_HOST}:{each}" for each in routes]
            settings["cluster"] = pings | {"name": "radiofix", "listen": f"{_HOST}:{route}", "routes": peers}
        servers.append(LocalServer(name, folder / f"{name}.conf", port, mqtt_port))
        servers[-1].settings.write_bytes(msgspec.json.encode(settings | more))
    return servers


def cluster_table(servers: list[LocalServer]) -> dict[str, object]:
    """The `[cluster]` of their workers."""
    return {
        "servers": [f"nats://{_HOST}:{server.port}" for server in servers],
        "mqtt_listeners": [f"mqtt://{_HOST}:{server.mqtt_port}" for server in servers],
        "replicas": len(servers),
    }


def _free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server((_HOST, 0))).getsockname()[1] for _ in range(count)]
