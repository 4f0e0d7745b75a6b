"""For `demo --cluster`: three NATS servers and two further workers, of which one is killed now and then."""

import asyncio
import contextlib
import os
import signal
import socket
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from radiofix.cli.commands.demo.servers import cluster_table, find_server, write_servers
from radiofix.config import ConfigError
from radiofix.config.write import to_toml
from radiofix.service.cluster.jetstream.wire import Partitioner
from radiofix.service.daemon import Daemon
from radiofix.service.embedded.child import Child

_SERVERS, _OTHER_WORKERS = 3, 2
_FIRST_KILL, _DEAD_FOR, _BETWEEN_KILLS = 3.0, 6.0, 20.0  # seconds
_CACHES = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")


class LocalCluster:
    def __init__(self, folder: Path, tables: Mapping[str, Any], overrides: list[str]) -> None:
        self._folder, self._overrides = folder, overrides
        self._servers = write_servers(folder, _SERVERS)
        self.tables = {**tables, "cluster": cluster_table(self._servers)}
        (folder / "site.toml").write_text(to_toml(self.tables), encoding="utf-8")
        self._children: list[Child] = []

    async def start(self) -> None:
        """Returns when the other workers share all the partitions, so that most tags are theirs."""
        if (program := find_server()) is None:
            raise ConfigError("--cluster needs nats-server, 2.11 or later, on the PATH")
        for server in self._servers:
            self._children.append(await Child.start([program, "-c", str(server.settings)], lambda _: None))
        await asyncio.gather(*(self._start_worker() for _ in range(_OTHER_WORKERS)))

    async def stop(self) -> None:
        await asyncio.gather(*(child.stop(grace=0.0) for child in self._children))

    async def show_takeovers(self, daemon: Daemon, say: Callable[[str], None]) -> NoReturn:
        await asyncio.sleep(_FIRST_KILL)
        while True:
            victim, targets = self._busiest(daemon)
            victim.signal(signal.SIGKILL)
            self._children.remove(victim)
            killed = time.time()
            say(f"Killed worker {victim.pid}, which tracked {', '.join(targets) or 'no target'}.")
            # Its last estimates may still be on their way.
            while any(e.time < killed + 0.5 for t in targets if (e := daemon.latest.get(t))):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            if targets:
                say(f"The other workers took over: estimates resumed after {time.time() - killed:.1f} s.")
            await asyncio.sleep(_DEAD_FOR)
            say(f"Worker {(await self._start_worker()).pid} has joined, and has its share.")
            await asyncio.sleep(_BETWEEN_KILLS)

    def _busiest(self, daemon: Daemon) -> tuple[Child, list[str]]:
        assert daemon.worker is not None
        assert daemon.config.cluster is not None
        partitioner = Partitioner(daemon.config, daemon.config.cluster.partitions)
        shares = {peer.name: peer.partitions for peer in daemon.worker.members.peers}

        def targets(child: Child) -> list[str]:
            share = shares.get(f"{socket.gethostname()}:{child.pid}", ())
            return sorted(target for target in daemon.latest if partitioner.of(target) in share)

        victim = max(self._children[_SERVERS:], key=lambda child: len(targets(child)))
        return victim, targets(victim)

    async def _start_worker(self) -> Child:
        state = tempfile.mkdtemp(dir=self._folder)
        caches = [f"{name}={os.environ[name]}" for name in _CACHES if name in os.environ]
        command = [
            *("/usr/bin/env", f"STATE_DIRECTORY={state}", *caches, sys.executable, "-m", "radiofix", "run"),
            *("-c", str(self._folder / "site.toml")),
            *(f"--set={each}" for each in (*self._overrides, "http.listen=127.0.0.1:0")),
        ]
        seen = asyncio.Event()
        child = await Child.start(command, lambda line: seen.set() if "Took over" in line else None)
        self._children.append(child)
        child.ended.add_done_callback(lambda _: seen.set())
        await seen.wait()
        if child.ended.done():
            raise ConfigError(f"a worker {child.fate}: {child.last_words}")
        return child


@contextlib.asynccontextmanager
async def local_cluster(tables: Mapping[str, Any], overrides: list[str]) -> AsyncIterator[LocalCluster]:
    with tempfile.TemporaryDirectory(prefix="radiofix-demo-") as folder:
        cluster = LocalCluster(Path(folder), tables, overrides)
        try:
            yield cluster
        finally:
            await cluster.stop()
