"""One radio network: UDP over IPv4, without a thread."""

import contextlib
import select
import socket
import struct
import time
from typing import TypeAlias

Arrival: TypeAlias = tuple[float, str, bytes]  # when, from which "ip:port", and what

MOST_AT_ONCE = 128  # so that a flood cannot stall the cycle
_BUFFER = 2**21  # to ride out a slow cycle in a flood; the kernel grants at most net.core.rmem_max
_LONGEST = 65535
_FAULT_HOLD = 2.0
_SO_TIMESTAMPNS = 35  # Linux; Python does not name it
_TIMESPEC = struct.Struct("@ll")


class UdpRadio:
    def __init__(self, address: str, port: int, broadcast: str, peer_port: int) -> None:
        """Raises OSError if it cannot bind."""
        self._broadcast = f"{broadcast}:{peer_port}"
        self._failure: tuple[str, float, str] | None = None  # with whom, when and why
        self.sockets: list[socket.socket] = []
        self._waiting: dict[socket.socket, Arrival] = {}  # each socket's next, read to learn its time
        self._poll = select.poll()
        try:
            self._listen(address, port, shared=False)
            # A socket bound to one address hears no broadcasts.
            if address != "0.0.0.0":
                self._listen(broadcast, port, shared=True)
        except BaseException:
            self.close()
            raise
        self._emptied_at = dict.fromkeys(self.sockets, time.monotonic())

    @property
    def fault(self) -> str | None:
        if self._failure is None or time.monotonic() - self._failure[1] > _FAULT_HOLD:
            return None
        return self._failure[2]

    def receive(self, most: int = MOST_AT_ONCE) -> list[Arrival]:
        """What has arrived, oldest first.

        The order holds across the sockets even in a backlog, or a copy that was sent to the quiet one
        would overtake the true frame.
        """
        datagrams: list[Arrival] = []
        waiting, asked_at = self._waiting, time.monotonic()
        if not waiting and not self._poll.poll(0):  # far cheaper than a read that fails
            self._emptied_at = dict.fromkeys(self.sockets, asked_at)
            return datagrams
        for listener in self.sockets:
            self._fetch(listener)
        while waiting and len(datagrams) < most:
            newest = max(arrival[0] for arrival in waiting.values())
            for listener in self.sockets:
                if self._emptied_at[listener] < newest:
                    self._fetch(listener)
            first = min(waiting, key=lambda listener: waiting[listener][0])
            datagrams.append(waiting.pop(first))
            self._fetch(first)
        return datagrams

    def send(self, address: str | None, data: bytes) -> None:
        """Send to "ip:port", or broadcast if `address` is None."""
        peer = self._broadcast if address is None else address
        ip, _, port = peer.rpartition(":")
        try:
            socket.inet_pton(socket.AF_INET, ip)  # looking up a name would wait
            self.sockets[0].sendto(data, (ip, int(port)))
        except (OSError, ValueError, OverflowError) as error:
            why = f"the radio cannot send to {peer}: {error}; check the network and the address"
            self._failure = (peer, time.monotonic(), why)
        else:
            if self._failure is not None and self._failure[0] == peer:
                self._failure = None

    def close(self) -> None:
        for listener in self.sockets:
            listener.close()

    def _listen(self, address: str, port: int, shared: bool) -> None:
        listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.sockets.append(listener)
        self._poll.register(listener, select.POLLIN)
        listener.setblocking(False)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR if shared else socket.SO_BROADCAST, 1)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        with contextlib.suppress(OSError):
            listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        listener.bind((address, port))

    def _fetch(self, listener: socket.socket) -> None:
        if listener in self._waiting:
            return
        asked_at = time.monotonic()
        try:
            data, stamps, _, (ip, port) = listener.recvmsg(_LONGEST, 64)
        except OSError:
            self._emptied_at[listener] = asked_at
        else:
            self._waiting[listener] = self._arrival(listener, stamps), f"{ip}:{port}", data

    def _arrival(self, listener: socket.socket, stamps: list[tuple[int, int, bytes]]) -> float:
        """When the kernel got the datagram, so that a backlog is as old as it really is."""
        now = time.monotonic()
        if not stamps or len(stamps[0][2]) != _TIMESPEC.size:
            return now
        seconds, nanoseconds = _TIMESPEC.unpack(stamps[0][2])
        age = time.time() - seconds - nanoseconds / 1e9
        # The stamp is wall time, which may have been stepped since. Hold it within what we know.
        return min(now, max(now - age, self._emptied_at[listener]))
