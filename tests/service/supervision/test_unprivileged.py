import os
import shutil
import tempfile
from pathlib import Path

import pytest

from radiofix import kernel
from support import needs
from support.broker import Client
from support.daemon import RADIOFIX, Daemon, SerialPort, feed_until, room, sighting

NOBODY = 65534


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can start a process as another user")
def test_it_runs_as_a_user_who_can_write_only_the_cache_and_names_a_forbidden_port(folder, port):
    from numba.core.caching import UserProvidedCacheLocator

    # Reading stays allowed, since Python and the checkout may be in root's home.
    command = [
        needs.program("setpriv"),
        *f"--reuid={NOBODY} --regid={NOBODY} --clear-groups".split(),
        *["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search", RADIOFIX],
    ]
    for source in Path(kernel.__file__).parent.rglob("__init__.py"):  # copies save a compile
        cache = folder / "cache" / UserProvidedCacheLocator.get_suitable_cache_subpath(str(source))
        cache.mkdir(parents=True)
        shutil.chown(cache, NOBODY)
        for compiled in source.with_name("__pycache__").glob("*.nb?"):
            shutil.copy(compiled, cache)
    Path(port.path).chmod(0o666)
    (folder / "state").mkdir()
    shutil.chown(folder / "state", NOBODY)
    with SerialPort(folder / "forbidden") as forbidden:
        tables = room(inputs=[{"serial": port.path}, {"serial": forbidden.path}])
        environment = {"NUMBA_CACHE_DIR": str(cache.parent), "HOME": "/nonexistent"}
        with (
            Daemon(folder, tables, command=command, env=environment) as daemon,
            Client(daemon.broker_port, "radiofix/targets/#") as client,
        ):
            assert f"Uid:\t{NOBODY}" in Path(f"/proc/{daemon.process.pid}/status").read_text()
            feed_until(lambda: client.heard, lambda: port.write(sighting("cart", 3, 4)))
            assert "permission denied" in daemon.log
            assert daemon.stop() == 0
            if shutil.which("mosquitto"):
                assert [file.stat().st_uid for file in folder.glob("state/*.broker/*.db")] == [NOBODY]
