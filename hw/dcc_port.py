"""The two ways to a DCC-EX command station, each as a descriptor that never blocks."""

import errno
import os
import select
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

BOOT_TIME = 15.0
_BAUD = 115_200
_TCP_PORT = 2560
_CONNECT = 1.0


def is_network(port: str) -> bool:
    return "://" in port


@contextmanager
def open_port(port: str, *, lock: bool = True, discard: bool = False) -> Iterator[int]:
    """With `discard`, what TCP has not delivered when we close or die is never delivered."""
    if is_network(port):
        url = urlsplit(port)
        if url.scheme != "socket" or not url.hostname:
            raise ValueError("write the address as socket://HOST:2560")
        with socket.create_connection((url.hostname, url.port or _TCP_PORT), _CONNECT) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", discard, 0))
            connection.setblocking(False)
            yield connection.fileno()
    else:
        import serial  # a channel never comes this way, and is spared the memory

        with serial.Serial(port, _BAUD, timeout=0, exclusive=lock or None) as line:
            yield line.fileno()


def receive(descriptor: int, timeout: float) -> bytes:
    """What arrives within `timeout`. Raises OSError once the other end has gone."""
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    if not (ready := poll.poll(max(0.0, timeout) * 1000)):
        return b""
    try:
        data = os.read(descriptor, 4096)
    except BlockingIOError:
        return b""
    # A terminal also reads empty when another process took the bytes first.
    if not data and (ready[0][1] != select.POLLIN or not os.isatty(descriptor)):
        raise ConnectionError("the connection was closed")
    return data


def transmit(descriptor: int, data: bytes) -> None:
    """In one write, which keeps it apart from those of other processes on the same port."""
    if os.write(descriptor, data) != len(data):
        raise ConnectionError("it takes no more commands")


def explain(port: str, error: Exception) -> str:
    name, code = f"command station {port}", getattr(error, "errno", None)
    if is_network(port):
        return f"{name}: {error}; check its power, its address and the network"
    if code == errno.EWOULDBLOCK:
        return f"{name} is in use: stop the other program, or let one of the two connect by socket://"
    if code == errno.EACCES:
        return f"{name}: permission denied; add this user to the group dialout"
    return f"{name}: {error}; check its cable and the port's name"
