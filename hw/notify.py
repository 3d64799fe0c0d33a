"""Telling systemd that the app is ready, and that its control cycle still runs."""

import contextlib
import math
import os
import socket

_PERIOD = 0.25


class ServiceManager:
    """Does nothing unless systemd has started us with a socket to tell."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._ready = False
        self._told_at = -math.inf

    def cycled(self, now: float) -> None:
        """Only the control cycle may call this, so that a stalled one gets the app restarted."""
        if now - self._told_at >= _PERIOD:
            self._told_at = now
            self._ready = self._tell(b"WATCHDOG=1" if self._ready else b"READY=1\nWATCHDOG=1") or self._ready

    def close(self) -> None:
        self._tell(b"STOPPING=1")
        self._socket.close()

    def _tell(self, message: bytes) -> bool:
        with contextlib.suppress(OSError):
            return bool(self._address and self._socket.sendto(message, self._address))
        return False
