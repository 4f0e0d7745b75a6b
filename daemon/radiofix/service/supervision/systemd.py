"""The sd_notify protocol. Without `NOTIFY_SOCKET`, it does nothing."""

import contextlib
import os
import socket
import time


def notify(*fields: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
    # If systemd is not listening, there is nobody to tell.
    with socket.socket(socket.AF_UNIX, kind) as sock, contextlib.suppress(OSError):
        sock.sendto("\n".join(field.replace("\n", " ") for field in fields).encode(errors="replace"), address)


def notify_reloading() -> None:
    notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")


def watchdog_period() -> float | None:
    """Seconds after which systemd restarts a daemon that has not fed the watchdog."""
    microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID")
    if microseconds.isdigit() and int(microseconds) > 0 and pid in (None, str(os.getpid())):
        return int(microseconds) / 1e6
    return None
